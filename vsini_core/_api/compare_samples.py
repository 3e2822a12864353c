"""Tests whether two samples share one distribution of true speed."""

import statistics
from collections.abc import Mapping
from typing import Any, NamedTuple, Unpack

from .._fitting.diagnostics import POOR_FIT
from .._fitting.parameter import Parameter
from .._likelihood.matching import OffsetEffect
from .._likelihood.method import estimate_from, fit_smooth
from .._likelihood.two_samples import Difference, Side, compare
from .._sample.columns import COVARIATE_COLUMNS, split_columns
from .._sample.overlap import share_stars
from .._util.errors import InputValueError, VsiniError, warn
from .._util.messages import Message, message_of, pvalue_words
from .deconvolve_many import columns_of
from .keywords import DeconvolveKeywords
from .plan import likelihood_plan

_NAMES = ("first", "second")
_OWN_OPTIONS = ("selection", "method")
# These fields differ by chance between two samples of one survey.
_INCIDENTAL: dict[str, Any] = {
    "typical_errors": (),
    "zero_limit": 0,
    "negligible": 0,
    "noise": None,
}
_LIKE_ERRORS = 1.2  # The typical errors of two such samples differ by less than this factor.
SHARED_STARS = (
    "the samples have far more values in common than chance allows, so some stars seem to be in "
    "both. The test and the ratio do not hold then; leave those stars out of one sample"
)
OFFSET = (
    "an offset of {offset:g} between the two samples' scales of the covariate would move the ratio "
    "by about {shift:.1%}, and the data cannot show such an offset"
)


class Comparison(NamedTuple):
    """The outcome of `compare_samples`.

    Attributes
    ----------
    pvalue : float
        The chance of so large a difference, in scale or in shape, if both samples come from one
        distribution of true speed.
    speed_ratio : Parameter
        The ratio of the second sample's true speeds to the first's, with its interval.
    shape_pvalue : float
        The p-value for the two distributions having one shape, apart from the ratio. If it is
        small, no single ratio describes the difference.
    n_stars : tuple of int
        The number of stars of each sample that were compared.
    warnings : tuple of str
        The messages of any `VsiniWarning`, among them what was assumed of each sample.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> test = vc.compare_samples(vsini[::2], vsini[1::2])
    >>> test.pvalue > 0.05, test.speed_ratio.low < 1 < test.speed_ratio.high
    (True, True)
    """

    pvalue: float
    speed_ratio: Parameter
    shape_pvalue: float
    n_stars: tuple[int, int]
    warnings: tuple[str, ...]


def compare_samples(first: Any, second: Any, **options: Unpack[DeconvolveKeywords]) -> Comparison:
    """Test whether two samples share one distribution of true speed, however each was measured.

    Each sample has its own errors, limits, rounding, broadening and selection in the likelihood of
    `Likelihood`. The test is Rao's score test, and looks only at speeds that both can see. Both
    are taken to share one law of axes, so a ratio may also mean that the axes differ: beside an
    isotropic control sample, the second's mean sin i is pi / 4 times the ratio.

    Parameters
    ----------
    first, second : array_like, Catalog, mapping or table
        As in `deconvolve_many`; no star may be in both. A mapping may also hold its own
        "selection", its own `Likelihood` as "method", and a "covariate" such as mass. If both have
        one, stars are compared only with those of like covariate, where the samples overlap.
        Its "covariate_errors" are allowed for, as if each sample's true covariates were normal. A
        free scale on the errors or the widths is fitted for each sample, and widens the interval.
    **options
        As in `deconvolve`, for both samples. `method` can only be a `Likelihood`. Nothing is
        random, so `rng` has no effect.

    Returns
    -------
    Comparison
        The p-value, and the ratio of the speeds with its interval.

    Warns
    -----
    VsiniWarning
        With the warnings of each sample's own fit. If one fails its check, the test may show that
        flaw and not the stars. Also if a small offset between the two scales of the covariate
        would move the ratio by much.

    See Also
    --------
    permutation_test : For samples that were measured alike, with no model.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> rng = np.random.default_rng(0)
    >>> sharp = {"vsini": rng.normal(rng.rayleigh(50, 1000), 2), "errors": 2}  # simulated
    >>> rough = {"vsini": rng.normal(rng.rayleigh(60, 1000), 20), "errors": 20}
    >>> test = vc.compare_samples(sharp, rough)
    >>> test.pvalue < 1e-6, round(test.speed_ratio.value, 1)
    (True, 1.2)
    """
    comparison = compared(first, second, options).comparison
    warn(comparison.warnings)
    return comparison


