import numpy as np
import pytest

import yieldbench as yb
from support import cli_json, data, gilt_file, gilts, priced_on, zeros
from yieldbench import toolkit as tk
from yieldbench_magpie._hessian import second_derivatives

SOCGEN = np.array([12, 5, 2, 0.5, 1 / 12])
Y = np.array([0.04, 0.02, -0.05, 0.02, -0.004, 0.001])


def exponentials(y, z=SOCGEN):
    return lambda t: np.exp(-y[0] * t - (y[1:] * z) @ (1 - np.exp(-t / np.array(z)[:, None])))


def ys(fit):
    return np.array([value for name, value in fit.parameters.items() if name.startswith("y")])


def test_it_recovers_its_own_curve():
    market = priced_on(yb.sample("usd-2008"), exponentials(Y))
    assert ys(yb.fit(market, "magpie:decays=socgen")) == pytest.approx(Y, abs=1e-10)


def test_the_old_model_recovers_its_decays_too():
    market = priced_on(yb.sample("usd-2008"), exponentials(Y[:3], [9.0, 1.5]))
    found = yb.fit(market, "exponential").parameters
    assert list(found.values()) == pytest.approx([*Y[:3], 9, 1.5], rel=1e-6)


@pytest.mark.reference
def test_societe_generales_gilt_curve():
    files = gilt_file(2012), data("gilts/repo_standin_2012-02-29.csv")
    spec, at = "magpie:decays=socgen,free=[0]", "2,5,10,20,30,50,100"
    result = cli_json("fit", *files, "--date", "2012-02-29", "-m", spec, "--at", at)
    spreads = 1e4 * np.diff(result["curves"]["dmo_gilts_daily_2012"]["par"])
    assert spreads == pytest.approx([59, 117, 93, 15, -3, -9], abs=2)
    (bond,) = (row for row in result["instruments"] if row["name"] == "8¾% Treasury Stock 2017")
    print(f"Par spreads {spreads.round(1)}; the 8¾% 2017 at {bond['residual_bp']:.1f} bp")
    assert bond["residual_bp"] == pytest.approx(-6.5, abs=1)
    curve = yb.fit(yb.read_market(*files, date="2012-02-29"), spec).curves["dmo_gilts_daily_2012"]
    forwards = curve.forward(np.linspace(0, 1000, 20_000), compounding="semiannual")
    assert (forwards.max(), forwards[-1]) == pytest.approx((0.0458, 0.0267), abs=3e-4)


def test_the_move_in_y5_that_offsets_y4_at_one_year():
    integrals = tk.ExponentialBasis(SOCGEN).integral(np.ones(1))[0]
    assert -integrals[4] / integrals[5] == pytest.approx(-5.188, abs=5e-4)


def exposures(market):
    flows, design = market.flows, tk.ExponentialBasis(SOCGEN).integral(market.flows.times)
    return design[flows.columns] - design[flows.settles[flows.owners]]


def test_single_cash_flows_take_one_step_and_their_hessian_ignores_prices():
    market = zeros(np.geomspace(0.05, 30, 20), lambda t: 0.03 + 0.01 * np.sin(t))
    # The second iteration only confirms that the first step arrived.
    assert yb.fit(market, "magpie:decays=socgen").diagnostics["iterations"] == 2
    first, second = (second_derivatives(m, exposures(m), Y)[0] for m in (market, market.with_prices(market.prices / 2)))
    np.testing.assert_allclose(first, second, rtol=1e-10)


def test_the_hessian_is_that_of_the_true_error():
    market = yb.sample("bunds-1989")
    objective = tk.Objective(
        market, market.prices[None], tk.basis_model(market, tk.ExponentialBasis(SOCGEN)), "log-duration"
    )

    def error(y):
        return np.sum(objective(y[None], np.zeros(1, int))[0] ** 2)

    steps = 1e-3 * np.eye(6)
    expected = [
        [error(Y + a + b) - error(Y + a - b) - error(Y - a + b) + error(Y - a - b) for a in steps] for b in steps
    ]
    np.testing.assert_allclose(
        second_derivatives(market, exposures(market), Y)[0], np.array(expected) / 4e-6, rtol=1e-5
    )


