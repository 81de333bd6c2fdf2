"""The one Gauss-Newton solver. It fits a batch of problems at once, each on its own path."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices, Mask
from yieldbench._exceptions import FitError

Evaluate: TypeAlias = Callable[[Array, Indices], tuple[Array, Array]]
"""From parameters (r, P) and their rows in the batch, to residuals (r, N) and Jacobians (r, N, P)."""


@attrs.frozen(eq=False)
class Optimum:
    """Where each problem of a batch ended. Rows in `failures` hold the last point reached."""

    x: Array
    cost: Array
    """The sum of squared residuals, with any penalty."""
    iterations: Indices
    failures: dict[int, str]

    def single(self) -> Array:
        """The parameters of a batch of one, or `FitError`."""
        if self.failures:
            raise FitError(self.failures[0])
        return np.asarray(self.x[0])


def solve_each(matrices: Array, vectors: Array) -> Array:
    """Solve a stack of linear systems, for a vector or a matrix each. A singular one alone gives NaN."""
    try:
        return np.asarray(np.linalg.solve(matrices, np.atleast_3d(vectors))).reshape(vectors.shape)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(vectors.shape, np.nan)
        return np.concatenate([solve_each(m[None], v[None]) for m, v in zip(matrices, vectors, strict=True)])


def _normal_equations(x: Array, r: Array, jacobian: Array, penalty: Array | None) -> tuple[Array, Array]:
    transposed = np.ascontiguousarray(jacobian.transpose(0, 2, 1))
    hessian, gradient = transposed @ transposed.transpose(0, 2, 1), (transposed @ r[..., None])[..., 0]
    if penalty is not None:
        _diagonal(hessian)[:] += penalty
        gradient += penalty * x
    return hessian, gradient


def _diagonal(matrices: Array) -> Array:
    """A writable view."""
    return np.einsum("rii->ri", matrices)  # type: ignore[no-any-return]


def _cost(x: Array, r: Array, penalty: Array | None) -> Array:
    cost: Array = np.vecdot(r, r)
    return cost if penalty is None else cost + np.vecdot(penalty * x, x)


def _hold_at_bounds(x: Array, hessian: Array, gradient: Array, lower: Array, upper: Array) -> None:
    """Take out of the step each parameter that presses against its bound."""
    free = ~(((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)))
    gradient *= free
    hessian *= (free[:, :, None] & free[:, None, :]) | np.eye(x.shape[1], dtype=bool)


def gauss_newton(
    evaluate: Evaluate,
    start: Array,
    *,
    resolution: Array | float,
    penalty: Array | None = None,
    bounds: tuple[Array, Array] | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 200,
    block: int = 256,
) -> Optimum:
    """Minimise Σ residual² + Σ penalty × x² for each row of `start`, with Levenberg-Marquardt step control.

    `resolution` is, for each row, the size of residual that is rounding error (`Objective.resolution`).
    A row has converged when a full step would move its residuals by less than `tolerance` of their size.
    Rows are solved `block` at a time, which bounds memory and changes no result.
    """
    count = len(start)
    result = Optimum(np.array(start, dtype=np.float64), np.zeros(count), np.zeros(count, dtype=np.intp), {})
    noise = resolution + np.zeros(count)
    if penalty is not None:
        penalty = np.broadcast_to(penalty, start.shape)
    with np.errstate(all="ignore"):
        for first in range(0, count, block):
            rows = np.arange(first, min(first + block, count))
            _descend(evaluate, rows, result, noise, penalty, bounds, tolerance**2, max_iterations)
    return result


def _descend(
    evaluate: Evaluate,
    rows: Indices,
    result: Optimum,
    all_noise: Array,
    all_penalties: Array | None,
    bounds: tuple[Array, Array] | None,
    relative: float,
    max_iterations: int,
) -> None:
    x, noise = result.x[rows], all_noise[rows]
    penalty = None if all_penalties is None else all_penalties[rows]
    r, jacobian = evaluate(x, rows)
    cost = _cost(x, r, penalty)
    square = r.shape == x.shape and penalty is None and bounds is None
    damping, scale, damped = np.zeros(len(rows)), np.full(x.shape, 1e-300), False

    for iteration in range(1, max_iterations + 1):
        if square:  # Newton's method proper, without squaring the condition number.
            newton, gain = -solve_each(jacobian, r), cost
            damped = damped or not np.isfinite(newton).all()
        if damped or not square:
            hessian, gradient = _normal_equations(x, r, jacobian, penalty)
            diagonal = _diagonal(hessian)
            scale = np.maximum(scale, diagonal)
            diagonal += 1e-15 * scale
            if bounds is not None:
                _hold_at_bounds(x, hessian, gradient, *bounds)
        if not square:
            newton = -solve_each(hessian, gradient)
            gain = -np.vecdot(newton, gradient)

        negligible = relative * cost + 1e6 * noise * noise
        converged: Mask = np.abs(gain) <= negligible
        stopped = converged | ~(cost < np.inf)
        step, predicted = newton, gain
        if damped:
            if square:
                damping[~np.isfinite(newton).all(axis=1) & (damping == 0)] = 1e-4
            shifted = hessian.copy()
            _diagonal(shifted)[:] += damping[:, None] * scale
            step = np.where(damping[:, None] > 0, -solve_each(shifted, gradient), newton)
            predicted = -np.vecdot(step, 2 * gradient + (hessian @ step[..., None])[..., 0])
            # Gauss-Newton omits the residuals' own curvature, and damping stands in for it. So a damped
            # step that gains nothing marks a minimum too, provided that the gradient has vanished.
            stalled = (damping > 0) & (predicted <= 1e-3 * negligible)
            level = (gradient * gradient / scale).max(axis=1) <= 1e-6 * cost + 1e6 * noise * noise
            stopped |= stalled
        if iteration == max_iterations:
            stopped[:] = True

        if stopped.any():
            # The last step is too small to need checking, unless it could cross a bound.
            last = np.where(converged[:, None] & np.isfinite(newton), newton, 0) if bounds is None else 0
            done = rows[stopped]
            result.x[done], result.cost[done] = (x + last)[stopped], cost[stopped]
            result.iterations[done] = iteration
            if damped:
                converged |= stalled & level
            failed = stopped & ~converged
            for row, value in zip(rows[failed].tolist(), cost[failed], strict=True):
                result.failures[row] = (
                    f"The solver did not converge in {iteration} iterations."
                    if value < np.inf
                    else "The solver has no starting point with finite errors."
                )
            if len(done) == len(rows):
                return
            going = ~stopped
            rows, x, r, jacobian, cost, noise = (a[going] for a in (rows, x, r, jacobian, cost, noise))  # type: ignore[assignment]
            damping, scale, step, predicted = (a[going] for a in (damping, scale, step, predicted))
            penalty = None if penalty is None else penalty[going]

        trial = x + step if bounds is None else np.clip(x + step, *bounds)
        trial_r, trial_jacobian = evaluate(trial, rows)
        trial_cost = _cost(trial, trial_r, penalty)
        achieved = cost - trial_cost + noise * np.sqrt(cost)
        good = achieved >= 0.25 * predicted
        if not damped and good.all():
            x, r, jacobian, cost = trial, trial_r, trial_jacobian, trial_cost
            continue
        better = achieved >= 0
        x, r = np.where(better[:, None], trial, x), np.where(better[:, None], trial_r, r)
        jacobian, cost = (np.where(better[:, None, None], trial_jacobian, jacobian), np.where(better, trial_cost, cost))
        eased = np.where(achieved >= 0.75 * predicted, damping / 5, damping)
        damping = np.where(good & better, eased * (eased > 1e-12), np.where(damping > 0, 4 * damping, 1e-4))
        damped = bool(damping.any())
