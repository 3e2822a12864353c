"""Bands from draws of the posterior."""

import numpy as np

from .._fitting.options import Options
from .._fitting.percentiles import normal_table, percentiles, stream_key
from .._forward.grid import Grid
from .._native import posterior_draws
from .._native.log_splines import integral
from .._native.tails import Tails
from .._util.types import Floats
from .averaging import ModelAverage

_TILT, _MAX_EXTRA_TILT = 0.3, 0.5  # Powers of the roughness.


def band_shares(average: ModelAverage, relative_blur: float) -> Floats:
    """The share of the draws that each fit makes.

    A fit's own posterior leaves out the bias of its smoothing. So the bands undersmooth: each fit
    passes its share to the next rougher one, and the shares tilt towards rough fits, the more so
    where errors and limits hide detail.
    """
    fits = len(average.shares)
    has_rougher = np.append(np.diff(average.roughness) > 0, False)
    tilt = _TILT + min(relative_blur, _MAX_EXTRA_TILT)
    tilted = average.shares * average.roughness**tilt
    shares = np.bincount(np.arange(fits) + has_rougher, tilted, fits)
    return shares / shares.sum()


def posterior_shifts(
    fit: ModelAverage,
    masses: Floats,
    edges: Floats,
    start: float,
    end: float,
    grid: Grid,
    options: Options,
) -> Floats:
    """Percentiles of the posterior less the estimate, in the layout of `Estimate.bounds`.

    The result is the distribution of v from `start` to `end`, so each draw is normalized there.
    """
    modes, factors = fit.modes, fit.factors
    if start > 0 or end < edges[-1]:
        clipped = np.clip(edges, start, end)
        inside = np.diff(clipped) / np.diff(edges)
        (cells,) = np.nonzero(inside)
        edges = clipped[cells[0] : cells[-1] + 2]
        masses = masses[cells] * inside[cells]
        masses /= masses.sum()
        modes = np.ascontiguousarray(modes[:, cells] * inside[cells])
        modes /= modes.sum(axis=1, keepdims=True)
        factors = factors[:, cells]
        centres = (modes[..., None] * factors).sum(axis=1, keepdims=True)
        factors = np.ascontiguousarray(factors - centres, dtype=np.float32)
    middles = (edges[1:] + edges[:-1]) / 2
    key = stream_key(options.seed)
    starts = np.round(np.append(0, np.cumsum(fit.shares)) * options.n_resamples).astype(np.intp)

    def add_panels(tails: Tails, first: int, last: int) -> None:
        posterior_draws.feed(
            tails,
            key,
            first,
            last,
            modes=modes,
            factors=factors,
            starts=starts,
            normal_table=normal_table(),
            middles=middles,
        )

    mean = (masses * middles).sum()
    estimate = np.concatenate([masses, np.cumsum(masses) - masses / 2, [mean]])
    shifts = percentiles(add_panels, len(estimate), options) - estimate
    # For a few stars a linear change would take the mean to zero; one in its logarithm cannot.
    shifts[:, -1] = mean * np.expm1(np.minimum(shifts[:, -1] / mean, np.log(edges[-1] / mean)))
    return np.array([_on_grid(side, edges, grid) for side in shifts])


def _on_grid(shifts: Floats, edges: Floats, grid: Grid) -> Floats:
    cells = len(edges) - 1
    knots = np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
    masses = np.diff(integral(edges, shifts[:cells], grid.edges))
    cdf = np.interp(grid.velocity, knots, np.concatenate([[0], shifts[cells:-1], [0]]))
    return np.concatenate([masses, cdf, shifts[-1:] / grid.v_max])
