"""Keeps a fork safe while another thread is running this package's code.

A child gets copies of all locks, but of only one thread. So a lock that another thread holds at the
fork stays locked in the child forever. This package loads SciPy's modules and its own on first use,
and Python locks a module while it loads. A fork therefore waits until no thread is loading one for
this package.
"""

import _imp
import logging  # noqa: F401  Loading SciPy needs logging's lock, so our wait must precede its own.
import os
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType

_LONGEST_WAIT = 60.0  # This is in seconds. The slowest module loads in about one second.
_PACKAGE = __name__.partition(".")[0]


def register_at_fork(
    hold: Callable[[], None], release: Callable[[], None], renew: Callable[[], None]
) -> None:
    """Call `hold` before each fork, then `release` in the parent and `renew` in the child."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=hold, after_in_parent=release, after_in_child=renew)


def _stop_imports() -> None:
    """Take Python's global import lock, at a moment when no thread is importing for us."""
    deadline = time.monotonic() + _LONGEST_WAIT
    while True:
        _imp.acquire_lock()
        frames = sys._current_frames()
        del frames[threading.get_ident()]
        if not any(map(_is_importing_for_us, frames.values())) or time.monotonic() > deadline:
            return
        _imp.release_lock()
        time.sleep(0.005)


def _is_importing_for_us(frame: FrameType | None) -> bool:
    """Return whether a thread is in an import that this package started, even indirectly."""
    is_importing = False
    while frame is not None:
        module = frame.f_globals.get("__name__") or ""
        if is_importing and module.partition(".")[0] == _PACKAGE:
            return True
        is_importing = is_importing or frame.f_code.co_filename.startswith("<frozen importlib")
        frame = frame.f_back
    return False


# Python calls the earliest `hold` last. That suits this one: a thread may import while it holds
# another of our locks, so those must be taken before imports are stopped.
register_at_fork(_stop_imports, _imp.release_lock, _imp.release_lock)
