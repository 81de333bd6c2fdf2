"""A fit's derivatives in its prices, from those of its curve's coefficients."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from yieldbench._arrays import BP, Array
from yieldbench._curves.rates import forward_rates, log_discounts
from yieldbench._market.market import Market
from yieldbench._protocols import Curve, Derivatives, Error
from yieldbench.toolkit._second_order import PricedResiduals, hessian_and_pull, solve_scaled

_BUMP_BP = 0.1


def basis_point_values(market: Market) -> Array:
    """How far each dirty price falls when its yield rises 1 bp, to first order."""
    return market.durations() * market.prices / BP


def bump_sizes(market: Market) -> Array:
    """The change in each price over which a derivative is taken."""
    return _BUMP_BP * basis_point_values(market)


@attrs.frozen(eq=False)
class Slopes:
    """The derivatives of a fit's coefficients and parameters in each instrument's dirty price."""

    coefficients: Array
    """The derivatives of the curve's coefficients, with shape (N, P) and a row for each price."""
    parameters: Mapping[str, Array] = attrs.field(factory=dict)
    """A mapping from the names of the solution's parameters to their derivatives, each with shape (N,).

    A parameter that is left out is taken not to move.
    """
    refit: Callable[[Array], Array] | None = None
    """An optional function from changes in the prices (R, N) to the changes in the coefficients (R, P).

    Give it where a bump of a basis point is too large for the derivatives to predict, as when λ is chosen again.
    """
    may_jump: bool = False
    """Whether a bump of a basis point may well flip a choice, such as a degree, so that only a refit shows it."""


@attrs.frozen(eq=False)
class Tangent:
    """A curve whose coefficients move with the prices. As a curve itself, it is that of a `Derivatives`."""

    curve: Any
    slopes: Slopes
    steps: Array

    def moved(self, moves: Array) -> Curve:
        """The batch of curves with these changes in the coefficients."""
        moved: Curve = attrs.evolve(self.curve, coefficients=self.curve.coefficients + moves)
        return moved

    def after(self, changes: Array) -> Curve:
        """As near as it can tell, the batch of refits after these changes in the prices (R, N)."""
        refit = self.slopes.refit
        return self.moved(changes @ self.slopes.coefficients if refit is None else refit(changes))

    def read(self, rate: Callable[[Curve, Array], Array], t: Array) -> Array:
        """The derivative of a rate in each price (N, T). A curve need not be linear in its coefficients."""
        moves = self.steps[:, None] * self.slopes.coefficients
        up, down = rate(self.moved(moves), t), rate(self.moved(-moves), t)
        return np.asarray((up - down) / (2 * self.steps[:, None]))

    def discount(self, t: Array) -> Array:
        return np.exp(self.read(log_discounts, t))

    def forward(self, t: Array) -> Array:
        return self.read(forward_rates, t)


def curve_derivatives(market: Market, curve: Curve, slopes: Slopes) -> Derivatives:
    """Turn the derivatives of a curve's coefficients into what a fitter's ``derivatives`` method returns.

    The framework checks the result against one pair of refits, and bumps every price instead if they disagree.

    Args:
        market: The market that was fitted.
        curve: The fitted curve. It must be of an attrs class with the field ``coefficients``, and act as a batch when
            that has several rows, as a `BasisCurve` does.
        slopes: The `Slopes` of those coefficients, and of any parameters.

    Returns:
        The `Derivatives`.
    """
    return Derivatives(Tangent(curve, slopes, bump_sizes(market)), slopes.parameters)


def least_squares_slopes(
    market: Market, curve: Curve, design: Array, error: str | Error, *, on_discount: bool = False
) -> Array:
    """Give the derivatives of a least-squares fit's coefficients in each dirty price, by one linear solve.

    It is for a fit with no penalty, in which −ln D or D is linear in the coefficients.

    Args:
        market: The market that was fitted, at the prices that were fitted.
        curve: The fitted curve, which must minimise the error.
        design: The constant derivative of −ln D at ``market.flows.times`` in each coefficient, with shape (T, P). For a
            basis it is what `basis_design` gives.
        error: The error measure that was minimised, by name or as an `Error`.
        on_discount: Whether `design` is the derivative of D instead, as for a `LinearModel`.

    Returns:
        An array of shape (N, P), with a row for each price, to be the ``coefficients`` of a `Slopes`.
    """
    discount = curve.discount(market.flows.times)
    slopes = -design / discount[:, None] if on_discount else design
    about = PricedResiduals(market, error, discount, slopes, on_discount=on_discount)
    return solve_scaled(*hessian_and_pull(about)).T
