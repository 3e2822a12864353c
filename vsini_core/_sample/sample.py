"""A checked sample of stars, read in chunks so that memory does not grow with its size."""

import copy
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._native import summary
from .._util.errors import InputValueError
from .._util.parallel import checkpoint
from .._util.types import Flags, Floats
from .columns import CHUNK, LARGEST_SPEED, StarColumns, Stars, joined_chunks
from .quantiles import Chunk, order_quantiles, pilot_sample, sorted_quantiles, streamed_quantiles
from .tally import Tally, tally

MIN_STARS = 5


class Sample:
    """The usable stars of `columns`, with their summary statistics.

    Weights are relative, and are scaled so that the largest is one. `effective_size` is Kish's
    effective sample size. Stars with values outside the range `admitted` are left out, and are
    counted in `n_unselected`.
    """

    def __init__(
        self,
        columns: StarColumns,
        nan_policy: str = "omit",
        admitted: tuple[float, float] | None = None,
    ) -> None:
        self._admitted = admitted
        # This counts the stars outside the range in each chunk, keyed by the chunk's first row.
        self._unselected: dict[int, int] = {}
        self.columns = columns
        self._nan_policy = nan_policy
        self._largest_weight, self.n_stars = 0.0, 0
        self._quartiles: list[float] = []
        self._ordered: Floats | None = None
        self._pilot_sample: Chunk | None = None
        self._tally: Tally | None = None
        # Other modules keep summaries of the values and errors here, for `restated` to share.
        self.summaries: dict[Any, Any] = {}
        if columns.is_weighted:
            for part in columns.parts():
                weights = columns.read(part).weights
                assert weights is not None
                self._largest_weight = float(np.fmax.reduce(weights, initial=self._largest_weight))
        # A short sample is cleaned once. A long one is cleaned on each pass, to save memory.
        self._cleaned: list[Stars] | None = None
        has_only_values = not columns.given and admitted is None
        if not (has_only_values and self._summarize(self._as_given(), stop_at_nan=True)):
            self._cleaned = list(self._clean()) if columns.size <= CHUNK else None
            self._summarize(self)
        self._refuse_unusable()

    def restated(self, columns: StarColumns, admitted: tuple[float, float] | None) -> "Sample":
        """Return the sample of `columns`, which differ from its own only in their broadening.

        If the new range leaves out no further star, a long sample is not summarized again.
        """
        is_inside = admitted is None or admitted[0] <= self.low <= self.high <= admitted[1]
        has_same_stars = admitted == self._admitted or (is_inside and not self.n_limits)
        if self.is_short or not has_same_stars:
            return Sample(columns, self._nan_policy, admitted)
        other = copy.copy(self)
        other.columns = columns
        return other

    def _as_given(self) -> Iterable[Stars]:
        """Return the values without cleaning them, since any NaN will show in their sums."""
        if 0 < self.columns.size <= CHUNK:
            self._cleaned = [self.columns.read()]
        return self._cleaned or map(Stars, self.columns.values_alone())

    def __iter__(self) -> Iterator[Stars]:
        return self._clean() if self._cleaned is None else iter(self._cleaned)

    def _clean(self) -> Iterator[Stars]:
        """Yield the usable stars of each chunk, with their weights scaled."""
        for part in self.columns.parts():
            checkpoint()
            stars = self.columns.read(part)
            if stars.weights is not None:
                with np.errstate(over="ignore"):  # NumPy 1 warns falsely of subnormal divisors.
                    stars = stars._replace(weights=stars.weights / (self._largest_weight or 1))
            # Once the first pass has kept every star, later passes need not filter them.
            if self.n_stars < self.columns.size:
                stars = self._usable(stars, part.start)
            if len(stars.values):
                yield stars

    def _usable(self, stars: Stars, first: int) -> Stars:
        """Drop the stars that have a missing entry or no weight, or lie outside the range."""
        unused = missing = np.isnan(stars.values)
        for column in (stars.relative_to, stars.covariate):
            if column is not None:
                missing |= np.isnan(column)
        if stars.weights is not None:
            missing |= np.isnan(stars.weights)
            unused = missing | (stars.weights == 0)
        if self._admitted is not None:
            outside = outside_range(stars, *self._admitted) & ~unused
            self._unselected[first] = int(np.count_nonzero(outside))
            unused = unused | outside
        if not np.count_nonzero(unused):
            return stars
        if self._nan_policy == "raise" and missing.any():
            raise InputValueError(
                f"star {first + missing.argmax()} has a NaN or masked value, weight or "
                "covariate, and nan_policy is 'raise'"
            )
        return stars.take(~unused)

    def _summarize(self, chunks: Iterable[Stars], stop_at_nan: bool = False) -> bool:
        """Compute the summary statistics in one pass.

        With `stop_at_nan`, a sum that is not finite ends the pass. No star is then counted, and the
        result is False.
        """
        self.low, self.high = math.inf, -math.inf
        self.n_limits = n_stars = 0
        self.total_weight = squared_weight = mean = scatter = 0.0
        for stars in chunks:
            low, high, weight, squared, centre, squares = summary.moments(*stars[:2])
            if stop_at_nan and not math.isfinite(centre):
                return False
            n_stars += len(stars.values)
            for flags in (stars.upper_limits, stars.lower_limits):
                self.n_limits += 0 if flags is None else int(np.count_nonzero(flags))
            self.low, self.high = min(self.low, low), max(self.high, high)
            self.total_weight += weight
            squared_weight += squared
            # The mean and the scatter follow the pairwise update of Chan, Golub & LeVeque (1983).
            shift = centre - mean
            fraction = weight / self.total_weight
            scatter += squares + shift * shift * (self.total_weight - weight) * fraction
            mean += shift * fraction
        self.effective_size = self.total_weight**2 / squared_weight if squared_weight else 0.0
        self.n_stars, self.mean, self._scatter = n_stars, mean, scatter
        return True

    @property
    def is_short(self) -> bool:
        """Whether the sample fits in one chunk, which is kept in memory."""
        return self._cleaned is not None

    @property
    def is_relative(self) -> bool:
        return "relative_to" in self.columns.given

    @property
    def n_unselected(self) -> int:
        return sum(self._unselected.values())

    @property
    def std(self) -> float:
        corrected_weight = self.total_weight * (1 - 1 / self.effective_size)
        return math.sqrt(max(self._scatter, 0) / corrected_weight)

    def _refuse_unusable(self) -> None:
        if not self.columns.size:
            raise InputValueError("vsini is empty")
        if self.n_stars < MIN_STARS:
            raise InputValueError(
                f"too few stars: {self.n_stars} of {self.columns.size} have a value"
                f"{' and a positive weight' if self.columns.is_weighted else ''}"
                f"{' and a covariate' if 'covariate' in self.columns.given else ''}"
                f"{' inside the selection' if self.n_unselected else ''}, "
                f"and at least {MIN_STARS} are needed"
            )
        if math.isinf(self.low) or math.isinf(self.high):
            raise InputValueError("vsini holds an infinite value; use NaN for a missing one")
        if self.high > LARGEST_SPEED:
            raise InputValueError(
                f"vsini holds {self.high:g}, which looks like a fill value; use NaN"
            )
        if self.effective_size < 2:
            raise InputValueError("the weights leave fewer than two effective stars")
        if self.n_limits == self.n_stars:
            kind = "a limit" if "lower_limits" in self.columns.given else "an upper limit"
            raise InputValueError(f"every star is {kind}, which fixes no distribution")
        if self.high - self.low <= 1e-9 * max(self.high, 1):
            raise InputValueError(f"vsini is constant: every value is {self.high:g} km/s")
        if self.high <= 0:
            raise InputValueError("vsini has no positive value")
        if self.low < 0:
            refuse_sentinel(self.low, self.scale, self)

    def chunks(self) -> Iterator[Chunk]:
        """Yield the values and the weights of each chunk."""
        is_whole = self.n_stars == self.columns.size
        if not self.is_short and is_whole and not self.columns.is_weighted:
            return ((values, None) for values in self.columns.values_alone())
        return (stars[:2] for stars in self)

    def _pilot(self) -> Chunk:
        if self._pilot_sample is None:
            self._pilot_sample = pilot_sample(self.chunks(), self.n_stars)
        return self._pilot_sample

    def quantiles(self, *levels: float) -> list[float]:
        """Return exact quantiles. With equal weights, they are those of `numpy.quantile`."""
        if self.is_short and not self.columns.is_weighted:
            return order_quantiles(self.ordered, levels)
        if self._cleaned is not None:
            return sorted_quantiles(self._cleaned[0][:2], self.effective_size, levels)
        return streamed_quantiles(
            self.chunks, self._pilot(), self.total_weight, self.effective_size, levels
        )

    @property
    def quartiles(self) -> list[float]:
        # functools.cached_property would make all threads share one lock on Python 3.11.
        if not self._quartiles:
            self._quartiles = self.quantiles(0.25, 0.75)
        return self._quartiles

    @property
    def scale(self) -> float:
        """A typical speed that is always positive: the upper quartile, or else the maximum."""
        return self.quartiles[1] if self.quartiles[1] > 0 else self.high

    @property
    def ordered(self) -> Floats:
        """The sorted values. For a long sample, these are only a random subset."""
        if self._ordered is None:
            chunk = self._pilot() if self._cleaned is None else self._cleaned[0]
            self._ordered = np.sort(chunk[0])
        return self._ordered

    @property
    def tally(self) -> Tally:
        """The distinct values and the number of stars at each, ignoring the weights."""
        if self._tally is None and self.is_short:
            self._tally = Tally.of_ordered(self.ordered)
        if self._tally is None:
            self._tally = tally(((stars.values, None) for stars in self), self.n_stars, self.scale)
        return self._tally

    @property
    def weighted_tally(self) -> Tally:
        """The distinct values and the total weight at each."""
        if not self.columns.is_weighted:
            return self.tally
        return tally(self.chunks(), self.n_stars, self.scale)

    def relative(self) -> "Sample":
        """Return the values divided by their `relative_to`, without errors or limits."""
        stars = joined_chunks(self)
        return Sample(StarColumns(stars.relative(), weights=stars.weights))

    def split_at(self, speed: float) -> tuple[float, int, float]:
        """Return the largest value up to `speed`, and the count and weight fraction above it."""
        if speed >= self.high:
            return self.high, 0, 0.0
        largest, count, weight = -math.inf, 0, 0.0
        for values, weights in self.chunks():
            above = values > speed
            largest = float(values.max(where=~above, initial=largest))
            count += int(np.count_nonzero(above))
            weight = count if weights is None else weight + float(weights[above].sum())
        return largest, count, weight / self.total_weight


