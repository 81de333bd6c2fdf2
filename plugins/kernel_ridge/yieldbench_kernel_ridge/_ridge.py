"""Kernel ridge regression on the discount function."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

import yieldbench as yb
from yieldbench import toolkit as tk
from yieldbench_kernel_ridge._iterative import ridge_coefficients
from yieldbench_kernel_ridge._kernel import Kernel, KernelCurve
from yieldbench_kernel_ridge._system import KernelFitter, shared_system, weight_slopes

# Up to this many instruments times dates, dense matrices are the quicker.
_MOST_DENSE_ENTRIES = 250_000


@attrs.frozen(kw_only=True)
class KernelRidge(KernelFitter):
    """The smoothest discount function near the prices (Filipović, Pelger and Ye).

    D(x) = 1 + k(x,·)Cᵀ(CKCᵀ + diag(λ/w))⁻¹(P − C1), with wᵢ = 1/(N (durationᵢ Pᵢ)²).
    """

    alpha: float = tk.option(0.05, "How much more roughness costs at long maturities.", number=(1e-3, 3))
    lambda_: float | None = tk.option(
        None,
        "The ridge λ. A higher one smooths more. By default it is 1 ÷ the longest maturity in days.",
        number=(1e-14, math.inf),
    )
    error: str | yb.Error = tk.error_option("log-duration")

    @property
    def _kernel(self) -> Kernel:
        return Kernel("ridge", self.alpha)

    def _curve(self, market: yb.Market, coefficients: tk.Array) -> KernelCurve:
        return KernelCurve(self._kernel, 0.0, market.flows.times, coefficients)

    def _ridge(self, market: yb.Market) -> float:
        return self.lambda_ or 1 / (365 * float(market.maturities.max()))

    def _ridges(self, market: yb.Market, prices: tk.Array) -> tk.Array:
        """λ/w, for each row of prices."""
        weights = market.weights * tk.error_slopes(market, prices, self.error) ** 2 / len(market)
        return self._ridge(market) / weights

    def _rows(self, market: yb.Market, prices: tk.Array) -> Iterator[tk.Array | str]:
        tk.require_instruments(market, 2, "kernel ridge")
        for quoted, ridge in zip(prices, self._ridges(market, prices), strict=True):
            if len(market) * len(market.flows.times) > _MOST_DENSE_ENTRIES:
                yield ridge_coefficients(market, self._kernel, quoted, ridge)
            else:
                net, smoothed = shared_system(market, self._kernel, 0.0).net(quoted)
                yield np.linalg.solve(smoothed @ net.T + np.diag(ridge), -net.sum(axis=1)) @ net

    def derivatives(self, market: yb.Market, solution: yb.Solution) -> yb.Derivatives | None:
        if not isinstance(solution.curve, KernelCurve):
            return None
        system, ridge = shared_system(market, self._kernel, 0.0), self._ridges(market, market.prices[None])[0]
        # To divide an instrument's ridge by a factor is to multiply its cash flows by the root of it.
        slopes = system.slopes(market.prices, np.eye(len(market)), ridge, weight_slopes(market, self.error) / 2)
        return tk.curve_derivatives(market, solution.curve, tk.Slopes(slopes))

    def _report(self, market: yb.Market, curve: KernelCurve) -> tuple[dict[str, float], tuple[str, ...]]:
        return {"alpha": self.alpha, "lambda": self._ridge(market)}, ()
