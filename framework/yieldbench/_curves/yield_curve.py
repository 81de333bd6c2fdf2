"""The curve as users hold it: every rate, at years, dates or tenors."""

import datetime as dt
from typing import Any, overload

import attrs
import numpy as np

from yieldbench._arrays import Array
from yieldbench._curves import rates
from yieldbench._curves.times import Time, Times, to_years
from yieldbench._exceptions import FitError, InputError
from yieldbench._instruments.calendars import to_optional_date
from yieldbench._output.html import html_view
from yieldbench._output.tables import Column, TextTable, text_table
from yieldbench._protocols import Curve

RATES = ("discount", "zero", "forward", "par", "annuity")
_TENORS = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50)


@attrs.frozen(eq=False, repr=False)
class YieldCurve:
    """A discount curve, with the zero, forward, par and annuity rates that follow from it.

    ``fit.curve`` is one. Each method takes one time and returns a float, or takes a list or array of times and returns
    an array of the same shape. Rates are decimals.

    A time is a number of years of 365 days from the quote date, a date such as ``"2030-06-15"``, or a tenor such as
    ``"5Y"`` or ``"1Y6M"``. A tenor runs over the calendar, with no spot lag and no roll to a business day, so ``"5Y"``
    is a day or two more than ``5``.

    A time before the quote date or beyond 1,000 years raises `InputError`. Asking for a rate where the curve has no
    positive discount factor raises `FitError`.
    """

    model: Curve
    """The method's own curve, which may be any object with ``discount(t)``."""
    frequency: int = 1
    """The number of payments in a year, for par and annuity rates. A fit takes it from the market."""
    accrual: float = 1.0
    """The years of interest that accrue in 365 days, for par rates. It is 365/360 in an ACT/360 market."""
    date: dt.date | None = attrs.field(default=None, kw_only=True, converter=to_optional_date)
    """The quote date, from which dates and tenors are counted. Without one the curve cannot be read at a date."""

    def __repr__(self) -> str:
        t = np.array([1.0, 5.0, 10.0])
        zeros = ", ".join(f"{years:g}y {rate:.3%}" for years, rate in zip(t, _shown(self, "zero", t), strict=True))
        return f"<YieldCurve{f' on {self.date}' if self.date else ''}: zero rates {zeros}>"

    def _repr_html_(self) -> str:
        table = rate_table(self, 0, 30, "The curve does not know its instruments, so any of these may be extrapolated.")
        return html_view(f"Yield curve{f' on {self.date}' if self.date else ''}", [table])

    @property
    def extrapolation(self) -> str:
        """A sentence that says what the curve does beyond its last instrument."""
        return str(getattr(self.model, "extrapolation", "The method does not say how it extrapolates."))

    def _evaluate(self, rate: str, t: Times, compounding: str | float = "continuous", end: Times | None = None) -> Any:
        times, lengths = to_years(t, self.date), None
        if end is not None:
            times, ends = np.broadcast_arrays(times, to_years(end, self.date))
            if not (ends > times).all():
                raise InputError("A forward period must end after it starts.")
            lengths = (ends - times).ravel()
        values = _checked_rates(self, rate, times.ravel(), compounding, lengths)
        if not np.isfinite(values).all():
            bad = ~np.isfinite(values)
            what = "discount factor" if rate == "discount" else f"{rate} rate"
            raise FitError(
                f"The curve has no {what} at {times.ravel()[bad][0]:g} years: it has no positive discount factor "
                f"there. {self.extrapolation}"
            )
        return values.reshape(times.shape) if times.ndim else float(values[0])

    @overload
    def discount(self, t: Time) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def discount(self, t: Times) -> Array: ...
    def discount(self, t: Times) -> Any:
        """Return the discount factor D(t), which is the value on the quote date of 1 paid at time `t`."""
        return self._evaluate("discount", t)

    @overload
    def zero(self, t: Time, compounding: str | float = ...) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def zero(self, t: Times, compounding: str | float = ...) -> Array: ...
    def zero(self, t: Times, compounding: str | float = "continuous") -> Any:
        """Return the zero rate from the quote date to a time. At time zero, its limit is given.

        Args:
            t: One time or several.
            compounding: ``"continuous"``, ``"simple"``, ``"annual"``, ``"semiannual"``, ``"quarterly"``, ``"monthly"``,
                or a number of times a year. The continuous rate is −ln D(t) ÷ t. Every one counts days ACT/365F.
        """
        return self._evaluate("zero", t, compounding)

    @overload
    def forward(self, t: Time, end: Time | None = ..., compounding: str | float = ...) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def forward(self, t: Times, end: Times | None = ..., compounding: str | float = ...) -> Array: ...
    def forward(self, t: Times, end: Times | None = None, compounding: str | float = "continuous") -> Any:
        """Return the instantaneous forward rate at a time, or the forward rate for a period.

        Args:
            t: One time or several. With `end`, it is the start of the period.
            end: The end of the period, which must be after its start. It too is counted from the quote date, so the
                one-year rate in five years is ``forward("5Y", "6Y")``. By default the rate is the instantaneous one, −d
                ln D/dt.
            compounding: As for `zero`. A simple rate counts days ACT/365F, whatever the market's own day count is.
        """
        return self._evaluate("forward", t, compounding, end)

    @overload
    def par(self, t: Time) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def par(self, t: Times) -> Array: ...
    def par(self, t: Times) -> Any:
        """Return the coupon rate at which a bond that is issued on the quote date and matures at `t` costs 100.

        Coupons are paid `frequency` times a year, at equal steps counted back from `t`, so any short period comes
        first. There is no settlement lag and no calendar. For the par rate of a real swap, price it with `Fit.price`.
        """
        return self._evaluate("par", t)

    @overload
    def annuity(self, t: Time) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def annuity(self, t: Times) -> Array: ...
    def annuity(self, t: Times) -> Any:
        """Return the yield of level payments until `t`, with no repayment of principal.

        The payments fall when the coupons of `par` do, and the yield compounds `frequency` times a year.
        """
        return self._evaluate("annuity", t)


