"""Finds peaks from draws of a likelihood fit's posterior."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._fitting.diagnostics import constrained_range
from ..._fitting.mixture import LaplaceMixture
from ..._fitting.parameter import Parameter
from ..._util.types import Floats
from . import splitting
from .density import TabulatedDensity
from .splitting import Peaks


class DipTest(NamedTuple):
    """A condition on a dip, which must hold with at least this posterior `probability`.

    The condition is that the density rises above f(dip) / `ratio` on both sides of the dip, by an
    area of more than `LEAST_EXCESS` on each.
    """

    probability: float
    ratio: float


# A dip is significant if it passes both _LIKELY and _DEEP, or if it passes _CERTAIN. Both rules
# require some depth, because a spline overshoots beside a steep edge, and so makes a shallow dip in
# a flat top.
_LIKELY, _DEEP, _CERTAIN = DipTest(0.75, 1.0), DipTest(0.5, 0.55), DipTest(0.95, 0.8)
_DRAWS = 2000  # This many draws give a probability with a standard error of about 0.01.
# A spline's draws are undersmoothed, so their modes scatter more than the estimate's mode does. The
# number of standard deviations that an interval spans is therefore multiplied by this factor.
_SPLINE_SCATTER = 0.9
_NEAR_MODE = 0.6  # A cell can be near the mode only if it has this fraction of the mode's density.
# A true peak just above a ceiling can appear below it, by up to this many times `mixture.blur`.
_CEILING_BLURS = 2


def peaks_from_draws(mixture: LaplaceMixture, result: TabulatedDensity) -> Peaks:
    if not mixture.is_determined:
        return (_single_wide_peak(result),)
    mixture = mixture.within(*splitting.speed_range(result))
    widths = np.diff(mixture.edges)
    masses = -np.diff(result.fraction_above(mixture.edges))
    draws = mixture.draw(_DRAWS, result.settings["seed"]) / widths

    def dip_among(run: slice) -> int | None:
        return _dip(draws[:, run], widths[run], masses[run])

    def past_limit(speed: float) -> float:
        is_ceiling = speed == constrained_range(result)[1]
        return _CEILING_BLURS * mixture.blur if is_ceiling else 0.0

    runs = splitting.split_at_dips(len(widths), dip_among)
    levelled = _without_spikes(draws, mixture)
    peaks = [_peak(levelled, run, mixture, result) for run in runs]
    resolved = splitting.resolved_range(result, lambda _: mixture.blur, past_limit)
    return splitting.reportable_peaks(peaks, resolved, result)


def _single_wide_peak(result: TabulatedDensity) -> Parameter:
    """Return one peak whose interval is the central range of the population.

    This serves a formula with a component that the data do not need. That component fits noise,
    often as a narrow spike, so the peaks of the draws mean nothing.
    """
    tail = (1 - result.settings["confidence_level"]) / 2
    low, high = result.quantile([tail, 1 - tail])
    return splitting.peak_of(result.velocity[result.pdf.argmax()], low, high)


def _dip(draws: Floats, widths: Floats, masses: Floats) -> int | None:
    """Return the cell of the lowest significant dip, or None if there is none.

    Each row of `draws` is a density, and `masses` are the estimate's probabilities of the cells.
    """

    def passes(dip: int, test: DipTest) -> bool:
        excess = splitting.lesser_excess(draws, widths, dip, draws[:, dip, None] / test.ratio)
        return bool(np.mean(excess > splitting.LEAST_EXCESS) >= test.probability)

    # Both rules need the cell to lie in a dip in at least this fraction of the draws. That is quick
    # to count, and rules out most cells.
    possible = np.mean(draws < splitting.lower_rim(draws), axis=0) >= _LIKELY.probability
    # Far out in a tail, draws can raise a peak where the estimate has almost no stars.
    slower = masses.cumsum()
    possible &= np.minimum(slower, slower[-1] - slower) > splitting.LEAST_EXCESS
    for dip in splitting.lowest_first(possible, draws.mean(axis=0)):
        if (passes(dip, _LIKELY) and passes(dip, _DEEP)) or passes(dip, _CERTAIN):
            return dip
    return None


def _without_spikes(draws: Floats, mixture: LaplaceMixture) -> Floats:
    """Return the draws with any spike at the slow end scaled down.

    Within `mixture.blur` of that end, the data fix only the number of stars, and a draw can gather
    them into a spike of any height. So each draw is scaled there until its maximum equals the mean
    density that it had there.
    """
    edges = mixture.edges
    blurred = max(int(np.searchsorted((edges[1:] + edges[:-1]) / 2, edges[0] + mixture.blur)), 1)
    slowest = draws[:, :blurred]
    mean = np.average(slowest, axis=1, weights=np.diff(edges)[:blurred])
    factors = mean / (slowest.max(axis=1) + 1e-300)
    return np.hstack([slowest * factors[:, None], draws[:, blurred:]])


def _peak(
    draws: Floats, run: slice, mixture: LaplaceMixture, result: TabulatedDensity
) -> Parameter:
    """Return the peak in a run of cells between two dips, with an interval for its speed."""
    edges, speeds, pdf = mixture.edges, result.velocity, result.pdf
    is_spline = result.method != "parametric"

    # 1. Find the shortest interval that holds the modes of enough draws.
    modes = np.sort(run.start + draws[:, run].argmax(axis=1))
    sigmas = -NormalDist().inv_cdf((1 - result.settings["confidence_level"]) / 2)
    tail = NormalDist().cdf(-sigmas * (_SPLINE_SCATTER if is_spline else 1))
    low, high = _shortest_interval(modes, edges, 1 - 2 * tail)

    # 2. Find the estimate's own mode. The estimate is smoother than the draws, and may have only a
    #    shoulder here. The median of the draws' modes is then used.
    padded = np.pad(pdf, 1)
    is_maximum = (pdf > padded[:-2]) & (pdf >= padded[2:])
    half_cell = result.step / 2
    in_run = (speeds + half_cell > edges[run.start]) & (speeds - half_cell < edges[run.stop])
    heights = pdf * (is_maximum & in_run)
    if not heights.any():
        median = modes[len(modes) // 2]
        return splitting.peak_of((edges[median] + edges[median + 1]) / 2, low, high)
    value = speeds[heights.argmax()]

    # 3. Widen the interval to the cells near the mode. A spline moves a skewed peak away from its
    #    steep side, by up to the blur, and this bias is the same in all draws. A formula has no
    #    such bias, but its top may be flat.
    if is_spline:
        is_near = (np.abs(speeds - value) <= mixture.blur) & (pdf >= _NEAR_MODE * heights.max())
    else:
        is_near = np.isclose(pdf, heights.max(), rtol=1e-6, atol=0)
    near = speeds[in_run & is_near]
    low, high = min(low, near[0] - half_cell), max(high, near[-1] + half_cell)
    return splitting.peak_of(value, low, high)


def _shortest_interval(cells: NDArray[np.intp], edges: Floats, level: float) -> tuple[float, float]:
    """Return the shortest range of speeds that holds the fraction `level` of these sorted cells."""
    held = max(round(level * len(cells)), 1)
    lows, highs = edges[cells[: len(cells) - held + 1]], edges[cells[held - 1 :] + 1]
    shortest = (highs - lows).argmin()
    return lows[shortest], highs[shortest]
