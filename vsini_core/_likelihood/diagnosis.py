"""What a likelihood fit assumed, and what its check says, in words."""

import math
from typing import Any

from .._forward.selection import EVERY_STAR, admitted_range, ends_cut_before_rounding
from .._sample import ends, flaws
from .._sample.limits import constrained_range
from .check import FitCheck
from .inspection import Inspection
from .problem import Problem

_MANY_ZEROS = 0.01
_MANY_MISSING = 0.1
_POOR_FIT = 0.01  # The p-value.
_TOO_MANY_UNSEEN = 5.0  # Stars expected beyond an end of the sample. Honest ones have about one.
_ABRUPT_ONSET = 0.33
_RARELY_ENTERS = 0.02

_NOISE_WORDS = {
    "clipped": "some values are zero and none is below it, so the noise was taken as clipped there",
    "fractional": "the errors grow with the values, so the noise was taken as fractional",
    "quadrature": "the errors shrink as the values grow, so the noise was taken as in quadrature",
}


def assumptions(problem: Problem) -> dict[str, Any]:
    seen, sample = problem.inspection, problem.sample
    shares = [0.0, 0.0]
    if sample.n_limits:
        for stars in sample:
            for side, flags in enumerate(stars.limit_flags()):
                shares[side] += float(stars.weights_or_ones()[flags].sum()) / sample.total_weight
    return {
        "rounding": seen.measurement.rounding,
        "typical_errors": seen.measurement.typical_errors,
        "zero_limit": seen.measurement.zero_limit,
        "floor": seen.floor and seen.floor.value,
        "ceiling": seen.ceiling and seen.ceiling.value,
        "noise": seen.measurement.noise.law,
        "limit_share": shares[0],
        "lower_limit_share": shares[1],
        "constrained": constrained_range(
            seen.hiding_upper, seen.hiding_lower, problem.sample.n_stars
        ),
    }


def assumption_warnings(problem: Problem) -> list[str]:
    seen, settings, size = problem.inspection, problem.settings, problem.sample.n_stars
    measurement = seen.measurement
    values = seen.values
    warnings = []
    if placeholder := flaws.placeholder_warning(values, size):
        warnings.append(placeholder)
    if seen.floor and measurement.floor and settings.floor == "auto":
        warnings.append(
            f"{flaws.pile_words(seen.floor, values, size, 'floor')}, so the {seen.floor.stars} "
            f"slowest were taken as upper limits of {measurement.floor[1]:.3g} km/s; floor= "
            "states another, or none"
        )
    if seen.ceiling and settings.ceiling == "auto":
        warnings.append(
            f"{flaws.pile_words(seen.ceiling, values, size, 'ceiling')}, so the "
            f"{seen.ceiling.stars} fastest were taken as lower limits there; ceiling= states "
            "another, or none"
        )
    if seen.zeros > _MANY_ZEROS * size:
        words = flaws.zeros_may_be_blanks(values, size, measurement.negligible)
        words = words or f"{seen.zeros} of {size} values are at or below zero without an error"
        warnings.append(
            f"{words}. They were taken as upper limits of {measurement.zero_limit:.3g} km/s; give "
            "the catalog's own limits if you know them"
        )
    if settings.noise == "auto" and measurement.noise.law in _NOISE_WORDS:
        warnings.append(f"{_NOISE_WORDS[measurement.noise.law]}; noise= states another law")
    warnings += _error_warnings(problem)
    if (admitted := admitted_range(problem.options.selection)) is not None:
        warnings += [
            f"about half of the expected stars have {end:g} km/s, so the cut there was taken as "
            "made before rounding; a selection that leaves that value out needs no such guess"
            for end in ends_cut_before_rounding(admitted, seen.detections, measurement.rounding)
        ]

    low, high = constrained_range(seen.hiding_upper, seen.hiding_lower, problem.sample.n_stars)
    if low is not None:
        warnings.append(
            f"{seen.hiding_upper.size / size:.0%} of the stars are upper limits: below about "
            f"{low:.3g} km/s the data fix the number of stars but leave the shape unconstrained, "
            "and the curve there follows the assumption of smoothness"
        )
    if high is not None:
        warnings.append(
            f"{seen.hiding_lower.size / size:.0%} of the stars are lower limits: above about "
            f"{high:.3g} km/s the shape is unconstrained, so the curve there, and with it the "
            "mean, is an extrapolation"
        )
    if min(min(group.selection.chances, default=1) for group in problem.groups) < _RARELY_ENTERS:
        warnings.append(
            f"at some speeds the selection admits under {_RARELY_ENTERS:.0%} of the stars; the "
            "number of such stars is an extrapolation, and scales the whole curve"
        )
    if "relative_to" in problem.sample.columns.given and problem.selection[:2] != EVERY_STAR[:2]:
        warnings.append(
            "a range in km/s is no range of the ratio, so the result is of all stars, and the "
            "number of those that the selection hides is an extrapolation"
        )
    return warnings


