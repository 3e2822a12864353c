"""Checks of single options."""

import math
import numbers
import os
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from .errors import InputTypeError, InputValueError
from .messages import Message, Option
from .units import unit_factor, unit_of

Name: TypeAlias = str | Option  # An `Option` is spelled as a flag in the command.


def _about(name: Name, complaint: str) -> Message:
    return Message("{name} {complaint}", name=name, complaint=complaint)


def number(value: Any, name: Name, unit: str | None = None) -> float:
    """Return a finite float. A value that carries a unit is converted to `unit`."""
    factor = 1.0
    if isinstance(mask := getattr(value, "mask", None), np.ndarray | np.bool_) and mask.any():
        raise InputValueError(_about(name, "must be a number, but it is masked"))
    if unit and (hasattr(value, "unit") or unit_of(value) is not None):
        factor = unit_factor(value, str(name), unit)
        value = np.asarray(getattr(value, "magnitude", value))
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(_about(name, f"must be a number, not {value!r}"))
    if not math.isfinite(value):
        raise InputValueError(_about(name, f"must be finite, not {value}"))
    return float(value) * factor


def positive(value: Any, name: Name, unit: str | None = None) -> float:
    checked = number(value, name, unit)
    if checked <= 0:
        raise InputValueError(_about(name, f"must be positive, not {checked:g}"))
    if not 1e-30 <= checked <= 1e30:
        raise InputValueError(_about(name, f"must be between 1e-30 and 1e30, not {checked:g}"))
    return checked


def confidence_level(value: Any) -> float:
    return fraction(value, Option("confidence_level"))


def fraction(value: Any, name: Name) -> float:
    checked = number(value, name)
    if not 0 < checked < 1:
        raise InputValueError(_about(name, f"must lie strictly between 0 and 1, not {checked:g}"))
    return checked


def within(value: Any, name: Name, low: float, high: float, unit: str | None = None) -> float:
    checked = number(value, name, unit)
    if not low <= checked <= high:
        raise InputValueError(_about(name, f"must be {low:g} to {high:g}, not {checked:g}"))
    return checked


def integer(value: Any, name: Name, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputTypeError(_about(name, f"must be an integer, not {value!r}"))
    if int(value) < lowest:
        raise InputValueError(_about(name, f"must be at least {lowest}, not {value}"))
    if int(value) > highest:
        raise InputValueError(_about(name, f"is {value}, above the limit of {highest}"))
    return int(value)


def choice(value: Any, name: Name, allowed: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputValueError(
            _about(name, f"must be one of {', '.join(map(repr, allowed))}, not {value!r}")
        )
    return value


def flag(value: Any, name: Name) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(_about(name, f"must be True or False, not {value!r}"))
    return bool(value)


def worker_count(workers: Any) -> int:
    """Return the number of threads. -1 stands for every core that this process may use."""
    if isinstance(workers, numbers.Integral) and workers == -1:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    return integer(workers, "workers", 1, 1024)


def seed_from(rng: Any) -> int:
    """Return an integer seed that repeats the run when it is given as `rng`."""
    if isinstance(rng, numbers.Integral):
        return integer(rng, "rng", 0, 2**128 - 1)
    return int(generator(rng).integers(2**53))  # JSON readers hold such integers exactly.


def generator(rng: Any) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        refusal = InputTypeError if isinstance(error, TypeError) else InputValueError
        raise refusal(f"rng must be None, a seed from 0 up or a Generator, not {rng!r}") from error


def replace_fields(frozen: object, **values: object) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)
