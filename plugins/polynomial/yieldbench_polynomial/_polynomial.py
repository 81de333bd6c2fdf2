"""D(t) = 1 + α₁t + … + α_I t^I, by least squares on prices."""

import functools
import math

import attrs
import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from numpy.polynomial import Polynomial as PowerSeries
from scipy import special

import yieldbench as yb
from yieldbench import toolkit as tk
from yieldbench_polynomial._curve import PolynomialCurve, chebyshev_columns


class _Design:
    """One degree on one market, in polynomials that are orthonormal over its cash flows."""

    def __init__(self, market: yb.Market, degree: int, overnight: float | None) -> None:
        flows, t = market.flows, market.flows.times
        self.span = float(t[-1])
        self.fixed = np.eye(degree)[0] * (0.0 if overnight is None else -math.log1p(overnight))
        free = np.eye(degree)
        if overnight is not None:  # Only series that vanish at t = 0 leave α₁ alone.
            free[0] -= (-1.0) ** np.arange(degree)
            free = free[:, 1:]
        columns = t[:, None] * chebyshev_columns(t, self.span, degree)
        base = 1 + columns @ self.fixed
        q, triangle = np.linalg.qr((flows.matrix @ columns - 100 * columns[flows.settles]) @ free)
        sizes = np.abs(np.diag(triangle))
        self.determined = len(sizes) == free.shape[1] and sizes.min() > 1e-11 * sizes.max()
        if not self.determined:
            return
        self.series = np.linalg.solve(triangle.T, free.T).T
        self.on_flows = columns @ self.series
        self.model = tk.LinearModel(flows, base, self.on_flows)
        self._start = (base[flows.settles, None] * q, flows.matrix @ base @ q)
        self.probes = np.linspace(0, self.span, 257)
        self.on_probes = self.probes[:, None] * chebyshev.chebvander(2 * self.probes / self.span - 1, degree - 1)

    @functools.cached_property
    def powers(self) -> tk.Array:
        """From Chebyshev coefficients to those of the powers of t. Only the degree that is reported needs it."""
        degree = len(self.fixed)
        powers = np.zeros((degree, degree))
        for k in range(degree):
            powers[: k + 1, k] = Chebyshev.basis(k, [0, self.span]).convert(kind=PowerSeries).coef
        return powers

    def start(self, prices: tk.Array) -> tk.Array:
        """The linear regression of the paper, which leaves out only the discount to settlement."""
        return np.asarray(prices @ self._start[0] - self._start[1])

    def coefficients(self, x: tk.Array) -> tk.Array:
        return np.asarray(self.fixed + x @ self.series.T)

    def warnings(self, coefficients: tk.Array) -> list[str]:
        values, found = self.on_probes @ coefficients, []
        if values.min() <= -1:
            found.append(f"The discount function is not positive at {self.probes[np.argmax(values <= -1)]:.2f} years.")
        if (rising := values[1:] > values[:-1]).any():
            where = self.probes[:-1][rising]
            found.append(
                f"The discount function rises in places between {where[0]:.2f} and {where[-1]:.2f} years, "
                "which is right only if forward rates there are negative."
            )
        return found


