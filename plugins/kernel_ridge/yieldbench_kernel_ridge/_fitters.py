"""The two fitters. Both are linear solves: no iteration, and no start.

A price is treated as one more cash flow, paid at settlement, so that each instrument should be worth zero.
"""

import abc
import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

import yieldbench as yb
from yieldbench import toolkit as tk
from yieldbench_kernel_ridge._kernel import Kernel, KernelCurve

# Misses per 100. Maturities a day apart need coefficients near 1e8, whose rounding alone leaves about 1e-7.
_NOTED, _UNUSABLE = 1e-9, 1e-6


class _System:
    """A market's cash flows and unit settlement payments, and their products under one kernel."""

    def __init__(self, market: yb.Market, kernel: Kernel, omega: float) -> None:
        flows = market.flows
        fade = np.exp(-omega * flows.times)
        self.kernel, self.omega, self.times = kernel, omega, flows.times
        self.cash = flows.matrix.toarray() * fade
        self.unit = np.zeros(self.cash.shape)
        self.unit[np.arange(len(market)), flows.settles] = fade[flows.settles]
        self.smoothed_cash, self.smoothed_unit = (
            kernel.sums(self.times, self.times, m) for m in (self.cash, self.unit)
        )

    def net(self, prices: tk.Array) -> tuple[tk.Array, tk.Array]:
        """C and C·K, where C holds the cash flows less the price."""
        return self.cash - prices[:, None] * self.unit, self.smoothed_cash - prices[:, None] * self.smoothed_unit

    def curve(self, coefficients: tk.Array) -> KernelCurve:
        return KernelCurve(self.kernel, self.omega, self.times, coefficients)


class _KernelFitter(abc.ABC):
    @abc.abstractmethod
    def _system(self, market: yb.Market) -> _System: ...

    @abc.abstractmethod
    def _rows(self, market: yb.Market, prices: tk.Array) -> Iterator[tk.Array | str]:
        """For each row of prices, its coefficients or the reason why it has none."""

    @abc.abstractmethod
    def _report(self, market: yb.Market, curve: KernelCurve) -> tuple[dict[str, float], tuple[str, ...]]: ...

    def fit_batch(self, market: yb.Market, prices: tk.Array) -> yb.Batch:
        system, failures = self._system(market), {}
        coefficients = np.zeros((len(prices), len(system.times)))
        for row, found in enumerate(self._rows(market, prices)):
            if isinstance(found, str):
                failures[row] = found
            else:
                coefficients[row] = found
        return yb.Batch(system.curve(coefficients), failures)

    def fit(self, market: yb.Market) -> yb.Solution:
        market = market.active()
        found = next(self._rows(market, market.prices[None]))
        if isinstance(found, str):
            tk.raise_failure({0: found})
        curve = self._system(market).curve(np.asarray(found))
        parameters, warnings = self._report(market, curve)
        return yb.Solution(curve, parameters, warnings=warnings)


def _shared_system(market: yb.Market, kernel: Kernel, omega: float) -> _System:
    return market.flows.memo((kernel, omega), lambda: _System(market, kernel, omega))


@attrs.frozen(kw_only=True)
class KernelRidge(_KernelFitter):
    """The smoothest discount function near the prices (Filipović, Pelger and Ye).

    D(x) = 1 + k(x,·)Cᵀ(CKCᵀ + diag(λ/w))⁻¹(P − C1), with wᵢ = 1/(N (durationᵢ Pᵢ)²).
    """

    alpha: float = tk.option(0.05, "How much more roughness costs at long maturities.", number=(1e-3, 3))
    lambda_: float | None = tk.option(
        None, "The ridge λ: by default 1 ÷ the longest maturity in days.", number=(1e-14, math.inf)
    )
    error: str | yb.Error = tk.error_option("log-duration")

    def _system(self, market: yb.Market) -> _System:
        return _shared_system(market, Kernel("ridge", self.alpha), 0.0)

    def _ridge(self, market: yb.Market) -> float:
        return self.lambda_ or 1 / (365 * float(market.maturities.max()))

    def _rows(self, market: yb.Market, prices: tk.Array) -> Iterator[tk.Array | str]:
        tk.require_instruments(market, 2, "kernel ridge")
        weights = market.weights * tk.error_slopes(market, prices, self.error) ** 2 / len(market)
        for quoted, weight in zip(prices, weights, strict=True):
            net, smoothed = self._system(market).net(quoted)
            gram = smoothed @ net.T + np.diag(self._ridge(market) / weight)
            yield np.linalg.solve(gram, -net.sum(axis=1)) @ net

    def _report(self, market: yb.Market, curve: KernelCurve) -> tuple[dict[str, float], tuple[str, ...]]:
        return {"alpha": self.alpha, "lambda": self._ridge(market)}, ()


