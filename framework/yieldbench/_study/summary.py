"""A study as one row for each method, truth and noise, ranked."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

if TYPE_CHECKING:
    import xarray as xr

# Differences in MAPE below this are the solvers' rounding, however steady they are.
_NEGLIGIBLE_BP = 1e-6


def study_summary(study: xr.Dataset) -> list[dict[str, Any]]:
    """Best first within each truth and noise. A method with failures ranks after all that have none."""
    names = [str(name) for name, values in study.data_vars.items() if values.dims == ("method", "truth", "noise")]
    rows = []
    for truth in study.truth.values.tolist():
        for noise in study.noise.values.tolist():
            cell = study.sel(truth=truth, noise=noise)
            columns = {name.removeprefix("mean_"): cell[name].values.tolist() for name in names}
            labels = cell.method.values.tolist()
            gaps, errors = (cell[name].sel(other=labels).values for name in ("mape_diff_bp", "mape_diff_bp_mcse"))
            order = np.lexsort((np.round(columns["mape_bp"], 7), np.array(columns["failures"]) > 0))
            for rank, method in enumerate(order):
                row = {"method": labels[method], "truth": truth, "noise": noise, "rank": rank + 1}
                row |= {name: values[method] for name, values in columns.items()}
                gap, error = gaps[method, order[0]], errors[method, order[0]]
                limit = max(special.stdtrit(row["runs"] - row["failures"] - 1, 0.975) * error, _NEGLIGIBLE_BP)
                verdict = "best" if rank == 0 else "beyond noise" if abs(gap) > limit else "within noise"
                if row["failures"]:
                    verdict = "failed" if row["failures"] == row["runs"] else "some runs failed"
                rows.append(row | {"gap_bp": gap, "gap_bp_mcse": error, "verdict": verdict})
    return rows
