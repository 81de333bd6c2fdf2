import datetime as dt
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import oracle
import yieldbench as yb
from support import cli_json

TERMS = {"date": "2008-01-22", "convention": "usd-libor"}


def dates(item):
    return [str(item.settlement), str(item.schedule.dates[-1])]


def test_dates_of_each_kind():
    assert dates(yb.Deposit(term="2D", rate=0.03, **TERMS)) == ["2008-01-22", "2008-01-24"]
    assert dates(yb.Deposit(term="3M", rate=0.03, **TERMS)) == ["2008-01-24", "2008-04-24"]
    assert dates(yb.FRA(term="3x6", rate=0.03, **TERMS)) == ["2008-04-24", "2008-07-24"]
    assert dates(yb.Future(term="H08", futures_price=97, **TERMS)) == ["2008-03-19", "2008-06-18"]
    assert dates(yb.Swap(term="30Y", rate=0.03, **TERMS)) == ["2008-01-24", "2038-01-25"]


def test_a_future_pays_its_rate_less_convexity():
    future = yb.Future(term="MAR08", futures_price=97, convexity_bp=2, **TERMS)
    assert future.schedule.amounts == pytest.approx([100 * (1 + 0.0298 * 91 / 360)])
    assert future.quote(100) == pytest.approx(97)


def test_an_impossible_rate_names_the_instrument():
    with pytest.raises(yb.InputError, match="deposit 1Y: No positive discount factor"):
        yb.Deposit(term="1Y", rate=-1.5, **TERMS)


@given(st.sampled_from([yb.Deposit, yb.FRA, yb.Swap, yb.OIS]), st.text("0123456789DWMYx.ON", max_size=6), st.dates())
def test_any_term_gives_a_schedule_or_our_error(kind, term, date):
    try:
        item = kind(term=term, rate=0.03, date=date, convention="eur-estr")
    except yb.InputError:
        return
    assert item.yield_to_maturity() == pytest.approx(0.03, abs=1e-4)


def test_hull_white_matches_quantlib_and_the_sample():
    market = yb.sample("usd-2008")
    for old, new in zip(market.instruments, yb.with_convexity(market, 0.0103).instruments, strict=True):
        assert getattr(new, "convexity_bp", 0) == pytest.approx(getattr(old, "convexity_bp", 0), abs=0.25)
    adjusted = yb.with_convexity(market, 0.012, 0.05)
    for row in np.flatnonzero(np.array(market.kinds) == "future"):
        item, start, end = adjusted.instruments[row], market.flows.settlements[row], market.maturities[row]
        expected = 1e4 * ql.HullWhite.convexityBias(item.futures_price, start, end, 0.012, 0.05)
        assert item.convexity_bp == pytest.approx(expected, rel=1e-9)


def test_fitting_convexity_recovers_the_model_and_flags_a_stray():
    market = yb.with_convexity(yb.sample("usd-2008"), 0.011, 0.04)
    found = yb.fit_convexity(market)
    assert (found.sigma, found.mean_reversion, found.strays) == (
        pytest.approx(0.011),
        pytest.approx(0.04, abs=1e-5),
        (),
    )
    items = list(market.instruments)
    items[10] = attrs.evolve(items[10], convexity_bp=items[10].convexity_bp + 3)
    assert yb.fit_convexity(market.with_instruments(items)).strays == (market.ids[10],)
    assert 0.009 < cli_json("convexity", "usd-2008")["sigma"] < 0.011


def strip(**columns):
    rows = [("future", term, 97.0) for term in ("MAR08", "JUN08", "SEP08", "DEC08", "MAR09")]
    return pd.DataFrame(rows, columns=["kind", "term", "quote"]).assign(**columns)


def test_weights_come_from_the_file_before_liquidity():
    table = strip(volume=[100, 100, 100, 100, 1], open_interest=[1000, 1000, 1000, 1000, 250])
    assert yb.read_market(table, **TERMS).weights == pytest.approx([1, 1, 1, 1, np.sqrt(0.01 * 0.25)])
    assert yb.read_market(table.assign(weight=2), **TERMS).weights == pytest.approx(2)
    assert yb.read_market(table, liquidity_weights=False, **TERMS).weights == pytest.approx(1)
    rolling = strip(volume=[600, 100, 100, 100, 100], open_interest=1000)
    assert yb.read_market(rolling, **TERMS).weights == pytest.approx([0.5, 1, 1, 1, 1])


def test_fras_flag_a_future_or_stand_in_its_place():
    fras = pd.DataFrame({"kind": "fra", "term": ["1x4", "4x7", "7x10", "9x12"], "quote": 3.0})
    table = pd.concat([strip(quote=[97, 96.8, 97, 97, 97]), fras])
    assert "future JUN08 (+20.0 bp)" in yb.read_market(table, **TERMS).warnings[0]
    replaced = yb.read_market(table, prefer_fras=True, **TERMS)
    assert [entry.id for entry in replaced.excluded] == ["future MAR08", "future JUN08", "future SEP08"]


def test_a_convention_from_toml():
    Path("mine.toml").write_text('base = "us-treasury"\nsettlement_days = 3\nfrequency = 4\n')
    bond = yb.Bond(date="2024-07-02", maturity="2025-07-15", coupon=0.04, convention="mine.toml")
    assert (bond.settlement, len(bond.schedule.dates)) == (dt.date(2024, 7, 8), 5)
    Path("mine.toml").write_text("frequncy = 4\n")
    with pytest.raises(yb.InputError, match=r"mine.toml.*Did you mean 'frequency'"):
        yb.Bond(date="2024-07-02", maturity="2025-07-15", coupon=0.04, convention="mine.toml")


@pytest.mark.parametrize("name", ["uk-gilt", "us-treasury", "de-bund"])
def test_settlement_dates_match_quantlib(name):
    calendar, lag, *_ = oracle.BONDS[name]
    convention = yb.Strip(date="2024-01-02", maturity="2030-01-01", convention=name).convention
    days = [day for day in pd.date_range("2008-01-01", "2030-01-01").date if calendar.isBusinessDay(oracle.day(day))]
    differing = [
        d for d in days if oracle.day(convention.settlement(d)) != calendar.advance(oracle.day(d), lag, ql.Days)
    ]
    assert differing == []
