"""A stand-in for a long log L, in which similar rows are merged.

Newton's method takes time in proportion to the rows, and a survey has tens of thousands. Near some
masses f0, each class of similar rows r, of weights w, can be replaced by one row of weight W:

    W = sum of w,    merged row = sum of w r / (r . f0) / W

At f0 the stand-in has exactly the value and the gradient of log L. So if its mode is f0, that is
the mode of log L too. Its curvature lacks only the small variance within the classes.
"""

import numpy as np
from numpy.typing import NDArray

from .._native import row_classes
from .._util.types import Floats
from .equation import CatalogLikelihood

# A row rises from zero, or falls to it, at an edge. Rows share a class if the widths of their edges
# differ by under the first fraction, and their places by under the second fraction of that width.
# tests/likelihood/test_merging.py checks the estimates and the bands that follow.
_WIDTH_STEP, _PLACE_STEP = 0.4, 0.5
_NARROWEST_EDGE = 2.0  # This is in cells. The spline has four cells for each coefficient.


def classes_of_rows(likelihood: CatalogLikelihood) -> NDArray[np.intp]:
    """Return the class of each row, counted from zero."""
    rows = likelihood.response
    places, widths = row_classes.edges_of(rows)
    width_steps = np.rint(np.log(np.hypot(widths / _NARROWEST_EDGE, 1)) / _WIDTH_STEP)
    place_steps = places // (_PLACE_STEP * _NARROWEST_EDGE * np.exp(_WIDTH_STEP * width_steps))

    # Detections, upper limits, lower limits and the selection have rows of different kinds.
    kinds = (rows[:, 0] > 0.5) + 2 * (rows[:, -1] > 0.5) + 4 * (likelihood.weights < 0)
    keys = (width_steps * 8 + kinds) * rows.shape[1] + place_steps
    return np.unique(keys, return_inverse=True)[1]


def merged_at(
    likelihood: CatalogLikelihood, classes: NDArray[np.intp], masses: Floats
) -> CatalogLikelihood:
    """Return the stand-in that agrees with `likelihood` at these masses."""
    probabilities = likelihood.probabilities(masses)
    sums = row_classes.summed(likelihood.response, likelihood.weights / probabilities, classes)
    totals = np.bincount(classes, likelihood.weights)
    has_weight = totals != 0
    rows = sums[has_weight] / totals[has_weight, None]
    return CatalogLikelihood(rows, totals[has_weight], likelihood.value_of(probabilities))
