"""The registered methods, described."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

from yieldbench._fitting.spec import describe_options
from yieldbench._registry import registry

if TYPE_CHECKING:
    import pandas as pd


def method_rows(name: str | None = None) -> list[dict[str, Any]]:
    """One row for each registered method, or for the one named."""
    entries = {name: registry().get("fitters", name)} if name else registry().table("fitters")
    return [
        {
            "name": key,
            "plugin": entry.plugin,
            "version": entry.version,
            "options": describe_options(entry.value),
            "summary": (inspect.getdoc(entry.value) or "").partition("\n")[0],
        }
        for key, entry in entries.items()
    ]


def methods(name: str | None = None) -> pd.DataFrame:
    """List the methods that are installed, or the options of one of them.

    Args:
        name: A method's name, such as ``"fnz"``. By default every method is listed.

    Returns:
        A DataFrame. Without a name it has a row for each method, with the columns ``name``, ``summary``, ``options``,
        ``plugin`` and ``version``. With one it has a row for each option, with the columns ``option``, ``default`` and
        ``meaning``.

    Raises:
        InputError: If no method has that name.
    """
    import pandas as pd

    rows = method_rows(name)
    if name:
        options = [(option, about["default"], about["doc"]) for option, about in rows[0]["options"].items()]
        return pd.DataFrame(options, columns=["option", "default", "meaning"], dtype=object)
    listed = [row | {"options": ", ".join(row["options"])} for row in rows]
    return pd.DataFrame(listed, columns=["name", "summary", "options", "plugin", "version"])
