"""B-splines on the forward, zero, log-discount or discount curve, with their exact roughness penalty."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices, read_only
from yieldbench.toolkit._exponentials import floats
from yieldbench.toolkit._factored import Expansion, Factored, LocalBasis, is_worth_factoring, sparse_rows

FLAT_BEYOND = "The forward rate stays at its last value."


def _local_splines(knots: tuple[float, ...], degree: int, t: Array) -> tuple[Indices, Array, Array]:
    """The degree + 1 splines that are not zero at each time: their numbers, values and slopes.

    Splines whose numbers differ by degree + 1 never overlap. So the sum of all of those gives each of them.
    """
    from scipy.interpolate import BSpline

    order = degree + 1
    combs = np.eye(order)[np.arange(len(knots) + degree - 1) % order]
    sums = BSpline(np.pad(knots, degree, mode="edge"), combs, degree)
    first = np.searchsorted(knots[1:-1], t, side="right")[:, None]
    return first + (np.arange(order) - first) % order, np.asarray(sums(t)), np.asarray(sums(t, 1))


def _after_a_zero(x: Array) -> Array:
    return np.vstack([np.zeros((1, x.shape[1])), x])


def _running_areas(areas: Array, x: Array) -> Array:
    return _after_a_zero(np.cumsum(areas[:, None] * x, axis=0))


@attrs.frozen(slots=False)
class SplineBasis(LocalBasis):
    """The `Basis` of a B-spline g(t) on the forward rate, the zero rate or −ln D.

    Beyond the last knot, the forward rate stays at its last value.
    """

    knots: tuple[float, ...] = attrs.field(converter=floats)
    """The knots in years, in rising order, with both ends given once. The first must be 0."""
    target: str = "forward"
    """What the spline g is, which is ``"forward"``, ``"zero"`` or ``"log-discount"`` (−ln D).

    There are ``len(knots) + degree - 1`` coefficients. For ``"log-discount"`` there is one fewer, because the spline
    that is not zero at time 0 is left out so that D(0) = 1.
    """
    degree: int = 3
    """The degree of the polynomial pieces, which by default are cubic."""
    extrapolation = FLAT_BEYOND

    @functools.cached_property
    def _splines(self) -> Any:
        from scipy.interpolate import BSpline

        padded = np.pad(self.knots, self.degree, mode="edge")
        size = len(padded) - self.degree - 1
        return BSpline(padded, np.eye(size)[:, int(self.target == "log-discount") :], self.degree)

    @functools.cached_property
    def _antiderivatives(self) -> Any:
        return self._splines.antiderivative()

    def values(self, t: Array, derivative: int = 0) -> Array:
        """Return each B-spline, or a derivative of it, at T times up to the last knot, with shape (T, P)."""
        return np.asarray(self._splines(t, derivative))

    def forward(self, t: Array) -> Array:
        t = np.minimum(t, self.knots[-1])
        if self.target == "zero":
            return self.values(t) + t[:, None] * self.values(t, 1)
        return self.values(t, int(self.target == "log-discount"))

    def integral(self, t: Array) -> Array:
        inside = np.minimum(t, self.knots[-1])
        if self.target == "forward":
            integral = np.asarray(self._antiderivatives(inside))
        else:
            integral = self.values(inside) * (inside[:, None] if self.target == "zero" else 1)
        if (t > inside).any():
            integral += (t - inside)[:, None] * self.forward(np.array(self.knots[-1:]))
        return integral

    def flat(self) -> Array:
        if self.target != "log-discount":
            return np.ones(len(self.knots) + self.degree - 1)
        # The coefficients of g(t) = t are the means of each spline's inner knots (Greville's points).
        padded = np.pad(self.knots, self.degree, mode="edge")
        return np.convolve(padded[2:-1], np.ones(self.degree) / self.degree, mode="valid")

    def factored(self, t: Array, forward: bool = False) -> Factored:
        inside = np.minimum(t, self.knots[-1])
        # A spline's integral is a spline of one degree more.
        degree = self.degree + (self.target == "forward")
        columns, values, slopes = _local_splines(self.knots, degree, inside)
        if self.target == "zero":
            values, slopes = inside[:, None] * values, values + inside[:, None] * slopes
        weights = slopes if forward else values + (t - inside)[:, None] * slopes
        return Factored(sparse_rows(weights, columns, len(self.knots) + degree - 1), self._expansion)

    @functools.cached_property
    def _expansion(self) -> Expansion | None:
        """From the coefficients to those of the splines that `factored` evaluates. The first of those is −ln D(0)."""
        if self.target == "zero":
            return None
        if self.target == "log-discount":
            return Expansion(_after_a_zero, len(self.knots) + self.degree - 2)
        padded, order = np.pad(self.knots, self.degree, mode="edge"), self.degree + 1
        areas = (padded[order:] - padded[:-order]) / order
        return Expansion(functools.partial(_running_areas, areas), len(areas))

    def roughness(
        self, derivative: int = 2, weight: Callable[[Array], Array] | None = None, breaks: Array | None = None
    ) -> Array:
        """Give the spline's roughness penalty, ∫ weight(t) × (a derivative of g)² dt from 0 to the last knot.

        The integral is exact where the weight is constant between the knots and `breaks`.

        Args:
            derivative: Which derivative of g is penalised. The default is the second, its curvature.
            weight: A function from an array of years to the penalty's weight at each. By default the weight is 1.
            breaks: Any times other than the knots at which the weight jumps.

        Returns:
            The matrix ``root``, with P columns, for which the penalty is ``|root @ coefficients|²``.
        """
        edges = np.union1d(self.knots, [] if breaks is None else np.clip(breaks, 0, self.knots[-1]))
        points, shares = np.polynomial.legendre.leggauss(self.degree + 1)
        halves = np.diff(edges)[:, None] / 2
        t = (edges[:-1, None] + halves * (1 + points)).ravel()
        masses = (halves * shares).ravel() * (1 if weight is None else weight(t))
        return np.asarray(np.sqrt(masses)[:, None] * self.values(t, derivative))


@attrs.frozen(eq=False)
class DiscountSpline:
    """The curve whose discount factor is itself a spline, D(t) = 1 + Σ coefficient × B-spline(t).

    Fit it with `smooth_basis` and ``on_discount=True``, or with a `LinearModel`. It has ``discount`` and ``forward`` as
    a `BasisCurve` does. Beyond the last knot, the forward rate stays at its last value.
    """

    basis: SplineBasis
    """A `SplineBasis` whose target is ``"log-discount"``, so that every spline is zero at time 0."""
    coefficients: Array = attrs.field(converter=read_only)
    """The weight of each spline, with shape (P,) for one curve or (R, P) for a batch."""
    extrapolation = FLAT_BEYOND

    def _inside(self, t: Array) -> tuple[Array, Array]:
        inside = np.minimum(t, self.basis.knots[-1])
        if self.basis.target == "log-discount" and is_worth_factoring(self.basis, self.coefficients.shape[-1], len(t)):
            rises, slopes = ((self.basis.factored(inside, slope) @ self.coefficients.T).T for slope in (False, True))
            return 1 + rises, -slopes / (1 + rises)
        discount = 1 + self.coefficients @ self.basis.values(inside).T
        return discount, -(self.coefficients @ self.basis.values(inside, 1).T) / discount

    def discount(self, t: Array) -> Array:
        discount, forward = self._inside(t)
        return discount * np.exp(-forward * np.maximum(t - self.basis.knots[-1], 0))

    def forward(self, t: Array) -> Array:
        return self._inside(t)[1]
