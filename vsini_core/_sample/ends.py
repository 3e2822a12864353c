"""What the two ends of a sample show: piles at a floor or a ceiling, and cuts."""

import math
from typing import NamedTuple

import numpy as np

from .._native import summary
from .._util.types import Floats
from .tally import Tally

NEGLIGIBLE = 1e-4  # Of a typical speed. Pipelines write such values, like 3e-7, for zero.
_PILE_WIDTH = 1e-3  # Relative. Values this close count as one.
_MAX_STRAYS = 0.25  # Of the pile.
_NEIGHBOURS = 10
_FEW_STARS, _MANY_STARS = 20, 400  # That an onset is judged from.


class Pile(NamedTuple):
    value: float  # The commonest value in it.
    reach: float  # Its innermost value.
    stars: int  # Strays included.


def find_floor(stars: Tally) -> Pile | None:
    """A value that far more stars share than any near it, with at most a few strays below it."""
    values, counts = stars.values, stars.counts
    if len(values) < 3:
        return None
    margins = _PILE_WIDTH * np.abs(values)
    below = stars.up_to(values - margins - 1e-300)
    sharing = stars.up_to(values + margins) - below
    candidates = np.flatnonzero((below <= _MAX_STRAYS * sharing) & (sharing > 5))
    if not len(candidates):
        return None
    peak = candidates[counts[candidates].argmax()]
    above = int(np.searchsorted(values, values[peak] + margins[peak], side="right"))
    if above + 2 > len(values):
        return None
    nearby = int(np.searchsorted(values, values[peak] + 0.3 * abs(values[peak])))
    rival = sharing[above : max(above + _NEIGHBOURS, nearby)]
    # The nearest neighbours may count the pile as within their own margins.
    apart = values[above : above + len(rival)] > values[peak] + 3 * margins[peak]
    rival = rival.max(where=apart, initial=1)
    # On a coarse lattice the first step can rightly hold most stars.
    coarse = 0 < values[peak] < 1.5 * (values[above] - values[peak]) and below[peak] > 0
    towers = sharing[peak] > (4 if coarse else 1.5) * rival + 3.5 * math.sqrt(rival)
    if not towers and not (peak == 0 and _breaks_the_trend(stars)):
        return None
    reach = max(values[above - 1], values[peak] + margins[peak] / 3)
    return Pile(float(values[peak]), float(reach), int(below[peak] + sharing[peak]))


def _breaks_the_trend(stars: Tally) -> bool:
    """On a lattice a pile may be lower than the mode, yet far above its next neighbours."""
    values, counts = stars.values[:_NEIGHBOURS], stars.counts[:_NEIGHBOURS]
    if len(values) < 6 or counts[1:4].min() < 10:
        return False
    steps = np.diff(values[:4])
    if np.ptp(steps) > 0.01 * steps[0] or abs(values[0]) < 1.5 * steps[0]:
        return False
    # Observers favour round values, so others may stand out as far.
    heaping = (counts[2:-1] - 2 * np.sqrt(counts[2:-1])) / ((counts[1:-2] + counts[3:]) / 2)
    expected = counts[1] * max(counts[1] / counts[2], 1) * heaping.max(initial=1)
    return bool(counts[0] > 1.25 * expected + 3.5 * math.sqrt(2 * expected))


def find_ceiling(stars: Tally) -> Pile | None:
    pile = find_floor(stars.mirrored())
    return None if pile is None else Pile(-pile.value, -pile.reach, pile.stars)


def onset(stars: Tally, count: float) -> tuple[float, float]:
    """The width that holds the `count` lowest stars, and their share in its lower half.

    The share is about 1/2 after a cut, 1/4 where the density rises in a line from nothing, and
    less in a tail.
    """
    values, counts, cumulative = stars.values, stars.counts, stars.cumulative
    # Each value's stars are spread halfway to its neighbours, which undoes rounding.
    first = values[0] - (values[1] - values[0]) / 2 * (counts[0] > 2)
    edges = np.concatenate([[first], (values[1:] + values[:-1]) / 2, values[-1:]])
    width = float(np.interp(count, cumulative, edges)) - first
    return width, float(np.interp(first + width / 2, edges, cumulative)) / count


def abrupt_start(stars: Tally) -> float | None:
    """The round speed at which the sample begins at full density, if it does."""
    count = min(stars.size / 4, _MANY_STARS)
    if count < _FEW_STARS or len(stars.values) < 8 or stars.counts[0] > count / 2:
        return None
    width, share = onset(stars, count)
    clear_of_zero = stars.values[0] > width / 2 or stars.values[-1] < 0
    significant = share > max(0.38, 0.3 + 3 * math.sqrt(0.21 / count))
    return round_below(float(stars.values[0])) if clear_of_zero and significant else None


def abrupt_end(stars: Tally) -> float | None:
    start = abrupt_start(stars.where(stars.values > 0).mirrored())
    return None if start is None else -start


def round_below(speed: float) -> float:
    """The roundest number at a speed or up to 3.5% below it."""
    unit = 10.0 ** math.floor(math.log10(abs(speed) or 1))
    for step in (unit, unit / 2, unit / 10, unit / 100):
        rounded = float(f"{math.floor(speed / step + 1e-6) * step:.6g}")
        if speed - rounded <= 0.035 * abs(speed):
            break
    return rounded


def ends_look_plain(ordered: Floats) -> bool:
    """A quick look at sorted values. If it is true, the searches above would find nothing.

    The kernel has looser copies of their thresholds, and a test holds the two together.
    """
    return summary.ends_look_plain(
        ordered, pile_width=_PILE_WIDTH, few=_FEW_STARS, most=_MANY_STARS
    )
