import datetime as dt

import numpy as np
import pytest
import QuantLib as ql
from scipy.interpolate import CubicSpline

import oracle
import yieldbench as yb
from support import EXACT, cli, zeros
from yieldbench import toolkit as tk

USD = yb.sample("usd-2008")
NO_FUTURES = USD.take([kind != "future" for kind in USD.kinds])
TURN = "turn_start=2008-12-31,turn_end=2009-01-02,turn_spread_bp=50"
SCHEMES = {
    "linear-cash": lambda d, t: (1 / d - 1) / t,
    "exponential-cash": lambda d, t: np.log((1 / d - 1) / t),
    "linear-df": lambda d, t: d,
    "exponential-df": lambda d, t: -np.log(d) / t,
    "log-linear-df": lambda d, t: np.log(d),
}


def years(*dates):
    return np.array([(dt.date.fromisoformat(date) - USD.date).days / 365 for date in dates])


def with_options(method, options):
    return f"{method}{',' if ':' in method else ':'}{options}"


@pytest.mark.parametrize("options", ["overlap=resolve", "overlap=keep", TURN])
@pytest.mark.parametrize(
    "method",
    [*EXACT[:-1], "spline:tension=0", "spline:tension=1e9", *(f"dualdense:scheme={scheme}" for scheme in SCHEMES)],
)
def test_all_33_instruments_reprice(method, options):
    table = yb.fit(USD, with_options(method, options)).residuals
    assert len(table) == 33
    assert np.abs(table.residual_bp).max() < 1e-6
    assert list(table.model_quote) == pytest.approx([getattr(i, "futures_price", i.rate) for i in USD.instruments])


def test_raw_gives_the_reference_discount_factors():
    dates = ["2008-01-24", "2008-03-19", "2008-06-18", "2012-03-21"]
    dates += ["2013-01-24", "2018-01-24", "2038-01-25", "2053-01-24"]
    expected = [0.99979449, 0.99423106, 0.98666332, 0.87826079, 0.84718755, 0.65957602, 0.23378959, 0.11828037]
    assert yb.fit(USD, "raw").curve.discount(years(*dates)) == pytest.approx(expected, abs=1e-7)


def overnight_market(convention):
    terms = ["1W", "1M", "3M", "6M", "1Y", "18M", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
    rates = 0.05 - 0.015 * np.sqrt(np.linspace(0, 1, len(terms)))
    pairs = zip(terms, rates, strict=True)
    return yb.Market(yb.OIS(date="2024-03-13", term=term, rate=rate, convention=convention) for term, rate in pairs)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("market", "method", "theirs"),
    [
        (NO_FUTURES, "raw", ql.PiecewiseLogLinearDiscount),
        (USD, "raw:overlap=keep", ql.PiecewiseLogLinearDiscount),
        (NO_FUTURES, "spline:tension=0,rescale=false", ql.PiecewiseNaturalLogCubicDiscount),
        *((overnight_market(name), "raw", ql.PiecewiseLogLinearDiscount) for name in oracle.OVERNIGHT),
    ],
)
def test_bootstraps_match_quantlib(market, method, theirs):
    _, helpers = oracle.rate_helpers(market)
    t = np.linspace(0, market.maturities.max(), 300)
    expected = oracle.discounts(theirs(oracle.day(market.date), helpers, ql.Actual365Fixed()), t)
    gap = np.abs(yb.fit(market, method).curve.discount(t) - expected).max()
    print(f"{method}: {gap:.1e}")
    assert gap <= 1e-9


@pytest.mark.reference
@pytest.mark.parametrize("name", oracle.OVERNIGHT)
def test_a_payment_lag_moves_zero_rates_very_little(name):
    market = overnight_market(name)
    _, helpers = oracle.rate_helpers(market, payment_lag=2)
    curve, t = ql.PiecewiseLogLinearDiscount(oracle.day(market.date), helpers, ql.Actual365Fixed()), market.maturities
    gap = 1e4 * np.abs(-np.log(oracle.discounts(curve, t)) / t - yb.fit(market, "raw").curve.zero(t)).max()
    print(f"{name}: {gap:.3f} bp")
    assert 0 < gap < 0.5


def test_the_default_spline_is_natural_in_rescaled_time():
    fit = yb.fit(USD, "spline:tension=0")
    nodes, t = fit.diagnostics["nodes"], np.linspace(0.1, 45, 200)

    def rescaled(t):
        return 1 + 32 * (t - nodes[0]) / (nodes[-1] - nodes[0])

    expected = CubicSpline(rescaled(nodes), fit.curve.zero(nodes) * rescaled(nodes), bc_type="natural")
    assert fit.curve.zero(t) * rescaled(t) == pytest.approx(expected(rescaled(t)), abs=1e-12)


