"""Models: prices and their derivatives from a curve's parameters, for a batch of parameter vectors."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse

from yieldbench._arrays import Array, Indices
from yieldbench._market.flows import CashFlowMatrix
from yieldbench._protocols import Pricing


class Sums:
    """Σ cash flow × value, and on request Σ cash flow × wait × value, for values given by time."""

    def __init__(self, flows: CashFlowMatrix, columns: Indices, width: int) -> None:
        # Not the flows themselves: their memo holds this, and a cycle would keep each refit's matrices alive.
        self._amounts, self._waits, self._owners = flows.amounts, flows.waits, flows.owners
        self._count, self._columns, self._width = len(flows.settles), columns, width

    def _matrix(self, values: Array, rows: Indices, columns: Indices, height: int) -> Array | sparse.csr_array:
        # BLAS is about ten times as fast for each product.
        if self._count * self._width < 10 * len(self._columns) + 5000:
            dense = np.bincount(rows * self._width + columns, values, height * self._width)
            return np.asarray(dense, dtype=np.float64).reshape(height, self._width)
        return sparse.csr_array((values, (rows, columns)), shape=(height, self._width))

    @functools.cached_property
    def _plain(self) -> Array | sparse.csr_array:
        return self._matrix(self._amounts, self._owners, self._columns, self._count)

    @functools.cached_property
    def _both(self) -> Array | sparse.csr_array:
        values = np.append(self._amounts, self._amounts * self._waits)
        rows = np.append(self._owners, self._owners + self._count)
        return self._matrix(values, rows, np.tile(self._columns, 2), 2 * self._count)

    def __call__(self, values: Array, duration: bool) -> Array:
        """(T, …) to (2N, …) or (N, …)."""
        matrix = self._both if duration else self._plain
        if values.ndim <= 2:
            return np.asarray(matrix @ values)
        return np.asarray(matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _pricing(sums: Array, settlement: Array) -> Pricing:
    """From sums (N or 2N, 1 + P, R) of D and its derivatives, and the same at each settlement.

    The batch is the last axis here, so that NumPy's inner loops are long.
    """
    count = len(settlement)
    value, slopes = sums[:count, :1], sums[:count, 1:]
    inverse = 1 / settlement[:, :1]
    price = value * inverse
    jacobian = (slopes - price * settlement[:, 1:]) * inverse
    if len(sums) == count:
        return Pricing(price[:, 0].T, jacobian.transpose(2, 0, 1))
    duration = sums[count:, :1] / value
    duration_jacobian = (sums[count:, 1:] - duration * slopes) / value
    return Pricing(price[:, 0].T, jacobian.transpose(2, 0, 1), duration[:, 0].T, duration_jacobian.transpose(2, 0, 1))


class LogLinearModel:
    """The `Model` of a curve whose −ln D is linear in its parameters x, as ``design @ x``.

    Args:
        flows: The market's cash flows, ``market.flows``.
        design: A matrix of shape (T, P), with a row for each of ``flows.times``.
        groups: To price the instruments on several curves, the number of each one's curve, from 0, with shape (N,).
            `design` then holds one block of T rows for each curve, one below another.
    """

    def __init__(self, flows: CashFlowMatrix, design: Array, groups: Indices | None = None) -> None:
        self._settles, columns = flows.settles, flows.columns
        if groups is not None:
            shift = groups * len(flows.times)
            self._settles, columns = flows.settles + shift, columns + shift[flows.owners]
        self._sums = Sums(flows, columns, len(design))
        self._exponents = -design
        self._factors = np.concatenate([np.ones((len(design), 1)), self._exponents], axis=1)[:, :, None]

    def __call__(self, x: Array, duration: bool) -> Pricing:
        values = self._factors * np.exp(self._exponents @ x.T)[:, None, :]
        return _pricing(self._sums(values, duration), values[self._settles])


class LinearModel:
    """The `Model` of a curve whose discount factor itself is linear in its parameters x, as ``base + design @ x``.

    A polynomial or a spline in D is of this kind. Prices are still not quite linear in x, because each is divided by D
    at its settlement.

    Args:
        flows: The market's cash flows, ``market.flows``.
        base: The discount factors at ``flows.times`` when every parameter is zero, with shape (T,).
        design: The derivative of each of those discount factors in each parameter, with shape (T, P).
    """

    def __init__(self, flows: CashFlowMatrix, base: Array, design: Array) -> None:
        columns = np.column_stack([base, design])
        self._totals = Sums(flows, flows.columns, len(base))(columns, True)
        self._at_settlement = columns[flows.settles]

    def __call__(self, x: Array, duration: bool) -> Pricing:
        def at(columns: Array) -> Array:
            values = np.repeat(columns[:, :, None], len(x), axis=2)
            values[:, 0] += columns[:, 1:] @ x.T
            return values

        totals = self._totals if duration else self._totals[: len(self._at_settlement)]
        return _pricing(at(totals), at(self._at_settlement))


class CurveModel:
    """The `Model` of any curve for which you can give −ln D and its derivatives in the parameters.

    It turns those into prices and their Jacobian. This fits a flat curve, whose one parameter is its rate::

        t = market.flows.times

        def integral(x):
            return x * t, np.broadcast_to(t[:, None], (len(x), len(t), 1))

        prices = market.prices[None]
        objective = Objective(market, prices, CurveModel(market.flows, integral), "duration")
        (rate,) = objective.minimise(flat_rates(market, prices)[:, None]).single()

    Args:
        flows: The market's cash flows, ``market.flows``.
        integral: A function from parameters (R, P) to a pair of arrays. The first is −ln D at ``flows.times``, with
            shape (R, T). The second is its derivative in each parameter, with shape (R, T, P). R may differ from call
            to call.
    """

    def __init__(self, flows: CashFlowMatrix, integral: Callable[[Array], tuple[Array, Array]]) -> None:
        self._settles = flows.settles
        self._sums = Sums(flows, flows.columns, len(flows.times))
        self._integral = integral

    def __call__(self, x: Array, duration: bool) -> Pricing:
        integral, slopes = self._integral(x)
        values = np.empty((integral.shape[1], 1 + x.shape[1], len(x)))
        values[:, 0] = np.exp(-integral.T)
        np.multiply(slopes.transpose(1, 2, 0), -values[:, :1], out=values[:, 1:])
        return _pricing(self._sums(values, duration), values[self._settles])
