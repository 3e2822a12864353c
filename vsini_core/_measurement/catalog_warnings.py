"""Warnings about a catalog's values and the assumptions made of them, which all fits share."""

import math

from .._sample.tally import Tally
from .._util.messages import Message, Option
from . import ends
from .inspection import Inspection
from .selection import admitted_range, ends_cut_before_rounding

# An assumption moves a result enough to deserve a warning if it affects these fractions of stars.
_MANY_ZEROS = 0.01
_MANY_MISSING_ERRORS = 0.1
# Zeros are suspected to be blanks only from this fraction on. Fewer are taken for slow stars.
_BLANK_FRACTION = 0.1

NO_WIDTH_TO_SCALE = "{option.broadening_scale:=} has no effect, since no broadening is stated"
_NOISE_WORDS = {
    "clipped": "some values are zero and none is below it, so the noise was taken as clipped there",
    "fractional": "the errors grow with the values, so the noise was taken as fractional",
    "quadrature": "the errors shrink as the values grow, so the noise was taken as in quadrature",
}


def measurement_warnings(inspection: Inspection) -> list[str]:
    """Warn of everything that the inspection assumed and the caller did not state."""
    warnings: list[str] = []
    if placeholder := placeholder_warning(inspection.values, inspection.n_stars):
        warnings.append(placeholder)
    warnings += pile_warnings(inspection) + _zero_warnings(inspection) + _noise_warnings(inspection)
    if inspection.too_narrow:
        template = (
            "{count} star(s) lie further below their broadening than their errors allow, and "
            "could not be fitted; the width may be too large, or may scatter from star to star"
        )
        warnings.append(Message(template, count=inspection.too_narrow))
    if admitted := admitted_range(inspection.stated_selection):
        warnings += [
            Message(
                "about half of the expected stars have {end:g} km/s, so the cut there was taken "
                "as made before rounding; a selection that leaves that value out needs no such "
                "guess",
                end=end,
            )
            for end in ends_cut_before_rounding(admitted, inspection.detections, inspection.lattice)
        ]
    return warnings


def pile_warnings(inspection: Inspection) -> list[str]:
    """Warn of a floor or a ceiling that was found automatically."""
    warnings: list[str] = []
    if inspection.floor and inspection.measurement.floor and inspection.settings.floor == "auto":
        warnings.append(
            Message(
                "{pile}, so the {count} slowest were taken as upper limits of {limit:.3g} km/s; "
                "{option.floor:=} states another, or none",
                pile=pile_words(inspection.floor, inspection.values, inspection.n_stars, "floor"),
                count=inspection.floor.stars,
                limit=inspection.measurement.floor[1],
            )
        )
    if inspection.ceiling and inspection.settings.ceiling == "auto":
        warnings.append(
            Message(
                "{pile}, so the {count} fastest were taken as lower limits there; "
                "{option.ceiling:=} states another, or none",
                pile=pile_words(
                    inspection.ceiling, inspection.values, inspection.n_stars, "ceiling"
                ),
                count=inspection.ceiling.stars,
            )
        )
    return warnings


def _zero_warnings(inspection: Inspection) -> list[str]:
    """Warn if many zeros were taken as upper limits."""
    if inspection.zeros <= _MANY_ZEROS * inspection.n_stars:
        return []
    blanks = zeros_may_be_blanks(
        inspection.values, inspection.n_stars, inspection.measurement.negligible
    )
    zeros = (
        f"{inspection.zeros} of {inspection.n_stars} values are at or below zero without an error"
    )
    template = (
        "{zeros}. They were taken as upper limits of {limit:.3g} km/s; give the catalog's own "
        "limits if you know them"
    )
    return [Message(template, zeros=blanks or zeros, limit=inspection.measurement.zero_limit)]


def _noise_warnings(inspection: Inspection) -> list[str]:
    """Warn of an inferred law of noise, of missing errors, and of options that have no effect."""
    errors, settings, law = inspection.errors, inspection.settings, inspection.measurement.noise.law
    templates = []
    if settings.noise == "auto" and law in _NOISE_WORDS:
        templates.append(_NOISE_WORDS[law] + "; {option.noise:=} states another law")
    if settings.broadening_scale != 1 and not inspection.measurement.broadening.width:
        templates.append(NO_WIDTH_TO_SCALE)
    if not errors.quoted:
        is_stated = settings.error_scale != 1 or settings.noise not in ("auto", "gaussian")
        if is_stated and not inspection.measurement.has_common_error:
            templates.append(
                "{option.noise:=} and {option.error_scale:=} have no effect, since no star has an "
                "error"
            )
    elif errors.missing and not errors.typical:
        templates.append(
            "only {quoted} star(s) have an error, too few to stand for the others, so the "
            "{missing} without one were taken as exact"
        )
    elif errors.missing > _MANY_MISSING_ERRORS * (errors.missing + errors.quoted):
        templates.append(
            "{missing} stars have no error and were given the median error of those of like speed"
        )
    return [Message(each, quoted=errors.quoted, missing=errors.missing) for each in templates]


