"""Warnings about samples and selections that a KDE method cannot handle."""

import numpy as np

from .._fitting.options import Options
from .._measurement import catalog_warnings, ends
from .._measurement.censoring import tallies_by_kind
from .._measurement.selection import admitted_range
from .._sample.sample import Sample
from .._util.messages import Message


def has_odd_ends(sample: Sample) -> bool:
    """Return whether the sample may have a pile, a cut or many zeros at one of its ends.

    This quick test spares most samples the full search for those flaws.
    """
    ordered = sample.ordered
    has_zeros = abs(ordered[len(ordered) // 20]) <= ends.NEGLIGIBLE * sample.scale
    return bool(has_zeros) or not ends.ends_look_plain(ordered)


def unfit_for_kde(sample: Sample, odd_ends: bool) -> str | None:
    """Return a warning about the sample's worst flaw, or None if a KDE suits the sample.

    Such a flaw also explains any ringing, so the caller need not warn of both.
    """
    size = sample.n_stars
    if sample.n_limits > size / 2:
        return Message(
            "most values are limits ({limits} of {size}). A KDE treats them as exact values, so "
            "the distribution and its mean are wrong; use {option.method:likelihood}",
            limits=sample.n_limits,
            size=size,
        )
    if not odd_ends:
        return None
    stars, negligible = tallies_by_kind(sample)[2], ends.NEGLIGIBLE * sample.scale
    if placeholder := catalog_warnings.placeholder_warning(stars, size):
        return placeholder
    if zeros := catalog_warnings.zeros_may_be_blanks(stars, size, negligible):
        template = "{zeros}. If they are unresolved stars, use {option.method:likelihood}"
        return Message(template, zeros=zeros)
    positive = stars.where(stars.values > negligible)
    found = (("ceiling", ends.find_ceiling(positive)), ("floor", ends.find_floor(stars)))
    by_value = {  # The same pile can be found from both ends, and is reported once.
        pile.value: catalog_warnings.pile_words(pile, stars, size, side)
        for side, pile in found
        if pile and pile.value > negligible
    }
    if not by_value:
        return None
    return Message(
        "{piles}. A KDE makes a false peak there; {option.method:likelihood} treats such values "
        "as limits",
        piles=", and ".join(by_value[value] for value in sorted(by_value)),
    )


def selection_warnings(sample: Sample, options: Options, guess: bool) -> list[str]:
    """Return warnings about a selection that a KDE cannot honor.

    With `guess`, also warn where the sample ends abruptly although no cut was declared.
    """
    if callable(options.selection):
        template = (
            "a KDE method cannot use a function as the selection and ignores it; give each star "
            "the weight 1 / (its probability of selection), or use {option.method:likelihood}"
        )
        return [Message(template)]
    low, high = admitted_range(options.selection) or (-np.inf, np.inf)
    warnings: list[str] = []
    if low > 0 and sample.is_relative:
        template = (
            "a KDE method cannot use a selection together with {option.relative_to}; "
            "{option.method:likelihood} can"
        )
        warnings.append(Message(template))
    if high < np.inf:
        template = (
            "a KDE method cannot use the upper end of a selection, so the result has a false "
            "peak just below {end:g} km/s; {option.method:likelihood} allows for the cut"
        )
        warnings.append(Message(template, end=high))
    if not guess:
        return warnings
    stars = tallies_by_kind(sample)[2]
    if low <= 0 and "upper_limits" not in sample.columns.given:
        warnings += catalog_warnings.abrupt_end_warnings(ends.abrupt_start(stars), None)
    if high == np.inf and "lower_limits" not in sample.columns.given:
        for warning in catalog_warnings.abrupt_end_warnings(None, ends.abrupt_end(stars)):
            warnings.append(Message("{cut} and {option.method:likelihood}", cut=warning))
    return warnings
