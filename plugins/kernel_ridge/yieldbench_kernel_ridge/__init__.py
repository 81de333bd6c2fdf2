"""Discount functions built from a kernel: kernel ridge regression and Smith-Wilson."""

import yieldbench as yb
from yieldbench_kernel_ridge._fitters import KernelRidge, SmithWilson
from yieldbench_kernel_ridge._kernel import Kernel, KernelCurve

__all__ = ["KernelRidge", "SmithWilson"]


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"kernel-ridge": KernelRidge, "smith-wilson": SmithWilson}


@yb.hookimpl
def yieldbench_curves() -> dict[str, type]:
    return {"kernel": Kernel, "kernel-curve": KernelCurve}
