"""The entries of a result's diagnostics that other code acts on, each read in one place."""

from collections.abc import Mapping
from typing import Any, Protocol

POOR_FIT = 0.01  # A fit fails its check below this p-value, as one sound catalog in a hundred does.


class Diagnosed(Protocol):
    """Any kind of result."""

    @property
    def diagnostics(self) -> Mapping[str, Any]: ...


def fit_pvalue(result: Diagnosed) -> float:
    """Return the p-value of the check of fit, or one for a method that has no check."""
    return float(result.diagnostics.get("fit_pvalue", 1.0))


def fails_check(result: Diagnosed) -> bool:
    return fit_pvalue(result) < POOR_FIT


def selected_range(result: Diagnosed) -> tuple[float, float | None]:
    """Return the range of v that a selection leaves to the result. None is an open end."""
    start, end = result.diagnostics.get("speed_range", (0.0, None))
    return start, end


def constrained_range(result: Diagnosed) -> tuple[float | None, float | None]:
    """Return the speeds beyond which limits leave the shape open, or None for no such side."""
    low, high = result.diagnostics.get("constrained", (None, None))
    return low, high
