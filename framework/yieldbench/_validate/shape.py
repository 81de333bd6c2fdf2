"""The production curve's shape on each date, and its moves between dates."""

import datetime as dt
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from yieldbench._arrays import BP, Array
from yieldbench._market.market import Market
from yieldbench._validate.nearness import Gaps, Nearness, spread, why_no_gaps
from yieldbench._validate.outcomes import Measurement, unmeasured
from yieldbench._validate.points import TENORS, Points, point_name
from yieldbench._validate.pricing import quoted_yields
from yieldbench._validate.production import Day

# Forward gaps swing between any two methods, so spikes in them are sought only where the rebuild follows this closely.
_CLOSELY_FOLLOWED_BP = 0.02
_MOST_SPIKES = 20


def _without_values(points: Points, date: dt.date | None) -> Measurement | None:
    if (missing := ~np.isfinite(points.integrals)).any():
        return Measurement(
            np.inf, date, point_name(points.times[missing][0], date), "The discount factor is not positive."
        )
    return None


def _up_to_the_last_quote(points: Points, market: Market) -> Points:
    kept = points.up_to_the_last_quote(market)
    kept[0] = True
    return Points(*(values[kept] for values in points))


def negative_forward(points: Points, market: Market) -> Measurement:
    """Where some yields are negative themselves, the floor is twice the lowest of them in place of zero."""
    points, floor = _up_to_the_last_quote(points, market), 2 * BP * min(float(quoted_yields(market).min()), 0.0)
    forwards = points.forwards_bp()
    at = int(np.argmin(forwards + points.forward_rounding_bp()))
    depth = max(floor - forwards[at] - points.forward_rounding_bp()[at], 0.0)
    detail = f"The forward rate over the period that ends here is {forwards[at] / 100:.2f}%."
    return _without_values(points, market.date) or Measurement(
        depth, market.date, point_name(points.times[at], market.date), detail
    )


def forward_jump(points: Points, market: Market) -> Measurement:
    points = _up_to_the_last_quote(points, market)
    if len(points.times) < 2:
        return unmeasured(market.date, "The curve has only one point up to the last quote.")
    forwards, rounding = points.forwards_bp(), points.forward_rounding_bp()
    jumps = np.maximum(np.abs(np.diff(forwards)) - rounding[1:] - rounding[:-1], 0)
    at = int(jumps.argmax())
    detail = f"The forward rate goes from {forwards[at] / 100:.2f}% to {forwards[at + 1] / 100:.2f}%."
    return _without_values(points, market.date) or Measurement(
        jumps[at], market.date, point_name(points.times[at], market.date), detail
    )


def extrapolation(points: Points, market: Market) -> Measurement:
    last = len(_up_to_the_last_quote(points, market).times) - 1
    if last == len(points.times) - 1:
        return Measurement(0.0, market.date, "", "The curve has no point beyond the last quote.")
    forwards, rounding = points.forwards_bp()[last:], points.forward_rounding_bp()[last:]
    strays = np.maximum(np.abs(forwards - forwards[0]) - rounding - rounding[0], 0)
    at = int(strays.argmax())
    detail = f"The forward rate is {forwards[at] / 100:.2f}%, against {forwards[0] / 100:.2f}% at the last quote."
    subject = point_name(points.times[last + at], market.date)
    return _without_values(points, market.date) or Measurement(strays[at], market.date, subject, detail)


def on_each_date(measure: Callable[[Points, Market], Measurement], days: Sequence[Day]) -> Iterator[Measurement]:
    for market, production, _ in days:
        yield unmeasured(market.date, production) if isinstance(production, str) else measure(production.points, market)


def standing_out(values: Array) -> tuple[Array, Array]:
    """How far each value lies outside the range of the two on either side of it, and the width of that range."""
    around = np.delete(sliding_window_view(np.pad(values, 2, constant_values=np.nan), 5), 2, axis=1)
    low, high = np.fmin.reduce(around, axis=1), np.fmax.reduce(around, axis=1)
    return values - np.clip(values, low, high), high - low


