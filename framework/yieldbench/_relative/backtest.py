"""J.P. Morgan's switch rules (1989), run over a history."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from yieldbench._exceptions import InputError
from yieldbench._relative.cheapdear import cheapdear
from yieldbench._relative.rules import SwitchRules

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = [
    "opened", "closed", "days", "exit", "bond", "side", "partner", "nominal", "partner_nominal",
    "years", "z_score", "cheap_dear", "partner_z_score", "price", "accrued", "coupons", "costs", "profit",
]  # fmt: skip
_MATURITIES = (0, 2, 5, 7, 10, math.inf)


@attrs.frozen(eq=False)
class Backtest:
    """The trades that the switch rules made, with tables of them. `backtest` returns this.

    Money is in the bonds' currency, and no cost of funding is counted.
    """

    rules: SwitchRules
    """The `SwitchRules` that were applied."""
    trades: pd.DataFrame
    """A DataFrame with a row for each switch, giving its dates, bonds, nominals, signal and profit.

    ``profit`` is the sum of ``price``, ``accrued``, ``coupons`` and ``costs``. ``exit`` is ``reversed``,
    ``prices ended`` or ``open``. An open switch is valued at the last prices, and is left out of the tables.
    """

    @property
    def _closed(self) -> pd.DataFrame:
        return self.trades[self.trades["exit"] != "open"]

    @property
    def summary(self) -> dict[str, float]:
        """A dict of the results of the switches that were closed.

        It has the number of ``trades``, the share that were ``profitable``, ``average_profit``, ``average_days``, and
        totals such as ``total_profit``. ``annualised_return`` is the average profit ÷ the rules' nominal × 365 ÷ the
        average days. ``open_trades`` and ``open_profit`` cover the switches that are still open.
        """
        closed, still_open = self._closed, self.trades[self.trades["exit"] == "open"]
        mean = {name: float(closed[name].mean()) if len(closed) else math.nan for name in ("profit", "days")}
        return {
            "trades": len(closed),
            "average_profit": mean["profit"],
            "annualised_return": mean["profit"] / self.rules.nominal * 365 / mean["days"],
            "profitable": float((closed["profit"] > 0).mean()) if len(closed) else math.nan,
            "average_days": mean["days"],
            **{
                f"total_{name}": float(closed[name].sum())
                for name in ("price", "accrued", "coupons", "costs", "profit")
            },
            "open_trades": len(still_open),
            "open_profit": float(still_open["profit"].sum()),
        }

    def _breakdown(self, values: Any, edges: Any, unit: str) -> pd.DataFrame:
        def bins(numbers: Any, limits: Any, suffix: str = "") -> Any:
            names = [
                f"under {high:g}{suffix}"
                if low == -math.inf
                else f"{low:g}{suffix}+"
                if high == math.inf
                else f"{low:g} to {high:g}{suffix}"
                for low, high in itertools.pairwise(limits)
            ]
            return pd.cut(np.asarray(numbers, dtype=np.float64), list(limits), right=False, labels=names)

        money = [-math.inf, *(np.arange(-3, 5) * self.rules.nominal / 1000), math.inf]
        rows, columns = bins(values, edges, unit), bins(self._closed["profit"], money)
        counts = np.zeros((len(rows.categories), len(columns.categories)), dtype=np.int64)
        np.add.at(counts, (rows.codes, columns.codes), 1)
        table = pd.DataFrame(counts, index=list(rows.categories), columns=list(columns.categories))
        table["total"] = table.sum(axis=1)
        table.loc["total"] = table.sum()
        return table

    @property
    def by_maturity(self) -> pd.DataFrame:
        """A DataFrame that counts the closed switches by the first bond's years to maturity, and by profit."""
        return self._breakdown(self._closed["years"], _MATURITIES, "y")

    @property
    def by_z_score(self) -> pd.DataFrame:
        """A DataFrame that counts the closed switches by the size of the first bond's z-score, and by profit."""
        return self._breakdown(
            self._closed["z_score"].abs(), [*(self.rules.z_score + 0.2 * np.arange(6)), math.inf], ""
        )


