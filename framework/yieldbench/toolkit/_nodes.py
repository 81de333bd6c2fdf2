"""Exact methods: one node for each maturity, all solved together, and checked to reprice."""

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices
from yieldbench._exceptions import FitError, InputError, listing
from yieldbench._market.market import Market, setup_of
from yieldbench._protocols import Basis, Error, Model, Residuals
from yieldbench.toolkit._basis import basis_design, basis_model, factored_design
from yieldbench.toolkit._errors import get_error
from yieldbench.toolkit._factored import is_local
from yieldbench.toolkit._log_linear import LogLinearBasis
from yieldbench.toolkit._memory import require_memory
from yieldbench.toolkit._objective import Objective, flat_rates, rough_yields
from yieldbench.toolkit._plain_bootstrap import plain_bootstrap
from yieldbench.toolkit._solver import Evaluate, Optimum, gauss_newton
from yieldbench.toolkit._sparse_bootstrap import sparse_bootstrap
from yieldbench.toolkit._sparse_models import FactoredModel, SparseModel

_UNREACHABLE = "No positive discount factor satisfies"
# From this many nodes, sparse matrices are the quicker, even for a batch.
_MANY_NODES = 100
# How many matrices of instruments by nodes the general solver holds at once.
_DENSE_MATRICES = 12
# A residual's slope in its own price is a central difference over this share of that price.
_PRICE_STEP = 1e-7


@attrs.frozen(eq=False)
class Nodes:
    """The times at which an exact method's curve is free to move. `market_nodes` returns this."""

    times: Array
    """The P distinct times of the nodes, in rising order, in years from the quote date."""
    of: Indices
    """For each instrument, the position in `times` of the node that its price decides, with shape (N,)."""

    @property
    def shared(self) -> bool:
        """Whether any node has several instruments, which then cannot all be repriced exactly."""
        return len(self.times) < len(self.of)

    def warnings(self, market: Market) -> tuple[str, ...]:
        """Return a tuple with one warning that names the instruments which share a node, or empty if none do."""
        if not self.shared:
            return ()
        groups = (f"({market.named(self.of == node)})" for node in np.flatnonzero(np.bincount(self.of) > 1))
        return (f"Instruments that share a node are fitted in least squares, not exactly: {listing(groups, 500)}.",)


def market_nodes(market: Market, overlap: str = "resolve") -> Nodes:
    """Place a node at each distinct maturity of a market.

    Args:
        market: The instruments to fit.
        overlap: What to do if a deposit ends inside the first future's period, where a node would make forward rates
            swing. With ``"resolve"``, the last such deposit decides a node at the future's start instead, unless there
            is one already. With ``"keep"``, its node stays at its maturity.

    Returns:
        The `Nodes`.
    """

    def build() -> Nodes:
        kinds, ends, starts = np.array(market.kinds), market.maturities.copy(), market.flows.settlements
        futures = np.flatnonzero(kinds == "future")
        if overlap != "keep" and futures.size:
            first = futures[starts[futures].argmin()]
            inside = (kinds == "deposit") & (starts < starts[first]) & (starts[first] < ends) & (ends < ends[first])
            if inside.any() and starts[first] not in ends:
                ends[inside & (ends == ends[inside].max())] = starts[first]
        return Nodes(*np.unique(ends, return_inverse=True))

    return market.flows.memo(("nodes", overlap), build, dates_only=True)


class _LogPriceError:
    """Where every price is met the measure does not matter, and this one is the nearest to linear."""

    uses_duration = False

    def reference(self, market: Market, prices: Array) -> Array:
        return 1 / prices

    def residuals(
        self, market: Market, model: Array, duration: Array | None, prices: Array, reference: Array
    ) -> Residuals:
        return Residuals(np.log(model * reference), 1 / model)


def _pooled(objective: Objective, nodes: Nodes) -> Evaluate:
    """One equation for each node: the least-squares condition of its instruments."""
    order = np.argsort(nodes.of, kind="stable")
    firsts = np.searchsorted(nodes.of[order], np.arange(len(nodes.times)))

    def evaluate(x: Array, rows: Indices) -> tuple[Array, Array]:
        r, jacobian = (a[:, order] for a in objective(x, rows))
        own = jacobian[:, np.arange(len(order)), nodes.of[order]]
        own /= np.sqrt(np.add.reduceat(own * own, firsts, axis=1))[:, nodes.of[order]]
        return np.add.reduceat(own * r, firsts, axis=1), np.add.reduceat(own[..., None] * jacobian, firsts, axis=1)

    return evaluate


def _flat_start(market: Market, prices: Array, nodes: Nodes) -> Array:
    return flat_rates(market, prices)[:, None] * nodes.times


