"""The checks, and the limit of each. The defaults are ours, and no regulator's."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from yieldbench._exceptions import InputError, unknown
from yieldbench._reading.files import read_bytes
from yieldbench._toml import parse_toml
from yieldbench._validate.outcomes import OFF

PolicyLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
"""A TOML file, or its keys."""


class Check(NamedTuple):
    unit: str
    for_rates: float
    for_bonds: float
    """The default limits. Bond prices are noisy and are not meant to be met exactly, so theirs are wider."""
    measures: str


CHECKS = {
    "repricing": Check("bp", 0.1, 20, "The curve's own error on a quote."),
    "coverage": Check("days", 10, 10, "How far a quote runs beyond the export's last point."),
    "rebuild": Check("bp", 5, 15, "The largest gap in zero rates to the nearest independent rebuild."),
    "spike": Check("bp", 0.5, 3, "How far one point of the export stands out from those beside it."),
    "negative_forward": Check("bp", 10, 10, "How far a forward rate falls below zero."),
    "forward_jump": Check("bp", 200, 200, "The change in the forward rate from one period to the next."),
    "extrapolation": Check("bp", 100, 150, "How far forwards beyond the last quote stray from the one before it."),
    "unexplained_move": Check("bp", 1, 5, "The move in a zero rate since the date before, less a rebuild's move."),
    "stale_quote": Check("bp", 1, 5, "How far the neighbours moved of a quote that did not."),
    "repeated_day": Check("dates", 0, 0, "How many dates in a row repeat every quote of the date before."),
    "outlying_quote": Check("bp", 30, 50, "How far a quote lies outside those on either side."),
    "held_out": Check("bp", 20, 15, "The champion's RMS error on quotes that it was not shown."),
    "bump_response": Check("bp", 50, 50, "The largest move in its forwards when one quote rises by 1 bp."),
    "locality": Check("%", 80, 95, "The share of a hedge that falls outside the two nearest maturities."),
    "market_study": Check("×", 3, 3, "Its spot RMSE in a study of this market, over the best challenger's."),
    "model_risk": Check("bp", 25, 50, "The range of the book's value over sound methods, in bp of gross nominal."),
}


class Policy(NamedTuple):
    limits: dict[str, float | None]
    """By check. None where it is switched off."""
    own: tuple[str, ...]
    """The checks whose limit is the user's."""

    def limit_or_infinity(self, check: str) -> float:
        """A check that is switched off sets no limit."""
        limit = self.limits[check]
        return math.inf if limit is None else limit


def _limit(key: str, value: object) -> float | None:
    if value == OFF or value is False:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise InputError(f'{key} must be a number of zero or more, or "{OFF}", not {value!r}.')
    return float(value)


def _own_limits(settings: Mapping[str, Any]) -> dict[str, float | None]:
    """A key is a check's name, with or without its unit, and may stand under ``[limits]``."""
    section = settings.get("limits")
    others = [pair for pair in settings.items() if pair[1] is not section]
    limits: dict[str, float | None] = {}
    for key, value in [*section.items(), *others] if isinstance(section, Mapping) else settings.items():
        spelled = str(key).replace("-", "_")
        name = next((name for name, check in CHECKS.items() if spelled in (name, f"{name}_{check.unit}")), None)
        if name is None:
            raise unknown("check", key, CHECKS)
        if name in limits:
            raise InputError(f"{name} is given twice.")
        limits[name] = _limit(key, value)
    return limits


def get_policy(policy: PolicyLike | None, quoted_as_rates: bool) -> Policy:
    if policy is None or isinstance(policy, Mapping):
        own = _own_limits(policy or {})
    else:
        data = read_bytes(Path(policy))
        try:
            own = _own_limits(parse_toml(data))
        except ValueError as error:
            raise InputError(f"{os.fspath(policy)}: {error}") from None
    defaults = {name: float(check.for_rates if quoted_as_rates else check.for_bonds) for name, check in CHECKS.items()}
    return Policy({**defaults, **own}, tuple(own))
