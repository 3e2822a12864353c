"""Heaps: speeds on which a catalog's values crowd, and the resolution that they leave it.

Compilations mix precisions, rescaled whole numbers, unflagged limits and the grids of pipelines. A
projected population has no structure that fine, so the fit must not look at it. The resolution is

    s(x) = sqrt(blur^2 + (share x)^2),

and `soft_bins.py` smooths both the catalog and its prediction by a Gaussian of that width. The
thresholds are checked by the heaped and the clean catalogs of benchmarks/verdicts.py.
"""

import math
from typing import NamedTuple

import numpy as np

from .._sample.tally import Tally
from .._util.types import Flags, Floats
from .censoring import Censoring
from .rounding import Lattice

# A window reaches this far to each side of its speed, as a fraction of that speed. The first holds
# equal values, and the others hold values that stick near a node of a pipeline's grid.
_HALF_WINDOWS = np.array([[0.001], [0.015], [0.04]])
_FLANK = 0.1  # The flank on each side of a window is this fraction of its speed wide.
_FALSE_DISCOVERY_RATE = 0.01
_MOST_HEAPS = 300  # At most this many heaps, the most significant, determine the resolution.
# A Gaussian of width s damps a comb with the spacing g by exp(-2 pi^2 s^2 / g^2), here to 2%.
_BLUR_PER_SPACING = 0.45
_HARMLESS_BLUR = 0.03  # A heap is harmless if a blur of this fraction of the median would hide it.
# The blur lies between these fractions of the median. Catalogs with heaps list their slowest stars
# no better than the first. More than the second hides flaws that do harm, such as a broadening.
_LEAST_BLUR, _MOST_BLUR = 0.1, 0.15
# The first bin counts all the slowest values together. It ends at this many blurs, or at this many
# errors, from which noise can still take a star to zero.
_FIRST_BIN_BLURS, _FIRST_BIN_ERRORS = 1.5, 2.0
_FIRST_BIN_LIMIT = 0.6  # The first bin ends below this fraction of the median.
_SHARES = np.array([0.03, 0.05, 0.07, 0.1])  # These values of `Heaps.share` are tried.


class Heaps(NamedTuple):
    """The resolution of a catalog whose values crowd. Result files hold these fields by name."""

    blur: float  # This is the resolution at zero speed, in km/s.
    share: float  # This is the resolution of fast stars, as a fraction of their speed.
    crowded: tuple[float, ...]  # These are the start and the end of each crowded range, in order.
    lowest: float  # Slower values, and upper limits below it, are all counted at this speed.
    last: float  # All detections lie below this speed, which is a boundary of any rounding.
    barriers: tuple[float, ...]  # Limits lie beyond these speeds, so no star crosses one.

    def resolution(self, speeds: Floats) -> Floats:
        """Return the resolution s(x), in km/s."""
        return np.hypot(self.blur, self.share * speeds)

    def to_steps(self, speeds: Floats) -> Floats:
        """Return z(x), the integral of dx / s(x). In z the resolution is one at every speed."""
        return np.arcsinh(self.share * speeds / self.blur) / self.share

    def to_speeds(self, steps: Floats) -> Floats:
        """Return the speed x at each z, which inverts `to_steps`."""
        return self.blur * np.sinh(self.share * steps) / self.share

    def are_crowded(self, speeds: Floats) -> Flags:
        return np.searchsorted(self.crowded, speeds) % 2 == 1


def describe(blur: float, share: float) -> str:
    return f"{blur:.2g} km/s, or {share:.0%} of the speed where that is more"


def find_heaps(
    detections: Tally, lattice: Lattice, censoring: Censoring, slow_error: float
) -> Heaps | None:
    """Return the resolution that hides every significant heap, or None for a clean catalog.

    `slow_error` is the typical error of the slowest stars, or zero if their noise hides nothing.
    """
    stars = detections.where(detections.values > 0)
    if len(stars.values) < 3:
        return None
    speeds, lows, highs, excesses = _significant_heaps(stars, lattice)
    if not len(speeds):
        return None

    # A heap of E stars, on a density of D stars per km/s, stands out by only one standard
    # deviation once it is smoothed to the width E^2 / (2 sqrt(pi) D). D is the mean within 25%.
    densities = (stars.up_to(1.25 * speeds) - stars.up_to(0.75 * speeds)) / (0.5 * speeds)
    blurs = excesses**2 / (2 * math.sqrt(math.pi) * densities)
    median = float(stars.quantile(0.5))
    if blurs.max() < _HARMLESS_BLUR * median:
        return None

    # Heaps that repeat vanish much sooner, because they run into each other.
    spacings = _spacings(speeds, lows, highs, excesses / densities)
    blurs = np.minimum(blurs, _BLUR_PER_SPACING * spacings)
    blur, share = _least_resolution(speeds, blurs, stars)

    # Each source treats its slowest stars in its own way: it lists zeros, sets a floor, or keeps
    # noise from going below zero. So all stars that are so near zero are counted together.
    lowest = max(_FIRST_BIN_BLURS * blur, _FIRST_BIN_ERRORS * slow_error)
    lowest = min(lowest, _FIRST_BIN_LIMIT * median)

    # Smoothing must not carry a star past the speed at which stars become limits.
    last = lattice.enclosing(0, stars.values[-1])[1]
    barriers = []
    if censoring.detection_limit > lowest:
        barriers.append(lattice.enclosing(censoring.detection_limit, last)[0])
    if censoring.saturation_limit < math.inf:
        barriers.append(lattice.enclosing(0, censoring.saturation_limit)[1])
    return Heaps(blur, share, _merged_ranges(lows, highs), lowest, last, tuple(sorted(barriers)))


