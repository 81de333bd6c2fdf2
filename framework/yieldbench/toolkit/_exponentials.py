"""Sums of exponentials: the factors of Magpie, the old exponential model, Nelson-Siegel and Svensson."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from yieldbench._arrays import Array, read_only

_EXTRAPOLATION = "The same formula continues, and forwards tend to the constant term."


def floats(values: ArrayLike) -> tuple[float, ...]:
    """A hashable copy, for the fields of a basis."""
    return tuple(np.asarray(values, dtype=np.float64).tolist())


def _flags(values: ArrayLike) -> tuple[bool, ...]:
    return tuple(np.asarray(values, dtype=bool).tolist())


def term_integrals(t: Array, decays: Array, humps: tuple[bool, ...]) -> Array:
    """∫₀ᵗ of e^(−s/z), or of (s/z)e^(−s/z) for a hump. Decays (…, K) give (…, K, T)."""
    z = decays[..., None]
    integrals = np.expm1(-t / z) * -z
    if any(humps):
        integrals -= np.array(humps)[:, None] * t * (1 - integrals / z)
    return np.asarray(integrals)


def term_forwards(t: Array, decays: Array, humps: tuple[bool, ...]) -> Array:
    """e^(−t/z), or (t/z)e^(−t/z) for a hump. Decays (…, K) give (…, K, T)."""
    scaled = t / decays[..., None]
    return np.exp(-scaled) * (np.where(np.array(humps)[:, None], scaled, 1) if any(humps) else 1)


@attrs.frozen(cache_hash=True)
class ExponentialBasis:
    """The `Basis` of the forward curve f(t) = y₀ + Σ yᵢ exp(−t/zᵢ), whose decays zᵢ are fixed.

    The coefficients are y₀ and then one yᵢ for each decay.
    """

    decays: tuple[float, ...] = attrs.field(converter=floats)
    """The decays, in years."""
    extrapolation = _EXTRAPOLATION

    def integral(self, t: Array) -> Array:
        return np.vstack([t, term_integrals(t, np.array(self.decays), ())]).T

    def forward(self, t: Array) -> Array:
        return np.vstack([np.ones(len(t)), term_forwards(t, np.array(self.decays), ())]).T


@attrs.frozen(eq=False)
class ExponentialCurve:
    """A constant and K terms, each with its own decay. In a batch every row has its own decays."""

    coefficients: Array = attrs.field(converter=read_only)
    decays: Array = attrs.field(converter=read_only)
    humps: tuple[bool, ...] = attrs.field(converter=_flags)
    extrapolation = _EXTRAPOLATION

    def _sum(self, constant: Array | float, terms: Array) -> Array:
        return self.coefficients[..., :1] * constant + (self.coefficients[..., None, 1:] @ terms)[..., 0, :]

    def discount(self, t: Array) -> Array:
        return np.exp(-self._sum(t, term_integrals(t, self.decays, self.humps)))

    def forward(self, t: Array) -> Array:
        return self._sum(1.0, term_forwards(t, self.decays, self.humps))
