"""The base of methods that fit the decays of a sum of exponentials as well as its coefficients."""

import abc

import attrs
import numpy as np

from yieldbench._arrays import Array, Mask
from yieldbench._exceptions import FitError, InputError
from yieldbench._market.market import Market
from yieldbench._protocols import Batch, Derivatives, Error, Solution
from yieldbench.toolkit._anchor import anchor
from yieldbench.toolkit._decay_descent import descend
from yieldbench.toolkit._decay_search import DecaySearch
from yieldbench.toolkit._decay_slopes import decay_slopes
from yieldbench.toolkit._decay_space import DecayFamily, DecaySpace, visible_family
from yieldbench.toolkit._exponentials import ExponentialCurve
from yieldbench.toolkit._options import require_instruments
from yieldbench.toolkit._tangent import Slopes, curve_derivatives

_EDGE = "A decay ended on its bound or against another, so the parameters mean little one by one."


def _search_block(
    family: DecayFamily, market: Market, prices: Array, error: str | Error
) -> tuple[DecaySearch, dict[int, str]]:
    """The finished search, and its failures. A row that the quick search cannot settle is taken the slow way."""
    search, failures = DecaySearch(family, market, prices, error), {}
    for row in search.run():
        starts = np.vstack([search.valleys[row], _nested_starts(family, market, prices[[row]], error)])
        try:
            found = descend(family, market, prices[[row]], error, starts)
        except FitError as failure:
            failures[row] = str(failure)
        else:
            search.coefficients[row], search.decays[row], search.at_bound[row] = found
    return search, failures


def _nested_starts(family: DecayFamily, market: Market, prices: Array, error: str | Error) -> Array:
    """The best decays of the family without its last decay, beside each value of that one.

    The larger family contains the smaller, as Svensson's contains Nelson-Siegel, so from here it can do no worse.
    """
    space = DecaySpace(family)
    if space.count == 1:
        return space.values[:, None]
    smaller = attrs.evolve(family, terms=tuple(term for term in family.terms if term[0] < space.count - 1))
    search, _ = _search_block(smaller, market, prices, error)
    first_terms = np.unique(DecaySpace(smaller).owners, return_index=True)[1]
    return np.column_stack([np.tile(search.decays[0, first_terms], (len(space.values), 1)), space.values])


class DecayFitter(abc.ABC):
    """The base class of methods that fit the decays of a sum of exponentials, as well as its coefficients.

    A subclass supplies `family`, `names` and an ``error`` attribute. It inherits ``fit``, ``fit_batch`` and
    ``derivatives``. The fit searches a grid of decays, and refines the best of them. It warns if a decay ends on its
    bound or against another.
    """

    error: str | Error

    @abc.abstractmethod
    def family(self) -> DecayFamily:
        """Return the `DecayFamily`, which gives the terms and the bounds on their decays."""

    @abc.abstractmethod
    def names(self) -> list[str]:
        """Return the parameters' names, first the constant's, then each term's coefficient's, then each decay's."""

    def _search(self, market: Market, prices: Array) -> tuple[ExponentialCurve, Mask, dict[int, str]]:
        family, count = self.family(), len(self.names())
        if family.longest < 2 * family.shortest:
            raise InputError("The upper bound on the decays must be at least twice the lower.")
        require_instruments(market, count, f"a curve of {count} parameters")
        family = visible_family(family, market)
        size, parts = max(1, 8000 // (len(market) + len(market.flows.times) // 4)), []
        failures: dict[int, str] = {}
        with np.errstate(all="ignore"):
            for first in range(0, len(prices), size):
                search, failed = _search_block(family, market, prices[first : first + size], self.error)
                failures |= {first + row: reason for row, reason in failed.items()}
                parts.append((search.coefficients, search.decays, search.at_bound))
        coefficients, decays, at_bound = map(np.concatenate, zip(*parts, strict=True))
        return ExponentialCurve(coefficients, decays, [hump for _, hump in family.terms]), at_bound, failures

    def fit(self, market: Market) -> Solution:
        market = market.active()
        found, at_bound, failures = self._search(market, market.prices[None])
        if failures:
            raise FitError(failures[0])
        curve = ExponentialCurve(found.coefficients[0], found.decays[0], found.humps)
        decays = dict(zip((owner for owner, _ in self.family().terms), curve.decays.tolist(), strict=True))
        values = [*curve.coefficients.tolist(), *(decays[owner] for owner in sorted(decays))]
        anchored, warnings = anchor(market, curve)
        return Solution(
            anchored,
            dict(zip(self.names(), values, strict=True)),
            {"shortest_decay_allowed": visible_family(self.family(), market).shortest},
            (_EDGE, *warnings) if at_bound[0] else warnings,
        )

    def fit_batch(self, market: Market, prices: Array) -> Batch:
        curve, _, failures = self._search(market, prices)
        return Batch(anchor(market, curve)[0], failures)

    def derivatives(self, market: Market, solution: Solution) -> Derivatives | None:
        """None where `anchor` has changed the curve, which is then not that of the parameters alone."""
        if not isinstance(solution.curve, ExponentialCurve):
            return None
        space = DecaySpace(visible_family(self.family(), market))
        curve, slopes, parameters = decay_slopes(space, market, solution.curve, self.error)
        return curve_derivatives(market, curve, Slopes(slopes, dict(zip(self.names(), parameters.T, strict=True))))
