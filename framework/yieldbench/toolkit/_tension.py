"""Natural splines under tension, as a basis whose coefficients are the values at the nodes."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import linalg, sparse

from yieldbench._arrays import Array, Indices
from yieldbench._exceptions import InputError, NotApplicableError
from yieldbench._market.market import Market
from yieldbench.toolkit._exponentials import floats
from yieldbench.toolkit._factored import Expansion, Factored, LocalBasis, sparse_rows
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


class _System(NamedTuple):
    """The equations that make g′ continuous: band · (g″ at the inner knots) = the changes in the chords' slopes."""

    knots: Array
    stiffness: Array
    """Tension × length, by segment."""
    root: Array
    """The band's Cholesky factor: its upper diagonal, then its main one."""
    to_values: sparse.csr_array
    """From the coefficients to g at the knots."""

    def at_knots(self, coefficients: Array) -> Array:
        """From coefficients (P, R) to g at each knot, and below that g″."""
        count = len(self.knots)
        found = np.zeros((2 * count, coefficients.shape[1]))
        found[:count] = self.to_values @ coefficients
        if count > 2:
            bends = np.diff(np.diff(found[:count], axis=0) / np.diff(self.knots)[:, None], axis=0)
            found[count + 1 : -1] = linalg.cho_solve_banded((self.root, False), bends, check_finite=False)
        return found


