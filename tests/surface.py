"""The public names, arguments, hooks and flags of the installed yieldbench, as plain data.

Run this file at a release to record its surface in tests/released.
"""

import importlib
import inspect
import json
from importlib import metadata

import typer

import yieldbench as yb
from yieldbench._cli.app import app

MODULES = ["yieldbench", "yieldbench.toolkit", "yieldbench.hookspecs", "yieldbench.testing"]
PLAIN = (type(None), bool, int, float, str, tuple)


def arguments(function):
    """Each as ``kind name``, then ``=default`` if it has one. A default that is not plain data is shown as ``…``."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception class has no signature.
        return []
    return [
        f"{p.kind.name.lower()} {p.name}"
        + ("" if p.default is p.empty else f"={p.default!r}" if isinstance(p.default, PLAIN) else "=…")
        for p in parameters
        if not p.name.startswith("_")
    ]


def describe(name, thing):
    """The thing and its public members: the arguments of what can be called, and an empty list for the rest."""
    found = {name: arguments(thing) if inspect.isclass(thing) or inspect.isfunction(thing) else []}
    if inspect.isclass(thing) and thing.__module__.startswith("yieldbench"):
        own = [base for base in thing.__mro__ if base.__module__.startswith("yieldbench")]
        members = {member for base in own for member in [*vars(base), *inspect.get_annotations(base)]}
        for member in sorted(member for member in members if not member.startswith("_")):
            value = getattr(thing, member, None)
            found[f"{name}.{member}"] = arguments(value) if inspect.isroutine(value) and callable(value) else []
    return found


def returned_types():
    """Classes that no module exports, but that public functions hand back."""
    fit = yb.fit(yb.sample("usd-2008"), "magpie:decays=[4]")
    bands = yb.confidence_bands(fit, [1])
    values = [fit.market.flows, yb.sensitivities(fit), bands, bands.zero, yb.hedge(fit, "swap 10Y")]
    return map(type, [*values, yb.check("raw", ["fits"])[0], yb.fit_convexity(fit.market)])


def public_members(module):
    """What a module exports, and the hooks that it defines or implements, by dotted name."""
    names = [*module.__all__, *(name for name in vars(module) if name.startswith("yieldbench_"))]
    return {f"{module.__name__}.{name}": getattr(module, name) for name in names}


def surface():
    plugins = [point.module for point in metadata.distribution("yieldbench").entry_points.select(group="yieldbench")]
    found = {}
    for module in map(importlib.import_module, MODULES + [name for name in plugins if "." not in name]):
        for name, thing in public_members(module).items():
            found |= describe(name, thing)
    for kind in returned_types():
        found |= describe(kind.__name__, kind)
    for name, command in typer.main.get_command(app).commands.items():
        found[f"command {name}"] = sorted(flag for p in command.params for flag in [*p.opts, *p.secondary_opts])
    return found


if __name__ == "__main__":
    print("{\n" + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in surface().items()) + "\n}")
