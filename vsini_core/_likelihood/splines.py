"""The smooth population: log f(v) is a quadratic, plus a power of v near zero, plus a cubic spline.

There is one model for each of three coordinates. The quadratic alone is a log-normal in log v, a
normal or a Maxwellian in v, and a steep edge in v^4. The spline's third differences have the prior
scale `roughness` (Eilers & Marx 1996). The priors' scales were set on simulated populations.
"""

from typing import NamedTuple

import numpy as np

from .._native import linalg
from .._native import log_splines as kernels
from .._util.cache import cached
from .._util.types import Floats
from .cells import Cells

# Each level is the spline's rms over the stars, in e-folds.
_ROUGHNESS = 0.13 * 3.0 ** np.arange(7)
# A penalty on third differences leaves almost no prior variance to narrow features, which real
# clusters have. In the model of log v, the prior's singular values are raised to this power, which
# is close to a penalty on second differences. benchmarks/verdicts.py checks the bands that follow.
_SPECTRUM_POWERS = (0.72, 1.0, 1.0)
# These are the priors' standard deviations, for a coordinate in units of its own.
_SLOPE_SCALE, _CURVATURE_SCALE = 2.0, 0.7
_POWER_MEAN, _POWER_SCALE = 1.0, 1.0
_OUTLIER_LEVEL_SCALE = 10.0
STEEP_EDGE = 2  # This is the position of the model in v^4 among `log_splines`.
_BROAD_TERMS = 3  # They are the power, the slope and the curvature.
# log(v + softening) levels off near zero, where log v would allow spikes that no data can show.
# The softening is this fraction of the slow stars' speed, or at least the blur.
_LOG_SOFTENING = 0.15
_POWER_SOFTENING = 0.2  # The power of v levels off below this fraction of the softening.
# The start weighs the priors against a pilot of 100 stars.
_START_RIDGE = np.eye(_BROAD_TERMS) / 100


class LogLinearModel(NamedTuple):
    """The masses softmax(offset + basis @ theta), for the basis local @ mixing.

    It knows nothing of measurement. Each coefficient has a normal prior, whose scale is the
    roughness if it is penalized and one if it is not.
    """

    local: Floats  # The shape is (cells, functions). Most functions are zero in most cells.
    mixing: Floats  # The shape is (functions, coefficients).
    offset: Floats  # There is one offset for each cell.
    start: Floats  # The search begins at these coefficients.
    roughness: Floats  # These increasing levels are tried. Each is equally likely a priori.
    penalized: slice  # These coefficients have the roughness as their prior scale.
    broad: slice  # These coefficients change the whole population. A trend lets them vary.

    @property
    def basis(self) -> Floats:
        return linalg.multiply(self.local, self.mixing)

    def prior_scales(self, roughness: float | Floats) -> Floats:
        """Return each coefficient's prior scale (last axis), at one roughness or at many."""
        scales = np.ones((*np.shape(roughness), self.mixing.shape[1]))
        scales[..., self.penalized] = np.asarray(roughness)[..., None]
        return scales


def log_splines(cells: Cells, pilot: Floats) -> list[LogLinearModel]:
    """Return the three models. `pilot` holds rough masses of the cells."""
    scales = cells.scales
    size, top = scales.coefficients, scales.top
    edges = cells.edges[cells.edges <= top]
    speeds = (edges[1:] + edges[:-1]) / 2
    bulk = pilot[: len(speeds)] / pilot[: len(speeds)].sum()

    # f rises as a power of v from a fifth of the softening up to the slow stars' speed.
    softening = max(_LOG_SOFTENING * scales.slow, scales.blur)
    power_ends = max(scales.slow, softening)
    power = np.log((speeds + _POWER_SOFTENING * softening) / (speeds + power_ends))
    offset = _POWER_MEAN * power + np.log(np.diff(edges))

    logarithmic = np.log1p(speeds / softening) / np.log1p(top / softening)
    wanted = np.log(bulk) - offset
    models = []
    coordinates = logarithmic, speeds / top, (speeds / top) ** 4
    for coordinate, spectrum_power in zip(coordinates, _SPECTRUM_POWERS, strict=True):
        splines, columns = kernels.basis(coordinate, bulk, _prior_factor(size, spectrum_power))
        local = np.column_stack([splines, power])
        mixing = np.zeros((size + 1, size))
        mixing[:size, 1:] = columns[:, 1:]
        mixing[size, 0] = 1  # The power takes the place of the constant, which has no effect.
        mixing[:, :_BROAD_TERMS] *= _POWER_SCALE, _SLOPE_SCALE, _CURVATURE_SCALE
        start = np.zeros(size)
        start[:_BROAD_TERMS] = _starting_coefficients(
            local @ mixing[:, :_BROAD_TERMS], wanted, bulk
        )
        model = LogLinearModel(
            local, mixing, offset, start, _ROUGHNESS, slice(_BROAD_TERMS, size), slice(_BROAD_TERMS)
        )
        if len(edges) < len(cells.edges):
            model = _with_outliers(model, cells.edges, pilot)
        models.append(model)
    return models


def _starting_coefficients(columns: Floats, values: Floats, weights: Floats) -> Floats:
    """Fit by least squares with a free constant. This start saves Newton's method a fifth."""
    centred = columns - weights @ columns
    weighted = centred.T * weights
    return np.linalg.solve(weighted @ centred + _START_RIDGE, weighted @ values).astype(float)


def _with_outliers(model: LogLinearModel, edges: Floats, pilot: Floats) -> LogLinearModel:
    """Give the cells past the population a power law of their own, so that it need not bend."""
    (bulk, functions), size = model.local.shape, model.mixing.shape[1]
    edges = edges[bulk:]
    local = np.zeros((len(pilot), functions + 2))
    local[:bulk, :functions] = model.local
    local[bulk:, functions] = _OUTLIER_LEVEL_SCALE
    local[bulk:, functions + 1] = np.linspace(-2, 0, len(edges) - 1)
    mixing = np.zeros((functions + 2, size + 2))
    mixing[:functions, :size] = model.mixing
    mixing[functions:, size:] = np.eye(2)
    outlier_masses = pilot[bulk:].sum() * np.diff(edges) / (edges[-1] - edges[0])
    offset = np.append(model.offset, np.log(outlier_masses * np.exp(model.offset).sum()))
    start = np.append(model.start, [0, 0])
    return model._replace(local=local, mixing=mixing, offset=offset, start=start)


@cached
def _prior_factor(size: int, power: float) -> Floats:
    """Return the matrix that takes independent normals to the spline's coefficients.

    With a `power` of one, it is the inverse of taking third differences.
    """
    differences = np.diff(np.eye(size), 3, axis=0)
    left, singular_values, right = np.linalg.svd(differences, full_matrices=False)
    return np.ascontiguousarray((right.T * singular_values**-power) @ left.T)
