"""The penalized likelihood estimator, which models errors, limits and rounding."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _bands, _checks, _rounding
from .._grid import MAX_CELLS, Grid, fastest_kept, grid_of
from .._kernel import transition_matrix
from .._native import bootstrap, linalg, posterior_draws
from .._native.log_splines import integral
from .._native.tails import Tails
from .._observation import Census
from .._sample import Sample
from .._smoothing import rule_bandwidth
from .._types import Floats
from .base import Estimate, Method, Options
from .log_splines import Mixture

_CELLS_PER_COEFFICIENT = 4
_MIN_OUTPUT_CELLS = 256
_MANY_LIMITS = 0.1
_POOR_FIT_PVALUE, _POOR_FIT_DISTANCE = 0.01, 0.01


@dataclass(frozen=True, kw_only=True)
class Likelihood(Method):
    """Settings of the likelihood estimator, for the `method` option.

    Parameters
    ----------
    rounding : "auto", None, float or mapping
        How the values were rounded. "auto" detects it and None takes them as unrounded. A number
        is the unit in km/s. A mapping such as ``{0: 1, 30: 5}`` gives the unit from each speed on.
    """

    rounding: str | float | Mapping[float, float] | _rounding.Rounding | None = "auto"

    _name: ClassVar[str] = "likelihood"
    _honors: ClassVar[frozenset[str]] = frozenset({"errors", "upper_limits"})

    def __post_init__(self) -> None:
        _checks.replace_fields(self, rounding=_rounding.as_rounding(self.rounding))

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        size, reach = sample.effective_size, options.law._reach
        census = Census(sample, sample.n_stars, _rounding.as_rounding(self.rounding))
        model = census.model
        # A spline stays smooth on scales that a KDE of very many stars would resolve.
        resolution = rule_bandwidth(sample) * max(size / 1e4, 1) ** 0.2
        fastest = fastest_kept(sample, 4 * resolution, reach)
        if options.v_max:  # A star on the caller's grid is no outlier.
            fastest = max(fastest, sample.split_at(options.v_max)[0])
        coarsest = max((unit for _, unit in model.rounding), default=0)
        top = (fastest + min(coarsest, fastest) / 2) * (1.05 + 1.5 / math.sqrt(size)) * reach
        grid = _output_grid(top, resolution, options)

        coefficients = 4 * round(min(max(7 + 1.5 * math.log10(size / 1e4), 7), 12))
        typical = min(max(census.typical_speed * reach, 1e-4 * top), top)
        edges = _model_edges(top, typical, _CELLS_PER_COEFFICIENT * coefficients)
        reports, weights = model.pool(sample, edges, fastest)
        weights *= size / sample.total_weight
        transition = transition_matrix(edges, options.law)
        # The floor keeps a report that the law of axes cannot produce from ending the fit.
        chances = linalg.multiply(reports, transition) + 1e-30
        mixture = Mixture(chances, weights, edges, typical, census.blur * reach, coefficients)

        whole = float(integral(edges, mixture.masses, edges[-1:])[0])
        raw_pdf = np.diff(integral(edges, mixture.masses, grid.edges)) / (whole * grid.step)
        raw_pdf = np.maximum(raw_pdf, 0)
        inside = min(float(raw_pdf.sum() * grid.step), 1.0)
        _, n_outside, share_outside = sample.split_at(min(fastest, grid.v_max))
        if share_outside > 0.5:
            raise ValueError(f"most stars lie beyond v_max={grid.v_max:g} km/s")
        distance = _fit_distance(reports, weights, (transition * mixture.masses).sum(axis=1))
        diagnostics = {
            "converged": mixture.converged,
            **model._asdict(),
            "fit_distance": distance,
            "fit_pvalue": _kolmogorov_tail(distance * math.sqrt(size)),
            "limit_share": census.limit_share,
            "n_outside": n_outside,
            "mass_outside": 1 - inside * (1 - sample.split_at(fastest)[2]),
        }

        def bounds() -> Floats:
            return _posterior_shifts(mixture, edges, grid, options) + bootstrap.describe(raw_pdf)

        warnings = _warnings(census, diagnostics)
        return Estimate(grid, raw_pdf, bounds, 1 / mixture.roughness, diagnostics, warnings)


def _output_grid(top: float, resolution: float, options: Options) -> Grid:
    v_max = options.v_max or top
    if options.step:
        return grid_of(options.step, v_max)
    cells = min(max(math.ceil(3 * v_max / resolution), _MIN_OUTPUT_CELLS), MAX_CELLS)
    return Grid(cells, v_max / cells)


def _model_edges(top: float, typical: float, cells: int) -> Floats:
    """The cells of the fit: fine near zero, even among most stars, logarithmic in a long tail."""
    scale = 2 * typical
    return scale * np.sinh(np.linspace(0, 1, cells + 1) ** 1.3 * math.asinh(top / scale))


def _posterior_shifts(mixture: Mixture, edges: Floats, grid: Grid, options: Options) -> Floats:
    """Percentiles of the posterior less the estimate, in the layout of `Estimate.bounds`."""
    masses, modes, spreads = mixture.masses, mixture.modes, mixture.spreads
    if grid.v_max < edges[-1]:
        # The result is the distribution below v_max, so each draw is normalized there too.
        inside = np.diff(np.minimum(edges, grid.v_max)) / np.diff(edges)
        cells = int(np.count_nonzero(inside))
        edges, inside = np.append(edges[:cells], grid.v_max), inside[:cells]
        masses, modes = (m[..., :cells] * inside for m in (masses, modes))
        masses, modes = masses / masses.sum(), modes / modes.sum(axis=1, keepdims=True)
        centres = (modes[..., None] * spreads[:, :cells]).sum(axis=1, keepdims=True)
        spreads = (spreads[:, :cells] - centres).astype(np.float32)
    middles, key = (edges[1:] + edges[:-1]) / 2, _bands.stream_key(options.seed)
    starts = np.round(np.append(0, np.cumsum(mixture.band_weights)) * options.n_resamples)
    fits = spreads, modes, starts.astype(np.intp), _bands.normal_table()

    def add_panels(tails: Tails, first: int, end: int) -> None:
        posterior_draws.feed(tails, key, first, end, *fits, middles)

    mean = (masses * middles).sum()
    estimate = np.concatenate([masses, np.cumsum(masses) - masses / 2, [mean]])
    shifts = options.percentiles(add_panels, len(masses)) - estimate
    # For a few stars a linear change would take the mean to zero; one in its logarithm cannot.
    shifts[:, -1] = mean * np.expm1(np.minimum(shifts[:, -1] / mean, np.log(edges[-1] / mean)))
    return _on_grid(shifts, edges, grid)


def _on_grid(shifts: Floats, edges: Floats, grid: Grid) -> Floats:
    cells = len(edges) - 1
    knots = np.concatenate([[0], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
    sides = []
    for side in shifts:
        masses = np.diff(integral(edges, side[:cells], grid.edges))
        cdf = np.interp(grid.velocity, knots, np.concatenate([[0], side[cells:-1], [0]]))
        sides.append(np.concatenate([masses, cdf, side[-1:] / grid.v_max]))
    return np.array(sides)


def _fit_distance(reports: Floats, weights: Floats, projected: Floats) -> float:
    """The largest gap between the fitted CDF of v sin i and the sample's own.

    Each star is spread over the values that its report leaves possible, as the fit weighs them.
    For exact values this is the Kolmogorov-Smirnov distance.
    """
    posterior = reports * (projected + 1e-100)
    observed = (posterior * (weights / posterior.sum(axis=1))[:, None]).sum(axis=0)
    return float(np.abs(np.cumsum(observed / weights.sum() - projected)).max())


def _kolmogorov_tail(statistic: float) -> float:
    if statistic < 0.2:
        return 1.0
    return min(2 * sum((-1) ** k * math.exp(-2 * ((k + 1) * statistic) ** 2) for k in range(30)), 1)


def _warnings(census: Census, diagnostics: dict[str, Any]) -> list[str]:
    warnings = []
    if not diagnostics["converged"]:
        warnings.append("the likelihood fit did not converge, so its bands are unreliable")
    if census.limit_share > _MANY_LIMITS:
        warnings.append(
            f"{census.limit_share:.0%} of the stars are upper limits: below about "
            f"{census.typical_limit:.3g} km/s the data fix the number of stars but leave the shape "
            "unconstrained, and the curve there follows the assumption of smoothness"
        )
    if census.unresolved_share > 0.01:
        warnings.append(
            f"{census.unresolved_share:.0%} of the stars are at or below zero without an error; "
            f"they were taken as upper limits of {census.model.zero_limit:.3g} km/s. Give the "
            "catalog's own limits if you know them"
        )
    distance, pvalue = diagnostics["fit_distance"], diagnostics["fit_pvalue"]
    if pvalue < _POOR_FIT_PVALUE and distance > _POOR_FIT_DISTANCE:
        warnings.append(
            f"the fit does not reproduce the sample: their CDFs of v sin i differ by {distance:.3f}"
            f" (p = {pvalue:.1g}). Look for unflagged limits, a floor or a cut in v sin i, or "
            "another law of axes"
        )
    return warnings
