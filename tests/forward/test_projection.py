"""The matrices from true to projected speeds match simulated stars."""

import numpy as np
import pytest

import vsini_core as vc
from vsini_core._forward.projection import scale_blur, transition_matrix

SIZE = 100_000


def assert_column_matches(column, edges, drawn):
    below = np.searchsorted(np.sort(drawn), edges[1:-1]) / len(drawn)
    np.testing.assert_allclose(column.cumsum(), [*below, 1], atol=0.006)


@pytest.mark.parametrize(("kappa", "axis"), [(0, 90), (1, 20), (8, 70)])
def test_unequal_cells_under_a_law_of_axes(kappa, axis):
    """Directions that are uniform on the sphere are thinned to Fisher's density."""
    rng, tilt = np.random.default_rng(0), np.radians(axis)
    directions = rng.normal(size=(3, SIZE * (1 + 2 * kappa)))
    x, _, z = directions / np.linalg.norm(directions, axis=0)
    kept = rng.random(len(z)) < np.exp(kappa * (x * np.sin(tilt) + z * np.cos(tilt) - 1))
    sines, edges = np.sqrt(1 - z[kept] ** 2), 40 * np.linspace(0, 1, 21) ** 2
    matrix = transition_matrix(edges, vc.Fisher(kappa, axis))
    for cell in (1, 8, 19):
        speeds = rng.uniform(*edges[cell : cell + 2], len(sines))
        assert_column_matches(matrix[:, cell], edges, speeds * sines)


def test_an_uncertain_scale_blurs_by_each_of_its_errors_alike():
    rng, edges, errors = np.random.default_rng(1), np.linspace(0, 3, 61), (0.03, 0.3)
    matrix = scale_blur(edges, errors)
    for cell in (10, 45):
        ratios = edges[cell : cell + 2].mean() * rng.lognormal(0, rng.choice(errors, SIZE))
        assert_column_matches(matrix[:, cell], edges, ratios)
