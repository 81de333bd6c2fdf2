"""Time yieldbench beside QuantLib: the same instruments and prices, one thread each, in one run.

    python benchmarks/speed.py [--rounds N] [--seconds S] [--only WORD]

Instruments are built before the clock starts, on both sides. Each round draws fresh prices and times the
two sides in turn, so that a busy machine slows both. Ratios are medians over the rounds.
"""

import argparse
import functools
import time
from statistics import median

import numpy as np
import pandas as pd
import QuantLib as ql
from harness import data_folder, figure, oracle, print_machine, print_row, swap_oracle, timed
from threadpoolctl import threadpool_limits

import yieldbench as yb

# After its name, each job has the curve whose quote moves, whether QuantLib uses its telescopic overnight coupons,
# and whether QuantLib starts afresh.
DUAL_CURVE_JOBS = [
    ("both curves afresh", "eonia", True, True),
    ("after a quote of euribor-6m", "euribor-6m", False, False),
    ("after a quote of eonia", "eonia", False, False),
    ("after a quote of eonia", "eonia", True, False),
]
STUDY_RUNS = 20_000


# Seven splines to 50 years. On the knots of fnz, one fit of the gilts takes QuantLib over a minute.
KNOTS = [-30, -20, 0, 5, 10, 20, 30, 50, 60, 70, 80]
# QuantLib weights bonds by duration. Where our default does not, a second spec does, so that errors compare.
BOND_METHODS = [
    (["svensson"], "SvenssonFitting", (), 30),
    (["magpie:decays=socgen"], "ExponentialSplinesFitting", (), 300),
    (["polynomial:degree=5", "polynomial:degree=5,error=duration"], "SimplePolynomialFitting", (5,), 300),
    (["fnz", "fnz:error=duration"], "CubicBSplinesFitting", (KNOTS,), 100),
]
SWAP_METHODS = [
    ("raw", "PiecewiseLogLinearDiscount", 5),
    ("spline", "PiecewiseNaturalLogCubicDiscount", 5),
]


def fresh_prices(market, rng):
    """The market's prices, with each yield moved by about 0.2 bp."""
    return market.prices_from_yields(market.yields() + 2e-5 * rng.normal(size=len(market)))


class BondPeer:
    """QuantLib's fit of a market. Each is a new curve, as ours is: neither starts from the last answer."""

    def __init__(self, market, method):
        self.market, self.method = market, method
        self.quotes, self.helpers = oracle.bond_helpers(market)

    def fit(self, clean):
        for quote, price in zip(self.quotes, clean, strict=True):
            quote.setValue(price)
        curve = oracle.fitted_curve(self.market, self.helpers, self.method)
        curve.discount(5.0)
        return curve

    def __call__(self, prices):
        """Seconds, and yield RMSE in bp."""
        clean = (prices - self.market.accrued).tolist()
        seconds, curve = timed(lambda: self.fit(clean))
        return seconds, oracle.yield_rmse_bp(self.market.with_prices(prices), oracle.Curve(curve))


def our_fit(change, spec):
    def work():
        fit = yb.fit(change(), spec)
        fit.curve.discount(5.0)
        return fit

    return timed(work)


def bond_rounds(market, specs, method, rng):
    peer = BondPeer(market, method)
    for spec in specs:
        yb.fit(market, spec)
    while True:
        draws = [fresh_prices(market, rng) for _ in range(15)]
        theirs, rows = peer(draws[0]), []
        for spec in specs:
            fits = [our_fit(functools.partial(market.with_prices, prices), spec) for prices in draws]
            rows.append((median(seconds for seconds, _ in fits), fits[0][1].rmse_bp, *theirs))
        yield rows


def swap_rounds(market, spec, builder, rng):
    """One swap's quote changes. QuantLib keeps its curve, and bootstraps it again."""
    quotes, helpers = oracle.rate_helpers(market)
    curve = getattr(ql, builder)(oracle.day(market.date), helpers, ql.Actual365Fixed())
    swaps = [row for row, kind in enumerate(market.kinds) if kind == "swap"]
    futures = np.equal(market.kinds, "future")

    def theirs(row, rate):
        quotes[row].setValue(rate)
        curve.discount(5.0)

    curve.discount(5.0), yb.fit(market, spec)
    while True:
        row = int(rng.choice(swaps))
        rates = (market.instruments[row].rate + 2e-5 * rng.normal(size=30)).tolist()
        fits = [our_fit(functools.partial(market.with_quotes, {market.ids[row]: rate}), spec) for rate in rates]
        seconds = median(timed(functools.partial(theirs, row, rate))[0] for rate in rates)
        gaps = np.array([helper.quoteError() for helper in helpers]) / np.where(futures, 100, 1)
        yield [(median(s for s, _ in fits), fits[-1][1].rmse_bp, seconds, 1e4 * np.sqrt(np.mean(gaps**2)))]


