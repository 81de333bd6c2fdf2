"""Running totals of a study, whose size does not depend on the number of runs."""

import collections
from collections.abc import Sequence

import numpy as np

from yieldbench._arrays import Array
from yieldbench._study.design import Design
from yieldbench._study.runs import DRAWS_PER_STREAM, Scores

GROUPS = DRAWS_PER_STREAM
"""Runs are dealt in turn into this many groups, for the jackknife."""
_MOST_REASONS = 20


def _merge(moments: Array, values: Array) -> None:
    """Add runs (the first axis; NaN where failed) to count, mean and sum of squared deviations (Chan et al.)."""
    known = ~np.isnan(values)
    count = known.sum(axis=0)
    mean = np.where(known, values, 0).sum(axis=0) / np.maximum(count, 1)
    squares = (np.where(known, values - mean, 0) ** 2).sum(axis=0)
    gap, share = mean - moments[1], count / np.maximum(moments[0] + count, 1)
    moments[2] += squares + gap**2 * moments[0] * share
    moments[1] += gap * share
    moments[0] += count


class Tally:
    """`arrays` lead with scenario and method. Moments are count, mean and sum of squared deviations."""

    def __init__(self, design: Design) -> None:
        self._design = design
        cells, size = (len(design.scenarios), len(design.methods)), len(design.maturities)
        self.blocks = 0
        """How many chunks of runs have been added, over all scenarios."""
        self.reasons: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
        self.arrays: dict[str, Array] = {
            "errors": np.zeros((*cells, 3, 2, size)),
            "squares": np.zeros((*cells, 3, 2, size)),
            "by_run": np.zeros((*cells, 3, 3)),  # MAPE, and the mean spot and forward error
            "paired": np.zeros((*cells, 3, cells[1], 3)),  # MAPE, and the mean squared spot and forward error
            "covered": np.zeros((*cells, 3, 2, size + 1)),  # by maturity, then averaged
            "groups": np.zeros(
                (*cells, min(GROUPS, design.runs), 2, 2, size)
            ),  # sums of shifted errors, and of their squares
            "group_counts": np.zeros((*cells, min(GROUPS, design.runs))),
            "shifts": np.full((*cells, 2, size), np.nan),
            "seconds": np.zeros(cells),
        }
        if design.keep_draws:
            self.arrays["draw_mape"] = np.full((*cells, design.runs), np.nan)
            self.arrays["draw_errors"] = np.full((*cells, design.runs, 2, size), np.nan)

    def add(self, scenario: int, runs: range, scores: Sequence[Scores]) -> None:
        """Add every method's scores for one chunk."""
        losses = np.stack([np.column_stack([s.mape, (s.errors**2).mean(axis=2)]) for s in scores], axis=1)
        for method, score in enumerate(scores):
            cell = {name: array[scenario, method] for name, array in self.arrays.items()}
            _merge(cell["errors"], score.errors)
            _merge(cell["squares"], score.errors**2)
            _merge(cell["by_run"], np.column_stack([score.mape, score.errors.mean(axis=2)]))
            _merge(cell["paired"], losses[:, method, None] - losses)
            _merge(cell["covered"], np.concatenate([score.covered, score.covered.mean(axis=2, keepdims=True)], axis=2))
            self._deal(cell, score)
            self.arrays["seconds"][scenario, method] += score.seconds
            if self._design.keep_draws:
                cell["draw_mape"][runs.start : runs.stop], cell["draw_errors"][runs.start : runs.stop] = (
                    score.mape,
                    score.errors,
                )
            counts = self.reasons[f"{scenario},{method}"]
            for _, reason in sorted(score.failures.items()):
                counts[reason if reason in counts or len(counts) < _MOST_REASONS else "Other reasons."] += 1
        self.blocks += 1

    @staticmethod
    def _deal(cell: dict[str, Array], score: Scores) -> None:
        good = ~np.isnan(score.mape)
        if not good.any():
            return
        # Sums are taken about the first run's errors, as a bias can be a million times the scatter.
        if np.isnan(cell["shifts"]).any():
            cell["shifts"][:] = score.errors[good.argmax()]
        shifted = np.nan_to_num(score.errors - cell["shifts"])
        for first in range(0, len(good), GROUPS):
            part = shifted[first : first + GROUPS]
            cell["groups"][: len(part), 0] += part
            cell["groups"][: len(part), 1] += part**2
            cell["group_counts"][: len(part)] += good[first : first + GROUPS]
