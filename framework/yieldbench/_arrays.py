"""Array types, and the converter that keeps frozen classes frozen."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

BP = 1e4
"""Basis points in one unit of rate."""


def read_only(values: ArrayLike) -> Array:
    """Copy values into an array that cannot be written to. Use it as the converter of a frozen class's field.

    Args:
        values: Numbers in any form that NumPy takes.

    Returns:
        A new, read-only array of 64-bit floats.
    """
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def rms(values: ArrayLike) -> float:
    """Root mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
