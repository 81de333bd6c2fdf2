"""J.P. Morgan's polynomial discount function (1989)."""

import yieldbench as yb
from yieldbench_polynomial._curve import PolynomialCurve
from yieldbench_polynomial._polynomial import Polynomial

__all__ = ["Polynomial"]


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"polynomial": Polynomial}


@yb.hookimpl
def yieldbench_curves() -> dict[str, type]:
    return {"polynomial": PolynomialCurve}
