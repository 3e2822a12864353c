"""Common factors on the errors and on the widths, integrated over by the spline's evidence.

    f = integral of P(scales | data) f(scales) over the scales

Projection leaves an edge at v sin i = 0. A broadening moves that edge and noise blurs it, so the
slowest stars measure both scales. Anything else that changes the slow end, such as a cut that was
not stated, is taken for them too. For that reason no scale is free by default.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .._fitting.mixture import LaplaceMixture
from .._fitting.options import Options
from .._fitting.scale_posterior import ScalePosterior, integrate_scale
from .._measurement.inspection import Inspection
from .._measurement.measurement import Measurement
from .._measurement.scales import FreeScale
from .._sample.sample import Sample
from .._util.messages import Message
from .averaging import SplineSearch
from .fit_setup import FitSetup

# Pools and cells serve scales whose logarithm is this near to that for which they were made.
_REPOOL = 0.25
# Values without errors fix a width far more finely, and so need cells that were made nearer to it.
_REPOOL_SHARP = 0.03
_MOST_POOLINGS = 3
_STEP = 1.25  # The first nodes are this many standard deviations apart.


class ScaledFit(NamedTuple):
    """A smooth population, with any free scales integrated out."""

    setup: FitSetup  # The free scales stand at their estimates in this.
    fit: LaplaceMixture
    scales: dict[str, ScalePosterior]  # The posterior of each free scale, by its name.
    search: SplineSearch  # A further fit on the same cells is quickest through this search.


def fit_with_scales(setup: FitSetup) -> ScaledFit:
    """Fit the spline, and integrate over the scales that are free."""
    free = setup.inspection.free_scales
    search = SplineSearch(setup.cells)
    fit, posteriors = _integrated(setup, search, free, {}, {})
    if not free:
        return ScaledFit(setup, fit, {}, search)
    for _ in range(_MOST_POOLINGS - 1):
        if _pools_serve(setup, posteriors):
            break
        inspection = setup.inspection.with_scales(estimates_of(posteriors))
        setup = FitSetup.inspected(setup.sample, inspection, setup.options)
        search = SplineSearch(setup.cells)
        fit, posteriors = _integrated(setup, search, free, {}, posteriors)
    return ScaledFit(setup.with_scales(estimates_of(posteriors)), fit, posteriors, search)


def estimates_of(posteriors: Mapping[str, ScalePosterior]) -> dict[str, float]:
    return {name: math.exp(posterior.mean) for name, posterior in posteriors.items()}


def _pools_serve(setup: FitSetup, posteriors: Mapping[str, ScalePosterior]) -> bool:
    """Tell whether the scales were found near those for which the stars were pooled."""
    measurement = setup.inspection.measurement
    for name, posterior in posteriors.items():
        is_sharp = name == "broadening_scale" and not measurement.typical_errors
        moved = abs(posterior.mean - math.log(getattr(measurement, name)))
        if moved > (_REPOOL_SHARP if is_sharp else _REPOOL):
            return False
    return True


def _integrated(
    setup: FitSetup,
    search: SplineSearch,
    free: Sequence[FreeScale],
    held: Mapping[str, float],
    guesses: Mapping[str, ScalePosterior],
) -> tuple[LaplaceMixture, dict[str, ScalePosterior]]:
    """Integrate over the first free scale, and at each of its nodes over the others.

    The scales in `held` keep those values. The nodes start where the `guesses` expect the peak.
    """
    if not free:
        return search.fit(setup.with_scales(held).log_likelihood()), {}
    scale, *others = free
    fits: dict[float, LaplaceMixture] = {}
    inner: dict[float, dict[str, ScalePosterior]] = {}

    def log_evidence(node: float) -> float:
        nearest = inner[min(inner, key=lambda done: abs(done - node))] if inner else guesses
        at_node = {**held, scale.name: math.exp(node)}
        fits[node], inner[node] = _integrated(setup, search, others, at_node, nearest)
        return fits[node].log_evidence

    start, spread = math.log(scale.median), scale.log_width / 2
    if guess := guesses.get(scale.name):
        start, spread = guess.mean, max(guess.std, 1e-4)
    quadrature = integrate_scale(log_evidence, scale, start, _STEP * spread)

    nodes, weights = quadrature.nodes, quadrature.weights
    posteriors = {scale.name: quadrature.posterior}
    for other in others:
        at_nodes = [inner[node][other.name] for node in nodes]
        posteriors[other.name] = ScalePosterior.mixed(at_nodes, weights)
    fit = LaplaceMixture.mixed([fits[node] for node in nodes], weights)
    return fit._replace(log_evidence=quadrature.log_evidence), posteriors


def with_scales_fixed(
    sample: Sample, inspection: Inspection, options: Options
) -> tuple[Inspection, list[str]]:
    """Hold each free scale at the smooth population's estimate, with a warning that says so.

    A formula or a trend cannot integrate over the scales, and uses this instead.
    """
    if not inspection.free_scales:
        return inspection, []
    setup, _, posteriors, _ = fit_with_scales(FitSetup.inspected(sample, inspection, options))
    warnings: list[str] = [
        Message(
            _what_was_scaled(name, inspection.measurement)
            + ", as one smooth population suggests ({low:.3g} to {high:.3g}); the intervals leave "
            "out that uncertainty",
            **posterior.parameter(options.confidence_level)._asdict(),
        )
        for name, posterior in posteriors.items()
    ]
    return setup.inspection, warnings


def _what_was_scaled(name: str, measurement: Measurement) -> str:
    if name == "broadening_scale":
        return "the broadening was multiplied by {value:.3g}"
    if measurement.has_common_error:
        return "every star was given an error of {value:.3g} km/s"
    return "the errors were multiplied by {value:.3g}"
