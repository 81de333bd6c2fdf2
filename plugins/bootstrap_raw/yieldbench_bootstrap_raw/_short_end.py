"""DUALDENSE's daily grid: five choices of what is linear in time between the short nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import yieldbench as yb
from yieldbench import toolkit as tk
from yieldbench_bootstrap_raw._quarterly import Quarterly


class _Scheme(NamedTuple):
    """A quantity q as a function of L = −ln D and t, its inverse, and ∂q/∂L."""

    quantity: Callable[[tk.Array, tk.Array], tk.Array]
    inverse: Callable[[tk.Array, tk.Array], tk.Array]
    slope: Callable[[tk.Array, tk.Array], tk.Array]
    is_rate: bool = True
    """A rate is flat before the first node. The other quantities start from zero."""


SCHEMES = {
    "linear-cash": _Scheme(lambda x, t: np.expm1(x) / t, lambda q, t: np.log1p(q * t), lambda x, t: np.exp(x) / t),
    "exponential-cash": _Scheme(
        lambda x, t: np.log(np.expm1(x) / t), lambda q, t: np.log1p(np.exp(q) * t), lambda x, t: -1 / np.expm1(-x)
    ),
    "linear-df": _Scheme(lambda x, t: np.expm1(-x), lambda q, t: -np.log1p(q), lambda x, t: -np.exp(-x), False),
    "exponential-df": _Scheme(lambda x, t: x / t, lambda q, t: q * t, lambda x, t: np.ones(x.shape) / t),
    "log-linear-df": _Scheme(lambda x, t: x, lambda q, t: q, lambda x, t: np.ones(x.shape), False),
}


class ShortEnd:
    """−ln D at any time from its values at the nodes. Without a scheme it is log-linear throughout."""

    def __init__(self, grid: Quarterly, scheme: str | None) -> None:
        self._name, self._scheme = scheme, SCHEMES[scheme or "log-linear-df"]
        self._nodes = grid.nodes.times[grid.nodes.times <= grid.short_end]
        self._basis, self._end = tk.LogLinearBasis(grid.nodes.times), grid.short_end
        payments = grid.market.flows.times
        # Payments given as year fractions may fall between days, and must be on the grid to reprice.
        days = np.union1d(
            np.arange(1, int(365 * self._end) + 1) / 365, payments[(payments > 0) & (payments < self._end)]
        )
        self.times = np.union1d(grid.nodes.times, days) if scheme else grid.nodes.times
        """The nodes of the finished curve."""
        self._on_flows, self._on_grid = self._weights(payments), self._weights(self.times)

    def _weights(self, t: tk.Array) -> tuple[tk.Array, tk.Indices, tk.Array, tk.Array]:
        weights, short = self._basis.integral(t), np.flatnonzero((t > 0) & (t <= self._end))
        near = weights[short, : len(self._nodes)]
        if self._scheme.is_rate:
            near[t[short] < self._nodes[0], 0] = 1
        return weights, short, near, t[short]

    def _integral(self, x: tk.Array, where: tuple[tk.Array, tk.Indices, tk.Array, tk.Array]) -> tk.Array:
        weights, short, near, t = where
        integral = x @ weights.T
        integral[:, short] = self._scheme.inverse(
            self._scheme.quantity(x[:, : len(self._nodes)], self._nodes) @ near.T, t
        )
        return integral

    def _with_slopes(self, x: tk.Array) -> tuple[tk.Array, tk.Array]:
        weights, short, near, t = self._on_flows
        integral, slopes, count = (
            self._integral(x, self._on_flows),
            np.tile(weights, (len(x), 1, 1)),
            len(self._nodes),
        )
        at_nodes, here = (self._scheme.slope(x[:, :count], self._nodes), self._scheme.slope(integral[:, short], t))
        slopes[:, short, :count] = near * at_nodes[:, None] / here[..., None]
        return integral, slopes

    def model(self, market: yb.Market) -> tk.Model:
        return tk.CurveModel(market.flows, self._with_slopes)

    def daily(self, x: tk.Array) -> tk.Array:
        """−ln D at `times`."""
        return self._integral(x, self._on_grid)

    def refusal(self, x: tk.Array) -> str | None:
        """Why the scheme cannot be used near these node values, if it cannot."""
        if self._name == "exponential-cash" and (bad := x[: len(self._nodes)] <= 0).any():
            return f"exponential-cash needs positive rates, and the rate to {self._nodes[bad][0]:.3f} years is not."
        return None
