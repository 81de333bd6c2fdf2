"""How sure the gaps between held-out RMSEs are. docs/compare.md gives the method and its measured calibration.

The unit of evidence is the distinct instrument, with all its dates and copies. The work is done on ln RMSE, whose
error depends little on how bad a method is.
"""

import itertools

import numpy as np
from scipy import special

from yieldbench._arrays import Array, Indices, Mask
from yieldbench._verdicts import NEGLIGIBLE_BP

SEED = 1
_DRAWS = 8000
_CENTRAL = (0.025, 0.975)
# An instrument is priced from its neighbours, so its error is correlated with those of this many on each side.
_NEIGHBOURS = 2
# Degrees of freedom for each effective instrument. An interval must also hold the RMSEs' own size, whose error is
# skewed, so it gets fewer than a test of which is the larger. Both were set by simulation.
_FREEDOM_OF_A_TEST, _FREEDOM_OF_AN_INTERVAL = 1.5, 1.25
# The confidence in the bound that cuts an interval short. It is high, so that the cut costs little of the coverage.
_CONFIDENCE_IN_A_BOUND = 0.99


def held_out_by_all(residuals: Array) -> tuple[Mask, Mask]:
    """From (method, date, instrument): the methods with a held-out error on every date, and the prices they share."""
    known = ~np.isnan(residuals)
    complete = np.asarray(known.any(axis=2)).all(axis=1)
    return np.asarray(complete), np.asarray(known[complete].all(axis=0) & known.any(axis=0))


def _neighbour_inflation(influences: Array) -> float:
    """1 + 2Σρ, where ρ is the correlation of the methods' differences between instruments one and two apart."""
    count = influences.shape[1]
    differences = influences - influences.mean(axis=0)
    differences /= np.linalg.norm(differences, axis=1, keepdims=True) + 1e-300
    inflation = 1.0
    for lag in range(1, min(_NEIGHBOURS, count - 1) + 1):
        # A sample autocorrelation is too low by about 1/n, and sums only n − lag products.
        correlation = np.vecdot(differences[:, lag:], differences[:, :-lag]).mean() + 1 / count
        inflation += 2 * max(float(correlation), 0) * count / (count - lag)
    return inflation


def _jackknife(squares: Array, prices: Indices) -> Array:
    """How far each row's ln RMS moves when one instrument is left out, from each one's sum of squares and count."""
    rest = np.maximum(squares.sum(axis=1, keepdims=True) - squares, NEGLIGIBLE_BP**2)
    left_out = np.log(rest / (prices.sum() - prices)) / 2
    return np.asarray(left_out.mean(axis=1, keepdims=True) - left_out)


class Gaps:
    """For some methods' errors in bp (method, price), each price's distinct instrument, and its maturity."""

    def __init__(self, errors: Array, instruments: Indices, maturities: Array) -> None:
        owners = np.unique(instruments, return_inverse=True)[1]
        prices = np.bincount(owners)
        by_maturity = np.argsort(np.bincount(owners, maturities) / prices, kind="stable")
        squares = np.array([np.bincount(owners, row**2 + NEGLIGIBLE_BP**2) for row in errors], dtype=np.float64)
        squares = squares[:, by_maturity]
        totals, self._count = squares.sum(axis=1, keepdims=True), len(prices)
        self._logs = np.log(totals[:, 0] / len(owners)) / 2
        if self._count < 2:
            return

        self._squares, self._prices, self._shares = squares, prices[by_maturity], squares / totals
        influences = _jackknife(squares, self._prices)
        self._inflation = _neighbour_inflation(influences)
        self._to_standard_error = np.sqrt(self._inflation * (self._count - 1) / self._count)
        self._influences = influences * self._to_standard_error

    def _freedom(self, shares: Array, per_instrument: float) -> float:
        """A few instruments may carry most of the squared error, and then only those few count as evidence."""
        effective = 1 / np.sum(shares**2)
        return float(np.clip(per_instrument * effective / self._inflation, 1, self._count - 1))

    def _pair_shares(self, a: int, b: int) -> Array:
        return np.asarray((self._shares[a] + self._shares[b]) / 2)

    def _widest_gap(self, a: int, b: int) -> float:
        """An upper confidence limit for the RMS difference between the sizes of two methods' errors.

        By the triangle inequality, the two RMSEs differ by no more than that. A quote that both methods miss by far
        leaves each RMSE in great doubt, but drops out of the difference.
        """
        squares = (np.sqrt(self._squares[a]) - np.sqrt(self._squares[b])) ** 2 + NEGLIGIBLE_BP**2
        log_rms = np.log(squares.sum() / self._prices.sum()) / 2
        error = np.linalg.norm(_jackknife(squares[None], self._prices)) * self._to_standard_error
        freedom = self._freedom(squares / squares.sum(), _FREEDOM_OF_AN_INTERVAL)
        return float(np.exp(min(log_rms + special.stdtrit(freedom, _CONFIDENCE_IN_A_BOUND) * error, 100)))

    def p_values(self) -> Array:
        """One-sided, that the row's method is worse than the column's."""
        found, rmse = np.ones((len(self._logs),) * 2), np.exp(self._logs)
        for a, b in itertools.permutations(range(len(rmse)), 2):
            if self._count > 1 and rmse[a] - rmse[b] > NEGLIGIBLE_BP:
                error = max(float(np.linalg.norm(self._influences[a] - self._influences[b])), 1e-12)
                t = (self._logs[a] - self._logs[b]) / error
                found[a, b] = special.stdtr(self._freedom(self._pair_shares(a, b), _FREEDOM_OF_A_TEST), -t)
        return found

    def intervals(self) -> Array:
        """95% intervals for the row's RMSE less the column's, each on its own: (low and high, method, other).

        The two ln RMSEs are drawn about their estimates, with their standard errors widened as Student's t asks.
        The interval is then cut to the widest gap that the differences between the two methods' errors allow.
        """
        methods = len(self._logs)
        if self._count < 2:
            return np.full((2, methods, methods), np.nan)
        found, normals = np.zeros((2, methods, methods)), np.random.default_rng(SEED).standard_normal((2, _DRAWS))
        for a, b in itertools.combinations(range(methods), 2):
            widening = special.stdtrit(self._freedom(self._pair_shares(a, b), _FREEDOM_OF_AN_INTERVAL), _CENTRAL[1])
            root = (
                np.asarray(np.linalg.qr(self._influences[[a, b]].T, mode="r")).T * widening / special.ndtri(_CENTRAL[1])
            )
            first, second = np.exp(np.minimum(self._logs[[a, b], None] + root @ normals, 100))
            widest = self._widest_gap(a, b)
            found[:, a, b] = np.clip(np.quantile(first - second, _CENTRAL), -widest, widest)
            found[:, b, a] = -found[::-1, a, b]
        return found