def abrupt_ends(inspection: Inspection) -> tuple[float | None, float | None]:
    """Return the speeds at which the sample starts and ends at full density.

    An end is None if it is gradual, or if a selection or limits already explain it.
    """
    if inspection.has_plain_ends or callable(inspection.stated_selection):
        return None, None
    low, high = admitted_range(inspection.stated_selection) or (0.0, math.inf)
    start = end = None
    if low <= 0 and not inspection.censoring.upper.size:
        start = ends.abrupt_start(inspection.detections)
    if start is not None and start <= 1.1 * inspection.measurement.typical_broadening.width:
        start = None  # Broadened values pile up at their width, so they need no cut to start there.
    if high == math.inf and not inspection.censoring.lower.size:
        end = ends.abrupt_end(inspection.detections)
    return start, end


def abrupt_end_warnings(start: float | None, end: float | None) -> list[str]:
    """Warn of each abrupt end, and suggest the selection that would explain it."""
    sides = [("starts", start, (start, None)), ("ends", end, (None, end))]
    return [
        Message(
            "the sample " + verb + " abruptly at {speed:g} km/s. No cut was assumed; if the "
            "catalog has one, a peak beside it is false, so give {cut}",
            speed=speed,
            cut=Option("selection", cut),
        )
        for verb, speed, cut in sides
        if speed is not None
    ]


def pile_words(pile: ends.Pile, stars: Tally, size: int, side: str) -> str:
    """Describe a pile for use in a warning. `side` is "floor" or "ceiling"."""
    in_pile = abs(stars.values - pile.value) <= ends.PILE_WIDTH * abs(pile.value)
    which = "one value"
    if side == "floor" and in_pile[0]:
        which = "the lowest value"
    if side == "ceiling" and in_pile[-1]:
        which = "the highest value"
    return (
        f"{int(stars.counts[in_pile].sum())} of {size} stars share {which}, {pile.value:.4g} km/s, "
        f"which looks like a {side}"
    )


def zeros_may_be_blanks(stars: Tally, size: int, negligible: float) -> Message | None:
    """Warn if there are too many zeros for rounding to explain, since they may be blank entries."""
    zeros = int(stars.counts[abs(stars.values) <= negligible].sum())
    fullest_neighbour = stars.counts[stars.values > negligible][:5].max(initial=0)
    are_many = zeros >= max(_BLANK_FRACTION * size, 3)
    stand_out = zeros >= 3 * fullest_neighbour
    if not (are_many and stand_out):
        return None
    largest = float(stars.values[stars.values <= negligible].max(initial=0))
    return Message(
        "{zeros} of {size} values are {zero} and may be blanks; if they are, set them to NaN, or "
        "read the table with {option.where:=} and a condition like 'vsini>{above:.2g}'",
        zeros=zeros,
        size=size,
        zero="all but zero" if largest else "zero",
        above=2 * largest,
    )


def placeholder_warning(stars: Tally, size: int) -> Message | None:
    """Warn if a negative value recurs more often than noise would make it."""
    n_negative = int(stars.values.searchsorted(0))
    if not n_negative:
        return None
    index = int(stars.counts[:n_negative].argmax())
    count, value = int(stars.counts[index]), stars.values[index]

    # Noise becomes rarer further from zero. So a placeholder must have twice the stars of any lower
    # value and of the next three values towards zero, and three Poisson errors more.
    inward = stars.where((stars.values > value) & (stars.values <= 0))
    fullest = max(inward.counts[:3].max(initial=0), stars.counts[:index].max(initial=0))
    threshold = 2 * fullest + 3 * math.sqrt(fullest)
    if count < 3 or count < threshold:
        return None

    # If noisy values are rounded, the first step below zero recurs without being a placeholder.
    gaps = stars.values[index + 1 : index + 5] - stars.values[index : index + 5][:-1]
    is_on_lattice = len(gaps) > 1 and gaps[0] < 1.5 * gaps[1:].max()
    if is_on_lattice and count < 2 * stars.counts[index + 1] + 5:
        return None
    return Message(
        "{count} of {size} values are {value:g}, which looks like a placeholder for a missing "
        "value; set them to NaN",
        count=count,
        size=size,
        value=value,
    )
