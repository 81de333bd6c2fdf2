"""The thresholds of the switch rules. The command line offers each as a flag, so this module imports little."""

import math
from typing import Any

import attrs

from yieldbench._exceptions import InputError


def _rule(default: float, doc: str, low: float = 0, high: float = math.inf) -> Any:
    def check(_: object, field: Any, value: Any) -> None:
        if not isinstance(value, int | type(default)) or not (low <= value <= high and math.isfinite(value)):
            raise InputError(f"{field.name} must be a number from {low:g} to {high:g}, not {value!r}.")

    return attrs.field(default=default, validator=check, metadata={"flag": type(default), "doc": doc})


@attrs.frozen(kw_only=True)
class SwitchRules:
    """The thresholds by which `backtest` opens and closes a switch. The defaults are J.P. Morgan's (1989).

    Args:
        z_score: A bond is traded only if the size of its z-score is above this.
        cheap_dear: The size of its cheap/dear must also be above this, in price per 100.
        maturity_months: Its partner must mature within this many months of it.
        coupon_bp: Its partner's coupon must be within this many basis points of its own.
        z_gap: Its partner's z-score must be at least this far from its own, on the opposite side. Among such bonds, the
            furthest is chosen.
        reversal: The switch is reversed once the gap between the two z-scores has shrunk by this share, from 0 to 2.
        nominal: The nominal of the first bond. The partner's is set so that their price risks cancel.
        cost: The cost of each purchase or sale, per 100 nominal. A switch pays it on both bonds, in and out.
        delay: The number of dates from a signal to its deal, both to open a switch and to close it.
        window: The number of business days behind the statistics, as for `cheapdear`.

    Raises:
        InputError: If a value is not a number, or is out of its range.
    """

    z_score: float = _rule(2.0, "Trade a bond whose z-score is beyond this.")
    cheap_dear: float = _rule(0.1, "Its cheap/dear must also be beyond this, per 100.")
    maturity_months: float = _rule(6.0, "Its partner must mature within this many months of it.")
    coupon_bp: float = _rule(200.0, "The partner's coupon must be within this many bp of its own.")
    z_gap: float = _rule(2.0, "The partner's z-score must be at least this far the other way.")
    reversal: float = _rule(0.5, "Reverse when the gap in z-scores has shrunk by this share.", high=2)
    nominal: float = _rule(1e6, "The nominal of the first bond.", low=1e-6)
    cost: float = _rule(0.0, "The cost of each purchase or sale, per 100 nominal.")
    delay: int = _rule(0, "Deal this many dates after each signal.")
    window: int = _rule(30, "Business days of history behind the statistics.", low=2)
