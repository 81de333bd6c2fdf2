"""One method at every setting in a grid of its options."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from yieldbench._exceptions import InputError, YieldbenchError, listing
from yieldbench._fitting.fit import fit
from yieldbench._fitting.method import Method, MethodLike, SweepPoint, SweptSpec, get_method
from yieldbench._fitting.result import Fit
from yieldbench._fitting.settings import plain, settings_of
from yieldbench._fitting.spec import parse_spec, spec_value, spec_with
from yieldbench._market.market import Market

_MOST_SETTINGS = 500
Grid = Mapping[str, Mapping[str, Any]]
"""For each option, its values under the text that a spec gives them."""


def sweep(method: MethodLike, /, **options: Iterable[object]) -> list[MethodLike]:
    """Make the list of methods for every combination of some options, to pass to `compare` or `simulate`.

    For example, ``sweep("fnz", knots=[5, 8], lambda_=[1, 100])`` gives four methods. A study or comparison of them
    plots each measure against each option. It also scores the method with those options left to itself, and marks that
    choice. Other methods may be added to the list.

    Args:
        method: A spec or a `Fitter`. The options that are not swept keep the values that it gives them.
        **options: For each option to sweep, a list of its values. Write ``lambda_`` for the option ``lambda``.

    Returns:
        A list with one method for each combination, labelled with its settings.

    Raises:
        InputError: If no option is given, an option or value is wrong, a value is repeated, or there are more than 500
            combinations.
    """
    grid: dict[str, dict[str, object]] = {}
    for name, given in options.items():
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError(f"A sweep takes a list of values for each option, such as {name}=[{given!r}].")
        values = list(given)
        grid[name.rstrip("_")] = _distinct(name, [(spec_value(value), value) for value in values])
    return _swept(method, grid)


def _distinct(option: str, pairs: Sequence[tuple[str, object]]) -> dict[str, object]:
    values = [plain(value) for _, value in pairs]
    if not values or any(values.index(value) < place for place, value in enumerate(values)):
        raise InputError(f"Give at least one value of {option.rstrip('_')} to sweep, and each only once.")
    return dict(pairs)


def _swept(method: MethodLike, grid: Grid) -> list[MethodLike]:
    if not grid:
        raise InputError("Give at least one option to sweep.")
    if (count := np.prod([float(len(values)) for values in grid.values()])) > _MOST_SETTINGS:
        raise InputError(f"That sweep has {count:,.0f} settings, and the limit is {_MOST_SETTINGS}.")
    if isinstance(method, str) and (options := parse_spec(method))[1].keys() & grid.keys():
        method = spec_with(options[0], {key: value for key, value in options[1].items() if key not in grid})
    label, found = get_method(method).label, list[MethodLike]()
    for texts in itertools.product(*grid.values()):
        point = SweepPoint(method, {option: grid[option][text] for option, text in zip(grid, texts, strict=True)})
        settings = ",".join(f"{option}={text}" for option, text in zip(grid, texts, strict=True))
        spec = SweptSpec(f"{label}{',' if ':' in label else ':'}{settings}")
        spec.point = point
        if isinstance(method, str) and all(map(_fits_in_a_spec, point.values.values())):
            get_method(spec)  # So that a bad option is refused here.
            found.append(spec)
        else:
            found.append(attrs.evolve(get_method(method, **point.values), label=str(spec), sweep=point))
    return found


def _fits_in_a_spec(value: object) -> bool:
    return value is None or isinstance(value, str | Real | list | tuple | np.ndarray | np.generic)


def _parse_flag(flag: str) -> tuple[str, dict[str, object]]:
    """``lambda=1,100,1e4``. Each value keeps its text, so that a label reads as it was typed."""
    option, equals, rest = flag.partition("=")
    if not (equals and option.strip() and rest.strip()):
        raise InputError(f"--sweep takes an option and its values, such as lambda=1,100,1e4, not '{flag}'.")
    texts, depth = [""], 0
    for letter in rest:
        depth += (letter == "[") - (letter == "]")
        if letter == "," and not depth:
            texts.append("")
        else:
            texts[-1] += letter
    try:
        pairs = [(text.strip(), parse_spec(f"sweep:value={text}")[1]["value"]) for text in texts]
    except InputError:
        raise InputError(f"--sweep {flag}: each value must be a number, a word or a list in brackets.") from None
    return option.strip().replace("-", "_").rstrip("_"), _distinct(option, pairs)


def sweep_flags(specs: Sequence[str], flags: Sequence[str]) -> list[MethodLike]:
    """Each method is swept over those of the options that it has. One that has none of them stays as it is."""
    grid = dict(map(_parse_flag, flags))
    if len(grid) < len(flags):
        raise InputError("Give each option to --sweep once, with all its values.")
    if not specs:
        raise InputError("--sweep needs a method to sweep. Name it with -m, as in -m fnz.")
    options = {spec: settings_of(get_method(spec).fitter) for spec in specs}
    for option in grid:
        if not any(option in own for own in options.values()):
            known = listing(dict.fromkeys(name for own in options.values() for name in own), 20)
            raise InputError(f"--sweep {option}: no method given has that option. They have: {known}.")
    grids = {spec: {option: values for option, values in grid.items() if option in options[spec]} for spec in specs}
    return [method for spec in specs for method in (_swept(spec, grids[spec]) if grids[spec] else [spec])]


@attrs.frozen(eq=False)
class Sweep:
    base: Method
    points: dict[str, Mapping[str, Any]]
    """Each setting's options, by its label."""

    @property
    def options(self) -> list[str]:
        return list(next(iter(self.points.values())))

    def describe(self, markets: Iterable[Market]) -> dict[str, Any]:
        """As JSON can hold it, with the values that the method chooses for itself on these markets."""
        fits = []
        for market in markets:
            try:
                fits.append(fit(market, self.base))
            except YieldbenchError:  # The method's own row of the result counts its failures.
                continue
        chosen = {option: _typical([_chosen(each, option) for each in fits]) for option in self.options}
        return {"method": self.base.label, "options": self.options, "points": plain(self.points), "own_values": chosen}


def _chosen(fit: Fit, option: str) -> Any:
    """The option's value, or for one such as ``auto`` or ``gcv`` what the fit made of it."""
    setting = fit.settings.get(option)
    if isinstance(setting, str) or setting is None:
        found = plain(fit.parameters.get(option, fit.diagnostics.get(option, setting)))
        return len(found) if isinstance(found, list) else found  # Such as knots, which an option counts.
    return setting


def _typical(values: Sequence[Any]) -> Any:
    numeric = bool(values) and all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    return sorted(values)[len(values) // 2] if numeric else next(iter(values), None)


def sweeps_among(methods: Sequence[Method]) -> list[Sweep]:
    found: dict[tuple[str, ...], Sweep] = {}
    for method in methods:
        if method.sweep is not None:
            base = get_method(method.sweep.base)
            found.setdefault((base.label, *method.sweep.values), Sweep(base, {})).points[method.label] = (
                method.sweep.values
            )
    return list(found.values())


def with_own_choices(methods: Sequence[Method], sweeps: Sequence[Sweep]) -> list[Method]:
    """The methods, and after them each swept one as it would set itself, unless it is there already."""
    labels = {method.label for method in methods}
    return [*methods, *{each.base.label: each.base for each in sweeps if each.base.label not in labels}.values()]
