"""The general solver, by Gauss-Newton. It fits a batch of problems at once, each on its own path.

With residuals r and Jacobian J, each iteration solves (JᵀJ + μ·S) step = −Jᵀr, where S is the largest diagonal of JᵀJ
met so far. The damping μ starts at zero, and rises or falls with the ratio of the gain achieved to the gain predicted.
That is the method of Levenberg (1944) and Marquardt (1963), with Moré's (1978) scaling.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices, Mask
from yieldbench._exceptions import FitError

Evaluate: TypeAlias = Callable[[Array, Indices], tuple[Array, Array]]
"""From parameters (r, P) and their rows in the batch, to residuals (r, N) and Jacobians (r, N, P)."""

# A step is good if it achieves this share of its predicted gain, and very good at the second.
GOOD, _VERY_GOOD = 0.25, 0.75
# μ starts here after a poor step, is multiplied after each further one, and is divided after a very good one.
_FIRST_DAMPING, _RAISE, _EASE = 1e-4, 4, 5
_NO_DAMPING = 1e-12
# This share of S is added to JᵀJ, so that a parameter which no residual sees leaves it solvable.
_RIDGE = 1e-15
# A gain below this many squared resolutions is rounding error.
_ROUNDING = 1e6
# A damped step has stalled when it promises this share of a negligible gain. The row is then at a minimum if no
# parameter alone could gain the second share of the cost.
_STALLED, _LEVEL = 1e-3, 1e-6


@attrs.frozen(eq=False)
class Optimum:
    """Where the solver ended for each of the R problems in a batch."""

    x: Array
    """The parameters, with shape (R, P). A row that failed holds the last point reached, which is not a solution."""
    cost: Array
    """Each row's sum of squared residuals, with any penalty, with shape (R,)."""
    iterations: Indices
    """The number of iterations that each row took, with shape (R,)."""
    failures: dict[int, str]
    """A dict from the number of each row that failed to the reason. It is empty if all converged."""

    def single(self) -> Array:
        """Return the parameters of a batch of one row, with shape (P,), or raise `FitError` if it failed."""
        if self.failures:
            raise FitError(self.failures[0])
        return np.asarray(self.x[0])


def solve_each(matrices: Array, vectors: Array) -> Array:
    """Solve a stack of linear systems, in such a way that one singular matrix does not stop the others.

    Args:
        matrices: The square matrices, with shape (R, P, P).
        vectors: The right-hand sides, with shape (R, P), or (R, P, K) for several each.

    Returns:
        The solutions, in the shape of `vectors`. Those of a singular matrix are NaN.
    """
    try:
        return np.asarray(np.linalg.solve(matrices, np.atleast_3d(vectors))).reshape(vectors.shape)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(vectors.shape, np.nan)
        return np.concatenate([solve_each(m[None], v[None]) for m, v in zip(matrices, vectors, strict=True)])


def _diagonal(matrices: Array) -> Array:
    """A writable view."""
    return np.einsum("rii->ri", matrices)  # type: ignore[no-any-return]


class _Point(NamedTuple):
    """Each row's parameters, and what was evaluated there."""

    x: Array
    residuals: Array
    jacobian: Array
    cost: Array

    def where(self, chosen: Mask, other: "_Point") -> "_Point":
        """This point in the chosen rows, and the other in the rest."""
        pairs = zip(self, other, strict=True)
        return _Point(*(np.where(chosen.reshape(-1, *[1] * (own.ndim - 1)), own, theirs) for own, theirs in pairs))


class _Proposal(NamedTuple):
    """Each row's next move."""

    full_step: Array
    """With no damping."""
    step: Array
    predicted_gain: Array
    converged: Mask
    """Whether even the full step would gain next to nothing."""
    stopped: Mask
    """Whether it has converged, or can go no further."""
    at_minimum: Mask