@attrs.frozen(kw_only=True)
class Polynomial:
    """A polynomial discount function (J.P. Morgan, 1989)."""

    degree: int | str = tk.option(
        "auto",
        "The degree I, or auto to raise it while an F-test accepts the new term.",
        choices=("auto",),
        number=(1, 20),
        whole=True,
    )
    overnight: float | None = tk.option(
        None, "The overnight rate as a decimal. It fixes α₁ = −ln(1 + rate).", number=(-0.5, 3)
    )
    significance: float = tk.option(0.05, "The level of the F-test.", number=(1e-12, 0.5))
    max_degree: int = tk.option(12, "The highest degree that auto tries.", number=(2, 20), whole=True)
    error: str | yb.Error = tk.error_option("price")

    def __attrs_post_init__(self) -> None:
        if self.overnight is not None and self.degree == 1:
            raise yb.InputError("With overnight given, degree 1 leaves nothing to fit.")

    def _design(self, market: yb.Market, degree: int) -> _Design:
        key = ("polynomial", degree, self.overnight)
        return market.flows.memo(key, lambda: _Design(market, degree, self.overnight))

    def _solve(self, market: yb.Market, prices: tk.Array, degree: int) -> tuple[_Design, tk.Objective, tk.Optimum]:
        tk.require_instruments(market, degree - (self.overnight is not None), f"degree {degree}")
        design = self._design(market, degree)
        if not design.determined:
            raise yb.NotApplicableError(f"The cash flows fall on too few dates to determine degree {degree}.")
        objective = tk.Objective(market, prices, design.model, self.error)
        return design, objective, objective.minimise(design.start(prices))

    def _choose(self, market: yb.Market, prices: tk.Array) -> tuple[tk.Indices, dict[int, float]]:
        """Each row's degree, and the first row's F statistics."""
        if isinstance(self.degree, int):
            return np.full(len(prices), self.degree), {}
        tk.require_instruments(market, 3, "choosing a degree")
        lowest, statistics = 1 + (self.overnight is not None), {}
        degrees, costs = np.full(len(prices), lowest), np.full(len(prices), np.inf)
        rows = np.arange(len(prices))
        for degree in range(lowest, self.max_degree + 1):
            freedom = len(market) - (degree - lowest + 1)
            if not rows.size or freedom < 1 or not self._design(market, degree).determined:
                break
            design, objective, found = self._solve(market, prices[rows], degree)
            rounding = (1e3 * objective.resolution) ** 2
            # On an S-shaped discount function one term can add nothing although the next adds a great deal. So a
            # rejected term is tested again together with the next, at the square of the level.
            added = np.maximum(degree - degrees[rows], 1)
            f = (costs[rows] - found.cost) / added / np.maximum(found.cost, rounding) * freedom
            if rows[0] == 0 and np.isfinite(f[0]):
                statistics[degree] = float(f[0])
            significant = f > special.fdtri(added, freedom, 1 - self.significance**added)
            # A degree too low to price the market at all is no rival to the next.
            usable = np.isin(np.arange(len(rows)), list(found.failures), invert=True)
            # Nor is one whose discount function dips below zero between the instruments, however well it prices them.
            usable &= (design.coefficients(found.x) @ design.on_probes.T).min(axis=1) > -1
            accepted = np.isinf(costs[rows]) | usable & significant
            degrees[rows[accepted]], costs[rows[accepted]] = degree, np.where(usable, found.cost, np.inf)[accepted]
            rows = rows[np.where(accepted, ~(found.cost <= rounding), added == 1)]
        return degrees, statistics

    def fit(self, market: yb.Market) -> yb.Solution:
        market = market.active()
        degrees, statistics = self._choose(market, market.prices[None])
        degree = int(degrees[0])
        design, objective, found = self._solve(market, market.prices[None], degree)
        coefficients = design.coefficients(found.single())
        names = [f"alpha{i + 1}" for i in range(degree)]
        parameters = {"degree": degree, **dict(zip(names, (design.powers @ coefficients).tolist(), strict=True))}
        diagnostics: dict[str, object] = {"f_statistics": statistics} if statistics else {}
        if (freedom := len(market) - found.x.shape[1]) > 0:
            jacobian, to_alpha = (objective(found.x, np.zeros(1, dtype=np.intp))[1][0], design.powers @ design.series)
            variances = (
                np.vecdot(to_alpha, np.linalg.solve(jacobian.T @ jacobian, to_alpha.T).T) * found.cost[0] / freedom
            )
            diagnostics["standard_errors"] = dict(zip(names, np.sqrt(np.abs(variances)).tolist(), strict=True))
        warnings = design.warnings(coefficients)
        if self.degree == "auto" and degree == self.max_degree:
            warnings.append(f"The degree stopped at max_degree={degree}, not by the F-test.")
        return yb.Solution(PolynomialCurve(design.span, coefficients), parameters, diagnostics, tuple(warnings))

    def fit_batch(self, market: yb.Market, prices: tk.Array) -> yb.Batch:
        degrees, failures = self._choose(market, prices)[0], dict[int, str]()
        coefficients = np.zeros((len(prices), degrees.max()))
        for degree in np.unique(degrees).tolist():
            rows = np.flatnonzero(degrees == degree)
            design, _, found = self._solve(market, prices[rows], degree)
            coefficients[rows, :degree] = design.coefficients(found.x)
            failures |= {int(rows[row]): reason for row, reason in found.failures.items()}
        return yb.Batch(PolynomialCurve(design.span, coefficients), failures)

    def derivatives(self, market: yb.Market, solution: yb.Solution) -> yb.Derivatives:
        """At the solution's degree, which a small change in prices leaves as it is."""
        design, _, found = self._solve(market, market.prices[None], int(solution.parameters["degree"]))
        curve = PolynomialCurve(design.span, design.coefficients(found.single()))
        slopes = tk.least_squares_slopes(market, curve, design.on_flows, self.error, on_discount=True) @ design.series.T
        alphas = {f"alpha{i}": by for i, by in enumerate(design.powers @ slopes.T, 1)}
        return tk.curve_derivatives(market, curve, tk.Slopes(slopes, alphas, may_jump=self.degree == "auto"))
