"""Runs large jobs in processes, since a fit spends much time in Python, where threads take turns.

Python's own `ProcessPoolExecutor` cannot be stopped safely. If its workers are ended while tasks
are cancelled, or in the middle of sending a result, its manager thread dies or waits forever. Here
each worker has a pipe of its own, which simply closes when the worker ends. Pipes also need no
POSIX semaphores, which some containers lack.
"""

import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from .._util import checks
from . import progress

# A fork starts at once, but is safe only on Linux. Elsewhere each process imports the package anew,
# so a job must take more seconds to be worth it.
_START_METHOD, _SHORTEST_JOB = ("fork", 0.2) if sys.platform == "linux" else ("spawn", 3.0)
_MOST_ON_WINDOWS = 61  # Windows can wait for 63 handles at once, and Python keeps two for itself.


@contextmanager
def process_executor(workers: int, seconds: float) -> Iterator[Executor | None]:
    """Give an executor for a job of so many `seconds`, or None if threads must do it.

    Threads serve for one worker, for a short job, and where no process can be started.
    """
    count = checks.worker_count(workers)
    if sys.platform == "win32":
        count = min(count, _MOST_ON_WINDOWS)
    if count == 1 or seconds < _SHORTEST_JOB:
        yield None
        return
    pool = _ProcessPool(count)
    try:
        with progress.paused():  # A fork must not copy a running thread's locks.
            has_started = pool.start()
        yield pool if has_started else None
    finally:
        pool.stop()


class _ProcessPool(Executor):
    """A pool of processes. Each has a thread that sends it a task and waits for the answer."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: list[Any] = []
        self._idle_pipes: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = ThreadPoolExecutor(count)

    def start(self) -> bool:
        """Start the workers, and return whether the system allowed it."""
        try:
            context: Any = multiprocessing.get_context(_START_METHOD)
            if _START_METHOD != "fork" and os.name == "posix":
                # The tracker must start first, since starting it unblocks Ctrl-C.
                resource_tracker.ensure_running()
            for _ in range(self._count):
                with _ctrl_c_postponed():
                    ours, theirs = context.Pipe()
                    process = context.Process(target=_serve, args=(theirs,), daemon=True)
                    process.start()
                    self._processes.append(process)
                    self._idle_pipes.put(ours)
                    theirs.close()
        except (OSError, ImportError, NotImplementedError):
            self.stop()
            return False
        return True

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with _ctrl_c_postponed():
            return self._threads.submit(self._run, (function, args, kwargs))

    def _run(self, task: tuple[Any, ...]) -> Any:
        pipe = self._idle_pipes.get()
        try:
            pipe.send(task)
            outcome, error = pipe.recv()
        except (EOFError, OSError):
            raise ChildProcessError("a worker process ended, perhaps for lack of memory") from None
        finally:
            self._idle_pipes.put(pipe)
        if error is not None:
            raise error
        return outcome

    def stop(self) -> None:
        """End the workers at once, so that Ctrl-C does not wait for the tasks that are running."""
        with _ctrl_c_postponed():
            self._threads.shutdown(wait=False, cancel_futures=True)
            for process in self._processes:
                process.kill()
            for process in self._processes:
                process.join()
            self._threads.shutdown()
            while not self._idle_pipes.empty():
                self._idle_pipes.get().close()


@contextmanager
def _ctrl_c_postponed() -> Iterator[None]:
    """Hold Ctrl-C back until a step is complete. A process that starts meanwhile never gets it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    can_block = hasattr(signal, "pthread_sigmask")
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if can_block else ()
    try:
        yield
    finally:
        if can_block:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if received:
        signal.raise_signal(signal.SIGINT)


def _serve(pipe: Any) -> None:
    """Run a worker's tasks until its pipe closes. The parent process handles Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    answer: tuple[Any, Exception | None]
    with suppress(EOFError, OSError):
        while True:
            function, args, kwargs = pipe.recv()
            try:
                answer = function(*args, **kwargs), None
            except Exception as error:
                answer = None, error
            pipe.send(answer)


def _exit_with_parent() -> None:
    """End this worker when its parent ends, since a parent that is killed cannot stop it."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
