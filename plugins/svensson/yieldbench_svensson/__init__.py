"""Nelson and Siegel (1987) and Svensson (1994).

f(t) = β₀ + β₁ e^(−t/τ₁) + β₂ (t/τ₁) e^(−t/τ₁), and for Svensson a second hump, + β₃ (t/τ₂) e^(−t/τ₂).
"""

import attrs

import yieldbench as yb
from yieldbench import toolkit as tk

__all__ = ["NelsonSiegel", "Svensson"]

_SLOPE, _HUMP, _SECOND_HUMP = (0, False), (0, True), (1, True)


@attrs.frozen(kw_only=True)
class NelsonSiegel(tk.DecayFitter):
    """Level, slope and one hump, with a bounded decay (Nelson and Siegel, 1987)."""

    min_decay: float = tk.option(0.05, "The shortest τ allowed, in years.", number=(0.005, 1e3))
    maturity_share: float = tk.option(
        0.5, "A further floor on each τ, as a share of the shortest maturities.", number=(0, 10)
    )
    max_decay: float = tk.option(100.0, "The longest τ allowed, in years.", number=(0.005, 1e3))
    starts: int = tk.option(2, "How many valleys of the grid of decays to follow.", number=(1, 40), whole=True)
    error: str | yb.Error = tk.error_option("log-duration")

    def family(self) -> tk.DecayFamily:
        return tk.DecayFamily((_SLOPE, _HUMP), self.min_decay, self.max_decay, self.starts, self.maturity_share)

    def names(self) -> list[str]:
        return ["beta0", "beta1", "beta2", "tau1"]


@attrs.frozen(kw_only=True)
class Svensson(NelsonSiegel):
    """Nelson-Siegel with a second hump (Svensson, 1994)."""

    starts: int = tk.option(14, "How many valleys of the grid of decays to follow.", number=(1, 40), whole=True)

    def family(self) -> tk.DecayFamily:
        return attrs.evolve(super().family(), terms=(_SLOPE, _HUMP, _SECOND_HUMP))

    def names(self) -> list[str]:
        return ["beta0", "beta1", "beta2", "beta3", "tau1", "tau2"]


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"nelson-siegel": NelsonSiegel, "svensson": Svensson}
