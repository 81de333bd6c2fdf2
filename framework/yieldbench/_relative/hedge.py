"""Hedging with benchmarks, and repricing from them."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd
from scipy import linalg

from yieldbench._arrays import Array
from yieldbench._exceptions import InputError, listing
from yieldbench._fitting.residuals import model_prices
from yieldbench._fitting.result import Fit, derivatives_of, discounts_of
from yieldbench._fitting.sensitivity import sensitivities
from yieldbench._market.market import Market
from yieldbench.toolkit._tangent import Tangent, basis_point_values

# Singular values below this share of the largest are the noise of the derivatives, not a way for the curve to move.
_ANALYTIC_NOISE, _BUMP_NOISE = 1e-10, 1e-6
_MOST_BENCHMARKS = 8
# A benchmark is worth adding if it takes away this share of the risk.
_USEFUL = 1e-3


@attrs.frozen(eq=False)
class Hedge:
    """Positions in benchmarks that offset a book's model value against moves of the curve. `hedge` returns this."""

    positions: dict[str, float]
    """A dict from each benchmark's id to the nominal to hold beside the book. A negative nominal is short."""
    ratios: pd.DataFrame
    """A DataFrame with a row for each instrument and a column for each benchmark.

    Each entry is the change in the instrument's model price for a change of 1 in the benchmark's.
    """
    risk: float
    """The standard deviation of the unhedged book's model value, in the currency of its nominals.

    It supposes that every fitted quote moves independently, with a standard deviation of 1 bp in yield.
    """
    hedged_risk: float
    """The same standard deviation for the book and the benchmark positions together."""
    warnings: tuple[str, ...]
    """Any warnings, such as that some risk is left or that the hedge takes large offsetting positions."""
    _market: Market
    _model: Array

    def reprice(self, prices: Mapping[str, float]) -> pd.DataFrame:
        """Estimate every instrument's price, to first order, from new prices of the benchmarks.

        Each instrument keeps its present distance from the curve.

        Args:
            prices: A mapping from benchmarks' ids to their new clean prices per 100. Any benchmark that is left out
                stays where it is.

        Returns:
            A DataFrame with the columns ``id``, ``price``, ``change`` and ``new_price``. Prices are clean and per 100.

        Raises:
            InputError: If an id is not one of the benchmarks.
        """
        market = self._market
        if extra := [id for id in prices if id not in self.positions]:
            raise InputError(f"{listing(extra)} is not among the benchmarks: {listing(self.positions)}.")
        clean = np.where(np.isnan(market.prices), self._model, market.prices) - market.accrued
        moves = [prices[id] - clean[market.index(id)] if id in prices else 0.0 for id in self.positions]
        change = self.ratios.to_numpy() @ moves
        return pd.DataFrame({"id": market.ids, "price": clean, "change": change, "new_price": clean + change})


