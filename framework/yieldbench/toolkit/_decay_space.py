"""The decays that a sum of exponentials may take, and a grid over them."""

import functools
import itertools

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices
from yieldbench._market.market import Market

# Two equal decays have no finite coefficients, so they stay 1% apart.
_GAP = 0.01
# The grid's points along each axis, by the number of decays.
_GRID_SIZES = {1: 40, 2: 24, 3: 13, 4: 10}


@attrs.frozen
class DecayFamily:
    """A family of forward curves, each a constant plus some exponential terms, with bounds on their decays.

    With a decay of z years, a plain term is exp(−t/z) and a hump is (t/z) exp(−t/z). There may be up to four decays.
    """

    terms: tuple[tuple[int, bool], ...]
    """For each term, a pair of the number of its decay, counted from 0, and whether it is a hump.

    Nelson and Siegel's curve is ``((0, False), (0, True))``, in which two terms share one decay.
    """
    shortest: float
    """The shortest decay allowed, in years."""
    longest: float
    """The longest decay allowed, in years. It must be at least twice the shortest."""
    starts: int = 4
    """How many starting points the search follows. They are the best local minima on a grid of decays."""
    maturity_share: float = 0.5
    """A further floor on the decays, as a share of the market's shortest maturity.

    Nor is a decay shorter than half this share of the second maturity, a quarter of it of the third, and so on for as
    many maturities as there are terms. A term that had died away sooner could be sized to fit the noise in one price.
    This floor is never above half of `longest`.
    """


def visible_family(family: DecayFamily, market: Market) -> DecayFamily:
    """The family less the decays that are too short for this market's prices to see.

    A term that has died away before the first maturity can be of any size, and the search then sizes it to
    fit the noise in one price. It takes one maturity to pin each term, so the rule has a step for each.
    """
    maturities = np.unique(market.maturities)[: len(family.terms)]
    floor = family.maturity_share * float((maturities / 2.0 ** np.arange(len(maturities))).max())
    return attrs.evolve(family, shortest=max(family.shortest, min(floor, family.longest / 2)))


@functools.cache
def _grid(count: int, interchangeable: bool) -> tuple[Indices, Indices]:
    """Each cell's place on the axis of each decay, and the cells around it. An edge stands in for what is beyond."""
    pick = itertools.combinations if interchangeable else itertools.permutations
    cells = list(pick(range(_GRID_SIZES[count] - 1, -1, -1), count))
    places = {cell: place for place, cell in enumerate(cells)}
    moves = list(itertools.product((-1, 0, 1), repeat=count))
    neighbours = [
        [places.get(tuple(map(int.__add__, cell, move)), place) for move in moves] for place, cell in enumerate(cells)
    ]
    return np.array(cells), np.array(neighbours)


class DecaySpace:
    """A family's decays as shares v in [0, 1] of the room that the shorter ones leave, and a grid of them."""

    def __init__(self, family: DecayFamily) -> None:
        self.owners = np.array([owner for owner, _ in family.terms])
        """For each term, its decay."""
        self.humps = tuple(hump for _, hump in family.terms)
        self.count = int(self.owners.max()) + 1
        self._floor = np.log(family.shortest)
        self._tops = np.log(family.longest) - _GAP * np.arange(self.count)[::-1]
        self.values = np.exp(np.linspace(self._floor, self._tops[-1], _GRID_SIZES[self.count]))
        """The grid's axis, in years."""
        interchangeable = len(family.terms) == self.count and len(set(self.humps)) == 1
        self.cells, self.neighbours = _grid(self.count, interchangeable)

    def logs(self, v: Array) -> tuple[Array, Array]:
        """Rising log decays, and their Jacobian."""
        logs, slopes = np.empty(v.shape), np.zeros((*v.shape, self.count))
        floor: Array | float = self._floor
        for k, top in enumerate(self._tops):
            slopes[:, k, k] = room = top - floor
            logs[:, k] = floor + v[:, k] * room
            if k:  # The shorter decays move this one's floor.
                slopes[:, k, :k] = (1 - v[:, k, None]) * slopes[:, k - 1, :k]
            floor = logs[:, k] + _GAP
        return logs, slopes

    def shares(self, logs: Array) -> Array:
        """The inverse of `logs`."""
        floors = np.column_stack([np.full(len(logs), self._floor), logs[:, :-1] + _GAP])
        return np.asarray(np.clip((logs - floors) / np.maximum(self._tops - floors, 1e-12), 0, 1))

    def locate(self, decays: Array) -> tuple[Array, Indices]:
        """For rows of decays in the family's order: their shares, and each term's rank among the rising decays."""
        ranks = decays.argsort(axis=1).argsort(axis=1)[:, self.owners]
        return self.shares(np.log(np.sort(decays, axis=1))), ranks
