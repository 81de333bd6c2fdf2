"""A comparison ranks like with like: the same instruments, each counted once, one model to a row."""

import json
import types
from pathlib import Path

import attrs
import numpy as np
import pytest

import yieldbench as yb
from support import CRITERIA, ROOT, cli, cli_json, fault, gilt_month_ends, gilts, zeros
from yieldbench._market.identity import copy_groups, persistent_groups


def compare(market, methods, **options):
    return yb.compare(market, methods, workers=1, **{"criteria": False, **options})


def test_methods_are_ranked_on_the_instruments_that_all_keep():
    result = compare(fault("gilts_and_bills.csv", "uk-gilt"), ["dmo", "vrp"])
    bonds = result.sel(instrument=[f"G{n}" for n in (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25)])
    assert result.holdout_rmse_bp.values[0] == pytest.approx(1.78, abs=0.005)
    assert result.holdout_rmse_bp.values == pytest.approx(
        np.sqrt((bonds.holdout_residual_bp.values**2).mean(axis=(1, 2)))
    )
    assert (result.ranked.sum(), bonds.ranked.sum()) == (13, 13)
    own = np.sqrt(np.nanmean(result.holdout_residual_bp.values**2, axis=(1, 2)))
    assert result.own_holdout_rmse_bp.values == pytest.approx(own)
    yb.report(result, "r.html")
    assert "Another 5 do not count, because of what these methods leave out: dmo." in Path("r.html").read_text("utf-8")


def test_a_method_that_is_not_ranked_narrows_nothing():
    market = fault("gilts_and_bills.csv", "uk-gilt")
    beside_a_failure = compare(market, ["vrp", "dmo:min_maturity=20"])
    assert yb.summary(beside_a_failure).verdict.tolist() == ["best", "not ranked"]
    assert beside_a_failure.holdout_rmse_bp.values[0] == compare(market, ["vrp"]).holdout_rmse_bp.item()


def test_methods_that_share_no_instrument_are_not_ranked():
    @attrs.frozen
    class Half:
        parity: int

        def exclusions(self, market):
            return {row: "the other half" for row, id in enumerate(market.ids) if int(id[1:]) % 2 == self.parity}

        def fit(self, market):
            return yb.fit(market, "raw").curve

    result = compare(zeros(np.arange(1, 13)), [Half(0), Half(1)])
    assert yb.summary(result).verdict.tolist() == ["not ranked"] * 2
    yb.report(result, "r.html")
    assert "no method is ranked" in Path("r.html").read_text("utf-8")


def test_a_study_says_that_a_method_is_scored_on_what_it_leaves_out():
    study = yb.simulate(fault("gilts_and_bills.csv", "uk-gilt"), ["dmo"], ["f1"], runs=2, workers=1)
    assert "dmo: It is not fitted to B0, B1, B2, B3, B4, B5" in study.attrs["warnings"]


@pytest.mark.parametrize("scheme", ["folds", "alternate", "leave-one-out"])
@pytest.mark.parametrize("source", ["gilts", "usd-2008"])
def test_a_doubled_file_scores_as_the_single_one_does(source, scheme):
    market = gilts() if source == "gilts" else yb.sample(source)
    copies = [attrs.evolve(item, id=f"copy of {item.id}") for item in market.instruments]
    doubled = yb.Market([*market.instruments, *copies])
    once, twice = (yb.summary(compare(m, ["raw", "magpie:decays=cairns"], holdout=scheme)) for m in (market, doubled))
    for column in ("holdout_rmse_bp", "gap_low_bp", "gap_high_bp"):
        assert twice[column].to_numpy() == pytest.approx(once[column].to_numpy(), rel=1e-5)


def test_two_quotes_of_one_swap_are_copies_and_two_bonds_of_one_maturity_are_not():
    swaps = [
        yb.Swap(date="2024-03-12", convention="usd-libor", term=t, rate=r) for t, r in (("1Y", 0.04), ("12M", 0.041))
    ]
    terms = {"date": "2024-03-12", "convention": "us-treasury", "maturity": "2029-02-28"}
    bonds = [yb.Bond(coupon=coupon, price=price, **terms) for coupon, price in ((0.04, 99), (0.05, 99), (0.04, 98))]
    assert copy_groups(yb.Market(swaps + bonds)).tolist() == [0, 0, 1, 2, 1]


@pytest.mark.parametrize("label", [lambda day, row: "", lambda day, row: str(row), lambda day, row: f"{day}/{row}"])
def test_an_instrument_counts_once_over_dates_whatever_its_id(label):
    named = gilt_month_ends(2012)[:9:2]

    def renamed(market):
        schedules = [item.schedule for item in market.instruments]
        flows = [{key: getattr(s, key) for key in ("settlement", "dates", "amounts")} for s in schedules]
        items = [yb.CashFlows(id=label(market.date, row), price=market.prices[row], **f) for row, f in enumerate(flows)]
        return yb.Market(items, market.date)

    groups = np.concatenate(persistent_groups(list(map(renamed, named))))
    ids = [id for market in named for id in market.ids]
    assert len(set(zip(groups, ids, strict=True))) == len(set(groups)) == len(set(ids))

    methods = ["raw", "nelson-siegel"]
    relabelled = [yb.Market(attrs.evolve(b, id=label(m.date, i)) for i, b in enumerate(m.instruments)) for m in named]
    for name in ("holdout_gap_low_bp", "holdout_gap_high_bp"):
        assert compare(relabelled, methods)[name].values == pytest.approx(compare(named, methods)[name].values)


