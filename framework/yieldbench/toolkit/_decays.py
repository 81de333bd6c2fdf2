"""Fitting the decays of a sum of exponentials together with its coefficients.

With the decays fixed the problem is nearly linear. So it is linearised in −ln D, a grid of decays is
scanned, and the best few valleys are followed by variable projection (Golub and Pereyra, 1973). That is
repeated about the best curve until it stops moving, when it is a minimum of the true error.
"""

import abc
import functools
import itertools

import attrs
import numpy as np
from scipy.interpolate import BarycentricInterpolator

from yieldbench._arrays import Array, Indices
from yieldbench._exceptions import FitError, InputError
from yieldbench._market.market import Market
from yieldbench._protocols import Batch, Error, Solution
from yieldbench.toolkit._exponentials import ExponentialCurve, term_integrals
from yieldbench.toolkit._models import LogLinearModel
from yieldbench.toolkit._objective import Objective, flat_rates
from yieldbench.toolkit._options import require_instruments
from yieldbench.toolkit._solver import gauss_newton, solve_each

# Two equal decays have no finite coefficients, so they stay 1% apart.
_GAP = 0.01
_SAMPLES = 64
_GRID_SIZES = {1: 40, 2: 24, 3: 13, 4: 10}
_ROUNDS = 25


@attrs.frozen(eq=False)
class DecayFit:
    """The fit of each row of prices."""

    curve: ExponentialCurve
    decays: Array
    at_bound: Array
    """For each row, whether a decay ended on a bound or against its neighbour."""
    failures: dict[int, str]

    def single(self) -> ExponentialCurve:
        """The curve of a batch of one, or `FitError`."""
        if self.failures:
            raise FitError(self.failures[0])
        return ExponentialCurve(self.curve.coefficients[0], self.curve.decays[0], self.curve.humps)