def hedge(fit: Fit, book: str | Mapping[str, float], benchmarks: Sequence[str] | None = None) -> Hedge:
    """Find the positions in some benchmarks that protect a book against moves of the fitted curve.

    A curve with n free parameters is hedged exactly, to first order, by n benchmarks. With fewer, the hedge is the one
    that leaves the least variance when every quote moves independently, and a warning says how much risk is left.

    Args:
        fit: A `Fit` that was made by `fit`, and not loaded from a file. Its market must hold the book and the
            benchmarks.
        book: A mapping from ids to the nominal held, which is negative if short. One id alone means 1,000,000 of it.
        benchmarks: The ids of the instruments to hedge with. By default up to eight are chosen from outside the book.
            They are those whose prices move in the most distinct ways or, where cash flows depend on the curves, those
            that take away the most risk.

    Returns:
        A `Hedge`, which holds the positions and the risk before and after.

    Raises:
        InputError: If an id is not in the fit, a benchmark is repeated, or the benchmarks do not move independently
            under this method.
        FitError: If the fit's sensitivities cannot be worked out.
    """
    market, moves = fit.market, sensitivities(fit)
    held = {book: 1e6} if isinstance(book, str) else dict(book)
    nominals = np.zeros(len(market))
    nominals[[_place(market, id) for id in held]] = list(held.values())
    units = np.array([getattr(item, "nominal_per_price", 1.0) for item in market.instruments])
    nominals /= units
    exposures = (moves.prices() * basis_point_values(market))[:, market.fitted]
    sizes = np.linalg.norm(exposures, axis=1)
    shapes, noise = exposures / sizes[:, None], _noise_of(fit)
    if benchmarks is None:
        candidates = np.flatnonzero((nominals == 0) & market.fitted)
        rows = [] if market.is_plain else _most_useful(shapes, nominals @ exposures, candidates, market)
        rows = rows or _most_distinct(shapes, candidates, noise, market)
    else:
        rows = [_place(market, id) for id in benchmarks]
    if not rows or len(set(rows)) < len(rows):
        raise InputError("Give at least one benchmark, and each only once.")
    if (rank := np.linalg.matrix_rank(shapes[rows], rtol=noise)) < len(rows):
        raise InputError(
            f"Under {fit.method} these {len(rows)} benchmarks move in only {rank} independent ways, so their "
            f"amounts are not determined. Use {rank}, spread along the curve."
        )
    ratios = np.linalg.lstsq(shapes[rows].T, exposures.T)[0].T / sizes[rows]
    amounts, unhedged = -nominals @ ratios, nominals @ exposures / 100
    risk, left = (float(np.linalg.norm(unhedged)), float(np.linalg.norm(unhedged + amounts @ exposures[rows] / 100)))
    warnings = list(moves.warnings)
    if left > 1e-4 * risk:
        warnings.append(
            f"The curve moves in more ways than {len(rows)} benchmarks can match: {left / risk:.1%} of the "
            "risk is left."
        )
    if np.abs(amounts) @ sizes[rows] > 20 * np.abs(nominals) @ sizes:
        warnings.append("The hedge takes large offsetting positions. Benchmarks further apart would make it smaller.")
    ids = [market.ids[row] for row in rows]
    table = pd.DataFrame(ratios, index=list(market.ids), columns=ids)
    model = model_prices(market, discounts_of(fit, market))
    return Hedge(
        dict(zip(ids, (amounts * units[rows]).tolist(), strict=True)), table, risk, left, tuple(warnings), market, model
    )


def _noise_of(fit: Fit) -> float:
    """A tangent is read by differences, as a bump is."""
    derivatives = derivatives_of(fit)
    by_differences = derivatives is None or any(isinstance(each.curve, Tangent) for each in derivatives.values())
    return _BUMP_NOISE if by_differences else _ANALYTIC_NOISE


def _place(market: Market, id: str) -> int:
    for entry in market.excluded:
        if entry.id == id and id not in market.ids:
            raise InputError(f"{id} is not in the fit: {entry.reason}.")
    return market.index(id)


def _most_useful(shapes: Array, exposure: Array, candidates: np.ndarray, market: Market) -> list[int]:
    """One at a time, each the instrument that lowers the remaining risk most, while any lowers it at all."""
    rows, directions, left = list[int](), shapes[candidates], exposure
    while candidates.size and len(rows) < _MOST_BENCHMARKS:
        lengths = np.linalg.norm(directions, axis=1)
        gains = np.abs(directions @ left) / np.where(lengths > _USEFUL, lengths, np.inf)
        if gains[best := int(gains.argmax())] <= _USEFUL * np.linalg.norm(exposure):
            break
        rows.append(int(candidates[best]))
        unit = directions[best] / lengths[best]
        left, directions = left - (left @ unit) * unit, directions - np.outer(directions @ unit, unit)
    return sorted(rows, key=market.maturities.__getitem__)


def _most_distinct(shapes: Array, candidates: np.ndarray, noise: float, market: Market) -> list[int]:
    """Up to eight, by QR with column pivoting."""
    if not candidates.size:
        raise InputError("The book holds every instrument. Name the benchmarks.")
    triangle, order = linalg.qr(shapes[candidates].T, mode="r", pivoting=True)
    count = min(_MOST_BENCHMARKS, int((np.abs(np.diag(triangle)) > 100 * noise).sum()))
    return sorted(candidates[order[:count]].tolist(), key=market.maturities.__getitem__)
