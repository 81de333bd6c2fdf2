"""Worker processes on this machine."""

import os
from concurrent import futures
from typing import Any

import loky

from yieldbench._exceptions import InputError
from yieldbench._parallel.tasks import Crashed, prepare_worker, run_payload

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class LocalPool:
    """Fresh interpreters, started as they are needed. Each has its own executor, so a crash names its task."""

    def __init__(self, workers: int | None) -> None:
        if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= 1024):
            raise InputError(f"workers must be a whole number from 1 to 1024, not {workers}.")
        self.size: int = workers or loky.cpu_count()
        self._idle: list[Any] = []
        self._busy: dict[futures.Future[Any], tuple[int, Any]] = {}

    def submit(self, key: int, payload: bytes) -> None:
        while True:
            worker = (
                self._idle.pop()
                if self._idle
                else loky.ProcessPoolExecutor(1, initializer=prepare_worker, initargs=(os.getpid(),), env=_ONE_THREAD)
            )
            try:
                self._busy[worker.submit(run_payload, payload)] = key, worker
            except futures.BrokenExecutor:  # It was killed while idle.
                worker.shutdown(wait=False)
            else:
                return

    def collect(self) -> tuple[int, Any]:
        future = futures.wait(self._busy, return_when=futures.FIRST_COMPLETED).done.pop()
        key, worker = self._busy.pop(future)
        if isinstance(future.exception(), futures.BrokenExecutor):
            worker.shutdown(wait=False)
            return key, Crashed("The method crashed its worker process.")
        self._idle.append(worker)
        return key, future.result()

    def close(self) -> None:
        for worker in [*self._idle, *(worker for _, worker in self._busy.values())]:
            worker.shutdown(wait=True, kill_workers=True)
        self._idle.clear()
        self._busy.clear()