class _Descent:
    """The rows of one block that have not yet stopped."""

    def __init__(
        self,
        evaluate: Evaluate,
        rows: Indices,
        start: Array,
        resolution: Array,
        penalty: Array | None,
        bounds: tuple[Array, Array] | None,
    ) -> None:
        self.rows = rows
        self._evaluate, self._resolution, self._penalty, self._bounds = evaluate, resolution, penalty, bounds
        self.point = self._at(start)
        self._square = self.point.residuals.shape == start.shape and penalty is None and bounds is None
        self._damping, self._scale = np.zeros(len(rows)), np.full(start.shape, 1e-300)
        self._any_damping = False

    def _at(self, x: Array) -> _Point:
        residuals, jacobian = self._evaluate(x, self.rows)
        cost = np.vecdot(residuals, residuals)
        return _Point(x, residuals, jacobian, cost if self._penalty is None else cost + np.vecdot(self._penalty * x, x))

    def _normal_equations(self) -> tuple[Array, Array]:
        """JᵀJ and Jᵀr, with the penalty: half the cost's approximate Hessian, and half its gradient."""
        x, residuals, jacobian, _ = self.point
        transposed = np.ascontiguousarray(jacobian.transpose(0, 2, 1))
        hessian, gradient = transposed @ transposed.transpose(0, 2, 1), (transposed @ residuals[..., None])[..., 0]
        diagonal = _diagonal(hessian)
        if self._penalty is not None:
            diagonal += self._penalty
            gradient += self._penalty * x
        self._scale = np.maximum(self._scale, diagonal)
        diagonal += _RIDGE * self._scale
        if self._bounds is not None:  # A parameter that presses against its bound is taken out of the step.
            lower, upper = self._bounds
            free = ~(((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)))
            gradient *= free
            hessian *= (free[:, :, None] & free[:, None, :]) | np.eye(x.shape[1], dtype=bool)
        return hessian, gradient

    def propose(self, tolerance: float) -> _Proposal:
        _, residuals, jacobian, cost = self.point
        equations = None
        if self._square:  # Newton's method proper, without squaring the condition number. It aims at zero cost.
            full_step, gain = -solve_each(jacobian, residuals), cost
            if not np.isfinite(full_step).all():
                self._damping[~np.isfinite(full_step).all(axis=1) & (self._damping == 0)] = _FIRST_DAMPING
                self._any_damping = True
        else:
            hessian, gradient = equations = self._normal_equations()
            full_step = -solve_each(hessian, gradient)
            gain = -np.vecdot(full_step, gradient)

        rounding = _ROUNDING * self._resolution * self._resolution
        negligible = tolerance**2 * cost + rounding
        converged = np.abs(gain) <= negligible
        stopped = converged | ~(cost < np.inf)
        if not self._any_damping:
            return _Proposal(full_step, full_step, gain, converged, stopped, converged)

        hessian, gradient = equations or self._normal_equations()
        damped, shifted = self._damping > 0, hessian.copy()
        _diagonal(shifted)[:] += self._damping[:, None] * self._scale
        step = np.where(damped[:, None], -solve_each(shifted, gradient), full_step)
        predicted_gain = -np.vecdot(step, 2 * gradient + (hessian @ step[..., None])[..., 0])
        # Gauss-Newton omits the residuals' own curvature, and damping stands in for it. So a damped
        # step that gains nothing marks a minimum too, provided that the gradient has vanished.
        stalled = damped & (predicted_gain <= _STALLED * negligible)
        level = (gradient * gradient / self._scale).max(axis=1) <= _LEVEL * cost + rounding
        return _Proposal(full_step, step, predicted_gain, converged, stopped | stalled, converged | stalled & level)

    def record(self, result: Optimum, proposal: _Proposal, stopped: Mask, iteration: int) -> None:
        """Write the rows that have stopped into the result."""
        x, cost, done = self.point.x, self.point.cost, self.rows[stopped]
        if self._bounds is None:  # The last step is too small to need checking, unless it could cross a bound.
            x = x + np.where(proposal.converged[:, None] & np.isfinite(proposal.full_step), proposal.full_step, 0)
        result.x[done], result.cost[done], result.iterations[done] = x[stopped], cost[stopped], iteration
        for place in (stopped & ~proposal.at_minimum).nonzero()[0]:
            result.failures[int(self.rows[place])] = (
                f"The solver did not converge in {iteration} iterations."
                if cost[place] < np.inf
                else "The solver has no starting point with finite errors."
            )

    def keep(self, going: Mask) -> None:
        self.rows, self.point = self.rows[going], _Point(*(values[going] for values in self.point))
        self._resolution, self._damping, self._scale = self._resolution[going], self._damping[going], self._scale[going]
        self._penalty = None if self._penalty is None else self._penalty[going]

    def advance(self, step: Array, predicted_gain: Array) -> None:
        """Take each step that lowers its row's cost, and set the damping by how well the gain was predicted."""
        here = self.point
        trial = self._at(here.x + step if self._bounds is None else np.clip(here.x + step, *self._bounds))
        # A rise no larger than the cost's rounding error counts as none.
        achieved = here.cost - trial.cost + self._resolution * np.sqrt(here.cost)
        good = achieved >= GOOD * predicted_gain
        if not self._any_damping and good.all():
            self.point = trial
            return
        better, damping = achieved >= 0, self._damping
        self.point = trial.where(better, here)
        eased = np.where(achieved >= _VERY_GOOD * predicted_gain, damping / _EASE, damping)
        raised = np.where(damping > 0, _RAISE * damping, _FIRST_DAMPING)
        self._damping = np.where(good & better, eased * (eased > _NO_DAMPING), raised)
        self._any_damping = bool(self._damping.any())


