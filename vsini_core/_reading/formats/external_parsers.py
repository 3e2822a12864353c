"""This module hides the warnings of other libraries' parsers, and converts their errors."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._util.errors import InputValueError
from ..._util.extras import require

# catch_warnings swaps process-wide state, so two threads must not be inside it at once.
_lock = threading.RLock()


def _renew_lock() -> None:
    """Give a forked child a new lock, because the thread that held the old one is gone."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def parsing(form: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into a one-line ValueError."""
    try:
        yield
    except (ImportError, InputValueError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        advice = "if it is damaged, download or export it again"
        if isinstance(error, MemoryError):
            advice = "memory ran out, so save fewer rows or columns"
        elif isinstance(error, NotImplementedError):
            advice = "the library lacks a feature that it uses, so save it in another format"
        raise InputValueError(f"cannot read the file as {form} ({cause}): {advice}") from error


@contextmanager
def silenced(category: type[Warning], module: str = "") -> Iterator[None]:
    """Ignore only one library's warnings, because the filter also applies to other threads."""
    with _lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=category, module=module)
        yield


@contextmanager
def astropy_parsing(form: str) -> Iterator[None]:
    """Act as `parsing` does, and silence astropy, which has no switch for most of its warnings."""
    noise = require("astropy.utils.exceptions", f"Reading {form}").AstropyWarning
    with silenced(noise), np.errstate(all="ignore"), parsing(form):
        yield