class _Desk:
    """The arrays of a cheap/dear history, and the rules applied to them."""

    def __init__(self, table: xr.Dataset, rules: SwitchRules) -> None:
        self.rules, self.ids, self.dates = (rules, table.instrument.values, table.date.values.astype("datetime64[D]"))
        self.z, self.gap, self.years = table.z_score.values, table.cheap_dear.values, table.years.values
        self.clean, self.accrued, self.remaining = (
            table.market_price.values,
            table.accrued.values,
            table.remaining.values,
        )
        self.risk = table.duration.values * (self.clean + self.accrued)
        self.coupons, self.portfolios = table.coupon.values, table.portfolio_of.values

    def signals(self, day: int) -> list[tuple[int, int]]:
        """Each bond that is cheap or dear enough, strongest first, with its partner."""
        rules, z, found = self.rules, self.z[day], []
        strong = np.flatnonzero((np.abs(z) > rules.z_score) & (np.abs(self.gap[day]) > rules.cheap_dear))
        for bond in strong[np.argsort(-np.abs(z[strong]), kind="stable")]:
            distance = np.sign(z[bond]) * (z[bond] - z)
            eligible = (
                (
                    np.abs(self.years[day] - self.years[day, bond]) <= rules.maturity_months / 12 + 2.5 / 365
                )  # Months differ in length.
                & (np.abs(self.coupons - self.coupons[bond]) <= rules.coupon_bp / 1e4 + 1e-12)
                & (self.portfolios == self.portfolios[bond])
                & (distance >= rules.z_gap)
                & (distance > 0)
            )
            if eligible.any():
                found.append((int(bond), int(np.where(eligible, distance, -np.inf).argmax())))
        return found

    def trade(self, day: int, bond: int, partner: int) -> tuple[int, dict[str, Any] | None]:
        """The day on which a switch signalled today is closed, and its record, or None if it is never dealt."""
        rules, pair, side = self.rules, [bond, partner], -np.sign(self.z[day, bond])
        priced = np.flatnonzero(~np.isnan(self.clean[:, pair]).any(axis=1))
        if not (later := priced[priced >= day + rules.delay]).size:
            return len(self.dates), None
        opened, gaps = int(later[0]), side * (self.z[:, partner] - self.z[:, bond])
        reverted = np.flatnonzero(gaps[day + 1 :] <= (1 - rules.reversal) * gaps[day]) + day + 1
        exits = priced[priced >= max(reverted[0] + rules.delay, opened + 1)] if reverted.size else priced[:0]
        closed = int(exits[0] if exits.size else priced[-1])
        why = "reversed" if exits.size else "open" if closed == len(self.dates) - 1 else "prices ended"
        nominal = side * rules.nominal * np.array([1, -self.risk[day, bond] / self.risk[day, partner]])

        def gain(values: Any) -> float:
            return float(nominal @ (values[closed, pair] - values[opened, pair]) / 100)

        # A cash flow that has left the schedule since opening was paid to whoever held the bond.
        money = [
            gain(self.clean),
            gain(self.accrued),
            -gain(self.remaining),
            float(-2 * rules.cost * np.abs(nominal).sum() / 100),
        ]
        first, last = self.dates[opened], self.dates[closed]
        record = [str(first), str(last), int((last - first).astype(int)), why]
        record += [self.ids[bond], "buy" if side > 0 else "sell", self.ids[partner], *nominal]
        record += [self.years[day, bond], self.z[day, bond], self.gap[day, bond], self.z[day, partner]]
        record += [*money, sum(money)]
        return closed, dict(zip(_COLUMNS, record, strict=True))


def backtest(history: xr.Dataset, rules: SwitchRules | None = None) -> Backtest:
    """Run J.P. Morgan's (1989) switch rules over a history, and record the profit of each trade.

    A switch buys a cheap bond, or sells a dear one, against a similar bond of equal and opposite price risk. It is
    reversed when their z-scores converge. A bond starts no second switch while its first is open, and a pair is held
    only once at a time.

    Args:
        history: The Dataset from `history`, of daily prices. The method must leave residuals, so it cannot be an exact
            one.
        rules: The `SwitchRules`. The defaults are the paper's. They deal at no cost and at the very prices that gave
            the signal, which flatters the result, so set a cost and a delay.

    Returns:
        A `Backtest`, which holds the trades and their summary.

    Raises:
        InputError: If the history is no longer than the rules' window, or no bond has a z-score.
    """
    rules = rules or SwitchRules()
    desk = _Desk(cheapdear(history, rules.window), rules)
    if len(desk.dates) <= rules.window:
        raise InputError(f"A backtest needs more than the window of {rules.window} dates, and has {len(desk.dates)}.")
    if np.isnan(desk.z).all():
        raise InputError("No bond has a z-score: the prices are not daily, the fits failed, or the method is exact.")
    busy_until: dict[Any, int] = {}
    trades = []
    for day in range(len(desk.dates)):
        for bond, partner in desk.signals(day):
            if all(busy_until.get(key, -1) < day for key in (bond, frozenset((bond, partner)))):
                closed, record = desk.trade(day, bond, partner)
                busy_until[bond] = busy_until[frozenset((bond, partner))] = closed
                trades += [record] if record else []
    return Backtest(rules, pd.DataFrame(trades, columns=_COLUMNS))
