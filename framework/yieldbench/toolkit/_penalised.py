"""Smoothing a basis against prices."""

import functools
from collections.abc import Callable, Hashable

import numpy as np

from yieldbench._arrays import Array
from yieldbench._market.market import Market
from yieldbench._protocols import Basis, Error, Model
from yieldbench.toolkit._basis import basis_design, factored_design, flat_start
from yieldbench.toolkit._factored import is_worth_factoring
from yieldbench.toolkit._gcv import Smoothed, Smoother
from yieldbench.toolkit._memory import require_memory
from yieldbench.toolkit._models import LinearModel, LogLinearModel
from yieldbench.toolkit._objective import Objective, flat_rates
from yieldbench.toolkit._penalty import Penalty, smoothest
from yieldbench.toolkit._second_order import PricedResiduals
from yieldbench.toolkit._sparse_models import FactoredModel
from yieldbench.toolkit._splines import SplineBasis

# From this many coefficients, a first fit uses a share of them, though no fewer than this.
_MANY_COEFFICIENTS, _FEWER, _FEWEST = 180, 6, 60
# How many matrices are held at once that have a row for each coefficient, for each instrument, and for each time.
_SQUARE_MATRICES, _JACOBIANS, _DESIGNS = 8, 5, 3


def _design(market: Market, basis: Basis, penalty: Penalty) -> Array:
    """The basis's integrals at the market's times, in the penalty's coordinates."""
    if is_worth_factoring(basis, len(penalty.transform), len(market.flows.times)):
        return factored_design(market, basis) @ penalty.transform
    return basis_design(market, basis) @ penalty.transform


def _model(market: Market, basis: Basis, penalty: Penalty, on_discount: bool) -> Model:
    flows, size = market.flows, len(penalty.transform)
    if on_discount:
        return LinearModel(flows, np.ones(len(flows.times)), _design(market, basis, penalty))
    # Where bonds share their payment dates, the matrix of times is no larger than the Jacobian.
    if len(flows.times) > 2 * len(market) and is_worth_factoring(basis, size, len(flows.times)):
        return FactoredModel(flows, factored_design(market, basis).before(penalty.transform))
    return LogLinearModel(flows, _design(market, basis, penalty))


def _discount_start(market: Market, prices: Array, basis: Basis) -> Array:
    """The coefficients of D − 1 that are nearest to a flat curve at the market's level."""
    flows, rates = market.flows, flat_rates(market, prices)[:, None]
    if type(basis) is SplineBasis and basis.target == "log-discount" and len(basis.knots) >= _MANY_COEFFICIENTS:
        return np.expm1(-rates * basis.flat())  # A fine spline lies close to its coefficients.
    t = np.append(flows.times, np.linspace(0, flows.times[-1], 50))
    projection = flows.memo(("projection", basis), lambda: np.linalg.pinv(basis.integral(t)), dates_only=True)
    return np.asarray(np.expm1(-rates * t) @ projection.T)


def _second_order(
    market: Market, prices: Array, basis: Basis, penalty: Penalty, on_discount: bool, error: str | Error, x: Array
) -> PricedResiduals:
    design = _design(market, basis, penalty)
    discount = 1 + design @ x if on_discount else np.exp(-design @ x)
    slopes = -design / discount[:, None] if on_discount else design
    return PricedResiduals(market.with_prices(prices[0]), error, discount, slopes, on_discount=on_discount)


def smooth_basis(
    market: Market,
    prices: Array,
    basis: Basis,
    roughness: Callable[[], Array],
    *,
    error: str | Error,
    key: Hashable = None,
    smoothing: float | None = None,
    target: float | None = None,
    theta: float = 2.0,
    on_discount: bool = False,
    advice: str = "Use fewer knots.",
) -> Smoothed:
    """Fit a basis to each row of prices, with a penalty on the curve's roughness.

    It minimises Σ weight × residual² + λ × ``|root @ coefficients|²``, where `roughness` gives the matrix ``root``.
    Unless `smoothing` or `target` is given, each row's λ minimises the generalised cross-validation (GCV) score, RSS ÷
    (N − θ × effective parameters)². For a cubic spline on the forward curve::

        basis = SplineBasis(knots)
        found = smooth_basis(market, market.prices[None], basis, basis.roughness, error="duration")
        x, parameters, diagnostics = found.single()

    Args:
        market: The instruments to fit and their weights, as ``market.active()`` gives them.
        prices: Dirty prices per 100, with shape (R, N).
        basis: A `Basis` of P functions.
        roughness: A function of no arguments that returns the matrix ``root``, which has P columns. Its result is kept
            and reused for the same cash flows, basis and `key`.
        error: The name of an error measure, or an `Error`.
        key: Any hashable value that tells this penalty from others on the same basis. It must cover every setting that
            `roughness` depends on, or an earlier fit's penalty is used in its place.
        smoothing: A fixed λ. It outranks `target`.
        target: The root mean square of the weighted residuals to allow, in the units of the error measure. λ is then
            the largest that keeps within it.
        theta: The cost θ of each effective parameter in the GCV score. At 1 it is ordinary GCV, and a larger one gives
            a smoother curve.
        on_discount: Whether ``basis.integral(t) @ coefficients`` is D − 1, as in a `DiscountSpline`, instead of −ln D.
        advice: The sentence that ends the error for a basis that is too large for memory. It should name the option
            that would help.

    Returns:
        A `Smoothed`, which holds each row's coefficients and λ, and lists any rows that failed.

    Raises:
        NotApplicableError: If there are too few instruments to choose λ, or the problem would not fit in memory.
    """
    flows = market.flows
    size = flat_start(market, prices[:1], basis).shape[1]
    rows = _SQUARE_MATRICES * size + _JACOBIANS * len(market) + _DESIGNS * len(flows.times) * on_discount
    require_memory(rows * size, f"Smoothing {size:,} coefficients on {len(market):,} instruments", advice)
    penalty = flows.memo(("penalty", basis, key), lambda: Penalty.from_root(roughness()), dates_only=True)

    def smoother(count: int) -> Smoother:
        """For curves made of this many of the smoothest coordinates."""
        own = smoothest(penalty, count)
        model = flows.memo(
            ("penalised", basis, key, on_discount, count), lambda: _model(market, basis, own, on_discount)
        )
        objective = Objective(market, prices, model, error)
        about = functools.partial(_second_order, market, prices, basis, own, on_discount, error)
        return Smoother(objective, own, objective.resolution, theta, objective.block(count), about)

    start = _discount_start(market, prices, basis) if on_discount else flat_start(market, prices, basis)
    if size >= _MANY_COEFFICIENTS:
        # Every round costs the cube of the coefficients. So the early ones use few, and leave a start that is close.
        near = smoother(max(size // _FEWER, _FEWEST)).solve(start, smoothing, target)
        usable = np.isin(np.arange(len(start)), list(near.failures), invert=True)
        start = np.where(usable[:, None], near.coefficients, start)
    return smoother(size).solve(start, smoothing, target)