@attrs.frozen(slots=False)
class TensionBasis(LocalBasis):
    """The `Basis` of a natural spline g under tension, whose coefficients are −ln D at its nodes.

    With no tension it is a cubic spline, and as the tension grows it tends to straight lines. Beyond the last node, the
    forward rate stays at its last value. `tension_basis` makes one from a fitter's option. `target` says what g is:

    - ``"log-discount"`` is −ln D, with a further node at time 0. Tension is per year.
    - ``"zero"`` is the zero rate. Tension is per year.
    - ``"rescaled"`` is Kinlay and Bai's zero rate × x, where x is time rescaled to run from 1 to n over the n nodes.
      Tension is per unit of x.

    For the last two, the zero rate continues in a straight line back from the first node, which keeps the forward rate
    continuous.
    """

    nodes: tuple[float, ...] = attrs.field(converter=floats)
    """The times of the nodes in years, which must be above zero and rising."""
    tensions: tuple[float, ...] = attrs.field(converter=floats)
    """The tension σ of each segment. For ``"log-discount"`` the first segment runs from time 0."""
    target: str = "log-discount"
    """What the spline is, as one of the three names above."""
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
    def _system(self) -> _System:
        knots = np.array(self.nodes)
        if self.target == "log-discount":
            knots, to_values = np.append(0.0, knots), sparse.eye_array(len(knots) + 1, len(knots), k=-1)
        else:
            to_values = sparse.diags_array(self._multiplier(knots)[0] / knots)
        h = np.diff(knots)
        p = np.array(self.tensions) * self._pace * h
        far, near = -h * _bend(p, np.zeros(len(h)))[1], h * _bend(p, np.ones(len(h)))[1]
        band = np.array([far[:-1], near[:-1] + near[1:]])
        return _System(knots, p, linalg.cholesky_banded(band) if band.size else band, sparse.csr_array(to_values))

    @functools.cached_property
    def _expansion(self) -> Expansion:
        system = self._system
        without_curvature = sparse.vstack([system.to_values, sparse.csr_array(system.to_values.shape)])
        return Expansion(system.at_knots, len(self.nodes), sparse.csr_array(without_curvature))

    def _spline(self, t: Array) -> tuple[Indices, Array, Array]:
        """At times between the knots: which four numbers of `_System.at_knots` count, and their weights in g and g′."""
        knots, p = self._system.knots, self._system.stiffness
        i = np.clip(np.searchsorted(knots, t, side="right") - 1, 0, len(knots) - 2)
        h = knots[i + 1] - knots[i]
        u = (t - knots[i]) / h
        (left, left_slope), (right, right_slope) = _bend(p[i], 1 - u), _bend(p[i], u)
        return (
            i[:, None] + np.array([0, 1, len(knots), len(knots) + 1]),
            np.column_stack([1 - u, u, h * h * left, h * h * right]),
            np.column_stack([-1 / h, 1 / h, -h * left_slope, h * right_slope]),
        )

    def factored(self, t: Array, forward: bool = False) -> Factored:
        capped = np.minimum(t, self.nodes[-1])
        if self.target == "log-discount":
            columns, integral, rate = self._spline(capped)
        else:
            inside = np.maximum(capped, self.nodes[0])
            (columns, g, slope), (multiplier, pace) = self._spline(inside), self._multiplier(inside)
            zero = g / multiplier[:, None]
            slope = (slope - pace * zero) / multiplier[:, None]
            zero += (capped - inside)[:, None] * slope
            integral, rate = capped[:, None] * zero, zero + capped[:, None] * slope
        weights = rate if forward else integral + (t - capped)[:, None] * rate
        return Factored(sparse_rows(weights, columns, 2 * len(self._system.knots)), self._expansion)

    def flat(self) -> Array:
        return np.array(self.nodes)

    def integral(self, t: Array) -> Array:
        return np.asarray(self.factored(t).local @ self._expansion.matrix)

    def forward(self, t: Array) -> Array:
        return np.asarray(self.factored(t, forward=True).local @ self._expansion.matrix)

    def roughness(self) -> Array:
        """Return the matrix ``root`` of the spline's penalty, for `smooth_basis`.

        ``|root @ coefficients|²`` is ∫ (g″² + σ²g′²) dt, from the spline's first node to its last.
        """
        knots, p, (upper, diagonal), _ = system = self._system
        values, curvatures = np.split(system.at_knots(np.eye(len(self.nodes))), 2)
        bending = diagonal[:, None] * curvatures[1:-1]
        bending[:-1] += upper[1:, None] * curvatures[2:-1]
        return np.vstack([bending, (p / np.diff(knots) ** 1.5)[:, None] * np.diff(values, axis=0)])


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
    """Declare the ``tension`` option of a fitter, with its description and its range.

    The user may then give one number, a list with one for each segment, or steps such as ``[[0, 0], [10, 5]]``, in
    which each pair is a starting year and the tension from then on.

    Args:
        default: The tension of every segment when the user gives none. Zero is a cubic spline.

    Returns:
        An attrs field, whose value is for `tension_basis`.
    """
    doc = (
        "The tension σ, which pulls the spline from a cubic at 0 towards straight lines. Give one number, a list with "
        "one for each segment, or pairs of a starting year and a tension, such as [[0,0],[10,5]]."
    )
    return option(default, doc, number=(0, 1e12), many=2)


def tension_basis(market: Market, nodes: Nodes, tension: Any, target: str) -> TensionBasis:
    """Make the tension spline through a market's nodes. It is built once, and then reused.

    Args:
        market: The instruments to fit.
        nodes: The market's `Nodes`.
        tension: The value of a `tension_option`. Any lists in it must be tuples, as that option makes them.
        target: What the spline is, which is ``"log-discount"``, ``"zero"`` or ``"rescaled"``.

    Returns:
        The `TensionBasis`.

    Raises:
        InputError: If a list of tensions has the wrong length, or its steps do not rise from year 0.
        NotApplicableError: If there are fewer than two nodes.
    """
    if len(nodes.times) < 2:
        raise NotApplicableError("Too few instruments: a spline needs at least two maturities.")
    knots = np.append(0.0, nodes.times) if target == "log-discount" else nodes.times
    return market.flows.memo(
        ("tension", nodes, tension, target),
        lambda: TensionBasis(nodes.times, _segment_tensions(tension, knots), target),
        dates_only=True,
    )
