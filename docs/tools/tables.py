"""The manual's tables that come from the code: options, flags, checks and limits.

    python docs/tools/tables.py            writes them into the pages
    python docs/tools/tables.py --check    exits with an error if a page is out of date

Cog runs the call in each `[[[cog …]]]` comment of a page, and puts what it prints below. The tables are kept in the
pages, so that those can be read without building the site.
"""

import inspect
import re
import sys
from pathlib import Path

import attrs
import cogapp
import typer

from pages import MANUAL
from yieldbench._cli.app import app
from yieldbench._cli.arguments import Dates, Workers
from yieldbench._conformance.checks import CHECKS as CONFORMANCE_CHECKS
from yieldbench._fitting.spec import describe_options, spec_value
from yieldbench._reading.options import ReadOptions
from yieldbench._registry import registry
from yieldbench._validate.policy import CHECKS as VALIDATION_CHECKS

COMMANDS = typer.main.get_command(app).commands
SHARED_FLAGS = {"reading": ReadOptions, "dates": Dates, "workers": Workers}


def print_table(headers, rows, right=()):
    """The columns at the places in `right` hold numbers. Blank lines keep the table apart from cog's comments."""
    rule = "|" + "".join("--:|" if place in right else "---|" for place in range(len(headers)))
    header, *body = ("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in [headers, *rows])
    print("\n".join(["", header, rule, *body, ""]))


def code(text):
    return f"`{text}`" if text else ""


def as_markdown(help_text):
    """On one line, and with each flag as code, which also keeps its two hyphens from becoming a dash."""
    return re.sub(r"--[a-z-]+", lambda flag: code(flag[0]), " ".join(help_text.split()))


def options(method):
    """A method's options, with the one that every method has last."""
    factory = registry().get("fitters", method).value
    fields = {field.name.rstrip("_"): field for field in attrs.fields(factory)}
    described, rows = describe_options(factory), []
    for name in sorted(described, key=lambda name: name == "error"):
        default = described[name]["default"]
        allowed = [word if " " in word else code(word) for word in fields[name].metadata.get("allowed", ())]
        if name == "error":
            allowed = ["an [error measure](../fitting.md#error-measures)"]
        shown = "" if default is None else code(spec_value(default))
        rows.append([code(name), shown, ", ".join(allowed), described[name]["doc"]])
    print_table(["Option", "Default", "Takes", "Meaning"], rows)


def placeholder(option):
    """What stands for an option's value. A switch has none."""
    if option.is_flag:
        return ""
    return option.metavar if option.metavar and not option.metavar.startswith("<") else "VALUE"


def flag_row(parameter):
    """How a flag or an argument is typed, and its help with any default."""
    if parameter.param_type_name == "argument":
        typed = code(parameter.metavar or parameter.name.upper())
    else:
        flags = sorted(parameter.opts, key=len) + parameter.secondary_opts
        typed = ", ".join(code(f"{flag} {placeholder(parameter)}".strip()) for flag in flags)
    meaning = as_markdown(parameter.help)
    if parameter.required and parameter.param_type_name == "option":
        meaning += " It is required."
    elif parameter.default is True:
        meaning += " It is on by default."
    elif parameter.default:
        default = f"{parameter.default:,.10g}" if isinstance(parameter.default, float) else parameter.default
        meaning += f" The default is {code(default)}."
    return [typed, meaning]


def commands():
    """A section for each command, with the flags that are its own."""
    print()
    for name, command in COMMANDS.items():
        names = {parameter.name for parameter in command.params}
        shared = {title: attrs.fields_dict(group).keys() for title, group in SHARED_FLAGS.items()}
        taken = {title: fields for title, fields in shared.items() if fields <= names}
        own = [p for p in command.params if p.name != "as_json" and not any(p.name in f for f in taken.values())]
        print(f"## {name}\n\n{as_markdown(command.help)}")
        if taken:
            links = " and for ".join(f"[{title}](#flags-for-{title})" for title in taken)
            print(f"It also takes the flags for {links}.")
        print_table(["Flag or argument", "Meaning"], map(flag_row, own))


def shared_flags(title):
    """Flags that several commands take, each with its keyword in Python."""
    by_name = {parameter.name: parameter for parameter in COMMANDS["compare"].params}
    rows = []
    for field in attrs.fields(SHARED_FLAGS[title]):
        typed, meaning = flag_row(by_name[field.name])
        rows.append([typed, code(field.name), meaning])
    print_table(["Flag", "In Python", "Meaning"], rows)


def conformance_checks():
    rows = [[code(name), inspect.getdoc(check).partition("\n")[0]] for name, check in CONFORMANCE_CHECKS.items()]
    print_table(["Check", "It passes if this holds"], rows)


def validation_limits():
    rows = [
        [code(name), check.measures, f"{check.for_rates:g}", f"{check.for_bonds:g}", check.unit]
        for name, check in VALIDATION_CHECKS.items()
    ]
    print_table(["Check", "What it measures", "Rates", "Bonds", "Unit"], rows, right=(2, 3))


def main(check):
    pages = [str(page) for page in MANUAL if "<!-- [[[cog" in page.read_text("utf-8")]
    mode = ["--check", "--diff"] if check else ["-r"]
    settings = ["-P", "-U", "-n", "utf-8", "--verbosity=1", "-I", str(Path(__file__).parent), "-p", "import tables"]
    return cogapp.Cog().main(["cog", *mode, *settings, *pages])


if __name__ == "__main__":
    sys.exit(main("--check" in sys.argv))
