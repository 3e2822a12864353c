"""Stars with widths of their own share classes that keep the distribution of their lines."""

import numpy as np
import pytest
from scipy import stats

import vsini_core as vc
from vsini_core._measurement.broadening import Broadening, by_broadening
from vsini_core._sample.columns import Stars


def test_the_classes_keep_the_weighted_moments_of_the_width():
    rng = np.random.default_rng(0)
    widths, scatters, weights = rng.uniform([4, 0, 1], [14, 4, 5], (2000, 3)).T
    stars = Stars(widths + 5, weights, broadening=widths, broadening_errors=scatters)
    classes = by_broadening(
        [stars.take(slice(900)), stars.take(slice(900, None))], Broadening(9, 2)
    )
    assert len(classes) < 100
    assert sum(len(own.values) for _, (own,) in classes) == 2000
    for (width, scatter), (own,) in classes:
        squares = own.broadening**2 + own.broadening_errors**2
        moments = np.average([own.broadening, squares], 1, own.weights)
        assert (width, width**2 + scatter**2) == pytest.approx(moments)
        assert np.abs(own.broadening / width - 1).max() < 0.15


def test_a_star_without_a_width_or_a_scatter_gets_the_typical_one():
    widths, scatters = np.array([[5, np.nan, 7], [1, 3, np.nan]])
    stars = Stars(np.full(3, 20.0), broadening=widths, broadening_errors=scatters)
    np.testing.assert_array_equal(Broadening(6, 2).of_each(stars), [[5, 6, 7], [1, 3, 2]])


def test_simulated_speeds_come_back_from_widths_that_differ_and_scatter():
    rng, truth, size = np.random.default_rng(1), stats.gamma(5, scale=4), 20_000
    widths = rng.uniform(9, 14, size)
    projected = truth.rvs(size, random_state=rng) * np.sqrt(1 - rng.random(size) ** 2)
    vsini = rng.normal(np.hypot(projected, rng.normal(widths, 0.3 * widths)), 1.5)
    stated = {"errors": 1.5, "broadening": widths, "broadening_errors": 0.3 * widths}
    with pytest.warns(vc.VsiniWarning, match="was taken as exact"):
        result = vc.deconvolve(vsini, **stated, method="likelihood", n_resamples=0)
    assert np.abs(result.cdf - truth.cdf(result.velocity)).max() < 0.02


def test_stars_of_one_width_but_unlike_scatter_get_their_own_classes():
    scatters = np.repeat([0.5, 5.0], 10)
    stars = Stars(np.full(20, 30.0), broadening=np.full(20, 10.0), broadening_errors=scatters)
    classes = sorted(broadening for broadening, _ in by_broadening([stars], Broadening(10, 2)))
    np.testing.assert_allclose(classes, [(10, 0.5), (10, 5)])
