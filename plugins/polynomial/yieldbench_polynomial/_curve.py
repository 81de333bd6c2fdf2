"""A polynomial discount function, held in Chebyshev form because powers of t lose precision."""

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from yieldbench import toolkit as tk


def chebyshev_columns(t: tk.Array, span: float, count: int) -> tk.Array:
    """The first Chebyshev polynomials on [0, span]: shape (T, count)."""
    columns, x = np.ones((count, len(t))), 2 / span * t - 1
    columns[1:2] = x
    x += x
    for k in range(2, count):
        columns[k] = x * columns[k - 1] - columns[k - 2]
    return columns.T


@attrs.frozen(eq=False)
class PolynomialCurve:
    """D(t) = 1 + t × (a Chebyshev series on [0, span])."""

    span: float
    coefficients: tk.Array = attrs.field(converter=tk.read_only)
    extrapolation = "The polynomial continues, and soon means nothing: it may rise or turn negative."

    def _series(self, coefficients: tk.Array, t: tk.Array) -> tk.Array:
        return coefficients @ chebyshev_columns(t, self.span, coefficients.shape[-1]).T

    def discount(self, t: tk.Array) -> tk.Array:
        return 1 + t * self._series(self.coefficients, t)

    def forward(self, t: tk.Array) -> tk.Array:
        series = self._series(self.coefficients, t)
        slope = self._series(np.asarray(chebyshev.chebder(self.coefficients, scl=2 / self.span, axis=-1)), t)
        return -(series + t * slope) / (1 + t * series)