def _error_warnings(problem: Problem) -> list[str]:
    errors, settings = problem.inspection.errors, problem.settings
    if not errors.quoted:
        stated = settings.error_scale != 1 or settings.noise not in ("auto", "gaussian")
        return ["noise= and error_scale= have no effect, since no star has an error"] * stated
    if not errors.typical and errors.missing:
        return [
            f"only {errors.quoted} star(s) have an error, too few to stand for the others, so the "
            f"{errors.missing} without one were taken as exact"
        ]
    if errors.missing > _MANY_MISSING * (errors.missing + errors.quoted):
        return [
            f"{errors.missing} stars have no error and were given the median error of those of "
            "like speed"
        ]
    return []


def check_warnings(
    check: FitCheck, seen: Inspection, *, is_formula: bool, low_cut: bool, high_cut: bool
) -> list[str]:
    """The likely cause of a poor fit, and a note on each abrupt end that it does not name."""
    start = end = None
    if not (seen.has_plain_ends or low_cut or seen.hiding_upper.size):
        start = ends.abrupt_start(seen.detections)
    if not (seen.has_plain_ends or high_cut or seen.hiding_lower.size):
        end = ends.abrupt_end(seen.detections)
    warnings = []
    if check.pvalue < _POOR_FIT:
        if is_formula:
            cause = (
                f"the formula departs most near {check.worst_speed:.3g} km/s, so its parameters "
                'mean little. Try another family, or method="likelihood", whose check tells '
                "whether the catalog is at fault"
            )
        elif check.expected_below > _TOO_MANY_UNSEEN and _starts_at_full_density(seen):
            cut = ends.round_below(float(seen.detections.values[0]))
            cause = (
                f"it expects {check.expected_below:.0f} more stars below the slowest, so the "
                f"catalog seems to be cut at {cut:g} km/s; if so, give selection=({cut:g}, None)"
            )
            start = None
        elif end is not None and check.expected_above > _TOO_MANY_UNSEEN:
            cause = (
                f"it expects {check.expected_above:.0f} more stars above the fastest, so the "
                f"catalog seems to be cut at {end:g} km/s; if so, give selection=(None, {end:g})"
            )
            end = None
        else:
            cause = _other_cause(check, seen)
        pvalue = f"p = {check.pvalue:.1g}" if check.pvalue > 1e-12 else "p < 1e-12"
        warnings.append(f"the fit does not reproduce the sample ({pvalue}): {cause}")
    return warnings + flaws.abrupt_end_warnings(start, end)


def _starts_at_full_density(seen: Inspection) -> bool:
    stars = seen.detections
    count = min(max(stars.size / 10, 20), 200, stars.size / 2)
    return len(stars.values) > 3 and ends.onset(stars, count)[1] > _ABRUPT_ONSET


def _other_cause(check: FitCheck, seen: Inspection) -> str:
    with_errors = bool(seen.errors.typical)
    axes = "the axes may follow another law, which inclination= states"
    if check.expected_below > _TOO_MANY_UNSEEN or check.slow_excess < -2:
        if with_errors:
            return (
                "there are too few slow values. The errors may be overstated, which an "
                f"error_scale= below 1 corrects, or {axes}"
            )
        return (
            f"there are too few slow values, so {axes}, or slow stars were seldom kept, which "
            "selection= states"
        )
    if check.slow_excess > 2 and with_errors and seen.detections.values[0] < 0:
        return (
            "there are too many values near and below zero, so the errors may be understated, "
            "which an error_scale= above 1 corrects"
        )
    place = 0.0 if math.isnan(check.worst_speed) else check.worst_speed
    return (
        f"they differ most near {place:.3g} km/s. Look there for heaped values (rounding=), "
        "unflagged limits (floor=, ceiling=) or a change in selection="
    )
