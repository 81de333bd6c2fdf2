"""Penalised least squares, with λ fixed, chosen by generalised cross-validation, or set by a target error.

GCV(λ) = RSS ÷ (N − θ·ep)², where ep is the trace of the hat matrix (Fisher, Nychka and Zervos, 1995).
About any curve the problem is linear, and one generalised eigendecomposition prices every λ. λ is chosen
there, the curve moves, and both repeat until neither changes.
"""

from typing import Any, Self

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices
from yieldbench._exceptions import FitError, NotApplicableError
from yieldbench.toolkit._solver import Evaluate, gauss_newton

# Decades of λ about the value that balances fit and penalty. Beyond them nothing changes.
_DECADES = np.linspace(11, -11, 89)
_ZOOM = np.linspace(1, -1, 17)
_ROUNDS = 12


@attrs.frozen(eq=False)
class Penalty:
    """A roughness penalty in coordinates where it is Σ x², leaving out what it does not penalise.

    A basis's coefficients are ``x @ transform.T``. These coordinates keep a huge λ well conditioned.
    """

    transform: Array
    penalised: Array
    inverse: Array

    @classmethod
    def from_root(cls, root: Array) -> Self:
        """From R, where the penalty on coefficients c is |R·c|²."""
        size = root.shape[1]
        _, values, vectors = np.linalg.svd(np.vstack([root, np.zeros((size, size))]), full_matrices=False)
        penalised = values > 1e-12 * values[0]
        lengths = np.where(penalised, values, 1.0)
        return cls(vectors.T / lengths, penalised.astype(np.float64), vectors * lengths[:, None])


class _Spectrum:
    """Linearised problems in the coordinates that diagonalise both JᵀJ and the penalty."""

    def __init__(self, x: Array, r: Array, jacobian: Array, penalised: Array) -> None:
        self.count, self.x, self.rss = r.shape[1], x, np.vecdot(r, r)
        jacobian = np.ascontiguousarray(jacobian)
        normal = jacobian.transpose(0, 2, 1) @ jacobian
        diagonal = np.diagonal(normal, axis1=1, axis2=2)
        floored = np.maximum(diagonal, 1e-20 * diagonal.max(axis=1, keepdims=True))
        self.balance = np.exp(np.log(floored) @ penalised / max(penalised.sum(), 1))
        ridge = self.balance[:, None] * penalised + 1e-14 * floored
        whitener = np.linalg.inv(np.linalg.cholesky(normal + ridge[:, :, None] * np.eye(len(penalised))))
        fit, rotation = np.linalg.eigh(whitener @ normal @ whitener.transpose(0, 2, 1))
        self.vectors = whitener.transpose(0, 2, 1) @ rotation
        self.fit = np.where(fit > 1e-14, fit, 0)[:, None]
        self.rough = penalised @ self.vectors**2
        self.rough = self.rough[:, None]
        self.pull = (r[:, None] @ jacobian @ self.vectors) * (self.fit > 0)
        self.push = (penalised * x)[:, None] @ self.vectors

    def at(self, lambdas: Array) -> tuple[Array, Array, Array]:
        """RSS, effective parameters and steps for λ of shape (R, L)."""
        inverse = 1 / (self.fit + lambdas[..., None] * self.rough)
        steps = -(self.pull + lambdas[..., None] * self.push) * inverse
        rss = self.rss[:, None] + np.vecdot(steps, 2 * self.pull + self.fit * steps)
        return rss, np.vecdot(inverse, self.fit), steps

    def scores(self, lambdas: Array, theta: float, floor: Array) -> Array:
        rss, effective, _ = self.at(lambdas)
        # As N − θ·ep reaches zero the score is 0/0, so its last hundredth is rejected too.
        spare = self.count - theta * effective
        return np.where(spare > 0.01, np.maximum(rss, floor[:, None]) / spare**2, np.inf)

    def by_gcv(self, theta: float, floor: Array) -> Array:
        """Scan, zoom in twice, then take the vertex of a parabola. Ties go to the smoother curve."""
        logs, rows, width = np.log10(self.balance)[:, None] + _DECADES, np.arange(len(floor)), 0.25
        top, bottom = logs[:, 0], logs[:, -1]
        for _ in range(2):
            centre = logs[rows, self.scores(10**logs, theta, floor).argmin(axis=1)]
            logs, width = centre[:, None] + width * _ZOOM, width / 8
        scores = self.scores(10**logs, theta, floor)
        best = scores.argmin(axis=1).clip(1, len(_ZOOM) - 2)
        above, here, below = (scores[rows, best + k] for k in (-1, 0, 1))
        shift = np.nan_to_num((below - above) / (above - 2 * here + below) / 2, posinf=0, neginf=0)
        return np.asarray(10 ** np.clip(logs[rows, best] + width * shift.clip(-1, 1), bottom, top))

    def by_target(self, rss: float) -> Array:
        """The largest λ whose RSS is within the target, by repeated subdivision."""
        logs, rows, width = np.log10(self.balance)[:, None] + _DECADES, np.arange(len(self.rss)), 0.25
        for _ in range(8):
            within = self.at(10**logs)[0] <= rss
            within[:, -1] = True
            low = logs[rows, within.argmax(axis=1)]
            logs, width = low[:, None] + width * (_ZOOM + 1) / 2, width / 16
        return np.asarray(10**low)