def _significant_heaps(stars: Tally, lattice: Lattice) -> Floats:
    """Return the speed, the window's two ends and the excess of stars (rows) of each heap."""
    # A heap that matters has about sqrt(n) / 4 stars or more, so these ranks cannot miss it.
    stride = max(math.sqrt(stars.size) / 5, 2)
    speeds = stars.at_rank(np.arange(stride, stars.size - 1, stride))
    speeds = speeds[np.diff(speeds, prepend=0) > 0]

    # 1. Count the stars in each window and on its flanks, which hold whole steps of the rounding.
    units = lattice.units_at(speeds) if lattice.rounding else 0.0
    half_windows = np.maximum(_HALF_WINDOWS * speeds, units / 2)
    flanks = np.maximum(_FLANK * speeds, units)
    lows, highs = speeds - half_windows, speeds + half_windows
    bounds = lattice.boundaries_above(np.array([lows - flanks, lows, highs, highs + flanks]))
    below = stars.up_to(bounds)
    left, inside, right = below[1:] - below[:-1]

    # 2. Compare each window with the fuller of its flanks, by the binomial's likelihood ratio.
    fuller = np.maximum(left, right)
    odds = _null_odds(bounds, np.minimum(left, right) / np.maximum(fuller, 1))
    is_inner = (below[1] > 0) & (below[2] < stars.size)  # A pile at an end is a floor or a ceiling.
    is_candidate = is_inner & (inside > odds * fuller)
    inside, fuller, odds = inside[is_candidate], fuller[is_candidate], odds[is_candidate]
    expected_flank = (inside + fuller) / (1 + odds)
    log_ratios = inside * np.log(inside / (odds * expected_flank))
    log_ratios += fuller * np.log(np.maximum(fuller, 1) / expected_flank)

    # 3. Keep the discoveries of Benjamini & Hochberg (1995). exp(-log ratio) bounds each p-value.
    order = np.argsort(-log_ratios, kind="stable")
    levels = _FALSE_DISCOVERY_RATE * np.arange(1, len(order) + 1) / max(lows.size, 1)
    (discoveries,) = np.nonzero(np.exp(-log_ratios[order]) < levels)
    if not len(discoveries):
        return np.empty((4, 0))
    kept = order[: min(discoveries[-1] + 1, _MOST_HEAPS)]
    _, lows, highs, _ = bounds[:, is_candidate]
    centres = np.broadcast_to(speeds, is_candidate.shape)[is_candidate]
    return np.array([centres, lows, highs, inside - odds * fuller])[:, kept]


def _null_odds(bounds: Floats, balance: Floats) -> Floats:
    """Return the most stars that a smooth catalog has in a window, per star on its fuller flank.

    This is the null hypothesis of the test for a heap. The rows of `bounds` are the start of the
    left flank, the two ends of the window, and the end of the right flank. `balance` is the
    emptier flank's count over the fuller one's.
    """
    window = bounds[2] - bounds[1]
    flank = np.minimum(bounds[1] - bounds[0], bounds[3] - bounds[2]) + 1e-300
    flat = window / flank  # A flat density gives these odds.
    # Stars of one true speed v give a cusp, 1 / sqrt(v - y), which fills one flank alone. For the
    # widths w and f of window and flank, its odds are sqrt(w) / (sqrt(w + f) - sqrt(w)).
    cusp = flat + np.sqrt(flat * (flat + 1))
    # A curved density can exceed its flanks by 20%. The curvature's effect grows as the square of
    # the window's relative width, which is large where the rounding is coarse.
    relative_width = 2 * window / (bounds[1] + bounds[2])
    curvature_allowance = 1.2 + 4 * relative_width**2
    return curvature_allowance * (balance * flat + (1 - balance) * cusp)


def _spacings(speeds: Floats, lows: Floats, highs: Floats, strengths: Floats) -> Floats:
    """Return each heap's distance to the nearest other one that is at least half as strong."""
    is_apart = (lows[:, None] >= highs) | (highs[:, None] <= lows)
    is_like = strengths > strengths[:, None] / 2
    return np.abs(speeds[:, None] - speeds).min(axis=1, where=is_apart & is_like, initial=math.inf)


def _least_resolution(speeds: Floats, blurs: Floats, stars: Tally) -> tuple[float, float]:
    """Return the blur and the share that smooth each heap enough, and the stars least."""
    typical = stars.quantile([0.1, 0.3, 0.5, 0.7, 0.9])
    least, most = _LEAST_BLUR * typical[2], _MOST_BLUR * typical[2]
    blurs = np.minimum(blurs, np.maximum(most, _SHARES[-1] * speeds))
    wanted = np.sqrt((blurs**2 - (_SHARES[:, None] * speeds) ** 2).max(axis=1, initial=least**2))
    costs = np.log(np.hypot(wanted[:, None], _SHARES[:, None] * typical)).sum(axis=1)
    best = np.where(wanted <= most, costs, math.inf).argmin()
    return float(f"{wanted[best]:.12g}"), float(_SHARES[best])


def _merged_ranges(lows: Floats, highs: Floats) -> tuple[float, ...]:
    """Return the ends of the windows that hold no narrower one, joined where they overlap."""
    contains = (lows[:, None] <= lows) & (highs[:, None] >= highs)
    is_narrowest = ~(contains & ~contains.T).any(axis=1)
    ends: list[float] = []
    for low, high in sorted(zip(lows[is_narrowest], highs[is_narrowest], strict=True)):
        if ends and low <= ends[-1]:
            ends[-1] = float(high)
        else:
            ends += [float(low), float(high)]
    return tuple(ends)
