"""Scoring methods on real prices."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from yieldbench._compare.dataset import comparison_dataset
from yieldbench._compare.holdout import SCHEMES
from yieldbench._compare.scoring import Score, frozen_on, score_method
from yieldbench._compare.summary import comparison_summary
from yieldbench._exceptions import unknown
from yieldbench._fitting.method import MethodsLike, get_methods
from yieldbench._fitting.one_curve import judged_portfolio
from yieldbench._fitting.sweep import sweeps_among, with_own_choices
from yieldbench._market.dated import dated_markets
from yieldbench._market.market import Market
from yieldbench._parallel.run import Scheduler, run_with_bar
from yieldbench._parallel.tasks import Crashed, one_thread
from yieldbench._storage.datasets import provenance, with_sweeps

if TYPE_CHECKING:
    import xarray as xr

_DATES_FOR_OWN_CHOICE = 24


def compare(
    market: Market | Sequence[Market],
    methods: MethodsLike | None = None,
    *,
    holdout: str = "folds",
    criteria: bool = True,
    workers: int | None = None,
    scheduler: Scheduler | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Score methods on one market, or on one for each date. By default, every registered method.

    `holdout` is ``folds``, ``leave-one-out`` or ``alternate``. ``criteria=False`` leaves out Hagan and West's
    criteria and the bands, which refit for every instrument. docs/compare.md defines each measure.
    """
    if holdout not in SCHEMES:
        raise unknown("holdout scheme", holdout, SCHEMES)
    markets, asked = dated_markets(market), get_methods(methods)
    sweeps = sweeps_among(asked)
    chosen = with_own_choices(asked, sweeps)
    with one_thread():
        markets = [judged_portfolio(each, "comparison") for each in markets]
    longest = max(float(each.active().maturities.max()) for each in markets)
    grid, far = longest * np.linspace(0, 1, 241) ** 1.5, np.array([1 / 365, 1.5 * longest])
    frozen = [frozen_on(method, markets[0]) for method in chosen]
    # A row is one model, so held-out fits keep the first date's settings too. Only on that date could a held-out
    # price have informed them, so there they are chosen again without it.
    tasks = (
        functools.partial(
            score_method,
            each,
            method if each is markets[0] else settled,
            settled,
            holdout,
            grid,
            far,
            criteria,
            each is markets[-1],
        )
        for each in markets
        for method, settled in zip(chosen, frozen, strict=True)
    )
    results = run_with_bar("Scoring", tasks, len(markets) * len(chosen), workers, scheduler, progress)
    scores = [Score("failed", [result.reason]) if isinstance(result, Crashed) else result for result in results]
    attrs = provenance("comparison", markets, frozen, holdout=holdout, criteria=criteria, extrapolated_at=far)
    by_method = {method.label: scores[place :: len(chosen)] for place, method in enumerate(chosen)}
    comparison = comparison_dataset(markets, by_method, grid, attrs)
    if not sweeps:
        return comparison
    with one_thread():
        described = [each.describe(markets[:: math.ceil(len(markets) / _DATES_FOR_OWN_CHOICE)]) for each in sweeps]
    return with_sweeps(comparison, described, comparison_summary(comparison), [method.label for method in asked])
