"""Fitted curves as a table that `read_curves` reads back."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from yieldbench._curves.times import Times, to_years
from yieldbench._curves.yield_curve import rates_or_nan
from yieldbench._exceptions import FitError, InputError
from yieldbench._fitting.result import Fit
from yieldbench._instruments.tenors import as_tenor
from yieldbench._output.files import PathLike, check_suffix
from yieldbench._output.text import write_csv
from yieldbench._output.workbook import write_workbook

if TYPE_CHECKING:
    import pandas as pd

EXPORT_SUFFIXES = (".csv", ".xlsx")
_USUAL_TENORS = ("1W", "1M", "3M", "6M", "9M", *(f"{years}Y" for years in range(1, 201)))


def _usual_points(fit: Fit, portfolio: str) -> list[tuple[float, str]]:
    """Each maturity, any other node of a bootstrap, and the usual tenors up to the last."""
    rows, nodes = fit.residuals, fit.diagnostics.get(f"nodes[{portfolio}]", fit.diagnostics.get("nodes", ()))
    maturities = dict.fromkeys([*rows.t[rows.portfolio == portfolio].tolist(), *map(float, nodes)], "")
    tenors = zip(to_years(_USUAL_TENORS, fit.date).tolist(), _USUAL_TENORS, strict=True)
    return sorted((maturities | {t: tenor for t, tenor in tenors if t <= max(maturities)}).items())


def _points_at(at: Times, today: dt.date | None) -> list[tuple[float, str]]:
    years, given = to_years(at, today).ravel().tolist(), np.asarray(at).ravel()
    return [(t, as_tenor(str(each)) or "") for t, each in zip(years, given, strict=True)]


def _columns(fit: Fit, portfolio: str, at: Times | None) -> dict[str, Any]:
    points = _usual_points(fit, portfolio) if at is None else _points_at(at, fit.date)
    curve, t = fit.curves[portfolio], np.array([years for years, _ in points])
    rates = {rate: rates_or_nan(curve, rate, t) for rate in ("discount", "zero", "forward")}
    if (missing := ~(rates["discount"] > 0)).any():
        raise FitError(f"The curve has no positive discount factor at {t[missing][0]:g} years, so it is not exported.")
    days, (shortest, longest) = 365 * t, fit.fitted_range(portfolio)
    return {
        "quote_date": fit.date,
        "curve": portfolio,
        "term": [tenor for _, tenor in points],
        "date": [
            fit.date + dt.timedelta(round(day)) if fit.date and abs(day - round(day)) < 1e-6 else None for day in days
        ],
        "years": t,
        "discount": rates["discount"],
        "zero (%, continuous, ACT/365F)": 100 * rates["zero"],
        "forward (%)": 100 * rates["forward"],
        "extrapolated": (t < shortest) | (t > longest),
    }


def export(fits: Fit | Iterable[Fit], path: PathLike | None = None, *, at: Times | None = None) -> pd.DataFrame:
    """Tabulate fitted curves for another system, in a form that `read_curves` reads back.

    Rates are in percent, as in every table file. The table holds the curve at its points only, so use `save` to keep
    the whole of it.

    Args:
        fits: A `Fit`, or several of different dates or portfolios.
        path: A file ending ``.csv`` or ``.xlsx`` to write the table to. By default nothing is written.
        at: The points, as years, dates or tenors. By default they are each instrument's maturity, any other node of a
            bootstrap, and the tenors 1W, 1M, 3M, 6M, 9M and each whole year up to the last maturity.

    Returns:
        A DataFrame with a row for each curve and point. It gives the quote date, the curve's name, the point as a term,
        a date and years, the discount factor, the continuous zero rate, the instantaneous forward rate, and whether the
        point is outside the fitted maturities.

    Raises:
        InputError: If the suffix is wrong, or two curves have the same date and portfolio.
        FitError: If a curve has no positive discount factor at one of the points.
    """
    import pandas as pd

    check_suffix(path, "an export", *EXPORT_SUFFIXES)
    given = list(fits) if isinstance(fits, Iterable) else [fits]
    if not given or not all(isinstance(fit, Fit) for fit in given):
        raise InputError("Expected a fit, or a list of them.")
    curves = [(fit, name) for fit in given for name in fit.curves]
    if len({(fit.date, name) for fit, name in curves}) < len(curves):
        raise InputError("Two of these fits have one date and one portfolio, so the file could not tell them apart.")
    table = pd.concat([pd.DataFrame(_columns(fit, name, at)) for fit, name in curves], ignore_index=True)
    if path is not None and Path(path).suffix.lower() == ".xlsx":
        write_workbook({"curves": table}, path)
    elif path is not None:
        write_csv(table, path)
    return table
