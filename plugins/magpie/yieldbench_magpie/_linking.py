"""Which portfolios share which y's."""

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

import yieldbench as yb
from yieldbench import toolkit as tk


def _partition(entry: Any, portfolios: tuple[str, ...], factor: int) -> list[list[int]]:
    """The groups of portfolios that share one factor. A portfolio that no group names is on its own."""
    everyone = list(range(len(portfolios)))
    if entry in ("shared", "free"):
        return [everyone] if entry == "shared" else [[i] for i in everyone]
    if not (isinstance(entry, tuple) and all(isinstance(group, tuple) for group in entry)):
        raise yb.InputError(f"links: factor {factor} must be shared, free, or groups such as [[a,b],[c]].")

    def place(member: Any) -> int:
        if str(member) in portfolios:
            return portfolios.index(str(member))
        if type(member) is int and member in everyone:
            return member
        raise yb.InputError(f"links: '{member}' is not one of the portfolios {', '.join(portfolios)}.")

    groups = [sorted(map(place, group)) for group in entry if group]
    named = [i for group in groups for i in group]
    if len(set(named)) < len(named):
        raise yb.InputError(f"links: a portfolio is in two groups for factor {factor}.")
    return sorted(groups + [[i] for i in everyone if i not in named])


def _entries(factors: int, free: Any, links: Any) -> list[Any]:
    if links is not None:
        if not isinstance(links, tuple) or len(links) != factors:
            raise yb.InputError(f"links needs {factors} entries, one for each of y0 to y{factors - 1}.")
        return list(links)
    own = range(factors) if free is None else free if isinstance(free, tuple) else (free,)
    if any(not isinstance(factor, int) or factor >= factors for factor in own):
        raise yb.InputError(f"free lists factors, which run from 0 to {factors - 1}.")
    return ["free" if factor in own else "shared" for factor in range(factors)]


@attrs.frozen(eq=False)
class Links:
    """The parameters of linked portfolios, and the model that prices the market from them."""

    basis: tk.ExponentialBasis
    portfolios: tuple[str, ...]
    names: list[str]
    slots: tk.Indices
    """For each portfolio and factor, its parameter."""
    constants: tk.Array
    """1 for each parameter that is a y₀."""
    design: tk.Array
    groups: tk.Indices
    model: tk.LogLinearModel

    @classmethod
    def make(
        cls, market: yb.Market, portfolios: tuple[str, ...], basis: tk.ExponentialBasis, free: Any, links: Any
    ) -> Self:
        factors = len(basis.decays) + 1
        slots, names = np.zeros((len(portfolios), factors), dtype=np.intp), list[str]()
        for factor, entry in enumerate(_entries(factors, free, links)):
            for group in _partition(entry, portfolios, factor):
                slots[group, factor] = len(names)
                owners = f"[{'+'.join(portfolios[i] for i in group)}]" if len(group) < len(portfolios) else ""
                names.append(f"y{factor}{owners}")
        design = np.vstack([tk.basis_design(market, basis) @ np.eye(len(names))[row] for row in slots])
        groups = np.array([portfolios.index(name) for name in market.portfolio_of])
        constants = np.isin(np.arange(len(names)), slots[:, 0]).astype(np.float64)
        model = tk.LogLinearModel(market.flows, design, groups)
        return cls(basis, portfolios, names, slots, constants, design, groups, model)

    def exposures(self, market: yb.Market) -> tk.Array:
        """For each cash flow, each parameter's integral from settlement to payment."""
        flows = market.flows
        shift = (self.groups * len(flows.times))[flows.owners]
        paid, bought = flows.columns + shift, flows.settles[flows.owners] + shift
        return np.asarray(self.design[paid] - self.design[bought])

    def swings(self, market: yb.Market) -> tk.Array:
        """The most that each parameter can move for a unit move in the yields: √diag (JᵀJ)⁻¹."""
        flows, sizes = market.flows, np.abs(market.flows.amounts)
        jacobian = (flows.total(sizes * self.exposures(market).T) / flows.total(sizes * flows.waits)).T
        jacobian *= np.sqrt(market.weights / market.weights.mean())[:, None]
        _, values, vectors = np.linalg.svd(np.vstack([jacobian, np.zeros((len(self.names),) * 2)]), full_matrices=False)
        return np.asarray(np.linalg.norm(vectors / np.maximum(values, 1e-12)[:, None], axis=0))

    def named(self, which: Any) -> str:
        return ", ".join(name for name, chosen in zip(self.names, which, strict=True) if chosen)

    def curves(self, y: tk.Array) -> yb.Curve | Mapping[str, yb.Curve]:
        """The one curve, or each portfolio's."""
        curves = [tk.BasisCurve(self.basis, y[..., row]) for row in self.slots]
        return curves[0] if len(curves) == 1 else dict(zip(self.portfolios, curves, strict=True))
