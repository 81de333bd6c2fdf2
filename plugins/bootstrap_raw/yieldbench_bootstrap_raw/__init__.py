"""The RAW, DENSE and DUALDENSE bootstraps, as Kinlay and Bai review them."""

import yieldbench as yb
from yieldbench_bootstrap_raw._bootstraps import Dense, DualDense, Raw

__all__ = ["Dense", "DualDense", "Raw"]


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"raw": Raw, "dense": Dense, "dualdense": DualDense}
