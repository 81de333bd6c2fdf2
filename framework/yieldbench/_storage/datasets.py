"""What every Dataset carries: units and names on its variables, and where it came from."""

from __future__ import annotations

import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from yieldbench._exceptions import InputError
from yieldbench._fitting.method import Method, plain, settings_of
from yieldbench._market.market import Market
from yieldbench._registry import version
from yieldbench._storage.formats import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr

Variable = tuple[Sequence[str], Any, dict[str, str]]


def variable(dims: Sequence[str], values: Any, units: str, long_name: str) -> Variable:
    array = np.asarray(values)
    return (dims, array.astype(object) if array.dtype.kind == "U" else array, {"units": units, "long_name": long_name})


def versions(methods: Sequence[Method]) -> dict[str, str]:
    plugins = {plugin: number for method in methods for plugin, number in method.versions.items()}
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy")}
    return {"yieldbench": version(), **plugins, **libraries, "python": platform.python_version()}


def provenance(kind: str, markets: Sequence[Market], methods: Sequence[Method], **settings: Any) -> dict[str, Any]:
    """A Dataset's attributes. netCDF holds only text and numbers, so anything nested is JSON."""
    hashes = [market.fingerprint() for market in markets]
    excluded: dict[tuple[str, str], int] = {}
    for entry in (entry for market in markets for entry in market.excluded):
        excluded[entry] = excluded.get(entry, 0) + 1
    notes = [f"{m.label}: {note}" for m in methods for note in m.notes]
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "source": ", ".join(dict.fromkeys(market.name for market in markets)),
        "read": json.dumps(plain(markets[0]._origin)),
        "input_hash": hashes[0] if len(hashes) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest(),
        "settings": json.dumps(plain({"methods": {m.label: settings_of(m.fitter) for m in methods}, **settings})),
        "versions": json.dumps(versions(methods)),
        "excluded": json.dumps([{"id": id, "reason": reason, "dates": n} for (id, reason), n in excluded.items()]),
        "warnings": json.dumps([*dict.fromkeys(w for market in markets for w in market.warnings), *notes]),
    }


def stored(dataset: xr.Dataset, name: str) -> Any:
    """One of the JSON attributes."""
    return json.loads(dataset.attrs[name])


def require_kind(dataset: Any, *kinds: str) -> str:
    kind = getattr(dataset, "attrs", {}).get("kind")
    if kind not in kinds:
        raise InputError(f"Expected a {' or '.join(kinds)} made by yieldbench, not {kind or type(dataset).__name__}.")
    return str(kind)


def make_dataset(variables: Mapping[str, Variable], coords: Mapping[str, Any], attrs: Mapping[str, Any]) -> xr.Dataset:
    import xarray as xr

    return xr.Dataset(variables, coords, attrs)


def date_labels(markets: Sequence[Market]) -> Any:
    """The ``date`` coordinate."""
    return np.array([market.date or "NaT" for market in markets], dtype="datetime64[s]")
