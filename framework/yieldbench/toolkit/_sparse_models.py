"""Models that never build a matrix of every time by every parameter, which on thousands of bonds is huge."""

import abc
from collections.abc import Callable

import numpy as np

from yieldbench._arrays import Array, Indices
from yieldbench._market.flows import CashFlowMatrix
from yieldbench._protocols import Pricing
from yieldbench.toolkit._factored import Factored, sparse_rows
from yieldbench.toolkit._models import CurveModel
from yieldbench.toolkit._valuation import Valuation

# Up to this many entries in the matrix of times by parameters, a batch is quicker in dense arrays.
_MOST_DENSE_ENTRIES = 40_000


class SparseModel(abc.ABC):
    """It prices one row of parameters at a time."""

    def __init__(self, flows: CashFlowMatrix) -> None:
        # With memos of their own: the market's memo may hold this model, and a cycle would keep both alive.
        self._flows = flows.detached()

    @abc.abstractmethod
    def _curve(self, x: Array) -> tuple[Array, Factored]:
        """−ln D at the flows' times, and its Jacobian."""

    def linearised(self, x: Array) -> tuple[Valuation, Factored]:
        """For one row of parameters: the market's value, and the Jacobian of −ln D."""
        integral, slopes = self._curve(x)
        return Valuation(self._flows, np.exp(-integral)), slopes

    def _pricing(self, x: Array, duration: bool) -> list[Array]:
        value, slopes = self.linearised(x)
        ones = np.ones(len(value.price))
        found = [value.price, slopes.after(value.slopes(ones))]
        return [*found, value.duration, slopes.after(value.slopes(0 * ones, ones))] if duration else found

    def __call__(self, x: Array, duration: bool) -> Pricing:
        parts = zip(*(self._pricing(row, duration) for row in x), strict=True)
        return Pricing(*(rows[0][None] if len(rows) == 1 else np.stack(rows) for rows in parts))


class FactoredModel(SparseModel):
    """−ln D = design · x, as for `LogLinearModel`."""

    def __init__(self, flows: CashFlowMatrix, design: Factored) -> None:
        super().__init__(flows)
        self._design = design

    def _curve(self, x: Array) -> tuple[Array, Factored]:
        return self._design @ x, self._design


class LocalModel(SparseModel):
    """The `Model` of a curve whose value at each time depends on only K of its parameters, as in most interpolations.

    It does the job of `CurveModel`, but on a large market it never builds the matrix of every time by every parameter.
    On this model `solve_nodes` takes time in proportion to the number of cash flows.

    Args:
        flows: The market's cash flows, ``market.flows``.
        integral: A function from parameters (R, P) to a pair of arrays. The first is −ln D at ``flows.times``, with
            shape (R, T). The second is its derivative in the parameters that `columns` names, with shape (R, T, K).
        columns: For each time, the positions of the parameters that it depends on, with shape (T, K).
    """

    def __init__(
        self, flows: CashFlowMatrix, integral: Callable[[Array], tuple[Array, Array]], columns: Indices
    ) -> None:
        super().__init__(flows)
        self._integral, self._columns = integral, columns
        self._dense = CurveModel(flows, _scattered(integral, columns))

    def _curve(self, x: Array) -> tuple[Array, Factored]:
        integral, slopes = self._integral(x[None])
        return integral[0], Factored(sparse_rows(slopes[0], self._columns, len(x)))

    def __call__(self, x: Array, duration: bool) -> Pricing:
        is_small = len(self._columns) * x.shape[1] <= _MOST_DENSE_ENTRIES
        return self._dense(x, duration) if is_small else super().__call__(x, duration)


def _scattered(
    integral: Callable[[Array], tuple[Array, Array]], columns: Indices
) -> Callable[[Array], tuple[Array, Array]]:
    """The same function, with a whole Jacobian (R, T, P)."""
    times = np.arange(len(columns))

    def whole(x: Array) -> tuple[Array, Array]:
        values, slopes = integral(x)
        jacobian = np.zeros((len(columns), x.shape[1], len(x)))
        for place in range(columns.shape[1]):
            jacobian[times, columns[:, place]] += slopes[..., place].T
        return values, jacobian.transpose(2, 0, 1)

    return whole
