"""J.P. Morgan's cheap/dear statistics (1989), for every date of a history."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from yieldbench._exceptions import FitError, InputError
from yieldbench._storage.datasets import require_kind, stored, variable

if TYPE_CHECKING:
    import xarray as xr

# The share of a window that must have prices, leaving room for holidays and a few failed days.
_ENOUGH = 0.8
_NO_SCATTER = 1e-8


def cheapdear(history: xr.Dataset, window: int = 30) -> xr.Dataset:
    """Add J.P. Morgan's (1989) cheap/dear statistics to every date of a history.

    Nothing looks ahead. A bond's statistics are NaN until it has been in the fit for a whole window, on at least 80% of
    its days. These variables are added, each by date and instrument:

    - ``difference`` is Δ, the market price less the model price, per 100.
    - ``mean_difference`` is the mean of Δ over the window before the date.
    - ``cheap_dear`` is Δ less that mean. A positive value means that the bond is dear, which is the opposite of the
      sign of ``residual_bp``.
    - ``z_score`` is ``cheap_dear`` divided by the standard deviation of Δ over the window.
    - ``expected_yield`` is the yield at the model price plus the mean of Δ, as a decimal.

    Args:
        history: The Dataset from `history`, of daily prices.
        window: The number of business days before each date that its statistics look back over. It must be at least 2.

    Returns:
        A new Dataset with the history's variables and those above.

    Raises:
        InputError: If the Dataset is not a history, or the window is not a whole number of 2 or more.
    """
    require_kind(history, "history")
    if not isinstance(window, int) or window < 2:
        raise InputError(f"The window must be 2 or more business days, not {window}.")
    # Only bonds in the fit count: a method's extrapolation is no measure of value.
    difference = (history.market_price - history.model_price).where(history.fitted).values
    dates, known = history.date.values.astype("datetime64[D]"), ~np.isnan(difference)
    mean, scatter = np.full((2, *difference.shape), np.nan)
    seen = np.logical_or.accumulate(known, axis=0)
    for row in range(window, len(dates)):
        # The file's own dates are the business days, unless it has gaps: older prices are not counted.
        recent = np.busday_count(dates[row - window : row], dates[row]) <= window / _ENOUGH
        past = difference[row - window : row][recent]
        enough = seen[row - window] & ((~np.isnan(past)).sum(axis=0) >= max(2, _ENOUGH * window))
        if enough.any():
            mean[row, enough], scatter[row, enough] = (
                np.nanmean(past[:, enough], axis=0),
                np.nanstd(past[:, enough], axis=0, ddof=1),
            )

    gap = difference - mean
    # ln(price) is expanded to second order in the yield: within 0.001 bp for a move of 10 bp.
    duration, change = (history.duration.values, np.log1p(-gap / (history.market_price + history.accrued).values))
    bend = history.convexity.values - duration**2
    expected = history.market_yield.values - 2 * change / (
        duration + np.sqrt(np.maximum(duration**2 + 2 * bend * change, 0))
    )
    panel = ["date", "instrument"]
    added = history.assign(
        difference=variable(panel, difference, "per 100", "Δ: market less model price"),
        mean_difference=variable(panel, mean, "per 100", "mean Δ over the window before the date"),
        cheap_dear=variable(panel, gap, "per 100", "Δ less its mean; positive is dear"),
        z_score=variable(
            panel, gap / np.where(scatter > _NO_SCATTER, scatter, np.nan), "1", "cheap/dear ÷ the window's SD of Δ"
        ),
        expected_yield=variable(panel, expected, "1", "yield at the model price plus mean Δ"),
    )
    return added.assign_attrs(settings=json.dumps(stored(history, "settings") | {"window": window}))


def cheapdear_rows(table: xr.Dataset) -> list[dict[str, Any]]:
    """The report for the last date, shortest bond first."""
    day = table.isel(date=-1)
    if day.status.item() != "ok":
        raise FitError(f"The fit of {str(day.date.values)[:10]} failed. {day.reason.item()}")
    names = {
        "instrument": "id",
        "name": "name",
        "coupon": "coupon",
        "maturity": "maturity",
        "macaulay_duration": "duration",
        "market_yield": "actual_yield",
        "expected_yield": "expected_yield",
        "market_price": "actual_price",
        "model_price": "synthetic_price",
        "difference": "difference",
        "mean_difference": "mean_difference",
        "cheap_dear": "cheap_dear",
        "z_score": "z_score",
        "residual_bp": "spread_bp",
    }
    shown = day.isel(instrument=day.fitted.values)
    return [
        dict(zip(names.values(), row, strict=True))
        for row in zip(*(shown[key].values.tolist() for key in names), strict=True)
    ]


def failed_days(history: xr.Dataset) -> list[dict[str, str]]:
    failed = history.isel(date=history.status.values != "ok")
    return [
        {"date": str(date)[:10], "reason": str(why)}
        for date, why in zip(failed.date.values, failed.reason.values, strict=True)
    ]
