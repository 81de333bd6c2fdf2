"""The manual's examples run, and its links lead somewhere.

Blocks marked `python` or `sh` are run, and one marked `file=NAME` is written first. `shell` marks commands that install
software, start servers or take minutes.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from support import ROOT, cli, data, run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/README.md"))]


def blocks(page, language):
    """The text after the language, and the body, of each fenced block."""
    return re.findall(rf"^```(?:{language})\b *(.*)\n((?s:.*?))^```$", page.read_text("utf-8"), re.MULTILINE)


def each_page(language=None):
    pages = [page for page in PAGES if language is None or blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def write_files(page):
    for label, body in blocks(page, "csv|toml"):
        Path(label.removeprefix("file=")).write_text(body, "utf-8")


@each_page("python")
def test_the_python_runs(page):
    write_files(page)
    Path("page.py").write_text("\n".join(body for _, body in blocks(page, "python")), "utf-8")
    assert run(sys.executable, "page.py").stdout


@each_page("sh")
def test_the_commands_run(page):
    write_files(page)
    for line in "".join(body for _, body in blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        for name in filter(re.compile(r"(dmo|repo)_.*\.csv").fullmatch, words):
            shutil.copy(data(f"gilts/{name}"), name)
        assert program == "yieldbench"
        assert cli(*words).stdout


@each_page()
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        text = (page.parent / path if path else page).read_text("utf-8")
        headings = [re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in re.findall(r"\n#+ (.*)", text)]
        assert not anchor or anchor in headings, (path, anchor)
