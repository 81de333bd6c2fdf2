"""A holding as payments in years from today, so that any curves can value it."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from yieldbench._arrays import Array
from yieldbench._exceptions import InputError
from yieldbench._instruments.base import Schedule
from yieldbench._instruments.calendars import Dates
from yieldbench._instruments.daycount import year_fraction
from yieldbench._instruments.rates import RateProduct
from yieldbench._protocols import Curve

_NONE = np.zeros(0)


class Position(NamedTuple):
    """Fixed amounts, and floating periods that each pay size × (grown × P(start) ÷ P(end) − 1)."""

    id: str
    nominal: float
    times: Array
    amounts: Array
    starts: Array = _NONE
    ends: Array = _NONE
    payments: Array = _NONE
    sizes: Array = _NONE
    grown: Array = _NONE
    """1, or what an overnight period has compounded to already."""

    @property
    def reach(self) -> float:
        return float(np.concatenate([self.times, self.payments]).max())

    def value(self, projection: Curve, discount: Curve) -> float:
        """Today, in the units of its nominal."""
        fixed = self.amounts @ discount.discount(self.times)
        if not self.sizes.size:
            return float(fixed)
        rates = self.grown * projection.discount(self.starts) / projection.discount(self.ends) - 1
        return float(fixed + (self.sizes * rates) @ discount.discount(self.payments))


def _years(dates: Dates, today: dt.date) -> Array:
    return year_fraction("ACT/365F", np.datetime64(today), dates) if dates.dtype.kind == "M" else dates.astype(float)


def receipts(id: str, nominal: float, schedule: Schedule, today: dt.date) -> Position:
    """What a buyer today would receive."""
    return Position(id, nominal, _years(schedule.dates, today), nominal / 100 * schedule.amounts)


def receiving_fixed(id: str, nominal: float, item: RateProduct, today: dt.date, fixing: float | None) -> Position:
    """A swap or an FRA. One that has begun needs its running period's `fixing`, or overnight its rate so far."""
    legs, now, scale = item.legs(None), np.datetime64(today), nominal / 100
    due = legs.payments > now
    times, amounts = _years(legs.payments[due], today), scale * item.rate * legs.accruals[due]
    floating, unpaid = legs.own, legs.own.payments > now
    starts, ends, payments = floating.starts[unpaid], floating.ends[unpaid], floating.payments[unpaid]
    sizes, grown = scale * floating.weights[unpaid], np.ones(len(starts))
    if starts[0] < now:
        if fixing is None:
            raise InputError(f"Its floating period began on {starts[0]}. Give that period's rate in a column fixing.")
        if len(starts) > 1 and starts[1] < now:
            raise InputError(f"Its period to {ends[0]} is still unpaid. Start it there, and add that as a cash flow.")
        fixed_until = min(now, ends[0]) if item.convention.overnight else ends[0]
        grown[0] += fixing * year_fraction(item.convention.money_day_count, starts[0], fixed_until)
        starts[0], ends[0] = max(fixed_until, now), max(ends[0], now)
    begins, finishes, pays = (_years(dates, today) for dates in (starts, ends, payments))
    return Position(id, nominal, times, amounts, begins, finishes, pays, sizes, grown)
