"""Hagan and West's (2006) questions about a method, as numbers."""

import numpy as np

from yieldbench._arrays import BP, Array
from yieldbench._curves.rates import forward_rates, zero_rates
from yieldbench._exceptions import FitError
from yieldbench._fitting.result import Fit
from yieldbench._protocols import Curve

_WEEK, _MONTH = 7 / 365, 1 / 12
# A bump has reached as far as the forward still moves by this share of its largest move.
_STILL_FELT = 0.1


def _largest_jump(curve: Curve, t: Array, forwards: Array) -> float:
    """Bisect the largest steps between samples down to half a second: a slope vanishes, and a jump stays."""
    steps = np.argsort(-np.abs(np.diff(forwards)))[:40]
    low, high, left, right = t[steps], t[steps + 1], forwards[steps], forwards[steps + 1]
    for _ in range(20):
        middle = (low + high) / 2
        value = forward_rates(curve, middle)
        first = np.abs(value - left) > np.abs(right - value)
        low, left = np.where(first, low, middle), np.where(first, left, value)
        high, right = np.where(first, middle, high), np.where(first, value, right)
    # What a smooth curve has left is of the order of its slope times the width.
    return float(np.round(BP * np.abs(right - left).max(), 2))


def _between(fit: Fit) -> tuple[Array, Array]:
    """The distinct maturities, and times that sample every gap between them however short."""
    ends = np.unique(fit.market.active().maturities)
    return ends, (np.append(0, ends[:-1])[:, None] + np.diff(ends, prepend=0)[:, None] * [0.02, 0.5, 0.98]).ravel()


def shape_criteria(fit: Fit) -> dict[str, float]:
    """Of the forward curve, from today to the longest maturity."""
    curve, (ends, inside) = fit.curve.model, _between(fit)
    t = np.union1d(np.arange(0, ends[-1], _WEEK), inside)
    forwards = fit.curve.forward(t)
    step = min(_MONTH, ends[-1] / 12)
    bends = np.diff(fit.curve.forward(np.arange(step / 2, ends[-1], step)), 2) / step**2
    return {
        "min_forward": float(forwards.min()),
        "max_jump_bp": _largest_jump(curve, t, forwards),
        "roughness": float(BP * np.sqrt(np.mean(bends**2))),
    }


def bump_criteria(fit: Fit, grid: Array) -> tuple[dict[str, float], Array]:
    """Raise each yield by 1 bp and refit. Also returns the forward's move on the grid, for each fitted instrument."""
    market, curve, (ends, inside) = fit.market.active(), fit.curve.model, _between(fit)
    bumped = market.prices_from_yields(market.yields() + 1 / BP)
    batch = fit._live.method.solve_many(market, np.where(np.eye(len(market), dtype=bool), bumped, market.prices))
    t = np.concatenate([grid, inside, np.linspace(0, ends[-1], 200)])
    moves = BP * (forward_rates(batch.curve, t) - forward_rates(curve, t))
    for row, reason in batch.failures.items():
        raise FitError(f"Bumping {market.ids[row]}: {reason}")
    sizes = np.abs(moves[:, t <= ends[-1]])
    if not np.isfinite(sizes).all():
        raise FitError("A bumped curve has no forward rate in places.")
    distances = np.abs(t[t <= ends[-1]] - market.maturities[:, None])
    reach = np.where(sizes >= _STILL_FELT * sizes.max(axis=1, keepdims=True), distances, 0).max(axis=1)

    # A zero-coupon bond halfway between two maturities is hedged locally if those two carry its risk.
    middles = (ends[:-1] + ends[1:]) / 2
    risks = np.abs(zero_rates(batch.curve, middles) - zero_rates(curve, middles))
    near = (market.maturities[:, None] == ends[:-1]) | (market.maturities[:, None] == ends[1:])
    locality = (risks * near).sum(axis=0) / np.maximum(risks.sum(axis=0), 1e-300)
    return {
        "max_bump_response_bp": float(sizes.max()),
        "bump_reach_years": float(reach.mean()),
        "hedge_locality": float(locality.mean()) if middles.size else 1.0,
    }, moves[:, : len(grid)]
