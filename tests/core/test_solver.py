import numpy as np
import pytest
from scipy.optimize import least_squares

import yieldbench as yb
from support import INPUTS
from yieldbench import toolkit as tk

ERRORS = ["price", "duration", "log-duration", "yield", "spread"]
BASIS = tk.ExponentialBasis([8, 2])


def quoted_market():
    """Bonds with bids, asks and unequal weights."""
    bonds = [
        yb.Bond(
            date=b.date, maturity=b.maturity, coupon=b.coupon, convention=b.convention, weight=1 + i % 3,
            bid=b.clean_price - 0.01 * (i + 1), ask=b.clean_price + 0.01 * (i + 1),
        )
        for i, b in enumerate(yb.read_market(INPUTS / "clean.csv").instruments)
    ]  # fmt: skip
    return yb.Market(bonds)


def by_definition(market, y, error):
    residuals = []
    for bond in market.instruments:
        t = (np.array([bond.settlement, *bond.schedule.dates], "M8[D]") - np.datetime64(bond.date)).astype(float) / 365
        discount = np.exp(-y[0] * t - y[1] * 8 * (1 - np.exp(-t / 8)) - y[2] * 2 * (1 - np.exp(-t / 2)))
        values = bond.schedule.amounts * discount[1:] / discount[0]
        model, gap = values.sum(), values.sum() - bond.price
        each = {
            "price": gap,
            "duration": gap / bond.duration(),
            "log-duration": np.log(model / bond.price) / (values @ (t[1:] - t[0]) / model),
            "yield": bond.yield_to_maturity() - bond.yield_to_maturity(model),
            "spread": gap / (bond.ask - bond.bid),
        }
        residuals.append(np.sqrt(bond.weight) * each[error])
    return np.array(residuals)


@pytest.mark.parametrize("error", ERRORS)
def test_the_solver_finds_scipys_minimum_of_each_error(error):
    market = quoted_market()
    tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
    expected = least_squares(lambda y: 1e4 * by_definition(market, y, error), [0.04, 0, 0], "3-point", **tight).x
    found = yb.fit(market, "magpie:decays=[8,2]", error=error).parameters
    assert [found[f"y{i}"] for i in range(3)] == pytest.approx(expected, abs=1e-8)


def models(market):
    design = BASIS.integral(market.flows.times)

    def squared(x):
        return (x * x) @ design.T, 2 * x[:, None] * design

    return {
        "log-linear": tk.LogLinearModel(market.flows, design),
        "linear": tk.LinearModel(market.flows, np.ones(len(design)), -design / 3),
        "any": tk.CurveModel(market.flows, squared),
    }


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("model", ["log-linear", "linear", "any"])
def test_jacobians_match_finite_differences(model, error):
    market = quoted_market()
    objective = tk.Objective(market, market.prices[None], models(market)[model], error)
    x, rows = np.array([[0.05, 0.02, -0.03]]), np.zeros(3, dtype=int)
    slopes = (objective(x + 1e-6 * np.eye(3), rows)[0] - objective(x - 1e-6 * np.eye(3), rows)[0]).T / 2e-6
    np.testing.assert_allclose(objective(x, rows[:1])[1][0], slopes, rtol=1e-6, atol=1e-8 * np.abs(slopes).max())


def rosenbrock(x, rows):
    jacobian = np.zeros((len(x), 3, 2))
    jacobian[:, 0, 0], jacobian[:, 0, 1], jacobian[:, 1, 0] = -200 * x[:, 0], 100, -1
    return np.column_stack([100 * (x[:, 1] - x[:, 0] ** 2), 1 - x[:, 0], 0 * x[:, 0]]), jacobian


def test_step_control_follows_a_curved_valley_and_a_bad_row_spoils_no_other():
    found = tk.gauss_newton(rosenbrock, np.array([[-1.2, 1], [np.nan, 0], [3, -4]]), resolution=1e-15)
    assert found.x[[0, 2]] == pytest.approx(1)
    assert list(found.failures) == [1]


def test_bounds_hold():
    box = (np.array([-2.0, -2]), np.array([0.5, 2]))
    found = tk.gauss_newton(rosenbrock, np.array([[0.0, 0]]), resolution=1e-15, bounds=box)
    assert found.single() == pytest.approx([0.5, 0.25], abs=1e-6)


def test_an_unconverged_fit_is_an_error():
    with pytest.raises(yb.FitError, match="did not converge"):
        tk.gauss_newton(rosenbrock, np.array([[-1.2, 1]]), resolution=1e-15, max_iterations=3).single()


def test_the_spread_error_needs_spreads():
    with pytest.raises(yb.NotApplicableError, match="ask above a bid"):
        yb.fit(yb.sample("bunds-1989"), "magpie:decays=[3],error=spread")
