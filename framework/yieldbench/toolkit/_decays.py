"""The base of methods that fit the decays of a sum of exponentials as well as its coefficients."""

import abc

import numpy as np

from yieldbench._arrays import Array, Mask
from yieldbench._exceptions import FitError, InputError
from yieldbench._market.market import Market
from yieldbench._protocols import Batch, Error, Solution
from yieldbench.toolkit._decay_search import DecayFamily, DecaySearch
from yieldbench.toolkit._exponentials import ExponentialCurve
from yieldbench.toolkit._options import require_instruments

_EDGE = "A decay ended on its bound or against another, so the parameters mean little one by one."


class DecayFitter(abc.ABC):
    """Subclasses supply a `DecayFamily` and its parameters' names."""

    error: str | Error

    @abc.abstractmethod
    def family(self) -> DecayFamily:
        """The terms, and the bounds on their decays."""

    @abc.abstractmethod
    def names(self) -> list[str]:
        """A name for each coefficient, then for each decay."""

    def _search(self, market: Market, prices: Array) -> tuple[ExponentialCurve, Mask, dict[int, str]]:
        family, count = self.family(), len(self.names())
        if family.longest < 2 * family.shortest:
            raise InputError("The upper bound on the decays must be at least twice the lower.")
        require_instruments(market, count, f"a curve of {count} parameters")
        size, parts = max(1, 8000 // (len(market) + len(market.flows.times) // 4)), []
        failures: dict[int, str] = {}
        with np.errstate(all="ignore"):
            for first in range(0, len(prices), size):
                search = DecaySearch(family, market, prices[first : first + size], self.error)
                failures |= {first + row: reason for row, reason in search.run().items()}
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
        return Solution(curve, dict(zip(self.names(), values, strict=True)), {}, (_EDGE,) * bool(at_bound[0]))

    def fit_batch(self, market: Market, prices: Array) -> Batch:
        curve, _, failures = self._search(market, prices)
        return Batch(curve, failures)
