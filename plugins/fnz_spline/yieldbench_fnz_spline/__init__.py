"""Smoothing B-splines: Fisher, Nychka and Zervos, and three variants."""

import yieldbench as yb
from yieldbench_fnz_spline._fnz import DMO, FNZ
from yieldbench_fnz_spline._grid import GridSpline
from yieldbench_fnz_spline._vrp import VRP

__all__ = ["DMO", "FNZ", "VRP", "GridSpline"]


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"fnz": FNZ, "dmo": DMO, "vrp": VRP, "grid-spline": GridSpline}
