"""Every best-fit method on every day of two years of gilts."""

import collections

import numpy as np
import pytest

import yieldbench as yb
from support import EXACT, METHODS, gilt_days

T = [2, 5, 10]
KINDS = {
    "contradicted yields": "contradict", "negative forwards": "negative forward", "a swing": "swings between",
    "a wild short end": "short end is wild", "an unseen rate": "no price can see", "an outlier": "Far from",
}  # fmt: skip
EVERY_DAY = pytest.param(1, marks=[pytest.mark.slow, pytest.mark.exhaustive])


@pytest.mark.reference
@pytest.mark.parametrize("step", [130, pytest.param(4, marks=pytest.mark.slow), EVERY_DAY])
@pytest.mark.parametrize("shortest", [0, 1])
@pytest.mark.parametrize("year", [2012, 2016])
def test_no_fit_fails_and_none_is_far_off_in_silence(year, shortest, step):
    markets = [day.take(day.maturities >= shortest) for day in gilt_days(year)[::step]]
    peers = [yb.fit(market, "kernel-ridge").curve.zero(T) for market in markets]
    for method in sorted(set(METHODS) - set(EXACT)):
        counts = collections.Counter()
        for market, peer in zip(markets, peers, strict=True):
            fit = yb.fit(market, method)
            kinds = [kind for kind, words in KINDS.items() if any(words in text for text in fit.warnings)]
            far = np.abs(fit.curve.zero(T) - peer).max() > 25e-4
            assert "contradicted yields" in kinds or not far, (method, market.date)
            counts.update([*kinds, *["any"] * bool(kinds), *["over 25 bp off"] * bool(far)])
        print(f"{year}, from {shortest} years, {len(markets)} days, {method}: {dict(counts)}")
        if method in ("dmo", "smooth-tension", "kernel-ridge", "svensson"):
            # Forwards near zero were real in these years. Any other warning on so close a fit would be a false one.
            assert sum(counts[kind] for kind in KINDS if kind != "negative forwards") <= 0.02 * len(markets)
