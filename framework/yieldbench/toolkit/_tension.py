"""Natural splines under tension, as a basis whose coefficients are the values at the nodes."""

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from yieldbench._arrays import Array
from yieldbench._exceptions import InputError, NotApplicableError
from yieldbench._market.market import Market
from yieldbench.toolkit._exponentials import floats
from yieldbench.toolkit._nodes import Nodes
from yieldbench.toolkit._options import option
from yieldbench.toolkit._splines import FLAT_BEYOND


def _bend(p: Array, u: Array) -> tuple[Array, Array]:
    """φ(u) = (sinh(pu)/sinh(p) − u)/p² and φ′(u), accurate from p = 0 (cubic) to p = ∞ (linear)."""
    small, p2, u2 = p < 0.05, p * p, u * u
    series = u * ((u2 - 1) / 6 + p2 * ((3 * u2 - 10) * u2 + 7) / 360)
    series += u * p2 * p2 * (((3 * u2 - 21) * u2 + 49) * u2 - 31) / 15120
    series_slope = (3 * u2 - 1) / 6 + p2 * ((15 * u2 - 30) * u2 + 7) / 360
    series_slope += p2 * p2 * (((21 * u2 - 105) * u2 + 147) * u2 - 31) / 15120
    p = np.where(small, 1.0, p)
    ratio, fade = np.exp(p * (u - 1)) / -np.expm1(-2 * p), np.expm1(-2 * p * u)
    value, slope = (-ratio * fade - u) / p**2, (p * ratio * (2 + fade) - 1) / p**2
    return np.where(small, series, value), np.where(small, series_slope, slope)


@attrs.frozen(slots=False)
class TensionBasis:
    """A natural tension spline g through `nodes`, with one tension for each segment between them.

    `target` says what g is:

    - ``log-discount``: −ln D, with a further node at t = 0. Tension is per year.
    - ``zero``: the zero rate. Tension is per year.
    - ``rescaled``: zero rate × x, where x is time rescaled to run from 1 to n over the n nodes
      (Kinlay and Bai). Tension is per unit of x.

    Whatever the target, the coefficients are −ln D at the nodes. For the last two, the zero rate
    continues in a straight line back from the first node, which keeps the forward rate continuous.
    """

    nodes: tuple[float, ...] = attrs.field(converter=floats)
    tensions: tuple[float, ...] = attrs.field(converter=floats)
    target: str = "log-discount"
    extrapolation = FLAT_BEYOND

    @functools.cached_property
    def _pace(self) -> float:
        """dx/dt."""
        return (len(self.nodes) - 1) / (self.nodes[-1] - self.nodes[0]) if self.target == "rescaled" else 1.0

    def _multiplier(self, t: Array) -> tuple[Array, float]:
        """g ÷ zero rate, and its slope."""
        if self.target == "rescaled":
            return 1 + self._pace * (t - self.nodes[0]), self._pace
        return np.ones(len(t)), 0.0

    @functools.cached_property
    def _system(self) -> tuple[Array, Array, Array, Array, Array]:
        """Knots, tension × length by segment, the band matrix, and g and g″ at the knots per coefficient."""
        knots = np.array(self.nodes)
        if self.target == "log-discount":
            knots, values = np.append(0.0, knots), np.eye(len(knots) + 1)[:, 1:]
        else:
            values = np.diag(self._multiplier(knots)[0] / knots)
        h = np.diff(knots)
        p = np.array(self.tensions) * self._pace * h
        far, near = -h * _bend(p, np.zeros(len(h)))[1], h * _bend(p, np.ones(len(h)))[1]
        inner = np.diag(far[1:-1], 1) if len(h) > 1 else np.zeros((0, 0))
        band = np.diag(near[:-1] + near[1:]) + inner + inner.T
        curvatures = np.zeros(values.shape)
        curvatures[1:-1] = np.linalg.solve(band, np.diff(np.diff(values, axis=0) / h[:, None], axis=0))
        return knots, p, band, values, curvatures

    def _spline(self, t: Array) -> tuple[Array, Array]:
        """g and g′ at times between the knots."""
        knots, p, _, values, curvatures = self._system
        i = np.clip(np.searchsorted(knots, t, side="right") - 1, 0, len(knots) - 2)
        h = knots[i + 1] - knots[i]
        u = (t - knots[i]) / h
        (left, left_slope), (right, right_slope) = _bend(p[i], 1 - u), _bend(p[i], u)
        start, rise, before, after = (values[i].T, (values[i + 1] - values[i]).T, curvatures[i].T, curvatures[i + 1].T)
        g = start + u * rise + h * h * left * before + h * h * right * after
        return g.T, (rise / h + h * right_slope * after - h * left_slope * before).T

    def _curve(self, t: Array) -> tuple[Array, Array]:
        """−ln D and the forward rate."""
        capped = np.minimum(t, self.nodes[-1])
        if self.target == "log-discount":
            integral, forward = self._spline(capped)
        else:
            inside = np.maximum(capped, self.nodes[0])
            (g, slope), (multiplier, pace) = self._spline(inside), self._multiplier(inside)
            zero = g / multiplier[:, None]
            slope = (slope - pace * zero) / multiplier[:, None]
            zero += (capped - inside)[:, None] * slope
            integral, forward = capped[:, None] * zero, zero + capped[:, None] * slope
        return integral + (t - capped)[:, None] * forward, forward

    def integral(self, t: Array) -> Array:
        return self._curve(t)[0]

    def forward(self, t: Array) -> Array:
        return self._curve(t)[1]

    def roughness(self) -> Array:
        """R such that |R·x|² = ∫ (g″² + σ²g′²) dt between the first knot and the last."""
        knots, p, band, values, curvatures = self._system
        stretch = (p / np.diff(knots) ** 1.5)[:, None] * np.diff(values, axis=0)
        return np.vstack([np.linalg.cholesky(band).T @ curvatures[1:-1], stretch])


def _segment_tensions(tension: float | Sequence[Any], knots: Array) -> tuple[float, ...]:
    """One tension for each segment, from a number, a list by segment, or steps [[from year, tension], …]."""
    try:
        given = np.array(tension, dtype=np.float64)
    except ValueError:
        given = np.zeros((0, 0, 0))
    segments = len(knots) - 1
    if given.ndim == 0 or given.shape == (segments,):
        return floats(np.broadcast_to(given, segments))
    if given.ndim == 2 and given.shape[1] == 2 and given[0, 0] == 0 and (np.diff(given[:, 0]) > 0).all():
        return floats(given[np.searchsorted(given[:, 0], (knots[:-1] + knots[1:]) / 2, side="right") - 1, 1])
    raise InputError(
        f"tension must be one number, a list of {segments} (one for each segment), "
        "or rising steps from year 0 such as [[0,0],[10,5]]."
    )


def tension_option(default: float) -> Any:
    """The ``tension`` field of a fitter."""
    doc = "σ: one number, one for each segment, or steps such as [[0,0],[10,5]] by starting year."
    return option(default, doc, number=(0, 1e12), many=2)


def tension_basis(market: Market, nodes: Nodes, tension: Any, target: str) -> TensionBasis:
    """The basis on a market's nodes for a `tension_option`, built once."""
    if len(nodes.times) < 2:
        raise NotApplicableError("Too few instruments: a spline needs at least two maturities.")
    knots = np.append(0.0, nodes.times) if target == "log-discount" else nodes.times
    return market.flows.memo(
        ("tension", nodes, tension, target),
        lambda: TensionBasis(nodes.times, _segment_tensions(tension, knots), target),
        dates_only=True,
    )
