"""Tension splines, exact and smoothed, as Kinlay and Bai review them.

Between nodes a spline of tension σ is a₀ + a₁t + a₂e^(σt) + a₃e^(−σt): cubic at σ = 0, linear as σ grows.
"""

import math
from typing import Any, ClassVar

import attrs

import yieldbench as yb
from yieldbench import toolkit as tk

__all__ = ["SmoothTension", "Spline"]


@attrs.frozen(kw_only=True)
class Spline(tk.NodeFitter):
    """A natural tension spline through zero rate × rescaled time, repricing every input (Kinlay and Bai)."""

    turn_variant: ClassVar[str] = "spline"
    tension: Any = tk.tension_option(1.0)
    rescale: bool = tk.option(
        True, "Whether to use the paper's rescaled time. With false, the spline is of −ln D over years."
    )

    def solve(self, market: yb.Market, prices: tk.Array, nodes: tk.Nodes) -> tk.NodeCurves:
        basis = tk.tension_basis(market, nodes, self.tension, "rescaled" if self.rescale else "log-discount")
        return tk.bootstrapped(market, prices, nodes, basis, self.error)


@attrs.frozen(kw_only=True)
class SmoothTension(tk.NodeFitter):
    """A penalised tension spline on the zero rate (Andersen, 2005, as Kinlay and Bai give it).

    It minimises (1/N) Σ W²(price error)² + λ∫(y″² + σ²y′²) over the zero rate y. W² is weight ÷ duration²
    by default, and the weight alone with ``error=price``.
    """

    exact: ClassVar[bool] = False
    turn_variant: ClassVar[str] = "spline"
    tension: Any = tk.tension_option(0.1)
    lambda_: float | str = tk.option(
        "gcv", "The roughness penalty λ, or gcv to choose it from the prices.", choices=("gcv",), number=(0, math.inf)
    )
    tolerance: float | None = tk.option(
        None, "Take the smoothest curve within this weighted RMS error.", number=(1e-12, math.inf)
    )
    theta: float = tk.option(
        1.0, "GCV's cost θ for each effective parameter. A higher one smooths more.", number=(0.1, 10)
    )
    error: str | yb.Error = tk.error_option("duration")

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.tolerance is not None and self.lambda_ != "gcv":
            raise yb.InputError("Give lambda or tolerance, not both.")

    def solve(self, market: yb.Market, prices: tk.Array, nodes: tk.Nodes) -> tk.NodeCurves:
        basis = tk.tension_basis(market, nodes, self.tension, "zero")
        found = tk.smooth_basis(
            market,
            prices,
            basis,
            lambda: math.sqrt(len(market)) * basis.roughness(),  # The same as 1/N on the errors.
            error=self.error,
            smoothing=None if isinstance(self.lambda_, str) else self.lambda_,
            target=self.tolerance,
            theta=self.theta,
            advice="It has a node at every maturity. Choose fewer instruments with --where, or use fnz:knots=100.",
        )
        parameters, diagnostics = found.single()[1:] if len(prices) == 1 and not found.failures else (None, None)
        curve = tk.BasisCurve(basis, found.coefficients)
        return tk.NodeCurves(curve, found.failures, parameters, diagnostics, found.effective_parameters(), found.slopes)


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"spline": Spline, "smooth-tension": SmoothTension}
