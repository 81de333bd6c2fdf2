"""What stays the same about a market's instruments when their prices move."""

import collections
import functools
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from yieldbench._arrays import Array, Indices, read_only
from yieldbench._instruments.base import Product
from yieldbench._instruments.rates import OIS
from yieldbench._market.flows import CashFlowMatrix
from yieldbench._protocols import Instrument


@attrs.frozen
class _Repriced:
    """An outside instrument at another price."""

    _instrument: Instrument
    price: float

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._instrument, name)


@attrs.frozen(eq=False, slots=False)
class Terms:
    """All of a market that stays the same when its prices move."""

    instruments: tuple[Instrument, ...]
    ids: tuple[str, ...]
    labels: tuple[str, ...]
    flows: CashFlowMatrix
    altered: bool = False
    """Whether the amounts in `flows` are no longer those of the instruments."""

    def take(self, rows: Indices) -> "Terms":
        def build() -> Terms:
            picked: list[Any] = [tuple(old[i] for i in rows) for old in (self.instruments, self.ids, self.labels)]
            return Terms(picked[0], picked[1], picked[2], self.flows.take(rows), self.altered)

        return self.flows.memo(("take", rows.tobytes()), build)

    def column(self, name: str) -> Array:
        values = (getattr(instrument, name, None) for instrument in self.instruments)
        return read_only([np.nan if value is None else value for value in values])

    @functools.cached_property
    def accrued(self) -> Array:
        return read_only([instrument.schedule.accrued for instrument in self.instruments])

    @functools.cached_property
    def kinds(self) -> tuple[str, ...]:
        return tuple(getattr(item, "kind", type(item).__name__.lower()) for item in self.instruments)

    @functools.cached_property
    def par_basis(self) -> tuple[int, float]:
        longest = self.instruments[self.order[-1]]
        convention = getattr(longest, "convention", None)
        if isinstance(longest, OIS):
            return 1, 365 / 360 if longest.convention.money_day_count == "ACT/360" else 1.0
        if convention is not None:
            return convention.frequency, 365 / 360 if convention.day_count == "ACT/360" else 1.0
        return max(1, round(longest.schedule.frequency)), 1.0

    @functools.cached_property
    def portfolios(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.labels))

    @property
    def order(self) -> Indices:
        flows, ids = self.flows, self.ids
        return flows.memo(
            "order", lambda: np.lexsort((np.array(ids), flows.settlements, flows.maturities)), dates_only=True
        )

    @property
    def in_order(self) -> bool:
        return self.flows.memo("in order", lambda: bool((np.diff(self.order) == 1).all()), dates_only=True)

    @functools.cached_property
    def sides(self) -> tuple[Array, Array]:
        """How far the bid and the ask lie from the price."""
        clean = self.column("price") - self.accrued
        return self.column("bid") - clean, self.column("ask") - clean


def distinct_ids(ids: Iterable[str]) -> tuple[str, ...]:
    seen: collections.Counter[str] = collections.Counter()
    names = []
    for name in ids:
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return tuple(names)


def at_price(instrument: Instrument, price: float) -> Any:
    if instrument.price == price:
        return instrument
    return instrument.with_price(price) if isinstance(instrument, Product) else _Repriced(instrument, price)
