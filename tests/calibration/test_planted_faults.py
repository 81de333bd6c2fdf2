"""How often the default policy fails a clean export, and how often it misses a fault, over many made-up weeks."""

import itertools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from sofr_week import DATES, MAKER, breaches, validate, week_of_curves, with_a_stale_quote

pytestmark = [pytest.mark.slow, pytest.mark.reference]
# We have no rebuild for the last two.
KINDS = (
    ql.PiecewiseLogLinearDiscount,
    ql.PiecewiseNaturalLogCubicDiscount,
    ql.PiecewiseLinearZero,
    ql.PiecewiseLogParabolicCubicDiscount,
    ql.PiecewiseSplineCubicDiscount,
)
DESIGNS = list(itertools.product(KINDS, (None, 7, 91, 365), (8, 12)))


@pytest.mark.parametrize("step", [3, pytest.param(1, marks=pytest.mark.exhaustive)])
def test_no_clean_export_fails_and_no_fault_is_missed(step):
    designs = list(enumerate(DESIGNS))[::step]
    failed, missed = [], []
    for seed, (kind, every, places) in designs:
        generator, quotes = np.random.default_rng(seed), MAKER["week_of_quotes"](seed)
        clean, day = week_of_curves(quotes, every, kind=kind).reset_index(drop=True), int(generator.integers(1, 5))
        if validate(clean.round(places), quotes, None).verdict != "pass":
            failed.append((kind.__name__, every, places))

        term = generator.choice(quotes.term[2:16])
        stale = week_of_curves(with_a_stale_quote(quotes, term, day), every, kind=kind)
        spiked, at = clean.copy(), generator.choice(clean.index[clean.quote_date == DATES[day]])
        spiked.loc[at, "discount"] *= np.exp(
            -1e-4 * (pd.Timestamp(clean.date[at]) - pd.Timestamp(DATES[day])).days / 365
        )
        for fault, export in (("stale", stale), ("spike", spiked)):
            found = breaches(validate(export.round(places), quotes, None))
            if {each["date"] for each in found} != {DATES[day]}:
                missed.append((fault, kind.__name__, every, places, [(e["check"], e["date"]) for e in found]))
    print(
        f"Of {len(designs)} clean weeks {len(failed)} fail. Of {2 * len(designs)} faults {len(missed)} are not located."
    )
    assert (failed, missed) == ([], [])
