"""A production model as the champion: QuantLib's bootstrap, behind the Fitter protocol.

Any wrapper has these four jobs: hand over the cash flows, contain the library's global state, make it fail
inside `fit`, and return a curve that pickles.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
import QuantLib as ql

import yieldbench as yb
from yieldbench import toolkit as tk

# The bootstrap, and the same interpolation through given nodes.
INTERPOLATIONS = {
    "log-cubic": (ql.PiecewiseNaturalLogCubicDiscount, ql.NaturalLogCubicDiscountCurve),
    "log-linear": (ql.PiecewiseLogLinearDiscount, ql.DiscountCurve),
}
# Calendars have already been applied to the cash flows, so any date can stand for time zero.
TODAY = ql.Date(1, 1, 1950)


def to_date(t: float) -> ql.Date:
    if abs(365 * t - round(365 * t)) > 1e-6:
        raise yb.NotApplicableError(f"QuantLib needs whole days, and a payment falls at {t:g} years.")
    return TODAY + round(365 * t)


@contextlib.contextmanager
def evaluated_today() -> Iterator[None]:
    """Set QuantLib's global evaluation date, and put it back."""
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, TODAY
    try:
        yield
    finally:
        settings.evaluationDate = before


def helper(market: yb.Market, row: int) -> ql.BondHelper:
    """Any instrument as a bond: its cash flows, bought for its dirty price when it settles."""
    flows, own = market.flows, market.flows.owners == row
    payments = zip(flows.amounts[own].tolist(), flows.times[flows.columns[own]], strict=True)
    leg = [ql.SimpleCashFlow(amount, to_date(t)) for amount, t in payments]
    bond = ql.Bond(0, ql.NullCalendar(), 100.0, leg[-1].date(), to_date(flows.settlements[row]), leg)
    return ql.BondHelper(ql.QuoteHandle(ql.SimpleQuote(float(market.prices[row]))), bond, ql.BondPrice.Dirty)


@attrs.frozen
class ChampionCurve:
    """QuantLib's objects do not pickle, so this holds the nodes and builds the interpolation when asked."""

    interpolation: str
    days: tuple[int, ...]
    discounts: tuple[float, ...]
    extrapolation = "Forwards are flat beyond the last node."

    def discount(self, t: tk.Array) -> tk.Array:
        dates = [TODAY + day for day in self.days]
        curve = INTERPOLATIONS[self.interpolation][1](dates, self.discounts, ql.Actual365Fixed())
        return np.array([curve.discount(time, True) for time in t.tolist()])


@attrs.frozen(kw_only=True)
class Champion:
    """QuantLib's piecewise discount curve."""

    exact: ClassVar[bool] = True
    interpolation: str = tk.option("log-linear", "Between the nodes.", choices=tuple(INTERPOLATIONS))
    error: Any = tk.error_option("price")  # Every method takes one. An exact method has no use for it.

    def fit(self, market: yb.Market) -> ChampionCurve:
        market = market.active()
        tk.require_instruments(market, 2, "a bootstrap")
        if len(np.unique(market.maturities)) < len(market):
            raise yb.NotApplicableError("QuantLib's bootstrap takes one instrument for each maturity.")
        with evaluated_today():
            helpers = [helper(market, row) for row in range(len(market))]
            curve = INTERPOLATIONS[self.interpolation][0](TODAY, helpers, ql.Actual365Fixed())
            try:
                dates, discounts = zip(*curve.nodes(), strict=True)  # The curve is lazy: it is built here.
            except RuntimeError as error:
                raise yb.FitError(f"QuantLib: {error}") from None
        return ChampionCurve(self.interpolation, tuple(date - TODAY for date in dates), discounts)


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"champion": Champion}
