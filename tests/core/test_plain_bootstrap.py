"""The undamped bootstrap gives the general solver's answer, or none."""

import numpy as np
import pytest

import yieldbench as yb
from support import with_noise, zeros
from yieldbench import toolkit as tk
from yieldbench.toolkit._plain_bootstrap import plain_bootstrap

USD = yb.sample("usd-2008").active()


def solved(market, basis, start):
    return plain_bootstrap(market.flows, tk.basis_design(market, basis), market.prices, start)


@pytest.mark.parametrize("shape", ["lines", "spline"])
@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_the_general_solver(shape, seed):
    market, nodes = with_noise(USD, np.random.default_rng(seed), 3), tk.market_nodes(USD)
    basis = tk.LogLinearBasis(nodes.times) if shape == "lines" else tk.tension_basis(market, nodes, 1.0, "rescaled")
    general = tk.solve_nodes(market, market.prices[None], nodes, tk.basis_model(market, basis), "price")
    assert solved(market, basis, 0.04 * nodes.times).single() == pytest.approx(general.single(), abs=1e-13)


def test_zero_coupon_bonds_give_their_own_rates():
    t = np.array([0.5, 2, 10, 30])
    market = zeros(t, lambda t: 0.01 * np.sqrt(t) - 0.01)
    found = solved(market, tk.LogLinearBasis(t), np.zeros(4)).single()
    assert found / t == pytest.approx(0.01 * np.sqrt(t) - 0.01, abs=1e-15)


def test_what_has_no_answer_is_left_to_the_general_solver_to_explain():
    t = np.array([1.0, 2.0])
    # The second is priced below the value of its first payment alone.
    impossible = yb.Market(
        [
            yb.CashFlows(id="A", dates=[1], amounts=[100], price=95),
            yb.CashFlows(id="B", dates=t, amounts=[50, 100], price=40),
        ]
    )
    assert solved(impossible, tk.LogLinearBasis(t), 0.05 * t) is None
    with pytest.raises(yb.InputError, match="No positive discount factor satisfies B"):
        yb.fit(impossible, "raw")
    # No price sees the node at three years.
    assert solved(zeros([0.5, 1.0]), tk.LogLinearBasis([1.0, 3.0]), np.zeros(2)) is None