def _by_the_general_solver(objective: Objective, nodes: Nodes, start: Array, rows: Indices) -> Optimum:
    size, evaluate = len(nodes.times), _pooled(objective, nodes) if nodes.shared else objective
    require_memory(
        _DENSE_MATRICES * len(nodes.of) * size,
        f"Solving for {size:,} nodes in dense matrices",
        "Choose fewer instruments with --where, or a method with fewer parameters.",
    )
    return gauss_newton(
        evaluate if len(rows) == len(start) else lambda x, some: evaluate(x, rows[some]),
        start[rows],
        resolution=objective.resolution[rows],
        block=objective.block(size),
        max_iterations=100,
    )


def _row_by_row(objective: Objective, model: SparseModel, nodes: Nodes, start: Array) -> Optimum:
    found = Optimum(start.copy(), np.zeros(len(start)), np.zeros(len(start), dtype=np.intp), {})
    for row in range(len(start)):
        if (quick := sparse_bootstrap(objective, row, model, nodes.of, start[row])) is not None:
            found.x[row], found.cost[row], found.iterations[row] = quick
        else:
            slow = _by_the_general_solver(objective, nodes, start, np.array([row]))
            found.x[row], found.cost[row], found.iterations[row] = slow.x[0], slow.cost[0], slow.iterations[0]
    return found


def solve_nodes(
    market: Market, prices: Array, nodes: Nodes, model: Model, error: str | Error, start: Array | None = None
) -> Optimum:
    """Find the values of −ln D at the nodes with which a model reprices each row of prices.

    All the nodes are solved together. Instruments that share a node minimise the error between them, and all the others
    are met exactly.

    Args:
        market: The instruments to fit.
        prices: Dirty prices per 100, with shape (R, N).
        nodes: The market's `Nodes`, of which there are P.
        model: A `Model` whose parameters are −ln D at those nodes.
        error: The name of an error measure, or an `Error`. It matters only where instruments share a node.
        start: The values to start from, with shape (R, P). By default they are those of a flat curve.

    Returns:
        An `Optimum`, whose ``x`` has shape (R, P). A row that cannot be repriced is among its ``failures``, with a
        reason that names the instrument. For a single fit, pass those to `raise_failure`.

    Raises:
        NotApplicableError: If the problem would not fit in memory.
    """
    objective = Objective(market, prices, model, get_error(error) if nodes.shared else _LogPriceError())
    if start is None:
        start = _flat_start(market, prices, nodes)
    if isinstance(model, SparseModel) and len(nodes.times) >= _MANY_NODES:
        found = _row_by_row(objective, model, nodes, start)
    else:
        found = _by_the_general_solver(objective, nodes, start, np.arange(len(prices)))
    # A square system has converged only when its residuals are rounding error: that is the repricing check.
    unmet = ~(found.cost <= (1e4 * objective.resolution) ** 2)
    for row in np.flatnonzero(unmet).tolist():
        with np.errstate(all="ignore"):
            gaps = np.nan_to_num(np.abs(model(found.x[row : row + 1], False).price[0] / prices[row] - 1), nan=np.inf)
            found.failures[row] = impossible_quote(market, prices[row]) or (
                "No curve of this form was found that reprices every instrument; "
                f"{market.ids[gaps.argmax()]} is the furthest off."
            )
    return found


def node_slopes(market: Market, nodes: Nodes, model: Model | Basis, x: Array, error: str | Error) -> Array:
    """Give the derivatives of a bootstrap's node values in each dirty price.

    Where instruments share a node, their shares in its equation are held. Those move by about a price's own relative
    change, and multiply residuals, so this changes the derivative by about a part in ten thousand.

    Args:
        market: The market that was fitted, at the prices that were fitted.
        nodes: Its `Nodes`, of which there are P.
        model: The `Model` that was given to `solve_nodes`, or the `Basis` that was given to `solve_basis_nodes`.
        x: The values of −ln D that were found, with shape (P,).
        error: The error measure that was used.

    Returns:
        An array of shape (N, P), with a row for each price, to be the ``coefficients`` of a `Slopes`.
    """
    model = model if callable(model) else node_model(market, nodes, model)
    if not nodes.shared:
        return np.asarray(np.linalg.inv(model(x[None], False).jacobian[0]).T)
    first, steps = np.zeros(1, dtype=np.intp), _PRICE_STEP * market.prices
    (up, jacobian), (down, _) = (
        Objective(market, (market.prices + step)[None], model, error)(x[None], first) for step in (steps, -steps)
    )
    rows = np.arange(len(market))
    pooling = np.zeros((len(x), len(market)))
    pooling[nodes.of, rows] = jacobian[0, rows, nodes.of]
    pooling /= np.abs(pooling).max(axis=1, keepdims=True)
    return np.asarray(np.linalg.solve(pooling @ jacobian[0], pooling * (down - up) / (2 * steps)).T)


