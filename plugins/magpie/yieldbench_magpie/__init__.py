"""J.P. Morgan's Magpie model."""

import yieldbench as yb
from yieldbench_magpie._magpie import Magpie

__all__ = ["Magpie"]


@yb.hookimpl
def yieldbench_fitters() -> dict[str, type]:
    return {"magpie": Magpie}
