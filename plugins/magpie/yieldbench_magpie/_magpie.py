"""The Magpie fitter: f(t) = y₀ + Σ yᵢ e^(−t/zᵢ), where prices choose the y's but never the decays z."""

from collections.abc import Mapping
from typing import Any, Self, TypeAlias

import attrs
import numpy as np

import yieldbench as yb
from yieldbench import toolkit as tk
from yieldbench_magpie._decays import best_conditioned
from yieldbench_magpie._hessian import second_derivatives
from yieldbench_magpie._linking import Links

_PRESETS = {"socgen": (12.0, 5.0, 2.0, 1 / 2, 1 / 12), "cairns": (5.0, 2.5, 1.25, 0.625)}
_DEFAULT_N = 5
_QUOTED_AS_RATES = ("deposit", "fra", "future", "future-1m", "swap", "ois", "basis", "par", "zero")
# How many bp a parameter moves for 1 bp in the yields: above the first it is flagged, above the second refused.
_LOOSE, _UNDETERMINED = 1e3, 1e5
_Curves: TypeAlias = yb.Curve | Mapping[str, yb.Curve]


def _anchored(market: yb.Market, curves: _Curves) -> tuple[_Curves, tuple[str, ...]]:
    """`tk.anchor` for the one curve, or for each portfolio's."""
    if not isinstance(curves, Mapping):
        return tk.anchor(market, curves)
    anchored, warnings = dict(curves), list[str]()
    for name in market.portfolios:
        anchored[name], changes = tk.anchor(market.portfolio(name), curves[name])
        warnings += [f"{name}: {change}" for change in changes]
    return anchored, tuple(warnings)


