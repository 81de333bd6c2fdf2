"""Penalised least squares, with λ fixed, chosen by generalised cross-validation, or set by a target error.

GCV(λ) = RSS ÷ (N − θ·ep)², where ep is the trace of the hat matrix (Fisher, Nychka and Zervos, 1995).
About any curve the problem is linear, and one generalised eigendecomposition prices every λ. λ is chosen
there, the curve moves, and both repeat until neither changes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices, Mask
from yieldbench._exceptions import FitError, NotApplicableError
from yieldbench.toolkit._lambda_slopes import ChoosingAgain, smoothing_slopes
from yieldbench.toolkit._penalty import Penalty
from yieldbench.toolkit._second_order import LinearResiduals, SecondOrder
from yieldbench.toolkit._solver import Evaluate, gauss_newton
from yieldbench.toolkit._spectrum import DECADES, Choice, Spectrum
from yieldbench.toolkit._tangent import Slopes

_ROUNDS = 12
# λ has settled when the effective parameters change by less than this, and the residuals by this share of their RSS.
_SAME_PARAMETERS, _SAME_RESIDUALS = 1e-4, 1e-8
# An RSS is rounding error below this many squared resolutions, and a change in the residuals below the square of that.
_ROUNDING = 1e4
# How far an RSS may exceed its target, and how far the objective may rise in a step, as shares.
_TARGET_SLACK, _RISE_SLACK = 1e-3, 1e-9
# This share of JᵀJ's diagonal keeps it invertible where λ is zero and the prices leave some parameter free.
_LEAST_RIDGE = 1e-14


@attrs.frozen(eq=False)
class Smoothed:
    """The penalised fit of each row of prices. `smooth_basis` and `Smoother.solve` return this."""

    coefficients: Array
    """The coefficients of the basis, with shape (R, P)."""
    lambdas: Array
    """The λ of each row, whether it was given or chosen, with shape (R,)."""
    failures: dict[int, str]
    """A dict from the number of each row that failed to the reason. Those rows' coefficients mean nothing."""
    _x: Array
    _smoother: "Smoother"
    _choice: Choice | None = None
    _settled: Spectrum | None = None
    """For a batch of one, the spectrum on which λ settled. It is too costly to make again."""

    def _spectrum(self) -> Spectrum:
        if self._settled is not None:
            return self._settled
        r, jacobian = self._smoother.evaluate(self._x, np.arange(len(self._x)))
        return Spectrum(self._x, np.nan_to_num(r), np.nan_to_num(jacobian, nan=1.0), self._smoother.penalty.penalised)

    def scores(self) -> Array:
        """Return each row's GCV score, RSS ÷ (N − θ × effective parameters)², with shape (R,).

        A score is infinite where the row failed, or where N is no more than θ × its effective parameters.
        """
        with np.errstate(all="ignore"):
            scores = self._spectrum().scores(self.lambdas[:, None], self._smoother.theta, np.zeros(1))[:, 0]
        scores[list(self.failures)] = np.inf
        return scores

    def effective_parameters(self) -> Array:
        """Return each row's effective number of parameters, with shape (R,), or NaN where it failed.

        This is the trace of the hat matrix, tr((JᵀJ + λ × penalty)⁻¹JᵀJ), where J is the residuals' Jacobian at the
        solution.
        """
        if self._settled is not None and not self.failures:
            return self._settled.at(self.lambdas[:, None]).effective_parameters[:, 0]
        smoother, found = self._smoother, np.full(len(self._x), np.nan)
        rows, identity = np.setdiff1d(np.arange(len(found)), list(self.failures)), np.eye(self._x.shape[1])
        for first in range(0, len(rows), smoother.block):
            some = rows[first : first + smoother.block]
            jacobian = np.ascontiguousarray(smoother.evaluate(self._x[some], some)[1])
            normal = jacobian.transpose(0, 2, 1) @ jacobian
            ridge = self.lambdas[some, None] * smoother.penalty.penalised
            ridge += _LEAST_RIDGE * np.diagonal(normal, axis1=1, axis2=2) + np.finfo(float).tiny
            found[some] = np.trace(np.linalg.solve(normal + ridge[:, :, None] * identity, normal), axis1=1, axis2=2)
        return found

    def single(self) -> tuple[Array, dict[str, float], dict[str, Any]]:
        """Unpack a batch of one row, for a `Solution`.

        Returns:
            The coefficients with shape (P,), the parameters and the diagnostics. The parameters are ``lambda``,
            ``effective_parameters`` and, if it is finite, ``gcv``. The diagnostics hold ``gcv_curve``, the score over a
            range of λ.

        Raises:
            FitError: If the row failed.
        """
        if self.failures:
            raise FitError(self.failures[0])
        with np.errstate(all="ignore"):
            spectrum = self._spectrum()
            lambdas = np.append(self.lambdas, spectrum.balance * 10 ** DECADES[::-1])[None]
            scores = spectrum.scores(lambdas, self._smoother.theta, np.zeros(1))[0]
            effective = spectrum.at(lambdas).effective_parameters[0]
        parameters = {"lambda": float(self.lambdas[0]), "effective_parameters": float(effective[0])}
        if np.isfinite(scores[0]):
            parameters["gcv"] = float(scores[0])
        allowed = 1 + np.flatnonzero(np.isfinite(scores[1:]))
        curve = {"lambda": lambdas[0, allowed], "score": scores[allowed], "effective_parameters": effective[allowed]}
        return self.coefficients[0], parameters, {"gcv_curve": curve}

    def slopes(self, by_price: Array | None = None) -> Slopes:
        """Give the derivatives in each price of a batch of one row, including the move of a λ that was chosen.

        Args:
            by_price: Leave this out for a result of `smooth_basis`. For one from your own `Smoother`, the residuals
                must be linear in the parameters, less some targets. This then holds the derivative of each target in
                each price, with a row for each price.

        Returns:
            The `Slopes` of the coefficients, and of the parameters that `single` reports.
        """
        smoother, x, penalty = self._smoother, self._x[0], self._smoother.penalty
        if smoother.second_order is None:
            residuals, jacobian = smoother.evaluate(self._x, np.zeros(1, dtype=np.intp))
            about: SecondOrder = LinearResiduals(residuals[0], jacobian[0])
        else:
            about = smoother.second_order(x)
        found = smoothing_slopes(about, x, penalty.penalised, float(self.lambdas[0]), self._choice, smoother.theta)

        def chained(slopes: Array) -> Array:
            return slopes if by_price is None else by_price @ slopes

        refit = None
        if self._choice is not None:
            moves = chained(np.diag(about.by_price)), chained(found.x_at_fixed_lambda)
            refit = ChoosingAgain(x, about.residuals, about.jacobian, penalty, self._choice, *moves)
        parameters = {name: chained(slopes) for name, slopes in found.parameters.items()}
        return Slopes(chained(found.x @ penalty.transform.T), parameters, refit)


