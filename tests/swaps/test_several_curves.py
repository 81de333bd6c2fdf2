"""Projection curves: their dependence, their methods, their risk, and every command on them."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import yieldbench as yb
from support import ROOT, cli, cli_json

TABLE = pd.read_csv(ROOT / "framework/yieldbench/_samples/eur-made-up.csv")
MARKET = yb.read_market("eur-made-up", discount="estr")
SIX = ("--discount", "estr", "--where", "portfolio=euribor-6m")
T = np.array([0.3, 2, 9, 25])


def table(*portfolios):
    return TABLE[TABLE.portfolio.isin(portfolios)]


def test_with_no_discount_curve_a_warning_names_the_flag_and_the_curve_differs():
    alone = yb.fit(yb.read_market(table("estr", "euribor-6m")), "raw")
    assert "pass --discount estr" in alone.warnings[0]
    assert "Each of euribor-3m, euribor-6m is discounted on itself" in yb.read_market(TABLE).warnings[0]
    dual = yb.fit(MARKET, "raw")
    assert dual.warnings == ()
    assert 1e-7 < np.abs(dual.curves["euribor-6m"].zero(T) - alone.curves["euribor-6m"].zero(T)).max() < 1e-4


def test_discounted_on_its_own_curve_a_swap_is_the_plain_loan():
    market = yb.sample("usd-2008")
    plain = yb.fit(market, "raw").curve
    assert yb.fit(market.with_discount(plain), "raw").curve.discount(T) == pytest.approx(plain.discount(T), abs=1e-12)


def test_the_order_of_the_rows_does_not_matter_and_everything_pickles():
    shuffled = yb.read_market(TABLE.sample(frac=1, random_state=0), discount="estr")
    fit, other = yb.fit(MARKET, "spline"), pickle.loads(pickle.dumps(yb.fit(shuffled, "spline")))
    assert other.curves["euribor-3m"].zero(T) == pytest.approx(fit.curves["euribor-3m"].zero(T), abs=1e-12)
    assert other.provenance["input_hash"] != yb.read_market(TABLE).fingerprint()


def test_a_discount_curve_from_a_portfolio_a_stored_fit_or_a_file_is_the_same():
    whole = yb.fit(MARKET, "raw")
    yb.save(whole, "all.json")
    table("euribor-6m").to_csv("six.csv", index=False)
    nodes = whole.residuals.query("portfolio == 'estr'")
    points = pd.DataFrame({"date": nodes.maturity, "estr": whole.curves["estr"].discount(nodes.t.values)})
    points.to_csv("wide.csv", index=False)
    points.rename(columns={"estr": "discount"}).to_csv("points.csv", index=False)
    pd.DataFrame({"date": nodes.maturity, "zero": 100 * whole.curves["estr"].zero(nodes.t.values)}).to_csv(
        "zeros.csv", index=False
    )
    for source in (
        "all.json",
        "all.json:estr",
        "points.csv",
        "wide.csv:estr",
        "zeros.csv",
        whole,
        whole.curves["estr"],
    ):
        fit = yb.fit(yb.read_market("six.csv", discount=source), "raw")
        assert fit.curve.discount(T) == pytest.approx(whole.curves["euribor-6m"].discount(T), abs=1e-12)
    points.iloc[:12].rename(columns={"estr": "discount"}).to_csv("short.csv", index=False)
    assert "extrapolated beyond 7" in cli("fit", "six.csv", "--discount", "short.csv").stderr
    assert "one of the inputs" in cli("fit", "six.csv", "--discount", "all.json", "--out", "all.json", code=2).stderr


def test_each_curve_may_have_its_own_method_and_is_stored_whole():
    words = ("fit", "eur-made-up", "--discount", "estr", "-m", "raw", "-m", "euribor-6m=nelson-siegel:starts=3")
    result = cli_json(*words, "--out", "fit.json", "--plot", "fit.png")
    worst = pd.DataFrame(result["instruments"]).groupby("portfolio").residual_bp.apply(lambda r: r.abs().max())
    assert max(worst["estr"], worst["euribor-3m"]) < 1e-6 < 0.1 < worst["euribor-6m"]
    loaded, fit = yb.load("fit.json"), yb.fit(MARKET, {"*": "raw", "euribor-6m": "nelson-siegel:starts=3"})
    assert loaded.provenance["discount"] == "estr"
    assert loaded.settings["fitters"]["euribor-6m"]["starts"] == 3
    assert loaded.price(MARKET).residual_bp.values == pytest.approx(fit.residuals.residual_bp.values, abs=1e-8)
    by_flag = yb.fit(yb.read_market("eur-made-up", discount="estr", discount_method="raw"), "svensson")
    assert by_flag.curves["estr"].zero(T) == pytest.approx(fit.curves["estr"].zero(T))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--discount eonia", "no such file, and no such portfolio"),
        ("--discount euribor-3m", "in a circle"),
        ("--discount estr --min-maturity 1 --type basis,ois", "against euribor-6m, and there is no such curve"),
        ("--discount estr -m estr=raw", "No method is given for euribor-6m"),
        ("--discount estr -m raw -m ester=raw", "Did you mean 'estr'"),
        ("--discount estr --convention euribor-6m=eur-euribor", "how often its floating leg pays"),
        ("--discount-method raw", "needs --discount"),
    ],
)
def test_a_missing_or_circular_dependence_gets_a_clear_error(words, cause):
    assert cause in cli("fit", "eur-made-up", *words.split(), code=2).stderr


def test_a_stored_fit_of_another_date_is_refused():
    yb.save(yb.fit(yb.sample("usd-2008"), "raw"), "old.json")
    assert "is for 2008-01-22" in cli("fit", "eur-made-up", "--discount", "old.json", code=2).stderr


def test_passes_that_do_not_converge_are_a_failure():
    @attrs.define
    class Restless:
        calls: int = 0

        def fit(self, market):
            self.calls += 1
            return yb.fit(market.with_prices(market.prices * (1 + 0.01 * (self.calls % 2))), "raw").curve

    with pytest.raises(yb.FitError, match=r"euribor-6m: .* did not converge in 30 passes"):
        yb.fit(MARKET, {"*": "raw", "euribor-6m": Restless()})


def test_a_basis_swap_needs_no_column_where_only_one_curve_can_be_meant():
    unnamed = yb.fit(yb.read_market(TABLE.drop(columns="against"), discount="estr"), "raw")
    assert unnamed.curves["euribor-3m"].zero(T) == pytest.approx(yb.fit(MARKET, "raw").curves["euribor-3m"].zero(T))
    in_bp = TABLE.assign(quote=TABLE.quote * np.where(TABLE.kind == "basis", 100, 1))
    assert "look like basis points" in str(yb.read_market(in_bp, discount="estr").warnings)


@pytest.fixture(scope="module")
def off_market():
    """Two curves, and a swap of 5% that is priced and not fitted."""
    held = table("euribor-6m").tail(1).assign(term="12Y", quote=5.0, weight=0, id="held")
    return yb.read_market(pd.concat([table("estr", "euribor-6m"), held]), discount="estr")


@pytest.mark.parametrize("method", ["raw", "kernel-ridge"])
def test_sensitivities_run_through_both_curves(off_market, method):
    fit, held = yb.fit(off_market, method), off_market.index("held")
    moves = yb.sensitivities(fit)
    for id in ("ois 10Y", "swap 10Y"):
        row, step = off_market.index(id), 0.02
        up, down = (
            yb.fit(off_market.with_prices(off_market.prices + s * (np.arange(len(off_market)) == row)), method)
            for s in (step, -step)
        )
        zeros = (up.curves["euribor-6m"].zero(T) - down.curves["euribor-6m"].zero(T)) / (2 * step)
        assert moves.zero(T, "euribor-6m")[:, row] == pytest.approx(zeros, rel=1e-3, abs=1e-9)
        price = (up.residuals.model_price[held] - down.residuals.model_price[held]) / (2 * step)
        assert abs(price) > 0.01
        assert moves.prices()[held, row] == pytest.approx(price, rel=1e-3)


def test_a_model_price_is_100_plus_the_swaps_value_at_its_start(off_market):
    fit = yb.fit(off_market, "raw")
    row, item = fit.residuals.set_index("id").loc["held"], off_market.instruments[off_market.index("held")]
    discount = fit.curves["estr"].discount
    annuity = item.schedule.accruals @ discount(item.schedule.dates.tolist()) / discount(item.settlement)
    assert row.model_price == pytest.approx(100 + (0.05 - row.model_quote) * annuity, abs=1e-10)


def test_with_the_discount_curve_given_a_price_moves_with_the_projection_alone(off_market):
    whole = yb.fit(off_market, "raw")
    own = off_market.portfolio("euribor-6m")
    given = yb.sensitivities(yb.fit(own.with_discount(whole.curves["estr"]), "raw")).prices()
    rows = list(map(off_market.index, own.ids))
    assert given == pytest.approx(yb.sensitivities(whole).prices()[np.ix_(rows, rows)], abs=1e-7)


def test_a_hedge_of_an_off_market_swap_needs_the_discount_curves_swaps_too(off_market):
    fit = yb.fit(off_market, "raw")
    swaps, overnight = ([id for id in off_market.ids if id.startswith(kind)] for kind in ("swap", "ois"))
    alone, both = yb.hedge(fit, "held", swaps), yb.hedge(fit, "held", swaps + overnight)
    assert both.hedged_risk < 0.02 * alone.hedged_risk
    assert sum(both.positions[id] for id in overnight) < -1e5
    chosen = yb.hedge(fit, "held")
    assert {"swap 10Y", "swap 15Y", "ois 10Y"} <= chosen.positions.keys()
    assert chosen.hedged_risk < 0.02 * chosen.risk


def test_compare_scores_a_projection_curve_on_quotes_that_it_never_saw():
    result = cli_json(
        "compare", "eur-made-up", *SIX, "-m", "raw", "-m", "spline", "--out", "c.nc", "--report", "c.html"
    )
    assert [row["status"] for row in result["summary"]] == ["ok", "ok"]
    assert "Only euribor-6m is judged" in str(result["warnings"])
    market = yb.read_market(table("estr", "euribor-6m"), discount="estr")
    without = market.with_weights({"swap 2Y": 0, "swap 10Y": 0})
    expected = yb.fit(without, "raw").residuals.set_index("id").residual_bp["swap 10Y"]
    found = yb.select(yb.load("c.nc").holdout_residual_bp, method="raw", instrument="swap 10Y")
    assert found.item() == pytest.approx(expected, abs=1e-6)
    assert (
        "Choose one with --where"
        in cli("compare", "eur-made-up", "--discount", "estr", "--type", "deposit,ois,fra,swap", code=2).stderr
    )


def test_a_study_of_a_curve_built_on_basis_swaps():
    methods = ["raw", "kernel-ridge"]
    study = yb.simulate(MARKET, methods, "flat:rate=0.03", ["yield:sigma_bp=[0,1]"], runs=30, workers=1)
    assert not study.failures.any()
    quiet, noisy = yb.select(study.mean_spot_rmse_bp, method="raw").values.ravel()
    assert quiet < 1e-6
    assert noisy == pytest.approx(1, rel=0.5)
    rows = cli_json("simulate", "--preset", "market", "--market", "eur-made-up", *SIX, "-m", "raw", "--runs", 5)[
        "overall"
    ]
    assert (rows[0]["failures"], rows[0]["holdout_rank"]) == (0, 1)


def test_a_history_of_three_curves():
    pd.concat([TABLE, TABLE.assign(date="2025-01-16")]).to_csv("days.csv", index=False)
    result = cli_json("history", "days.csv", "--discount", "estr", "-m", "raw", "-m", "estr=spline", "--out", "h.nc")
    assert [day["status"] for day in result["days"]] == ["ok", "ok"]
    history, fit = yb.load("h.nc"), yb.fit(MARKET, {"*": "raw", "estr": "spline"})
    assert history.zero.sel(portfolio="euribor-3m", t=10)[0] == pytest.approx(fit.curves["euribor-3m"].zero(10))
    assert history.market_yield.sel(instrument="basis 10Y").values == pytest.approx(0.000867)
