"""The caller's columns, checked, and read a chunk at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import as_column
from .._util.errors import InputValueError
from .._util.parallel import checkpoint
from .._util.types import Flags, Floats

CHUNK = 1 << 16  # Columns are read this many rows at a time, which bounds the memory.
_LONG_CHUNK = 4 * CHUNK
CATALOG_COLUMNS = ("errors", "upper_limits", "lower_limits", "weights")
MEASURED_COLUMNS = (*CATALOG_COLUMNS, "broadening", "broadening_errors")
OPTIONAL_COLUMNS = (*MEASURED_COLUMNS, "relative_to")
COVARIATE_COLUMNS = ("covariate", "covariate_errors")
LARGEST_SPEED = 1e30
_SPEEDS = ("errors", "relative_to", "broadening", "broadening_errors")


class Stars(NamedTuple):
    """Some rows of a sample. A column that was not given is None."""

    values: Floats
    weights: Floats | None = None
    errors: Floats | None = None
    upper_limits: Flags | None = None
    lower_limits: Flags | None = None
    relative_to: Floats | None = None
    covariate: Floats | None = None
    broadening: Floats | None = None
    broadening_errors: Floats | None = None
    covariate_errors: Floats | None = None

    def take(self, rows: Any) -> "Stars":
        return Stars._make(None if column is None else column[rows] for column in self)

    def relative(self, scale: float = 1.0) -> Floats:
        """Return the values divided by `relative_to`, or by `scale` if that column is absent."""
        return self.values / (scale if self.relative_to is None else self.relative_to)

    def weights_or_ones(self) -> Floats:
        return np.ones(len(self.values)) if self.weights is None else self.weights

    def limit_flags(self) -> tuple[Flags, Flags]:
        """Return the flags of upper and of lower limits, all False for an absent column."""
        none = np.zeros(len(self.values), dtype=bool)
        upper = none if self.upper_limits is None else self.upper_limits
        lower = none if self.lower_limits is None else self.lower_limits
        return upper, lower


def joined_chunks(chunks: Iterable[Stars]) -> Stars:
    columns = zip(*chunks, strict=True)
    return Stars._make(None if parts[0] is None else np.concatenate(parts) for parts in columns)


def split_chunks(
    chunks: Iterable[Stars], labels_of: Callable[[Stars], NDArray[np.intp]]
) -> list[Stars]:
    """Return the stars of each label that occurs, in rising order. Labels count up from zero."""
    pieces: dict[int, list[Stars]] = {}
    for stars in chunks:
        labels = labels_of(stars)
        sizes = np.bincount(labels)
        # NumPy sorts the narrowest integers in linear time.
        ordered = stars.take(labels.astype(np.min_scalar_type(len(sizes))).argsort(kind="stable"))
        ends = sizes.cumsum()
        for label in np.flatnonzero(sizes).tolist():
            rows = slice(ends[label] - sizes[label], ends[label])
            pieces.setdefault(label, []).append(ordered.take(rows))
    return [joined_chunks(pieces.pop(label)) for label in sorted(pieces)]


class StarColumns:
    """The columns that describe the stars, checked for shape and for impossible entries."""

    def __init__(self, vsini: Any, **optional: Any) -> None:
        self._values = as_column(vsini, "vsini")
        self.size = len(self._values.data)
        self._optional = {
            name: as_column(
                given, name, size=self.size, speed=name in _SPEEDS, flags=name not in _SPEEDS
            )
            for name in (*OPTIONAL_COLUMNS, *COVARIATE_COLUMNS)
            if (given := optional.get(name)) is not None
        }
        self.given = list(self._optional)
        self.is_weighted = "weights" in self.given
        if "broadening_errors" in self.given and "broadening" not in self.given:
            raise InputValueError(
                "broadening_errors is the scatter of a broadening, so it needs one"
            )
        if "covariate_errors" in self.given and "covariate" not in self.given:
            raise InputValueError(
                "covariate_errors are the errors of a covariate, so they need one"
            )

    @classmethod
    def of(cls, stars: Stars) -> "StarColumns":
        columns = stars._asdict()
        return cls(columns.pop("values"), **columns)

    def read(self, part: slice = slice(None)) -> Stars:
        """Return some rows as they were given, with NaN for missing entries."""
        values = self._values.read(part)
        if not self._optional:
            return Stars(values)
        columns: dict[str, Any] = {}
        for name, column in self._optional.items():
            check = _CHECKS[name]
            columns[name] = check(column.read(part), name, values)
        stars = Stars(values, **columns)
        both = stars.upper_limits is not None and stars.lower_limits is not None
        if both and np.logical_and(*stars.limit_flags()).any():
            raise InputValueError("a star is in both upper_limits and lower_limits")
        return stars

    def parts(self) -> Iterator[slice]:
        """Yield the rows of each chunk."""
        return (slice(start, start + CHUNK) for start in range(0, self.size, CHUNK))

    def values_alone(self) -> Iterator[Floats]:
        """Yield only the values, in longer chunks, which suit passes that make few copies."""
        for start in range(0, self.size, _LONG_CHUNK):
            checkpoint()
            yield self._values.read(slice(start, start + _LONG_CHUNK))


def _as_sizes(column: Floats, name: str, values: Floats) -> Floats:
    """Check errors, widths or weights. A row without a value may hold anything, such as -99."""
    if column.min(initial=0) >= 0 and column.max(initial=0) <= LARGEST_SPEED:
        return column
    wrong = (column < 0) | (column > LARGEST_SPEED if name in _SPEEDS else np.isinf(column))
    if not wrong.any():
        return column
    for entry in column[wrong & ~np.isnan(values)][:1]:
        if 0 < entry < np.inf:
            raise InputValueError(f"{name} holds {entry:g}, which looks like a fill value")
        raise InputValueError(f"{name} must be finite and not negative, but one is {entry:g}")
    return np.where(wrong, np.nan, column)


def _as_flags(column: Floats, name: str, values: Floats) -> Flags:
    """Check the flags of limits, and convert them to booleans. A missing flag is False."""
    flags = column == 1
    if not (flags | (column == 0) | np.isnan(column) | np.isnan(values)).all():
        raise InputValueError(f"{name} must be True or False for each star, not its speed")
    return flags


def _as_scales(column: Floats, name: str, values: Floats) -> Floats:
    """Check a column that the values are divided by, which must be positive."""
    wrong = (column < 1e-30) | (column > LARGEST_SPEED)
    for entry in column[wrong & ~np.isnan(values)][:1]:
        raise InputValueError(f"{name} must be positive and finite, or NaN, but one is {entry:g}")
    return column


def _as_numbers(column: Floats, name: str, values: Floats) -> Floats:
    """Check a covariate, which may have any sign."""
    if (np.abs(column[~np.isnan(values)]) > 1e100).any():
        raise InputValueError(f"{name} holds an infinite or fill value; use NaN for a missing one")
    return column


_CHECKS: dict[str, Callable[[Floats, str, Floats], Any]] = {
    "errors": _as_sizes,
    "weights": _as_sizes,
    "broadening": _as_sizes,
    "broadening_errors": _as_sizes,
    "upper_limits": _as_flags,
    "lower_limits": _as_flags,
    "relative_to": _as_scales,
    "covariate": _as_numbers,
    "covariate_errors": _as_sizes,
}


def split_columns(
    options: Mapping[str, Any], names: Sequence[str] = OPTIONAL_COLUMNS
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split keywords into the columns with these names, and all other options."""
    columns = {name: options.get(name) for name in names}
    return columns, {name: given for name, given in options.items() if name not in names}
