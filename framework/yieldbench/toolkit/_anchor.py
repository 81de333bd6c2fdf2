"""Keeping the days before settlement from rescaling a curve.

Prices fix only D(t) ÷ D(settlement). A formula that swings before the first settlement therefore multiplies every
later discount factor, and moves every zero rate, without changing one price.
"""

import numpy as np

from yieldbench._arrays import Array
from yieldbench._curves.rates import log_discounts
from yieldbench._market.market import Market
from yieldbench._market.spans import LEAST_WILD_SWING, Span, plausible_swing, unpriced_spans
from yieldbench._protocols import Curve
from yieldbench.toolkit._basis import BasisCurve, ProductCurve
from yieldbench.toolkit._exponentials import ExponentialBasis
from yieldbench.toolkit._log_linear import LogLinearBasis

# A later first settlement is a forward start. The rate up to it is the method's extrapolation, and is left alone.
_LONGEST_LAG = 14 / 365


def _log_discounts(market: Market, curve: Curve, span: Span) -> Array:
    if type(curve) is BasisCurve and type(curve.basis) is ExponentialBasis:  # Its fit is so fast that this matters.
        basis = curve.basis
        design = market.flows.memo((basis, span), lambda: -basis.integral(np.array(span)).T, dates_only=True)
        return curve.coefficients @ design
    return log_discounts(curve, np.array(span))


def anchor(market: Market, curve: Curve) -> tuple[Curve, tuple[str, ...]]:
    """Keep a swing in the days before settlement from rescaling a whole curve.

    Prices fix only D(t) ÷ D(settlement). So a formula that swings before the first settlement moves every zero rate
    without changing one price. Where the rate up to that settlement is wildly different from the rate from there to the
    first maturity, it is replaced by the latter. No model price changes. A first settlement more than 14 days away is a
    forward start, and is left alone.

    Args:
        market: The market that the curve was fitted to.
        curve: The fitted `Curve`, or the curve of a batch.

    Returns:
        A pair of the curve and a tuple of warnings. If nothing had to change, it is the same curve and the tuple is
        empty.
    """
    spans = unpriced_spans(market)
    if not spans or spans[0].start > 0 or spans[0].end > _LONGEST_LAG:
        return curve, ()
    span = spans[0]
    before, after = span.rates(_log_discounts(market, curve, span))
    if (abs(before - after) <= LEAST_WILD_SWING).all():  # As nearly every fit is, and this is the quick way out.
        return curve, ()
    excess: Array = np.where(np.abs(before - after) > plausible_swing(after), before - after, 0)
    if not excess.any():
        return curve, ()
    # The overlay's −ln D moves until settlement, and is constant from there on.
    overlay = BasisCurve(LogLinearBasis((span.end, span.end + 1)), -span.end * np.stack([excess, excess], axis=-1))
    warning = (
        f"The formula gives a rate of {np.max(before):.1%} before settlement, where no price can see it. The curve "
        f"uses {np.max(after):.2%} there, so its discount factors are {np.exp(np.max(excess) * span.end):.6f} times "
        "those of its parameters."
    )
    return ProductCurve(curve, overlay), (warning,)
