"""Straight lines in ln D."""

import functools

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices
from yieldbench.toolkit._exponentials import floats
from yieldbench.toolkit._factored import Factored, LocalBasis, sparse_rows
from yieldbench.toolkit._splines import FLAT_BEYOND


@attrs.frozen(cache_hash=True)
class LogLinearBasis(LocalBasis):
    """The `Basis` in which −ln D runs in straight lines, from zero at time 0 through its value at each node.

    The coefficients are −ln D at the nodes. The forward rate is constant between nodes, and keeps its last value beyond
    the last.
    """

    nodes: tuple[float, ...] = attrs.field(converter=floats)
    """The times of the nodes in years, which must be above zero and rising."""
    extrapolation = FLAT_BEYOND

    @functools.cached_property
    def _knots(self) -> Array:
        return np.array((0.0, *self.nodes))

    def _weights(self, t: Array, slope: bool) -> tuple[Indices, Array, Array]:
        """Each time's segment, and the weights of the knots at its two ends."""
        knots = self._knots
        i = knots[1:-1].searchsorted(t, side="right")
        h = knots[i + 1] - knots[i]
        right = 1 / h if slope else (t - knots[i]) / h
        return i, (0 if slope else 1) - right, right

    def _columns(self, t: Array, slope: bool) -> Array:
        (i, left, right), rows = self._weights(t, slope), np.arange(len(t))
        columns = np.zeros((len(t), len(self._knots)))
        columns[rows, i], columns[rows, i + 1] = left, right
        return columns[:, 1:]

    def factored(self, t: Array, forward: bool = False) -> Factored:
        i, left, right = self._weights(t, forward)
        # The knot at time 0 has no coefficient.
        weights, columns = np.column_stack([left * (i > 0), right]), np.column_stack([np.maximum(i - 1, 0), i])
        return Factored(sparse_rows(weights, columns, len(self.nodes)))

    def flat(self) -> Array:
        return self._knots[1:].copy()

    def integral(self, t: Array) -> Array:
        return self._columns(t, slope=False)

    def forward(self, t: Array) -> Array:
        return self._columns(t, slope=True)

    def combination(self, coefficients: Array, t: Array) -> Array:
        """``integral(t) @ coefficients`` for one curve, without the matrix."""
        knots, values = self._knots, np.concatenate([[0.0], coefficients])
        beyond = (values[-1] - values[-2]) / (knots[-1] - knots[-2]) * np.maximum(t - knots[-1], 0)
        return np.asarray(np.interp(t, knots, values) + beyond)
