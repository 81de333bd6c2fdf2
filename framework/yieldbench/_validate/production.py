"""The curve under test, date by date: a system's export, or a champion that is fitted here."""

from collections.abc import Sequence
from itertools import starmap
from typing import NamedTuple

import attrs
import numpy as np

from yieldbench._arrays import Array, Mask
from yieldbench._curves.interpolation import INTERPOLATIONS, InterpolatedCurve
from yieldbench._exceptions import InputError, YieldbenchError, listing, reason_of
from yieldbench._instruments.positions import Position
from yieldbench._market.market import Market
from yieldbench._reading.curves import of_one_name, on_date
from yieldbench._reading.exported import SAME_TIME, ExportedCurve, read_again
from yieldbench._validate.points import Points
from yieldbench._validate.pricing import Repriced, position_values, repriced
from yieldbench._validate.rebuild import Rebuilt, Valued

_DATES_TRIED = 12
# Errors below this count alike, so that rounding cannot choose an interpolation.
_NOISE_BP = 0.001
# Another interpolation replaces log-linear only if its typical error is this many times smaller.
_CLEARLY_BETTER = 4.0


@attrs.frozen(eq=False)
class Production:
    points: Points
    quotes: Repriced
    covered: Mask
    """The instruments that end within an export, or that a champion's own rules let it fit."""
    curve: InterpolatedCurve
    """Through the points, for plots."""
    valued: Valued | str | None
    export: ExportedCurve | None = None
    warnings: tuple[str, ...] = ()


class Day(NamedTuple):
    market: Market
    """Its quotes, by rising maturity."""
    production: Production | str
    rebuilds: dict[str, Rebuilt | str]
    """A text stands for a curve that is missing, and says why."""


def exports_by_date(curves: Sequence[ExportedCurve], markets: Sequence[Market]) -> list[ExportedCurve | None]:
    curves, source = of_one_name(curves, markets[0].portfolios[0]), curves[0].model.points.source
    dates = [curve.date for curve in curves]
    if len(set(dates)) < len(dates):
        raise InputError(f"{source}: two of the curves have the same date.")
    if None in dates and len(markets) > 1:
        raise InputError(
            f"{source} has no quote date, and the quotes are of {len(markets)} dates. Choose one with --date, or give "
            "the curve a column quote_date."
        )
    found = [on_date(curves, market.date) for market in markets]
    if not any(found):
        raise InputError(
            f"{source} has no curve for any date of the quotes. It has {listing(dates, 4)}, and they are of "
            f"{listing((market.date for market in markets), 4)}."
        )
    return found


def _covered_quotes(market: Market, export: ExportedCurve) -> tuple[Repriced, Mask]:
    found = repriced(market, export.model.nodes.curve)
    return found, found.reach <= export.times[-1] + SAME_TIME


def typical_error_bp(pairs: Sequence[tuple[Market, ExportedCurve]]) -> float:
    """A geometric mean, which a few bad quotes hardly move."""
    try:
        errors = np.concatenate([found.error_bp[covered] for found, covered in starmap(_covered_quotes, pairs)])
    except YieldbenchError:
        return np.inf
    errors = errors[~np.isnan(errors)]
    return float(np.exp(np.log(np.abs(errors) + _NOISE_BP).mean())) if errors.size else np.inf


def likeliest_interpolation(pairs: Sequence[tuple[Market, ExportedCurve]]) -> str:
    """The one in which the export best prices the quotes."""
    if all(np.diff(export.times, prepend=0).max() < 1.5 / 365 for _, export in pairs):  # It has every day.
        return INTERPOLATIONS[0]
    tried = pairs[:: -(-len(pairs) // _DATES_TRIED)]
    errors = {
        name: typical_error_bp([(market, read_again(export, interpolation=name)) for market, export in tried])
        for name in INTERPOLATIONS
    }
    best, usual = min(errors, key=errors.__getitem__), INTERPOLATIONS[0]
    return best if _CLEARLY_BETTER * errors[best] < errors[usual] else usual


def _book_on_export(book: Sequence[Position], market: Market, export: ExportedCurve) -> Valued | str:
    if beyond := [position.id for position in book if position.reach > export.times[-1] + SAME_TIME]:
        return f"These positions run beyond the export, which is not extrapolated: {listing(beyond)}."
    return Valued(position_values(book, market, export.model.nodes.curve))


def from_export(market: Market, export: ExportedCurve | None, book: Sequence[Position] | None) -> Production | str:
    if export is None:
        return "The export has no curve for this date."
    nodes = export.model.nodes  # A fault in the file is the user's to mend, and is raised.
    try:
        quotes, covered = _covered_quotes(market, export)
    except YieldbenchError as error:
        return reason_of(error)
    points = Points(nodes.curve.times, nodes.curve.coefficients, nodes.rounding)
    valued = None if book is None else _book_on_export(book, market, export)
    return Production(points, quotes, covered, nodes.curve, valued, export)


def from_champion(fitted: Rebuilt | str, times: Array) -> Production | str:
    if isinstance(fitted, str):
        return f"The champion gave no curve. {fitted}"
    usable = np.logical_and.accumulate(np.isfinite(fitted.at_points))
    if not usable.any():
        return "The champion has no positive discount factor at the shortest maturity."
    curve = InterpolatedCurve(times[usable], fitted.at_points[usable], INTERPOLATIONS[0])
    points = Points(times, fitted.at_points, np.zeros(len(times)))
    return Production(points, fitted.quotes, fitted.kept, curve, fitted.valued, warnings=fitted.warnings)
