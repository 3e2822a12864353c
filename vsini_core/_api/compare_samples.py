"""Two samples to one test."""

import statistics
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._fitting.parameter import Parameter
from .._likelihood.check import POOR_FIT
from .._likelihood.error_scale import with_scale_fixed
from .._likelihood.method import Likelihood
from .._likelihood.two_samples import Side, compare
from .._measurement.inspection import inspect
from .._sample.columns import OPTIONAL_COLUMNS
from .._sample.overlap import share_stars
from .._util.errors import InputValueError, VsiniError, warn
from .._util.messages import Message, message_of, pvalue_words
from .deconvolve_many import columns_of
from .plan import likelihood_plan

_NAMES = ("first", "second")
_OWN_OPTIONS = ("selection", "method")
# What differs by chance between two samples of one survey, and by how much their errors may.
_INCIDENTAL: dict[str, Any] = {
    "typical_errors": (),
    "zero_limit": 0,
    "negligible": 0,
    "noise": None,
}
_LIKE_ERRORS = 1.2
SHARED_STARS = (
    "the samples have far more values in common than chance allows, so some stars seem to be in "
    "both. The test and the ratio do not hold then; leave those stars out of one sample"
)


class Comparison(NamedTuple):
    """The outcome of `compare_samples`.

    Attributes
    ----------
    pvalue : float
        The chance of so large a difference, in scale or in shape, if both samples come from one
        distribution of true speed.
    speed_ratio : Parameter
        The second's true speeds over the first's, with its interval.
    shape_pvalue : float
        That of one shape for both, apart from the ratio. If it is small, no one ratio holds.
    n_stars : tuple of int
        The stars of each sample that were compared.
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


def compare_samples(first: Any, second: Any, **options: Any) -> Comparison:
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
        flaw and not the stars.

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
    comparison = compared(first, second, options)[0]
    warn(comparison.warnings)
    return comparison


def compared(first: Any, second: Any, options: Mapping[str, Any]) -> tuple[Comparison, bool]:
    """Also whether the samples were measured so alike that their values could be compared."""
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
    for name, side, count in zip(_NAMES, sides, found.n_stars, strict=True):
        if count < side.sample.n_stars:
            template = (
                "{count} of the {name} sample's stars have no like in the other, and were left out"
            )
            messages.append(Message(template, count=side.sample.n_stars - count, name=name))
    if found.shape_pvalue < POOR_FIT:
        template = "the samples differ in shape ({pvalue}), so no one ratio describes their speeds"
        messages.append(Message(template, pvalue=pvalue_words(found.shape_pvalue)))
    return Comparison(*found, tuple(messages)), _are_measured_alike(*sides)


def _side(given: Any, shared: Mapping[str, Any]) -> tuple[Side, list[str]]:
    """A sample ready to be compared, and the warnings of its own fit."""
    options = dict(shared) | {"n_resamples": 0}
    columns = {name: options.pop(name, None) for name in OPTIONAL_COLUMNS}
    if isinstance(given, Mapping):
        given = dict(given)
        columns["covariate"] = given.pop("covariate", None)
        options |= {name: given.pop(name) for name in _OWN_OPTIONS if name in given}
    plan = likelihood_plan("compare_samples", **options)
    assert isinstance(plan.settings, Likelihood)
    sample = plan.sample(columns_of(given, columns))
    settings, messages = with_scale_fixed(sample, plan.settings, plan.options)
    plan.settings = settings
    side = Side(sample, inspect(sample, settings, plan.options.selection), plan.options)
    return side, [*messages, *plan.fit_sample(sample).warnings]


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