@attrs.frozen(kw_only=True)
class SmithWilson(_KernelFitter):
    """Exact interpolation that tends to an ultimate forward rate (Smith and Wilson).

    D(t) = e^(−ωt)[1 + Σ qⱼ H(t, uⱼ)] over the payment dates u, with ω = ln(1 + UFR).
    """

    exact: ClassVar[bool] = True
    ufr: float = tk.option(0.033, "The ultimate forward rate, annually compounded.", number=(-0.5, 3))
    alpha: float = tk.option(0.1, "The speed of convergence to it.", number=(1e-3, 3))
    error: str | yb.Error = tk.error_option("log-duration")

    def _system(self, market: yb.Market) -> _System:
        return _shared_system(market, Kernel("wilson", self.alpha), math.log1p(self.ufr))

    def _pools(self, market: yb.Market, prices: tk.Array) -> Iterator[tk.Array]:
        """For each row, the weights that pool the instruments of each maturity into one equation."""
        nodes = tk.market_nodes(market, "keep")
        members = np.equal.outer(np.arange(len(nodes.times)), nodes.of)
        last = market.flows.amounts[np.cumsum(np.bincount(market.flows.owners)) - 1]
        slopes = tk.error_slopes(market, prices, self.error) if nodes.shared else np.ones(prices.shape)
        for slope in slopes:
            pool = members * (market.weights * slope**2 * last)
            yield pool / pool.sum(axis=1, keepdims=True)

    def _rows(self, market: yb.Market, prices: tk.Array) -> Iterator[tk.Array | str]:
        tk.require_instruments(market, 2, "Smith-Wilson")
        system = self._system(market)
        for quoted, pool in zip(prices, self._pools(market, prices), strict=True):
            net, smoothed = (pool @ matrix for matrix in system.net(quoted))
            inverse, coefficients = np.linalg.inv(smoothed @ net.T), np.zeros(len(system.times))
            # Close maturities make the system ill-conditioned, so the solution is refined against its errors.
            for _ in range(8):
                levels = 1 + system.kernel.sums(system.times, system.times, coefficients)
                gaps = net @ levels
                if np.abs(gaps).max() < 1e-12:
                    break
                coefficients = coefficients - (inverse @ gaps) @ net
            if not np.abs(gaps).max() < _UNUSABLE:
                yield (f"The system is too ill-conditioned to reprice: {np.abs(gaps).max():.1e} per 100 is left.")
            elif levels.min() <= 0:
                yield tk.impossible_quote(market, quoted) or (
                    f"Repricing needs a negative discount factor at {system.times[levels.argmin()]:.2f} years."
                )
            else:
                yield coefficients

    def _report(self, market: yb.Market, curve: KernelCurve) -> tuple[dict[str, float], tuple[str, ...]]:
        warnings, pool = (
            tk.market_nodes(market, "keep").warnings(market),
            next(self._pools(market, market.prices[None])),
        )
        if (miss := np.abs(pool @ (market.model_prices(curve) - market.prices)).max()) > _NOTED:
            warnings += (f"Maturities are so close that rounding leaves prices up to {miss:.1e} per 100 off.",)
        return {"ufr": self.ufr, "alpha": self.alpha}, warnings
