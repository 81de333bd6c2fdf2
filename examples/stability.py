"""How far parameters, extrapolated yields and hedges move from day to day, under the old model and under Magpie.

    python examples/stability.py PRICES.csv [--to DATE] [--plot F.png]

The Magpie paper's claim is that fixing the decays removes the jumps in all three.
"""

import argparse
import collections

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import yieldbench as yb

# The first two have five free parameters each.
METHODS = ["exponential", "magpie:n=4", "magpie"]
# Five benchmarks hedge five parameters exactly. But the old model has fewer on days when a decay is stuck on a bound,
# so the hedge of least risk with three is measured too.
BENCHMARK_YEARS, HEDGED_YEARS = [(2, 5, 10, 25, 45), (5, 10, 30)], 16


def nearest_bonds(markets, years):
    """For each maturity, the nearest of the bonds that are priced on every date."""
    first, always = markets[0], set.intersection(*(set(market.ids) for market in markets))
    maturities = {id: first.maturities[first.index(id)] for id in sorted(always)}
    return [min(maturities, key=lambda id, t=t: abs(maturities[id] - t)) for t in years]


def hedge_moves(markets, method, years):
    """The nominal to trade each day to keep 100 of one bond hedged. NaN where either day has no hedge."""
    bond, *benchmarks = nearest_bonds(markets, (HEDGED_YEARS, *years))
    amounts, refusals = np.full((len(markets), len(benchmarks)), np.nan), collections.Counter()
    for row, market in enumerate(markets):
        try:
            amounts[row] = list(yb.hedge(yb.fit(market, method), {bond: 100}, benchmarks).positions.values())
        except yb.YieldbenchError as error:
            refusals[str(error)] += 1
    for reason, count in refusals.items():
        print(f"No hedge on {count} dates. {reason}")
    return np.abs(np.diff(amounts, axis=0)).sum(axis=1)


def daily_moves(markets, method):
    """One column for each measure: the size of its move from each date to the next."""
    history = yb.history(markets, method, at=[1 / 365, 10, 100])
    ys = history.parameters.sel(parameter=history.parameter.str.startswith("y"))
    if method.startswith("magpie"):  # Hedge on the decays that the history chose on its first date.
        decays = history.parameters.drop_sel(parameter=ys.parameter)[0]
        method = f"magpie:decays={decays.values.tolist()}"
    overnight, ten, hundred = 1e4 * np.abs(history.zero.diff("date").values[:, 0].T)
    moves = {
        "10-year zero rate, bp": ten,
        "Largest y, bp": 1e4 * np.abs(np.diff(ys.values, axis=0)).max(axis=1),
        "100-year zero rate, bp": hundred,
        "Overnight rate, bp": overnight,
    }
    for years in BENCHMARK_YEARS:
        moves[f"Hedge with {len(years)} bonds, per 100"] = hedge_moves(markets, method, years)
    return pd.DataFrame(moves, index=history.date.values[1:])


def plot(moves, path):
    measures = next(iter(moves.values())).columns
    figure = Figure(figsize=(11, 9), layout="constrained")
    for axes, measure in zip(figure.subplots(3, 2, sharex=True).flat, measures, strict=True):
        for method, table in moves.items():
            axes.semilogy(table[measure], ".", markersize=4, label=method)
        axes.set_title(measure)
    figure.suptitle("Size of the move from one day to the next")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(moves))
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("prices", help="a file of daily bond prices")
    parser.add_argument("--to", help="the last date to use")
    parser.add_argument("--plot", metavar="F.png")
    given = parser.parse_args()
    markets = yb.read_history(given.prices, end=given.to, min_maturity=0.25)
    moves = {method: daily_moves(markets, method) for method in METHODS}
    table = pd.concat({method: table.agg(["median", "max", "count"]).T for method, table in moves.items()}, axis=1)
    print(f"Moves between {len(markets)} dates")
    print(table.to_string(float_format=lambda value: f"{float(f'{value:.3g}'):,g}"))
    if given.plot:
        plot(moves, given.plot)


if __name__ == "__main__":
    main()
