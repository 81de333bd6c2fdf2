"""A table of formatted text, which the terminal and the HTML reports both show."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple


class Column(NamedTuple):
    key: str
    title: str
    format: str = ""
    """A number's format specification. Without one the column is text."""
    scale: float = 1


class TextTable(NamedTuple):
    title: str
    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str = ""


def figures(value: float, digits: int = 3) -> str:
    """A number to so many significant figures, with an exponent only where it is extreme."""
    if abs(value) < 1e-7:  # Rounding error, on the scale of basis points.
        return "0"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 2}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def _shown(value: Any, column: Column) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, str) or not column.format:
        return str(value)
    number = value * column.scale
    return (
        figures(number)
        if column.format == "sig"
        else format(number, column.format.replace(".", "z.").replace(",z", "z,"))
    )


def text_table(
    title: str, records: Iterable[Mapping[Any, Any]], columns: Sequence[Column], note: str = ""
) -> TextTable:
    """Missing numbers are left blank."""
    rows = [[_shown(record[column.key], column) for column in columns] for record in records]
    return TextTable(title, [c.title for c in columns], [bool(c.format) for c in columns], rows, note)


def pairs_table(title: str, pairs: Mapping[str, Any]) -> TextTable:
    return TextTable(title, ["", ""], [False, False], [[str(key), str(value)] for key, value in pairs.items()])
