"""A cubic B-spline g, fitted to prices with the penalty λ∫g″² (Fisher, Nychka and Zervos, 1995)."""

import math
from collections.abc import Iterable
from typing import Any, TypeVar

import attrs
import numpy as np

import yieldbench as yb
from yieldbench import toolkit as tk

T = TypeVar("T")
FEWER_KNOTS = "Give fewer knots, as with knots=100."
_DMO_KNOTS = (0, 2, 4, 6, 8, 10, 12, 15, 20, 40)


def knots_option(default: Any) -> Any:
    doc = "How many knots, or a list of their times in years. For N instruments, auto takes about N/3."
    return tk.option(default, doc, choices=("auto",), number=(0, 1000), many=True)


def lambda_option() -> Any:
    return tk.option(
        "gcv", "The roughness penalty λ, or gcv to choose it from the prices.", choices=("gcv",), number=(0, math.inf)
    )


def theta_option(default: float) -> Any:
    return tk.option(default, "GCV's cost θ for each effective parameter. A higher one smooths more.", number=(0.1, 10))


def place_knots(market: yb.Market, knots: Any) -> tuple[float, ...]:
    """From 0 to the longest maturity. Unless listed, they have equal numbers of instruments between them."""
    longest = float(market.maturities.max())
    if isinstance(knots, tuple):
        if len(knots) < 2 or (np.diff(knots) <= 0).any():
            raise yb.InputError("knots must be two or more rising times.")
        return tuple(np.union1d([0.0, *knots[:-1]], [max(knots[-1], longest)]).tolist())
    count = max(2, round(len(market) / 3)) if knots == "auto" else knots
    if count < 2 or count % 1:
        raise yb.InputError("A number of knots must be a whole number, two or more.")
    inner = np.quantile(market.maturities, np.linspace(0, 1, int(count))[1:-1])
    return tuple(np.union1d([0.0, longest], inner).tolist())


def spline_basis(market: yb.Market, knots: Any, target: str) -> tk.SplineBasis:
    """The basis, shared between fits of one market because it caches its splines."""
    form = "log-discount" if target == "discount" else target
    key = ("fnz", knots, form)
    return market.flows.memo(key, lambda: tk.SplineBasis(place_knots(market, knots), form), dates_only=True)


def by_coefficient(values: Iterable[T]) -> dict[str, T]:
    return {f"c{i}": value for i, value in enumerate(values)}


def spline_curve(basis: tk.SplineBasis, target: str, coefficients: tk.Array) -> yb.Curve:
    return tk.DiscountSpline(basis, coefficients) if target == "discount" else tk.BasisCurve(basis, coefficients)


@attrs.frozen(kw_only=True)
class FNZ:
    """A smoothing spline with λ by generalised cross-validation (Fisher, Nychka and Zervos, 1995)."""

    target: str = tk.option(
        "forward",
        "Which curve is the spline: forward, zero, log-discount or discount.",
        choices=("forward", "zero", "log-discount", "discount"),
    )
    knots: Any = knots_option("auto")
    lambda_: float | str = lambda_option()
    theta: float = theta_option(2.0)
    error: str | yb.Error = tk.error_option("price")

    def _smooth(self, market: yb.Market, prices: tk.Array) -> tuple[tk.SplineBasis, tk.Smoothed]:
        basis = spline_basis(market, self.knots, self.target)
        tk.require_instruments(market, len(basis.knots) + 2 if self.lambda_ == 0 else 2, "this spline")
        return basis, tk.smooth_basis(
            market,
            prices,
            basis,
            basis.roughness,
            error=self.error,
            smoothing=None if isinstance(self.lambda_, str) else self.lambda_,
            theta=self.theta,
            on_discount=self.target == "discount",
            advice=FEWER_KNOTS,
        )

    def fit(self, market: yb.Market) -> yb.Solution:
        market = market.active()
        basis, found = self._smooth(market, market.prices[None])
        coefficients, parameters, diagnostics = found.single()
        parameters |= by_coefficient(coefficients.tolist())
        return yb.Solution(
            spline_curve(basis, self.target, coefficients), parameters, {"knots": basis.knots, **diagnostics}
        )

    def fit_batch(self, market: yb.Market, prices: tk.Array) -> yb.Batch:
        basis, found = self._smooth(market, prices)
        curve = spline_curve(basis, self.target, found.coefficients)
        return yb.Batch(curve, found.failures, effective_parameters=found.effective_parameters())

    def derivatives(self, market: yb.Market, solution: yb.Solution) -> yb.Derivatives:
        basis, found = self._smooth(market, market.prices[None])
        slopes, curve = found.slopes(), spline_curve(basis, self.target, found.coefficients[0])
        parameters = {**slopes.parameters, **by_coefficient(slopes.coefficients.T)}
        return tk.curve_derivatives(market, curve, attrs.evolve(slopes, parameters=parameters))


@attrs.frozen(kw_only=True)
class DMO(FNZ):
    """FNZ with the UK Debt Management Office's knots, duration errors and choice of bonds (2000)."""

    knots: Any = knots_option(_DMO_KNOTS)
    min_maturity: float = tk.option(0.25, "Leave out instruments with fewer years to maturity.", number=(0, 200))
    min_amount: float = tk.option(
        400, "Leave out issues of fewer millions, where the amount is known.", number=(0, math.inf)
    )
    error: str | yb.Error = tk.error_option("duration")

    def exclusions(self, market: yb.Market) -> dict[int, str]:
        """The DMO's rules. Readers have already left out what is not a fixed-coupon bond."""

        def find() -> dict[int, str]:
            reasons = {}
            for row, (kind, item) in enumerate(zip(market.kinds, market.instruments, strict=True)):
                amount, issued = getattr(item, "amount", None), getattr(item, "issue_date", None)
                if kind in ("bill", "strip"):
                    reasons[row] = f"the DMO's rules leave out {kind}s"
                elif market.maturities[row] < self.min_maturity:
                    reasons[row] = f"the DMO's rules leave out maturities under {12 * self.min_maturity:g} months"
                elif amount is not None and amount < self.min_amount:
                    reasons[row] = f"the DMO's rules leave out issues under {self.min_amount:g} million"
                elif issued is not None and issued > item.schedule.settlement:
                    reasons[row] = "the DMO's rules leave out when-issued bonds"
            return reasons

        return market.flows.memo(("dmo", self.min_maturity, self.min_amount), find)
