"""Progress on a terminal: a line that says what the command is doing, and for how long."""

import importlib.util
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._util.extras import require

_DELAY, _INTERVAL = 1.0, 0.25  # The line appears after the first time in seconds, and then ticks.


class _StatusLine:
    """The last line of standard error, which a thread keeps up to date."""

    def __init__(self) -> None:
        self.step = ""
        self.started = 0.0
        self.lock = threading.RLock()  # Whoever writes to the terminal holds this.
        self._length = 0
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if sys.stderr.isatty():
            self._stopped.clear()
            self._thread = threading.Thread(target=self._tick, daemon=True)
            self._thread.start()

    def stop(self) -> bool:
        """Stop the thread and erase the line. Return whether the thread was running."""
        thread, self._thread = self._thread, None
        if thread is not None:
            self._stopped.set()
            thread.join()
            self.draw("")
        return thread is not None

    def draw(self, text: str) -> None:
        with self.lock:
            if text or self._length:
                sys.stderr.write(f"\r{text:<{self._length}}\r")
                sys.stderr.flush()
                self._length = len(text)

    def _tick(self) -> None:
        while not self._stopped.wait(_INTERVAL):
            if (seconds := time.monotonic() - self.started) > _DELAY:
                self.draw(f"vsini: {self.step} ({seconds:.0f} s)")


_status = _StatusLine()


@contextmanager
def shown() -> Iterator[None]:
    """Show the status line while a command runs."""
    _status.step, _status.started = "starting", time.monotonic()
    _status.start()
    try:
        yield
    finally:
        _status.stop()


def report(step: str) -> None:
    """Name the step that the command begins now."""
    _status.step = step


@contextmanager
def erased() -> Iterator[None]:
    """Keep the status line off the terminal while something else is written."""
    with _status.lock:
        _status.draw("")
        yield


@contextmanager
def paused() -> Iterator[None]:
    """Stop the status line's thread, as a fork needs, or a bar that takes the line's place."""
    was_running = _status.stop()
    try:
        yield
    finally:
        if was_running:
            _status.start()


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Give a function that counts finished items, on a bar of tqdm or else on the status line."""
    if sys.stderr.isatty() and importlib.util.find_spec("tqdm"):
        tqdm = require("tqdm", "a progress bar").tqdm
        with paused(), tqdm(total=total, unit=f" {unit}", leave=False) as bar:
            yield bar.update
        return
    done = 0

    def count(more: int) -> None:
        nonlocal done
        done += more
        report(f"{done} of {total} {unit}")

    yield count
