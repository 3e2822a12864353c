"""One bounded, thread-safe, in-memory cache for everything that depends on the grid alone."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from .forking import register_at_fork

MAX_BYTES = 64 << 20
MAX_ENTRIES = 256

_Builder = TypeVar("_Builder", bound=Callable[..., Any])

_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_entries_lock = threading.Lock()
# This lock is held during a build, so that two threads never compute the same SVD. A lookup that
# finds its entry does not wait for the lock.
_build_lock = threading.RLock()


def cached(build: _Builder) -> _Builder:
    """Cache a function that returns an array or a tuple of arrays. The arrays become read-only."""

    @functools.wraps(build)
    def lookup(*arguments: Hashable) -> Any:
        key = (build, *arguments)
        if (value := _recall(key)) is None:
            with _build_lock:
                if (value := _recall(key)) is None:
                    value = build(*arguments)
                    _remember(key, value)
        return value

    return cast(_Builder, lookup)


def _recall(key: Hashable) -> Any:
    with _entries_lock:
        if (entry := _entries.get(key)) is None:
            return None
        _entries.move_to_end(key)
        return entry[0]


def _remember(key: Hashable, value: Any) -> None:
    arrays = value if isinstance(value, tuple) else (value,)
    for array in arrays:
        array.flags.writeable = False
    with _entries_lock:
        _entries[key] = value, sum(array.nbytes for array in arrays)
        # The newest entry is kept even if it alone is too large, since it is costly to rebuild.
        while len(_entries) > MAX_ENTRIES or (
            len(_entries) > 1 and sum(size for _, size in _entries.values()) > MAX_BYTES
        ):
            _entries.popitem(last=False)


def _hold() -> None:
    _build_lock.acquire()
    _entries_lock.acquire()


def _release() -> None:
    _entries_lock.release()
    _build_lock.release()


def _renew() -> None:
    global _build_lock, _entries_lock
    _build_lock, _entries_lock = threading.RLock(), threading.Lock()


# A fork waits for any build in progress, since LAPACK's threads do not survive a fork in mid-call.
register_at_fork(_hold, _release, _renew)
