import datetime as dt
import functools
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import yieldbench as yb
from support import cli, cli_json, gilt_days, gilt_file, priced_on, same_study

DAYS = pd.bdate_range("2021-03-01", periods=50).date
CONVENTION = yb.BondConvention(name="plain", frequency=1, settlement_days=0)
BONDS = {"A": ("2026-05-03", 0.05), "B": ("2026-08-01", 0.04), "C": ("2030-01-01", 0.04)}


@attrs.frozen
class Known:
    """A flat 3%, whatever the prices, so that each Δ is what the test put there."""

    fails_on: dt.date | None = None

    def fit(self, market):
        if market.date == self.fails_on:
            raise yb.FitError("No luck.")
        return self

    def discount(self, t):
        return np.exp(-0.03 * t)


def made_up(deltas):
    markets = []
    for day, delta in zip(DAYS, deltas, strict=False):
        bonds = [yb.Bond(id=id, date=day, maturity=m, coupon=c, convention=CONVENTION) for id, (m, c) in BONDS.items()]
        market = priced_on(yb.Market(bonds), Known().discount)
        markets.append(market.with_prices(market.prices + delta))
    return markets


def history(deltas, method=None):
    return yb.history(made_up(deltas), method or Known(), workers=1)


NOISE = 0.02 * np.random.default_rng(0).normal(size=(50, 3))


def test_cheap_dear_statistics_are_their_definitions():
    table = yb.cheapdear(history(NOISE))
    window = pd.DataFrame(NOISE).shift().rolling(30)
    np.testing.assert_allclose(table.mean_difference, window.mean(), atol=1e-12)
    np.testing.assert_allclose(table.z_score, (NOISE - window.mean()) / window.std(), atol=1e-9)
    assert table.z_score[:30].isnull().all()
    bond, day = made_up(NOISE)[-1].instruments[0], table.isel(date=-1, instrument=0)
    assert day.expected_yield == pytest.approx(bond.yield_to_maturity(bond.price - day.cheap_dear.item()), abs=1e-9)


def test_no_future_data_is_used():
    whole, part = (yb.cheapdear(yb.history(gilt_days(2012)[:n], "magpie", workers=1)) for n in (60, 40))
    xr.testing.assert_equal(whole.z_score.sel(date=part.date, instrument=part.instrument), part.z_score)
    assert part.z_score[-1].notnull().sum() > 30


def test_a_day_that_fails_is_recorded_and_the_rest_go_on():
    result = history(NOISE, Known(DAYS[35]))
    assert np.flatnonzero(result.status != "ok").tolist() == [35]
    assert "No luck" in result.reason[35].item()
    assert yb.cheapdear(result).z_score[36].notnull().all()
    yb.save(result, "h.nc")
    same_study(yb.load("h.nc"), result)


@functools.cache
def one_switch():
    """A turns cheap on day 40, doubles daily so that its z-score holds, and recovers on day 47, after a coupon."""
    deltas = 0.01 * (-1.0) ** np.arange(50)[:, None] * [1, 1, 1]
    deltas[40:47, 0] -= 0.125 * 2.0 ** np.arange(7)
    return made_up(deltas), history(deltas)


def test_a_switch_earns_price_accrued_and_coupons_less_costs():
    markets, fitted = one_switch()
    (trade,) = yb.backtest(fitted, yb.SwitchRules(cost=0.02)).trades.itertuples()
    assert (trade.bond, trade.side, trade.partner, trade.exit) == ("A", "buy", "B", "reversed")
    assert (trade.opened, trade.closed) == (str(DAYS[40]), str(DAYS[47]))
    risks = markets[40].durations() * markets[40].prices
    nominals = 1e6 * np.array([1, -risks[0] / risks[1], 0])
    assert trade.coupons == pytest.approx(50_000)
    assert trade.accrued == pytest.approx(nominals @ (markets[47].accrued - markets[40].accrued) / 100)
    costs = 2 * 0.02 * np.abs(nominals).sum() / 100
    assert trade.profit == pytest.approx(nominals @ (markets[47].prices - markets[40].prices) / 100 + 50_000 - costs)


@pytest.mark.parametrize(
    "rule", [{"z_score": 99}, {"cheap_dear": 99}, {"maturity_months": 2}, {"coupon_bp": 50}, {"z_gap": 99}]
)
def test_each_threshold_can_stop_the_switch(rule):
    assert yb.backtest(one_switch()[1], yb.SwitchRules(**rule)).summary["trades"] == 0


def test_delay_and_an_unreversed_switch():
    assert yb.backtest(one_switch()[1], yb.SwitchRules(delay=1)).trades.opened[0] == str(DAYS[41])
    summary = yb.backtest(one_switch()[1], yb.SwitchRules(reversal=2)).summary
    assert (summary["trades"], summary["open_trades"]) == (0, 1)


@pytest.mark.parametrize("method", ["magpie", "polynomial", "dmo"])
@pytest.mark.parametrize("year", [2012, 2016])
def test_a_year_of_gilts(year, method):
    fitted = yb.history(gilt_days(year), method, workers=1)
    assert (fitted.status == "ok").all()
    assert (fitted.fitted[0] != fitted.fitted[-1]).sum() >= 4  # Issued or redeemed on the way.
    assert yb.summary(fitted).z_score.notna().sum() > 30
    result = yb.backtest(fitted)
    assert (
        result.by_maturity.loc["total", "total"] == result.by_z_score.loc["total", "total"] == result.summary["trades"]
    )


def test_the_commands():
    source = (gilt_file(2012), "--date", "2012-03-30")
    rows = cli_json("cheapdear", *source, "--report", "r.html", "--plot", "r.png", "--csv", "r.csv")["instruments"]
    columns = "duration actual_yield expected_yield actual_price synthetic_price difference mean_difference cheap_dear"
    assert all(isinstance(rows[5][name], float) for name in [*columns.split(), "z_score", "spread_bp"])
    assert "Cheap/dear analysis" in Path("r.html").read_text("utf-8")
    assert (
        "Trades by z-score" in cli("backtest", *source, "--cheap-dear", 0.01, "--cost", 0.01, "--csv", "t.csv").stdout
    )
    assert (pd.read_csv("t.csv").costs < 0).sum() > 0
    assert len(cli_json("history", gilt_file(2012), "--to", "2012-01-06", "--plot", "p.svg")["days"]) == 4