def test_great_tension_is_raw_and_tension_acts_by_segment():
    t = np.linspace(0.1, 45, 200)
    straight = yb.fit(USD, "raw").curve.discount(t)
    assert yb.fit(USD, "spline:tension=1e10,rescale=false").curve.discount(t) == pytest.approx(straight, abs=1e-10)
    curve = yb.fit(USD, "spline:tension=[[0,0],[20,1e10]],rescale=false").curve
    assert np.ptp(curve.forward([26, 28, 29])) < 1e-9 < 1e-5 < np.ptp(curve.forward([12.5, 13, 14]))


@pytest.mark.parametrize("sigma", [0.01, 0.3, 2])
def test_a_tension_spline_solves_its_equation(sigma):
    basis = tk.TensionBasis([1, 4, 9], [sigma] * 3)
    t = np.linspace(1, 4, 12)
    shapes = np.column_stack([np.ones(12), t, np.exp(sigma * (t - 4)), np.exp(-sigma * t)])
    values = basis.integral(t)
    assert shapes @ np.linalg.lstsq(shapes, values)[0] == pytest.approx(values, abs=1e-9)
    left, here, right = basis.forward(4 + np.array([-1e-6, 0, 1e-6]))
    assert (right - here) / 1e-6 == pytest.approx((here - left) / 1e-6, abs=1e-5)


def test_dense_has_the_splines_quarterly_par_rates():
    swaps = yb.Market(yb.Swap(date=USD.date, term=f"{m}M", rate=0.04, convention="usd-libor") for m in (63, 135, 402))
    dense, spline, raw = (yb.fit(USD, method).price(swaps).model_quote for method in ("dense", "spline", "raw"))
    assert list(dense) == pytest.approx(list(spline), abs=1e-12)
    assert np.abs(raw - spline).min() > 1e-6


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_short_end_scheme_is_linear_in_its_own_quantity(scheme):
    t = np.arange(60, 145) / 365  # Inside the first future.
    discount = yb.fit(USD, f"dualdense:scheme={scheme}").curve.discount(t)
    bends = {name: np.abs(np.diff(quantity(discount, t), 2)).max() for name, quantity in SCHEMES.items()}
    assert [name for name, bend in bends.items() if bend < 1e-12] == [scheme]


def test_exponential_cash_is_refused_under_negative_rates():
    with pytest.raises(yb.FitError, match="needs positive rates"):
        yb.fit(zeros([0.25, 0.5, 1, 5], lambda t: -0.01), "dualdense:scheme=exponential-cash")


def test_keeping_the_overlap_swings_the_forward_about_the_first_future():
    inside = years("2008-04-01", "2008-06-01")
    resolved, kept = (yb.fit(USD, f"raw:overlap={rule}").curve.forward(inside) for rule in ("resolve", "keep"))
    assert resolved == pytest.approx(np.log1p(USD.instruments[2].rate * 91 / 360) * 365 / 91)
    assert kept[0] - 0.002 > resolved[0] > kept[1] + 0.002


def test_the_forward_across_the_first_turn_is_the_futures_rate_plus_the_spread():
    start, end = years("2008-12-31", "2009-01-02")
    plain, turned = (yb.fit(USD, method).curve.forward(start, end) for method in ("raw", f"raw:{TURN}"))
    assert turned - plain == pytest.approx(0.005, abs=1e-9)
    curve = yb.fit(USD, f"spline:{TURN}").curve
    assert curve.forward(start + 1e-9) - curve.forward(start - 1e-9) == pytest.approx(0.005 * 365 / 360, abs=1e-7)


def test_far_turns_come_from_the_futures_either_side():
    turns = yb.fit(USD, f"raw:{TURN}").diagnostics["turns"]
    before, december, after = (USD.instruments[USD.index(f"future {m}")].rate for m in ("SEP09", "DEC09", "MAR10"))
    assert (turns[1]["start"], turns[1]["end"]) == ("2009-12-31", "2010-01-04")
    assert turns[1]["spread_bp"] == pytest.approx(1e4 * (december - (before + after) / 2))
    assert len(yb.fit(USD, f"raw:{TURN},far_turns=false").diagnostics["turns"]) == 1


@pytest.mark.parametrize("method", EXACT)
def test_two_instruments_on_one_date_share_the_node(method):
    market = zeros([1, 2, 2, 5])
    fit = yb.fit(market.with_prices(market.prices * np.exp([0, 0.001, -0.001, 0])), method)
    assert list(fit.residuals.residual_bp) == pytest.approx([0, -5.26, 5.26, 0], abs=0.02)
    assert "(Z1, Z2)" in fit.warnings[0]


@pytest.mark.parametrize("method", EXACT)
def test_an_impossible_quote_is_named(method, tmp_path):
    (tmp_path / "q.csv").write_text("kind,term,quote\nois,1Y,2\nois,2Y,2\nois,3Y,80\n")
    message = cli("fit", "q.csv", "--date", "2024-03-13", "--convention", "eur-estr", "-m", method, code=2).stderr
    assert "No positive discount factor satisfies ois 3Y" in message
