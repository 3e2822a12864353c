"""From a sample with a covariate to an estimate at each of many values of it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._fitting.method import Estimate
from ..._fitting.options import Options
from ..._native import linalg
from ..._sample.columns import Stars
from ..._sample.sample import Sample
from ..._util.types import Floats
from ..averaging import average_models
from ..check import FitCheck, check_groups
from ..estimate import findings, stars_outside
from ..groups import Part, whole
from ..models import MODELS
from ..models.base import Support
from ..problem import Problem
from ..settings import MeasurementSettings
from .covariate import (
    FEW_VALUES,
    Warp,
    groups_along,
    placeholder_warnings,
    smooth_functions,
    spectrum,
)
from .dependence import dependence_pvalue
from .model import SCALE_FUNCTIONS, TrendModel
from .nodes import at_nodes
from .prior import AMPLITUDES, FREQUENCIES, Quadratic, average_settings
from .scoring import Histograms, Scoring, TrendFit

_LIKELY = 0.05  # The share at which a coordinate of the spline is worth a fit of its own.
_LOG_SCATTER = 0.7  # That of log v sin i, roughly.


def estimate_along(
    sample: Sample, settings: MeasurementSettings, options: Options
) -> list[Estimate]:
    """Each has its "covariate" among its diagnostics."""
    stars, size = whole(sample), sample.effective_size
    assert stars.covariate is not None
    warp = Warp.of(stars.covariate)
    count = round(np.interp(math.log10(size), [2, 3, 4, 6], [16, 32, 48, 96]))
    members, places = groups_along(stars, warp, count)
    rough, rough_settings = _rough_scales(members, places, sample)
    parts = [Part(math.exp(log), [own]) for log, own in zip(rough, members, strict=True)]
    problem = Problem(sample, settings, options, parts=parts, most_coefficients=28)
    group_scales = [group.scale for group in problem.groups]
    places = places[np.isin([part.scale for part in parts], group_scales)]

    fits = _fit(problem, places, rough_settings)
    evidence = np.array([fit.log_evidence for fit in fits])
    shares = np.exp(evidence - evidence.max())
    shares /= shares.sum()
    best = fits[int(shares.argmax())]
    diagnostics, warnings = findings(problem, _check(problem, best, places), best.converged)
    warnings += placeholder_warnings(stars.covariate)
    together = Problem(sample, settings, options, inspection=problem.inspection)
    diagnostics["dependence_pvalue"] = dependence_pvalue(together, members)
    past_v_max, unfitted = stars_outside(problem, options.v_max or math.inf)
    fitted = sum(len(chunk.values) for group in problem.groups for chunk in group.chunks)
    diagnostics["n_outside"] = max(past_v_max, sample.n_stars - fitted)

    nodes = warp.value(np.linspace(0, 1, count + 1))
    if len(distinct := np.unique(stars.covariate[:100_000])) <= FEW_VALUES:
        nodes = np.append(nodes, distinct)
    nodes = np.unique(nodes)
    # A node takes the cells of the groups near it. Past those, nothing has held the fit down.
    log_scales = np.interp(warp.place(nodes), places, np.log(group_scales))
    estimates = at_nodes(problem, fits, shares, warp.place(nodes), log_scales)
    outside = max(unfitted, *(estimate.diagnostics["mass_outside"] for estimate in estimates))
    return [
        estimate._replace(
            diagnostics=diagnostics | {"mass_outside": outside, "covariate": node},
            warnings=warnings,
        )
        for estimate, node in zip(estimates, nodes.tolist(), strict=True)
    ]


def _rough_scales(
    members: Sequence[Stars], places: Floats, sample: Sample
) -> tuple[Floats, dict[str, float]]:
    """A smooth curve through the groups' log speeds, as reported, and how smooth it is."""
    weights = np.array([stars.weights_or_ones().sum() for stars in members])
    # One wild value must not set its group's scale.
    top = 3 * max(sample.tally.quantile(0.97), sample.scale)
    roots = [
        np.average(np.sqrt(stars.values.clip(0, top)), weights=stars.weights) for stars in members
    ]
    logs = np.log(np.square(roots) + 1e-2 * sample.scale)
    mean = np.average(logs, weights=weights)
    functions = smooth_functions(places, SCALE_FUNCTIONS)
    functions -= np.average(functions, axis=0, weights=weights)
    weighted = functions.T * weights * sample.effective_size / (weights.sum() * _LOG_SCATTER**2)
    quadratic = Quadratic(weighted @ functions, weighted @ (logs - mean))

    def scales_of(settings: Mapping[str, float]) -> Floats:
        return settings["scale"] * spectrum(SCALE_FUNCTIONS, settings["scale_frequency"])

    settings = {"scale": 0.3, "scale_frequency": 2.0}
    choices = {"scale_frequency": FREQUENCIES, "scale": AMPLITUDES}
    settings = average_settings(quadratic, scales_of, settings, choices)[0]
    # The tiny slope keeps the scales distinct, so that each names its group.
    return mean + functions @ quadratic.mode(scales_of(settings)) + 1e-9 * places, settings


