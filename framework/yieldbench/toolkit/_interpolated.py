"""A bootstrap in any of the usual interpolations."""

import numpy as np

from yieldbench._arrays import Array
from yieldbench._curves.interpolation import InterpolatedCurve
from yieldbench._market.market import Market
from yieldbench._protocols import Error
from yieldbench.toolkit._log_linear import LogLinearBasis
from yieldbench.toolkit._memory import require_memory
from yieldbench.toolkit._models import CurveModel
from yieldbench.toolkit._node_fitter import NodeCurves
from yieldbench.toolkit._nodes import Nodes, node_slopes, solve_basis_nodes, solve_nodes
from yieldbench.toolkit._tangent import Slopes

# Slopes come from moving each node's zero rate by this much. The solver checks its own answer, whatever their error.
# They take this many matrices of times by nodes.
_STEP, _MATRICES = 1e-6, 8


def solve_interpolated(
    market: Market, prices: Array, nodes: Nodes, interpolation: str, error: str | Error
) -> NodeCurves:
    """Bootstrap each row of prices in one of the usual interpolations.

    Args:
        market: The instruments to fit.
        prices: Dirty prices per 100, with shape (R, N).
        nodes: The market's `Nodes`.
        interpolation: One of the names in `INTERPOLATIONS`.
        error: The name of an error measure, or an `Error`. It matters only where instruments share a node.

    Returns:
        `NodeCurves` with their derivatives, ready for `NodeFitter.solve` to return.

    Raises:
        NotApplicableError: If the problem would not fit in memory.
    """
    times, steps = market.flows.times, _STEP * nodes.times
    require_memory(
        _MATRICES * len(times) * len(steps),
        f"The {interpolation} interpolation of {len(steps):,} nodes",
        "With interpolation=log-linear it needs little.",
    )

    def with_slopes(x: Array) -> tuple[Array, Array]:
        here = InterpolatedCurve(nodes.times, x, interpolation).integral(times)
        moved = InterpolatedCurve(nodes.times, x[:, None, :] + np.diag(steps), interpolation).integral(times)
        return here, (moved - here[:, None, :]).transpose(0, 2, 1) / steps

    near = solve_basis_nodes(market, prices, nodes, LogLinearBasis(nodes.times), error)
    model = CurveModel(market.flows, with_slopes)
    found = solve_nodes(market, prices, nodes, model, error, near.x)
    curve = InterpolatedCurve(nodes.times, found.x, interpolation)
    return NodeCurves(
        curve, found.failures, slopes=lambda: Slopes(node_slopes(market, nodes, model, found.x[0], error))
    )
