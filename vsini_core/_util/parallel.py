"""Work spread over threads or over the caller's executor, with results in order."""

import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from .errors import InputTypeError

if TYPE_CHECKING:
    from concurrent.futures import Executor

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

# In a thread that `map_threads` started, `errors` lists the errors of all threads of that call.
_thread = threading.local()


class _Stopped(BaseException):
    """Unwinds a thread whose work is no longer wanted."""


def checkpoint() -> None:
    """Stop this worker thread if another thread of its call has failed or been interrupted.

    Ctrl-C reaches only the main thread, so long loops must call this function.
    """
    if getattr(_thread, "errors", None):
        raise _Stopped


def map_threads(
    job: Callable[[_Item], _Outcome], items: Sequence[_Item], workers: int
) -> list[_Outcome]:
    """Map `job` over the items, on this thread and `workers` - 1 others that end with the call."""
    outcomes: list[Any] = [None] * len(items)
    waiting = list(reversed(range(len(items))))
    errors: list[BaseException] = []

    def drain() -> None:
        while not errors:
            checkpoint()
            try:
                index = waiting.pop()
            except IndexError:
                return
            outcomes[index] = job(items[index])

    def assist() -> None:
        _thread.errors = errors
        try:
            drain()
        except BaseException as error:
            errors.append(error)
        finally:
            finished.release()

    # Thread.join cannot be resumed after Ctrl-C on every Python, so the wait is on a semaphore.
    finished = threading.Semaphore(0)
    threads = [threading.Thread(target=assist) for _ in range(min(workers, len(items)) - 1)]
    try:
        for thread in threads:
            thread.start()
        drain()
        for _ in threads:
            finished.acquire()
    except BaseException as error:
        errors.append(error)
    for thread in threads:
        if thread.is_alive():
            thread.join()
    if errors:
        raise errors[0]
    return outcomes


def map_chunks(
    job: Callable[[list[_Item]], list[_Outcome]],
    chunks: Sequence[list[_Item]],
    workers: int,
    executor: "Executor | None",
    progress: Callable[[int], object] | None,
    size: Callable[[list[_Item]], int] = len,
) -> list[_Outcome]:
    """Join the lists that `job` returns, telling `progress` the size of each finished chunk."""
    lock = threading.Lock()

    def counted(chunk: list[_Item], outcomes: list[_Outcome]) -> list[_Outcome]:
        if progress is not None:
            with lock:
                progress(size(chunk))
        return outcomes

    if executor is None:
        parts = map_threads(lambda chunk: counted(chunk, job(chunk)), chunks, workers)
    else:
        if not hasattr(executor, "submit"):
            raise InputTypeError(
                f"executor must be a concurrent.futures executor, not {executor!r}"
            )
        tasks = []
        try:
            for chunk in chunks:
                tasks.append((chunk, executor.submit(job, chunk)))
            parts = [counted(chunk, future.result()) for chunk, future in tasks]
        except BaseException:
            for _, future in tasks:
                future.cancel()
            raise
    return [outcome for part in parts for outcome in part]


def split_by_cost(seconds: Sequence[float], remote: bool) -> list[slice]:
    """Split items into consecutive slices that each take long enough to be worth a task.

    `seconds` has the expected time of each item. A `remote` task must be pickled and sent, so its
    slices are longer: about 200 in all, but each of 0.05 to 2 seconds.
    """
    target = min(max(sum(seconds) / 200, 0.05), 2.0) if remote else 0.01
    parts, start, total = [], 0, 0.0
    for end, cost in enumerate(seconds, 1):
        total += cost
        if total >= target or end == len(seconds):
            parts.append(slice(start, end))
            start, total = end, 0.0
    return parts
