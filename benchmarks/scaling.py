"""How a study's time grows with the bonds and with the runs, and its memory with the runs.

python benchmarks/scaling.py
"""

import json
import subprocess
import sys

import numpy as np
from harness import figure, print_machine, print_row

import yieldbench as yb

BONDS, RUNS = (40, 400), (100, 1000)
# Unix reports the peak of a process, in kilobytes on Linux and bytes on macOS.
MEASURED_STUDY = """
import resource, sys, time, yieldbench as yb
started = time.perf_counter()
study = yb.simulate(methods=["magpie"], truths=["f3"], runs=int(sys.argv[1]), workers=1)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - started, peak / 1e6, int(study.failures.sum()))
"""


def bonds(count):
    """Semi-annual bonds with evenly spaced maturities to 30 years. Their payment dates grow with their number."""
    days = np.linspace(180, 30 * 365, count).astype(int)
    terms = {"date": "2024-03-12", "convention": "us-treasury", "coupon": 0.05, "clean_price": 100}
    return yb.Market(yb.Bond(maturity=np.datetime64(terms["date"]) + day, **terms) for day in days)


def fitting_seconds(market, method, runs):
    """The fitting time in a study, and how many of its runs failed."""
    study = yb.simulate(market, [method], ["f3"], ["yield:sigma_bp=0.1"], runs=runs, maturities=[5], workers=1)
    return runs * study.fit_seconds.item(), study.failures.item()


def growth():
    listing = subprocess.check_output([sys.executable, "-m", "yieldbench", "methods", "--json"])
    few, many = map(bonds, BONDS)
    print(f"| Method | ms a run, {BONDS[0]} bonds | × for {BONDS[1]} bonds | × for ten times the runs | Failed runs |")
    print("|---|--:|--:|--:|--:|")
    for method in (row["name"] for row in json.loads(listing)["methods"]):
        for market in (few, many):
            fitting_seconds(market, method, 2)  # Bases and penalties are built once for a market.
        (base, wide, long), failures = np.transpose(
            [
                min(fitting_seconds(few, method, RUNS[0]) for _ in range(3)),
                fitting_seconds(many, method, RUNS[0]),
                fitting_seconds(few, method, RUNS[1]),
            ]
        )
        print_row(method, *map(figure, (1e3 * base / RUNS[0], wide / base, long / base)), int(failures.sum()))


def memory():
    print("| Runs of magpie | Seconds | Peak memory, MB | Failed runs |\n|--:|--:|--:|--:|")
    for runs in (10**4, 10**5, 10**6):
        seconds, peak, failures = subprocess.check_output([sys.executable, "-c", MEASURED_STUDY, str(runs)]).split()
        print_row(f"{runs:,}", figure(float(seconds)), figure(float(peak)), int(failures))


if __name__ == "__main__":
    print_machine()
    # First, because a child's peak starts from its parent's.
    memory()
    print()
    growth()
