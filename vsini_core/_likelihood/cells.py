"""The cells of v on which a population is fitted, and the grid of its result."""

import math
from typing import NamedTuple

import numpy as np

from .._fitting.options import Options
from .._forward.axis_laws import speed_reach
from .._forward.grid import MAX_CELLS, Grid, grid_of
from .._sample.tally import Tally
from .._util.types import Floats

_CELLS_PER_COEFFICIENT = 4
_OUTLIER_CELLS = 16
_OUTLIER_GAP = 2.5  # The ratio of speeds that parts outliers from the other stars.
_OUTLIER_SHARE = 0.01
_MAX_RESOLUTIONS = 2000  # Outliers further out than this are left out, or no grid would do.
_MIN_OUTPUT_CELLS = 256
_TAIL_SCALES = 2  # Past the fastest star. They leave about a seventh of a star off the model.
_BEYOND_LIMITS = 2.5  # How far the model reaches past a ceiling or an upper cut, as a factor.


class Scales(NamedTuple):
    """The scales of a population in v, as its catalog shows them."""

    typical: float
    slow: float  # The typical speed, or less if the slowest stars are a group of their own.
    blur: float  # Slow stars closer together than this cannot be told apart.
    resolution: float
    top: float  # Where the population ends, outliers aside.
    fastest: float  # The fastest value that is fitted, outliers included.
    end: float  # Where the model ends.
    coefficients: int  # How many the sample can support.


class Outline(NamedTuple):
    """What the scales are judged from, in the units of the cells."""

    stars: Tally  # The speeds that show the population's scale.
    size: float  # Their effective number.
    coarsest_unit: float
    blur: float
    is_open_above: bool  # Limits or a cut hide the fastest stars.


def scales_of(outline: Outline, options: Options, most_coefficients: int = 48) -> Scales:
    stars, size, coarsest, blur, is_open_above = outline
    reach = speed_reach(options.law)
    q05, q10, q25, median, q75 = stars.quantile([0.05, 0.1, 0.25, 0.5, 0.75]).tolist()
    # Silverman's rule, but a spline stays smooth on scales that a KDE of many stars would resolve.
    resolution = 0.67 * max(q75 - q25, 0.1 * median) * min(size, 1e4) ** -0.2

    bulk_end, fastest = _outliers(
        stars, max(_MAX_RESOLUTIONS * resolution / reach, options.v_max or 0)
    )
    bulk = stars.where(stars.values <= bulk_end)
    margin = 1.05 + 1.5 / math.sqrt(size)
    top = (bulk_end + min(coarsest, bulk_end) / 2) * margin
    # In an exponential tail, the mean excess of the fastest few is its scale.
    few = min(max(bulk.size / 10, 2), 10)
    ranks = np.maximum(bulk.size - 1 - np.arange(math.floor(few) + 1), 0)
    speeds = bulk.at_rank(ranks)
    top = max(top, bulk_end + _TAIL_SCALES * float((speeds[:-1] - speeds[-1]).mean()))
    if is_open_above:
        top = max(top, _BEYOND_LIMITS * bulk_end)
    top *= reach
    end = max(top, fastest * margin * reach)

    typical = min(max(median * reach, 1e-4 * top), top)
    # For a Maxwellian both quantiles, so scaled, lie a little above the median.
    slow = max(min(3 * q10, 4.5 * q05), 4 * blur) * reach
    coefficients = 4 * round(np.interp(math.log10(size), [4, 7.33], [7, 12]))
    return Scales(
        typical=typical,
        slow=min(max(slow, 1e-4 * top), typical),
        blur=blur * reach,
        resolution=resolution,
        top=top,
        fastest=fastest if fastest < stars.values[-1] else math.inf,
        end=end,
        coefficients=min(coefficients, most_coefficients),
    )


def _outliers(stars: Tally, affordable: float) -> tuple[float, float]:
    """The fastest star short of any outliers, and the fastest that is kept at all."""
    values = stars.values
    beyond = stars.size - stars.cumulative[1:-1]
    few = beyond <= min(max(2, _OUTLIER_SHARE * stars.size), stars.size / 8)
    (gaps,) = np.nonzero(few & (values[1:] > _OUTLIER_GAP * values[:-1]))
    bulk_end = values[gaps[0]] if len(gaps) else values[-1]
    return float(bulk_end), float(values[values <= max(affordable, bulk_end)][-1])


def model_edges(scales: Scales) -> Floats:
    """Fine near zero, even among most stars, and logarithmic in a long tail."""
    knee = 2 * scales.slow
    steps = np.linspace(0, 1, _CELLS_PER_COEFFICIENT * scales.coefficients + 1) ** 1.3
    edges = knee * np.sinh(steps * math.asinh(scales.top / knee))
    edges[-1] = scales.top
    if scales.end > scales.top * 1.01:
        edges = np.append(edges, np.geomspace(scales.top, scales.end, _OUTLIER_CELLS + 1)[1:])
    return edges


def output_grid(
    edges: Floats, masses: Floats, start: float, v_max: float, resolution: float, step: float | None
) -> Grid:
    """Equal cells that resolve the fitted density, with an edge at `start` if possible."""
    if step:
        return grid_of(step, v_max)
    middles = (edges[1:] + edges[:-1]) / 2
    density = masses / np.diff(edges)
    slopes = np.diff(density) / np.diff(middles)
    curvature = 2 * np.diff(slopes) / (middles[2:] - middles[:-2])
    shown = (middles > start) & (middles < v_max)
    shown &= np.cumsum(masses * shown) > 0.005  # The very slowest few need no resolving.
    sharpest = np.abs(curvature).max(where=shown[1:-1], initial=1e-100)
    peak_width = math.sqrt(density.max(where=shown, initial=1e-100) / sharpest)
    wanted = v_max / min(resolution / 3, peak_width / 4, (v_max - start) / 64)
    cells = math.ceil(min(max(wanted, _MIN_OUTPUT_CELLS), MAX_CELLS))
    if start > 0:  # Of a few more cells, the number that puts an edge nearest the cut.
        choices = np.arange(cells, min(cells + 200, MAX_CELLS) + 1)
        places = choices * start / v_max
        cells = int(choices[np.abs(places - np.round(places)).round(2).argmin()])
    return Grid(cells, v_max / cells)
