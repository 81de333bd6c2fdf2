"""Running the checks."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from yieldbench._conformance.checks import CHECKS, Broken, DoesNotApply
from yieldbench._exceptions import reason_of, unknown
from yieldbench._fitting.method import MethodLike, get_method


class CheckResult(NamedTuple):
    name: str
    status: str
    """``passed``, ``failed`` or ``skipped``."""
    detail: str


def check(method: MethodLike, only: Iterable[str] | None = None) -> list[CheckResult]:
    """Put a spec or a Fitter through the conformance checks.

    A fitter declares that one does not apply with ``skip_checks = {"name": "why"}``.
    """
    chosen, results = get_method(method), []
    skipped, names = getattr(chosen.fitter, "skip_checks", {}), list(CHECKS if only is None else only)
    for name in {*skipped, *names} - CHECKS.keys():
        raise unknown("check", name, CHECKS)
    for name in names:
        try:
            if name in skipped:
                raise DoesNotApply(f"Declared by the method: {skipped[name]}")
            with np.errstate(all="ignore"):
                CHECKS[name](chosen)
        except DoesNotApply as why:
            results.append(CheckResult(name, "skipped", str(why)))
        except Exception as error:
            results.append(CheckResult(name, "failed", str(error) if isinstance(error, Broken) else reason_of(error)))
        else:
            results.append(CheckResult(name, "passed", CHECKS[name].__doc__ or ""))
    return results
