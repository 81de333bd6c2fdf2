"""Workers on a Dask cluster."""

import time
from typing import Any

from yieldbench._exceptions import FitError, InputError, reason_of
from yieldbench._parallel.tasks import Crashed, run_payload

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 120


class DaskPool:
    """From a scheduler's address, or a client, which is left open."""

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "Running on a scheduler needs Dask. Install yieldbench with its 'dask' extra, or: pip "
                "install distributed"
            ) from None
        self._distributed, self._owned = distributed, isinstance(scheduler, str)
        if not (self._owned or isinstance(scheduler, distributed.Client)):
            raise InputError(f"scheduler must be an address or a distributed.Client, not {type(scheduler).__name__}.")
        try:
            self._client = (
                distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                if self._owned
                else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {reason_of(error)}") from None
        self._busy: dict[Any, int] = {}
        self._threads, self._counted = 0, -1e9

    @property
    def size(self) -> int:
        if time.monotonic() - self._counted > 2:  # Workers come and go.
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return 2 * max(self._threads, 1)

    def submit(self, key: int, payload: bytes) -> None:
        self._busy[self._client.submit(run_payload, payload, pure=False)] = key

    def collect(self) -> tuple[int, Any]:
        deserted = 0
        while not (done := [future for future in self._busy if future.done()]):
            try:
                self._distributed.wait(list(self._busy), timeout=5, return_when="FIRST_COMPLETED")
            except TimeoutError:
                deserted = 0 if self._client.nthreads() else deserted + 5
                if deserted >= _WORKER_SECONDS:
                    raise FitError(f"The Dask scheduler has had no workers for {_WORKER_SECONDS} seconds.") from None
        key = self._busy.pop(done[0])
        try:
            return key, done[0].result()
        except self._distributed.KilledWorker:
            return key, Crashed("The method crashed its worker process.")

    def close(self) -> None:
        self._client.cancel(list(self._busy))
        self._busy.clear()
        if self._owned:
            self._client.close()
