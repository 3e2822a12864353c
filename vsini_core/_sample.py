"""A checked sample of stars, read in chunks so that memory does not grow with its size."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ._columns import as_column
from ._native import summary
from ._parallel import checkpoint
from ._quantiles import Chunk, sorted_quantiles, streamed_quantiles
from ._types import Flags, Floats

MIN_STARS = 5
CHUNK = 1 << 16
OPTIONAL_COLUMNS = ("errors", "upper_limits", "weights")  # The arguments of Reports beside vsini.
_LARGEST_SPEED = 1e30


class Stars(NamedTuple):
    """Part of a sample, without the stars that are left out."""

    values: Floats
    weights: Floats | None
    errors: Floats | None
    limits: Flags | None


class Reports:
    """The columns that describe the stars, checked for shape and for impossible entries."""

    def __init__(
        self, vsini: Any, errors: Any = None, upper_limits: Any = None, weights: Any = None
    ) -> None:
        self._values = as_column(vsini, "vsini")
        self.size = size = len(self._values.data)
        self._errors = None if errors is None else as_column(errors, "errors", size=size)
        self._limits = self._weights = None
        if upper_limits is not None:
            self._limits = as_column(
                upper_limits, "upper_limits", size=size, speed=False, flags=True
            )
        if weights is not None:
            self._weights = as_column(weights, "weights", size=size, speed=False, flags=True)
        self.has_errors = errors is not None
        self.has_limits = upper_limits is not None
        self.is_weighted = weights is not None

    def read(self, part: slice) -> Stars:
        """Some rows as given, with NaN for what is missing."""
        weights = None if self._weights is None else self._weights.read(part)
        errors = None if self._errors is None else self._errors.read(part)
        for name, column in (("weights", weights), ("errors", errors)):
            if column is not None and ((column < 0) | np.isinf(column)).any():
                wrong = column[(column < 0) | np.isinf(column)][0]
                raise ValueError(f"{name} must be finite and not negative, but one is {wrong:g}")
        if errors is not None and (errors > _LARGEST_SPEED).any():
            raise ValueError(f"errors holds {np.nanmax(errors):g}, which looks like a fill value")
        limits = None
        if self._limits is not None:
            flags = self._limits.read(part)
            limits = flags == 1
            if not (limits | (flags == 0) | np.isnan(flags)).all():
                raise ValueError("upper_limits must be True or False for each star, not its speed")
        return Stars(self._values.read(part), weights, errors, limits)

    def parts(self) -> Iterator[slice]:
        return (slice(start, start + CHUNK) for start in range(0, self.size, CHUNK))


class Sample:
    """The usable stars of `reports`, with their summary statistics.

    Weights are relative. They are scaled to a peak of one, and `effective_size` is Kish's.
    """

    def __init__(self, reports: Reports, nan_policy: str = "omit") -> None:
        self.reports = reports
        self._nan_policy = nan_policy
        self._heaviest, self.n_stars = 0.0, 0
        self._quartiles: list[float] = []
        if reports.is_weighted:
            for part in reports.parts():
                weights = reports.read(part).weights
                assert weights is not None
                self._heaviest = float(np.fmax.reduce(weights, initial=self._heaviest))
        # A short sample is cleaned once; a long one on each pass, to keep memory flat.
        self._cleaned = list(self._clean()) if reports.size <= CHUNK else None
        self._summarize()
        self._refuse_unusable()

    def __iter__(self) -> Iterator[Stars]:
        return self._clean() if self._cleaned is None else iter(self._cleaned)

    def _clean(self) -> Iterator[Stars]:
        for part in self.reports.parts():
            checkpoint()
            stars = self.reports.read(part)
            if stars.weights is not None:
                stars = stars._replace(weights=stars.weights / (self._heaviest or 1))
            if self.n_stars < self.reports.size:  # Or else the first pass left no star out.
                stars = self._usable(stars, part.start)
            if len(stars.values):
                yield stars

    def _usable(self, stars: Stars, first: int) -> Stars:
        unused = missing = np.isnan(stars.values)
        if stars.weights is not None:
            missing |= np.isnan(stars.weights)
            unused = missing | (stars.weights == 0)
        if not np.count_nonzero(unused):
            return stars
        if self._nan_policy == "raise" and missing.any():
            raise ValueError(
                f"star {first + missing.argmax()} has a NaN or masked value or weight, and "
                "nan_policy is 'raise'"
            )
        return Stars._make(None if column is None else column[~unused] for column in stars)

    def _summarize(self) -> None:
        self.low, self.high = math.inf, -math.inf
        self.total_weight = squared_weight = mean = scatter = 0.0
        for stars in self:
            low, high, weight, squared, centre, squares = summary.moments(*stars[:2])
            self.n_stars += len(stars.values)
            self.low, self.high = min(self.low, low), max(self.high, high)
            self.total_weight += weight
            squared_weight += squared
            shift, share = centre - mean, weight / self.total_weight
            scatter += squares + shift * shift * (self.total_weight - weight) * share
            mean += shift * share
        self.effective_size = self.total_weight**2 / (squared_weight or 1)
        self.mean, self._scatter = mean, scatter

    @property
    def std(self) -> float:
        corrected_weight = self.total_weight * (1 - 1 / self.effective_size)
        return math.sqrt(max(self._scatter, 0) / corrected_weight)

    def _refuse_unusable(self) -> None:
        if not self.reports.size:
            raise ValueError("vsini is empty")
        if self.n_stars < MIN_STARS:
            raise ValueError(
                f"too few stars: {self.n_stars} of {self.reports.size} have a value"
                f"{' and a positive weight' if self.reports.is_weighted else ''}, "
                f"and at least {MIN_STARS} are needed"
            )
        if math.isinf(self.low) or math.isinf(self.high):
            raise ValueError("vsini holds an infinite value; use NaN for a missing one")
        if self.high > _LARGEST_SPEED:
            raise ValueError(f"vsini holds {self.high:g}, which looks like a fill value; use NaN")
        if self.effective_size < 2:
            raise ValueError("the weights leave fewer than two effective stars")
        if self.reports.has_limits and all(np.all(stars.limits) for stars in self):
            raise ValueError("every star is an upper limit, which fixes no distribution")
        if self.high - self.low <= 1e-9 * max(self.high, 1):
            raise ValueError(f"vsini is constant: every value is {self.high:g} km/s")
        if self.high <= 0:
            raise ValueError("vsini has no positive value")
        if self.low < 0:
            refuse_sentinel(
                self.low, self.quartiles[1] if self.quartiles[1] > 0 else self.high, self
            )

    def _chunks(self) -> Iterator[Chunk]:
        return (stars[:2] for stars in self)

    def quantiles(self, *levels: float) -> list[float]:
        """Exact quantiles; NumPy's default ones where the weights are equal."""
        if self._cleaned is not None:
            return sorted_quantiles(self._cleaned[0][:2], self.effective_size, levels)
        return streamed_quantiles(
            self._chunks, self.n_stars, self.total_weight, self.effective_size, levels
        )

    @property
    def quartiles(self) -> list[float]:
        # functools.cached_property would make all threads share one lock on Python 3.11.
        self._quartiles = self._quartiles or self.quantiles(0.25, 0.75)
        return self._quartiles

    def split_at(self, speed: float) -> tuple[float, int, float]:
        """The largest value up to `speed`, and the number and share of the stars above it."""
        if speed >= self.high:
            return self.high, 0, 0.0
        largest, count, weight = -math.inf, 0, 0.0
        for values, weights in self._chunks():
            above = values > speed
            largest = float(values.max(where=~above, initial=largest))
            count += int(np.count_nonzero(above))
            weight = count if weights is None else weight + float(weights[above].sum())
        return largest, count, weight / self.total_weight


def refuse_sentinel(lowest: float, typical: float, chunks: Iterable[Stars]) -> None:
    """Noise can reach three typical speeds or six errors below zero; -99 and its kin never pass."""
    noise = 3 * typical
    for stars in chunks:
        if stars.errors is not None:
            noise = 6 * float(np.fmax.reduce(stars.errors, initial=noise / 6))
    all_nines = lowest <= -99 and set(f"{-lowest:.6g}") <= {"9", "."}
    if lowest < -noise or all_nines:
        raise ValueError(
            f"vsini holds {lowest:g}, too negative to be noise; it looks like a sentinel for a "
            "missing value, so replace it with NaN"
        )
