"""Converts a result to the forward model's terms: cell masses, and a model of the measurement."""

import dataclasses

import numpy as np

from .._forward.model import FittedModel, ForwardModel
from .._measurement.measurement import Measurement
from .._measurement.selection import EVERY_STAR
from .._native.log_splines import integral
from .._util.types import Floats
from .result import Result

# If a result sets no limit for them, exact zeros are upper limits at this quantile of the speeds.
_UNRESOLVED = 0.02


def model_of(result: Result) -> FittedModel:
    model = result._model or FittedModel(Measurement(), EVERY_STAR)
    if model.measurement.zero_limit:
        return model
    measurement = model.measurement._replace(zero_limit=result.quantile(_UNRESOLVED))
    return model._replace(measurement=measurement)


def forward_model(result: Result, edges: Floats) -> ForwardModel:
    model = model_of(result)
    return ForwardModel.of(
        edges, result.inclination, model.measurement, model.selection, model.scale_errors
    )


def fine_edges(result: Result, cells: int) -> Floats:
    """Return the edges of cells that cover the whole population, and are narrowest near zero."""
    known = model_of(result).edges
    end = known[-1] if known else len(result.pdf) * result.step
    return end * np.linspace(0, 1, cells + 1) ** 2


def masses_on(result: Result, edges: Floats) -> Floats:
    """Return the mass in each cell, including any that was fitted outside a selection's range."""
    model = model_of(result)
    if model.edges:
        below = integral(np.array(model.edges), np.array(model.masses), edges)
        return np.maximum(np.diff(below), 0)
    return np.maximum(-np.diff(result.fraction_above(edges)), 0)


def in_km_per_s(ratios: Result, scale: float) -> Result:
    """Return the population in km/s, without bands, of the stars whose `relative_to` is `scale`."""
    model = ratios._model
    if model is not None:
        model = model._replace(edges=tuple(scale * edge for edge in model.edges))
    return dataclasses.replace(
        ratios,
        velocity=scale * ratios.velocity,
        pdf=ratios.pdf / scale,
        pdf_band=None,
        cdf_band=None,
        unit="km/s",
        _model=model,
    )
