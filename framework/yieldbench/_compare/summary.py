"""A comparison as one row for each method, ranked by held-out error."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

_NEGLIGIBLE_BP = 1e-6


def comparison_summary(comparison: xr.Dataset) -> list[dict[str, Any]]:
    """Best first. A method that lacks a held-out error on some date ranks after all that have one on each."""
    columns = {
        str(name): values.values.tolist() for name, values in comparison.data_vars.items() if values.dims == ("method",)
    }
    labels, scores = comparison.method.values.tolist(), np.array(columns["holdout_rmse_bp"])
    incomplete = np.isnan(comparison.daily_holdout_rmse_bp.values).any(axis=1)
    lows, highs = (comparison[f"holdout_gap_{side}_bp"].sel(other=labels).values for side in ("low", "high"))
    order, rows = np.lexsort((np.round(scores, 7), incomplete)), []
    for rank, method in enumerate(order):
        low, high = lows[method, order[0]], highs[method, order[0]]
        verdict = "best" if rank == 0 else "beyond noise" if low > _NEGLIGIBLE_BP else "within noise"
        row = {"method": labels[method], "rank": rank + 1, **{name: values[method] for name, values in columns.items()}}
        gap = {"gap_bp": scores[method] - scores[order[0]], "gap_low_bp": low, "gap_high_bp": high}
        rows.append(row | gap | {"verdict": "not ranked" if incomplete[method] else verdict})
    return rows
