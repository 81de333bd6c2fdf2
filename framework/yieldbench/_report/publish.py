"""`summary`, `plot` and `report`: any result as a table, a figure or a page."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from yieldbench._compare.summary import comparison_summary
from yieldbench._exceptions import InputError
from yieldbench._fitting.result import Fit
from yieldbench._output.files import PathLike, check_suffix, write_text
from yieldbench._output.workbook import write_workbook
from yieldbench._relative.cheapdear import cheapdear, cheapdear_rows
from yieldbench._storage.datasets import require_kind
from yieldbench._study.ranking import reranked
from yieldbench._study.summary import overall_summary, study_summary
from yieldbench._validate.summary import check_rows

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

_KINDS = ("study", "comparison", "history", "validation")


def _with_statistics(history: xr.Dataset) -> xr.Dataset:
    return history if "z_score" in history else cheapdear(history)


def summary(result: xr.Dataset, *, overall: bool = False, rank_by: str | None = None) -> pd.DataFrame:
    """Give the main table of a study, a comparison, a validation or a history.

    Args:
        result: The Dataset from `simulate`, `compare`, `validate`, `history` or `cheapdear`.
        overall: For a study, whether to give one row for each method over all the truths and noises.
        rank_by: For a study, a measure to rank by in place of the one that it was run with, such as ``"spot-rmse"``.

    Returns:
        A DataFrame. A study has a row for each method, truth and noise, and a comparison has one for each method. Both
        are ranked. A validation has a row for each check, and a history has the cheap/dear report of its last date.

    Raises:
        InputError: If the result is none of these, or `overall` or `rank_by` does not apply to it.
        FitError: If the fit of a history's last date failed.
    """
    import pandas as pd

    if overall or rank_by:
        require_kind(result, "study")
        result = reranked(result, rank_by)
    kind = require_kind(result, *_KINDS)
    rows: dict[str, Callable[[xr.Dataset], list[dict[str, Any]]]] = {
        "study": overall_summary if overall else study_summary,
        "comparison": comparison_summary,
        "validation": check_rows,
        "history": lambda h: cheapdear_rows(_with_statistics(h)),
    }
    return pd.DataFrame(rows[kind](result))


def plot(result: Fit | xr.Dataset, path: PathLike | None = None, *, view: str | None = None) -> Figure:
    """Draw a fit, a study, a comparison, a validation or a history.

    Each kind of result has its own views. The first is the default, except that a study or comparison of a `sweep` is
    shown in the view ``sweep``.

    - A fit has ``maturity`` and ``convexity``, which name the horizontal axis.
    - A study has ``ranking``, ``scenarios``, ``bias-se``, ``maturity``, ``rmse``, ``truths`` and ``noise``.
    - A comparison has ``curves``.
    - A validation has ``repricing``, ``curve``, ``rebuilds`` and ``checks``.
    - A history has ``residuals`` and ``parameters``.

    Args:
        result: A `Fit`, or the Dataset from `simulate`, `compare`, `validate` or `history`.
        path: A file ending ``.png``, ``.svg`` or ``.pdf`` to write the picture to. By default nothing is written.
        view: The name of the view to draw.

    Returns:
        A matplotlib ``Figure``, which a notebook shows.

    Raises:
        InputError: If the result has no such view, or the file cannot be written.
    """
    from yieldbench._report import comparison, figures, fit_plot, history, study_figures, sweeps, validation_figures

    views: dict[str, dict[str, Any]] = {
        "fit": {axis: lambda fit, axis=axis: fit_plot.fit_figure(fit, axis) for axis in fit_plot.AXES},
        "history": {"residuals": history.residuals_figure, "parameters": history.parameters_figure},
        "study": {
            "ranking": study_figures.ranking_figure,
            "scenarios": study_figures.scenarios_figure,
            "bias-se": study_figures.bias_against_se_figure,
            "maturity": study_figures.maturity_figure,
            "rmse": study_figures.rmse_figure,
            "truths": study_figures.truths_figure,
            "noise": study_figures.noise_figure,
            "sweep": sweeps.sweep_figure,
        },
        "comparison": {"curves": comparison.curves_figure, "sweep": sweeps.sweep_figure},
        "validation": {
            "repricing": validation_figures.repricing_figure,
            "curve": validation_figures.curve_figure,
            "rebuilds": validation_figures.gaps_figure,
            "checks": validation_figures.over_time_figure,
        },
    }
    kind = "fit" if isinstance(result, Fit) else require_kind(result, *views)
    if view is not None and view not in views[kind]:
        raise InputError(f"A {kind} has no view '{view}'. Choose from: {', '.join(views[kind])}.")
    usual = "sweep" if "sweeps" in getattr(result, "attrs", {}) else next(iter(views[kind]))
    with figures.styled():
        figure: Figure = views[kind][view or usual](result)
        if path is not None:
            figures.write_figure(figure, path)
    return figure


def report(result: xr.Dataset, path: PathLike) -> None:
    """Write a result as one HTML file, which holds its own tables and pictures and needs no network.

    Args:
        result: The Dataset from `simulate`, `compare` or `validate`. That from `history` or `cheapdear` gives the
            cheap/dear report of its last date.
        path: The file to write, ending ``.html`` or ``.htm``. For a validation, a path ending ``.xlsx`` gets the memo's
            tables as a workbook instead.

    Raises:
        InputError: If the result is none of these, the suffix is wrong, or the file cannot be written.
        FitError: If the fit of a history's last date failed.
    """
    from yieldbench._report import comparison, figures, history, study, validation

    if require_kind(result, *_KINDS) == "validation" and Path(path).suffix.lower() == ".xlsx":
        write_workbook(validation.validation_sheets(result), path)
        return
    check_suffix(path, "a report", ".html", ".htm")
    pages: dict[str, Callable[[xr.Dataset], str]] = {
        "study": study.study_page,
        "comparison": comparison.comparison_page,
        "validation": validation.validation_page,
        "history": lambda h: history.cheapdear_page(_with_statistics(h)),
    }
    with figures.styled():
        write_text(path, pages[require_kind(result, *_KINDS)](result))