@attrs.frozen(kw_only=True)
class Magpie:
    """Sum of exponentials with fixed decays, on one portfolio or several linked (J.P. Morgan)."""

    decays: str | float | tuple[float, ...] = tk.option(
        "auto",
        "The decays z in years, the preset socgen or cairns, or auto to choose them for the market.",
        choices=("auto", *_PRESETS),
        number=(1e-4, 1e3),
        many=True,
    )
    n: int | None = tk.option(
        None,
        "How many decays auto chooses. By default it is 5, or fewer on a small market.",
        number=(1, 10),
        whole=True,
    )
    free: int | tuple[int, ...] | None = tk.option(
        None,
        "Link the portfolios in every factor but these. [0] gives each its own y₀, and [] links them fully.",
        number=(0, 100),
        whole=True,
        many=True,
    )
    links: Any = tk.option(
        None, "An entry for each factor from y₀ on: shared, free, or groups of portfolios such as [[a,b],[c]]."
    )
    min_days: int = tk.option(
        0, "Leave out securities with fewer days to maturity. The paper uses 35.", number=(0, 36500), whole=True
    )
    error: str | yb.Error = tk.error_option("log-duration")

    def __attrs_post_init__(self) -> None:
        if self.free is not None and self.links is not None:
            raise yb.InputError("Give free or links, not both.")
        if self.decays != "auto":
            if len(set(self._z)) < len(self._z):
                raise yb.InputError("The decays must differ from one another.")
            if self.n not in (None, len(self._z)):
                raise yb.InputError(f"n={self.n} does not match the {len(self._z)} decays.")

    @property
    def _z(self) -> tuple[float, ...]:
        if isinstance(self.decays, str):
            return _PRESETS[self.decays]
        return self.decays if isinstance(self.decays, tuple) else (self.decays,)

    def exclusions(self, market: yb.Market) -> dict[int, str]:
        """Securities near redemption, whose yields are erratic. Deposits and other rates stay, however short."""
        if not self.min_days:
            return {}
        short = np.flatnonzero(np.round(365 * market.maturities, 6) < self.min_days).tolist()
        reason = f"Magpie's rule leaves out securities with under {self.min_days} days to maturity"
        return {row: reason for row in short if market.kinds[row] not in _QUOTED_AS_RATES}

    def freeze(self, market: yb.Market) -> tuple[Self, tuple[str, ...]]:
        """Choose automatic decays, with all portfolios fully linked."""
        if self.decays != "auto":
            return self, ()
        priced, n, notes = market.active(), self.n or _DEFAULT_N, []
        tk.require_instruments(priced, (self.n or 1) + 1, f"Magpie with n = {self.n or 1}")
        if self.n is None and (distinct := len(np.unique(priced.maturities))) <= n:
            n = max(distinct - 1, 1)
            notes.append(f"With {distinct} distinct maturities, n drops from {_DEFAULT_N} to {n}.")
        return attrs.evolve(self, decays=best_conditioned(market, n)), tuple(notes)

    def _solve(self, market: yb.Market, prices: tk.Array, names: tuple[str, ...]) -> tuple[Links, tk.Optimum, tk.Array]:
        basis = tk.ExponentialBasis(self._z)
        key = ("magpie", basis, self.free, self.links, names)
        links = market.flows.memo(key, lambda: Links.make(market, names, basis, self.free, self.links))
        if len(names) == 1:
            tk.require_instruments(market, len(self._z) + 1, f"Magpie with {len(self._z)} decays")
        swings = market.flows.memo((key, market.weights.tobytes()), lambda: links.swings(market))
        if swings.max() > _UNDETERMINED:
            raise yb.FitError(
                f"The data cannot determine {links.named(swings > _UNDETERMINED)}. Use fewer or other decays"
                + (", or link the portfolios further with free= or links=." if len(names) > 1 else ".")
            )
        start = tk.flat_rates(market, prices)[:, None] * links.constants
        return links, tk.Objective(market, prices, links.model, self.error).minimise(start), swings

    def fit_linked(self, market: yb.Market) -> yb.Solution:
        """Fit all portfolios on common decays. Without `free` or `links` they share nothing else."""
        if self.decays == "auto":
            fitter, chosen = self.freeze(market)
            solution = fitter.fit_linked(market)
            return attrs.evolve(solution, warnings=chosen + solution.warnings)
        active, notes = market.active(), tuple[str, ...]()
        links, found, swings = self._solve(active, active.prices[None], market.portfolios)
        y = found.single()
        if swings.max() > _LOOSE:
            notes += (
                f"The data barely determine {links.named(swings > _LOOSE)}: 1 bp in the yields can move them "
                f"{swings.max():,.0f} bp. Trust the curve only where there are instruments.",
            )
        parameters = dict(zip(links.names, y.tolist(), strict=True)) | {f"z{i + 1}": z for i, z in enumerate(self._z)}
        curves, changes = _anchored(active, links.curves(y))
        return yb.Solution(curves, parameters, {"iterations": int(found.iterations[0])}, notes + changes)

    fit = fit_linked

    def fit_batch(self, market: yb.Market, prices: tk.Array) -> yb.Batch:
        if self.decays == "auto":
            return self.freeze(market)[0].fit_batch(market, prices)
        links, found, _ = self._solve(market, prices, market.portfolios)
        return yb.Batch(tk.anchor(market, tk.BasisCurve(links.basis, found.x))[0], found.failures)

    def derivatives(self, market: yb.Market, solution: yb.Solution) -> yb.Derivatives | None:
        """∂y/∂price = −H⁻¹ ∂²E/∂y∂price, from the true Hessian H of the model's own error."""
        active = market.active()
        links = Links.make(active, market.portfolios, tk.ExponentialBasis(self._z), self.free, self.links)
        y = np.array([solution.parameters[name] for name in links.names])
        curves = links.curves(y)
        if _anchored(active, curves)[1]:  # Then the curve is not that of the y's alone.
            return None
        if self.error == "log-duration":
            hessian, mixed = second_derivatives(active, links.exposures(active), y)
            slopes = -np.asarray(np.linalg.solve(hessian, mixed.T), dtype=np.float64)
            return yb.Derivatives(links.curves(slopes.T), dict(zip(links.names, slopes, strict=True)))
        if isinstance(curves, Mapping):  # The toolkit's derivatives are for one curve.
            return None
        slopes = tk.least_squares_slopes(active, curves, links.design, self.error)
        return tk.curve_derivatives(active, curves, tk.Slopes(slopes, dict(zip(links.names, slopes.T, strict=True))))
