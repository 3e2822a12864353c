"""Peaks from draws of a likelihood fit's posterior."""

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
    """In this `share` of the draws, stars on both sides stand above f(dip) / `ratio`."""

    share: float
    ratio: float


# A dip must be likely and deep, or else all but certain. Both ways ask for depth, because a spline
# overshoots beside a steep edge, and so draws a shallow dip into a flat top.
_LIKELY, _DEEP, _CERTAIN = DipTest(0.75, 1.0), DipTest(0.5, 0.55), DipTest(0.95, 0.8)
_DRAWS = 2000  # They give a share to about 0.01.
# A spline's draws are undersmoothed, so their summits scatter more than the estimate's does.
_SPLINE_SCATTER = 0.9
_NEAR_SUMMIT = 0.6  # Of the summit's height.
_CEILING_BLURS = 2  # A peak just behind a ceiling is drawn up to this far below it.


def peaks_from_draws(mixture: LaplaceMixture, result: TabulatedDensity) -> Peaks:
    if not mixture.is_determined:
        return (_among_the_stars(result),)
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
    seen = splitting.seen_range(result, lambda _: mixture.blur, past_limit)
    return splitting.claimed(peaks, seen, result)


def _among_the_stars(result: TabulatedDensity) -> Parameter:
    """A formula spends a component that it does not need on noise, often as a narrow spike."""
    tail = (1 - result.settings["confidence_level"]) / 2
    low, high = result.quantile([tail, 1 - tail])
    return splitting.peak_of(result.velocity[result.pdf.argmax()], low, high)


def _dip(draws: Floats, widths: Floats, masses: Floats) -> int | None:
    """The cell of the lowest significant dip, for densities in rows and the estimate's masses."""

    def passes(dip: int, test: DipTest) -> bool:
        excess = splitting.lesser_excess(draws, widths, dip, draws[:, dip, None] / test.ratio)
        return bool(np.mean(excess > splitting.LEAST_EXCESS) >= test.share)

    # Either way needs a dip of some depth in that many draws, which is quick to count.
    possible = np.mean(draws < splitting.lower_rim(draws), axis=0) >= _LIKELY.share
    # Far out in a tail, draws can raise a peak where the estimate has next to no stars.
    slower = masses.cumsum()
    possible &= np.minimum(slower, slower[-1] - slower) > splitting.LEAST_EXCESS
    for dip in splitting.lowest_first(possible, draws.mean(axis=0)):
        if (passes(dip, _LIKELY) and passes(dip, _DEEP)) or passes(dip, _CERTAIN):
            return dip
    return None


def _without_spikes(draws: Floats, mixture: LaplaceMixture) -> Floats:
    """Within the blur of the slow end, a draw can pile a few stars to any height.

    The data fix only their number, so the draw is scaled there until its top is its mean density.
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
    edges, speeds, pdf = mixture.edges, result.velocity, result.pdf
    is_spline = result.method != "parametric"

    # 1. The shortest interval that holds the summits of enough draws.
    summits = np.sort(run.start + draws[:, run].argmax(axis=1))
    sigmas = -NormalDist().inv_cdf((1 - result.settings["confidence_level"]) / 2)
    tail = NormalDist().cdf(-sigmas * (_SPLINE_SCATTER if is_spline else 1))
    low, high = _shortest_interval(summits, edges, 1 - 2 * tail)

    # 2. The estimate's own summit. It is smoother than the draws, and may have only a shoulder.
    padded = np.pad(pdf, 1)
    is_maximum = (pdf > padded[:-2]) & (pdf >= padded[2:])
    reach = result.step / 2
    in_run = (speeds + reach > edges[run.start]) & (speeds - reach < edges[run.stop])
    heights = pdf * (is_maximum & in_run)
    if not heights.any():
        median = summits[len(summits) // 2]
        return splitting.peak_of((edges[median] + edges[median + 1]) / 2, low, high)
    value = speeds[heights.argmax()]

    # 3. A spline moves a lopsided peak away from its steep side, by up to the blur, in all draws.
    #    A formula does not, but its top may be flat.
    if is_spline:
        is_near = (np.abs(speeds - value) <= mixture.blur) & (pdf >= _NEAR_SUMMIT * heights.max())
    else:
        is_near = np.isclose(pdf, heights.max(), rtol=1e-6, atol=0)
    near = speeds[in_run & is_near]
    low, high = min(low, near[0] - reach), max(high, near[-1] + reach)
    return splitting.peak_of(value, low, high)


def _shortest_interval(cells: NDArray[np.intp], edges: Floats, share: float) -> tuple[float, float]:
    """The speeds that hold a share of these sorted cells."""
    held = max(round(share * len(cells)), 1)
    lows, highs = edges[cells[: len(cells) - held + 1]], edges[cells[held - 1 :] + 1]
    shortest = (highs - lows).argmin()
    return lows[shortest], highs[shortest]
