"""The monotone convex method of Hagan and West (2006)."""

import attrs

import yieldbench as yb
from yieldbench import toolkit as tk
from yieldbench_monotone_convex._interpolation import Interpolation, MonotoneConvexCurve

__all__ = ["MonotoneConvex"]


@attrs.frozen(kw_only=True)
class MonotoneConvex(tk.NodeFitter):
    """Local, shape-preserving forwards that reprice every input (Hagan and West, 2006)."""

    def solve(self, market: yb.Market, prices: tk.Array, nodes: tk.Nodes) -> tk.NodeCurves:
        flows = market.flows
        model = flows.memo(
            ("monotone-convex", nodes),
            lambda: tk.CurveModel(flows, Interpolation(nodes.times, flows.times).with_slopes),
        )
        # The interpolation has kinks in its parameters, so it starts from close by: the log-linear solution.
        near = tk.solve_basis_nodes(market, prices, nodes, tk.LogLinearBasis(nodes.times), self.error)
        found = tk.solve_nodes(market, prices, nodes, model, self.error, near.x)
        return tk.NodeCurves(MonotoneConvexCurve(nodes.times, found.x), found.failures)


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"monotone-convex": MonotoneConvex}


@yb.hookimpl
def yieldbench_curves() -> dict[str, type]:
    return {"monotone-convex": MonotoneConvexCurve}
