"""How far each rebuild lies from the production curve, at that curve's own points."""

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from yieldbench._arrays import Array
from yieldbench._validate.outcomes import Measurement, unmeasured
from yieldbench._validate.points import Points, point_name
from yieldbench._validate.production import Day

REPRODUCED_BP = 0.01
"""A rebuild reproduces a curve if no zero rate differs by more than this, beyond the export's rounding."""
_NOISE_BP = 0.001
# Where none reproduces it, those within this factor of the nearest could each be the production method.
_AS_NEAR = 2.0


class Gaps(NamedTuple):
    """The production curve less a rebuild, at the points among the quotes' maturities."""

    times: Array
    zero_bp: Array
    forward_bp: Array
    """Over the period that ends at each point."""
    zero_rounding_bp: Array
    forward_rounding_bp: Array

    @property
    def beyond_rounding_bp(self) -> Array:
        return np.maximum(np.abs(self.zero_bp) - self.zero_rounding_bp, 0)


def _gaps_on(day: Day) -> dict[str, Gaps]:
    """For each rebuild that has a curve on this date."""
    if isinstance(day.production, str) or not (kept := day.production.points.among_the_quotes(day.market)).any():
        return {}
    times, integrals, rounding = (values[kept] for values in day.production.points)
    found = {}
    for label, rebuilt in day.rebuilds.items():
        if not isinstance(rebuilt, str) and np.isfinite(gap := integrals - rebuilt.at_points[kept]).all():
            gaps = Points(times, gap, rounding)
            found[label] = Gaps(
                times, gaps.zeros_bp(), gaps.forwards_bp(), gaps.zero_rounding_bp(), gaps.forward_rounding_bp()
            )
    return found


def why_no_gaps(day: Day) -> str:
    if isinstance(day.production, str):
        return day.production
    if not day.production.points.among_the_quotes(day.market).any():
        return "The curve has no point among the quotes' maturities."
    return "No rebuild gave a curve to set beside it."


@attrs.frozen
class Nearness:
    """Over all the dates, since a production system keeps to one method."""

    order: list[str]
    """The rebuilds that gave any curve, likeliest to be the production method first."""
    candidates: list[str]
    """The first of those, and any that the production curve cannot tell from it."""
    dates_reproduced: dict[str, int]
    gaps: list[dict[str, Gaps]]
    """By date, for each rebuild that has a curve on it."""

    @classmethod
    def of(cls, days: Sequence[Day]) -> "Nearness":
        logs: dict[str, list[float]] = {}
        reproduced = dict.fromkeys(days[0].rebuilds, 0)
        by_date = [_gaps_on(day) for day in days]
        for on_the_day in by_date:
            for label, gaps in on_the_day.items():
                # A geometric mean, so that one bad point or one bad date does not hide the method.
                logs.setdefault(label, []).append(float(np.log(gaps.beyond_rounding_bp + _NOISE_BP).mean()))
                reproduced[label] += bool(gaps.beyond_rounding_bp.max() <= REPRODUCED_BP)
        typical = {label: float(np.exp(np.mean(values))) for label, values in logs.items()}
        order = sorted(typical, key=lambda label: (-reproduced[label], typical[label]))
        if order and (most := reproduced[order[0]]):
            candidates = [label for label in order if reproduced[label] == most]
        else:
            candidates = [label for label in order if typical[label] <= _AS_NEAR * typical[order[0]]]
        return cls(order, candidates, reproduced, by_date)

    def with_the_smallest_largest_gap(self) -> str:
        """The rebuild that strays least at its worst, which need not be the one that is nearest at most points."""
        largest = {
            label: max(float(np.abs(gaps[label].zero_bp).max()) for gaps in self.gaps if label in gaps)
            for label in self.order
        }
        return min(largest, key=largest.__getitem__)

    def among(self, available: Container[str]) -> list[str]:
        """The candidates that have a curve on some date, nearest first, or failing those the next nearest."""
        present = [label for label in self.order if label in available]
        return [label for label in present if label in self.candidates] or present[:1]


def spread(values: Sequence[Array]) -> Array:
    """How far the other candidates' values lie from the first's: what not knowing the method leaves open."""
    return np.asarray(np.abs(np.array(values) - values[0]).max(axis=0))


def rebuild_distances(days: Sequence[Day], nearness: Nearness) -> Iterator[Measurement]:
    for day, gaps in zip(days, nearness.gaps, strict=True):
        if not gaps:
            yield unmeasured(day.market.date, why_no_gaps(day))
            continue
        label = min(gaps, key=lambda label: gaps[label].beyond_rounding_bp.max())
        at = int(gaps[label].beyond_rounding_bp.argmax())
        yield Measurement(
            float(gaps[label].beyond_rounding_bp[at]),
            day.market.date,
            point_name(gaps[label].times[at], day.market.date),
            f"The zero rate is {gaps[label].zero_bp[at]:+.2f} bp from that of {label}, the nearest rebuild.",
        )
