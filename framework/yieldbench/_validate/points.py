"""A curve as a row of points. The checks read nothing between them, so none rests on our interpolation."""

import datetime as dt
from typing import NamedTuple, Self

import numpy as np

from yieldbench._arrays import BP, Array, Mask
from yieldbench._curves.rates import log_discounts
from yieldbench._market.market import Market
from yieldbench._protocols import Curve
from yieldbench._reading.exported import SAME_TIME

TENORS = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100, 200])
# A champion is read this far beyond its last quote, as a multiple of that maturity.
_EXTRAPOLATED = 1.5
# A point a few days after the last quote, where a payment lag may put a node, is not yet extrapolation.
_MARGIN = 5 / 365


class Points(NamedTuple):
    times: Array
    integrals: Array
    """−ln D."""
    rounding: Array
    """The most by which each may be off through the file's rounding."""

    @classmethod
    def of(cls, curve: Curve, times: Array) -> Self:
        return cls(times, -log_discounts(curve, times), np.zeros(len(times)))

    @property
    def periods(self) -> Array:
        """The years from each point's predecessor, or from today."""
        return np.diff(self.times, prepend=0)

    def zeros_bp(self) -> Array:
        return BP * self.integrals / self.times

    def forwards_bp(self) -> Array:
        """Over the period that ends at each point."""
        with np.errstate(invalid="ignore"):
            return BP * np.diff(self.integrals, prepend=0) / self.periods

    def zero_rounding_bp(self) -> Array:
        return BP * self.rounding / self.times

    def forward_rounding_bp(self) -> Array:
        return np.asarray(BP * (self.rounding + np.append(0, self.rounding[:-1])) / self.periods)

    def up_to_the_last_quote(self, market: Market) -> Mask:
        return np.asarray(self.times <= market.maturities.max() + _MARGIN)

    def among_the_quotes(self, market: Market) -> Mask:
        return np.asarray((self.times >= market.maturities.min() - SAME_TIME) & self.up_to_the_last_quote(market))


def usual_times(market: Market) -> Array:
    """Where a fitted curve is read: at each maturity, weekly for a year, and then every 30 days."""
    last = 365 * float(market.maturities.max())
    days = np.concatenate([np.arange(7, min(365, last), 7), np.arange(30, _EXTRAPOLATED * last, 30)])
    return np.unique(np.round(np.append(days, 365 * market.maturities), 6)) / 365


def point_name(t: float, today: dt.date | None) -> str:
    years = f"{t:.3g} years"
    return years if today is None else f"{today + dt.timedelta(round(365 * t))} ({years})"
