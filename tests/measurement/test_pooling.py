"""The pools of like stars keep what the likelihood needs of a simulated sample."""

import numpy as np
import pytest

from vsini_core._measurement.measurement import Measurement
from vsini_core._measurement.pooling import pool_stars
from vsini_core._measurement.selection import EVERY_STAR
from vsini_core._sample.columns import Stars


@pytest.mark.parametrize("coarseness", [1, 2])
def test_the_pools_keep_the_weighted_moments_of_values_and_errors(coarseness):
    rng = np.random.default_rng(0)
    values, errors, weights = (rng.uniform(*ends, 5000) for ends in ((5, 50), (2, 6), (1, 5)))
    stars, edges = Stars(values, weights, errors=errors), np.linspace(0, 60, 61)
    (pooled,) = pool_stars([stars], Measurement(), EVERY_STAR, edges, coarseness)
    low, _, sigmas = pooled.reports
    assert len(low) < 500
    found = np.array([low**0, low, low**2, sigmas**2]) @ pooled.weights
    np.testing.assert_allclose(found, np.array([values**0, values, values**2, errors**2]) @ weights)
