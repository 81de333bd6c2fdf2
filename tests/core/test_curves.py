import attrs
import numpy as np
import pytest
from scipy import integrate, optimize

import yieldbench as yb


@attrs.frozen
class Sloped:
    """f(t) = 0.02 + 0.002 t, given by its discount factors alone."""

    def discount(self, t):
        return np.exp(-0.02 * t - 0.001 * t * t)


CURVE = yb.YieldCurve(Sloped(), frequency=2)


def test_rates_have_their_closed_forms():
    t = np.array([0.0, 0.5, 3, 20])
    assert CURVE.zero(t) == pytest.approx(0.02 + 0.001 * t)
    assert CURVE.forward(t) == pytest.approx(0.02 + 0.002 * t)
    assert CURVE.forward(2, 4) == pytest.approx(integrate.quad(lambda u: 0.02 + 0.002 * u, 2, 4)[0] / 2)
    assert CURVE.forward(2, 2.5, "simple") == pytest.approx((CURVE.discount(2) / CURVE.discount(2.5) - 1) * 2)


@pytest.mark.parametrize(("compounding", "f"), [("annual", 1), ("semiannual", 2), ("monthly", 12), (3, 3)])
def test_compounded_zeros_give_back_the_discount_factor(compounding, f):
    assert (1 + CURVE.zero(7, compounding) / f) ** (-7 * f) == pytest.approx(CURVE.discount(7))


def test_par_and_annuity_rates_price_their_bonds():
    t = np.arange(1, 21) / 2
    assert CURVE.par(10) / 2 * CURVE.discount(t).sum() + CURVE.discount(10) == pytest.approx(1)
    rate = optimize.brentq(lambda y: ((1 + y / 2) ** (-2 * t)).sum() - CURVE.discount(t).sum(), 0, 1)
    assert CURVE.annuity(10) == pytest.approx(rate)


@pytest.mark.parametrize("rate", ["discount", "zero", "forward", "par", "annuity"])
def test_scalars_give_floats_and_arrays_keep_their_shape(rate):
    read = getattr(CURVE, rate)
    assert type(read(2)) is float
    assert read([[1, 2, 0.1], [3, 0, 4]])[0, 1] == pytest.approx(read(2))
    with pytest.raises(yb.InputError):
        read(-1)


def test_no_rate_is_given_where_the_discount_factor_is_negative():
    curve = yb.fit(yb.sample("bunds-1989"), "polynomial:degree=1").curve
    with pytest.raises(yb.FitError, match=r"no positive discount factor.*polynomial continues"):
        curve.zero(40)
