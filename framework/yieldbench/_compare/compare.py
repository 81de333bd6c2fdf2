"""Scoring methods on real prices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from yieldbench._compare.plan import STORED_SCORES, Plan
from yieldbench._fitting.method import MethodsLike
from yieldbench._market.market import Market
from yieldbench._output.files import PathLike
from yieldbench._parallel.run import Scheduler
from yieldbench._parallel.stages import Runner
from yieldbench._storage.inputs import Inputs
from yieldbench._storage.resumable import Resumable

if TYPE_CHECKING:
    import xarray as xr


def compare(
    market: Market | Sequence[Market],
    methods: MethodsLike | None = None,
    *,
    holdout: str = "folds",
    criteria: bool = True,
    workers: int | None = None,
    scheduler: Scheduler | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Score methods on real prices, by how well they fit, how well they price what they have not seen, and their shape.

    A method that fails is recorded with its reason, and does not stop the others. docs/compare.md defines each measure.

    Args:
        market: A `Market`, or a list with one for each date. Over several dates, each method keeps the settings that it
            chose on the first. There must be one portfolio to judge. Any curves that it depends on are fitted and held.
        methods: Specs or `Fitter` objects, singly or in a list, or a mapping from labels to them. By default every
            installed method is scored.
        holdout: How instruments are held out. ``"folds"`` makes five groups, interleaved by maturity, and holds out
            each in turn. ``"alternate"`` makes two, and ``"leave-one-out"`` takes one instrument at a time. The
            shortest and the longest are never held out.
        criteria: Whether to measure Hagan and West's criteria and the confidence bands. They need the curve's response
            to every price, so pass False to save time.
        workers: The number of worker processes. By default there is one for each processor, and 1 runs everything in
            this process.
        scheduler: The address of a Dask scheduler, or a Dask client, to run on instead. See docs/scale.md.
        out: A path ending ``.nc`` at which to save the result. A checkpoint is kept beside it until then.
        resume: Whether to go on from that checkpoint. If `out` is already finished, it is loaded and returned.
        progress: Whether to show a progress bar on standard error, in a terminal or a notebook.

    Returns:
        An ``xarray.Dataset`` of the scores, whose variables docs/results.md lists. `summary` ranks the methods.

    Raises:
        InputError: If an argument or a spec is wrong, there is no single portfolio to judge, or the checkpoint was made
            from other inputs or exists without `resume`.
    """
    run = Resumable("comparison", out, resume, STORED_SCORES)
    plan = Plan.of(market, run.methods_as_before() if methods is None else methods, holdout, criteria)
    inputs = Inputs(plan.markets, {"methods": plan.asked}, plan.frozen, {"holdout": holdout, "criteria": criteria})
    if (finished := run.begin(inputs)) is not None:
        return finished
    results = Runner(workers, scheduler, progress, run).run("scoring", plan.tasks())
    return run.finish(plan.dataset(results))
