"""Yields to maturity, for many instruments and price vectors at once.

Every yield here solves P = Σ cₖ (1 + y/f)^(−nₖ). A simple rate over τ years is the case f = 1/τ, n = 1.
"""

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices


@attrs.frozen(eq=False)
class YieldEquations:
    """The cash flows c and exponents n of several instruments end to end, and each one's frequency f."""

    amounts: Array
    periods: Array
    starts: Indices
    owners: Indices
    frequencies: Array

    def _sum(self, terms: Array) -> Array:
        return np.add.reduceat(terms, self.starts, axis=-1)

    def _values(self, growth: Array) -> Array:
        return self.amounts * np.exp(-self.periods * growth[..., self.owners])

    def log_growth(self, prices: Array) -> Array:
        """ln(1 + y/f), by Newton's method on the log of the price. NaN where no yield gives the price."""
        growth = np.zeros(prices.shape)
        with np.errstate(all="ignore"):
            for _ in range(60):
                values = self._values(growth)
                value = self._sum(values)
                step = np.log(value / prices) * value / self._sum(values * self.periods)
                growth += step
                # Convergence is quadratic, so a step this small leaves only rounding error.
                if not (np.abs(step) > 1e-9).any():
                    break
        return np.where(np.abs(step) <= 1e-9, growth, np.nan)

    def yields(self, prices: Array) -> Array:
        """The yield for each dirty price."""
        with np.errstate(over="ignore"):
            return self.frequencies * np.expm1(self.log_growth(prices))

    def prices(self, yields: Array) -> Array:
        """The dirty price for each yield."""
        return self._sum(self._values(np.log1p(yields / self.frequencies)))

    def durations(self, yields: Array) -> Array:
        """Modified duration, −P′/P."""
        values = self._values(np.log1p(yields / self.frequencies))
        return self._sum(values * self.periods) / self._sum(values) / (self.frequencies + yields)

    def convexities(self, yields: Array) -> Array:
        """P″/P."""
        values = self._values(np.log1p(yields / self.frequencies))
        curvature = self._sum(values * self.periods * (self.periods + 1))
        return curvature / self._sum(values) / (self.frequencies + yields) ** 2