def test_a_swap_is_known_by_its_term_and_a_future_by_its_contract():
    def day(date, months):
        terms = {"date": date, "convention": "usd-libor"}
        futures = [yb.Future(id=f"ED{n}", term=month, futures_price=95, **terms) for n, month in enumerate(months)]
        return yb.Market([yb.Swap(id=f"{date} {n}", term=f"{n}Y", rate=0.04, **terms) for n in (2, 5)] + futures)

    groups = persistent_groups([day("2024-03-12", ["MAR24", "JUN24"]), day("2024-04-12", ["JUN24", "SEP24"])])
    assert (groups[1][:3] == groups[0][[0, 1, 3]]).all()
    assert len(set(groups[1])) == 4


def test_magpies_held_out_fits_use_the_decays_of_its_curves():
    markets = gilt_month_ends(2012)[::4]
    automatic = compare(markets, ["magpie"])
    decays = json.loads(automatic.attrs["settings"])["methods"]["magpie"]["decays"]
    given = compare(markets, [f"magpie:decays={decays}"])
    np.testing.assert_array_equal(automatic.zero, given.zero)
    np.testing.assert_array_equal(automatic.holdout_residual_bp[:, 1:], given.holdout_residual_bp[:, 1:])
    # On the first date the decays are chosen without each held-out price, which barely moves them.
    np.testing.assert_allclose(automatic.holdout_residual_bp[:, 0], given.holdout_residual_bp[:, 0], atol=0.05)


@attrs.frozen
class DiscountsOnly:
    spec: str

    def fit(self, market):
        return type("Curve", (), {"discount": staticmethod(yb.fit(market, self.spec).curve.model.discount)})()


TURN = "turn_start=2008-12-31,turn_end=2009-01-02,turn_spread_bp=50"


@pytest.mark.parametrize("spec", ["raw", "monotone-convex", "magpie:decays=socgen", f"spline:{TURN}"])
def test_criteria_do_not_depend_on_an_analytic_forward(spec):
    result = compare(yb.sample("usd-2008"), [spec, DiscountsOnly(spec)], criteria=True)
    for name in CRITERIA:
        np.testing.assert_allclose(*result[name].values, rtol=1e-5, err_msg=name)


@pytest.mark.parametrize("end", ["2009-01-01", "2009-01-02", "2009-01-05"])
def test_a_turn_is_a_jump_however_short(end):
    spec = f"spline:turn_start=2008-12-31,turn_end={end},turn_spread_bp=50,far_turns=false"
    result = compare(yb.sample("usd-2008"), [spec, "spline"], criteria=True)
    assert result.max_jump_bp.values == pytest.approx([50 * 365 / 360, 0], abs=0.01)


def test_a_jump_between_two_days_is_measured_whole():
    market = zeros([1.0003, 2.00117, 3.5, 4], lambda t: (0.02 * t + 0.03 * max(t - 2.00117, 0)) / t)
    assert compare(market, [DiscountsOnly("raw")], criteria=True).max_jump_bp.item() == pytest.approx(300)


def test_a_comparison_from_the_first_release_says_that_it_should_be_run_again():
    assert "earlier release" in cli("show", ROOT / "tests/stored/1/comparison.nc").stdout


class Table:
    """A curve that was built from every quote, and is handed back whatever is asked."""

    def __init__(self, curve):
        self.curve = curve

    def fit(self, market):
        return self.curve


def test_a_method_that_ignores_prices_is_not_ranked_on_held_out_error():
    market = yb.sample("usd-2008")
    methods = {"export": Table(yb.fit(market, "raw").curve), "raw": "raw"}
    rows = yb.summary(yb.compare(market, methods, criteria=False, workers=1)).set_index("method")
    assert rows.verdict.to_dict() == {"raw": "best", "export": "not ranked"}
    assert "It ignores prices" in rows.reason["export"]
    assert np.isnan(rows.holdout_rmse_bp["export"])


def test_a_method_that_meets_held_out_prices_on_a_flat_market_is_still_ranked():
    rows = yb.summary(yb.compare(zeros(range(1, 12)), "raw", criteria=False, workers=1))
    assert (rows.verdict[0], rows.holdout_rmse_bp[0]) == ("best", pytest.approx(0, abs=1e-8))


class Dipping:
    """`spline`, with a week of deeply negative forwards and a week that makes up for it, between two payments."""

    def fit(self, market):
        curve = yb.fit(market, "spline").curve
        return types.SimpleNamespace(
            discount=lambda t: curve.discount(t) * np.exp(np.interp(t, [7.2, 7.22, 7.24], [0, 0.003, 0]))
        )


def test_the_headline_does_not_recommend_the_lowest_error_if_its_forwards_are_absurd():
    methods = {"dipping": Dipping(), "plain": "nelson-siegel"}
    yb.save(yb.compare(yb.sample("usd-2008"), methods, workers=1), "c.nc")
    result = cli_json("show", "c.nc", "--report", "c.html")
    assert (result["summary"][0]["method"], result["recommended"]) == ("dipping", "plain")
    warning = f"not recommended: its forward rate falls to {result['summary'][0]['min_forward']:.1%}"
    assert result["summary"][0]["min_forward"] < -0.1
    assert warning in result["headline"]
    assert warning in Path("c.html").read_text("utf-8")


def test_the_ranking_names_a_quote_that_carries_most_of_the_error():
    market = yb.sample("bunds-1989")
    yields = market.yields()
    yields[30] += 0.01
    for prices, named in ((market.prices, False), (market.prices_from_yields(yields), True)):
        yb.report(compare(market.with_prices(prices), ["vrp", "svensson"]), "r.html")
        page = Path("r.html").read_text("utf-8")
        assert ("One of them" in page, f"One of them, {market.ids[30]}, carries" in page) == (named, named)
