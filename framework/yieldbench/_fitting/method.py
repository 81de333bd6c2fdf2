"""A fitter with its label and origin, and the optional extras that the framework fills in for it."""

import copy
import dataclasses
import datetime as dt
import os
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeAlias

import attrs
import numpy as np

from yieldbench._arrays import Array
from yieldbench._exceptions import FitError, InputError, NotApplicableError, listing
from yieldbench._fitting.spec import build
from yieldbench._market.market import Market
from yieldbench._protocols import Batch, Error, Fitter, Solution
from yieldbench._registry import registry
from yieldbench.toolkit._batch import fit_each


def plain(value: Any) -> Any:
    """A value as JSON can hold it. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, dt.date):
        return value.isoformat()
    if attrs.has(type(value)) or (dataclasses.is_dataclass(value) and not isinstance(value, type)):
        return {"class": type(value).__name__, **settings_of(value)}
    return getattr(value, "__qualname__", type(value).__name__)


def settings_of(holder: Any) -> dict[str, Any]:
    """The public fields of a fitter or noise model."""
    names = [f.name for f in attrs.fields(type(holder))] if attrs.has(type(holder)) else None
    if names is None and dataclasses.is_dataclass(holder):
        names = [f.name for f in dataclasses.fields(holder)]
    names = list(getattr(holder, "__dict__", ())) if names is None else names
    return {name.rstrip("_"): plain(getattr(holder, name)) for name in names if not name.startswith("_")}


@attrs.frozen(eq=False)
class Method:
    """A fitter as the user named it."""

    label: str
    fitter: Fitter
    versions: Mapping[str, str]
    """The version of the plugin that it came from, if any."""
    notes: tuple[str, ...] = ()
    """Warnings from choosing its settings."""
    frozen: bool = False

    def select(self, market: Market) -> Market:
        """The market less the instruments that the method's own rules leave out."""
        reasons = self.fitter.exclusions(market) if hasattr(self.fitter, "exclusions") else {}
        if len(reasons) == len(market):
            raise NotApplicableError(f"It leaves out every instrument: {listing(dict.fromkeys(reasons.values()))}.")
        return market.excluding(reasons)

    def freeze(self, market: Market) -> Self:
        """Choose, once, the settings that should not move with prices."""
        if self.frozen or not hasattr(self.fitter, "freeze"):
            return self
        fitter, notes = self.fitter.freeze(market)
        return type(self)(self.label, fitter, self.versions, tuple(notes), frozen=True)

    def links(self, market: Market) -> bool:
        """Whether the fitter takes this market's portfolios together."""
        return len(market.portfolios) > 1 and hasattr(self.fitter, "fit_linked")

    def solve(self, market: Market) -> Solution:
        """Fit one portfolio, or several linked."""
        result = self.fitter.fit_linked(market) if self.links(market) else self.fitter.fit(market.active())  # type: ignore[attr-defined]
        solution = result if isinstance(result, Solution) else Solution(result)
        if not (hasattr(solution.curve, "discount") or self.links(market)):
            raise FitError(f"The method returned {type(solution.curve).__name__}, which is not a curve.")
        return solution

    def solve_many(self, market: Market, prices: Array) -> Batch:
        """Fit one portfolio to each row of dirty prices. A row that fails costs no other."""
        active, prices = market.active(), prices[:, market.active_rows()]
        if hasattr(self.fitter, "fit_batch"):
            try:
                batch: Batch = self.fitter.fit_batch(active, prices.copy())
            except (Exception, SystemExit):  # One at a time finds the rows at fault, and their reasons.
                pass
            else:
                return batch
        return fit_each(self.solve, active, prices)


MethodLike: TypeAlias = str | Fitter | Method


def _with_error(fitter: Any, error: str | Error) -> Any:
    if not hasattr(fitter, "error"):
        raise InputError(f"{type(fitter).__name__} has no error setting.")
    if attrs.has(type(fitter)):
        return attrs.evolve(fitter, error=error)
    changed = copy.copy(fitter)
    object.__setattr__(changed, "error", error)
    return changed


def get_method(method: MethodLike, error: str | Error | None = None) -> Method:
    """From a spec or a Fitter."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str):
        fitter, entry = build("fitters", method, **({} if error is None else {"error": error}))
        return Method(method, fitter, {entry.plugin: entry.version})
    if isinstance(method, type) or not hasattr(method, "fit"):
        raise InputError(f"{method!r} is neither a method's spec nor an object with a fit(market) method.")
    entries = registry().table("fitters")
    name = next((name for name, entry in entries.items() if entry.value is type(method)), None)
    versions = {entries[name].plugin: entries[name].version} if name else {}
    label = str(getattr(method, "name", name or type(method).__name__))
    return Method(label, method if error is None else _with_error(method, error), versions)


def get_methods(methods: Iterable[MethodLike] | Mapping[str, MethodLike] | MethodLike | None) -> list[Method]:
    """Several methods with distinct labels: by default every registered one. A mapping gives the labels."""
    if isinstance(methods, Mapping):
        return [attrs.evolve(get_method(method), label=str(label)) for label, method in methods.items()]
    if methods is None:
        return [_registered(name) for name in registry().table("fitters")]
    found: dict[str, Method] = {}
    for given in methods if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]:
        method = get_method(given)
        if method.label in found and isinstance(given, str):
            raise InputError(f"The method '{given}' is given twice.")
        label = f"{method.label} #{len(found) + 1}" if method.label in found else method.label
        found[label] = attrs.evolve(method, label=label)
    if not found:
        raise InputError("Give at least one method.")
    return list(found.values())


@attrs.frozen
class _Unusable:
    """Stands in for a registered method that cannot be made with its defaults, so that it is still a row."""

    reason: str

    def fit(self, market: Market) -> Solution:
        raise NotApplicableError(self.reason)


def _registered(name: str) -> Method:
    try:
        return get_method(name)
    except InputError as error:
        return Method(name, _Unusable(str(error)), {})
