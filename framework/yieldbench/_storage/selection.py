"""Choosing part of a result by its labels.

xarray's ``sel`` takes the keyword ``method`` for itself, so ``result.sel(method="raw")`` selects nothing and returns
every method. `select` is the safe way, and results are made of two thin subclasses that refuse the other.
"""

from collections.abc import Hashable, Mapping
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr

from yieldbench._exceptions import InputError, unknown

Result = TypeVar("Result", xr.Dataset, xr.DataArray)
_XARRAYS_OWN = ("nearest", "pad", "ffill", "backfill", "bfill")


def select(result: Result, /, **labels: object) -> Result:
    """Choose part of a result by its labels, as in ``select(study, method="raw", truth="f3")``.

    Use this in place of xarray's ``sel``, which takes the keyword ``method`` for a purpose of its own.

    Args:
        result: A result's Dataset, or one of its variables.
        **labels: For each dimension to choose from, one label, which drops the dimension, or a list, which keeps it.

    Returns:
        The chosen part, as a Dataset or a variable like the one given.

    Raises:
        InputError: If a dimension is unknown, or a name is not among its labels.
        KeyError: If a number or a date is not among the labels.
    """
    for dimension, wanted in labels.items():
        if dimension not in result.indexes:
            raise unknown("dimension", dimension, map(str, result.indexes))
        known = result.indexes[dimension].tolist()
        if all(isinstance(label, str) for label in known) and isinstance(wanted, str | list | tuple):
            for label in np.ravel(wanted).tolist():
                if label not in known:
                    raise unknown(dimension, label, known)
    return result.sel({key: list(value) if isinstance(value, tuple) else value for key, value in labels.items()})


def _refuse_a_curve_method(method: object) -> None:
    if method is not None and not (isinstance(method, str) and method.lower() in _XARRAYS_OWN):
        raise InputError(
            f"xarray takes sel(method=…) for itself, and would return every method. Use yb.select(result, "
            f"method={method!r}), or result.sel({{'method': {method!r}}})."
        )


class DataArray(xr.DataArray):  # type: ignore[no-untyped-call]
    """A variable of a result. It differs from xarray's only in refusing ``sel(method="raw")``."""

    __slots__ = ()

    def sel(
        self, indexers: Mapping[Any, Any] | None = None, method: str | None = None, *more: Any, **labels: Any
    ) -> Self:
        _refuse_a_curve_method(method)
        return super().sel(indexers, method, *more, **labels)


class Dataset(xr.Dataset):  # type: ignore[no-untyped-call]
    """A result. It differs from xarray's only in refusing ``sel(method="raw")``, as do its variables."""

    __slots__ = ()

    def sel(
        self, indexers: Mapping[Any, Any] | None = None, method: str | None = None, *more: Any, **labels: Any
    ) -> Self:
        _refuse_a_curve_method(method)
        return super().sel(indexers, method, *more, **labels)

    def __getitem__(self, key: Hashable | Any) -> Any:
        item = super().__getitem__(key)
        if isinstance(item, xr.DataArray) and item.ndim > 0 and "method" in item.dims and key != "method":
            item.__class__ = DataArray  # It was made just now, and the two classes have one layout.
        return item


def guarded(result: xr.Dataset) -> xr.Dataset:
    """A Dataset that was made just now, guarded if it has methods to select from."""
    if "method" in result.dims:
        result.__class__ = Dataset
    return result
