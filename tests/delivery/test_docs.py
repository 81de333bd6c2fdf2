"""The manual's examples run and print what it shows, its tables match the code, and its links lead somewhere.

docs/tools/pages.py says how a page's blocks are marked.
"""

import re
import sys
from pathlib import Path

import pytest

from make_pictures import LARGEST_BYTES, PICTURES
from pages import MANUAL, blocks, follow, missing_from
from support import METHODS, ROOT, cli, run

BAD_INPUT = 2
"""The exit code with which a command prints only its error."""
DOCS = ROOT / "docs"
PAGES = [*MANUAL, ROOT / "CHANGELOG.md", *sorted(ROOT.glob("plugins/*/README.md"))]
# Each of these runs several studies, histories or validations.
LONG = [DOCS / f"{name}.md" for name in ("compare", "relative-value", "scale", "study", "study-design", "validate")]


def each(pages, slow=()):
    cases = [pytest.param(page, marks=[pytest.mark.slow] if page in slow else []) for page in pages]
    return pytest.mark.parametrize("page", cases, ids=lambda page: page.relative_to(ROOT).as_posix())


def run_command(words, code):
    result = cli(*words, code=code)
    assert result.stderr if code == BAD_INPUT else result.stdout
    return result.stdout + result.stderr


def run_python(script):
    printed = run(sys.executable, script).stdout
    assert printed
    return printed


def untrue_excerpts(page):
    shown = follow(page, run_command, run_python)
    return [(piece, printed) for excerpt, printed in shown if (piece := missing_from(printed, excerpt))]


@each([page for page in MANUAL if any(block.language in ("sh", "python") for block in blocks(page))], slow=LONG)
def test_the_examples_run_and_print_what_the_page_shows(page):
    for piece, printed in untrue_excerpts(page):
        pytest.fail(f"The page shows\n{piece}\n\nbut this was printed:\n{printed}", pytrace=False)


@pytest.mark.parametrize(
    ("excerpt", "missing"),
    [
        ("RMSE 4.07\nbp", []),
        ("vrp on … 63 instruments, …", []),
        ("RMSE 4.08 bp", ["RMSE 4.08 bp"]),
        ("RMSE 4.0 …", ["RMSE 4.0"]),
        ("RMSE 4.07 … vrp on", ["vrp on"]),
    ],
)
def test_an_excerpt_that_is_wrong_cut_short_or_out_of_order_is_found(excerpt, missing):
    Path("page.md").write_text(f"```sh\nyieldbench fit bunds-1989 -m vrp\n```\n```text output\n{excerpt}\n```", "utf-8")
    assert [piece for piece, _ in untrue_excerpts(Path("page.md"))] == missing


def test_the_tables_of_options_and_flags_are_those_of_the_code():
    assert "(changed)" not in run(sys.executable, DOCS / "tools/tables.py", "--check").stdout


@pytest.mark.parametrize("method", METHODS)
def test_each_method_has_a_page_with_every_part(method):
    text = (DOCS / "methods" / f"{method}.md").read_text("utf-8")
    parts = {"Formula", "Source", "Our readings", "Options", "Where it fails"}
    assert parts <= set(re.findall(r"^## (.*)", text, re.MULTILINE))
    assert f'tables.options("{method}")' in text
    assert f"(methods/{method}.md)" in (DOCS / "choosing.md").read_text("utf-8")


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


@each(PAGES)
def test_the_links_lead_somewhere_in_the_repository(page):
    """Building the site checks them there too. This is for those who read the Markdown."""
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], path


def test_every_picture_is_shown_is_small_and_is_made_by_the_script():
    shown = {name for page in MANUAL for name in re.findall(r"pictures/([\w.-]+)\)", page.read_text("utf-8"))}
    sizes = {path.name: path.stat().st_size for path in (DOCS / "pictures").iterdir()}
    assert shown == set(sizes) == {picture.name for picture in PICTURES}
    assert max(sizes.values()) <= LARGEST_BYTES
