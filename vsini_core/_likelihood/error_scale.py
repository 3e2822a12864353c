"""A common factor s on the quoted errors, found by the evidence of the smooth population.

    P(s | data) is proportional to evidence(s) prior(s)

Projection leaves an edge at v sin i = 0, and how far noise has blurred that edge measures s.
Anything else that changes the slow end, such as a broadening or a cut that was not stated, is taken
for noise too, so a free scale is never the default.
"""

import dataclasses
import math
from typing import NamedTuple, TypeVar

import numpy as np

from .._fitting.options import Options
from .._fitting.parameter import Parameter
from .._measurement.settings import MeasurementSettings
from .._sample.sample import Sample
from .._util.messages import Message, Option
from .._util.parallel import checkpoint
from .._util.types import Floats
from .averaging import ModelAverage, fit_spline
from .fit_setup import FitSetup

_PRIOR_WIDTH = 0.4  # Of log s: a catalog's errors are seldom off by more than a factor of two.
_FIRST_NODES = (-0.6, -0.3, 0.0, 0.3, 0.6)
_FARTHEST = math.log(30)
_MOST_NODES = 40
_NEGLIGIBLE_DEPTH = 4.0  # In log posterior. Beyond it lies under 1% of a normal.
_HEAVIEST_NODE = 0.4  # So nodes are at most one standard deviation apart.
_REPOOL = 0.25  # In log s. Pools and cells that were made for other errors serve this far.
# Stars are piled at zero if their mean density within one error of it is this many times that
# between one and two errors. Any smooth population falls towards zero, or stays level.
_PILED = 1.3
_LEAST_PILE = 0.01  # Of the stars.
_LARGER_SCALES = (1.25, 1.5, 2.0)

_Settings = TypeVar("_Settings", bound=MeasurementSettings)


class FreeScale(NamedTuple):
    setup: FitSetup  # At the likeliest scale.
    fit: ModelAverage  # Over all scales.
    scale: Parameter


def fit_with_free_scale(setup: FitSetup) -> FreeScale:
    """`setup` is that of the errors as quoted."""
    logs, shares, fits = _posterior(setup)
    if abs(shares @ logs) > _REPOOL:
        settings = dataclasses.replace(
            setup.inspection.settings, error_scale=math.exp(shares @ logs)
        )
        setup = FitSetup.of(setup.sample, settings, setup.options)
        logs, shares, fits = _posterior(setup)

    tail = (1 - setup.options.confidence_level) / 2
    below = np.cumsum(shares) - shares / 2
    scale = Parameter(*np.exp([shares @ logs, *np.interp([tail, 1 - tail], below, logs)]).tolist())
    return FreeScale(setup.with_error_scale(scale.value), ModelAverage.mixed(fits, shares), scale)


def with_scale_fixed(
    sample: Sample, settings: _Settings, options: Options
) -> tuple[_Settings, list[str]]:
    """For a formula or a trend, which holds a free scale at that of the smooth population."""
    if settings.error_scale != "free":
        return settings, []
    setup = FitSetup.of(sample, settings, options)
    if not setup.inspection.errors.quoted:
        return settings, []
    scale = fit_with_free_scale(setup).scale
    template = (
        "the errors were multiplied by {value:.3g}, as one smooth population suggests ({low:.3g} "
        "to {high:.3g}); the intervals leave out that uncertainty"
    )
    fixed = dataclasses.replace(settings, error_scale=scale.value)
    return fixed, [Message(template, **scale._asdict())]


def pile_warnings(setup: FitSetup, fit: ModelAverage) -> list[str]:
    """Errors that are a little too small put a false peak at v = 0, and the check can pass."""
    error, edges = setup.inspection.measurement.slow_error, setup.cells.edges
    error = setup.inspection.measurement.broadening.blur(error) / setup.cells.typical_scale
    if not setup.inspection.errors.typical or not _is_piled(fit.masses, edges, error):
        return []
    stated = setup.inspection.measurement.error_scale
    for factor in _LARGER_SCALES:
        other = fit_spline(setup.with_error_scale(factor * stated).log_likelihood(), setup.cells)
        if other.log_evidence < fit.log_evidence:
            break
        if not _is_piled(other.masses, edges, error):
            template = (
                "the fit piles stars within one error of zero. With {scale} the pile is gone and "
                "the fit is better, so it may be false; {option.error_scale:free} fits the scale"
            )
            return [Message(template, scale=Option("error_scale", factor * stated))]
    return []


def _is_piled(masses: Floats, edges: Floats, error: float) -> bool:
    within_one, within_two = np.interp([error, 2 * error], edges[1:], masses.cumsum())
    return bool(within_one > max(_LEAST_PILE, _PILED * (within_two - within_one)))


def _posterior(setup: FitSetup) -> tuple[Floats, Floats, list[ModelAverage]]:
    """Nodes of log s that span and resolve the posterior, their shares, and the fit at each."""
    origin = math.log(setup.inspection.measurement.error_scale)
    fits: dict[float, ModelAverage] = {}
    wanted = [origin + step for step in _FIRST_NODES]
    while True:
        for log in wanted:
            checkpoint()
            likelihood = setup.with_error_scale(math.exp(log)).log_likelihood()
            fits[log] = fit_spline(likelihood, setup.cells)
        logs = np.array(sorted(fits))
        heights = np.array([fits[log].log_evidence for log in logs])
        heights -= (logs / _PRIOR_WIDTH) ** 2 / 2
        depths = heights.max() - heights
        shares = np.exp(-depths) * np.gradient(logs)
        shares /= shares.sum()

        # Go on past an end that still has weight, or else halve the steps beside a heavy node.
        ends = [(0, logs[0] - 0.3), (-1, logs[-1] + 0.3)]
        wanted = [x for end, x in ends if depths[end] < _NEGLIGIBLE_DEPTH and abs(x) < _FARTHEST]
        if not wanted and shares.max() > _HEAVIEST_NODE:
            heaviest = int(shares.argmax())
            neighbours = logs[[k for k in (heaviest - 1, heaviest + 1) if 0 <= k < len(logs)]]
            wanted = ((neighbours + logs[heaviest]) / 2).tolist()
        if not wanted or len(fits) >= _MOST_NODES:
            return logs, shares, [fits[log] for log in logs]
