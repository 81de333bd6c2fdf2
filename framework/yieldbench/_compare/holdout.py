"""Held-out error: each instrument priced by a fit that never saw it."""

import numpy as np

from yieldbench._arrays import Array, Indices
from yieldbench._exceptions import NotApplicableError
from yieldbench._fitting.fit import fit
from yieldbench._fitting.method import Method
from yieldbench._fitting.residuals import residual_bp
from yieldbench._market.market import Market

SCHEMES = {"folds": 5, "leave-one-out": None, "alternate": 2}


def held_out_rows(market: Market, scheme: str) -> list[Indices]:
    """The folds, interleaved by maturity. The shortest and longest are in none, so nothing is extrapolated."""
    inner = market.active_rows()[1:-1]
    if not inner.size:
        raise NotApplicableError("Too few instruments: holding one out needs at least 3.")
    count = min(SCHEMES[scheme] or len(inner), len(inner))
    return [inner[fold::count] for fold in range(count)]


def holdout_residuals(market: Market, method: Method, scheme: str) -> Array:
    """Market less model yield in bp, NaN for instruments that are never held out.

    The held-out instruments are removed, not just unweighted, so not even their dates inform λ, knots or decays.
    """
    residuals = np.full(len(market), np.nan)
    for rows in held_out_rows(market, scheme):
        trained = fit(market.take(np.setdiff1d(np.arange(len(market)), rows)), method)
        residuals[rows] = residual_bp(market, trained._discounts(market), required=rows)[rows]
    return residuals
