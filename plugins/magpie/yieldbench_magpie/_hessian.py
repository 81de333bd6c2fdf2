"""Exact second derivatives of Magpie's error, E = Σ w r², where r = ln(theory ÷ market) ÷ duration."""

import numpy as np

import yieldbench as yb
from yieldbench import toolkit as tk


def second_derivatives(market: yb.Market, exposures: tk.Array, y: tk.Array) -> tuple[tk.Array, tk.Array]:
    """∂²E/∂y∂y (P, P) and ∂²E/∂price∂y (N, P). An instrument with no price counts at its model price.

    `exposures` holds, for each cash flow, each factor's integral from settlement to payment.
    """
    flows, weights = market.flows, market.weights
    values = flows.amounts * np.exp(-exposures @ y)
    theory = flows.total(values)
    shares = values / theory[flows.owners]
    prices = np.where(np.isnan(market.prices), theory, market.prices)

    # Under the shares, ∂ln(theory) is minus a mean, and each further derivative is a central moment.
    duration, mean = flows.total(shares * flows.waits), flows.total(shares * exposures.T).T
    centred, lateness = exposures - mean[flows.owners], flows.waits - duration[flows.owners]
    duration_slope = -flows.total(shares * lateness * centred.T).T
    r = np.log(theory / prices) / duration
    slope = -(mean + r[:, None] * duration_slope) / duration[:, None]

    # r × duration = ln(theory ÷ market), differentiated twice.
    factor = weights * r / duration
    moments = factor[flows.owners] * shares * (1 - r[flows.owners] * lateness)
    cross = (factor[:, None] * slope).T @ duration_slope
    hessian = (weights[:, None] * slope).T @ slope + (moments[:, None] * centred).T @ centred - cross - cross.T
    mixed = -(weights / (prices * duration))[:, None] * (slope - (r / duration)[:, None] * duration_slope)
    return 2 * hessian, 2 * mixed
