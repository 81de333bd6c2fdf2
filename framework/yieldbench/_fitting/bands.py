"""Confidence bands: noise in the prices, carried through the fit's sensitivities to the curve."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from yieldbench._arrays import Array
from yieldbench._exceptions import InputError, NotApplicableError
from yieldbench._fitting.residuals import model_prices
from yieldbench._fitting.result import Fit
from yieldbench._fitting.sensitivity import basis_point_values, sensitivities
from yieldbench.toolkit._errors import error_slopes


class Band(NamedTuple):
    """A pointwise interval about a fitted rate."""

    lower: Array
    estimate: Array
    upper: Array


class Bands(NamedTuple):
    """Bands for the continuous zero rate and the instantaneous forward."""

    zero: Band
    forward: Band


def confidence_bands(
    fit: Fit, t: ArrayLike, level: float = 0.95, *, noise_bp: float | None = None, portfolio: str | None = None
) -> Bands:
    """Pointwise bands for the noise in the prices. They leave out the method's bias.

    Price errors are taken as independent, and of equal size in the method's own weighted error measure.
    That size comes from the residuals. An exact method has none, so give `noise_bp`, a yield error.
    """
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, not {level}.")
    market, moves, used = fit.market, sensitivities(fit), fit.market.fitted
    if noise_bp is not None:
        deviations = noise_bp * basis_point_values(market)[used]
        quantile = float(special.ndtri((1 + level) / 2))
    else:
        fitted = market.take(used)
        error = getattr(fit._live.method.fitter, "error", "yield")
        scales = np.sqrt(fitted.weights) * error_slopes(fitted, fitted.prices[None], error)[0]
        unexplained = np.eye(len(scales)) - scales[:, None] * moves.prices()[np.ix_(used, used)] / scales
        freedom = float(np.sum(unexplained**2))
        if freedom < 1:
            raise NotApplicableError(
                f"{fit.method} leaves no residuals from which to estimate the noise. Give noise_bp."
            )
        residuals = scales * (model_prices(market, fit._live.discount) - market.prices)[used]
        deviations = np.sqrt(residuals @ residuals / freedom) / scales
        quantile = float(special.stdtrit(freedom, (1 + level) / 2))

    def band(slopes: Array, estimate: Array) -> Band:
        half = quantile * np.linalg.norm(slopes[..., used] * deviations, axis=-1)
        return Band(estimate - half, estimate, estimate + half)

    zero, forward = moves.zero(t, portfolio), moves.forward(t, portfolio)
    curve = fit.curves[portfolio] if portfolio else fit.curve
    return Bands(band(zero, curve.zero(t)), band(forward, curve.forward(t)))
