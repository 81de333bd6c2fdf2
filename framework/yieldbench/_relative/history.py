"""One method fitted to many dates."""

from __future__ import annotations

import datetime as dt
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from yieldbench._arrays import Array
from yieldbench._exceptions import FitError, YieldbenchError, reason_of
from yieldbench._fitting.fit import fit, for_its_curves
from yieldbench._fitting.method import Method, MethodLike, get_method
from yieldbench._fitting.residuals import residual_columns
from yieldbench._fitting.result import priced_by, sampled_curves
from yieldbench._market.dated import UNREAD_DATE, dated_markets, unread_dates
from yieldbench._market.market import Market, with_notes
from yieldbench._market.views import maturity_dates
from yieldbench._output.files import PathLike
from yieldbench._parallel.run import Scheduler
from yieldbench._parallel.stages import Runner
from yieldbench._parallel.tasks import Crashed, one_thread
from yieldbench._storage.datasets import date_labels, make_dataset, provenance, variable
from yieldbench._storage.inputs import Inputs
from yieldbench._storage.resumable import Resumable

if TYPE_CHECKING:
    import xarray as xr

_DAYS_PER_TASK = 20
_TIMES = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100)
_QUOTED = {
    "market_price": ("per 100", "clean market price"),
    "accrued": ("per 100", "accrued interest"),
    "market_yield": ("1", "yield at the market price"),
    "duration": ("years", "modified duration"),
    "macaulay_duration": ("years", "Macaulay duration"),
    "convexity": ("years^2", "convexity"),
    "years": ("years", "time to maturity"),
    "remaining": ("per 100", "sum of the cash flows that a buyer would receive"),
}
_MODELLED = {
    "model_price": ("per 100", "clean model price"),
    "model_yield": ("1", "yield at the model price"),
    "residual_bp": ("bp", "market less model yield; positive is cheap"),
}


class _Unset(str):
    """Marks the default method, so that a resumed history can tell it from the same one asked for."""


USUAL_METHOD = _Unset("magpie")


class _Fitted(NamedTuple):
    columns: dict[str, Array]
    parameters: dict[str, float]
    curves: dict[str, dict[str, Array]]
    rmse_bp: float
    warnings: list[str]


def _fit_days(markets: Sequence[Market], method: Method, t: Array) -> list[_Fitted | str]:
    days: list[_Fitted | str] = []
    for market in markets:
        try:
            done = fit(market, method)
            table, used = residual_columns(*priced_by(done, market)), set(done.market.active().ids)
            # The yield of a stand-in for an instrument's cash flows is not its quoted rate.
            names = (*_MODELLED, *["market_yield"] * (not market.is_plain))
            columns = {name: table[name] for name in names} | {"fitted": np.array([id in used for id in market.ids])}
            left_out = [f"{id} is not fitted: {reason}" for id, reason in done.excluded[len(market.excluded) :]]
            days.append(
                _Fitted(
                    columns,
                    dict(done.parameters),
                    sampled_curves(done, t)[0],
                    done.rmse_bp,
                    [*done.warnings, *left_out],
                )
            )
        except (Exception, SystemExit) as error:
            days.append(reason_of(error))
    return days


def _quoted(market: Market) -> dict[str, Array]:
    """What is known of a day whether or not its fit succeeds."""
    equations, yields = market.flows.yield_equations, market.yields()
    durations = market.durations(yields)
    macaulay = equations.macaulay_durations(market.prices)
    remaining = market.flows.total(market.flows.amounts)
    values = (
        market.prices - market.accrued,
        market.accrued,
        yields,
        durations,
        macaulay,
        equations.convexities(yields),
        market.maturities,
        remaining,
    )
    return dict(zip(_QUOTED, values, strict=True))


def _freeze(method: Method, markets: Sequence[Market]) -> Method:
    """The settings of the first date that can settle them."""
    failure = None
    for market in markets:
        try:
            with one_thread():
                return method.freeze(method.select(market))
        except YieldbenchError as error:
            failure = failure or error
    raise FitError(f"{method.label}: {failure}")


