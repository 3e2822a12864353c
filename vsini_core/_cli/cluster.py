"""Runs tasks on a Dask cluster, and copes with the loss of the cluster during the run."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from .._util.extras import require

_ANSWER_SECONDS = 10
_FIRST_WORKER_SECONDS = 60
_NEXT_WORKER_SECONDS = 20  # This wait gives Dask time to restart a worker that has died.
_POLL_SECONDS = 1.0


class ClusterExecutor(Executor):
    """A Dask executor that stops waiting if the scheduler or the last worker is lost.

    After such a loss, `loss` describes it, and finished tasks keep their results. An unfinished
    task returns `stand_in` of its arguments, or raises `ConnectionError` if there is no `stand_in`.
    """

    def __init__(self, client: Any, address: str, stand_in: Callable[..., Any] | None) -> None:
        self._client, self._address, self._stand_in = client, address, stand_in
        self._executor = client.get_executor(pure=False)
        self._had_workers = time.monotonic()
        self.loss: str | None = None

    def submit(self, job: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        remote: Future[Any] = Future()
        try:
            if self.loss is None:
                remote = self._executor.submit(job, *args, **options)
        except Exception:
            self._check_workers(_NEXT_WORKER_SECONDS)
            if self.loss is None:
                raise
        return _Awaited(partial(self._result, remote, args))

    def wait_for_worker(self) -> None:
        start = time.monotonic()
        while not self._check_workers(patience=math.inf):
            if self.loss:
                raise ConnectionError(self.loss)
            if time.monotonic() - start > _FIRST_WORKER_SECONDS:
                raise TimeoutError(f"the Dask cluster at {self._address} has no workers")
            time.sleep(_POLL_SECONDS / 5)

    def _result(self, remote: Future[Any], args: tuple[Any, ...]) -> Any:
        while self.loss is None and not wait([remote], _POLL_SECONDS).done:
            self._check_workers(_NEXT_WORKER_SECONDS)
        if remote.done():
            error = CancelledError() if remote.cancelled() else remote.exception()
            if error is None:
                self._had_workers = time.monotonic()
                return remote.result()
            self._check_workers(_NEXT_WORKER_SECONDS)
            if isinstance(error, CancelledError | require("distributed", "Dask").KilledWorker):
                self._lose("gave up a task, which happens when workers die repeatedly")
            if self.loss is None:
                raise error
        if self._stand_in is None:
            raise ConnectionError(self.loss)
        return self._stand_in(*args)

    def _check_workers(self, patience: float) -> bool:
        """Return whether the cluster has workers. After `patience` seconds with none it is lost."""
        if self.loss is not None:
            return False
        try:
            workers = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
        except Exception:  # The class of the error depends on how far the client has closed.
            self._lose("lost its scheduler")
            return False
        if workers:
            self._had_workers = time.monotonic()
        elif time.monotonic() - self._had_workers > patience:
            self._lose("lost its last worker")
        return bool(workers)

    def _lose(self, how: str) -> None:
        self.loss = self.loss or f"the Dask cluster at {self._address} {how}"


class _Awaited(Future[Any]):
    """A future that calls a function to wait for its result, on the thread that asks for it."""

    def __init__(self, outcome: Callable[[], Any]) -> None:
        super().__init__()
        self._outcome = outcome

    def result(self, timeout: float | None = None) -> Any:
        return self._outcome()


@contextmanager
def dask_executor(
    address: str, stand_in: Callable[..., Any] | None = None
) -> Iterator[ClusterExecutor]:
    distributed = require("distributed", "--scheduler")
    with _without_logs():
        client = distributed.Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
        try:
            executor = ClusterExecutor(client, address, stand_in)
            executor.wait_for_worker()
            yield executor
        finally:
            # Closing also cancels the tasks that are left.
            with suppress(Exception):
                client.close(timeout=_ANSWER_SECONDS / 2)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Disable logging, since Dask, Tornado and asyncio all log a lost connection repeatedly."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)
