"""The four protocols of the core, and the values that pass between them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

import attrs

from yieldbench._arrays import Array

if TYPE_CHECKING:
    from yieldbench._instruments.base import Schedule
    from yieldbench._market.market import Market


@runtime_checkable
class Instrument(Protocol):
    """Dated cash flows, bought for a price on a settlement date."""

    @property
    def id(self) -> str:
        """The name that results and errors use."""

    @property
    def price(self) -> float:
        """The dirty price per 100, or NaN where there is none yet."""

    @property
    def schedule(self) -> Schedule:
        """The settlement date and the cash flows that the buyer receives."""

    def quote(self, price: float) -> float:
        """Turn a dirty price into the instrument's own quote."""


@runtime_checkable
class Curve(Protocol):
    """Discount factors by time.

    A curve may also have ``forward(t)`` for analytic instantaneous forwards, and a sentence
    ``extrapolation``. The curve of a `Batch` returns one row for each price vector.
    """

    def discount(self, t: Array) -> Array:
        """D(t) for a one-dimensional array of years from the quote date."""


class Residuals(NamedTuple):
    """Residuals, and their derivatives in the model's price and duration. One row per price vector."""

    value: Array
    by_price: Array
    by_duration: Array | None = None


class Error(Protocol):
    """A measure of the gap between model and market prices. Solvers minimise Σ weight × residual²."""

    @property
    def uses_duration(self) -> bool:
        """Whether `residuals` needs the model's duration, −∂ln(price)/∂(parallel shift)."""

    def reference(self, market: Market, prices: Array) -> Array:
        """Whatever depends on the market prices alone, in their shape. Computed once per fit."""

    def residuals(
        self, market: Market, model: Array, duration: Array | None, prices: Array, reference: Array
    ) -> Residuals:
        """Compare model prices with market prices."""


@attrs.frozen(eq=False)
class Solution:
    """A fitter's curve, with what it has to say about it."""

    curve: Curve | Mapping[str, Curve]
    """One curve, or from ``fit_linked`` one for each portfolio."""
    parameters: Mapping[str, float] = attrs.field(factory=dict)
    diagnostics: Mapping[str, Any] = attrs.field(factory=dict)
    """Numbers, text, arrays, and lists and mappings of them."""
    warnings: tuple[str, ...] = ()


@attrs.frozen(eq=False)
class Batch:
    """The fits of many price vectors. The curve's rows that are in `failures` mean nothing."""

    curve: Curve
    failures: Mapping[int, str] = attrs.field(factory=dict)


@attrs.frozen(eq=False)
class Derivatives:
    """Analytic derivatives of a `Solution` in each instrument's dirty price."""

    curve: Curve | Mapping[str, Curve]
    """A batch with one row for each instrument, whose ln D is the derivative of the fitted ln D."""
    parameters: Mapping[str, Array]


@runtime_checkable
class Fitter(Protocol):
    """A method with its settings. docs/plugins.md lists the optional extras."""

    def fit(self, market: Market) -> Curve | Solution:
        """Fit one portfolio, or raise `FitError`."""
