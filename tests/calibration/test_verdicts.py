"""Verdicts and intervals, by simulation: equal methods are rarely marked, and a worse one is found."""

import zlib

import attrs
import numpy as np
import pytest

import yieldbench as yb
from support import gilts, priced_on, with_noise, zeros
from yieldbench._compare.gaps import Gaps
from yieldbench._verdicts import worse_beyond_noise

pytestmark = pytest.mark.reference


@attrs.frozen(eq=False)
class Jittered:
    """The true flat curve, with an error in the zero rate at each of some times."""

    times: np.ndarray
    errors: np.ndarray

    def discount(self, t):
        nearest = np.abs(t[:, None] - self.times).argmin(axis=1)
        return np.exp(-(0.05 + self.errors[..., nearest]) * t)


@attrs.frozen(eq=False)
class Guess:
    """A method whose errors are its own and independent, so that all of one `size_bp` are equally good."""

    seed: int
    times: np.ndarray
    size_bp: object = 1.0
    draw: str = "normal"

    def _curve(self, prices):
        generator = np.random.default_rng([self.seed, zlib.crc32(prices.tobytes())])
        shape = (*prices.shape[:-1], len(self.times))
        shocks = generator.normal(size=shape) if self.draw == "normal" else generator.standard_t(4, shape)
        return Jittered(self.times, 1e-4 * self.size_bp * shocks)

    def fit(self, market):
        return self._curve(market.prices)

    def fit_batch(self, market, prices):
        return yb.Batch(self._curve(prices))


@attrs.frozen(eq=False)
class Misreads:
    """A real method that sees each yield with an error of its own, the same in every fold."""

    spec: str
    errors: dict

    def fit(self, market):
        yields = market.yields() + [self.errors[id] for id in market.ids]
        return yb.fit(market.with_prices(market.prices_from_yields(yields)), self.spec).curve.model


def marked(result):
    rows = yb.summary(result)
    return set(rows.method[rows.verdict == "beyond noise"])


def report(what, rate):
    print(f"{what}: {rate:.1%}")
    return rate


def study(sizes, seed, runs=100):
    t = np.linspace(1, 20, 12)
    methods = {str(i): Guess(i, t, size) for i, size in enumerate(sizes)}
    return yb.simulate(zeros(t), methods, ["flat"], runs=runs, seed=seed, workers=1)


def comparison(market, methods):
    return yb.compare(market, {str(i): method for i, method in enumerate(methods)}, criteria=False, workers=1)


def test_the_set_is_tested_again_as_it_shrinks():
    p_values = np.ones((3, 3))
    p_values[1, 0] = 0.02  # Not enough among three methods, at 0.05/6, but enough between two.
    assert not worse_beyond_noise(p_values).any()
    p_values[2, 0] = 0.008
    assert worse_beyond_noise(p_values).tolist() == [False, True, True]


@pytest.mark.slow
@pytest.mark.parametrize(("count", "runs"), [(2, 100), (17, 100), (17, 8)])
def test_studies_of_equal_methods_rarely_mark_any(count, runs):
    rate = np.mean([bool(marked(study([1] * count, seed, runs))) for seed in range(300)])
    assert 0.01 <= report(f"Studies of {count} equal methods, {runs} runs, that mark any", rate) <= 0.1


@pytest.mark.parametrize("count", [2, 17])
def test_a_study_finds_a_method_that_is_30_percent_worse(count):
    rate = np.mean(["0" in marked(study([1.3] + [1] * (count - 1), seed)) for seed in range(20)])
    assert report(f"Studies of {count} methods that find the worse", rate) >= 0.95


@attrs.frozen(eq=False)
class Shaken:
    """The exact curve through the prices, after yield errors of its own. Like a real method's, they are much the same
    in every scenario of a run, and lie on top of the noise that all methods share."""

    seed: int
    size_bp: float

    def fit_batch(self, market, prices):
        shocks = np.random.default_rng(self.seed).standard_t(4, prices.shape) * self.size_bp / np.sqrt(2)
        return yb.Batch(Jittered(market.maturities, -np.log(prices / 100) / market.maturities - 0.05 + 1e-4 * shocks))

    def fit(self, market):
        raise AssertionError("Fitted one run at a time, every run would get the same shocks. Only batches are valid.")


def marked_overall(sizes, seed, measures):
    methods = {str(i): Shaken(100 * seed + i, size) for i, size in enumerate(sizes)}
    market, noises = zeros(np.linspace(1, 20, 12)), ["yield:sigma_bp=0.5", "heavy-tailed:sigma_bp=0.5"]
    result = yb.simulate(market, methods, ["flat", "f3"], noises, runs=40, seed=seed, workers=1)
    tables = (yb.summary(result, overall=True, rank_by=measure) for measure in measures)
    return [set(rows.method[rows.verdict == "beyond noise"]) for rows in tables]


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 17])
def test_the_overall_ranking_of_equal_methods_rarely_marks_any(count):
    measures = ("spot-rmse", "spot-se", "spot-bias", "mape")
    rates = np.mean([list(map(bool, marked_overall([1] * count, seed, measures))) for seed in range(300)], axis=0)
    for measure, rate in zip(measures, rates, strict=True):
        assert report(f"Overall rankings of {count} equal methods by {measure} that mark any", rate) <= 0.1
    assert rates[0] >= 0.01


def test_the_overall_ranking_finds_a_method_that_is_30_percent_worse():
    # With the noise that they share, an own error of 1.45 against 1 makes the RMSE about 30% higher.
    rate = np.mean(["0" in marked_overall([1.45] + [1] * 16, seed, ["spot-rmse"])[0] for seed in range(10)])
    assert report("Overall rankings of 17 methods that find the worse", rate) >= 0.9