def outside_range(stars: Stars, low: float, high: float) -> Flags:
    """Tell which stars lie outside a range, with a margin for single precision.

    An upper limit at the low end, or a lower limit at the high end, lies outside the range.
    """
    upper, lower = stars.limit_flags()
    at_or_below = stars.values <= low + 1e-6 * abs(low) if low > -math.inf else False
    at_or_above = stars.values >= high * (1 - 1e-6)
    below = stars.values < low - 1e-6 * abs(low)
    above = stars.values > high * (1 + 1e-6)
    return below | above | (upper & at_or_below) | (lower & at_or_above)


def refuse_sentinel(lowest: float, typical: float, chunks: Iterable[Stars]) -> None:
    """Refuse a value like -99, or one that is too far below zero to be noise.

    Such a value is more than three typical speeds, and more than six of the largest errors, below
    zero. Gaussian noise goes that far once in a billion stars.
    """
    noise = 3 * typical
    for stars in chunks:
        if stars.errors is not None:
            noise = 6 * float(np.fmax.reduce(stars.errors, initial=noise / 6))
    all_nines = lowest <= -99 and set(f"{-lowest:.6g}") <= {"9", "."}
    if lowest < -noise or all_nines:
        raise InputValueError(
            f"vsini holds {lowest:g}, too negative to be noise; it looks like a sentinel for a "
            "missing value, so replace it with NaN"
        )
