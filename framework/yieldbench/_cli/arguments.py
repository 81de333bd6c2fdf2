"""Flags that several commands take, and their checks."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import attrs
import typer

from yieldbench._exceptions import InputError
from yieldbench._output.files import check_outputs, check_suffix
from yieldbench._output.tables import Column, TextTable, text_table
from yieldbench._reading.options import ReadOptions

Sources = Annotated[
    list[str],
    typer.Argument(metavar="SOURCE...", help="Price files, or a sample: bunds-1989, usd-2008, eur-made-up, …"),
]
OneMethod = Annotated[
    str, typer.Option("--method", "-m", metavar="SPEC", help="The method, as name or name:key=value,…")
]
CurveMethods = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        "-m",
        metavar="SPEC",
        help="The method, as name or name:key=value,… By default it is magpie. PORTFOLIO=SPEC sets one curve's.",
    ),
]
Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        "-m",
        metavar="SPEC",
        help="A method to score. Repeat the flag for several. By default, all are scored.",
    ),
]
Sweeps = Annotated[
    list[str] | None,
    typer.Option(
        "--sweep", metavar="OPTION=A,B", help="Score each -m at these values of an option; repeat it for a grid."
    ),
]
RankBy = Annotated[
    str | None,
    typer.Option(
        metavar="MEASURE", help="Rank a study by mape, unseen-mape, or spot- or forward- with rmse, bias, se or imae."
    ),
]
Times = Annotated[str | None, typer.Option("--at", metavar="1,2,5", help="The years at which to give rates.")]
TimesOrDates = Annotated[
    str | None, typer.Option("--at", metavar="1,2,5", help="Where to give rates: years, tenors such as 5Y, or dates.")
]
Report = Annotated[Path | None, typer.Option(metavar="F.html", help="Write a self-contained report.")]
Dataset = Annotated[Path | None, typer.Option(metavar="F.nc", help="Save the whole result as netCDF.")]
Checkpointed = Annotated[
    Path | None, typer.Option(metavar="F.nc", help="Save the whole result as netCDF, with checkpoints on the way.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Finish the run that --out was checkpointing.")]
Csv = Annotated[Path | None, typer.Option(metavar="F.csv", help="Write the table as CSV.")]
Plot = Annotated[Path | None, typer.Option(metavar="F.png", help="Write a plot: .png, .svg or .pdf.")]


def _flag(default: Any, kind: Any, doc: str, names: str = "") -> Any:
    return attrs.field(default=default, metadata={"flag": kind, "doc": doc, "names": names})


@attrs.frozen
class Workers:
    workers: int | None = _flag(None, int, "How many processes to run. By default, one for each core.")
    scheduler: str | None = _flag(None, str, "The address of a Dask scheduler to run on instead.")

    def arguments(self) -> dict[str, Any]:
        """Even one worker is a process of its own, so that a plugin's crash cannot take the command with it."""
        from yieldbench._parallel.local import LocalPool

        return {"scheduler": self.scheduler or LocalPool(self.workers), "progress": True}


@attrs.frozen
class Dates:
    start: str | None = _flag(None, str, "The first date to use.", "--from")
    end: str | None = _flag(None, str, "The last date to use.", "--to")
    month_ends: bool = _flag(False, bool, "Use only each month's last date.")


def curve_methods(specs: list[str] | None) -> str | dict[str, str]:
    """One spec, or one for each portfolio that is named. Of several for the same curves, the last counts."""
    methods: dict[str, str] = {}
    for spec in specs or ["magpie"]:
        name, equals, rest = spec.partition("=")
        methods |= {name.strip(): rest} if equals and ":" not in name else {"*": spec}
    return methods["*"] if list(methods) == ["*"] else methods


def number(text: str, flag: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag}: '{text}' is not a number.")
    return value


def years(text: str | None) -> list[float] | None:
    if text is None:
        return None
    return _within_range([number(part, "--at") for part in text.split(",")], text)


def times(text: str, today: dt.date | None) -> list[float]:
    """Years from the quote date, from years, tenors or dates."""
    from yieldbench._curves.times import to_years

    try:
        values = to_years([part.strip() for part in text.split(",")], today).tolist()
    except InputError as error:
        raise InputError(f"--at: {error}") from None
    return _within_range(values, text)


def _within_range(values: list[float], text: str) -> list[float]:
    if not all(0 <= value <= 200 for value in values):
        raise InputError(f"--at takes years from 0 to 200, not '{text}'.")
    return values


def check_files(
    inputs: Iterable[Any],
    read: ReadOptions | None = None,
    *,
    out: Path | None = None,
    stored_as: str = ".nc",
    report: Path | None = None,
    csv: Sequence[Path | None] = (),
    plots: Sequence[Path | None] = (),
) -> None:
    """Refuse bad output paths before any work is done."""
    named = [name for name in [*inputs, *(read.side_files() if read else [])] if isinstance(name, str | Path)]
    check_outputs([out, report, *csv, *plots], [*named, *(str(name).rpartition(":")[0] for name in named)])
    check_suffix(out, "this result", stored_as)
    check_suffix(report, "a report", ".html", ".htm")
    for plot in plots:
        check_suffix(plot, "a plot", ".png", ".svg", ".pdf")
    if out is not None:
        from yieldbench._storage.files import check_replaceable

        check_replaceable(out)


def excluded_table(excluded: Iterable[Any]) -> list[TextTable]:
    """Every id, grouped by reason. No table where there are none."""
    grouped: dict[str, dict[str, None]] = {}
    for id, reason in excluded:
        grouped.setdefault(reason, {})[id] = None
    rows = [{"count": len(ids), "what": f"{reason}: {', '.join(ids)}"} for reason, ids in grouped.items()]
    return [text_table("Excluded", rows, [Column("count", "", "d"), Column("what", "")])] if rows else []