@attrs.frozen(eq=False)
class Smoothed:
    """The penalised fit of each row."""

    coefficients: Array
    lambdas: Array
    failures: dict[int, str]
    _x: Array
    _smoother: "Smoother"

    def _spectrum(self) -> _Spectrum:
        r, jacobian = self._smoother.evaluate(self._x, np.arange(len(self._x)))
        return _Spectrum(self._x, np.nan_to_num(r), np.nan_to_num(jacobian, nan=1.0), self._smoother.penalty.penalised)

    def scores(self) -> Array:
        """The GCV score of each row at its solution: infinite where it failed or N ≤ θ·ep."""
        with np.errstate(all="ignore"):
            scores = self._spectrum().scores(self.lambdas[:, None], self._smoother.theta, np.zeros(1))[:, 0]
        scores[list(self.failures)] = np.inf
        return scores

    def single(self) -> tuple[Array, dict[str, float], dict[str, Any]]:
        """For a batch of one: coefficients, parameters to report, and the GCV curve. Or `FitError`."""
        if self.failures:
            raise FitError(self.failures[0])
        with np.errstate(all="ignore"):
            spectrum = self._spectrum()
            lambdas = np.append(self.lambdas, spectrum.balance * 10 ** _DECADES[::-1])[None]
            scores = spectrum.scores(lambdas, self._smoother.theta, np.zeros(1))[0]
            effective = spectrum.at(lambdas)[1][0]
        parameters = {"lambda": float(self.lambdas[0]), "effective_parameters": float(effective[0])}
        if np.isfinite(scores[0]):
            parameters["gcv"] = float(scores[0])
        allowed = 1 + np.flatnonzero(np.isfinite(scores[1:]))
        curve = {"lambda": lambdas[0, allowed], "score": scores[allowed], "effective_parameters": effective[allowed]}
        return self.coefficients[0], parameters, {"gcv_curve": curve}


