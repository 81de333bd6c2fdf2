"""Curves whose −ln D is linear in their parameters. Such a method supplies a basis and nothing else."""

from collections.abc import Hashable

import attrs
import numpy as np

from yieldbench._arrays import Array, read_only
from yieldbench._curves.rates import forward_rates
from yieldbench._market.market import Market
from yieldbench._protocols import Basis, Curve, Error
from yieldbench.toolkit._factored import Factored, LocalBasis, is_local, is_worth_factoring
from yieldbench.toolkit._log_linear import LogLinearBasis
from yieldbench.toolkit._models import LogLinearModel
from yieldbench.toolkit._objective import Objective, flat_rates
from yieldbench.toolkit._solver import Optimum


@attrs.frozen(eq=False)
class BasisCurve:
    """The curve in which −ln D(t) is ``basis.integral(t) @ coefficients``."""

    basis: Basis
    """The `Basis`, of P functions."""
    coefficients: Array = attrs.field(converter=read_only)
    """The weight of each function, with shape (P,) for one curve or (R, P) for a batch."""

    @property
    def extrapolation(self) -> str:
        """The basis's own sentence on what happens beyond the last instrument, if it has one."""
        return str(getattr(self.basis, "extrapolation", "The same formula continues."))

    def discount(self, t: Array) -> Array:
        """Return the discount factors at an array of T times in years, with shape (T,) or (R, T)."""
        if self.coefficients.ndim == 1 and type(self.basis) is LogLinearBasis:
            return np.asarray(np.exp(-self.basis.combination(self.coefficients, t)))
        if is_worth_factoring(self.basis, self.coefficients.shape[-1], len(t)):
            return np.exp(-(self.basis.factored(t) @ self.coefficients.T).T)
        return np.exp(self.coefficients @ -self.basis.integral(t).T)

    def forward(self, t: Array) -> Array:
        """Return the instantaneous forward rates at an array of T times in years, with shape (T,) or (R, T)."""
        if is_worth_factoring(self.basis, self.coefficients.shape[-1], len(t)):
            return (self.basis.factored(t, forward=True) @ self.coefficients.T).T
        return self.coefficients @ self.basis.forward(t).T


@attrs.frozen(eq=False)
class ProductCurve:
    """The product of two discount curves: their forwards add."""

    base: Curve
    overlay: Curve

    @property
    def extrapolation(self) -> str:
        return str(getattr(self.base, "extrapolation", ""))

    def discount(self, t: Array) -> Array:
        return self.base.discount(t) * self.overlay.discount(t)

    def forward(self, t: Array) -> Array:
        return forward_rates(self.base, t) + forward_rates(self.overlay, t)


@attrs.frozen(eq=False)
class JoinedCurve:
    """One curve's forwards up to a time, and another's from then on."""

    before: Curve
    after: Curve
    time: float

    @property
    def extrapolation(self) -> str:
        return str(getattr(self.after, "extrapolation", "The method does not say how it extrapolates."))

    def discount(self, t: Array) -> Array:
        later = self.after.discount(np.maximum(np.append(t, 0), self.time))
        return self.before.discount(np.minimum(t, self.time)) * later[..., :-1] / later[..., -1:]

    def forward(self, t: Array) -> Array:
        return np.where(
            t < self.time, forward_rates(self.before, t), forward_rates(self.after, np.maximum(t, self.time))
        )


def basis_design(market: Market, basis: Basis) -> Array:
    """Give a basis's integrals at a market's times. The matrix is built once, and then reused.

    Args:
        market: The market, whose ``flows.times`` are the T times.
        basis: A `Basis` of P functions.

    Returns:
        The matrix of shape (T, P) that turns coefficients into −ln D. It is shared, so do not change it.
    """
    flows = market.flows
    return flows.memo(("design", basis), lambda: basis.integral(flows.times), dates_only=True)


def factored_design(market: Market, basis: LocalBasis) -> Factored:
    """`basis_design` as its factors."""
    flows = market.flows
    return flows.memo(("factors", basis), lambda: basis.factored(flows.times), dates_only=True)


def market_discounts(market: Market, curve: Curve) -> Array:
    """D at the market's times. A curve on a basis reuses the matrix that was built to fit it."""
    if type(curve) is BasisCurve and isinstance(curve.basis, Hashable) and type(curve.basis) is not LogLinearBasis:
        if is_worth_factoring(curve.basis, curve.coefficients.shape[-1], len(market.flows.times)):
            return np.exp(-(factored_design(market, curve.basis) @ curve.coefficients.T).T)
        return np.exp(curve.coefficients @ -basis_design(market, curve.basis).T)
    return np.asarray(curve.discount(market.flows.times), dtype=np.float64)


def basis_model(market: Market, basis: Basis) -> LogLinearModel:
    """Give the model that prices a market from a basis's coefficients. It is built once, and then reused.

    Args:
        market: The market to price.
        basis: Any `Basis`.

    Returns:
        A `LogLinearModel`, to pass to `Objective`.
    """
    return market.flows.memo(("model", basis), lambda: LogLinearModel(market.flows, basis_design(market, basis)))


def flat_start(market: Market, prices: Array, basis: Basis) -> Array:
    """Give a solver's starting point, which is the coefficients nearest to a flat curve at the market's level.

    Args:
        market: The market that is being fitted.
        prices: Dirty prices per 100, with shape (R, N).
        basis: A `Basis` of P functions.

    Returns:
        Coefficients with shape (R, P), in which each row is for the rate that `flat_rates` gives.
    """

    def unit() -> Array:
        if is_local(basis):
            return basis.flat()
        t = np.append(market.flows.times, np.linspace(0, market.flows.times[-1], 50))
        return np.asarray(np.linalg.lstsq(basis.forward(t), np.ones(len(t)))[0])

    return flat_rates(market, prices)[:, None] * market.flows.memo(("unit", basis), unit, dates_only=True)


def solve_basis(market: Market, prices: Array, basis: Basis, error: str | Error) -> Optimum:
    """Find the coefficients of a basis that fit each row of prices best.

    It minimises Σ weight × residual² by `gauss_newton`, from a flat curve. For a method in which −ln D is linear in the
    parameters, this is the whole fit::

        x = solve_basis(market, market.prices[None], basis, "duration").single()
        curve = BasisCurve(basis, x)

    Args:
        market: The instruments to fit and their weights, as ``market.active()`` gives them.
        prices: Dirty prices per 100, with shape (R, N). For one fit, pass ``market.prices[None]``.
        basis: A `Basis` of P functions.
        error: The name of an error measure, or an `Error`.

    Returns:
        An `Optimum`, whose ``x`` holds the coefficients with shape (R, P). A row that does not converge raises nothing
        here, but is listed in its ``failures``.
    """
    objective = Objective(market, prices, basis_model(market, basis), error)
    return objective.minimise(flat_start(market, prices, basis))