class Compared(NamedTuple):
    """A comparison, with what only the command reports."""

    comparison: Comparison
    are_measured_alike: bool  # If so, the values as listed can be compared too.
    offset: OffsetEffect | None


def compared(first: Any, second: Any, options: Mapping[str, Any]) -> Compared:
    """Do the work of `compare_samples`, without issuing its warnings."""
    sides, messages = [], list[str]()
    for name, sample in zip(_NAMES, (first, second), strict=True):
        about = f"the {name} sample: {{message}}"
        try:
            side, own_messages = _side(sample, options)
        except VsiniError as error:
            raise type(error)(Message(about, message=message_of(error))) from None
        sides.append(side)
        messages += [Message(about, message=message) for message in own_messages]
    _refuse_unlike(sides)

    if share_stars(*(side.sample.tally for side in sides)):
        messages.append(Message(SHARED_STARS))
    found = compare(sides, sides[0].options.confidence_level)
    messages += _difference_warnings(found, sides)
    comparison = Comparison(*found[:4], tuple(messages))
    return Compared(comparison, _are_measured_alike(*sides), found.offset)


def _side(given: Any, shared: Mapping[str, Any]) -> tuple[Side, tuple[str, ...]]:
    """Return a sample that is ready to be compared, and the warnings of its own fit."""
    columns, options = split_columns({**shared, "n_resamples": 0})
    if isinstance(given, Mapping):
        given = dict(given)
        columns |= {name: given.pop(name, None) for name in COVARIATE_COLUMNS}
        options |= {name: given.pop(name) for name in _OWN_OPTIONS if name in given}
    plan = likelihood_plan("compare_samples", **options)
    sample = plan.sample(columns_of(given, columns))
    scaled = fit_smooth(plan.settings, sample, plan.options)
    spreads = {name: posterior.std for name, posterior in scaled.scales.items()}
    side = Side(sample, scaled.setup.inspection, plan.options, spreads)
    return side, plan.result(sample, estimate_from(scaled)).warnings


def _difference_warnings(found: Difference, sides: list[Side]) -> list[str]:
    messages: list[str] = []
    for name, side, count in zip(_NAMES, sides, found.n_stars, strict=True):
        if count < side.sample.n_stars:
            template = (
                "{count} of the {name} sample's stars have no like in the other, and were left out"
            )
            messages.append(Message(template, count=side.sample.n_stars - count, name=name))
    if found.shape_pvalue < POOR_FIT:
        template = "the samples differ in shape ({pvalue}), so no one ratio describes their speeds"
        messages.append(Message(template, pvalue=pvalue_words(found.shape_pvalue)))
    # An offset matters once it moves the ratio by half of the way to the end of its interval.
    ratio = found.speed_ratio
    if found.offset and found.offset.shift > (ratio.high / ratio.value - 1) / 2:
        messages.append(Message(OFFSET, **found.offset._asdict()))
    return messages


def _refuse_unlike(sides: list[Side]) -> None:
    for name in ("covariate", "relative_to"):
        if len({name in side.sample.columns.given for side in sides}) > 1:
            raise InputValueError(f"only one sample has a {name}; give it for both or for neither")
    if {"covariate", "relative_to"} <= set(sides[0].sample.columns.given):
        raise InputValueError("a comparison takes a covariate or relative_to, not both")
    start = max(side.inspection.truncation.low for side in sides)
    if start >= min(side.inspection.truncation.high for side in sides):
        raise InputValueError("the selections share no speeds, so the samples cannot be compared")


def _are_measured_alike(first: Side, second: Side) -> bool:
    for side in (first, second):
        if side.sample.n_limits or set(side.sample.columns.given) - {"errors"}:
            return False
    one, other = first.inspection.measurement, second.inspection.measurement
    if one._replace(**_INCIDENTAL) != other._replace(**_INCIDENTAL):
        return False
    errors = [[error for _, error in each.typical_errors] or [0] for each in (one, other)]
    smaller, larger = sorted(map(statistics.median, errors))
    return first.options.selection == second.options.selection and larger <= _LIKE_ERRORS * smaller
