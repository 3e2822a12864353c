"""The forward model predicts what simulated catalogs and closed forms give."""

import numpy as np
import pytest
from scipy import stats

import vsini_core as vc
from vsini_core._forward.model import ForwardModel
from vsini_core._measurement.broadening import Broadening
from vsini_core._measurement.measurement import Measurement
from vsini_core._measurement.pooling import NoiseClasses
from vsini_core._measurement.selection import EVERY_STAR, Selection
from vsini_core._sample.columns import Stars

EDGES = np.linspace(0, 60, 121)
MASSES = np.diff(stats.maxwell(scale=10).cdf(EDGES))
BOUNDS = np.array([8.0, 12, 18, 25, np.inf])
CLASSES = NoiseClasses(
    np.array([30.0, 10]), np.array([1.0, 5]), (Broadening(0, 0), Broadening(9, 2))
)


def model(selection):
    return ForwardModel.of(EDGES, vc.Isotropic(), Measurement(), selection)


def simulated_counts(catalogs):
    """Return the counts (columns) of catalogs (rows) of `CLASSES`, which are cut at 5 km/s."""
    rng, columns = np.random.default_rng(0), []
    for size, sigma, broadening in zip(*CLASSES, strict=True):
        kept = int(size) * catalogs
        lines = np.hypot(rng.rayleigh(10, 2 * kept), rng.normal(*broadening, 2 * kept))
        measured = rng.normal(lines, sigma)
        columns.append(measured[measured > 5][:kept].reshape(catalogs, -1))
    return np.diff((np.hstack(columns)[..., None] < BOUNDS).sum(axis=1), prepend=0)


def test_the_histogram_has_the_mean_and_the_covariance_of_simulated_catalogs():
    predicted = model(Selection(5)).histogram(BOUNDS, MASSES, CLASSES)
    counts = simulated_counts(10_000)
    np.testing.assert_allclose(predicted.total, counts.mean(axis=0), atol=0.1)
    np.testing.assert_allclose(predicted.covariance, np.cov(counts.T), atol=0.35)


def test_the_derivative_of_the_histogram_matches_differences():
    def predicted(masses):
        return model(Selection(5)).histogram(BOUNDS, masses, CLASSES)

    for cell in (3, 20, 70):
        step = 1e-6 * (np.arange(len(MASSES)) == cell)
        slope = (predicted(MASSES + step).total - predicted(MASSES - step).total) / 2e-6
        np.testing.assert_allclose(predicted(MASSES).derivative[:, cell], slope, atol=1e-5)


def test_limits_take_their_share_from_the_bins_that_they_allow():
    values = np.repeat([12.0, 15, 18], [10, 70, 20])
    stars = Stars(values, upper_limits=values == 12, lower_limits=values == 18)
    forward = model(EVERY_STAR)
    predicted = forward.histogram(BOUNDS, MASSES, forward.response(forward.pool([stars])))
    chances = np.diff(stats.rayleigh(scale=10).cdf(BOUNDS), prepend=0)
    upper, lower = chances * (BOUNDS <= 12), chances * (BOUNDS > 18)
    np.testing.assert_allclose(predicted.total, 100 * chances, atol=0.02)
    expected = 10 * upper / upper.sum() + 20 * lower / lower.sum()
    np.testing.assert_allclose(predicted.of_limits, expected, atol=0.02)


@pytest.mark.parametrize("unit", [2, 10])
def test_the_row_of_a_rounded_value_is_its_mean_density(unit):
    forward = ForwardModel.of(EDGES, vc.Isotropic(), Measurement(rounding=((0, unit),)), EVERY_STAR)
    (row,) = forward.response(forward.pool([Stars(np.array([20.0]))])).rows
    (chance,) = np.diff(stats.rayleigh(scale=10).cdf([20 - unit / 2, 20 + unit / 2]))
    assert row @ forward.projection @ MASSES == pytest.approx(chance / unit, rel=2e-3)


def test_the_row_of_a_limit_ends_where_the_selection_does():
    values, forward = np.array([12.0, 18]), model(Selection(5, 25))
    stars = Stars(values, upper_limits=values == 12, lower_limits=values == 18)
    rows = forward.response(forward.pool([stars])).rows
    chances = np.diff(stats.rayleigh(scale=10).cdf([5, 12, 18, 25]))[::2]
    np.testing.assert_allclose(rows @ forward.projection @ MASSES, chances, rtol=2e-3)


def test_the_histograms_of_two_broadenings_add_up_with_their_limits():
    forward = ForwardModel.of(
        EDGES, vc.Isotropic(), Measurement(broadening=Broadening(6, 0)), Selection(5)
    )

    def stars(width):
        values, ones = np.repeat([18.0, 20], 10), np.ones(20)
        return Stars(values, errors=ones, upper_limits=values == 18, broadening=width * ones)

    def histogram(*widths):
        response = forward.response(forward.pool([stars(width) for width in widths]))
        predicted = forward.histogram(BOUNDS, MASSES, response)
        return np.array([predicted.total, predicted.of_limits])

    np.testing.assert_allclose(histogram(2, 10), histogram(2) + histogram(10), atol=1e-9)
