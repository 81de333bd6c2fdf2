"""Follow a page of the manual as a reader would: write its files, run its commands, and run its Python.

The words after a fence's backticks say what a block is for.

    sh               `yieldbench` commands, which are run. With `exit=3`, each must end with that code.
    shell            Commands that install software, start servers, take minutes or need data that is not shipped.
    python           Code. A page's blocks are run as one script, after its commands.
    csv file=NAME    A file that the reader saves. The same goes for toml.
    diff file=NAME   A change that the reader makes to one of those files.
    text output      Part of what the block before it prints. Each … stands for something left out.
    text installed   The same for a `shell` block. tests/delivery/test_installation.py checks it, in the slow tests.
"""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


class Block(NamedTuple):
    language: str
    labels: dict[str, str]
    text: str


def blocks(page):
    found = re.findall(r"^```(\w+)(.*)\n((?s:.*?))^```$", page.read_text("utf-8"), re.MULTILINE)
    return [
        Block(language, dict(label.partition("=")[::2] for label in labels.split()), text)
        for language, labels, text in found
    ]


def commands(block):
    """Each command's words. A backslash continues a command on the next line."""
    return [shlex.split(line, comments=True) for line in block.text.replace("\\\n", " ").splitlines()]


def missing_from(printed, excerpt):
    """The first piece of an excerpt that was not printed in its turn, or None. Spacing and line breaks may differ."""
    rest = f" {' '.join(printed.split())} "
    for piece in filter(None, (" ".join(piece.split()) for piece in excerpt.split("…"))):
        # The spaces keep 4.7 from passing for 4.76.
        _, found, after = rest.partition(f" {piece} ")
        if not found:
            return piece
        rest = f" {after}"
    return None


def _save(block):
    path = Path(block.labels["file"])
    if block.language != "diff":
        path.write_text(block.text, "utf-8")
        return
    old, new = ("".join(line[1:] for line in block.text.splitlines(True) if line[0] == sign) for sign in "-+")
    before = path.read_text("utf-8")
    if old not in before:
        raise ValueError(f"{path} has no line {old!r} to change.")
    path.write_text(before.replace(old, new), "utf-8")


def follow(page, run_command, run_python):
    """Follow a page in the current folder. Returns each excerpt of output, with what was really printed.

    `run_command` takes a command's words after `yieldbench` and its exit code, and `run_python` a script's path.
    Each returns what was printed.
    """
    shown, script, excerpts_of_script = [], [], []
    last, printed = None, ""
    for block in blocks(page):
        if "file" in block.labels:
            _save(block)
        elif block.language == "sh":
            printed = ""
            for program, *words in commands(block):
                if program != "yieldbench":
                    raise ValueError(f"{page.name} runs {program} in an sh block. Mark the block as shell.")
                printed += run_command(words, int(block.labels.get("exit", 0)))
        elif block.language == "python":
            script.append(block.text)
        elif "output" in block.labels:
            if last == "sh":
                shown.append((block.text, printed))
            elif last == "python":
                excerpts_of_script.append(block.text)
            else:
                raise ValueError(f"{page.name} shows the output of a block that is not run.")
        if block.language in ("sh", "shell", "python"):
            last = block.language
    if script:
        Path("page.py").write_text("\n".join(script), "utf-8")
        printed = run_python("page.py")
        shown += [(excerpt, printed) for excerpt in excerpts_of_script]
    return shown