def impossible_quote(market: Market, prices: Array) -> str | None:
    """Look for a quote that only a discount factor of zero or less could satisfy.

    It bootstraps one instrument at a time, in straight lines of ln D, and stops at the first that cannot be met.

    Args:
        market: The instruments that could not be fitted.
        prices: One row of dirty prices per 100, with shape (N,).

    Returns:
        A sentence that names the instrument and explains why, or None if no such quote is found.
    """
    from scipy.optimize import brentq

    flows, knots, integrals = market.flows, [0.0], [0.0]
    for row in np.argsort(market.maturities, kind="stable"):
        end, own = float(market.maturities[row]), flows.owners == row
        if end == knots[-1]:
            continue
        t = np.append(flows.settlements[row], flows.times[flows.columns[own]])
        amounts = np.append(-prices[row], flows.amounts[own])

        def surplus(value: float, t: Array = t, amounts: Array = amounts, end: float = end) -> float:
            return float(amounts @ np.exp(-np.interp(t, [*knots, end], [*integrals, value])))

        low, high = integrals[-1] - 50, integrals[-1] + 600
        if surplus(high) > 0:
            known = t <= knots[-1]
            values = amounts[known] * np.exp(-np.interp(t[known], knots, integrals))
            worth = values[1:].sum() / -values[0] * prices[row]
            return (
                f"{_UNREACHABLE} {market.ids[row]}: on the curve that the shorter instruments fix, its "
                f"payments up to {knots[-1]:.2f} years are already worth {worth:.4g}, and its price is "
                f"{prices[row]:.6g}."
            )
        if surplus(low) < 0:
            return None
        integrals.append(brentq(surplus, low, high))
        knots.append(end)
    return None


def raise_failure(failures: dict[int, str]) -> None:
    """Raise the right error if a bootstrap of one row of prices has failed, and otherwise do nothing.

    Args:
        failures: The ``failures`` of an `Optimum` or of `NodeCurves`, for a batch of one row.

    Raises:
        InputError: If the reason is a quote that no positive discount factor can satisfy.
        FitError: For any other failure.
    """
    if failures:
        raise (InputError if failures[0].startswith(_UNREACHABLE) else FitError)(failures[0])


def _start(market: Market, prices: Array, nodes: Nodes, basis: Basis) -> Array:
    if (near := setup_of(market).last_pass) is not None:
        return np.repeat(-np.log(near.discount(nodes.times))[None], len(prices), axis=0)
    if not isinstance(basis, LogLinearBasis) and len(nodes.times) < _MANY_NODES:
        return _flat_start(market, prices, nodes)
    # Straight lines cannot overshoot, so each node may start at its yield. So may those of a spline, if they are close.
    start = np.empty((len(prices), len(nodes.times)))
    start[:, nodes.of] = rough_yields(market, prices) * nodes.times[nodes.of]
    return start


def node_model(market: Market, nodes: Nodes, basis: Basis) -> Model:
    """The model that suits this many nodes."""
    if len(nodes.times) >= _MANY_NODES and is_local(basis):
        design = factored_design(market, basis)
        if design.expansion is None or design.expansion.rough is not None:
            return market.flows.memo(("factored model", basis), lambda: FactoredModel(market.flows, design))
    return basis_model(market, basis)


def solve_basis_nodes(market: Market, prices: Array, nodes: Nodes, basis: Basis, error: str | Error) -> Optimum:
    """Do what `solve_nodes` does, for a basis. It chooses the model and the starting point for you.

    Args:
        market: The instruments to fit.
        prices: Dirty prices per 100, with shape (R, N).
        nodes: The market's `Nodes`, of which there are P.
        basis: A `Basis` whose coefficients are −ln D at those nodes.
        error: The name of an error measure, or an `Error`. It matters only where instruments share a node.

    Returns:
        An `Optimum`, whose ``x`` holds the coefficients with shape (R, P), and whose ``failures`` are as for
        `solve_nodes`.

    Raises:
        NotApplicableError: If the problem would not fit in memory.
    """
    start = _start(market, prices, nodes, basis)
    if len(prices) == 1 and not nodes.shared and len(nodes.times) < _MANY_NODES:
        found = plain_bootstrap(market.flows, basis_design(market, basis), prices[0], start[0])
        if found is not None:
            return found
    return solve_nodes(market, prices, nodes, node_model(market, nodes, basis), error, start)
