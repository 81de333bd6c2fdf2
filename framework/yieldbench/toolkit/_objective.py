"""A model, an error measure and prices, joined into the function that the solver minimises."""

import numpy as np

from yieldbench._arrays import Array, Indices
from yieldbench._market.flows import CashFlowMatrix
from yieldbench._market.market import Market
from yieldbench._protocols import Error, Model, Residuals
from yieldbench.toolkit._errors import get_error
from yieldbench.toolkit._solver import Optimum, gauss_newton


class Objective:
    """The function that a fit minimises, made from a model, an error measure and the prices to be fitted.

    Most methods need only `minimise`. For bounds or other settings of the solver, pass the objective itself to
    `gauss_newton`. Called as ``objective(x, rows)``, with parameters (r, P) for r of the rows of prices, it returns
    their residuals (r, N) and Jacobians (r, N, P). Each residual is multiplied by the square root of its instrument's
    weight.

    Args:
        market: The instruments to fit and their weights, as ``market.active()`` gives them.
        prices: Dirty prices per 100, with shape (R, N). Each row is a separate problem.
        model: A `Model` that prices this market, such as a `CurveModel`.
        error: The name of an error measure, or an `Error`.

    Raises:
        InputError: If there is no such error measure.
        NotApplicableError: If the measure cannot be used on this market, as ``"spread"`` cannot without bids and asks.
    """

    def __init__(self, market: Market, prices: Array, model: Model, error: str | Error) -> None:
        self._market, self._prices, self._model = market, prices, model
        self._error = get_error(error)
        with np.errstate(all="ignore"):
            self._reference = self._error.reference(market, prices)
            self._roots = None if (market.weights == 1).all() else np.sqrt(market.weights)
            # Waits stand in for durations: only the order of magnitude matters.
            waits = (market.maturities - market.flows.settlements)[None]
            slopes = self._error.residuals(market, prices, waits, prices, self._reference).by_price
            sizes = slopes * prices
        self.resolution: Array = 1e-15 * np.sqrt((sizes * sizes) @ market.weights)
        """For each row of prices, the size of the residuals that rounding error alone would give, with shape (R,)."""

    def __call__(self, x: Array, rows: Indices) -> tuple[Array, Array]:
        pricing = self._model(x, self._error.uses_duration)
        value, by_price, by_duration = self._error.residuals(
            self._market, pricing.price, pricing.duration, self._prices[rows], self._reference[rows]
        )
        jacobian = pricing.jacobian * by_price[..., None]
        if by_duration is not None and pricing.duration_jacobian is not None:
            jacobian += pricing.duration_jacobian * by_duration[..., None]
        if self._roots is None:
            return value, jacobian
        return value * self._roots, jacobian * self._roots[:, None]

    @property
    def uses_duration(self) -> bool:
        """Whether the error measure needs the model's durations as well as its prices."""
        return self._error.uses_duration

    def residuals(self, price: Array, duration: Array | None, rows: Indices) -> Residuals:
        """Give the weighted residuals of model prices that you have worked out yourself.

        Args:
            price: The model's dirty prices, with shape (r, N).
            duration: The model's durations in the same shape, or None if `uses_duration` is false.
            rows: For each of those r rows, the number of the row of market prices to compare it with.

        Returns:
            `Residuals`, each multiplied by the square root of its instrument's weight.
        """
        found = self._error.residuals(self._market, price, duration, self._prices[rows], self._reference[rows])
        roots = np.ones(price.shape) if self._roots is None else np.broadcast_to(self._roots, price.shape)
        by_duration = None if found.by_duration is None or duration is None else roots * found.by_duration
        return Residuals(roots * found.value, roots * found.by_price, by_duration)

    def block(self, parameters: int) -> int:
        """Return how many rows to solve at once with this many parameters, so as to stay in the processor's cache."""
        size = (len(self._market.flows.times) + 4 * len(self._market)) * (parameters + 1)
        return max(1, 400_000 // size)

    def minimise(self, start: Array, penalty: Array | None = None) -> Optimum:
        """Minimise the objective for each row of prices, by `gauss_newton`.

        Args:
            start: The parameters to start from, with shape (R, P).
            penalty: Factors of shape (P,) or (R, P), with which Σ penalty × x² is added to the cost. By default there
                is none.

        Returns:
            An `Optimum`, which lists any rows that did not converge.
        """
        block = self.block(start.shape[1])
        return gauss_newton(self, start, resolution=self.resolution, penalty=penalty, block=block)


def _moments(flows: CashFlowMatrix) -> tuple[Array, Array, Array]:
    """For each instrument: ln of its total payment, and the mean and variance of the wait for it."""

    def build() -> tuple[Array, Array, Array]:
        sizes = np.abs(flows.amounts)
        gross, weighted = flows.total(sizes), sizes * flows.waits
        mean = flows.total(weighted) / gross
        variance = np.maximum(flows.total(weighted * flows.waits) / gross - mean**2, 0)
        return np.log(np.maximum(flows.total(flows.amounts), 1e-3 * gross)), mean, variance

    return flows.memo("moments", build)


def rough_yields(market: Market, prices: Array) -> Array:
    """For each price, roughly its continuous yield, in closed form."""
    log_total, mean, variance = _moments(market.flows)
    # ln(total ÷ price) = y × mean − y² × variance ÷ 2 + …, solved for y as far as it has a root.
    gap = 2 * (log_total - np.log(prices))
    return np.asarray(gap / (mean + np.sqrt(np.maximum(mean**2 - variance * gap, 0))))


def flat_rates(market: Market, prices: Array) -> Array:
    """Estimate the flat rate that roughly fits each row of prices, as a starting point for a solver.

    Args:
        market: The instruments to fit.
        prices: Dirty prices per 100, with shape (R, N).

    Returns:
        Continuous rates as decimals, with shape (R,). Each is a mean of approximate yields, in which longer instruments
        count for more.
    """
    mean = _moments(market.flows)[1]
    return np.asarray(rough_yields(market, prices) @ mean / mean.sum())
