"""A history's plots, and the cheap/dear report."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from yieldbench._exceptions import FitError, listing
from yieldbench._output.tables import Column, text_table
from yieldbench._output.text import plot_label
from yieldbench._relative.cheapdear import cheapdear_rows, failed_days
from yieldbench._report import figures as draw
from yieldbench._report import tables
from yieldbench._report.page import Picture, Section, closing_sections, command_line, render
from yieldbench._storage.datasets import stored

if TYPE_CHECKING:
    import xarray as xr

_MOST_PANELS, _BONDS_PER_ROW, _TRAIL = 24, 24, 130


def residuals_figure(history: xr.Dataset) -> Figure:
    """Each bond's latest residual, at the end of a trace of its last six months."""
    good = history.isel(date=history.status.values == "ok")
    if not good.sizes["date"]:
        raise FitError("No date was fitted, so there is nothing to plot.")
    recent = good.isel(date=slice(-_TRAIL, None), instrument=good.fitted.values[-1])
    traces, count = recent.residual_bp.where(recent.fitted).values.T, recent.sizes["instrument"]
    labels = [
        f"{100 * c:g}% {m[:7]}" if c and m else id
        for id, c, m in zip(recent.instrument.values, recent.coupon.values, recent.maturity.values, strict=True)
    ]
    parts = np.array_split(np.arange(count), -(-count // _BONDS_PER_ROW))
    figure = draw.new_figure(0.3 + 3.1 * len(parts))
    for panel, rows in zip(figure.subplots(len(parts), 1, squeeze=False).ravel(), parts, strict=True):
        for place, row in enumerate(rows):
            panel.plot(place + np.linspace(-0.8, 0, traces.shape[1]), traces[row], color=draw.GREY, linewidth=0.7)
        panel.plot(traces[rows, -1], "o", ms=4.5, color=draw.RED)
        panel.axhline(0, color=draw.INK, linewidth=0.7)
        panel.set_xticks(
            range(len(rows)), [plot_label(labels[row], 22) for row in rows], rotation=50, ha="right", fontsize=7.5
        )
        panel.set(xlim=(-1, len(parts[0]) - 0.6), ylabel="Cheap (+) or dear (−), bp")
    first, last = (str(recent.date.values[end])[:10] for end in (0, -1))
    figure.axes[0].set_title(
        plot_label(f"{history.attrs['method']}: residuals on {last} (red), each with its history from {first}", 120)
    )
    return figure


def parameters_figure(history: xr.Dataset) -> Figure:
    """The parameters that move, and the fit's error. A date that failed is a gap."""
    values = history.parameters
    moving = [name for name in values.parameter.values.tolist() if values.sel(parameter=name).to_series().nunique() > 1]
    series = {name: values.sel(parameter=name) for name in moving[: _MOST_PANELS - 1]} | {"RMSE, bp": history.rmse_bp}
    figure, panels = draw.small_multiples(list(series), 4, 1.7)
    for panel, line in zip(panels, series.values(), strict=True):
        panel.plot(history.date.values, line.values, color=draw.BLUE, linewidth=1, marker="." if len(line) < 40 else "")
        draw.date_axis(panel)
    shown = f": the first {_MOST_PANELS - 1} of {len(moving)}" if len(moving) >= _MOST_PANELS else ""
    figure.suptitle(
        plot_label(f"{history.attrs['method']}: parameters over time{shown}", 120), fontsize=9.5, x=0.01, ha="left"
    )
    return figure


def _curves_figure(table: xr.Dataset) -> Figure:
    figure, day = draw.new_figure(3.4), table.isel(date=-1)
    panel, day = figure.subplots(), day.isel(instrument=day.fitted.values)
    panel.plot(day.years, 100 * day.model_yield, "o", ms=5, mfc="white", mec=draw.INK, mew=0.7, label="model yield")
    panel.plot(day.years, 100 * day.market_yield, "o", ms=3, color=draw.RED, label="market yield")
    draw.maturity_axis(panel, float(day.years.max()))
    panel.set(xlabel="Maturity, years", ylabel="Percent")
    panel.legend()
    return figure


def _with_z_score(row: dict[str, Any]) -> str:
    return f"{row['name'] or row['id']} ({row['z_score']:+.1f})"


def cheapdear_page(table: xr.Dataset) -> str:
    rows, last, failed = cheapdear_rows(table), str(table.date.values[-1])[:10], failed_days(table)
    scored = sorted((row for row in rows if np.isfinite(row["z_score"])), key=lambda row: row["z_score"])
    lead = [
        f"{title}: {listing(map(_with_z_score, chosen), 5) or 'none'}."
        for title, chosen in (
            (
                "Cheap against their own history, with a z-score below −1",
                [row for row in scored if row["z_score"] < -1],
            ),
            ("Dear, with a z-score above 1", [row for row in reversed(scored) if row["z_score"] > 1]),
        )
    ]
    pictures = [
        Picture(residuals_figure(table), "Each bond's yield less the model's, with up to six months of history."),
        Picture(_curves_figure(table), f"Market and model yields on {last}."),
        Picture(parameters_figure(table), "Parameters and the fit's error by date."),
    ]
    days = text_table("", failed, [Column("date", "Date"), Column("reason", "Reason")]) if failed else "None."
    sections = [
        Section("Report", [tables.cheapdear_table(table)._replace(title="")]),
        Section("Plots", pictures),
        Section("Dates that failed", [days]),
    ]
    command = command_line(table, "cheapdear", None, ["--window", str(stored(table, "settings")["window"])])
    subtitle = f"{table.attrs['source']} on {last}, by {table.attrs['method']}, from {table.sizes['date']} dates"
    return render(
        "Cheap/dear analysis",
        subtitle,
        lead if scored else ["No bond has enough history for a z-score."],
        sections + closing_sections(table, command),
    )