def _rates(curve: YieldCurve, rate: str, t: Array, compounding: str | float, lengths: Array | None) -> Array:
    model = curve.model
    if rate == "discount":
        values = np.asarray(model.discount(t), dtype=np.float64)
        return np.where(values >= 0, values, np.nan)
    if rate == "zero":
        return rates.compounded(rates.zero_rates(model, t), t, compounding)
    if rate == "par":
        return rates.par_rates(model, curve.frequency, t) / curve.accrual
    if rate == "annuity":
        return rates.compounded(rates.annuity_rates(model, curve.frequency, t), t, curve.frequency)
    logs = rates.log_discounts(model, t)
    if lengths is None:
        forwards = np.where(np.isfinite(logs), rates.forward_rates(model, t), np.nan)
        return rates.compounded(forwards, np.zeros(len(t)), compounding)
    return rates.compounded((logs - rates.log_discounts(model, t + lengths)) / lengths, lengths, compounding)


def _checked_rates(curve: YieldCurve, rate: str, t: Array, compounding: str | float, lengths: Array | None) -> Array:
    """`lengths` turns instantaneous forwards into those of periods."""
    if not (usable := (t >= 0) & (t <= 1000)).all():
        raise InputError(f"Times are years from the quote date, from 0 to 1000, not {t[~usable][0]}.")
    with np.errstate(all="ignore"):
        return _rates(curve, rate, t, compounding, lengths) if t.size else np.zeros(0)


def rates_or_nan(curve: YieldCurve, rate: str, t: Array) -> Array:
    """One of `RATES` at a row of years, with NaN where the curve has no value: tables and plots show a gap there."""
    values = _checked_rates(curve, rate, t, "continuous", None)
    return np.where(np.isfinite(values), values, np.nan)


def _shown(curve: YieldCurve, rate: str, t: Array) -> Array:
    """For a repr, which must not fail because a plugin's curve refuses to extrapolate."""
    try:
        return rates_or_nan(curve, rate, t)
    except Exception:
        return np.concatenate([_shown(curve, rate, one) for one in t[:, None]]) if len(t) > 1 else np.full(1, np.nan)


def rate_table(curve: YieldCurve, shortest: float, longest: float, note: str = "", title: str = "") -> TextTable:
    """Rates at the usual tenors in a range of years, or at its end if it holds none."""
    t = np.array([years for years in _TENORS if shortest <= years <= longest] or [longest], dtype=np.float64)
    values = {"t": t, **{rate: _shown(curve, rate, t) for rate in RATES[:4]}}
    columns = [Column("t", "Years", "g"), Column("discount", "Discount", ".6f")]
    columns += [Column(rate, f"{rate.capitalize()} %", ".3f", 100) for rate in RATES[1:4]]
    rows = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    return text_table(title, rows, columns, f"Zero and forward rates are continuous. {note}".strip())