def _spikes_in(values: Sequence[Array], rounding: Array) -> tuple[Array, Array]:
    """Of the first candidate's gaps: each spike, and how much of it is beyond doubt."""
    outside, width = standing_out(values[0])
    return outside, np.maximum(np.abs(outside) - width - 2 * rounding - spread(values), 0)


def spikes(days: Sequence[Day], nearness: Nearness) -> Iterator[Measurement]:
    """They are sought in the gap to the nearest rebuild, so that a kink which the quotes ask for is not one."""
    for day, gaps in zip(days, nearness.gaps, strict=True):
        date = day.market.date
        near = [gaps[label] for label in nearness.among(gaps)]
        if not near or len(near[0].times) < 3:
            yield unmeasured(date, "The curve has under three points among the quotes." if near else why_no_gaps(day))
            continue
        found = {"zero": _spikes_in([each.zero_bp for each in near], near[0].zero_rounding_bp)}
        if np.median(near[0].beyond_rounding_bp) <= _CLOSELY_FOLLOWED_BP:
            outside, proven = _spikes_in([each.forward_bp for each in near], near[0].forward_rounding_bp)
            # One bad zero rate bends the forward on both sides of it, and is reported once, for what it is.
            bent = np.convolve(found["zero"][1] > _CLOSELY_FOLLOWED_BP, np.ones(3), "same") > 0
            found["forward"] = outside, np.where(bent, 0, proven)
        for rate, (outside, proven) in found.items():
            for at in np.argsort(-proven)[:_MOST_SPIKES]:
                detail = f"The {rate} rate stands {outside[at]:+.2f} bp from what the points beside it suggest."
                yield Measurement(float(proven[at]), date, point_name(near[0].times[at], date), detail)


def _at_tenors(gaps: Gaps, values: Array, tenors: Array) -> Array:
    return np.asarray(np.interp(tenors, gaps.times, values))


def unexplained_moves(days: Sequence[Day], nearness: Nearness) -> Iterator[Measurement]:
    """A rebuild moves only with the quotes, so a change in the gap to it is a move that they do not explain.

    One bad date makes two such moves, there and back. Both are laid to the date that is further from its rebuild.
    """
    worst: dict[dt.date | None, Measurement] = {}
    for (earlier, old), (day, new) in itertools.pairwise(zip(days, nearness.gaps, strict=True)):
        if not (labels := nearness.among(old.keys() & new.keys())):
            lacking = day if old else earlier
            worst.setdefault(lacking.market.date, unmeasured(lacking.market.date, why_no_gaps(lacking)))
            continue
        pair = old[labels[0]], new[labels[0]]
        tenors = np.unique(TENORS.clip(max(each.times[0] for each in pair), min(each.times[-1] for each in pair)))
        before, after = (
            [_at_tenors(gaps[label], gaps[label].zero_bp, tenors) for label in labels] for gaps in (old, new)
        )
        moves = [now - then for then, now in zip(before, after, strict=True)]
        doubt = spread(moves) + sum(_at_tenors(each, each.zero_rounding_bp, tenors) for each in pair)
        proven = np.maximum(np.abs(moves[0]) - doubt, 0)
        at = int(proven.argmax())
        dates = [earlier.market.date, day.market.date]
        detail = (
            f"From {dates[0]} to {dates[1]} the zero rate moved {moves[0][at]:+.2f} bp more than that of {labels[0]}."
        )
        nearer, further = dates[::-1] if abs(before[0][at]) > abs(after[0][at]) else dates
        worst.setdefault(nearer, Measurement(0.0, nearer, "", "No move is laid to this date."))
        if further not in worst or proven[at] >= worst[further].value:
            worst[further] = Measurement(float(proven[at]), further, f"{tenors[at]:.3g} years", detail)
    yield from worst.values()
