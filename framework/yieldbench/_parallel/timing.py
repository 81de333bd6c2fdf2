"""The time that a fit takes, as comparisons and studies report it."""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def timed(call: Callable[[], T]) -> tuple[T, float]:
    """The result of a call, and the seconds that it took.

    Whichever method comes first in a worker pays for loading a library, which can take a hundred times as long as its
    fit. That says nothing about the method, so a call during which a module was loaded is timed again.
    """
    modules, started = len(sys.modules), time.perf_counter()
    result = call()
    if len(sys.modules) != modules:
        started = time.perf_counter()
        call()
    return result, time.perf_counter() - started
