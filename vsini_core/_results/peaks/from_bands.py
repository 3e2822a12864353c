"""Finds peaks from the bands alone, for the KDE methods and for files that record no peaks.

A dip is significant if its upper band is below the lower band somewhere on each side of it. A
peak's interval holds the speeds at which the upper band reaches the top of the lower one.
"""

from statistics import NormalDist

import numpy as np

from ..._fitting.parameter import Parameter
from ..._forward.grid import Grid
from ..._util.types import Floats
from . import splitting
from .density import TabulatedDensity
from .splitting import Peaks

# Dips are judged on 95% bands if the stars span up to _FEW_BANDWIDTHS bandwidths. A wider span
# gives noise more chances to make a dip, so the tail probability falls in inverse proportion to the
# span, as in a Bonferroni correction.
_TAIL, _FEW_BANDWIDTHS = 0.025, 12
_MORE_STARS = 2  # The upper band allows for this many stars in a gap that is empty by chance.
# Rounded values make narrow dips between the values that occur. So a real dip must be wide: the
# density must stay below _WIDE_RATIO of the lower rim on both sides of it, as far as the larger of
# so many bandwidths and this fraction of the interquartile range.
_WIDE_IN_BANDWIDTHS, _WIDE_IN_IQR, _WIDE_RATIO = 1.5, 0.15, 0.9
# A KDE is distorted within this many bandwidths of zero, of a cut, and of many equal limits.
_EDGE_BANDWIDTHS = 2


def peaks_from_bands(result: TabulatedDensity) -> Peaks:
    assert result.pdf_band is not None
    pdf, (low, high) = result.pdf, result.pdf_band
    edges = Grid(len(pdf), result.step).edges
    widths = np.diff(edges)
    bandwidths = widths if result.bandwidths is None else result.bandwidths
    strict_low, strict_high = _strict_bands(result)
    highest_nearby = _highest_nearby(result, bandwidths)

    def dip_among(run: slice) -> int | None:
        is_below = strict_high[run] < splitting.lower_rim(strict_low[run])
        is_wide = highest_nearby[run] < _WIDE_RATIO * splitting.lower_rim(pdf[run])
        for dip in splitting.lowest_first(is_below & is_wide, strict_high[run]):
            excess = splitting.lesser_excess(pdf[run], widths[run], dip, strict_high[run][dip])
            if excess > splitting.LEAST_EXCESS:
                return dip
        return None

    def margin(speed: float) -> float:
        return _EDGE_BANDWIDTHS * float(np.interp(speed, result.velocity, bandwidths))

    def peak_among(run: slice) -> Parameter:
        reaching = run.start + np.flatnonzero(high[run] >= low[run].max())
        slowest, fastest = edges[reaching[0]], edges[reaching[-1] + 1]
        if run.start == 0 and slowest < margin(slowest):
            slowest = 0.0
        return splitting.peak_of(result.velocity[run][pdf[run].argmax()], slowest, fastest)

    peaks = [peak_among(run) for run in splitting.split_at_dips(len(pdf), dip_among)]
    resolved = splitting.resolved_range(result, past_cut=margin, past_limit=margin)
    return splitting.reportable_peaks(peaks, resolved, result)


def _strict_bands(result: TabulatedDensity) -> tuple[Floats, Floats]:
    """Return the result's bands, rescaled from their own level to the one that judges dips."""
    assert result.pdf_band is not None
    pdf, (low, high), bandwidths = result.pdf, result.pdf_band, result.bandwidths
    tail = _TAIL
    if bandwidths is not None:
        among_stars = (result.cdf > 0.01) & (result.cdf < 0.99)
        spanned = (result.step / bandwidths[among_stars]).sum()
        tail *= _FEW_BANDWIDTHS / max(spanned, _FEW_BANDWIDTHS)
    own_tail = (1 - result.settings["confidence_level"]) / 2
    if bandwidths is not None:  # Percentiles of few replicates cover less than their stated level.
        count = result.settings["n_resamples"]
        own_tail = (1 + (count - 1) * own_tail) / (count + 1)
    stretch = NormalDist().inv_cdf(tail) / NormalDist().inv_cdf(min(own_tail, 0.499))
    strict_low, strict_high = pdf - stretch * (pdf - low), pdf + stretch * (high - pdf)

    # Resampling puts no star in a gap, and only the bands of "auto" and "adaptive" allow for that.
    # For the others, the kernels of a few stars are added. After the inversion, one star's kernel
    # has a height of about sqrt(1 + v / h) / (4 n h).
    if bandwidths is not None and result.settings["bandwidth"] not in ("auto", "adaptive"):
        stars = result.diagnostics["effective_size"]
        strict_high += (
            _MORE_STARS * np.sqrt(1 + result.velocity / bandwidths) / (4 * stars * bandwidths)
        )
    return strict_low, strict_high


def _highest_nearby(result: TabulatedDensity, bandwidths: Floats) -> Floats:
    """Return, for each cell, the highest density within the least half-width that a dip needs."""
    lower, upper = result.quantile([0.25, 0.75])
    reach = np.maximum(_WIDE_IN_BANDWIDTHS * bandwidths, _WIDE_IN_IQR * (upper - lower))
    starts = result.velocity.searchsorted(result.velocity - reach)
    stops = result.velocity.searchsorted(result.velocity + reach, side="right")
    # `reduceat` also reduces from each window's stop to the next window's start. Those entries are
    # every second one, and are dropped.
    bounds = np.column_stack([starts, stops]).ravel()
    return np.maximum.reduceat(np.append(result.pdf, 0), bounds)[::2]
