"""The cells of v on which a population is fitted, and the grid of its result.

The cells must resolve what the data can, and reach past the fastest star. The numbers here were set
on simulated populations; the fit changes little with any of them.
"""

import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._fitting.options import Options
from .._forward.axis_laws import speed_reach
from .._forward.grid import MAX_CELLS, Grid, grid_of
from .._measurement.inspection import Inspection
from .._sample.sample import Sample
from .._sample.tally import Tally, tally
from .._util.types import Floats
from .groups import Part

_CELLS_PER_COEFFICIENT = 4
_OUTLIER_CELLS = 16  # This many cells cover the range between the population and its outliers.
_OUTLIER_GAP = 2.5  # Outliers are this many times faster than the fastest of the other stars.
# Outliers are at most this fraction of the stars, or two. More form a population of their own.
_OUTLIER_FRACTION = 0.01
# Outliers beyond this many resolutions are left out, because no grid could cover them.
_MAX_RESOLUTIONS = 2000
_MIN_OUTPUT_CELLS = 256
# The cells reach this many scale lengths of the tail past the fastest star. An exponential tail
# has about a seventh of a star beyond that.
_TAIL_SCALES = 2
_BEYOND_LIMITS = 2.5  # The model reaches past a ceiling or an upper cut by this factor.
# A formula has a tail that the cells must cover, so 20 more cells reach 40 times further.
_FAR_TAIL, _FAR_CELLS = 40, 20


class Scales(NamedTuple):
    """The scales of a population in v, as its catalog shows them."""

    typical: float
    slow: float  # This is the typical speed, or less if the slowest stars form their own group.
    blur: float  # Slow stars closer together than this cannot be told apart.
    resolution: float  # The sample is large enough to resolve features of about this width.
    top: float  # The population ends here, apart from any outliers.
    fastest: float  # Faster values are not fitted. It is infinite if no outlier is left out.
    end: float  # The model ends here, beyond the outliers that it keeps.
    coefficients: int  # The sample can support a spline with this many coefficients.

    @property
    def end_blur(self) -> float:
        """The width beside an end in which noise, or the lack of stars, hides the shape."""
        return max(self.blur, self.resolution / 2)


class Cells(NamedTuple):
    """The cells of v. They are in km/s, or in units of each part's scale if `is_scaled`."""

    edges: Floats
    scales: Scales
    is_scaled: bool
    typical_scale: float  # This is the median of the parts' scales, or one for cells in km/s.
    informative: Tally  # The scales were judged from these stars.

    @classmethod
    def covering(cls, own: list["Cells"]) -> "Cells":
        """Return cells for several samples, as fine and as far-reaching as any of them needs."""
        finest = Scales._make(map(min, *(cells.scales for cells in own)))
        widest = Scales._make(map(max, *(cells.scales for cells in own)))
        scales = finest._replace(top=widest.top, end=widest.end, coefficients=widest.coefficients)
        if finest.fastest < math.inf:
            scales = scales._replace(fastest=widest.end)
        return own[0]._replace(edges=_edges(scales), scales=scales)

    def for_formula(self, fineness: int) -> "Cells":
        """Return cells that are `fineness` times finer, and that cover a formula's far tail."""
        edges = _edges(self.scales._replace(coefficients=fineness * self.scales.coefficients))
        steps = np.linspace(0, 1, _FAR_CELLS + 1)[1:] ** 1.5
        return self._replace(edges=np.append(edges, edges[-1] * _FAR_TAIL**steps))


def choose_cells(
    sample: Sample,
    inspection: Inspection,
    options: Options,
    scaled_parts: list[Part] | None = None,
    most_coefficients: int = 48,
) -> Cells:
    """Choose the cells for a sample. With `scaled_parts`, they are in units of a part's scale."""
    if scaled_parts is None:
        unit, informative = 1.0, inspection.informative
    else:
        unit = statistics.median(part.scale for part in scaled_parts)
        informative = tally(
            _scaled_speeds(scaled_parts, inspection), sample.n_stars, sample.scale / unit
        )
    stars = informative if informative.size else Tally(np.array([sample.high / unit]), np.ones(1))
    scales = _scales_of(stars, unit, sample, inspection, options)
    scales = scales._replace(coefficients=min(scales.coefficients, most_coefficients))
    return Cells(_edges(scales), scales, scaled_parts is not None, unit, informative)


def _scaled_speeds(parts: list[Part], inspection: Inspection) -> Iterator[tuple[Floats, None]]:
    """Yield the positive values divided by their part's scale.

    Upper limits above all those that replace detections carry little information, and are skipped.
    """
    highest_limit = inspection.censoring.upper.values.max(initial=0)
    for part in parts:
        for stars in part.chunks:
            says_little = stars.limit_flags()[0] & (stars.values > highest_limit)
            yield stars.values[(stars.values > 0) & ~says_little] / part.scale, None


