"""The hooks that a plugin may implement.

A plugin is a module in the ``yieldbench`` entry-point group whose functions are marked
``@yieldbench.hookimpl``. Each returns what it adds. A name that is already taken is reported and ignored.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    import pandas as pd

    from yieldbench._instruments.conventions import BondConvention, RateConvention
    from yieldbench._protocols import Curve, Error, Fitter, Noise

__all__ = ["hookimpl"]

hookimpl = pluggy.HookimplMarker("yieldbench")
"""The decorator that marks a plugin's function as a hook. It is also `yieldbench.hookimpl`.

The function must have the name of one of the hooks, and takes no arguments.
"""
_hookspec = pluggy.HookspecMarker("yieldbench")


@_hookspec
def yieldbench_fitters() -> Mapping[str, Callable[..., Fitter]]:  # type: ignore[empty-body]
    """Add fitting methods, which every command and function then accepts by name.

    Returns:
        A mapping from each name to a class, or any other callable, that makes a `Fitter`. Its keyword arguments are the
        options of the method's spec, and each should have a default. The first line of its docstring describes the
        method in listings and reports.
    """


@_hookspec
def yieldbench_errors() -> Mapping[str, Error]:  # type: ignore[empty-body]
    """Add error measures, which any method then accepts as its ``error`` option.

    Returns:
        A mapping from each name to an `Error` object.
    """


@_hookspec
def yieldbench_truths() -> Mapping[str, Callable[..., Curve]]:  # type: ignore[empty-body]
    """Add true curves, which a study then accepts among its ``truths``.

    Returns:
        A mapping from each name to a class, or any other callable, that makes a `Curve`. Its keyword arguments are the
        options of the spec.
    """


@_hookspec
def yieldbench_noises() -> Mapping[str, Callable[..., Noise]]:  # type: ignore[empty-body]
    """Add noise models, which a study then accepts among its ``noises``.

    Returns:
        A mapping from each name to a class, or any other callable, that makes a `Noise`. Its keyword arguments are the
        options of the spec.
    """


@_hookspec
def yieldbench_conventions() -> Mapping[str, BondConvention | RateConvention]:  # type: ignore[empty-body]
    """Add market conventions, which files and instruments can then name.

    Returns:
        A mapping from each name to a `BondConvention` or a `RateConvention`.
    """


@_hookspec
def yieldbench_readers() -> Mapping[str, Callable[[str], pd.DataFrame]]:  # type: ignore[empty-body]
    """Add readers for other formats of file.

    Returns:
        A mapping from each suffix, in lower case with its dot as in ``".parquet"``, to a function. That takes the
        file's path as text and returns a DataFrame, which is then read like any other table.
    """


@_hookspec
def yieldbench_curves() -> Mapping[str, type]:  # type: ignore[empty-body]
    """Register classes of curves and bases, so that a saved fit holds their fields and loads exactly.

    A curve of any other class is stored as a table of its values. Loading a fit with a registered curve needs the
    plugin to be installed.

    Returns:
        A mapping from a name, which is written into files and so must never change, to an attrs class. Its fields may
        be numbers, text, arrays, lists or tuples of those, and other registered classes. Arrays and lists are given
        back to its constructor as tuples.
    """