def _descend(descent: _Descent, result: Optimum, tolerance: float, max_iterations: int) -> None:
    for iteration in range(1, max_iterations + 1):
        proposal = descent.propose(tolerance)
        step, predicted_gain = proposal.step, proposal.predicted_gain
        stopped = proposal.stopped if iteration < max_iterations else np.ones(len(step), dtype=bool)
        if stopped.any():
            descent.record(result, proposal, stopped, iteration)
            if stopped.all():
                return
            descent.keep(~stopped)
            step, predicted_gain = step[~stopped], predicted_gain[~stopped]
        descent.advance(step, predicted_gain)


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
    """Solve a batch of non-linear least-squares problems, by Gauss-Newton with Levenberg-Marquardt damping.

    Each row of `start` is a separate problem, in which Σ residual² + Σ penalty × x² is minimised. Each takes its own
    steps, and finds a local minimum. `Objective.minimise` calls this with the usual settings.

    Args:
        evaluate: A function ``evaluate(x, rows)``, such as an `Objective`. It is given the parameters (r, P) of the
            problems that are still running, and their row numbers (r,) in the batch. It returns their residuals (r, N)
            and the Jacobians of those (r, N, P).
        start: The parameters to start from, with shape (R, P).
        resolution: The size of residual that is only rounding error, as one number or one for each row. It lets a fit
            with no error left count as converged. `Objective.resolution` gives it.
        penalty: The factors on the squared parameters, with shape (P,) or (R, P). By default there is no penalty.
        bounds: A pair of the lowest and the highest value of each parameter, each with shape (P,). The start should lie
            within them. By default there are none.
        tolerance: A row has converged when a full step would move its residuals by less than this share of their size.
        max_iterations: The number of iterations after which a row that has not converged fails.
        block: How many rows are solved at once. It bounds the memory used, and changes no result.

    Returns:
        An `Optimum`. A row that does not converge, or whose start has no finite residuals, raises nothing here but is
        listed in its ``failures``.
    """
    count = len(start)
    result = Optimum(np.array(start, dtype=np.float64), np.zeros(count), np.zeros(count, dtype=np.intp), {})
    resolutions = resolution + np.zeros(count)
    penalties = None if penalty is None else np.broadcast_to(penalty, start.shape)
    with np.errstate(all="ignore"):
        for first in range(0, count, block):
            rows = np.arange(first, min(first + block, count))
            own_penalties = None if penalties is None else penalties[rows]
            descent = _Descent(evaluate, rows, result.x[rows], resolutions[rows], own_penalties, bounds)
            _descend(descent, result, tolerance, max_iterations)
    return result
