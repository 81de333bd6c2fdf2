"""TOML files as editors and shells save them."""

import codecs
import tomllib
from typing import Any

from yieldbench._exceptions import InputError


def parse_toml(data: bytes) -> dict[str, Any]:
    """The keys of a file in UTF-8, or in the UTF-16 that PowerShell writes. Any fault raises a ValueError."""
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} is not UTF-8. Save the file in that encoding.") from None
    try:
        settings = tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists are nested too deeply.") from None
    if not settings:
        raise InputError("it has no settings.")
    return settings
