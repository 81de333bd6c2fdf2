"""The three bootstraps. By default each ends as straight lines in ln D, so its forwards are piecewise constant."""

from typing import Any

import attrs

import yieldbench as yb
from yieldbench import toolkit as tk
from yieldbench_bootstrap_raw._quarterly import Quarterly
from yieldbench_bootstrap_raw._second_pass import SecondPass
from yieldbench_bootstrap_raw._short_end import SCHEMES, ShortEnd


@attrs.frozen(kw_only=True)
class Raw(tk.NodeFitter):
    """Log-linear discount factors with a node at each maturity, repricing every input (Kinlay and Bai)."""

    interpolation: str = tk.option(
        "log-linear",
        "How the nodes are joined. Choose another to reproduce a production system.",
        choices=tk.INTERPOLATIONS,
    )

    def solve(self, market: yb.Market, prices: tk.Array, nodes: tk.Nodes) -> tk.NodeCurves:
        if self.interpolation != "log-linear":
            return tk.solve_interpolated(market, prices, nodes, self.interpolation, self.error)
        return tk.bootstrapped(market, prices, nodes, tk.LogLinearBasis(nodes.times), self.error)


@attrs.frozen(kw_only=True)
class Dense(tk.NodeFitter):
    """SPLINE, then quarterly par swaps read from it, then RAW on those and the inputs (Kinlay and Bai)."""

    tension: Any = tk.tension_option(1.0)

    def _scheme(self) -> str | None:
        return None

    def solve(self, market: yb.Market, prices: tk.Array, nodes: tk.Nodes) -> tk.NodeCurves:
        basis = tk.tension_basis(market, nodes, self.tension, "rescaled")
        spline = tk.solve_basis_nodes(market, prices, nodes, basis, self.error)
        grid = market.flows.memo(("quarterly", nodes), lambda: Quarterly(market, nodes))
        short = market.flows.memo((grid, self._scheme()), lambda: ShortEnd(grid, self._scheme()))
        found = SecondPass(market, prices, tk.BasisCurve(basis, spline.x), spline.failures, grid, short, self.error)

        def slopes() -> tk.Slopes:
            return tk.Slopes(found.slopes(tk.node_slopes(market, nodes, basis, spline.x[0], self.error)))

        return tk.NodeCurves(tk.BasisCurve(short.basis, found.values()), found.failures, slopes=slopes)


@attrs.frozen(kw_only=True)
class DualDense(Dense):
    """DENSE at the long end, and a daily grid at the short end that still reprices (Kinlay and Bai)."""

    scheme: str = tk.option(
        "linear-cash", "What is linear in time between the nodes of the short end.", choices=tuple(SCHEMES)
    )

    def _scheme(self) -> str | None:
        return self.scheme