@attrs.frozen(eq=False)
class Smoother:
    """Minimises Σ residual² + λ × penalty. `evaluate` works in the penalty's coordinates."""

    evaluate: Evaluate
    penalty: Penalty
    resolution: Array
    theta: float = 2.0
    block: int = 64

    def solve(self, start: Array, smoothing: float | None = None, target: float | None = None) -> Smoothed:
        """Fit from starting coefficients (R, P): at λ = `smoothing`, to an RMS residual `target`, or by GCV."""
        x, lambdas, failures = start @ self.penalty.inverse.T, np.zeros(len(start)), dict[int, str]()
        if smoothing is not None:
            lambdas += smoothing
        else:
            with np.errstate(all="ignore"):
                for first in range(0, len(x), self.block):
                    failures |= self._choose(x, lambdas, np.arange(len(x))[first : first + self.block], target)
        weights = lambdas[:, None] * self.penalty.penalised
        found = gauss_newton(self.evaluate, x, resolution=self.resolution, penalty=weights, block=self.block)
        return Smoothed(found.x @ self.penalty.transform.T, lambdas, found.failures | failures, found.x, self)

    def _move(self, x: Array, lambdas: Array, rows: Indices) -> tuple[Array, Array, Array]:
        """The careful way to the fit at these λ, for rows where a plain step went uphill."""
        found = gauss_newton(
            lambda y, some: self.evaluate(y, rows[some]),
            x,
            resolution=self.resolution[rows],
            penalty=lambdas[:, None] * self.penalty.penalised,
            tolerance=1e-3,
        )
        return found.x, *self.evaluate(found.x, rows)

    def _choose(self, all_x: Array, all_lambdas: Array, rows: Indices, target: float | None) -> dict[int, str]:
        penalised, failures = self.penalty.penalised, dict[int, str]()
        x = all_x[rows]
        r, jacobian = self.evaluate(x, rows)
        count, free = r.shape[1], int(len(penalised) - penalised.sum())
        if count <= (self.theta * free if target is None else free - 1):
            raise NotApplicableError(
                f"Too few instruments: choosing λ needs more than {self.theta * free:g}, and has {count}. "
                "Set lambda instead."
            )
        previous, best = np.full(len(rows), np.nan), np.full(len(all_x), np.inf)
        for round_ in range(_ROUNDS):
            finite = np.isfinite(jacobian).all(axis=(1, 2)) & np.isfinite(r).all(axis=1)
            if not finite.all():
                failures |= dict.fromkeys(rows[~finite].tolist(), "The errors are not finite while choosing λ.")
                rows, x, r, jacobian, previous = (a[finite] for a in (rows, x, r, jacobian, previous))  # type: ignore[assignment]
            spectrum, floor = _Spectrum(x, r, jacobian, penalised), (100 * self.resolution[rows]) ** 2
            lambdas = spectrum.by_gcv(self.theta, floor) if target is None else spectrum.by_target(count * target**2)
            rss, effective, steps = (a[:, 0] for a in spectrum.at(lambdas[:, None]))
            trial = x + (spectrum.vectors @ steps[..., None])[..., 0]
            moved = np.vecdot(spectrum.fit[:, 0] * steps, steps)
            settled = (np.abs(effective - previous) <= 1e-4) & (moved <= 1e-8 * rss + 1e4 * floor)
            # Two minima of the score can each point to the other. Then the lower one is kept.
            score = rss / (count - self.theta * effective) ** 2
            keep = settled | (round_ < _ROUNDS // 2) | (score < best[rows]) | (target is not None)
            all_x[rows[keep]], all_lambdas[rows[keep]] = trial[keep], lambdas[keep]
            if round_ >= _ROUNDS // 2:
                best[rows] = np.minimum(best[rows], score)
            if target is not None:
                for i in np.flatnonzero((settled | (round_ == _ROUNDS - 1)) & (rss > count * target**2 * 1.001)):
                    failures[int(rows[i])] = (
                        f"No λ reaches an RMS error of {target:g}: the least is {np.sqrt(rss[i] / count):.3g}."
                    )
            if settled.all():
                break
            before = (spectrum.rss + lambdas * (x * x @ penalised))[~settled]
            rows, x, trial, lambdas, previous = (a[~settled] for a in (rows, x, trial, lambdas, effective))
            r, jacobian = self.evaluate(trial, rows)
            uphill = ~(np.vecdot(r, r) + lambdas * (trial * trial @ penalised) <= before * (1 + 1e-9))
            if uphill.any():
                trial[uphill], r[uphill], jacobian[uphill] = self._move(x[uphill], lambdas[uphill], rows[uphill])
            x = trial
        return failures