def equal_methods(kind, market, count, generator):
    seeds, t = generator.integers(2**31, size=count), market.maturities
    if kind in ("raw", "magpie:decays=cairns"):
        return [Misreads(kind, dict(zip(market.ids, 2e-4 * generator.normal(size=len(t)), strict=True))) for _ in seeds]
    sizes = np.geomspace(5, 1, len(t)) if kind == "uneven" else 1
    return [Guess(seed, t, sizes, "heavy" if kind == "heavy" else "normal") for seed in seeds]


# Seventeen methods take a minute a case. Their sample has every kind of error, each on one of the two sizes.
SAMPLED_SIZE = {"normal": 40, "heavy": 12, "uneven": 40, "raw": 12, "magpie:decays=cairns": 40}
EQUAL_METHODS = [
    pytest.param(kind, size, count, marks=[pytest.mark.exhaustive] if count == 17 and size != sampled else [])
    for kind, sampled in SAMPLED_SIZE.items()
    for size in (12, 40)
    for count in (2, 17)
]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "size", "count"), EQUAL_METHODS)
def test_comparisons_of_equal_methods_rarely_mark_any(kind, size, count):
    market, generator, marks = zeros(np.linspace(1, 20, size)), np.random.default_rng(0), []
    for _ in range(200):
        methods = equal_methods(kind, market, count, generator)
        marks.append(bool(marked(comparison(with_noise(market, generator, 1), methods))))
    assert report(f"Comparisons of {count} equal methods, {kind}, {size} bonds, that mark any", np.mean(marks)) <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 17])
@pytest.mark.parametrize(("size", "least"), [(60, 0.2), (300, 0.9)])
def test_a_comparison_finds_a_method_that_is_30_percent_worse(size, least, count):
    """The errors are independent between methods, which is the hardest case."""
    market, generator, found = zeros(np.linspace(1, 20, size)), np.random.default_rng(0), []
    for _ in range(60):
        sizes = [1.3] + [1] * (count - 1)
        methods = [Guess(generator.integers(2**31), market.maturities, size_bp) for size_bp in sizes]
        found.append("0" in marked(comparison(market, methods)))
    assert report(f"Comparisons of {count} methods on {size} bonds that find the worse", np.mean(found)) >= least


def coverage(results):
    """Of the gap between the first two methods' RMSEs over all the draws."""
    first, second = np.sqrt(np.mean([result.holdout_rmse_bp.values**2 for result in results], axis=0))
    low, high = (np.array([r[f"holdout_gap_{side}_bp"].values[0, 1] for r in results]) for side in ("low", "high"))
    return np.mean((low <= first - second) & (first - second <= high))


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1, 1.3, 3])
@pytest.mark.parametrize("size", [12, 40])
def test_the_held_out_interval_covers_the_gap(size, ratio):
    market = zeros(np.linspace(1, 20, size))
    pairs = ([Guess(2 * n, market.maturities, ratio), Guess(2 * n + 1, market.maturities)] for n in range(300))
    rate = coverage([comparison(market, pair) for pair in pairs])
    assert 0.9 <= report(f"Coverage on {size} bonds, errors in the ratio {ratio}", rate) <= 0.99


def real_coverage(market, pair):
    """Over draws of 2 bp of noise about a smooth curve."""
    market, generator = (
        priced_on(market, lambda t: np.exp(-0.04 * t - 0.03 * np.expm1(-t / 4))),
        np.random.default_rng(0),
    )
    return coverage([comparison(with_noise(market, generator, 2), pair) for _ in range(300)])


@pytest.mark.slow
def test_the_held_out_interval_falls_short_where_a_few_bonds_carry_one_methods_error():
    """The manual states this limit, so it is held from both sides."""
    assert 0.8 <= report("Coverage for spline against vrp on gilts", real_coverage(gilts(), ("spline", "vrp"))) < 0.95


@pytest.mark.slow
@pytest.mark.parametrize("source", ["12 zeros", "gilts"])
@pytest.mark.parametrize("pair", [("raw", "magpie:decays=[4]"), ("kernel-ridge", "raw")])
def test_the_held_out_interval_is_wide_enough_for_real_methods(pair, source):
    """Real methods' errors partly cancel between instruments, which the jackknife cannot see, so it may cover more."""
    market = gilts() if source == "gilts" else zeros(np.linspace(1, 20, 12))
    assert report(f"Coverage for {pair} on {source}", real_coverage(market, pair)) >= 0.9


@pytest.mark.parametrize("size", [40, 300])
def test_the_held_out_interval_covers_the_gap_and_stays_narrow_when_both_methods_miss_a_few_bad_quotes(size):
    """Each error is a bond's mispricing of 2 bp, or one time in fifty of 70 bp more, plus the method's own error."""
    generator, own_bp, bonds = np.random.default_rng(0), np.array([1, 0.5]), np.arange(size)
    first, second = np.sqrt(2**2 + 0.02 * 70**2 + own_bp**2)
    intervals = []
    for _ in range(300):
        mispricing = 2 * generator.normal(size=size) + 70 * (generator.random(size) < 0.02)
        errors = mispricing + own_bp[:, None] * generator.normal(size=(2, size))
        intervals.append(Gaps(errors, bonds, bonds / 10).intervals()[:, 0, 1])
    low, high = np.transpose(intervals)
    rate = np.mean((low <= first - second) & (first - second <= high))
    assert report(f"Coverage on {size} bonds with bad quotes", rate) >= 0.9
    # The two methods' errors differ by about 1.1 bp, and so their RMSEs can differ by no more.
    assert np.max(high - low) < 6
