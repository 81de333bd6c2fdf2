"""A comparison as one row for each method, ranked by held-out error."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from yieldbench._arrays import Mask
from yieldbench._compare.gaps import Gaps, held_out_by_all
from yieldbench._exceptions import listing
from yieldbench._verdicts import worse_beyond_noise

if TYPE_CHECKING:
    import xarray as xr

# Among fewer instruments, it is no surprise that one carries most of the error.
_FEWEST_TO_SINGLE_ONE_OUT = 10
# A smaller error is no reason to doubt a quote, however small the others are.
_LEAST_DOMINANT_BP = 5


def _worse(comparison: xr.Dataset, ranked: Mask) -> Mask:
    """Which of the ranked methods are worse beyond noise."""
    residuals, worse = comparison.holdout_residual_bp.values, np.zeros(len(ranked), dtype=bool)
    shared = ranked_prices(comparison)
    if ranked.any() and shared.any():
        # Release 0.1 stored no distinct instruments, and knew them by id.
        by_id = np.broadcast_to(np.arange(shared.shape[1]), shared.shape)
        instruments = comparison.distinct_instrument.values if "distinct_instrument" in comparison else by_id
        gaps = Gaps(
            residuals[ranked][:, shared], instruments[shared].astype(np.intp), comparison.maturity.values[shared]
        )
        worse[ranked] = worse_beyond_noise(gaps.p_values())
    return worse


def ranked_prices(comparison: xr.Dataset) -> Mask:
    """By date and instrument, the held-out prices that the ranking rests on."""
    return (
        comparison.ranked.values
        if "ranked" in comparison
        else held_out_by_all(comparison.holdout_residual_bp.values)[1]
    )


def comparison_summary(comparison: xr.Dataset) -> list[dict[str, Any]]:
    """Best first. A method that lacks a held-out error on some date ranks after all that have one on each."""
    columns = {
        str(name): values.values.tolist()
        for name, values in comparison.data_vars.variables.items()
        if values.dims == ("method",)
    }
    labels, scores = comparison.method.values.tolist(), np.array(columns["holdout_rmse_bp"])
    ranked = held_out_by_all(comparison.holdout_residual_bp.values)[0] & ~np.isnan(scores)
    worse = _worse(comparison, ranked)
    lows, highs = (comparison[f"holdout_gap_{side}_bp"].sel(other=labels).values for side in ("low", "high"))
    order, rows = np.lexsort((np.round(scores, 7), ~ranked)), []
    for rank, method in enumerate(order):
        low, high = lows[method, order[0]], highs[method, order[0]]
        verdict = "best" if rank == 0 else "beyond noise" if worse[method] else "within noise"
        row = {"method": labels[method], "rank": rank + 1, **{name: values[method] for name, values in columns.items()}}
        gap = {"gap_bp": scores[method] - scores[order[0]], "gap_low_bp": low, "gap_high_bp": high}
        rows.append(row | gap | {"verdict": verdict if ranked[method] else "not ranked"})
    return rows


def _dominant_instrument(comparison: xr.Dataset, complete: Mask, shared: Mask) -> str:
    """A sentence on the instrument that carries most of the best method's squared error, if there is one."""
    owners = np.unique(comparison.distinct_instrument.values[shared], return_inverse=True)[1]
    squares = comparison.holdout_residual_bp.values[complete][:, shared] ** 2
    best = squares.sum(axis=1).argmin()
    by_instrument = np.bincount(owners, squares[best])
    if len(by_instrument) < _FEWEST_TO_SINGLE_ONE_OUT:
        return ""
    if by_instrument.max() <= max(by_instrument.sum() / 2, _LEAST_DOMINANT_BP**2):
        return ""
    ids = np.broadcast_to(comparison.instrument.values, shared.shape)[shared]
    return (
        f" One of them, {ids[owners == by_instrument.argmax()][-1]}, carries "
        f"{by_instrument.max() / by_instrument.sum():.0%} of the best method's squared error, which makes the "
        "ranking less sure. Check its quote."
    )


def ranking_basis(comparison: xr.Dataset) -> str:
    """What the ranking rests on, in sentences for the reader."""
    if "ranked" not in comparison:
        return "An earlier release made this comparison, and could score a method on what it leaves out. Run it again."
    residuals, shared = comparison.holdout_residual_bp.values, ranked_prices(comparison)
    complete = held_out_by_all(residuals)[0]
    if not complete.any():
        return "No method has a held-out error on every date."
    distinct = len(np.unique(comparison.distinct_instrument.values[shared]))
    basis = f"All are ranked on the same {shared.sum():,} held-out prices, of {distinct:,} distinct instruments."
    basis += _dominant_instrument(comparison, complete, shared)
    known = ~np.isnan(residuals[complete])
    if dropped := int((known.any(axis=0) & ~shared).sum()):
        fewer = comparison.method.values[complete][(known.any(axis=0) & ~known).any(axis=(1, 2))]
        basis += f" Another {dropped:,} do not count, because of what these methods leave out: {listing(fewer)}."
    return basis
