"""Sphinx's settings for the manual. `python3 run.py docs` builds it, and treats every warning as an error."""

import re
from importlib import metadata

from pygments.lexers.special import TextLexer

project = "yieldbench"
release = metadata.version("yieldbench")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# A link to a heading has the form that code hosts use, so one link works in the repository and on the site.
myst_heading_anchors = 4
highlight_language = "text"

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"yieldbench {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False


def link_pages(app, what, name, thing, options, lines):
    """A docstring names a page as docs/NAME.md, which suits `help`. On the site that becomes a link."""
    lines[:] = [re.sub(r"\bdocs/([\w/-]+)\.md\b", r":doc:`/\1`", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", link_pages)
    app.add_lexer("csv", TextLexer)  # Pygments does not know CSV, so a price file is shown as plain text.
