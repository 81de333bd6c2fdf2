"""A roughness penalty, in the coordinates that make it simplest."""

from typing import Self

import attrs
import numpy as np
from scipy import sparse

from yieldbench._arrays import Array

# From this many coefficients, a singular value decomposition would be half the time of a fit.
_MANY_COEFFICIENTS = 150
# An eigenvalue of RᵀR above this share of the largest keeps twelve of its sixteen digits.
_ROUGH = 1e-4


def _singular(root: Array) -> tuple[Array, Array]:
    """R's singular values, largest first, and its right singular vectors as rows: one for each column of R."""
    size = root.shape[1]
    triangle = np.zeros((size, size))
    triangle[: len(root)] = np.linalg.qr(root, mode="r")
    values, vectors = np.linalg.svd(triangle)[1:]
    return values, vectors


def _singular_in_two_parts(root: Array) -> tuple[Array, Array]:
    """As `_singular`, in a third of its time.

    The eigenvectors of RᵀR give the rough directions, which are most of them. Squaring R blurs the smooth ones, so
    they are cleared of their trace of the rough, and then told apart by R itself.
    """
    if 20 * np.count_nonzero(root) < root.size:  # A B-spline's is banded.
        banded = sparse.csr_array(root)
        squares, vectors = np.linalg.eigh((banded.T @ banded).toarray())
    else:
        squares, vectors = np.linalg.eigh(root.T @ root)
    count = int(np.searchsorted(squares, _ROUGH * squares[-1], side="right"))
    smooth, rough, squares = vectors[:, :count], vectors[:, count:], squares[count:]
    smooth = smooth - rough @ (rough.T @ (root.T @ (root @ smooth)) / squares[:, None])
    values, rotation = _singular(root @ smooth)
    return np.append(np.sqrt(squares[::-1]), values), np.vstack([rough.T[::-1], rotation @ smooth.T])


@attrs.frozen(eq=False)
class Penalty:
    """A roughness penalty, in coordinates x that make it a plain sum of squares, Σ penalised × x².

    These coordinates keep the problem well conditioned even when λ is huge. Make one with `from_root`, and pass it to a
    `Smoother`.
    """

    transform: Array
    """The matrix of shape (P, P) that gives a basis's coefficients, as ``x @ transform.T``."""
    penalised: Array
    """For each coordinate, 1 if it is penalised and 0 if it is free, with shape (P,)."""
    inverse: Array
    """The inverse of `transform`, which gives the coordinates as ``coefficients @ inverse.T``."""

    @classmethod
    def from_root(cls, root: Array) -> Self:
        """Make the penalty ``|root @ coefficients|²``, from a matrix with a column for each coefficient.

        The smoothest coordinates come last.
        """
        values, vectors = _singular(root) if root.shape[1] < _MANY_COEFFICIENTS else _singular_in_two_parts(root)
        penalised = values > 1e-12 * values[0]
        lengths = np.where(penalised, values, 1.0)
        return cls(vectors.T / lengths, penalised.astype(np.float64), vectors * lengths[:, None])


def smoothest(penalty: Penalty, count: int) -> Penalty:
    """The same penalty, for curves that are made of its last few coordinates alone."""
    return Penalty(penalty.transform[:, -count:], penalty.penalised[-count:], penalty.inverse[-count:])
