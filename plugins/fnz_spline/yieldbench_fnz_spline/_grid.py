"""Kinlay and Bai's variant: bootstrap the quotes into a grid, then smooth the grid, not the prices.

It minimises Σ wⱼ (gridⱼ − g(tⱼ))² + ∫λ(t)(g⁽ᵐ⁾)², where g is a B-spline and m is half its order.
"""

import math
from typing import Any

import attrs
import numpy as np

import yieldbench as yb
from yieldbench import toolkit as tk
from yieldbench_fnz_spline._fnz import lambda_option, spline_curve, theta_option
from yieldbench_fnz_spline._steps import check_steps, stepped_roughness

# How many square matrices of the grid's size are held at once.
_MATRICES = 16


@attrs.frozen(kw_only=True)
class GridSpline:
    """A smoothing spline through bootstrapped discount factors, zero rates or forwards (Kinlay and Bai)."""

    target: str = tk.option(
        "forward", "Which grid to smooth: forward, zero or discount.", choices=("forward", "zero", "discount")
    )
    order: int = tk.option(
        4,
        "The spline's order, where 4 is cubic. The penalty is on the derivative of half that order.",
        number=(2, 6),
        whole=True,
    )
    lambda_: float | str = lambda_option()
    lambdas: Any = tk.option((1,), "What multiplies λ on each step of maturity.", number=(1e-12, math.inf), many=True)
    breaks: Any = tk.option((), "Where the steps change, in years.", number=(0, 200), many=True)
    tolerance: float | None = tk.option(
        None, "Take the smoothest spline within this RMS of the grid, in its units.", number=(1e-12, math.inf)
    )
    theta: float = theta_option(1.0)
    overlap: str = tk.option(
        "resolve",
        "How raw, which builds the grid, treats a deposit that overlaps a future.",
        choices=("resolve", "keep"),
    )
    error: str | yb.Error = tk.error_option("log-duration")

    def __attrs_post_init__(self) -> None:
        check_steps(self.lambdas, self.breaks)
        if self.tolerance is not None and self.lambda_ != "gcv":
            raise yb.InputError("Give lambda or tolerance, not both.")

    def _layout(self, nodes: tk.Array) -> tuple[tk.SplineBasis, tk.Penalty, tk.Array]:
        # A bootstrapped forward is the mean over its segment, so it stands at the segment's middle.
        points = nodes - np.diff(nodes, prepend=0) / 2 if self.target == "forward" else nodes
        form = "log-discount" if self.target == "discount" else self.target
        basis = tk.SplineBasis(np.union1d(points, [0, nodes[-1]]), form, self.order - 1)
        penalty = tk.Penalty.from_root(stepped_roughness(basis, self.lambdas, self.breaks, self.order // 2))
        return basis, penalty, basis.values(points) @ penalty.transform

    def _grid(self, nodes: tk.Array, integrals: tk.Array) -> tk.Array:
        """From −ln D at the nodes."""
        if self.target == "forward":
            return np.diff(integrals, prepend=0) / np.diff(nodes, prepend=0)
        return integrals / nodes if self.target == "zero" else np.expm1(-integrals)

    def _smooth(self, market: yb.Market, prices: tk.Array) -> tuple[tk.SplineBasis, tk.Optimum, tk.Smoothed]:
        nodes = tk.market_nodes(market, self.overlap)
        if len(nodes.times) <= self.order // 2:
            raise yb.NotApplicableError(
                f"Too few instruments: order {self.order} needs {self.order // 2 + 1} maturities."
            )
        tk.require_memory(
            _MATRICES * len(nodes.times) ** 2,
            f"Smoothing a grid of {len(nodes.times):,} points",
            "Choose fewer instruments with --where, or use fnz:knots=100.",
        )
        key = ("grid-spline", self.target, self.order, self.overlap, self.lambdas, self.breaks)
        basis, penalty, design = market.flows.memo(key, lambda: self._layout(nodes.times), dates_only=True)
        stripped = tk.solve_basis_nodes(market, prices, nodes, tk.LogLinearBasis(nodes.times), self.error)
        integrals = stripped.x.copy()
        integrals[list(stripped.failures)] = 0
        roots = np.sqrt(np.bincount(nodes.of, market.weights))
        design, grid = roots[:, None] * design, roots * self._grid(nodes.times, integrals)

        def evaluate(x: tk.Array, rows: tk.Indices) -> tuple[tk.Array, tk.Array]:
            return x @ design.T - grid[rows], np.broadcast_to(design, (len(x), *design.shape))

        smoother = tk.Smoother(evaluate, penalty, 1e-14 * (1 + np.linalg.norm(grid, axis=1)), self.theta)
        smoothing = None if isinstance(self.lambda_, str) else self.lambda_
        return (basis, stripped, smoother.solve(np.zeros((len(prices), design.shape[1])), smoothing, self.tolerance))

    def fit(self, market: yb.Market) -> yb.Solution:
        market = market.active()
        basis, stripped, found = self._smooth(market, market.prices[None])
        tk.raise_failure(stripped.failures)
        coefficients, parameters, diagnostics = found.single()
        warnings = tk.market_nodes(market, self.overlap).warnings(market)
        return yb.Solution(spline_curve(basis, self.target, coefficients), parameters, diagnostics, warnings)

    def fit_batch(self, market: yb.Market, prices: tk.Array) -> yb.Batch:
        basis, stripped, found = self._smooth(market, prices)
        curve = spline_curve(basis, self.target, found.coefficients)
        return yb.Batch(curve, found.failures | stripped.failures, effective_parameters=found.effective_parameters())

    def derivatives(self, market: yb.Market, solution: yb.Solution) -> yb.Derivatives:
        """A price moves the bootstrap, that moves the weighted grid, and that moves the spline."""
        nodes = tk.market_nodes(market, self.overlap)
        basis, stripped, found = self._smooth(market, market.prices[None])
        moves = tk.node_slopes(market, nodes, tk.LogLinearBasis(nodes.times), stripped.x[0], self.error)
        grid = -np.exp(-stripped.x) * moves if self.target == "discount" else self._grid(nodes.times, moves)
        grid *= np.sqrt(np.bincount(nodes.of, market.weights))
        return tk.curve_derivatives(market, spline_curve(basis, self.target, found.coefficients[0]), found.slopes(grid))