def dual_curve_rounds(data, changed, telescopic, afresh, rng):
    """Euribor 6M on Eonia, after one quote of `changed` moves.

    QuantLib bootstraps again only what depends on it, starting from its last answer. With `afresh` it makes new curves
    from the same instruments, as we always do.
    """
    table = pd.read_csv(data / "swaps/eur-2016-02-05.csv").query("portfolio != 'euribor-3m'")
    market = yb.read_market(table, discount="eonia", payment_lag=1)
    desk = swap_oracle.Desk(table, discount="eonia", payment_lag=1, telescopic=telescopic)
    curve, rows = desk.bootstrap()["euribor-6m"], np.flatnonzero(table.portfolio == changed)
    ours = market
    if changed != "eonia":  # So we keep the discount curve too.
        ours = market.portfolio(changed).with_discount(yb.fit(market, "raw").curves["eonia"])

    def our_side(id, rate):
        fit = yb.fit(ours.with_quotes({id: rate}), "raw")
        fit.curves["euribor-6m"].discount(5.0)
        return fit

    def theirs(row, rate):
        desk.quotes[row].setValue(rate)
        (desk.bootstrap()["euribor-6m"] if afresh else curve).discount(5.0)

    curve.discount(5.0), yb.fit(ours, "raw")
    while True:
        row = int(rng.choice(rows))
        rates = (market.instruments[row].rate + 2e-5 * rng.normal(size=30)).tolist()
        fits = [timed(functools.partial(our_side, market.ids[row], rate)) for rate in rates]
        seconds = median(timed(functools.partial(theirs, row, rate))[0] for rate in rates)
        gaps = np.array([helper.quoteError() for helper in desk.helpers])
        yield [(median(s for s, _ in fits), fits[-1][1].rmse_bp, seconds, 1e4 * np.sqrt(np.mean(gaps**2)))]


def study_rounds(market, rng):
    """The error is the MAPE of one run that both sides fit. Only our side draws and measures on the clock."""
    peer = BondPeer(market, ql.ExponentialSplinesFitting())
    truth = yb.fit(market, "fnz")
    true = market.model_prices(truth.curve)
    design = {"market": market, "methods": ["magpie"], "truths": [truth], "workers": 1}
    while True:
        seed = int(rng.integers(1000))
        few = yb.simulate(**design, runs=2, seed=seed, keep_draws=True)
        seconds, _ = timed(lambda seed=seed: yb.simulate(**design, runs=STUDY_RUNS, seed=seed))
        prices = np.empty(len(market))
        prices[list(map(market.index, few.instrument.values))] = few.draw_price.values[0, 0, 0]
        theirs, curve = timed(lambda prices=prices: peer.fit((prices - market.accrued).tolist()))
        mape = 100 * np.abs(market.model_prices(oracle.Curve(curve)) - true).mean()
        yield [(seconds / STUDY_RUNS, few.draw_mape_bp.values.flat[0], theirs, mape)]


def default_study_rounds(market, rng):
    peer = BondPeer(market, ql.SvenssonFitting())
    yb.simulate(runs=2, workers=1)
    while True:
        seconds, _ = timed(lambda: yb.simulate(workers=1))
        yield [(seconds, np.nan, 50 * median(peer(fresh_prices(market, rng))[0] for _ in range(3)), np.nan)]


def cases(data, rng):
    gilts = yb.read_market(data / "gilts/dmo_gilts_daily_2012.csv", date="2012-03-01")
    # QuantLib's helpers settle a day later, which leaves nothing of a bond that matures tomorrow.
    treasuries = yb.read_market(
        data / "treasuries/fedinvest_2026-03-24.csv", date="2026-03-24", settlement_days=1, types=["bond"]
    )
    swaps, on_gilts = yb.sample("usd-2008"), f"{len(gilts)} gilts"
    for name, market in ((on_gilts, gilts), (f"{len(treasuries)} Treasuries", treasuries)):
        for specs, peer, arguments, target in BOND_METHODS:
            yield specs, peer, name, target, bond_rounds(market, specs, getattr(ql, peer)(*arguments), rng)
    for spec, peer, target in SWAP_METHODS:
        yield [spec], peer, "usd-2008", target, swap_rounds(swaps, spec, peer, rng)
    for name, changed, telescopic, afresh in DUAL_CURVE_JOBS:
        peer = "PiecewiseLogLinearDiscount" + ", telescopic" * telescopic
        rounds = dual_curve_rounds(data, changed, telescopic, afresh, rng)
        yield [f"raw, dual-curve, {name}"], peer, "eur-2016", 1, rounds
    yield ["a run in a study of magpie"], "ExponentialSplinesFitting", on_gilts, 5000, study_rounds(gilts, rng)
    yield ["the default study"], "50 × SvenssonFitting", on_gilts, 1, default_study_rounds(gilts, rng)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5, help="the most rounds for a row")
    parser.add_argument("--seconds", type=float, default=30, help="start no further round of a row after this long")
    parser.add_argument("--only", default="", help="run the rows whose method and market contain this")
    given = parser.parse_args()
    print_machine()
    print("| Ours | QuantLib | Market | Ours, ms | QuantLib, ms | Ratio | Target | Our error | Its error | Rounds |")
    print("|---|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for names, peer, market, target, rounds in cases(data_folder(), np.random.default_rng(1)):
        if given.only not in f"{names[0]} {market}":
            continue
        results, deadline = [], time.monotonic() + given.seconds
        with threadpool_limits(1):
            while not results or (len(results) < given.rounds and time.monotonic() < deadline):
                results.append(next(rounds))
        for ours, rows in zip(names, np.swapaxes(results, 0, 1), strict=True):
            our_time, our_error, its_time, its_error = np.median(rows, axis=0)
            ratio = np.median(rows[:, 2] / rows[:, 0])
            times = map(figure, (1e3 * our_time, 1e3 * its_time, ratio))
            verdict = f"{target:,}{', missed' * bool(ratio < target)}"
            print_row(ours, peer, market, *times, verdict, figure(our_error), figure(its_error), len(rows))


if __name__ == "__main__":
    main()
