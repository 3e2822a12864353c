"""Searches for piles of equal values, and for cuts, at the two ends of a sample.

The stars of a pile are treated as limits, whereas a suspected cut only causes a warning. The
thresholds are set so that simulated catalogs without piles or cuts, rounded or not, show none.
tests/likelihood/test_flawed_catalogs.py checks this for piles. Each search examines the low end,
and the high end is examined by changing the sign of the values.
"""

import math
from typing import NamedTuple

import numpy as np

from .._native import summary
from .._sample.tally import Tally
from .._util.types import Floats

# Values below this fraction of a typical speed stand for zero, for which pipelines write e.g. 3e-7.
NEGLIGIBLE = 1e-4
# A pile has this relative width, since a fit that ends on its bound scatters in the last digits.
PILE_WIDTH = 1e-3
_SMALLEST_PILE = 6  # A pile holds at least this many stars.
# The stars below a floor are at most this fraction of its pile. With more, the pile is just a heap.
_MAX_STRAYS = 0.25
# A pile is compared with the next 10 values, or with all up to 30% above it if those are more.
_NEIGHBOURS, _NEIGHBOURHOOD = 10, 0.3
# A pile must exceed its fullest neighbour by a factor, which allows for the slope of a smooth
# density, and then by several Poisson errors. The second factor is for rounding so coarse that one
# step spans the peak, since the first step can then rightly hold several times the next.
_SLOPE_FACTOR, _COARSE_SLOPE_FACTOR = 1.5, 4
# Many values are tested, so the threshold is high: a normal variable exceeds it once in 4000 draws.
_POISSON_ERRORS = 3.5
# An abrupt start is judged from the slowest quarter of the stars. That needs at least the first
# number of stars, and uses at most the second.
_FEW_STARS, _MANY_STARS = 20, 400


class Pile(NamedTuple):
    """Stars that share nearly one value at an end of the sample."""

    value: float  # This is the commonest value in the pile.
    reach: float  # The pile extends to this value, on the side of the other stars.
    stars: int  # This count includes the few stray stars beyond the pile.


def find_floor(stars: Tally) -> Pile | None:
    """Find a value that far more stars have than any near it, with only a few stars below it."""
    values = stars.values
    if len(values) < 3:
        return None

    # 1. The candidate is the commonest value with few stars below it.
    margins = PILE_WIDTH * np.abs(values)
    strays = stars.up_to(values - margins - 1e-300)
    sharing = stars.up_to(values + margins) - strays
    candidates = np.flatnonzero((strays <= _MAX_STRAYS * sharing) & (sharing >= _SMALLEST_PILE))
    if not len(candidates):
        return None
    peak = candidates[stars.counts[candidates].argmax()]
    value, margin = values[peak], margins[peak]
    above = int(np.searchsorted(values, value + margin, side="right"))
    if above + 2 > len(values):
        return None

    # 2. Find the largest count among the values above it. The very nearest values are skipped,
    # because their counts would include the pile itself.
    neighbourhood_end = values.searchsorted(value + _NEIGHBOURHOOD * abs(value))
    nearby = slice(above, max(above + _NEIGHBOURS, neighbourhood_end))
    fullest = sharing[nearby].max(where=values[nearby] > value + 3 * margin, initial=1)

    # 3. The candidate must far exceed that count, or break the trend of a rounded catalog's counts.
    is_first_step = 0 < value < 1.5 * (values[above] - value) and strays[peak] > 0
    factor = _COARSE_SLOPE_FACTOR if is_first_step else _SLOPE_FACTOR
    stands_out = sharing[peak] > factor * fullest + _POISSON_ERRORS * math.sqrt(fullest)
    if not (stands_out or (peak == 0 and _breaks_the_trend(stars))):
        return None
    reach = max(values[above - 1], value + margin / 3)
    return Pile(float(value), float(reach), int(strays[peak] + sharing[peak]))