def test_automatic_decays_on_the_papers_gilts():
    # The DMO (2000) prints each gilt's coupon and year. All are taken to mature on 7 September.
    coupons = [8, 10, 7, 7, 9.75, 8, 10, 6.5, 5, 6.75, 9.5, 8.5, 7.75, 7.5, 8.5, 7.25, 9, 5.75, 6.25, 9, 9, 8, 8, 8.75]
    years = [0, 1, 1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 11, 12, 13, 15, 17, 21, 28, 32]
    bonds = [
        yb.Bond(date="2000-03-31", maturity=f"{2000 + year}-09-07", coupon=coupon / 100, convention="uk-gilt")
        for coupon, year in zip([*coupons, 8, 6, 4.25], years, strict=True)
    ]
    deposits = [
        yb.Deposit(date="2000-03-31", term=term, rate=0.055, convention="gbp-sonia") for term in ("1W", "2W", "1M")
    ]
    market = priced_on(yb.Market(bonds + deposits), lambda t: np.exp(-0.055 * t))
    decays = np.array(yb.fit(market, "magpie").settings["decays"])
    # Magpie's authors give round figures, for a portfolio that they do not list.
    assert decays == pytest.approx([15, 2.5, 0.5, 5 / 52, 4 / 365], rel=0.15)


def test_few_instruments_lower_n_with_a_warning():
    fit = yb.fit(zeros([1, 2, 5, 10]), "magpie")
    assert len(fit.settings["decays"]) == 3
    assert "n drops from 5 to 3" in fit.warnings[0]


def portfolios(**curves):
    """Swaps' cash flows for each portfolio, priced on its own y's."""
    items = []
    for name, (rows, y) in curves.items():
        market = priced_on(yb.sample("usd-2008").take(rows), exponentials(np.array(y)))
        for item, price in zip(market.instruments, market.prices, strict=True):
            flows = {key: getattr(item.schedule, key) for key in ("settlement", "dates", "amounts")}
            items.append(yb.CashFlows(id=f"{name} {item.id}", portfolio=name, price=price, **flows))
    return yb.Market(items, "2008-01-22")


def test_a_credit_curve_of_two_bonds_borrows_the_rest():
    spread = np.array([0.01, -0.004, 0, 0, 0, 0])
    market = portfolios(govt=(range(33), Y), credit=([20, 27], Y + spread))
    fit = yb.fit(market, "magpie:decays=socgen,free=[0,1]")
    t = np.array([0.5, 3, 40])
    assert fit.curves["credit"].discount(t) == pytest.approx(exponentials(Y + spread)(t))
    with pytest.raises(yb.FitError, match=r"cannot determine y0\[credit\], y1\[credit\], y2\[credit\]\."):
        yb.fit(market, "magpie:decays=socgen,free=[0,1,2]")


def test_a_table_of_links_partitions_each_factor():
    one, two = 0.003 * np.eye(6)[:2]
    market = portfolios(swap=(range(33), Y), strip=(range(18, 33), Y + one + two), plain=(range(18, 30), Y + two))
    fit = yb.fit(market, "magpie:decays=socgen,links=[free,[[strip,plain]],shared,shared,shared,shared]")
    assert fit.rmse_bp < 1e-7
    assert fit.parameters["y1[strip+plain]"] - fit.parameters["y1[swap]"] == pytest.approx(0.003)


def test_an_unpriced_instrument_moves_the_decays_and_not_the_ys():
    market = gilts().active()
    unpriced = market.with_prices(np.where(np.arange(len(market)) < 3, np.nan, market.prices))
    without = market.take(range(3, len(market)))
    assert yb.fit(unpriced).settings["decays"][-1] < 0.6 * yb.fit(without).settings["decays"][-1]
    fit = yb.fit(unpriced, "magpie:decays=cairns")
    assert ys(fit) == pytest.approx(ys(yb.fit(without, "magpie:decays=cairns")))
    assert fit.residuals.model_price.notna().all()