@attrs.frozen(slots=False)
class DecayFamily:
    """Forward curves with a constant and `terms`: pairs of which decay, and whether the term is a hump."""

    terms: tuple[tuple[int, bool], ...]
    shortest: float
    longest: float
    starts: int = 4

    @functools.cached_property
    def _owners(self) -> Indices:
        return np.array([owner for owner, _ in self.terms])

    @functools.cached_property
    def _humps(self) -> tuple[bool, ...]:
        return tuple(hump for _, hump in self.terms)

    @property
    def _count(self) -> int:
        return int(self._owners.max()) + 1

    @functools.cached_property
    def _grid(self) -> tuple[Array, Indices, Indices]:
        """The decays to scan, the cells that pick from them, and each cell's neighbours."""
        size = _GRID_SIZES[self._count]
        interchangeable = len(self.terms) == self._count and len(set(self._humps)) == 1
        pick = itertools.combinations if interchangeable else itertools.permutations
        cells = list(pick(range(size - 1, -1, -1), self._count))
        places = {cell: i for i, cell in enumerate(cells)}
        moves = list(itertools.product((-1, 0, 1), repeat=self._count))
        near = [
            [places.get(tuple(map(int.__add__, c, move)), i) for move in moves] for i, c in enumerate(cells)
        ]
        return np.geomspace(self.shortest, self.longest, size), np.array(cells), np.array(near)

    def _ladder(self, v: Array) -> tuple[Array, Array]:
        """Rising log decays, and their Jacobian, from shares v in [0, 1] of the room that is left."""
        logs, slopes = np.empty(v.shape), np.zeros((*v.shape, self._count))
        floor, floor_slopes = np.full(len(v), np.log(self.shortest)), np.zeros(v.shape)
        for k in range(self._count):
            room = np.log(self.longest) - _GAP * (self._count - 1 - k) - floor
            logs[:, k] = floor + v[:, k] * room
            slopes[:, k] = (1 - v[:, k, None]) * floor_slopes
            slopes[:, k, k] = room
            floor, floor_slopes = logs[:, k] + _GAP, slopes[:, k]
        return logs, slopes

    def _shares(self, logs: Array) -> Array:
        """The inverse of `_ladder`."""
        floors = np.column_stack([np.full(len(logs), np.log(self.shortest)), logs[:, :-1] + _GAP])
        tops = np.log(self.longest) - _GAP * np.arange(self._count)[::-1]
        return np.clip((logs - floors) / np.maximum(tops - floors, 1e-12), 0, 1)

    def _columns(self, t: Array, decays: Array) -> Array:
        """(r, 1 + K, T): the constant's integral, then each term's."""
        constant = np.broadcast_to(t, (len(decays), 1, len(t)))
        return np.concatenate([constant, term_integrals(t, decays, self._humps)], axis=1)

    def fit(self, market: Market, prices: Array, error: str | Error) -> DecayFit:
        """Minimise the error over coefficients and decays, for each row of dirty prices (R, N)."""
        t, model = market.flows.memo(("samples", self.shortest), lambda: _sampled(market, self.shortest))
        count, size = len(prices), max(1, 1_000_000 // (len(market) * len(t) * self.starts))
        coefficients, decays = np.zeros((count, 1 + len(self.terms))), np.ones((count, len(self.terms)))
        at_bound, failures = np.zeros(count), {}
        with np.errstate(all="ignore"):
            for first in range(0, count, size):
                part = slice(first, first + size)
                search = _Search(self, t, Objective(market, prices[part], model, error))
                failed = search.run(flat_rates(market, prices[part]))
                coefficients[part], decays[part], at_bound[part] = (
                    search.coefficients,
                    search.decays,
                    search.edge,
                )
                failures |= {first + row: reason for row, reason in failed.items()}
        own = [int(np.argmax(self._owners == k)) for k in range(self._count)]
        return DecayFit(
            ExponentialCurve(coefficients, decays, self._humps), decays[:, own], at_bound, failures
        )


def _sampled(market: Market, shortest: float) -> tuple[Array, LogLinearModel]:
    """A few times whose −ln D gives the market's prices, to about 1e-13 for any of these curves."""
    times = market.flows.times
    if len(times) <= _SAMPLES:
        return times, LogLinearModel(market.flows, np.eye(len(times)))
    # Exponentials are smooth in log time, where Chebyshev interpolation converges geometrically.
    shift = 4 * shortest
    angles = np.linspace(np.pi, 0, _SAMPLES)
    logs = np.log1p(times[-1] / shift) * (1 + np.cos(angles)) / 2
    weights = (-1.0) ** np.arange(_SAMPLES) * np.r_[0.5, np.ones(_SAMPLES - 2), 0.5]
    design = BarycentricInterpolator(logs, np.eye(_SAMPLES), wi=weights)(np.log1p(times / shift))
    return shift * np.expm1(logs), LogLinearModel(market.flows, np.asarray(design))


class _Search:
    """The search for one block of price vectors. Each has `starts` candidates, laid side by side."""

    def __init__(self, family: DecayFamily, t: Array, objective: Objective) -> None:
        self.family, self.t, self.objective = family, t, objective
        count = len(objective.resolution)
        self.coefficients = np.zeros((count, 1 + len(family.terms)))
        self.decays, self.edge = np.ones((count, len(family.terms))), np.zeros(count)
        self.slopes, self.targets = np.zeros((0, 0, 0)), np.zeros((0, 0))
        self.ranks = np.zeros((0, 0), dtype=np.intp)

    def _first_curves(self, levels: Array) -> Array:
        """−ln D of the best curve with middling decays."""
        family = self.family
        middling = np.clip(
            self.t[-1] / 3.0 ** np.arange(1, family._count + 1), family.shortest, family.longest
        )
        columns = family._columns(self.t, middling[None, family._owners])[0]

        def evaluate(x: Array, rows: Indices) -> tuple[Array, Array]:
            r, jacobian = self.objective(x @ columns, rows)
            return r, jacobian @ columns.T

        start = levels[:, None] * np.eye(1, len(columns))
        options = {"resolution": self.objective.resolution, "tolerance": 0.1}
        return gauss_newton(evaluate, start, **options).x @ columns  # type: ignore[arg-type]

    def _linearise(self, curves: Array, rows: Indices) -> Array:
        """Residuals ≈ (−ln D) · slopes − targets, near these curves. Returns their true residuals."""
        r, jacobian = self.objective(curves, rows)
        self.slopes = np.nan_to_num(jacobian.transpose(0, 2, 1).copy())
        self.targets = np.nan_to_num((curves[:, None] @ self.slopes)[:, 0] - r)
        return r

    def _scan(self) -> Array:
        """The decays (rows × starts, count) at the bottom of the grid's lowest valleys."""
        family = self.family
        values, cells, near = family._grid
        shapes = [term_integrals(self.t, values, (hump,) * len(values)) for hump in (False, True)]
        design = np.vstack([self.t, *shapes]) @ self.slopes
        design /= np.linalg.norm(design, axis=2, keepdims=True) + 1e-300
        gram, moments = design @ design.transpose(0, 2, 1), (design @ self.targets[..., None])[..., 0]
        picks = 1 + cells[:, family._owners] + len(values) * np.array(family._humps)
        picks = np.column_stack([np.zeros(len(picks), dtype=np.intp), picks])
        systems = gram[:, picks[:, :, None], picks[:, None, :]] + 1e-13 * np.eye(picks.shape[1])
        explained = np.vecdot(moments[:, picks], np.linalg.solve(systems, moments[:, picks, None])[..., 0])
        valley = explained >= explained[:, near].max(axis=2)
        best = np.lexsort((-explained, ~valley))[:, : family.starts]
        return np.asarray(values[cells[best.ravel()]])

    def _project(self, v: Array, candidates: Indices) -> tuple[Array, Array, Array, Array]:
        """Residuals at the best coefficients for these decays, Kaufman's Jacobian, coefficients and decays."""
        family, t = self.family, self.t
        logs, log_slopes = family._ladder(v)
        ranks, rows = self.ranks[candidates], candidates // family.starts
        decays = np.exp(np.take_along_axis(logs, ranks, axis=1))
        columns = family._columns(t, decays)
        scaled = t / decays[..., None]
        by_log = columns[:, 1:] - t * np.exp(-scaled) * np.where(np.array(family._humps)[:, None], scaled, 1)
        both = np.concatenate([columns, by_log], axis=1) @ self.slopes[rows]
        width, targets = columns.shape[1], self.targets[rows]
        q, triangle = np.linalg.qr(both[:, :width].transpose(0, 2, 1))
        along = (targets[:, None] @ q)[:, 0]
        coefficients = solve_each(triangle, along)
        by_term = both[:, width:] * coefficients[:, 1:, None]
        moves = by_term.transpose(0, 2, 1) @ np.take_along_axis(log_slopes, ranks[..., None], axis=1)
        moves -= q @ (q.transpose(0, 2, 1) @ moves)
        return (q @ along[..., None])[..., 0] - targets, moves, coefficients, decays

    def run(self, levels: Array) -> dict[int, str]:
        family, starts = self.family, self.family.starts
        rows, curves = np.arange(len(levels)), self._first_curves(levels)
        self._linearise(curves, rows)
        first = self._scan()
        self.ranks = first.argsort(axis=1).argsort(axis=1)[:, family._owners]
        v = family._shares(np.log(np.sort(first, axis=1)))
        box = (np.zeros(family._count), np.ones(family._count))
        for round_ in range(_ROUNDS):
            noise = self.objective.resolution[rows]
            # The first round only ranks the valleys, so it need not reach their floors.
            found = gauss_newton(
                lambda x, candidates: self._project(x, candidates)[:2],
                v,
                resolution=np.repeat(noise, starts),
                bounds=box,
                tolerance=1e-4 if round_ else 1e-2,
                max_iterations=30 if round_ else 12,
                block=len(v),
            )
            costs = np.nan_to_num(found.cost, nan=np.inf).reshape(-1, starts)
            best = costs.argmin(axis=1) + starts * np.arange(len(rows))
            predicted, _, coefficients, decays = self._project(found.x[best], best)
            self.coefficients[rows], self.decays[rows] = coefficients, decays
            self.edge[rows] = ((found.x[best] <= 0) | (found.x[best] >= 1)).any(axis=1)
            previous, curves = curves, (coefficients[:, None] @ family._columns(self.t, decays))[:, 0]
            moved = np.linalg.norm(((curves - previous)[:, None] @ self.slopes)[:, 0], axis=1)
            settled = moved <= 1e-3 * np.linalg.norm(predicted, axis=1) + 1e4 * noise
            going = ~(settled & ~np.isin(best, list(found.failures))) | (round_ == 0)
            if not going.any():
                return {}
            # A valley far above the best is dropped: its place goes to a copy of the best.
            hopeless = (costs > 1.2 * costs.min(axis=1, keepdims=True)).ravel() & (round_ > 0)
            source = np.where(hopeless, np.repeat(best, starts), np.arange(len(v)))[np.repeat(going, starts)]
            v, self.ranks, rows, curves = found.x[source], self.ranks[source], rows[going], curves[going]
            self._linearise(curves, rows)
        return dict.fromkeys(rows.tolist(), f"The search for decays did not settle in {_ROUNDS} rounds.")


class DecayFitter(abc.ABC):
    """Base of methods that fit a `DecayFamily`. They supply the family and its parameters' names."""

    error: str | Error

    @abc.abstractmethod
    def family(self) -> DecayFamily:
        """The terms, and the bounds on their decays."""

    @abc.abstractmethod
    def names(self) -> list[str]:
        """A name for each coefficient, then for each decay."""

    def _search(self, market: Market, prices: Array) -> DecayFit:
        family, count = self.family(), len(self.names())
        if family.longest < 2 * family.shortest:
            raise InputError("The upper bound on the decays must be at least twice the lower.")
        require_instruments(market, count, f"a curve of {count} parameters")
        # The family caches its grid, so equal ones are shared.
        return market.flows.memo(family, lambda: family).fit(market, prices, self.error)

    def fit(self, market: Market) -> Solution:
        market = market.active()
        found = self._search(market, market.prices[None])
        curve = found.single()
        parameters = dict(
            zip(self.names(), [*curve.coefficients.tolist(), *found.decays[0].tolist()], strict=True)
        )
        edge = "A decay ended on its bound or against another, so the parameters mean little one by one."
        return Solution(curve, parameters, warnings=(edge,) if found.at_bound[0] else ())

    def fit_batch(self, market: Market, prices: Array) -> Batch:
        found = self._search(market, prices)
        return Batch(found.curve, found.failures)
