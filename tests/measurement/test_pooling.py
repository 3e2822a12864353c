"""The pools of like stars keep what the likelihood needs of a simulated sample."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vsini_core._measurement.measurement import Measurement
from vsini_core._measurement.pooling import pool_stars
from vsini_core._measurement.selection import EVERY_STAR
from vsini_core._native import pooling as kernels
from vsini_core._sample.columns import Stars


@pytest.mark.parametrize("coarseness", [0.2, 1, 2])
def test_the_pools_keep_the_weighted_moments_of_values_and_errors(coarseness):
    rng = np.random.default_rng(0)
    values, errors, weights = (rng.uniform(*ends, 5000) for ends in ((5, 50), (2, 6), (1, 5)))
    stars, edges = Stars(values, weights, errors=errors), np.linspace(0, 60, 61)
    (pooled,) = pool_stars([stars], Measurement(), EVERY_STAR, edges, coarseness)
    low, _, sigmas = pooled.reports
    assert len(low) < 500 / min(coarseness, 1)
    found = np.array([low**0, low, low**2, sigmas**2]) @ pooled.weights
    np.testing.assert_allclose(found, np.array([values**0, values, values**2, errors**2]) @ weights)


SPEEDS = st.floats(-1e6, 1e6) | st.floats(-1e-3, 1e-3) | st.sampled_from([-np.inf, np.inf])


@given(st.lists(SPEEDS, min_size=2, max_size=40), st.lists(SPEEDS, max_size=40))
def test_the_guide_table_finds_the_cell_of_a_binary_search(edges, values):
    edges = np.sort(edges) + 0.0
    values = np.concatenate([values, edges]) + 0.0
    expected = (np.searchsorted(edges, values, side="right") - 1).clip(0, len(edges) - 2)
    np.testing.assert_array_equal(kernels.cells_holding(edges, values), expected)
