"""Warnings that a result rests on errors or on a width that were taken as exact."""

import math
from statistics import NormalDist

import numpy as np

from .._fitting.mixture import LaplaceMixture
from .._measurement.scales import FREE_WIDTHS
from .._util.messages import Message, Option
from .._util.types import Floats
from .averaging import fit_spline
from .fit_setup import FitSetup

# Stars are piled at zero if their mean density within one error of it is this many times that
# between one and two errors. Any smooth population falls towards zero, or stays level.
_PILED = 1.3
_LEAST_PILE = 0.01  # A pile holds at least this fraction of the stars.
_LARGER_SCALES = (1.25, 1.5, 2.0)
_WIDTH_DOUBT = 0.1  # No one knows a broadening to better than this fraction of it.
EXACT_WIDTH = (
    "the broadening was taken as exact, but an error of {doubt:.0%} in it would move the median "
    "by about {shift:.1%}, which is out of its interval; {option.broadening_scale:free} allows for "
    "that"
)


def pile_warnings(setup: FitSetup, fit: LaplaceMixture) -> list[str]:
    """Warn if larger errors remove a pile of stars at v = 0, which can pass the check of fit."""
    measurement, edges = setup.inspection.measurement, setup.cells.edges
    if not setup.inspection.errors.typical or setup.inspection.settings.error_scale == "free":
        return []
    blur = measurement.typical_broadening.blur(measurement.slow_error) / setup.cells.typical_scale
    if not _is_piled(fit.masses, edges, blur):
        return []
    stated = (
        fit_spline(setup.log_likelihood(), setup.cells) if setup.inspection.free_scales else fit
    )
    for factor in _LARGER_SCALES:
        scale = factor * measurement.error_scale
        other = fit_spline(setup.with_scales({"error_scale": scale}).log_likelihood(), setup.cells)
        if other.log_evidence < stated.log_evidence:
            break
        if not _is_piled(other.masses, edges, blur):
            template = (
                "the fit piles stars within one error of zero. With {scale} the pile is gone and "
                "the fit is better, so it may be false; {option.error_scale:free} fits the scale"
            )
            return [Message(template, scale=Option("error_scale", scale))]
    return []


def _is_piled(masses: Floats, edges: Floats, blur: float) -> bool:
    within_one, within_two = np.interp([blur, 2 * blur], edges[1:], masses.cumsum())
    return bool(within_one > max(_LEAST_PILE, _PILED * (within_two - within_one)))


def width_warnings(
    setup: FitSetup, posterior: LaplaceMixture, within: tuple[float, float], unit: float
) -> list[str]:
    """Warn if a slightly different width would move the median out of its interval.

    The measured median u is fixed, and y^2 = u^2 - b^2. So a change of b by the fraction d changes
    the median of y, and about as much that of v, by the fraction d b^2 / y^2. `unit` is the speed
    in km/s that is one on the posterior's cells.
    """
    inspection = setup.inspection
    width = inspection.measurement.typical_broadening.width / unit
    if not width or FREE_WIDTHS in inspection.free_scales:
        return []
    median, error = posterior.within(*within).median_and_error()
    projected = median * setup.options.law.moment(1)
    shift = math.sqrt(1 + 2 * _WIDTH_DOUBT * (width / projected) ** 2) - 1
    score = NormalDist().inv_cdf((1 + setup.options.confidence_level) / 2)
    if shift * median < score * error:
        return []
    return [Message(EXACT_WIDTH, doubt=_WIDTH_DOUBT, shift=shift)]
