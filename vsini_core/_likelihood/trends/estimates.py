"""Fits a trend to a sample with a covariate, and gives an estimate at many values of it."""

import math
from collections.abc import Mapping

import numpy as np

from ..._fitting.method import Estimate
from ..._fitting.options import Options
from ..._measurement.inspection import inspect
from ..._measurement.settings import MeasurementSettings
from ..._native import linalg
from ..._sample.sample import Sample
from ..._sample.tally import Tally
from ..._util.types import Floats
from ..averaging import SplineSearch
from ..cells import choose_cells
from ..check import FitCheck, check_groups
from ..estimate import stars_outside
from ..fit_setup import FitSetup
from ..fit_warnings import diagnostics_and_warnings
from ..free_scales import with_scales_fixed
from ..splines import log_splines
from .covariate import (
    FEW_VALUES,
    SCALE_FUNCTIONS,
    Warp,
    bin_count,
    covariate_of,
    parts_along,
    placeholder_warnings,
    rough_log_speeds,
    smooth_curve,
)
from .dependence import dependence_pvalue
from .model import TrendModel
from .nodes import at_nodes
from .prior import Quadratic
from .scoring import GroupHistograms, Scoring, TrendFit

# A coordinate of the spline gets its own fit if its posterior probability exceeds this.
_LIKELY = 0.05
_SHAPE_COEFFICIENTS = 28  # The spline of the shape has at most this many coefficients.


def estimate_along(
    sample: Sample, settings: MeasurementSettings, options: Options
) -> list[Estimate]:
    """Return estimates along the covariate. Each has its "covariate" among its diagnostics."""
    covariates = Tally.of(np.concatenate([covariate_of(stars) for stars in sample]))

    # 1. Split the stars into narrow bins of the covariate, with more bins for more stars. Each bin
    # gets cells at its rough scale.
    warp = Warp.of(covariates)
    count = bin_count(sample.effective_size)
    parts = parts_along(sample, warp, count)
    places = np.array([part.place for part in parts])
    rough, rough_settings = smooth_curve(places, *rough_log_speeds(parts, sample))
    scaled = [part._replace(scale=math.exp(log)) for part, log in zip(parts, rough, strict=True)]
    inspection = inspect(sample, settings, options.selection)
    inspection, scale_warnings = with_scales_fixed(sample, inspection, options)
    cells = choose_cells(sample, inspection, options, scaled, _SHAPE_COEFFICIENTS)
    setup = FitSetup(sample, scaled, inspection, cells, options)
    places = np.array([group.part.place for group in setup.groups])
    log_scales = np.log([group.part.scale for group in setup.groups])

    # 2. Fit the trend, check the fit, and test whether the speeds depend on the covariate.
    fits = _fit(setup, places, log_scales, rough_settings)
    evidence = np.array([fit.log_evidence for fit in fits])
    probabilities = np.exp(evidence - evidence.max())
    probabilities /= probabilities.sum()
    best = fits[int(probabilities.argmax())]
    diagnostics, warnings = diagnostics_and_warnings(
        setup, _check(setup, best, places), best.converged
    )
    warnings += scale_warnings + placeholder_warnings(covariates)
    diagnostics["dependence_pvalue"] = dependence_pvalue(sample, parts, inspection, options)
    past_v_max, unfitted = stars_outside(setup, options.v_max or math.inf)
    fitted = sum(len(chunk.values) for group in setup.groups for chunk in group.part.chunks)
    diagnostics["n_outside"] = max(past_v_max, sample.n_stars - fitted)

    # 3. Make an estimate at each edge of the bins, and at each value of a discrete covariate.
    nodes = warp.value(np.linspace(0, 1, count + 1))
    if len(covariates.values) <= FEW_VALUES:
        nodes = np.append(nodes, covariates.values)
    nodes = np.unique(nodes)
    # A node uses the cells of the groups near it, since no data constrain the fit past those cells.
    node_scales = np.interp(warp.place(nodes), places, log_scales)
    estimates = at_nodes(setup, fits, probabilities, warp.place(nodes), node_scales)
    warnings += next((each.warnings for each in estimates if each.warnings), [])
    outside = max(unfitted, *(estimate.diagnostics["mass_outside"] for estimate in estimates))
    return [
        estimate._replace(
            diagnostics=diagnostics | {"mass_outside": outside, "covariate": node},
            warnings=warnings,
        )
        for estimate, node in zip(estimates, nodes.tolist(), strict=True)
    ]


def _fit(
    setup: FitSetup, places: Floats, logs: Floats, rough_settings: Mapping[str, float]
) -> list[TrendFit]:
    """Fit the trend in each likely coordinate of the spline, starting from one common shape."""
    histograms = GroupHistograms.of(setup)
    common = histograms.common_likelihood()
    shapes = log_splines(setup.cells, common.pilot())
    first = SplineSearch(setup.cells, shapes).fit(common)
    probabilities = np.bincount(first.models, first.probabilities)
    weights = histograms.counts.sum(axis=1)
    mean_log = float(np.average(logs, weights=weights))

    fits = []
    for position in [k for k in np.argsort(-probabilities)[:2] if probabilities[k] > _LIKELY]:
        shape = shapes[position]
        likeliest = np.where(first.models == position, first.probabilities, -1).argmax()
        masses = first.modes[likeliest]
        model = TrendModel(shape, setup.cells.edges, masses, places, weights, mean_log)
        settings = {
            "roughness": first.roughness[likeliest],
            "broad": 0.05,
            "fine": 0.1,
            "change_frequency": 2.0,
            **rough_settings,
        }
        settings["scale"] = max(settings["scale"], 0.02)

        # The starting coefficients reproduce the rough scales and that shape almost exactly.
        start = np.zeros(len(model.terms))
        scales = model.prior_scales(settings)
        functions = model.functions(places)[:, :SCALE_FUNCTIONS]
        scale_fit = Quadratic.of_regression(functions, logs - mean_log, np.full(len(logs), 1e4))
        start[:SCALE_FUNCTIONS] = scale_fit.mode(scales[:SCALE_FUNCTIONS])
        # A constant with a very wide prior absorbs the normalization of the masses.
        basis = np.column_stack([shape.basis, np.ones(len(masses))])
        shape_scales = np.append(scales[model.shape_part], 1e3)
        precisions = np.where(masses > 1e-30, 1e6, 0)
        shape_fit = Quadratic.of_regression(basis, np.log(masses) - shape.offset, precisions)
        start[model.shape_part] = shape_fit.mode(shape_scales)[:-1]
        fits.append(Scoring(setup, histograms, model).fit(start, settings))
    return fits


def _check(setup: FitSetup, fit: TrendFit, places: Floats) -> FitCheck:
    """Check the fit under the wider prior, in up to four blocks along the covariate."""
    state, model = fit.loose, fit.model
    groups = []
    for masses, jacobian, functions in zip(
        state.masses, state.jacobian, model.functions(places), strict=True
    ):
        changes = model.by_coefficient(masses[:, None] * jacobian, functions)
        groups.append((masses, linalg.multiply(changes, fit.loose_factor)))
    blocks = int(np.clip(math.log10(setup.sample.effective_size), 1, 4))
    return check_groups(setup, groups, blocks)
