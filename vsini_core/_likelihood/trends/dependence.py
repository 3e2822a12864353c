"""Rao's score test of one population for all values of the covariate.

The alternatives tilt its log density by low polynomials in the rank of v, times low polynomials in
the rank of x. Errors, limits and the selection may change with x, since the scores allow for them.
"""

import numpy as np
import scipy

from ..._fitting.options import Options
from ..._measurement.inspection import Inspection
from ..._native import linalg
from ..._sample.sample import Sample
from ..averaging import fit_spline
from ..cells import choose_cells
from ..fit_setup import FitSetup
from ..groups import Part
from ..scores import polynomial_tilts, scores_of

_MANY_STARS = 300  # Larger samples are tested with cubic tilts, and the others with quadratic ones.
_MOST_GROUPS = 16  # This many groups are enough to follow a cubic in x.


def dependence_pvalue(
    sample: Sample, parts: list[Part], inspection: Inspection, options: Options
) -> float:
    """Return the p-value of one population for all `parts`, which are in the order of x."""
    size = -(-len(parts) // _MOST_GROUPS)
    runs = [parts[first : first + size] for first in range(0, len(parts), size)]
    merged = [Part(1.0, [stars for part in run for stars in part.chunks]) for run in runs]
    setup = FitSetup(sample, merged, inspection, choose_cells(sample, inspection, options), options)
    groups = setup.groups
    masses = fit_spline(setup.log_likelihood(), setup.cells).masses + 1e-12
    degree = 3 if setup.sample.effective_size > _MANY_STARS else 2
    scores = scores_of(setup, groups, masses, polynomial_tilts(masses, degree))

    # A tilt that is the same for all x is no dependence, so its part is taken out.
    along = np.polynomial.legendre.legvander(2 * scores.ranks - 1, min(degree, len(groups) - 1))
    information = np.trace(scores.variance, axis1=1, axis2=2) + 1e-300
    along = along[:, 1:] - np.average(along[:, 1:], axis=0, weights=information)

    # The statistic is U V^-1 U, for the scores U of the products of polynomials and their variance.
    score = np.einsum("ga,gi->ai", along, scores.sums).ravel()
    variance = np.einsum("ga,gb,gij->aibj", along, along, scores.variance)
    variances, directions = linalg.eigh(variance.reshape(len(score), len(score)))
    kept = variances > 1e-7 * variances.sum()
    if not kept.any():
        return 1.0
    chi_squared = ((score @ directions[:, kept]) ** 2 / variances[kept]).sum()
    return float(scipy.special.chdtrc(kept.sum(), chi_squared))
