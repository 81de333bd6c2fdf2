"""The market study and the Gaussian process, on five markets that played no part in choosing that method's design."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import yieldbench as yb
from support import data, gilt_month_ends

pytestmark = [pytest.mark.reference, pytest.mark.slow]

EVERY_QUOTE = {"noises": ["market", "resampled"]}
"""A market study with no thin scenario."""


@functools.cache
def markets():
    euro = data("euro/govbonds.csv"), data("euro/govbonds_cashflows.csv")
    return {
        "gilts 2012": gilt_month_ends(2012)[-1],
        "gilts 2016": gilt_month_ends(2016)[-1],
        "Treasuries": yb.read_market(data("treasuries/fedinvest_2026-03-24.csv"), date="2026-03-24", types=["bond"]),
        "Germany": yb.read_market(*euro, where="COUNTRY=GERMANY", settlement_days=2),
        "France": yb.read_market(*euro, where="COUNTRY=FRANCE", settlement_days=3),
    }


def ranking(market, **design):
    return yb.summary(yb.simulate(market, preset="market", workers=1, **design), overall=True).set_index("method")


def agreement(table):
    """The rank correlation between a market study's ranking and held-out error."""
    return stats.spearmanr(table["rank"], table.holdout_rmse_bp).statistic


def test_the_market_study_predicts_held_out_error():
    tables = {name: ranking(market) for name, market in markets().items()}
    correlations = {name: agreement(table) for name, table in tables.items()}
    print({name: (str(markets()[name].date), round(float(rho), 2)) for name, rho in correlations.items()})
    means = {}
    for key in ("spot_rmse_bp", "holdout_rmse_bp"):
        table = pd.DataFrame({name: t[key] for name, t in tables.items()})
        means[key] = np.exp(np.log(table).mean(axis=1))
        print(key, table.assign(mean=means[key]).sort_values("mean").round(2).to_string(), sep="\n")
    assert np.median(list(correlations.values())) >= 0.85
    assert means["spot_rmse_bp"].idxmin() == "gaussian-process"
    # On held-out error it is level with vrp, and which of them leads depends on the dates.
    assert "gaussian-process" in means["holdout_rmse_bp"].nsmallest(2)


@pytest.mark.exhaustive
@pytest.mark.parametrize("design", [{}, EVERY_QUOTE], ids=["the preset", "every quote"])
def test_the_agreement_holds_on_every_month_end_of_the_gilts(design):
    found = [agreement(ranking(market, runs=10, **design)) for year in (2012, 2016) for market in gilt_month_ends(year)]
    print(f"On {len(found)} month ends: {min(found):.2f} to {max(found):.2f}, with a median of {np.median(found):.2f}")
    # Among 19 methods, unrelated rankings would pass 0.5 about once in fifty.
    assert min(found) > 0.5


@pytest.mark.exhaustive
def test_the_agreement_does_not_rest_on_the_thin_scenarios():
    found = {name: agreement(ranking(market, **EVERY_QUOTE)) for name, market in markets().items()}
    print("With every quote in every run:", {name: round(float(rho), 2) for name, rho in found.items()})
    assert min(found.values()) > 0.5


@pytest.mark.parametrize("name", ["gilts 2012", "gilts 2016", "Treasuries", "Germany", "France"])
def test_the_gaussian_processs_bands_cover_truths_that_are_not_its_own(name):
    study = yb.simulate(markets()[name], "gaussian-process", preset="market", bands=0.95, workers=1)
    assert (study.band_runs == study.runs).all()
    for rate in ("spot", "forward"):
        coverage = study[f"mean_{rate}_coverage"]
        print(f"{name}, {rate}: {coverage.mean():.1%}, by scenario {coverage.min():.1%} to {coverage.max():.1%}")
    assert 0.9 <= study.mean_spot_coverage.mean() <= 0.99
