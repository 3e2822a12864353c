"""Bands from the percentiles of the posterior.

The percentiles are found on the model's cells. They are kept as shifts from the estimate, because
shifts interpolate well onto the result's finer grid.
"""

from statistics import NormalDist

import numpy as np

from .._fitting.mixture import LaplaceMixture, masses_within
from .._forward.grid import Grid
from .._native.log_splines import integral
from .._util.types import Floats
from .cells import Scales
from .splines import STEEP_EDGE

# The probabilities are tilted by a power of the roughness, up to this one. benchmarks/accuracy.py
# checks the coverage that it gives to noisy surveys.
_MOST_TILT = 0.3
_STEEP_EDGE_WEIGHT = 0.2  # benchmarks/peaks.py checks this weight.
_LEAST_KEPT = 0.01  # A result keeps fits of this probability, since each takes about 12 KiB.
_FITTED_TERMS = 3  # Even the smoothest fit takes this many degrees of freedom from the stars.
_FEWEST_FREEDOMS, _LARGEST_SCORE = 4, 5.0  # Beyond these, the expansion of t does not hold.
_NEGLIGIBLE = 0.01  # A fit with this share of a band's tail probability cannot move the band.


def undersmoothed(fit: LaplaceMixture, scales: Scales) -> LaplaceMixture:
    """Return the posterior that gives the bands and the check of fit.

    A fit's own posterior leaves out the bias of its smoothing. So the bands undersmooth: each fit
    passes its probability to the next rougher one, and where errors and limits hide detail, the
    probabilities also tilt towards rough fits.
    """
    fits = len(fit.probabilities)
    passed_to = np.arange(fits)
    has_rougher = np.append(fit.roughness[1:] > fit.roughness[:-1], False)
    passed_to[has_rougher] += 1
    tilt = min(scales.blur / scales.typical, _MOST_TILT)
    weights = np.bincount(passed_to, fit.probabilities * fit.roughness**tilt, fits)
    return fit.reweighted(weights.astype(float))


def band_tail(level: float, n_stars: float) -> float:
    """Return the posterior probability that a spline's band leaves out on each side.

    Laplace's approximation takes the population's spread as known. With few stars it is not, so the
    normal score z is replaced by Student's t, in the expansion of Abramowitz & Stegun 26.7.5.
    """
    z = -NormalDist().inv_cdf((1 - level) / 2)
    freedom = max(n_stars - _FITTED_TERMS, _FEWEST_FREEDOMS)
    t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return NormalDist().cdf(-min(t, max(z, _LARGEST_SCORE)))


def mixture_for_peaks(posterior: LaplaceMixture, blur: float) -> LaplaceMixture:
    """Return the fits that a result keeps, to draw from if it is asked for its peaks.

    The spline in v^4 has hardly a knot among the slower half of the speeds. It can show no peak
    there whatever the data say, so it counts for less.
    """
    if posterior.labels is not None:
        weights = np.where(posterior.models == STEEP_EDGE, _STEEP_EDGE_WEIGHT, 1)
        posterior = posterior.reweighted(weights * posterior.probabilities)
    return posterior.thinned(_LEAST_KEPT)._replace(blur=blur)


def posterior_shifts(
    posterior: LaplaceMixture,
    masses: Floats,
    start: float,
    end: float,
    blur: float,
    grid: Grid,
    tail: float,
) -> Floats:
    """Return the posterior's lower and upper percentiles, less the estimate.

    The layout is the one that `Bounds.from_quantities` takes. The result is the distribution of v
    from `start` to `end`, so each fit is normalized there.
    """
    edges = posterior.edges
    mixture = posterior.thinned(_NEGLIGIBLE * tail).within(start, end)
    if start > 0 or end < edges[-1]:
        edges, masses, _ = masses_within(edges, masses, start, end)
    middles = (edges[1:] + edges[:-1]) / 2
    mean = (masses * middles).sum()
    estimate = np.concatenate([masses, np.cumsum(masses) - masses / 2, [mean]])
    shifts = mixture.percentiles(tail) - estimate
    # For a few stars a linear change would take the mean to zero; one in its logarithm cannot.
    shifts[:, -1] = mean * np.expm1(np.minimum(shifts[:, -1] / mean, np.log(edges[-1] / mean)))
    cells, widths = len(masses), np.diff(edges)
    peak = float((masses / widths).max())
    upper_masses = shifts[1, :cells]
    lower_cdf, upper_cdf = shifts[:, cells:-1]
    _cap_within_blur(upper_masses, upper_cdf, widths, blur, peak)
    _cap_within_blur(upper_masses[::-1], -lower_cdf[::-1], widths[::-1], blur, peak)
    return _on_grid(shifts, edges, grid)


def _cap_within_blur(
    mass_shifts: Floats, cumulative_shifts: Floats, widths: Floats, blur: float, peak: float
) -> None:
    """Limit the upper band in the cells within `blur` of one end, by changing `mass_shifts`.

    `blur` is the width over which errors and limits hide detail. So near an end, the data fix how
    many stars there are, but not where they are. All of them could be in one cell, so a pointwise
    band would grow without limit as the cells shrink. The arrays run inwards from the end. They
    hold the upper shift of each cell's mass, and that of the mass between the end and the cell's
    middle.
    """
    distances = widths.cumsum() - widths / 2
    n_blurred = min(int(distances.searchsorted(blur)), len(widths) // 2)
    shift_of_mean_density = cumulative_shifts[n_blurred] / distances[n_blurred]
    shift_of_next_density = mass_shifts[n_blurred] / widths[n_blurred]
    # The band may always rise by the estimate's `peak` density, so that it allows for a real pile.
    cap = max(shift_of_mean_density, shift_of_next_density, peak)
    blurred = slice(n_blurred)
    mass_shifts[blurred] = np.minimum(mass_shifts[blurred], cap * widths[blurred])


def _on_grid(shifts: Floats, edges: Floats, grid: Grid) -> Floats:
    """Interpolate the shifts from the model's cells onto the result's grid."""
    cells, grid_edges, speeds = len(edges) - 1, grid.edges, grid.velocity
    knots = np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
    sides = []
    for side in shifts:
        reached = integral(edges, side[:cells], grid_edges)
        cdf = np.interp(speeds, knots, np.concatenate([[0], side[cells:-1], [0]]))
        sides.append(np.concatenate([reached[1:] - reached[:-1], cdf, side[-1:] / grid.v_max]))
    return np.array(sides)
