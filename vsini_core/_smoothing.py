"""The kernel density estimate of the projected speeds."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from . import _checks
from ._grid import Grid, smoothing_grid
from ._native import kde, summary
from ._native.jobs import Job
from ._sample import Sample
from ._types import Floats

MAX_UNBINNED_STARS = 500
_MAX_WEIGHTED_ATOMS = 4000
_BINS_PER_BANDWIDTH = 8
_NARROWEST = 0.6  # Steps. A narrower kernel sampled on the grid loses over 0.2% of its mass.


@dataclass(frozen=True)
class KDE:
    """Settings of the kernel density estimate, for the `bandwidth` option.

    Parameters
    ----------
    bandwidth : {"silverman", "iqr"} or float
        The paper's h2, its h1, or a width in km/s.
    boundary : {"corrected", "plain"}
        "plain" is the paper's sum of Gaussians, which leaks mass below zero. "corrected" subtracts
        each star's mirror image and rescales its kernel to unit mass.
    exact : bool
        Sum one kernel for each star, also where more than 500 stars would be binned, and take the
        band's percentiles in every cell.
    """

    bandwidth: str | float = "silverman"
    _: KW_ONLY
    boundary: str = "corrected"
    exact: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.bandwidth, str):
            _checks.choice(self.bandwidth, "bandwidth", ("silverman", "iqr"))
        else:
            width = _checks.positive(self.bandwidth, "bandwidth", "km/s")
            _checks.replace_fields(self, bandwidth=width)
        _checks.choice(self.boundary, "boundary", ("corrected", "plain"))
        _checks.replace_fields(self, exact=_checks.flag(self.exact, "exact"))


def as_kde(bandwidth: Any) -> KDE:
    return bandwidth if isinstance(bandwidth, KDE) else KDE(bandwidth)


def rule_bandwidth(sample: Sample, rule: str = "silverman") -> float:
    iqr = sample.quartiles[1] - sample.quartiles[0]
    if iqr <= 1e-9 * abs(sample.quartiles[1]) + 1e-12:
        # Over half of the stars are tied: take the IQR of a normal with the same 10-90% range.
        low, high = sample.quantiles(0.1, 0.9)
        iqr = 0.526 * (high - low) if high - low > 1e-9 * abs(high) + 1e-12 else 1.34 * sample.std
    scale = 0.79 * iqr if rule == "iqr" else 0.9 * min(sample.std, iqr / 1.34)
    return max(scale * sample.effective_size**-0.2, 1e-12)


class Atoms(NamedTuple):
    """Stars, or bins of stars."""

    positions: Floats
    # The root of the sum of squared weights, where the weights of all stars total one.
    spreads: Floats
    # The Poisson mean with the skewness of each one's resampled weight; None to draw exactly.
    counts: Floats | None


class Smoothed:
    """A sample's KDE on a grid that is chosen with it.

    With a queue, `density` is filled only when that has run.
    """

    def __init__(
        self,
        sample: Sample,
        settings: KDE,
        step: float | None,
        v_max: float | None,
        reach: float = 1.0,
        queue: list[Job] | None = None,
    ) -> None:
        self.sample = sample
        self.mirrored = settings.boundary == "corrected"
        self.warnings: list[str] = []
        rule = settings.bandwidth
        self.bandwidth = rule_bandwidth(sample, rule) if isinstance(rule, str) else rule
        self.grid: Grid = smoothing_grid(sample, self.bandwidth, reach, step, v_max)
        if self.bandwidth < _NARROWEST * self.grid.step:
            self._widen(automatic=isinstance(rule, str))
        _, self.n_outside, self.mass_outside = sample.split_at(self.grid.v_max)
        if self.mass_outside > 0.5:
            raise ValueError(
                f"most stars lie beyond v_max={self.grid.v_max:g} km/s; the fastest has "
                f"{sample.high:g} km/s"
            )
        self._bin_width = self.bandwidth / _BINS_PER_BANDWIDTH
        self._bin_start = max(sample.low, self._span[0])
        self._bins: Floats | None = None
        self.binned = sample.n_stars > MAX_UNBINNED_STARS and not settings.exact
        self.density = np.zeros(self.grid.cells)
        shape = (
            1 / sample.total_weight,
            self.grid.step,
            self.bandwidth,
            self.mirrored,
            self.density,
        )
        if self.binned:
            self._bins = self._sum_bins()
            kde.BinSmoothing(self._bins, self._bin_start, self._bin_width, *shape).submit(queue)
        else:
            for stars in sample:
                kde.StarSmoothing(stars.values, stars.weights, *shape).submit(queue)

    def _widen(self, automatic: bool) -> None:
        problem = (
            f"the bandwidth of {self.bandwidth:.3g} km/s is too narrow for cells of "
            f"{self.grid.step:.3g} km/s"
        )
        if not automatic:
            raise ValueError(f"{problem}; widen it, or set a smaller step or v_max")
        self.bandwidth = _NARROWEST * self.grid.step
        self.warnings.append(
            f"{problem}, so it was widened to {self.bandwidth:.3g} km/s; a smaller step or v_max, "
            'or method="likelihood", resolves more'
        )

    @property
    def _span(self) -> tuple[float, float]:
        """Where a star must be for its kernel to touch the grid."""
        reach = kde.REACH * self.bandwidth
        return 0.0 if self.mirrored else -reach, self.grid.v_max + reach

    def _sum_bins(self, power: float = 1) -> Floats:
        """The sums of `summary.add_to_bins`, for the weights raised to a power."""
        length = max(min(self.sample.high, self._span[1]) - self._bin_start, 0)
        sums = np.zeros((math.floor(length / self._bin_width) + 2, 4))
        for values, weights, *_ in self.sample:
            raised = weights if weights is None or power == 1 else weights**power
            summary.add_to_bins(values, raised, self._bin_start, self._bin_width, sums)
        return sums

    def atoms(self) -> Atoms:
        """What the bootstrap resamples."""
        total = self.sample.total_weight
        few, weighted = self.sample.n_stars <= MAX_UNBINNED_STARS, self.sample.reports.is_weighted
        # One Poisson count cannot mimic a sparse bin that mixes heavy and light stars.
        if few or (weighted and self.sample.n_stars <= _MAX_WEIGHTED_ATOMS):
            values = np.concatenate([stars.values for stars in self.sample])
            weights = np.concatenate(
                [np.ones(len(s.values)) if s.weights is None else s.weights for s in self.sample]
            )
            return Atoms(
                np.clip(values, *self._span), weights / total, None if few else np.ones(len(values))
            )
        sums = self._sum_bins() if self._bins is None else self._bins
        (filled,) = np.nonzero(sums[:, 3])
        weights, moments, _, squares = sums[filled].T
        cubes = self._sum_bins(1.5)[filled, 3] if weighted else squares
        positions = self._bin_start + (filled + moments / weights) * self._bin_width
        counts = squares * (squares / np.maximum(cubes, 1e-150)) ** 2
        return Atoms(positions, np.sqrt(squares) / total, counts)

    def kernels(self, centres: Floats) -> Floats:
        return kde.kernels(centres, *self.grid, self.bandwidth, self.mirrored)

    @property
    def noise(self) -> float:
        """The expected Euclidean norm of the sampling error of `density`."""
        one_kernel = 1 / (2 * math.sqrt(math.pi) * self.bandwidth * self.grid.step)
        scatter = max(one_kernel - float(np.square(self.density).sum()), 0.01 * one_kernel)
        return math.sqrt(scatter / self.sample.effective_size)
