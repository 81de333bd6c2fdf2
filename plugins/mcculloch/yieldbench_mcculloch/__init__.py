"""A cubic regression spline on the discount function (McCulloch, 1975)."""

import math

import attrs
import numpy as np

import yieldbench as yb
from yieldbench import toolkit as tk

__all__ = ["McCulloch"]

_ONE_CUBIC = 3
"""Basis functions in a spline with no inner knot, once D(0) = 1."""


def place_knots(maturities: tk.Array, functions: int) -> tuple[float, ...]:
    """From 0 to the longest maturity, with equal numbers of instruments between them. Repeated knots are merged.

    k functions span k − 2 intervals. The j-th ends at the instrument of rank j·N ÷ (k − 2), or between two.
    """
    ranks = np.linspace(0, len(maturities), functions - 1)
    knots = np.interp(ranks, np.arange(len(maturities) + 1), np.append(0, np.sort(maturities)))
    return tuple(np.unique(knots).tolist())


@attrs.frozen(kw_only=True)
class McCulloch:
    """A cubic spline on the discount function, by least squares with no penalty (McCulloch, 1975).

    D(t) = 1 + Σ aⱼ Bⱼ(t), over k cubic B-splines that are zero at t = 0. By default k is the nearest integer to √N.
    """

    functions: int | str = tk.option(
        "auto",
        "How many basis functions k. For N instruments, auto takes √N.",
        choices=("auto",),
        number=(_ONE_CUBIC, 500),
        whole=True,
    )
    error: str | yb.Error = tk.error_option("price")

    def _solve(self, market: yb.Market, prices: tk.Array) -> tuple[tk.SplineBasis, tk.Optimum]:
        count = max(round(math.sqrt(len(market))), _ONE_CUBIC) if isinstance(self.functions, str) else self.functions
        tk.require_instruments(market, count, f"a spline of {count} functions")
        flows = market.flows

        def build() -> tuple[tk.SplineBasis, tk.Model, tk.Array]:
            basis = tk.SplineBasis(place_knots(market.maturities, count), "log-discount")
            design = basis.values(flows.times)
            if np.linalg.matrix_rank(flows.matrix @ design) < design.shape[1]:
                raise yb.NotApplicableError(f"These cash flows cannot tell {design.shape[1]} basis functions apart.")
            return basis, tk.LinearModel(flows, np.ones(len(design)), design), np.asarray(np.linalg.pinv(design))

        basis, model, projection = flows.memo(("mcculloch", count), build)
        # Prices are linear in D but for the division by D(settlement), so from a flat curve one step nearly solves it.
        start = np.expm1(-tk.flat_rates(market, prices)[:, None] * flows.times) @ projection.T
        return basis, tk.Objective(market, prices, model, self.error).minimise(start)

    def fit(self, market: yb.Market) -> yb.Solution:
        market = market.active()
        basis, found = self._solve(market, market.prices[None])
        coefficients = found.single()
        parameters = {"effective_parameters": float(len(coefficients))}
        parameters |= {f"a{j}": a for j, a in enumerate(coefficients.tolist(), 1)}
        diagnostics = {"knots": basis.knots, "functions": len(coefficients)}
        return yb.Solution(tk.DiscountSpline(basis, coefficients), parameters, diagnostics)

    def fit_batch(self, market: yb.Market, prices: tk.Array) -> yb.Batch:
        basis, found = self._solve(market, prices)
        sizes = np.full(len(prices), float(found.x.shape[1]))
        return yb.Batch(tk.DiscountSpline(basis, found.x), found.failures, effective_parameters=sizes)

    def derivatives(self, market: yb.Market, solution: yb.Solution) -> yb.Derivatives:
        basis, found = self._solve(market, market.prices[None])
        curve, design = tk.DiscountSpline(basis, found.single()), basis.values(market.flows.times)
        slopes = tk.least_squares_slopes(market, curve, design, self.error, on_discount=True)
        return tk.curve_derivatives(market, curve, tk.Slopes(slopes, {f"a{j}": by for j, by in enumerate(slopes.T, 1)}))


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"mcculloch": McCulloch}
