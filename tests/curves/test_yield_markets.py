"""Publishers' curve files, and par and zero yields as markets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import yieldbench as yb
from oracle import day, set_today
from support import METHODS, cli, cli_json, data

EIOPA = "curves/EIOPA_RFR_20221231_Term_Structures.xlsx"


def treasury():
    return data("curves/treasury_par_2022.csv")


@pytest.mark.parametrize("date", ["2022-12-30", "2022-08-31"])
def test_the_treasurys_par_yields_give_quantlibs_curve(date):
    row = pd.read_csv(treasury(), index_col=0, parse_dates=True).loc[date].dropna()
    today, helpers = set_today(pd.Timestamp(date)), []
    for title, rate in row.items():
        end, quote = today + ql.Period(title.replace(" ", "")[:-1]), ql.QuoteHandle(ql.SimpleQuote(100))
        is_bill = end < today + ql.Period("6M")
        rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Forward, False)
        schedule = ql.Schedule(today, end, ql.Period("6M"), *rule)
        day_count = ql.Actual365Fixed() if is_bill else ql.ActualActual(ql.ActualActual.ISMA, schedule)
        helpers.append(ql.FixedRateBondHelper(quote, 0, 100, schedule, [rate / 100], day_count, ql.Unadjusted))
    peer, t = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed()), np.linspace(0.01, 30, 100)
    expected = [peer.discount(years) for years in t]
    assert yb.read_curves(treasury(), date=date)[0].discount(t) == pytest.approx(expected, abs=1e-10)
    fit = yb.fit(yb.read_market(treasury(), date=date), "raw")
    assert fit.curve.discount(t) == pytest.approx(expected, abs=1e-10)
    assert (100 * fit.residuals.market_quote).tolist() == pytest.approx(row.tolist())
    assert day(fit.date) == today


def test_the_banks_spot_rates_have_the_forwards_that_it_publishes():
    path = data("curves/boe_nominal_2025-10.xlsx")
    sheets = pd.read_excel(path, sheet_name=None, header=3, index_col=0, engine="calamine")
    forwards, short = sheets["2. fwd curve"].dropna(how="all").iloc[:, 3:-4], sheets["3. spot, short end"]
    curves = yb.read_curves(path, interpolation="log-cubic")
    assert [curve.date for curve in curves] == [stamp.date() for stamp in forwards.index]
    assert curves[0].zero([1, 40]) == pytest.approx([short.iloc[1, 11] / 100, 0.05345799786461936], abs=1e-15)
    assert curves[0].warnings == ()
    for curve, row in zip(curves, forwards.to_numpy(), strict=True):
        assert 100 * curve.forward(forwards.columns.to_numpy(float)) == pytest.approx(row, abs=0.001)
    with pytest.raises(yb.InputError, match="holds no spot rates"):
        yb.read_curves(path, sheet="2. fwd curve")


def test_japans_era_dates_and_code_page():
    curves = yb.read_curves(data("curves/japan_mof_jgbcm.csv"))
    assert (len(curves), str(curves[0].date), str(curves[-1].date)) == (400, "2024-11-07", "2026-06-30")
    assert 100 * curves[-1].par([1, 10, 40]) == pytest.approx([1.165, 2.69, 3.792], abs=0.004)


@pytest.mark.reference
def test_smith_wilson_finds_eiopas_alpha_and_curve_from_its_liquid_rates():
    (published,) = yb.read_curves(data(EIOPA), name="Euro")
    assert published.zero([1, 150], "annual") == pytest.approx([0.03176, 0.03284], abs=1e-15)
    market = yb.read_market(f"{data(EIOPA)}:Euro", max_maturity=published.parameters["last_liquid_point"])
    fit = yb.fit(market, "smith-wilson:alpha=auto", ufr=published.parameters["ufr"])
    gap_bp = 1e4 * np.abs(fit.curve.zero(published.times) - published.zero(published.times)).max()
    print(f"α = {fit.parameters['alpha']:.6f}; spot rates within {gap_bp:.2f} bp")
    assert len(market) == 20
    assert fit.parameters["alpha"] == pytest.approx(0.120275, abs=0.002)
    assert gap_bp < 0.5


def test_every_method_is_ranked_on_par_yields_and_a_tenor_is_one_instrument_over_the_dates():
    result = cli_json("compare", treasury(), "--from", "2022-12-29", "--no-criteria", "--out", "c.nc")
    assert {row["method"] for row in result["summary"] if row["verdict"] != "not ranked"} == set(METHODS)
    assert len(np.unique(yb.load("c.nc").distinct_instrument)) == 13


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "days"), [(["--from", "2022-12-01"], 21), pytest.param([], 249, marks=pytest.mark.exhaustive)]
)
def test_compare_runs_on_the_treasurys_year_with_its_defaults(flags, days):
    result = cli_json("compare", treasury(), *flags)
    assert len(result["dates"]) == days
    assert result["summary"][0]["verdict"] == "best"


def test_history_and_a_study_run_on_yields():
    path = data("curves/boe_nominal_2025-10.xlsx")
    days = cli_json("history", path, "-m", "spline")["days"]
    assert [one["rmse_bp"] for one in days] == pytest.approx([0] * 7, abs=1e-6)
    words = ("--preset", "market", "--market", treasury(), "--date", "2022-12-30", "--runs", 5)
    rows = cli_json("simulate", *words, "-m", "raw", "-m", "svensson")["overall"]
    assert [row["failures"] for row in rows] == [0, 0]


def test_yields_may_be_rows_of_a_rates_table_and_a_residual_is_in_the_quotes_own_terms():
    Path("yields.csv").write_text("kind,term,quote\nzero,0.5,5\nzero,1Y,4\npar,2Y,4.5\npar,5Y,4")
    market = yb.read_market("yields.csv", date="2023-03-13", convention="de-bund", compounding="annual")

    class Flat:
        def fit(self, market):
            return yb.fit(yb.Market([yb.ZeroYield(date="2023-03-13", term="9", rate=0.03)]), "raw").curve

    rows = yb.fit(market, Flat()).residuals
    discount = np.exp(-0.03 * np.array([366, 731]) / 365)
    expected = [np.expm1(0.03), np.expm1(0.03), (1 - discount[1]) / discount.sum()]
    assert rows.model_quote[:3].tolist() == pytest.approx(expected, abs=1e-13)
    assert yb.fit(market.with_quotes({"zero 1Y": 0.06}), "raw").curve.zero("1Y", "annual") == pytest.approx(0.06)


def test_a_price_file_with_a_mistyped_header_is_not_taken_for_a_curve():
    Path("bonds.csv").write_text("isin,coupon,maturity,par,prce\nA,4,2030-01-15,100,99")
    assert "no column for clean_price" in cli("fit", "bonds.csv", "--date", "2024-03-12", code=2).stderr
    Path("bills.csv").write_text("maturity,discount\n2024-06-13,0.95")
    assert "a market needs prices or yields" in cli("fit", "bills.csv", "--date", "2024-03-12", code=2).stderr


def test_a_band_stays_within_reason_where_only_the_short_end_shows_any_noise():
    fit = yb.fit(yb.read_market(treasury(), date="2022-12-30"), "kernel-ridge")
    band = yb.confidence_bands(fit, [0.25, 2, 30]).zero
    assert (np.diff(widths := band.upper - band.estimate) > 0).all()
    assert widths[-1] < 1
