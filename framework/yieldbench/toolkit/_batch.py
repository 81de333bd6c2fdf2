"""A batch made by fitting one price vector at a time."""

from collections.abc import Callable

import attrs
import numpy as np

from yieldbench._arrays import Array
from yieldbench._curves.rates import forward_rates
from yieldbench._exceptions import reason_of
from yieldbench._market.market import Market
from yieldbench._protocols import Batch, Curve, Solution


@attrs.frozen(eq=False)
class _Stack:
    """Separate curves as one batch. A curve that raises when it is read joins the failures."""

    curves: list[Curve | None]
    failures: dict[int, str]

    def _each(self, read: Callable[[Curve], Array], size: int) -> Array:
        values = np.full((len(self.curves), size), np.nan)
        for row, curve in enumerate(self.curves):
            try:
                if curve is not None:
                    values[row] = read(curve)
            except Exception as error:
                self.failures.setdefault(row, reason_of(error))
        return values

    def discount(self, t: Array) -> Array:
        return self._each(lambda curve: curve.discount(t), len(t))

    def forward(self, t: Array) -> Array:
        return self._each(lambda curve: forward_rates(curve, t), len(t))


def fit_each(fit: Callable[[Market], Curve | Solution], market: Market, prices: Array) -> Batch:
    """Make a batch by fitting one row of prices at a time, for a ``fit_batch`` that has no quicker way.

    Args:
        fit: A function from a market to a `Curve` or a `Solution`, such as the fitter's own ``fit``.
        market: The instruments to fit.
        prices: Dirty prices per 100, with shape (R, N).

    Returns:
        A `Batch`. Any exception from `fit` becomes that row's failure, and the row's values are NaN.
    """
    stack, effective = _Stack([], {}), np.full(len(prices), np.nan)
    for row, quoted in enumerate(prices):
        try:
            result = fit(market.with_prices(quoted))
            solution = result if isinstance(result, Solution) else Solution(result)
            effective[row] = solution.parameters.get("effective_parameters", np.nan)
            stack.curves.append(solution.curve)  # type: ignore[arg-type]
        except (Exception, SystemExit) as error:
            stack.curves.append(None)
            stack.failures[row] = reason_of(error)
    return Batch(stack, stack.failures, effective_parameters=None if np.isnan(effective).all() else effective)