def _breaks_the_trend(stars: Tally) -> bool:
    """Tell whether the lowest rounded value has far more stars than the next values predict.

    This finds a pile that is lower than the mode, but far above its immediate neighbours.
    """
    values, counts = stars.values[:_NEIGHBOURS], stars.counts[:_NEIGHBOURS]
    if len(values) < 6 or counts[1:4].min() < 10:  # So few stars cannot show a trend.
        return False
    steps = np.diff(values[:4])
    is_lattice = np.ptp(steps) <= 0.01 * steps[0]
    if not is_lattice or abs(values[0]) < 1.5 * steps[0]:
        return False
    # Observers favour round values, so the first value may stand out by as large a factor as any
    # other does. Each count is lowered by two Poisson errors, so that chance does not raise this.
    lowered_counts = counts[2:-1] - 2 * np.sqrt(counts[2:-1])
    neighbour_means = (counts[1:-2] + counts[3:]) / 2
    heaping = (lowered_counts / neighbour_means).max(initial=1)
    expected = counts[1] * max(counts[1] / counts[2], 1) * heaping
    # The factor 1.25 allows for curvature. The count and its prediction each have a Poisson error.
    error = math.sqrt(2 * expected)
    return bool(counts[0] > 1.25 * expected + _POISSON_ERRORS * error)


def find_ceiling(stars: Tally) -> Pile | None:
    """Find a pile at the high end, in the way that `find_floor` does at the low end."""
    pile = find_floor(stars.mirrored())
    return None if pile is None else Pile(-pile.value, -pile.reach, pile.stars)


def onset(stars: Tally, count: float) -> tuple[float, float]:
    """Return the width that holds the `count` lowest stars, and their fraction in its lower half.

    The fraction is about 1/2 just above a cut, 1/4 where the density rises linearly from zero, and
    less in a tail.
    """
    values, cumulative = stars.values, stars.cumulative
    # Each value's stars are spread halfway to its neighbours, which undoes rounding.
    first = values[0]
    if stars.counts[0] > 2:
        first -= (values[1] - values[0]) / 2
    edges = np.concatenate([[first], (values[1:] + values[:-1]) / 2, values[-1:]])
    width = float(np.interp(count, cumulative, edges)) - first
    return width, float(np.interp(first + width / 2, edges, cumulative)) / count


def abrupt_start(stars: Tally) -> float | None:
    """Return the round speed at which the sample begins at full density, or None."""
    count = min(stars.size / 4, _MANY_STARS)
    if count < _FEW_STARS or len(stars.values) < 8 or stars.counts[0] > count / 2:
        return None
    width, fraction = onset(stars, count)
    is_mirrored = stars.values[-1] < 0
    if stars.values[0] <= width / 2 and not is_mirrored:  # The sample may simply begin at zero.
        return None
    # The fraction must be nearer to 1/2 than to 1/4, and three binomial errors above 0.3.
    binomial_error = math.sqrt(0.3 * 0.7 / count)
    if fraction <= max(0.38, 0.3 + 3 * binomial_error):
        return None
    return round_below(float(stars.values[0]))


def abrupt_end(stars: Tally) -> float | None:
    """Return the round speed at which the sample ends at full density, or None."""
    start = abrupt_start(stars.where(stars.values > 0).mirrored())
    return None if start is None else -start


def round_below(speed: float) -> float:
    """Return the roundest number that equals the speed or lies up to 3.5% below it."""
    unit = 10.0 ** math.floor(math.log10(abs(speed) or 1))
    for step in (unit, unit / 2, unit / 10, unit / 100):
        rounded = float(f"{math.floor(speed / step + 1e-6) * step:.6g}")
        if speed - rounded <= 0.035 * abs(speed):
            break
    return rounded


def ends_look_plain(ordered: Floats) -> bool:
    """Tell quickly, from sorted values, that the searches of this module would find nothing.

    The compiled kernel has looser copies of their thresholds. tests/measurement/test_ends.py checks
    that it hides nothing that the searches would find.
    """
    return summary.ends_look_plain(ordered, pile_width=PILE_WIDTH, few=_FEW_STARS, most=_MANY_STARS)
