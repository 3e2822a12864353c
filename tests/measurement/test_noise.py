"""The laws of noise give the chances of closed forms and of simulated measurements."""

import numpy as np
import pytest
from scipy import stats

import vsini_core as vc
from vsini_core._measurement.noise import Noise

SPEED = 50.0


def chances_below(noise, bounds, sigma):
    """Return the chance that a star at `SPEED` is measured below each bound."""
    limits = noise.reports(np.full(len(bounds), -np.inf), bounds, np.full(len(bounds), sigma))
    return limits.probabilities(noise.transform(SPEED + np.array([-1e-3, 1e-3])))[:, 0]


def test_fractional_noise_is_a_lognormal_that_is_right_on_average():
    noise, bounds = Noise("fractional", knee=0.01), np.linspace(20, 110, 10)
    (sigma,) = noise.sigmas(np.array([80.0]), np.array([24.0]))
    law = stats.lognorm(0.3, scale=SPEED * np.exp(-(0.3**2) / 2))
    assert law.mean() == pytest.approx(SPEED)
    np.testing.assert_allclose(chances_below(noise, bounds, sigma), law.cdf(bounds), atol=1e-4)


def test_noise_in_quadrature_is_normal_in_the_square():
    noise, bounds = Noise("quadrature"), np.linspace(20, 70, 6)
    expected = stats.norm(SPEED**2, 900).cdf(bounds**2)
    np.testing.assert_allclose(chances_below(noise, bounds, 900.0), expected, atol=1e-4)


def test_an_error_in_quadrature_reaches_one_sigma_of_the_square():
    values = np.array([0.0, 5, 40])
    errors = np.sqrt(values**2 + 900) - values
    np.testing.assert_allclose(Noise("quadrature").sigmas(values, errors), 900)


@pytest.mark.parametrize("law", ["gaussian", "fractional", "quadrature"])
def test_with_small_errors_every_law_gives_the_density_in_km_per_s(law):
    """A Maxwellian projects to Rayleigh's law, whatever function of the speed the noise acts on."""
    projected = stats.rayleigh(scale=30)
    vsini = projected.ppf((np.arange(200) + 0.5) / 200)
    found = vc.LogLikelihood(vsini, "maxwell", errors=0.01 * vsini, method=vc.Likelihood(noise=law))
    # The density is constant within a cell, which moves each star's term by a few percent.
    tolerance = 0.04 * len(vsini) ** 0.5
    assert found([30]) == pytest.approx(projected.logpdf(vsini).sum(), abs=tolerance)
