"""The Python reference in docs/api leaves out no public name, and no argument of a public function."""

import importlib
import inspect
import pkgutil
import re

import pytest

import yieldbench as yb
from support import ROOT
from surface import MODULES, public_members, returned_types
from yieldbench import toolkit as tk

REFERENCE = "\n".join(page.read_text("utf-8") for page in sorted(ROOT.glob("docs/api/*.md")))
ENTRIES = re.findall(r"^\.\. auto(?:function|class|exception|data):: ([\w.]+)(?:\((.*)\))?$", REFERENCE, re.MULTILINE)
"""Each one's dotted name, and its arguments if the page writes them out."""
CONSTANTS = re.findall(r"^\.\. py:data:: (\w+)\n +:module: ([\w.]+)$", REFERENCE, re.MULTILINE)

PUBLIC = {
    name: thing for module in map(importlib.import_module, MODULES) for name, thing in public_members(module).items()
}


def described(function):
    """The names that have some text under ``Args:``."""
    section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.getdoc(function) or "", re.MULTILINE)
    return set(re.findall(r"^    \*{0,2}(\w+): \S", section[1], re.MULTILINE)) if section else set()


def test_every_public_name_and_returned_class_has_an_entry():
    paths = [*(path for path, _ in ENTRIES), *(f"{module}.{name}" for name, module in CONSTANTS)]
    shown = list(map(pkgutil.resolve_name, paths))
    wanted = PUBLIC | {kind.__name__: kind for kind in returned_types()}
    assert "yieldbench.hookspecs.yieldbench_fitters" in wanted
    assert [name for name, thing in wanted.items() if not any(thing is entry for entry in shown)] == []


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)])
def test_a_function_describes_its_arguments_and_no_others(name):
    function = PUBLIC[name]
    arguments = set(inspect.signature(function).parameters)
    if function is yb.read_history:  # For the options that they share, it sends the reader to read_market.
        arguments -= described(yb.read_market) - {"sources", "options"}
    assert described(function) == arguments


def test_an_argument_counts_as_described_only_under_args():
    def function(first, second, third, *rest):
        """Mention `second`.

        Args:
            first: Described, on a line that runs on to a
                second: line.
            third:
            *rest: Described.

        Returns:
            second: Not an argument here.
        """

    assert described(function) == {"first", "rest"}


@pytest.mark.parametrize(("path", "written"), [entry for entry in ENTRIES if entry[1]])
def test_a_signature_that_a_page_writes_out_agrees_with_the_code(path, written):
    parameters = inspect.signature(pkgutil.resolve_name(path)).parameters
    defaults = dict(re.findall(r"(\w+)(?:=([^,]+))?", written))
    assert {name for name, p in parameters.items() if p.default is p.empty} <= defaults.keys() <= parameters.keys()
    for name, default in defaults.items():
        if default not in ("", "{}", "..."):  # The last two stand for a default that a factory makes.
            assert default == repr(parameters[name].default), name


def test_the_interpolations_are_listed_in_full():
    assert [name for name in tk.INTERPOLATIONS if f"``{name}``" not in REFERENCE] == []
