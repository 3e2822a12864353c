"""The Monte Carlo driver matches a plain loop, however its work is spread."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc

MAXWELL = stats.maxwell(scale=8)


def test_monte_carlo_matches_a_plain_loop():
    grid = {"step": 0.5, "v_max": 45, "n_resamples": 200}
    study = vc.monte_carlo(MAXWELL, 200, replications=300, rng=0, **grid)
    fits = vc.deconvolve_many([plain.rayleigh_sample(200, k) for k in range(300)], rng=0, **grid)
    truth = MAXWELL.pdf(study.velocity)
    held = [(fit.pdf_band.low <= truth) & (truth <= fit.pdf_band.high) for fit in fits]
    pdfs = np.array([fit.pdf for fit in fits])
    assert study.mise == pytest.approx(np.mean((pdfs - truth) ** 2), rel=0.15)
    assert study.coverage == pytest.approx(
        np.mean(held, 0)[truth > 0.05 * truth.max()].mean(), abs=0.025
    )
    np.testing.assert_allclose(study.bias, pdfs.mean(axis=0) - truth, atol=0.003)
    assert np.median(study.regularization) == pytest.approx(fits[0].regularization, rel=0.2)
    assert (len(study.regularization), study.n_failed) == (300, 0)


def test_monte_carlo_does_not_depend_on_how_work_is_spread():
    options, done = {"replications": 60, "rng": 1, "n_resamples": 50, "errors": 1}, []
    alone = vc.monte_carlo(MAXWELL, 50, progress=done.append, **options)
    with ThreadPoolExecutor(2) as executor:
        for spread in ({"workers": 3}, {"executor": executor}):
            other = vc.monte_carlo(MAXWELL, 50, **options, **spread)
            np.testing.assert_array_equal(other.mean_pdf, alone.mean_pdf)
            assert (other.mise, other.coverage) == (alone.mise, alone.coverage)
    assert sum(done) == 60


def test_monte_carlo_shows_the_bias_of_a_wrong_law_and_reports_failures():
    options = {"replications": 20, "rng": 0, "n_resamples": 0, "true_inclination": vc.Cone(30, 10)}
    wrong = vc.monte_carlo(MAXWELL, 500, **options)
    right = vc.monte_carlo(MAXWELL, 500, inclination=vc.Cone(30, 10), **options)
    assert wrong.mise > 10 * right.mise
    with pytest.raises(ValueError, match="no replication could be fitted: too few"):
        vc.monte_carlo(MAXWELL, 3, replications=2)


def test_monte_carlo_passes_on_the_warnings_of_its_fits():
    with pytest.warns(vc.VsiniWarning, match="5 of 5 replications warn.*no interior minimum"):
        vc.monte_carlo(MAXWELL, 300, replications=5, regularization="gcv", n_resamples=0, rng=0)
