"""Bootstrap bands, with the bandwidth and the regularization fixed at those of the estimate.

A replicate's KDE is g + sum over nodes m of d_m K_m, where K_m is the kernel at node m, and d is a
draw of the resampler. The nodes are so close together that any star's kernel is a linear
combination of the kernels at the nodes.
"""

import math

import numpy as np

from .._fitting.options import Options
from .._fitting.percentiles import poisson_tables, refuse_oversized
from .._native import bootstrap
from .._util.types import Floats
from .kde import DensityEstimate
from .replicates import LinearReplicates, Nonlinear, NonlinearReplicates, Solver

_NODES_PER_BANDWIDTH = 2
_WIDER = math.sqrt(2)  # This factor on h doubles the bias of the KDE.
_NOISE_RATIO = 0.7  # The plain solution has about this fraction of the jackknifed one's noise.
# If the jackknifed solution has less than this fraction of the plain one's mass, the grid is too
# short for the wider kernels, and the jackknife is not used.
_LEAST_MASS = 0.1
# The bands of these bandwidth rules allow for bias. The others get the paper's plain percentiles.
UNBIASED_BANDS = ("auto", "adaptive")


def refuse_oversized_bands(kde: DensityEstimate, options: Options) -> None:
    if options.n_resamples:
        low, high = _NODES_PER_BANDWIDTH * kde.widths.coordinate(kde.occupied)
        nodes = math.ceil(high - low) + 2 * bootstrap.NODES_BELOW + 3
        refuse_oversized(kde.grid.cells, options, nodes)


def resampler_of(kde: DensityEstimate) -> tuple[bootstrap.Resampler, Floats]:
    """Return a resampler of the sample, and the speeds of the resampler's nodes."""
    atoms = kde.atoms()
    places = _NODES_PER_BANDWIDTH * kde.widths.coordinate(atoms.positions)
    origin = places.min()
    tables = None if atoms.counts is None else poisson_tables()
    resampler = bootstrap.Resampler(places - origin, atoms.spreads, atoms.counts, tables)
    node_places = origin + np.arange(resampler.nodes) - bootstrap.NODES_BELOW
    return resampler, kde.widths.speeds_at(node_places / _NODES_PER_BANDWIDTH)


def bootstrap_bounds(
    kde: DensityEstimate,
    raw_pdf: Floats,
    solve: Solver,
    nonlinear: Nonlinear | None,
    options: Options,
) -> Floats:
    """Return the lower and upper bounds (rows) of each cell's mass, of the CDF and of the mean.

    They are the bootstrap percentiles of Christen et al. (2016). With the bandwidths "auto" and
    "adaptive", they also allow for the bias of smoothing.
    """
    resampler, nodes = resampler_of(kde)
    density, solution, kernels = kde.density, raw_pdf, kde.kernels(nodes)

    # 1. The jackknifed 2 g(h) - g(sqrt(2) h) has no bias of order h^2 (Schucany & Sommers 1977).
    #    It is noisier than g, so it is used for the bands only.
    if options.kde.bandwidth in UNBIASED_BANDS:
        sharpened = 2 * kde.density - kde.evaluate(_WIDER)
        jackknifed = solve(sharpened[None])[0]
        if jackknifed.sum() > _LEAST_MASS * raw_pdf.sum():
            density, solution = sharpened, jackknifed
            kernels *= 2
            kernels -= kde.kernels(nodes, _WIDER)

    # 2. Take the percentiles of the replicates' solutions.
    replicates = (
        LinearReplicates(kde, kernels, solve, options)
        if nonlinear is None
        else NonlinearReplicates(kde, kernels, density, nonlinear, options.kde.exact)
    )
    bounds = replicates.bounds(resampler, solution, options)
    if solution is raw_pdf:
        return bounds

    # 3. The estimate of the bias is uncertain, so the band is widened to include a band around
    #    the plain solution.
    shifts = bounds - bootstrap.band_quantities(jackknifed)
    plain = bootstrap.band_quantities(raw_pdf) + _NOISE_RATIO * shifts
    bounds = np.array([np.minimum(bounds[0], plain[0]), np.maximum(bounds[1], plain[1])])

    # 4. Resampling cannot put a star where there is none. As in an interval for a Poisson count,
    #    the upper bound allows for one more star.
    one_more = replicates.greatest_rise(1 / kde.sample.effective_size)
    bounds[1, : kde.grid.cells] += np.maximum(one_more, 0) / raw_pdf.sum()
    return bounds