class _Iterate(NamedTuple):
    """The rows whose λ has not yet settled, and where each stands."""

    rows: Indices
    x: Array
    residuals: Array
    jacobian: Array
    effective_parameters: Array
    """At the last round's λ."""

    def take(self, which: Mask) -> "_Iterate":
        return _Iterate(self.rows[which], *(values[which] for values in self[1:]))


@attrs.frozen(eq=False)
class Smoother:
    """The solver behind `smooth_basis`, for residuals of your own. It minimises Σ residual² + λ × penalty."""

    evaluate: Evaluate
    """The function that gives residuals and Jacobians, as for `gauss_newton`.

    The parameters that it is given are in the penalty's coordinates, and are not the basis's coefficients.
    """
    penalty: Penalty
    """The roughness `Penalty`."""
    resolution: Array
    """For each row, the size of residual that is only rounding error, with shape (R,)."""
    theta: float = 2.0
    """The cost θ of each effective parameter in the GCV score. A larger one gives a smoother curve."""
    block: int = 64
    """How many rows are solved at once, which bounds the memory used."""
    second_order: Callable[[Array], SecondOrder] | None = None
    """The curvature of residuals that are not linear, for their derivatives. `smooth_basis` supplies it."""

    def solve(self, start: Array, smoothing: float | None = None, target: float | None = None) -> Smoothed:
        """Fit each row, at a λ that is given, is set by a target, or is chosen by generalised cross-validation.

        Args:
            start: The basis's coefficients to start from, with shape (R, P).
            smoothing: A fixed λ. It outranks `target`.
            target: The root mean square residual to allow. λ is then the largest that keeps within it. With neither
                this nor `smoothing`, each row's λ minimises its GCV score.

        Returns:
            A `Smoothed`, which lists any rows that failed.

        Raises:
            NotApplicableError: If λ is to be chosen, and there are too few residuals for that.
        """
        x, lambdas, failures = start @ self.penalty.inverse.T, np.zeros(len(start)), dict[int, str]()
        spectrum = None
        if smoothing is not None:
            lambdas += smoothing
        else:
            with np.errstate(all="ignore"):
                for first in range(0, len(x), self.block):
                    failed, spectrum = self._choose(x, lambdas, np.arange(len(x))[first : first + self.block], target)
                    failures |= failed
        weights = lambdas[:, None] * self.penalty.penalised
        found = gauss_newton(self.evaluate, x, resolution=self.resolution, penalty=weights, block=self.block)
        choice = None if smoothing is not None else Choice(self.theta, target, _ROUNDING * self.resolution[:1] ** 2)
        coefficients, failures = found.x @ self.penalty.transform.T, found.failures | failures
        return Smoothed(coefficients, lambdas, failures, found.x, self, choice, spectrum)

    def _require_enough(self, count: int, target: float | None) -> None:
        unpenalised = int(len(self.penalty.penalised) - self.penalty.penalised.sum())
        if count <= (self.theta * unpenalised if target is None else unpenalised - 1):
            raise NotApplicableError(
                f"Too few instruments: choosing λ needs more than {self.theta * unpenalised:g}, and has {count}. "
                "Set lambda instead."
            )

    def _step(self, here: _Iterate, trial: Array, lambdas: Array) -> _Iterate:
        """Move to the linearised problem's solution, or where that goes uphill, to the true one at the same λ."""

        def objective(x: Array, residuals: Array) -> Array:
            return np.asarray(np.vecdot(residuals, residuals) + lambdas * (x * x @ self.penalty.penalised))

        residuals, jacobian = self.evaluate(trial, here.rows)
        uphill = ~(objective(trial, residuals) <= objective(here.x, here.residuals) * (1 + _RISE_SLACK))
        if uphill.any():
            rows = here.rows[uphill]
            trial[uphill] = gauss_newton(
                lambda x, some: self.evaluate(x, rows[some]),
                here.x[uphill],
                resolution=self.resolution[rows],
                penalty=lambdas[uphill, None] * self.penalty.penalised,
                tolerance=1e-3,
            ).x
            residuals[uphill], jacobian[uphill] = self.evaluate(trial[uphill], rows)
        return here._replace(x=trial, residuals=residuals, jacobian=jacobian)

    def _choose(
        self, x: Array, lambdas: Array, rows: Indices, target: float | None
    ) -> tuple[dict[int, str], Spectrum | None]:
        """Write these rows' λ, and the parameters that go with it, into `lambdas` and `x`.

        Returns the failures, and for a batch of one the spectrum on which it settled.
        """
        start = x[rows]
        here = _Iterate(rows, start, *self.evaluate(start, rows), np.full(len(rows), np.nan))
        count = here.residuals.shape[1]
        self._require_enough(count, target)
        failures, lowest_scores = dict[int, str](), np.full(len(x), np.inf)
        for round_ in range(_ROUNDS):
            finite = np.isfinite(here.jacobian).all(axis=(1, 2)) & np.isfinite(here.residuals).all(axis=1)
            if not finite.all():
                failures |= dict.fromkeys(here.rows[~finite].tolist(), "The errors are not finite while choosing λ.")
                here = here.take(np.asarray(finite))

            # Choose λ for the problem linearised here, and solve that problem.
            spectrum = Spectrum(here.x, here.residuals, here.jacobian, self.penalty.penalised)
            least_rss = _ROUNDING * self.resolution[here.rows] ** 2
            chosen = Choice(self.theta, target, least_rss).lambdas(spectrum)
            rss, effective, steps = (values[:, 0] for values in spectrum.at(chosen[:, None]))
            change, moved = spectrum.move(steps)
            trial = here.x + change
            # In the first round there is no last value, and only a start that is already the answer stays still.
            settled = (np.abs(effective - here.effective_parameters) <= _SAME_PARAMETERS) | (round_ == 0)
            settled &= moved <= _SAME_RESIDUALS * rss + _ROUNDING * least_rss

            # Two minima of the score can each point to the other. So in the later rounds the lower one is kept.
            kept = np.ones(len(rss), dtype=bool)
            if target is None and round_ >= _ROUNDS // 2:
                scores = rss / (count - self.theta * effective) ** 2
                kept = settled | (scores < lowest_scores[here.rows])
                lowest_scores[here.rows] = np.minimum(lowest_scores[here.rows], scores)
            x[here.rows[kept]], lambdas[here.rows[kept]] = trial[kept], chosen[kept]

            if target is not None:
                missed = (settled | (round_ == _ROUNDS - 1)) & (rss > count * target**2 * (1 + _TARGET_SLACK))
                for row, least in zip(here.rows[missed].tolist(), np.sqrt(rss[missed] / count), strict=True):
                    failures[row] = f"No λ reaches an RMS error of {target:g}: the least is {least:.3g}."
            if settled.all():
                return failures, spectrum if len(x) == len(settled) == 1 else None
            del spectrum  # On thousands of parameters, memory should not hold two.
            here = here._replace(effective_parameters=effective)
            if settled.any():
                here, trial, chosen = here.take(~settled), trial[~settled], chosen[~settled]
            here = self._step(here, trial, chosen)
        return failures, None
