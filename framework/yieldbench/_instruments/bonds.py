"""Fixed-coupon bonds, bills, strips and plain cash flows."""

import datetime as dt
import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from yieldbench._arrays import Array
from yieldbench._exceptions import InputError
from yieldbench._instruments.base import MAX_YEARS, Product, Schedule
from yieldbench._instruments.calendars import Calendar, Dates, add_months, is_month_end, to_date, to_optional_date
from yieldbench._instruments.conventions import BondConvention, bond_convention
from yieldbench._instruments.daycount import ACT_ACT, year_fraction


@functools.lru_cache(maxsize=4096)
def coupon_grid(maturity: dt.date, convention: BondConvention, from_year: int) -> Dates:
    """The regular coupon dates up to maturity, starting before the given year."""
    count = (maturity.year - from_year + 2) * convention.frequency
    months = np.arange(-count, 1) * (12 // convention.frequency)
    return add_months(maturity, months, convention.end_of_month and is_month_end(maturity))


def _periods(convention: BondConvention, grid: Dates, start: dt.date, ends: Dates) -> Array:
    """Coupon periods from the start to each end. ACT/ACT measures each part against its own period."""
    if convention.day_count != ACT_ACT:
        return convention.frequency * year_fraction(convention.day_count, np.datetime64(start), ends)
    days = np.append(ends, np.datetime64(start)).astype(np.float64)
    position = np.interp(days, grid.astype(np.float64), np.arange(len(grid)))
    return np.asarray(position[:-1] - position[-1])


@attrs.frozen(kw_only=True, eq=False)
class Security(Product):
    """Base of instruments that redeem at 100 and settle by a bond convention."""

    date: dt.date = attrs.field(converter=to_date)
    """The quote date."""
    maturity: dt.date = attrs.field(converter=to_date)
    convention: BondConvention = attrs.field(converter=bond_convention, repr=lambda c: repr(c.name))

    def _default_id(self) -> str:
        return f"{self.kind} {self.maturity}"

    def _settle(self) -> dt.date:
        if self.maturity.year - self.date.year > MAX_YEARS:
            raise InputError(f"It matures on {self.maturity}, beyond the limit of {MAX_YEARS} years.")
        if not 1800 <= self.date.year <= 9000:
            raise InputError(f"The quote date {self.date} is out of range.")
        settlement = self.convention.settlement(self.date)
        if self.maturity <= settlement:
            raise InputError(f"It matures on {self.maturity}, not after settlement on {settlement}.")
        return settlement

    def _paid(self, dates: Dates) -> Dates:
        rolled = self.convention.payment_roll == "following"
        return Calendar(self.convention.calendar).following(dates) if rolled else dates

    def _compounded(self, settlement: dt.date, dates: Dates, amounts: Array, accrued: float) -> Schedule:
        """The schedule with the yield formula of the bond market."""
        convention = self.convention
        grid = coupon_grid(self.maturity, convention, self.date.year)
        periods = _periods(convention, grid, settlement, dates)
        if periods[-1] <= 0:  # 30/360 from the 30th to the 31st
            periods = convention.frequency * year_fraction("ACT/360", np.datetime64(settlement), dates)
        frequency = float(convention.frequency)
        if convention.last_period == "simple" and len(dates) == 1 and periods[0] <= 1:
            frequency, periods = frequency / periods[0], np.ones(1)
        return Schedule(settlement, self._paid(dates), amounts, accrued, frequency, periods)


@attrs.frozen(kw_only=True, eq=False)
class Bond(Security):
    """A fixed-coupon bond. Give `clean_price`, the dirty `price`, or `bid` and `ask`.

    Interest accrues from `issue_date` to `first_coupon`, which is by default the next regular date.
    Without an issue date every period is regular.
    """

    coupon: float = attrs.field(converter=float)
    """A decimal: 0.0425 for 4¼%."""
    issue_date: dt.date | None = attrs.field(default=None, converter=to_optional_date)
    first_coupon: dt.date | None = attrs.field(default=None, converter=to_optional_date)
    _clean_price: float | None = attrs.field(default=None, repr=False)

    @property
    def clean_price(self) -> float:
        """The price less accrued interest."""
        return self.price - self.accrued

    def _default_id(self) -> str:
        return f"{100 * self.coupon:g}% {self.maturity}"

    def _resolve(self) -> Schedule:
        if not 0 <= self.coupon < math.inf:
            raise InputError(f"The coupon {self.coupon} is not a finite number of zero or more.")
        settlement = self._settle()
        dates, amounts, accrued = self._coupons(settlement)
        amounts[-1] += 100
        if self._clean_price is not None:
            if not math.isnan(self.price):
                raise InputError("Give the clean price or the dirty price, not both.")
            self._set("price", self._clean_price + accrued)
            self._set("_clean_price", None)
        paid = amounts > 0
        return self._compounded(settlement, dates[paid], amounts[paid], accrued)

    def _coupons(self, settlement: dt.date) -> tuple[Dates, Array, float]:
        convention = self.convention
        per_period = 100 * self.coupon / convention.frequency
        earliest = min(self.issue_date or self.date, self.date)
        grid = coupon_grid(self.maturity, convention, max(earliest.year, self.date.year - 5))
        following = int(np.searchsorted(grid, np.datetime64(settlement), side="right"))
        start = to_date(grid[following - 1])
        first = self._first_coupon(grid)
        if self.issue_date is not None and first >= following:
            following, start = first, self.issue_date
        dates = grid[following:]
        elapsed, whole = _periods(convention, grid, start, np.array([np.datetime64(settlement), dates[0]]))
        amounts = np.full(len(dates), per_period)
        if np.datetime64(start) != grid[following - 1]:
            amounts[0] *= whole
        accrued = per_period * max(elapsed, 0.0)
        if convention.ex_dividend_days and settlement > Calendar(convention.calendar).advance(
            to_date(dates[0]), -convention.ex_dividend_days
        ):
            amounts[0], accrued = 0.0, per_period * (elapsed - whole)
        return dates, amounts, float(accrued)

    def _first_coupon(self, grid: Dates) -> int:
        """Where on the grid the first coupon falls."""
        if self.issue_date is None:
            if self.first_coupon is not None and self.first_coupon > self.date:
                raise InputError("A first coupon date needs the issue date, from which interest accrues.")
            return 0
        if self.issue_date >= self.maturity:
            raise InputError(f"It is issued on {self.issue_date}, not before its maturity.")
        if self.first_coupon is None or self.first_coupon <= self.date:
            return int(np.searchsorted(grid, np.datetime64(self.issue_date), side="right"))
        if self.first_coupon <= self.issue_date or np.datetime64(self.first_coupon) not in grid:
            raise InputError(
                f"The first coupon on {self.first_coupon} is not one of the regular coupon dates "
                f"between issue on {self.issue_date} and maturity on {self.maturity}."
            )
        return int(np.searchsorted(grid, np.datetime64(self.first_coupon)))


@attrs.frozen(kw_only=True, eq=False)
class Strip(Security):
    """One payment of 100, with the yield convention of the market's bonds."""

    def _resolve(self) -> Schedule:
        return self._compounded(self._settle(), np.array([np.datetime64(self.maturity)]), np.array([100.0]), 0)


@attrs.frozen(kw_only=True, eq=False)
class Bill(Security):
    """One payment of 100. Its yield is a simple rate up to one coupon period, and compounds beyond."""

    def _resolve(self) -> Schedule:
        settlement, dates = self._settle(), np.array([np.datetime64(self.maturity)])
        years = year_fraction(self.convention.bill_day_count, np.datetime64(settlement), dates)[0]
        years = max(float(years), 1 / 365)
        frequency = max(1 / years, self.convention.frequency)
        return Schedule(settlement, self._paid(dates), [100.0], 0.0, frequency, [frequency * years])


@attrs.frozen(kw_only=True, eq=False)
class CashFlows(Product):
    """Any fixed payments: on dates, with a `settlement` date, or at year fractions from the quote date."""

    dates: ArrayLike | Sequence[dt.date] = attrs.field(repr=False)
    amounts: ArrayLike = attrs.field(repr=False)
    _settlement: dt.date | str | float = 0.0
    _accrued: float = 0.0
    frequency: float = attrs.field(default=1.0, converter=float)
    """How often the yield compounds in a year of 365 days."""

    def _resolve(self) -> Schedule:
        if not 0 < self.frequency < math.inf:
            raise InputError(f"The frequency {self.frequency} is not a positive number.")
        amounts = np.atleast_1d(self.amounts)
        schedule = Schedule(self._settlement, self.dates, amounts, self._accrued, self.frequency)
        self._set("dates", schedule.dates)
        self._set("amounts", schedule.amounts)
        return schedule
