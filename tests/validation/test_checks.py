"""Each conformance check fails on a fitter that is broken in just that way."""

import threading

import attrs
import numpy as np
import pytest

import yieldbench as yb
from support import cli_json
from yieldbench import toolkit as tk
from yieldbench._conformance.checks import CHECKS

BASIS = tk.ExponentialBasis([4, 1])


@attrs.frozen
class Altered:
    curve: yb.Curve
    scale: float = 1
    forward_shift: float = 0

    def discount(self, t):
        return self.scale * self.curve.discount(t)

    def forward(self, t):
        return self.curve.forward(t) + self.forward_shift


class Sound:
    def solve(self, market):
        market = market.active()
        tk.require_instruments(market, 3, "this curve")
        return tk.solve_basis(market, market.prices[None], BASIS, "log-duration").single()

    def fit(self, market):
        return tk.BasisCurve(BASIS, self.solve(market))


class Misses(Sound):
    def solve(self, market):
        return super().solve(market) + 0.02


class Scaled(Sound):
    def fit(self, market):
        return Altered(super().fit(market), scale=0.999)


class WrongForwards(Sound):
    def fit(self, market):
        return Altered(super().fit(market), forward_shift=1e-5)


class WarmStarted(Sound):
    _last = 0

    def solve(self, market):
        self._last = super().solve(market) + 1e-6 * self._last
        return self._last


class SkipsTheFirstRow(Sound):
    def solve(self, market):
        return super().solve(market.take(range(1, len(market))))


class IgnoresWeights(Sound):
    def solve(self, market):
        return super().solve(market.with_weights(np.ones(len(market))))


class KeepsItsResult(Sound):
    def solve(self, market):
        self.coefficients = super().solve(market)
        return self.coefficients


class LooseBatch(Sound):
    def fit_batch(self, market, prices):
        return yb.Batch(tk.BasisCurve(BASIS, tk.solve_basis(market, prices, BASIS, "price").x))


class Locked(Sound):
    def __init__(self):
        self._lock = threading.Lock()


class Unstorable(Sound):
    def fit(self, market):
        return Gappy(super().fit(market))


@attrs.frozen
class Gappy:
    curve: yb.Curve

    def discount(self, t):
        return np.where(abs(t - 29) < 0.05, np.nan, self.curve.discount(t))


class Floored(Sound):
    def solve(self, market):
        return np.maximum(super().solve(market), 0)


class Capped(Sound):
    def solve(self, market):
        return np.minimum(super().solve(market), 1)


class IndexesBlindly(Sound):
    def solve(self, market):
        return super().solve(market) if market.prices[2] else None


class Boasts(Sound):
    exact = True


BROKEN = {
    "fits": Misses, "unit-discount": Scaled, "forwards": WrongForwards, "repeatable": WarmStarted,
    "row-order": SkipsTheFirstRow, "zero-weight": IgnoresWeights, "inputs-untouched": KeepsItsResult,
    "batch": LooseBatch, "pickles": Locked, "saves": Unstorable, "negative-rates": Floored, "high-rates": Capped,
    "too-few": IndexesBlindly, "reprices": Boasts,
}  # fmt: skip


@pytest.mark.parametrize("name", CHECKS)
def test_the_check_fails_the_broken_fitter_and_not_the_sound_one(name):
    assert yb.check(BROKEN[name](), [name])[0].status == "failed"
    assert yb.check(Sound(), [name])[0].status != "failed"


def test_a_fitter_can_declare_why_a_check_does_not_apply():
    class Positive(Floored):
        skip_checks = {"negative-rates": "It models the log of the rate."}  # noqa: RUF012

    (result,) = yb.check(Positive(), ["negative-rates"])
    assert (result.status, "log of the rate" in result.detail) == ("skipped", True)


def test_the_command():
    assert cli_json("check", "magpie")["passed"]
    assert not cli_json("check", "dualdense:scheme=exponential-cash", code=1)["passed"]
