"""Curves that QuantLib exported: a clean one passes and is identified, and each planted fault is found."""

import json

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import yieldbench as yb
from sofr_week import DATES, QUOTES, bootstrap, breaches, statuses, validate, week_of_curves, with_a_stale_quote
from support import data

KINDS = {"raw": ql.PiecewiseLogLinearDiscount, "spline:tension=0,rescale=false": ql.PiecewiseNaturalLogCubicDiscount}
OTHERS = {
    "raw:interpolation=linear-zero": ql.PiecewiseLinearZero,
    "raw:interpolation=log-kruger": ql.PiecewiseKrugerLogDiscount,
}
each_kind = pytest.mark.parametrize("method", KINDS)


def on_tenors(quotes=QUOTES, kind=ql.PiecewiseLogLinearDiscount):
    """Continuous zero rates in percent, at tenors that are not the curve's nodes."""
    rows = []
    for date, own in quotes.groupby("date"):
        curve = bootstrap(date, own, kind)
        curve.enableExtrapolation()
        ends = {
            term: curve.referenceDate() + ql.Period(term)
            for term in ("1M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "12Y", "20Y", "25Y", "31Y")
        }
        rates = {
            term: 100 * curve.zeroRate(end, ql.Actual365Fixed(), ql.Continuous).rate() for term, end in ends.items()
        }
        rows += [{"quote_date": date, "term": term, "zero": rate} for term, rate in rates.items()]
    return pd.DataFrame(rows)


@pytest.mark.parametrize(
    ("method", "every"), [*((name, 30) for name in KINDS | OTHERS), *((name, None) for name in KINDS)]
)
def test_a_clean_export_passes_and_its_interpolation_is_identified(method, every):
    result = validate(week_of_curves(QUOTES, every, kind=(KINDS | OTHERS)[method]), methods=None)
    assert (result.verdict, breaches(result)) == ("pass", [])
    assert json.loads(result.attrs["identified"]) == [method]
    assert result.max_gap_bp.idxmin().item() == method
    assert yb.select(result.dates_reproduced, method=method) == 5
    assert np.abs(result.curve_error_bp).max() < 1e-4


@each_kind
def test_a_sparse_export_is_not_blamed_for_our_interpolation(method):
    result = validate(on_tenors(kind=KINDS[method]))
    assert result.verdict == "pass"
    assert np.abs(result.error_bp).max() > 0.3
    assert np.abs(result.curve_error_bp).max() < 0.01
    assert "Tested only at the export's points" in result.attrs["not_tested"]


def test_an_interpolation_that_is_given_is_the_curves_own():
    result = validate(yb.read_curves(on_tenors(), interpolation="log-linear"))
    assert statuses(result)["repricing"] == "fail"
    assert not result.interpolation_bp.any()


def test_a_clean_export_by_a_method_that_we_lack_passes_without_being_identified():
    result = validate(week_of_curves(QUOTES, 91, kind=ql.PiecewiseLogParabolicCubicDiscount), methods=None)
    assert (result.verdict, result.attrs["identified"]) == ("pass", "[]")


class OffFourPercent:
    """A method whose zero rate is 4%, plus a shift everywhere and a hump at five years."""

    def __init__(self, shift_bp=0, hump_bp=0):
        self.shift_bp, self.hump_bp = shift_bp, hump_bp

    def fit(self, market):
        return self

    def discount(self, t):
        return np.exp(-t * (0.04 + 1e-4 * (self.shift_bp + self.hump_bp * np.exp(-((t - 5) ** 2)))))


@pytest.mark.parametrize(
    ("hump_bp", "nearest"), [(1, "humped."), (10, "shifted by the largest gap, and humped by the typical gap.")]
)
def test_the_headline_agrees_with_the_table_on_which_rebuild_is_nearest(hump_bp, nearest):
    flat = pd.DataFrame({"term": [f"{years}Y" for years in range(1, 32)], "zero": 4.0 + 1e-9})
    rebuilds = {"shifted": OffFourPercent(shift_bp=2), "humped": OffFourPercent(hump_bp=hump_bp)}
    export = yb.read_curves(flat, compounding="continuous", day_count="ACT/365F")
    result = validate(export, QUOTES[:16], rebuilds)
    assert result.max_gap_bp.values == pytest.approx([2, hump_bp], abs=1e-3)
    assert json.loads(result.attrs["headline"])[1].endswith(f"The nearest independent rebuild is {nearest}")


@each_kind
@pytest.mark.parametrize("every", [30, None])
def test_a_stale_quote_in_the_curve_is_located(method, every):
    result = validate(week_of_curves(with_a_stale_quote(QUOTES, "7Y", 2), every, kind=KINDS[method]))
    (found,) = breaches(result, "repricing")
    move = 100 * np.diff(QUOTES.quote[QUOTES.term == "7Y"])[1]
    assert (found["date"], found["subject"], found["value"]) == (DATES[2], "ois 7Y", pytest.approx(abs(move), abs=0.01))
    assert f"its quote of {DATES[1]}, which looks stale" in found["detail"]
    assert {each["date"] for each in breaches(result)} == {DATES[2]}
    assert (result.verdict, json.loads(result.attrs["identified"])) == ("fail", [method])


def test_a_stale_quote_that_the_curve_faithfully_reprices_is_located():
    quotes = with_a_stale_quote(QUOTES, "7Y", 2)
    (found,) = breaches(validate(week_of_curves(quotes), quotes))
    assert (found["check"], found["date"], found["subject"]) == ("stale_quote", DATES[2], "ois 7Y")


@each_kind
def test_a_wrong_day_count_is_named(method):
    wrong = ql.OvernightIndex("SOFR", 0, ql.USDCurrency(), ql.Sofr().fixingCalendar(), ql.Actual365Fixed())
    found = breaches(validate(week_of_curves(QUOTES, 30, kind=KINDS[method], index=wrong)), "repricing")
    assert len(found) == len(QUOTES)
    assert all("ACT/360 and ACT/365" in each["detail"] for each in found)


@each_kind
@pytest.mark.parametrize("by", ["tenor", "date"])
def test_yesterdays_curve_is_named(method, by):
    export = week_of_curves(QUOTES, 30, kind=KINDS[method])
    old = export[export.quote_date == DATES[2]].assign(quote_date=DATES[3])
    if by == "tenor":
        old["date"] = (pd.to_datetime(old.date) + pd.Timedelta(days=1)).astype(str)
    result = validate(pd.concat([export[export.quote_date != DATES[3]], old]))
    assert {each["date"] for each in breaches(result)} == {DATES[3]}
    assert f"prices the quotes of {DATES[2]}" in breaches(result, "repricing")[0]["detail"]
    assert statuses(result)["unexplained_move"] == "fail"


@each_kind
@pytest.mark.parametrize("rate", ["zero", "forward"])
@pytest.mark.parametrize("dates", [DATES, DATES[1:2]])
def test_a_spike_of_one_basis_point_that_no_quote_sees_is_located(method, rate, dates):
    quotes = QUOTES[QUOTES.date.astype(str).isin(dates)]
    export = week_of_curves(quotes, 30, kind=KINDS[method]).reset_index(drop=True)
    own = export.index[export.quote_date == DATES[1]]
    years = (pd.to_datetime(export.date[own]) - pd.Timestamp(DATES[1])).dt.days / 365
    at = (years - 8.5).abs().idxmin()
    if rate == "zero":
        export.loc[at, "discount"] *= np.exp(-1e-4 * years[at])
    else:
        export.loc[at : own[-1], "discount"] *= np.exp(-1e-4 * (years[at] - years[at - 1]))
    result = validate(export, quotes)
    (found,) = breaches(result, "spike")
    assert (found["date"], found["subject"][:10], result.verdict) == (DATES[1], export.date[at], "fail")
    assert f"The {rate} rate stands +1.00 bp" in found["detail"]
    assert statuses(result)["repricing"] == "pass"


def test_our_own_wrong_assumption_is_pointed_out():
    export = on_tenors()
    export["zero"] = 100 * np.expm1(export.zero / 100)
    assert "when it is read with --compounding annual." in breaches(validate(export), "repricing")[0]["detail"]
    assert validate(yb.read_curves(export, compounding="annual")).verdict == "pass"


def test_rounding_in_the_export_is_neither_a_breach_nor_a_pass():
    result = validate(week_of_curves(QUOTES, 30).round(6))
    assert result.verdict == "pass"
    over = np.abs(result.curve_error_bp.values) > 0.1
    assert over.any()
    assert set(result.quote_status.values[over]) == {"undecided"}
    assert "Undecided" in result.attrs["not_tested"]
    coarse = validate(week_of_curves(QUOTES, 30).round(4))
    assert (statuses(coarse)["repricing"], coarse.verdict) == ("not-run", "fail")


def test_quotes_beyond_the_export_are_not_covered_and_a_missing_date_is_no_pass():
    export = week_of_curves(QUOTES)
    short = validate(export[export.date < "2041"])
    assert {each["subject"] for each in breaches(short)} == {"ois 20Y", "ois 30Y"}
    assert set(short.quote_status.sel(instrument="ois 30Y").values) == {"not covered"}
    assert short.error_bp.sel(instrument="ois 30Y").isnull().all()
    gap = validate(export[export.quote_date != DATES[1]])
    assert (gap.verdict, statuses(gap)["repricing"], breaches(gap)) == ("fail", "not-run", [])
    assert f"no curve for this date. ({DATES[1]})" in gap.attrs["not_tested"]


def test_negative_forwards_jumps_and_wild_extrapolation_have_their_closed_form_sizes():
    quotes = QUOTES[QUOTES.date.astype(str) == DATES[0]]
    forwards = np.full(40, 0.04)
    forwards[[12, 35]] = -0.005, 0.07
    export = pd.DataFrame({"years": np.arange(1, 41), "discount": np.exp(-np.cumsum(forwards))})
    values = yb.summary(validate(export, quotes)).set_index("name").value
    assert values[["negative_forward", "forward_jump", "extrapolation"]].tolist() == pytest.approx([50, 450, 300])


def test_outlying_quotes_and_a_repeated_day_are_found_without_any_curve():
    quotes = QUOTES.copy()
    quotes.loc[quotes.date.astype(str) == DATES[1], "quote"] = quotes.quote[:16].values
    quotes.loc[(quotes.date.astype(str) == DATES[4]) & (quotes.term == "4Y"), "quote"] += 0.45
    result = validate(week_of_curves(quotes), quotes)
    assert [(each["date"], each["subject"]) for each in breaches(result, "outlying_quote")] == [(DATES[4], "ois 4Y")]
    assert [each["date"] for each in breaches(result, "repeated_day")] == [DATES[1]]


@pytest.mark.reference
@pytest.mark.parametrize(
    ("name", "status", "low", "high"), [("smoothed", "fail", 0.2, 0.29), ("exact", "pass", 0, 1e-5)]
)
def test_the_sonia_exports_on_the_meeting_swaps(name, status, low, high):
    market = yb.read_market(data("swaps/sonia-2025-11-27.csv"))
    curves = yb.read_curves(data(f"swaps/sonia-2025-11-27-{name}.csv"))
    result = yb.validate(market, curves, policy={"repricing": 0.1}, workers=1)
    meetings = result.sel(instrument=[id for id in market.ids if " to " in id])
    print(name, meetings.error_bp.values.round(6))
    assert meetings.quote_status.values.tolist() == [[status] * 4]
    assert ((low <= np.abs(meetings.error_bp)) & (np.abs(meetings.error_bp) <= high)).all()
    assert "ois 18M, ois 2Y, ois 3Y, ois 4Y, ois 5Y" in result.attrs["not_tested"]


def test_a_projection_curve_is_validated_on_the_exports_own_discount_curve():
    yb.export(yb.fit(yb.read_market("eur-made-up", discount="estr"), "spline"), "curves.csv")
    table = pd.read_csv(yb.__path__[0] + "/_samples/eur-made-up.csv").query("portfolio == 'euribor-6m'")
    market = yb.read_market(table, discount="curves.csv:estr", interpolation="log-cubic")
    result = yb.validate(market, yb.read_curves("curves.csv"), ["raw", "spline"], workers=1)
    assert (result.verdict, result.attrs["identified"]) == ("pass", '["spline"]')
    assert "Only euribor-6m is validated" in result.attrs["not_tested"]


def test_an_export_of_par_yields_is_set_against_the_rebuilds_own_par_yields():
    market = yb.sample("bunds-1989")
    years = np.array([1, 2, 3, 5, 7, 10.0])
    export = pd.DataFrame({"years": years, "par": 100 * yb.fit(market, "fnz").curve.par(years)})
    result = yb.validate(market, yb.read_curves(export, compounding="annual"), ["svensson", "fnz"], workers=1)
    assert result.attrs["identified"] == '["fnz"]'
    assert yb.select(result.max_gap_bp, method="fnz") < 1e-6
