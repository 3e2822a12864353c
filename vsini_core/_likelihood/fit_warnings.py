"""What a likelihood fit assumed, and what its check says, in words."""

import math
from typing import Any

from .._fitting.diagnostics import POOR_FIT
from .._measurement import catalog_warnings
from .._measurement.inspection import Inspection
from .._util.messages import Message, pvalue_words
from .check import FitCheck
from .fit_setup import FitSetup

# A star is rarely selected if its probability of entering is below this. It then stands for fifty.
_RARELY_SELECTED = 0.02
_MANY_LOWEST = 0.1  # The shape is open where a catalog with heaps counts so many stars together.
MISFIT = (
    "the fit does not reproduce the sample ({pvalue}): the catalog has too {amount} values near "
    "{speed:.3g} km/s, and up to {distance:.1%} of the stars are out of place. Do not trust the "
    "fine shape or the peaks; `diagnose` refits under each common flaw, and shows which numbers "
    "stand"
)


def diagnostics_and_warnings(
    setup: FitSetup, check: FitCheck, converged: bool, is_formula: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """Return the diagnostics and the warnings that do not depend on the grid."""
    diagnostics = {
        "converged": converged,
        **_assumptions(setup),
        "fit_distance": check.distance,
        "fit_pvalue": check.pvalue,
    }
    inspection = setup.inspection
    warnings: list[str] = [
        *catalog_warnings.measurement_warnings(inspection),
        *_extrapolations(setup),
    ]
    if not converged:
        warnings.append(Message("the likelihood fit did not converge, so its bands are unreliable"))
    if check.pvalue < POOR_FIT:
        warnings.append(_poor_fit(check, is_formula))
    return diagnostics, warnings + catalog_warnings.abrupt_end_warnings(
        *catalog_warnings.abrupt_ends(inspection)
    )


def _assumptions(setup: FitSetup) -> dict[str, Any]:
    inspection, sample = setup.inspection, setup.sample
    shares = [0.0, 0.0]
    if sample.n_limits:
        for stars in sample:
            for side, flags in enumerate(stars.limit_flags()):
                shares[side] += float(stars.weights_or_ones()[flags].sum()) / sample.total_weight
    unit = setup.cells.typical_scale if sample.is_relative else 1.0
    measurement = inspection.measurement
    return {
        "rounding": measurement.rounding,
        "resolution": None if measurement.heaps is None else measurement.heaps[:2],
        "typical_errors": inspection.errors.typical,
        "zero_limit": measurement.zero_limit,
        "floor": None if inspection.floor is None else inspection.floor.value,
        "ceiling": None if inspection.ceiling is None else inspection.ceiling.value,
        "noise": measurement.noise.law,
        "error_scale": measurement.error_scale,
        "common_error": measurement.error_scale if measurement.has_common_error else None,
        "broadening": tuple(measurement.typical_broadening),
        "broadening_scale": measurement.broadening_scale,
        "limit_share": shares[0],
        "lower_limit_share": shares[1],
        "constrained": tuple(
            None if end is None else end / unit for end in _constrained_range(inspection)
        ),
    }


def _constrained_range(inspection: Inspection, with_heaps: bool = True) -> list[float | None]:
    """Return the speeds beyond which limits, or the heaps' lowest speed, leave the shape open."""
    low, high = inspection.censoring.constrained_range(inspection.n_stars)
    heaps = inspection.measurement.heaps
    if (
        with_heaps
        and heaps
        and inspection.values.up_to(heaps.lowest) > _MANY_LOWEST * inspection.n_stars
    ):
        low = max(low or 0, heaps.lowest)
    # A limit that is all broadening hides no speed.
    return [inspection.measurement.unbroadened(end or 0) or None for end in (low, high)]


def _extrapolations(setup: FitSetup) -> list[Message]:
    """Warn wherever limits or a selection leave the curve to the model."""
    inspection, warnings = setup.inspection, []
    low, high = _constrained_range(inspection, with_heaps=False)
    if low is not None:
        warnings.append(
            Message(
                "{share:.0%} of the stars are upper limits: below about {limit:.3g} km/s the data "
                "fix the number of stars but leave the shape unconstrained, and the curve there "
                "follows the assumption of smoothness",
                share=inspection.censoring.upper.size / inspection.n_stars,
                limit=low,
            )
        )
    if high is not None:
        warnings.append(
            Message(
                "{share:.0%} of the stars are lower limits: above about {limit:.3g} km/s the shape "
                "is unconstrained, so the curve there, and with it the mean, is an extrapolation",
                share=inspection.censoring.lower.size / inspection.n_stars,
                limit=high,
            )
        )
    rarest = min(min(group.model.selection.chances, default=1) for group in setup.groups)
    if rarest < _RARELY_SELECTED:
        warnings.append(
            Message(
                "at some speeds the selection admits under {share:.0%} of the stars; the number "
                "of such stars is an extrapolation, and scales the whole curve",
                share=_RARELY_SELECTED,
            )
        )
    is_cut = inspection.truncation.low > -math.inf or inspection.truncation.high < math.inf
    if is_cut and setup.sample.is_relative:
        warnings.append(
            Message(
                "a range in km/s is no range of the ratio, so the result is of all stars, and the "
                "number of those that the selection hides is an extrapolation"
            )
        )
    return warnings


def _poor_fit(check: FitCheck, is_formula: bool) -> Message:
    """Describe the misfit. Several flaws look alike, so only `diagnose` names a cure."""
    template = MISFIT
    if is_formula:
        template = (
            "the fit does not reproduce the sample ({pvalue}): the formula departs most near "
            "{speed:.3g} km/s, so it does not describe the stars. The check of "
            "{option.method:likelihood} tells whether the catalog is at fault"
        )
    return Message(
        template,
        pvalue=pvalue_words(check.pvalue),
        speed=check.worst_speed,
        amount="many" if check.worst_residual > 0 else "few",
        distance=check.distance,
    )
