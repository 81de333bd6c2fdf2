"""J.P. Morgan's exponential model of 1994: f(t) = y₀ + Σ yᵢ e^(−t/zᵢ), with the y's and z's fitted together.

The error has several valleys of nearly equal depth, and a small move in prices can change which is the
deepest. The parameters then jump. That is a property of the model, and nothing here damps it.
"""

import attrs

import yieldbench as yb
from yieldbench import toolkit as tk

__all__ = ["Exponential"]


@attrs.frozen(kw_only=True)
class Exponential(tk.DecayFitter):
    """Sum of exponentials with fitted decays: Magpie's predecessor (J.P. Morgan, 1994)."""

    n: int = tk.option(2, "How many exponential terms, each with its own decay z.", number=(1, 4), whole=True)
    min_decay: float = tk.option(0.05, "The shortest z allowed, in years.", number=(0.005, 1e3))
    maturity_share: float = tk.option(
        0.5, "A further floor on each z, as a share of the shortest maturities.", number=(0, 10)
    )
    max_decay: float = tk.option(100.0, "The longest z allowed, in years.", number=(0.005, 1e3))
    starts: int = tk.option(3, "How many valleys of the grid of decays to follow.", number=(1, 40), whole=True)
    error: str | yb.Error = tk.error_option("log-duration")

    def family(self) -> tk.DecayFamily:
        terms = tuple((i, False) for i in range(self.n))
        return tk.DecayFamily(terms, self.min_decay, self.max_decay, self.starts, self.maturity_share)

    def names(self) -> list[str]:
        return [f"y{i}" for i in range(self.n + 1)] + [f"z{i + 1}" for i in range(self.n)]


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"exponential": Exponential}