def history(
    markets: Sequence[Market],
    method: MethodLike | Mapping[str, MethodLike] = USUAL_METHOD,
    *,
    at: ArrayLike = _TIMES,
    workers: int | None = None,
    scheduler: Scheduler | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Fit one method to each of many dates, and gather the results by date and instrument.

    Each date is fitted to its own prices alone. Settings that the method chooses once, such as Magpie's decays, come
    from the first date that can settle them. A date that fails is recorded with its reason, and the rest go on.

    Args:
        markets: A list with a `Market` for each date, such as `read_history` returns.
        method: A spec, a `Fitter`, or a mapping that gives each portfolio its own, as for `fit`.
        at: The years at which each date's zero, forward and par rates are recorded.
        workers: The number of worker processes. By default there is one for each processor, and 1 runs everything in
            this process.
        scheduler: The address of a Dask scheduler, or a Dask client, to run on instead. See docs/scale.md.
        out: A path ending ``.nc`` at which to save the result. A checkpoint is kept beside it until then.
        resume: Whether to go on from that checkpoint. If `out` is already finished, it is loaded and returned.
        progress: Whether to show a progress bar on standard error, in a terminal or a notebook.

    Returns:
        An ``xarray.Dataset`` of prices, yields, residuals, parameters and rates. docs/results.md lists its variables.

    Raises:
        InputError: If two markets have the same date, the spec is wrong, or the checkpoint was made from other inputs
            or exists without `resume`.
        FitError: If the method cannot choose its settings on any date.
    """
    run = Resumable("history", out, resume, {"fitted": _Fitted, "crashed": Crashed})
    markets, t = dated_markets(markets), np.atleast_1d(np.asarray(at, dtype=np.float64))
    markets = [with_notes(market, [], withdrawing=UNREAD_DATE) for market in markets]  # Each gets a row of its own.
    before = run.methods_as_before() if method is USUAL_METHOD else None
    asked = before[0] if before else get_method(method)
    chosen = _freeze(for_its_curves(asked, markets[0]), markets)
    if (finished := run.begin(Inputs(markets, {"methods": [asked]}, [chosen], {"at": t}))) is not None:
        return finished
    days = _fit_all(markets, chosen, t, Runner(workers, scheduler, progress, run))
    fitted = _dataset(markets, days, t, provenance("history", markets, [chosen]) | {"method": chosen.label})
    return run.finish(_with_unread_dates(fitted, unread_dates(markets)))


def _fit_all(markets: Sequence[Market], method: Method, t: Array, runner: Runner) -> list[_Fitted | str]:
    chunks = [markets[first : first + _DAYS_PER_TASK] for first in range(0, len(markets), _DAYS_PER_TASK)]
    tasks = {f"{chunk[0].date} to {chunk[-1].date}": functools.partial(_fit_days, chunk, method, t) for chunk in chunks}
    days: list[_Fitted | str] = []
    for chunk, result in zip(chunks, runner.run("fitting", tasks).values(), strict=True):
        days += [result.reason] * len(chunk) if isinstance(result, Crashed) else result
    return days


def _with_unread_dates(fitted: xr.Dataset, unread: Mapping[dt.date, str]) -> xr.Dataset:
    """A date that gave no market has failed, as one whose fit did."""
    if not unread:
        return fitted
    added = np.array(list(unread), dtype=fitted.date.dtype)
    blanks = {"fitted": False, "status": "failed", "reason": "", "warnings": ""}
    whole = fitted.reindex(date=np.union1d(fitted.date.values, added), fill_value=blanks)
    whole.reason.loc[added] = list(unread.values())
    return whole


def _dataset(markets: Sequence[Market], days: Sequence[_Fitted | str], t: Array, attrs: dict[str, Any]) -> xr.Dataset:
    terms: dict[str, tuple[Any, ...]] = {}
    for market in markets:
        for id, item, matures, label in zip(
            market.ids, market.instruments, maturity_dates(market), market.portfolio_of, strict=True
        ):
            terms.setdefault(id, (matures or "", getattr(item, "coupon", 0.0), getattr(item, "name", ""), label))
    ids = sorted(terms, key=lambda id: (terms[id][0], id))
    places, good = ({id: place for place, id in enumerate(ids)}, [day for day in days if isinstance(day, _Fitted)])
    names = list(dict.fromkeys(name for day in good for name in day.parameters))
    portfolios = list(dict.fromkeys(name for market in markets for name in market.portfolios))

    panels = {name: np.full((len(days), len(ids)), np.nan) for name in (*_QUOTED, *_MODELLED, "fitted")}
    curves = {name: np.full((len(days), len(portfolios), len(t)), np.nan) for name in ("zero", "forward", "par")}
    parameters, rmse = np.full((len(days), len(names)), np.nan), np.full(len(days), np.nan)
    for row, (market, day) in enumerate(zip(markets, days, strict=True)):
        for name, values in (_quoted(market) | (day.columns if isinstance(day, _Fitted) else {})).items():
            panels[name][row, [places[id] for id in market.ids]] = values
        if isinstance(day, _Fitted):
            parameters[row], rmse[row] = [day.parameters.get(name, np.nan) for name in names], day.rmse_bp
            for portfolio, rates in day.curves.items():
                for name, array in curves.items():
                    array[row, portfolios.index(portfolio)] = rates[name]

    panel = ["date", "instrument"]
    found = {name: variable(panel, panels[name], *described) for name, described in (_QUOTED | _MODELLED).items()}
    found |= {
        name: variable(["date", "portfolio", "t"], values, "1", f"{name} rate") for name, values in curves.items()
    }
    found |= {
        "fitted": variable(panel, panels["fitted"] == 1, "1", "whether the instrument counted in the fit"),
        "parameters": variable(["date", "parameter"], parameters, "", "the method's parameters"),
        "rmse_bp": variable(["date"], rmse, "bp", "RMS yield error"),
        "status": variable(["date"], ["ok" if isinstance(day, _Fitted) else "failed" for day in days], "", "status"),
        "reason": variable(["date"], [day if isinstance(day, str) else "" for day in days], "", "why the fit failed"),
        "warnings": variable(
            ["date"], ["" if isinstance(day, str) else "\n".join(day.warnings) for day in days], "", "warnings"
        ),
    }
    coords = {
        "date": date_labels(markets),
        "instrument": ids,
        "parameter": np.array(names, dtype=str),
        "portfolio": portfolios,
        "t": t,
    }
    for place, name in enumerate(("maturity", "coupon", "name", "portfolio_of")):
        coords[name] = variable(["instrument"], [terms[id][place] for id in ids], "", name)
    return make_dataset(found, coords, attrs)
