"""Running tasks anywhere, and getting their results back in order."""

import contextlib
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

import cloudpickle

from yieldbench._exceptions import InputError, reason_of
from yieldbench._parallel.cluster import DaskClient, DaskPool
from yieldbench._parallel.local import LocalPool
from yieldbench._parallel.tasks import Crashed, Pool, one_thread

T = TypeVar("T")
Scheduler: TypeAlias = str | DaskClient | LocalPool
"""A Dask scheduler's address, or a client that is connected to one."""
# How far, in tasks for each worker, results may run ahead of a slow one. It bounds the memory held.
_AHEAD = 16


def _pack(task: Callable[[], Any]) -> bytes:
    try:
        return bytes(cloudpickle.dumps(task))
    except Exception as error:
        raise InputError(f"A method cannot be sent to a worker ({reason_of(error)}). Use workers=1.") from None


def run_tasks(
    tasks: Iterable[Callable[[], T]], workers: int | None, scheduler: Scheduler | None = None
) -> Generator[T | Crashed, None, None]:
    """Each task's result, in the tasks' order.

    With ``workers=1`` and no scheduler they run in this process, where a crash cannot be contained.
    """
    if workers == 1 and scheduler is None:
        for task in tasks:
            with one_thread():
                result = task()
            yield result
        return
    pool: Pool = (
        LocalPool(workers)
        if scheduler is None
        else scheduler
        if isinstance(scheduler, LocalPool)
        else DaskPool(scheduler)
    )
    with contextlib.closing(pool):
        yield from _in_order(pool, map(_pack, tasks))


def run_with_bar(
    title: str,
    tasks: Iterable[Callable[[], T]],
    count: int,
    workers: int | None,
    scheduler: Scheduler | None,
    progress: bool,
) -> list[T | Crashed]:
    """The results of `run_tasks` as a list, with a progress bar that counts the tasks."""
    found: list[T | Crashed] = []
    with (
        contextlib.closing(run_tasks(tasks, workers, scheduler)) as results,
        progress_bar(title, count, progress) as advance,
    ):
        for result in results:
            found.append(result)
            advance(1)
    return found


def _in_order(pool: Pool, payloads: Iterator[bytes]) -> Iterator[Any]:
    running: dict[int, bytes] = {}
    suspects: dict[int, bytes] = {}
    finished: dict[int, Any] = {}
    payload: bytes | None = b""
    sent = given = 0
    while True:
        while not suspects and len(running) < pool.size and sent - given < _AHEAD * pool.size:
            if (payload := next(payloads, None)) is None:
                break
            pool.submit(sent, payload)
            running[sent], sent = payload, sent + 1
        while given in finished:
            yield finished.pop(given)
            given += 1
        if running:
            key, result = pool.collect()
            if isinstance(result, Crashed):
                suspects[key] = running.pop(key)
            else:
                finished[key] = result
                del running[key]
        elif suspects:
            # The worker may have been killed from outside, or by a neighbour. So the task runs again, alone.
            pool.submit(*suspects.popitem())
            key, result = pool.collect()
            finished[key] = result
        elif payload is None:
            return


@contextlib.contextmanager
def progress_bar(title: str, total: int, shown: bool, done: int = 0) -> Iterator[Callable[[int], None]]:
    """A function that advances a bar on standard error."""
    from rich import console, progress

    screen = console.Console(file=sys.stderr)
    quiet = not (shown and (screen.is_terminal or screen.is_jupyter))
    with progress.Progress(console=screen, disable=quiet, transient=True) as bar:
        task = bar.add_task(title, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)