def _scales_of(
    stars: Tally, unit: float, sample: Sample, inspection: Inspection, options: Options
) -> Scales:
    """Estimate the population's scales from `stars`, whose values are in the cells' `unit`."""
    size = max(sample.effective_size * min(stars.size / sample.n_stars, 1), 2)
    reach = speed_reach(options.law)
    blur = _blur(inspection, stars.size) / unit
    reported = stars.quantile([0.05, 0.1, 0.25, 0.5, 0.75]).tolist()
    unbroadened = inspection.measurement.unbroadened
    q05, q10, q25, median, q75 = (unbroadened(unit * speed) / unit for speed in reported)
    # Removing the broadening leaves a median of zero if most values lie within the noise of their
    # broadening. So the median is kept above the blur, and above 5% of the reported median.
    median = max(median, min(blur, reported[3]), 0.05 * reported[3])

    # 1. The resolution follows Silverman's rule. It stops shrinking at ten thousand stars, because
    # a spline stays smooth on the scales that a KDE of more stars would resolve.
    interquartile_range = max(q75 - q25, 0.1 * median)
    resolution = 0.67 * interquartile_range * min(size, 1e4) ** -0.2

    # 2. The top lies past the fastest star, by more where stars are few or the tail is long.
    affordable = max(_MAX_RESOLUTIONS * resolution / reach, options.v_max or 0)
    bulk_end, fastest = _outliers(stars, affordable)
    margin = 1.05 + 1.5 / math.sqrt(size)
    coarsest = max((step for _, step in inspection.measurement.rounding), default=0) / unit
    before_rounding = bulk_end + min(coarsest, bulk_end) / 2
    tail_scale = _tail_scale(stars.where(stars.values <= bulk_end))
    top = max(before_rounding * margin, bulk_end + _TAIL_SCALES * tail_scale)
    if inspection.censoring.lower.size or inspection.truncation.high < 2 * sample.high:
        top = max(top, _BEYOND_LIMITS * bulk_end)
    top *= reach

    # 3. The low percentiles show whether the slowest stars form their own group. For a Maxwellian,
    # both multiples lie a little above the median, so `slow` is then the typical speed.
    typical = min(max(median * reach, 1e-4 * top), top)
    slow_group = min(3 * q10, 4.5 * q05)
    slow = max(slow_group, 4 * blur) * reach
    return Scales(
        typical=typical,
        slow=min(max(slow, 1e-4 * top), typical),
        blur=blur * reach,
        resolution=resolution,
        top=top,
        fastest=fastest if fastest < stars.values[-1] else math.inf,
        end=max(top, fastest * margin * reach),
        # The spline has 28 coefficients up to ten thousand stars, and 48 from twenty million on.
        coefficients=4 * round(np.interp(math.log10(size), [4, 7.33], [7, 12])),
    )


def _blur(inspection: Inspection, n_stars: float) -> float:
    """Return the slow stars' error, or the detection limit once a tenth of the stars lie below."""
    measurement = inspection.measurement
    heaps_blur = 0.0 if measurement.heaps is None else measurement.heaps.blur
    blur = measurement.typical_broadening.blur(math.hypot(measurement.slow_error, heaps_blur))
    if censored := inspection.censoring.upper.size:
        limit = measurement.unbroadened(inspection.censoring.detection_limit)
        blur = max(blur, limit * min(10 * censored / n_stars, 1))
    return blur


def _tail_scale(stars: Tally) -> float:
    """Return the mean excess of the fastest few stars, which is an exponential tail's scale."""
    few = math.floor(min(max(stars.size / 10, 2), 10))
    speeds = stars.at_rank(np.maximum(stars.size - 1 - np.arange(few + 1), 0))
    return float((speeds[:-1] - speeds[-1]).mean())


def _outliers(stars: Tally, affordable: float) -> tuple[float, float]:
    """Return the fastest value that is not an outlier, and the fastest value that is fitted."""
    values = stars.values
    beyond = stars.size - stars.cumulative[1:-1]
    most_outliers = min(max(2, _OUTLIER_FRACTION * stars.size), stars.size / 8)
    is_gap = values[1:] > _OUTLIER_GAP * values[:-1]
    (gaps,) = np.nonzero(is_gap & (beyond <= most_outliers))
    bulk_end = values[gaps[0]] if len(gaps) else values[-1]
    return float(bulk_end), float(values[values <= max(affordable, bulk_end)][-1])


def _edges(scales: Scales) -> Floats:
    """Return edges that are dense near zero, even among most stars, and logarithmic in a tail."""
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
    """Return equal cells that resolve the fitted density, with an edge at `start` if possible."""
    if step:
        return grid_of(step, v_max)
    # A Gaussian peak of height f and curvature f'' has the width sqrt(f / f'').
    middles = (edges[1:] + edges[:-1]) / 2
    density = masses / np.diff(edges)
    slopes = np.diff(density) / np.diff(middles)
    curvature = 2 * np.diff(slopes) / (middles[2:] - middles[:-2])
    shown = (middles > start) & (middles < v_max)
    shown &= np.cumsum(masses * shown) > 0.005  # The slowest 0.5% of the stars need no fine cells.
    sharpest = np.abs(curvature).max(where=shown[1:-1], initial=1e-100)
    peak_width = math.sqrt(density.max(where=shown, initial=1e-100) / sharpest)

    # The grid has 3 cells per resolution, 4 across the sharpest peak, and 64 above the start.
    widest_cell = min(resolution / 3, peak_width / 4, (v_max - start) / 64)
    cells = math.ceil(min(max(v_max / widest_cell, _MIN_OUTPUT_CELLS), MAX_CELLS))
    if start > 0:  # Up to 200 cells are added, so that an edge falls as near the cut as possible.
        choices = np.arange(cells, min(cells + 200, MAX_CELLS) + 1)
        positions = choices * start / v_max
        cells = int(choices[np.abs(positions - np.round(positions)).round(2).argmin()])
    return Grid(cells, v_max / cells)
