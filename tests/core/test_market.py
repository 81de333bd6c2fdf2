import pickle

import attrs
import numpy as np
import pytest

import yieldbench as yb
from support import priced_on


def test_model_prices_are_discounted_to_settlement():
    class Flat:
        def discount(self, t):
            return np.exp(-0.07 * t)

    for market in map(yb.sample, ("bunds-1989", "usd-2008")):
        assert market.model_prices(Flat()) == pytest.approx(priced_on(market, Flat().discount).prices, abs=1e-12)


def test_new_prices_share_the_cash_flows_and_change_nothing():
    market = yb.sample("bunds-1989")
    bumped = market.with_prices(market.prices + 0.01)
    assert bumped.flows is market.flows
    assert bumped.instruments[3].price - market.instruments[3].price == pytest.approx(0.01)
    assert bumped.fingerprint() != market.fingerprint() == pickle.loads(pickle.dumps(market)).fingerprint()
    with pytest.raises(ValueError, match="read-only"):
        market.prices[0] = 1


def test_new_quotes_equal_a_market_built_with_them():
    market = yb.sample("usd-2008")
    yb.fit(market, "dense")  # Fills the caches that a stale amount could hide in.
    items = list(market.instruments)
    items[5], items[25] = attrs.evolve(items[5], futures_price=97.0), attrs.evolve(items[25], rate=0.045)
    moved = market.with_quotes({items[5].id: 97.0, items[25].id: 0.045})
    for method in ("raw", "spline", "dense", "svensson", "fnz"):
        assert yb.fit(moved, method).parameters == pytest.approx(yb.fit(yb.Market(items), method).parameters)


def test_an_outside_instrument_needs_only_the_protocol():
    @attrs.frozen
    class Annuity:
        id: str
        price: float
        schedule: yb.Schedule

        def quote(self, price):
            return price / 10

    times = [np.arange(1.0, n) for n in (3, 6, 11)]
    items = [Annuity(str(len(t)), 10 * np.exp(-0.03 * t).sum(), yb.Schedule(0, t, 10 + 0 * t)) for t in times]
    fit = yb.fit(yb.read_market(items), "raw")
    assert fit.curve.zero(7) == pytest.approx(0.03)
    assert list(fit.residuals.model_quote) == pytest.approx([item.price / 10 for item in items])


@pytest.mark.parametrize("prices", [[1.0], np.full(63, -1.0), np.full(63, np.inf)])
def test_bad_prices_are_refused(prices):
    with pytest.raises(yb.InputError):
        yb.sample("bunds-1989").with_prices(prices)


def test_a_cheap_bond_has_a_positive_residual_and_a_wild_one_is_flagged():
    market = yb.sample("bunds-1989")
    fit = yb.fit(market.with_prices(market.prices - 3 * (np.arange(63) == 30)), "polynomial:degree=4")
    assert fit.residuals.residual_bp[30] > 50
    assert any("Far from the fitted curve" in w and market.ids[30] in w for w in fit.warnings)


@pytest.mark.parametrize("discount", [lambda t: t * np.nan, lambda t: -np.exp(-t), lambda t: t[:2]])
def test_a_curve_that_cannot_price_is_no_result(discount):
    class Broken:
        def fit(self, market):
            return type("Curve", (), {"discount": staticmethod(discount)})()

    with pytest.raises(yb.FitError):
        yb.fit(yb.sample("bunds-1989"), Broken())
