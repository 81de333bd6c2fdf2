"""The built-in error measures. A positive residual means that the model's price is the higher."""

import attrs
import numpy as np

from yieldbench._arrays import Array
from yieldbench._exceptions import InputError, NotApplicableError
from yieldbench._market.market import Market
from yieldbench._protocols import Error, Residuals
from yieldbench._registry import registry


@attrs.frozen
class PriceError:
    """Model price − market price. Subclasses scale it by their reference."""

    uses_duration = False

    def reference(self, market: Market, prices: Array) -> Array:
        return np.ones(prices.shape)

    def residuals(
        self, market: Market, model: Array, duration: Array | None, prices: Array, reference: Array
    ) -> Residuals:
        return Residuals((model - prices) * reference, reference)


@attrs.frozen
class DurationError(PriceError):
    """Price error ÷ modified duration at the market's yield."""

    def reference(self, market: Market, prices: Array) -> Array:
        return 1 / market.durations(market.yields(prices))


@attrs.frozen
class SpreadError(PriceError):
    """Price error ÷ (ask − bid)."""

    def reference(self, market: Market, prices: Array) -> Array:
        spreads = market.asks - market.bids
        if (bad := ~(spreads > 1e-12)).any():
            raise NotApplicableError(f"The spread error needs an ask above a bid for {market.named(bad)}.")
        return np.broadcast_to(1 / spreads, prices.shape)


@attrs.frozen
class LogDurationError:
    """ln(model ÷ market) ÷ the model's own duration, which moves with the curve."""

    uses_duration = True

    def reference(self, market: Market, prices: Array) -> Array:
        return 1 / prices

    def residuals(
        self, market: Market, model: Array, duration: Array | None, prices: Array, reference: Array
    ) -> Residuals:
        assert duration is not None
        inverse = 1 / duration
        value = np.log(model * reference) * inverse
        return Residuals(value, inverse / model, -value * inverse)


@attrs.frozen
class YieldError:
    """Market yield − model yield, exactly."""

    uses_duration = False

    def reference(self, market: Market, prices: Array) -> Array:
        return market.yields(prices)

    def residuals(
        self, market: Market, model: Array, duration: Array | None, prices: Array, reference: Array
    ) -> Residuals:
        yields = market.yields(model)
        return Residuals(reference - yields, 1 / (model * market.durations(yields)))


def built_in_errors() -> dict[str, Error]:
    return {
        "price": PriceError(),
        "duration": DurationError(),
        "log-duration": LogDurationError(),
        "yield": YieldError(),
        "spread": SpreadError(),
    }


def get_error(error: str | Error) -> Error:
    """An error measure by name, or as it is."""
    if isinstance(error, str):
        found: Error = registry().get("errors", error).value
        return found
    if not hasattr(error, "residuals"):
        raise InputError(f"{error!r} is not an error measure.")
    return error


def error_slopes(market: Market, prices: Array, error: str | Error) -> Array:
    """Give the factor by which an error measure scales a small error in each price.

    A method that is linear in prices can multiply its price errors by these, and so honour any measure to first order.

    Args:
        market: The market that is being fitted.
        prices: Dirty prices per 100, with shape (R, N).
        error: The name of an error measure, or an `Error`.

    Returns:
        The derivative of each residual in its model price, where that equals the market price, with shape (R, N). The
        instruments' weights are not included.
    """
    measure, duration = get_error(error), None
    if measure.uses_duration:
        duration = market.flows.yield_equations.macaulay_durations(prices)
    return measure.residuals(market, prices, duration, prices, measure.reference(market, prices)).by_price
