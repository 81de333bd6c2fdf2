"""A validation's tables, for the terminal and the memo alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from yieldbench._exceptions import listing
from yieldbench._instruments.rates import PERCENT_KINDS
from yieldbench._output.tables import Column, TextTable, figures, text_table
from yieldbench._storage.datasets import stored
from yieldbench._validate import summary

if TYPE_CHECKING:
    import xarray as xr

_METHOD, _CHECK = Column("method", "Method"), Column("check", "Check")
_NAMED_ON_A_PAGE = 150
_DEFAULTS = "A limit marked * is from the policy file. The rest are yieldbench's own defaults, and no regulator's."


def _amount(value: float | None, unit: str) -> str:
    if value is None or math.isnan(value):
        return ""
    shown = f"{value:,.0f}" if unit in ("days", "dates") else "0" if value < 5e-4 else figures(value)
    return f"{shown} {unit}" if value < math.inf else "unbounded"


def tenor_name(years: float) -> str:
    return f"{12 * years:.0f}M" if years < 1 else f"{years:g}Y"


def checks_table(validation: xr.Dataset, with_meanings: bool = False) -> TextTable:
    rows = [
        row
        | {
            "check": row["name"],
            "worst": _amount(row["value"], row["unit"]),
            "shown": "" if math.isnan(row["limit"]) else f"{row['limit']:g} {row['unit']}{'*' * row['own_limit']}",
            "status": row["status"].upper() if row["status"] in ("fail", "not-run") else row["status"],
            "breaches": row["breaches"] or None,
        }
        for row in summary.check_rows(validation)
    ]
    columns = [_CHECK, Column("status", "Status"), Column("worst", "Worst", "s"), Column("shown", "Limit", "s")]
    columns += [Column("breaches", "Breaches", ",d"), *[Column("measures", "What is measured")] * with_meanings]
    return text_table("Checks", rows, columns, _DEFAULTS)


def breaches_table(validation: xr.Dataset, most: int, grouped: bool) -> TextTable:
    """Grouped, a row is one check on one date, and names every instrument."""
    units = dict(zip(validation.check.values.tolist(), validation.unit.values.tolist(), strict=True))
    groups: dict[object, list[dict[str, Any]]] = {}
    for place, finding in enumerate(stored(validation, "findings")):
        if finding["status"] == "fail":
            groups.setdefault((finding["check"], finding["date"]) if grouped else place, []).append(finding)
    rows = [
        first
        | {
            "subject": listing((each["subject"] for each in (first, *rest)), max(8, _NAMED_ON_A_PAGE // len(groups))),
            "worst": _amount(math.inf if first["value"] is None else first["value"], units[first["check"]]),
            "shown": f"{first['limit']:g}",
            "detail": f"{first['subject']}: " * bool(rest) + first["detail"],
        }
        for first, *rest in groups.values()
    ]
    # Where they do not all fit, every check keeps its share of the rows.
    turns = [
        sum(other["check"] == row["check"] for other in rows[:place]) for place, row in enumerate(rows[: 50 * most])
    ]
    kept = sorted(np.argsort(turns, kind="stable")[:most].tolist()) if grouped else range(min(most, len(rows)))
    columns = [_CHECK, Column("date", "Date"), Column("subject", "Instrument or point")]
    columns += [
        Column("worst", "Worst" if grouped else "Value", "s"),
        Column("shown", "Limit", "s"),
        Column("detail", "Finding"),
    ]
    note = f"{len(rows) - len(kept):,} more rows are not shown here. The workbook and --json have every breach."
    return text_table("Breaches", [rows[place] for place in kept], columns, note * (len(rows) > len(kept)))


def breach_lines(validation: xr.Dataset, most: int) -> list[str]:
    """The grouped table as sentences, which suit a narrow terminal."""
    table = breaches_table(validation, most, grouped=True)
    lines = [
        f"- {check}{f' on {date}' * bool(date)}, {worst} against {limit}: {subject}. {detail}"
        for check, date, subject, worst, limit, detail in table.rows
    ]
    return ["\n".join(["Breaches", *lines, table.note]).strip()] * bool(lines)


def repricing_table(validation: xr.Dataset) -> TextTable:
    """Each instrument on its worst date."""
    order = {"pass": 0, "not covered": 1, "undecided": 2, "not-run": 3, "fail": 4}
    worst: dict[str, dict[str, Any]] = {}
    for row in summary.repricing_rows(validation):
        row["badness"] = order[row["status"]], abs(np.nan_to_num(row["curve_error_bp"]))
        if row["id"] not in worst or row["badness"] >= worst[row["id"]]["badness"]:
            worst[row["id"]] = row
    rows = sorted(worst.values(), key=lambda row: row["maturity"])
    for row in rows:
        scale = 100 if row["kind"] in PERCENT_KINDS else 1
        row |= {side: scale * row[side] for side in ("market_quote", "model_quote")}
    several, is_export = validation.sizes["date"] > 1, "export" in stored(validation, "settings")
    columns = [Column("id", "Instrument"), *[Column("date", "Worst date")] * several, Column("status", "Status")]
    columns += [Column("market_quote", "Quote", ".5f"), Column("model_quote", "On the curve", ".5f")]
    columns += [Column("error_bp", "Error bp", ".3f")]
    columns += [
        Column("interpolation_bp", "Our interpolation", ".3f"),
        Column("curve_error_bp", "The curve's own", ".3f"),
    ] * is_export
    columns += [Column("allowance_bp", "Give or take", ".3f")] * is_export
    note = "Quotes are rates in percent, or prices. An error is the quoted rate or yield less the curve's."
    parts = (
        " Our interpolation is the error that the nearest rebuild would show if it were exported at the same points. "
        "Give or take allows for the export's rounding, and for its method where that is not identified."
    )
    return text_table("", rows, columns, note + parts * is_export)


def rebuilds_table(validation: xr.Dataset, most: int | None = None) -> TextTable:
    rows, dates = summary.rebuild_rows(validation), validation.sizes["date"]
    for row in rows:
        row["matches"] = f"{row['dates_reproduced']} of {dates}" * bool(row["dates_reproduced"])
    columns = [_METHOD, Column("max_gap_bp", "Largest zero gap", ",.3f"), Column("rms_gap_bp", "RMS", ",.3f")]
    columns += [Column("max_forward_gap_bp", "Largest forward gap", ",.2f"), Column("matches", "Dates reproduced", "s")]
    # A fault on one date is as far from every rebuild, so the one that reproduces the rest may not come first.
    shown = [row for place, row in enumerate(rows) if most is None or place < most or row["reproduces"]]
    note = "In bp, at the production curve's own points among the quotes' maturities."
    more = f" The memo and --json have all {len(rows)}." * (len(shown) < len(rows))
    return text_table("Independent rebuilds, nearest first", shown, columns, note + more)


def gaps_by_tenor_table(validation: xr.Dataset, rate: str, most: int) -> TextTable:
    rows, tenors = [], list(map(tenor_name, validation.tenor.values))
    for label in [row["method"] for row in summary.rebuild_rows(validation) if row["dates_compared"]][:most]:
        gaps = validation[f"{rate}_gap_bp"].sel({"method": label}).values
        largest = gaps[np.nan_to_num(np.abs(gaps), nan=-1).argmax(axis=0), np.arange(len(tenors))]
        rows.append({"method": label, **dict(zip(tenors, largest.tolist(), strict=True))})
    columns = [Column(tenor, tenor, ",.2f") for tenor in tenors if any(math.isfinite(row[tenor]) for row in rows)]
    return text_table(f"Largest gap in {rate} rates up to each tenor, bp", rows, [_METHOD, *columns])


def challengers_table(validation: xr.Dataset) -> TextTable:
    champion = stored(validation, "settings").get("champion")
    rows = [row | {"mark": "champion" * (row["method"] == champion)} for row in stored(validation, "challengers")]
    columns = [
        _METHOD,
        Column("mark", ""),
        Column("holdout_rmse_bp", "Held-out RMSE", ".2f"),
        Column("verdict", "Verdict"),
    ]
    note = "In bp. The study is of the last date, for the champion and the challengers with the lowest held-out error."
    return text_table("Against the challengers", rows, [*columns, Column("study_bp", "Study RMSE", ".2f")], note)


def book_table(validation: xr.Dataset, with_unsound: bool) -> TextTable:
    book = summary.book_summary(validation)
    assert book is not None
    rows = [
        {"method": "The production curve", **book["production"], "reason": ""},
        {
            "method": "Range of the sound methods",
            "value": book["value_range"],
            "pv01": book["pv01_range"],
            "reason": "",
        },
        *(row for row in book["methods"] if row["sound"] or with_unsound),
    ]
    columns = [_METHOD, Column("value", "Value", ",.0f"), Column("pv01", "PV01", ",.1f")]
    note = (
        "PV01 is the loss when every quote rises by 1 bp and the curve is fitted again, so an export has none. A sound "
        "method meets the policy's limits on forwards, and its repricing limit in RMS. The gross nominal is "
        f"{book['gross_nominal']:,.0f}."
    )
    return text_table(
        f"The book on {book['date']}", rows, columns + [Column("reason", "Why it is not sound")] * with_unsound, note
    )


def positions_table(validation: xr.Dataset, most: int) -> TextTable:
    rows = sorted(summary.position_rows(validation), key=lambda row: -np.nan_to_num(row["range"]))
    titles = {"nominal": "Nominal", "production_value": "On the production curve", "low": "Lowest", "high": "Highest"}
    columns = [
        Column("id", "Position"),
        *(Column(key, title, ",.0f") for key, title in (titles | {"range": "Range"}).items()),
    ]
    note = f"The {most} with the widest range, of {len(rows):,}." * (len(rows) > most)
    return text_table("By position, over the sound methods", rows[:most], columns, note)
