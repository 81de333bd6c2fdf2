"""The base of methods that place a node at each maturity, with the overlap rule and turns."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from yieldbench._arrays import Array
from yieldbench._curves.rates import log_discounts
from yieldbench._market.market import Market
from yieldbench._protocols import Basis, Batch, Curve, Derivatives, Error, Solution
from yieldbench.toolkit._basis import BasisCurve
from yieldbench.toolkit._batch import fit_each
from yieldbench.toolkit._nodes import Nodes, market_nodes, node_slopes, raise_failure, solve_basis_nodes
from yieldbench.toolkit._tangent import Slopes, Tangent, bump_sizes
from yieldbench.toolkit._turns import NodeOptions, Turns


class NodeCurves(NamedTuple):
    """The curves through the nodes for each row of prices, as the named tuple that `NodeFitter.solve` returns."""

    curve: Any
    """The batch of curves. It must be of an attrs class, whose field ``coefficients`` has a row for each fit."""
    failures: dict[int, str]
    """A dict from the number of each row that failed to the reason."""
    parameters: dict[str, float] | None = None
    """For a batch of one row, any parameters to report beside the zero rates at the nodes."""
    diagnostics: dict[str, Any] | None = None
    """For a batch of one row, any diagnostics to report beside the times of the nodes."""
    effective_parameters: Array | None = None
    """Each row's effective number of parameters, with shape (R,), if the method smooths."""
    slopes: Callable[[], Slopes] | None = None
    """For a batch of one row, a function of no arguments that returns the fit's `Slopes`.

    It is called only when derivatives are wanted. Without it the framework bumps each price and fits again.
    """


def _names(market: Market, nodes: Nodes) -> list[str]:
    return market.flows.memo(("node names", nodes), lambda: [f"zero({t:.3f})" for t in nodes.times], dates_only=True)


def bootstrapped(market: Market, prices: Array, nodes: Nodes, basis: Basis, error: str | Error) -> NodeCurves:
    """Find the curves on a basis that reprice each row of prices. It can be the whole of `NodeFitter.solve`.

    Args:
        market: The instruments to fit.
        prices: Dirty prices per 100, with shape (R, N).
        nodes: The market's `Nodes`.
        basis: A `Basis` whose coefficients are −ln D at those nodes, such as `LogLinearBasis` or `TensionBasis`.
        error: The name of an error measure, or an `Error`. It matters only where instruments share a node.

    Returns:
        `NodeCurves` that hold a `BasisCurve`, any failures, and the derivatives.
    """
    found = solve_basis_nodes(market, prices, nodes, basis, error)
    return NodeCurves(
        BasisCurve(basis, found.x),
        found.failures,
        slopes=lambda: Slopes(node_slopes(market, nodes, basis, found.x[0], error)),
    )


@attrs.frozen(kw_only=True)
class NodeFitter(NodeOptions, abc.ABC):
    """The base class of methods that place a node at each maturity, such as bootstraps.

    A subclass supplies `solve`. It inherits ``fit``, ``fit_batch``, ``derivatives`` and the options below, and its
    parameters are the zero rates at the nodes. This is a whole bootstrap::

        @attrs.frozen(kw_only=True)
        class Straight(NodeFitter):
            def solve(self, market, prices, nodes):
                return bootstrapped(market, prices, nodes, LogLinearBasis(nodes.times), self.error)

    A turn is a short jump in the forward rate, as over a year end. It is taken out of the cash flows before `solve`
    sees them, and put back on the curve afterwards. docs/swaps.md explains turns and the overlap rule.

    Args:
        error: The name of an error measure, or an `Error`. In an exact method it matters only where instruments share a
            node.
        overlap: ``"resolve"`` or ``"keep"``, as for `market_nodes`.
        turn_start: The date on which the first turn starts. By default there is no turn.
        turn_end: The date on which it ends, less than 60 days later.
        turn_spread_bp: How far the forward rate rises during it, in basis points. A turn needs this and both dates.
        far_turns: Whether a first turn is followed by one in each later year, whose size the futures imply.
    """

    exact: ClassVar[bool] = True
    """Whether the method claims to reprice every instrument. A subclass that smooths sets this to False."""
    turn_variant: ClassVar[str] = "raw"
    """Which of Kinlay and Bai's formulas size the turns, those for ``"raw"`` or those for ``"spline"``."""

    @abc.abstractmethod
    def solve(self, market: Market, prices: Array, nodes: Nodes) -> NodeCurves:
        """Find the curve through the nodes for each row of prices.

        Args:
            market: The instruments to fit, in order of maturity, with any turns taken out.
            prices: Dirty prices per 100, with shape (R, N).
            nodes: The market's `Nodes`, after the overlap rule.

        Returns:
            `NodeCurves`. A row that cannot be fitted belongs in their ``failures``.
        """

    def fit(self, market: Market) -> Solution:
        turns = Turns(market.active(), self, self.turn_variant)
        market, nodes = turns.market, market_nodes(turns.market, self.overlap)
        found = self.solve(market, market.prices[None], nodes)
        raise_failure(found.failures)
        curve: Curve = attrs.evolve(found.curve, coefficients=found.curve.coefficients[0])
        zeros = -np.log(curve.discount(nodes.times)) / nodes.times
        parameters = (found.parameters or {}) | dict(zip(_names(market, nodes), zeros.tolist(), strict=True))
        diagnostics = {"nodes": nodes.times, **(found.diagnostics or {})}
        return turns.apply(Solution(curve, parameters, diagnostics, nodes.warnings(market) if self.exact else ()))

    def fit_batch(self, market: Market, prices: Array) -> Batch:
        if self.turn_start is not None:  # Far turns depend on each row's prices.
            return fit_each(self.fit, market, prices)
        found = self.solve(market, prices, market_nodes(market, self.overlap))
        return Batch(found.curve, found.failures, effective_parameters=found.effective_parameters)

    def derivatives(self, market: Market, solution: Solution) -> Derivatives | None:
        """From the `slopes` that `solve` gives, if it does. A curve with turns is bumped and refitted."""
        if self.turn_start is not None:
            return None
        nodes = market_nodes(market, self.overlap)
        found = self.solve(market, market.prices[None], nodes)
        if found.slopes is None:
            return None
        tangent = Tangent(solution.curve, found.slopes(), bump_sizes(market))
        zeros = -tangent.read(log_discounts, nodes.times) / nodes.times
        return Derivatives(
            tangent, {**tangent.slopes.parameters, **dict(zip(_names(market, nodes), zeros.T, strict=True))}
        )
