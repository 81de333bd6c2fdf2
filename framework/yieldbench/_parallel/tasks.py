"""What runs inside a worker, and what a pool of workers must offer."""

import functools
import os
import signal
import threading
import time
from typing import Any, NamedTuple, Protocol

import cloudpickle
from threadpoolctl import ThreadpoolController


class Crashed(NamedTuple):
    """In place of the result of a task that brought its worker down twice."""

    reason: str


class Pool(Protocol):
    @property
    def size(self) -> int:
        """How many tasks to have under way."""

    def submit(self, key: int, payload: bytes) -> None: ...

    def collect(self) -> tuple[int, Any]:
        """Wait for any task, and give its key and its result or `Crashed`."""

    def close(self) -> None: ...


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be found.

    return ThreadpoolController()


def one_thread() -> Any:
    """Hold BLAS to one thread: workers then do not compete, and sums run in the same order everywhere."""
    return _blas().limit(limits=1)


def run_payload(payload: bytes) -> Any:
    """Run a task. It travels by cloudpickle, so that classes from a notebook arrive too."""
    task = cloudpickle.loads(payload)
    with one_thread():
        return task()


def prepare_worker(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
