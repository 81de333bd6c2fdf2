"""Turns: short jumps in the forward rate, kept on a curve of their own that multiplies the base curve."""

import datetime as dt
from typing import Any

import attrs
import numpy as np

from yieldbench._arrays import BP, Array
from yieldbench._exceptions import InputError, NotApplicableError
from yieldbench._instruments.calendars import Calendar, add_months, to_date, to_optional_date
from yieldbench._market.market import Market
from yieldbench._protocols import Error, Solution
from yieldbench.toolkit._basis import BasisCurve, ProductCurve
from yieldbench.toolkit._log_linear import LogLinearBasis
from yieldbench.toolkit._nodes import market_nodes
from yieldbench.toolkit._options import error_option, option


def _date_option(doc: str) -> Any:
    return attrs.field(default=None, converter=to_optional_date, metadata={"doc": doc})


@attrs.frozen(kw_only=True)
class NodeOptions:
    """The options that bootstraps and tension splines share. `NodeFitter` acts on them."""

    error: str | Error = error_option("log-duration")
    overlap: str = option(
        "resolve",
        "If a deposit ends inside the first future's period, resolve moves its node to that future's start, and keep "
        "leaves it in place.",
        choices=("resolve", "keep"),
    )
    turn_start: dt.date | None = _date_option(
        "The start date of the first turn, which is a short jump in the forward rate, as over a year end."
    )
    turn_end: dt.date | None = _date_option("The end date of the first turn, less than 60 days after its start.")
    turn_spread_bp: float | None = option(
        None,
        "How far the forward rate rises during the first turn, in basis points. A turn needs this and both dates.",
        number=(-1e5, 1e5),
    )
    far_turns: bool = option(
        True, "Whether a first turn is followed by one in each later year, whose size the futures imply."
    )

    def __attrs_post_init__(self) -> None:
        given = [value is not None for value in (self.turn_start, self.turn_end, self.turn_spread_bp)]
        if any(given) and not all(given):
            raise InputError("A turn needs all of turn_start, turn_end and turn_spread_bp.")
        if self.turn_start and self.turn_end and not 0 < (self.turn_end - self.turn_start).days < 60:
            raise InputError("turn_end must be after turn_start, by less than 60 days.")


@attrs.frozen
class _Turn:
    start: dt.date
    end: dt.date
    spread: float
    size: float
    """−ln of the turn's discount factor."""


def _anniversary(start: dt.date, end: dt.date, years: int, calendar: Calendar) -> tuple[dt.date, dt.date]:
    """The same turn so many years on: over the same month end, or from the same day."""
    if start.month != end.month:
        boundary = to_date(add_months(end.replace(day=1), np.array([12 * years]))[0])
        return calendar.advance(boundary, -1), calendar.advance(boundary, 0)
    day = to_date(add_months(start, np.array([12 * years]))[0])
    day = day if calendar.is_open(day) else calendar.advance(day, -1)
    return day, calendar.advance(day + (end - start), 0)


class Turns:
    """The turns that the options ask for on this market, by the formulas of Kinlay and Bai.

    `variant` is ``raw`` or ``spline``. Fit the base curve to `market`, then pass its solution to `apply`.
    """

    def __init__(self, market: Market, options: NodeOptions, variant: str) -> None:
        self.market, self._variant = market, variant
        self._turns: list[_Turn] = []
        self._warnings: list[str] = []
        if options.turn_start is None or options.turn_end is None or options.turn_spread_bp is None:
            return
        if market.date is None or options.turn_start < market.date:
            raise NotApplicableError(f"The turn starts on {options.turn_start}, before the quote date {market.date}.")
        self._date = market.date
        futures = np.flatnonzero(np.array(market.kinds) == "future")
        self._futures = futures[np.argsort(market.maturities[futures], kind="stable")]
        self._add_first(options.turn_start, options.turn_end, options.turn_spread_bp / BP, options.overlap)
        if options.far_turns and futures.size:
            self._add_far(options.turn_start, options.turn_end)
        flows = market.flows
        self.market = market.with_amounts(flows.present_values(self._curve().discount(flows.times)))

    def _time(self, date: dt.date) -> float:
        return (date - self._date).days / 365

    def _straddling(self, start: dt.date) -> tuple[int, float] | None:
        """The place in the strip of the future whose period holds this date, and its length in days."""
        starts, ends = self.market.flows.settlements[self._futures], self.market.maturities[self._futures]
        holds = np.flatnonzero((starts <= self._time(start)) & (self._time(start) < ends))
        return (int(holds[0]), 365 * float((ends - starts)[holds[0]])) if holds.size else None

    def _size(self, spread: float, days: float, turn: int, total: float) -> float:
        if self._variant == "spline":
            return spread * days / 360
        # RAW lowers the rest of the period to pay for the turn, so the spread is grossed up to match.
        return spread * days / 365 * (total / (total - turn) if total > turn + 0.5 else 1)

    def _add_first(self, start: dt.date, end: dt.date, spread: float, overlap: str) -> None:
        if found := self._straddling(start):
            total = found[1]
        else:
            knots = np.append(0, market_nodes(self.market, overlap).times)
            after = int(np.searchsorted(knots, self._time(start), side="right"))
            total = 365 * float(knots[after] - knots[after - 1]) if after < len(knots) else 0.0
        days = (end - start).days
        self._turns.append(_Turn(start, end, spread, self._size(spread, days, days, total)))

    def _add_far(self, first_start: dt.date, first_end: dt.date) -> None:
        market, futures = self.market, self._futures
        rates, starts, ends = (market.yields()[futures], market.flows.settlements[futures], market.maturities[futures])
        calendar = Calendar(market.instruments[futures[0]].convention.calendar)
        for years in range(1, int(ends[-1]) + 2):
            start, end = _anniversary(first_start, first_end, years, calendar)
            if not (found := self._straddling(start)):
                continue
            place, total = found
            before, after = ends == starts[place], starts == ends[place]
            if not (before.any() and after.any()):
                self._warnings.append(
                    f"No turn is implied at {start}: {market.ids[futures[place]]} lacks a future on one side."
                )
                continue
            spread = float(rates[place] - (rates[before].mean() + rates[after].mean()) / 2)
            self._turns.append(_Turn(start, end, spread, self._size(spread, total, (end - start).days, total)))

    def _curve(self) -> BasisCurve:
        sizes = np.cumsum([0, *(turn.size for turn in self._turns)])
        times: Array = np.array([self._time(date) for turn in self._turns for date in (turn.start, turn.end)])
        times, values = np.append(times, times[-1] + 1), np.repeat(sizes, 2)[1:]
        return BasisCurve(LogLinearBasis(times[times > 0]), values[times > 0])

    def apply(self, solution: Solution) -> Solution:
        """Put the turns back on the base curve."""
        if not self._turns:
            return solution
        turns = [
            {"start": str(t.start), "end": str(t.end), "spread_bp": BP * t.spread, "discount": np.exp(-t.size)}
            for t in self._turns
        ]
        return attrs.evolve(
            solution,
            curve=ProductCurve(solution.curve, self._curve()),  # type: ignore[arg-type]
            diagnostics={**solution.diagnostics, "turns": turns},
            warnings=(*solution.warnings, *self._warnings),
        )