def _fit(problem: Problem, places: Floats, rough_settings: Mapping[str, float]) -> list[TrendFit]:
    """A fit for each likely coordinate, which starts from one shape at the rough scales."""
    histograms = Histograms.of(problem)
    common = histograms.common_likelihood()
    support = Support(problem.edges, common.pilot(), problem.scales)
    shapes = [shape for build in MODELS for shape in build(support)]
    first = average_models(common, shapes)
    shares = np.bincount(first.models, first.shares)
    weights = histograms.counts.sum(axis=1)
    logs = np.log([group.scale for group in problem.groups])
    mean_log = float(np.average(logs, weights=weights))

    fits = []
    for position in [k for k in np.argsort(-shares)[:2] if shares[k] > _LIKELY]:
        shape = shapes[position]
        likeliest = np.where(first.models == position, first.shares, -1).argmax()
        masses = first.modes[likeliest]
        model = TrendModel(shape, problem.edges, masses, places, weights, mean_log)
        settings = {
            "roughness": first.roughness[likeliest],
            "broad": 0.05,
            "fine": 0.1,
            "change_frequency": 2.0,
            **rough_settings,
        }
        settings["scale"] = max(settings["scale"], 0.02)
        start = np.zeros(len(model.terms))
        scales = model.prior_scales(settings)
        functions = model.functions(places)[:, :SCALE_FUNCTIONS]
        start[:SCALE_FUNCTIONS] = _regression(
            functions, logs - mean_log, np.full(len(logs), 1e4), scales[:SCALE_FUNCTIONS]
        )
        basis = np.column_stack([shape.basis, np.ones(len(masses))])
        shape_scales = np.append(scales[model.shape_part], 1e3)
        start[model.shape_part] = _regression(
            basis, np.log(masses) - shape.offset, 1e6 * (masses > 1e-30), shape_scales
        )[:-1]
        fits.append(Scoring(problem, histograms, model, places).fit(start, settings))
    return fits


def _regression(design: Floats, values: Floats, precisions: Floats, scales: Floats) -> Floats:
    weighted = design.T * precisions
    return Quadratic(weighted @ design, weighted @ values).mode(scales)


def _check(problem: Problem, fit: TrendFit, places: Floats) -> FitCheck:
    state, model = fit.loose, fit.model
    groups = []
    for masses, jacobian, functions in zip(
        state.masses, state.jacobian, model.functions(places), strict=True
    ):
        changes = masses[:, None] * jacobian[:, model.terms] * functions
        groups.append((masses, linalg.multiply(np.ascontiguousarray(changes), fit.loose_factor)))
    blocks = int(np.clip(math.log10(problem.sample.effective_size), 1, 4))
    return check_groups(problem, groups, blocks)
