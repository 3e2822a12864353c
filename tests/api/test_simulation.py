"""The simulator, the Monte Carlo driver and the comparisons."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc

MAXWELL = stats.maxwell(scale=8)


def test_a_maxwellian_projects_to_a_rayleigh():
    stars = vc.simulate(MAXWELL, 20_000, rng=0)
    assert stats.kstest(stars.vsini, stats.rayleigh(scale=8).cdf).pvalue > 0.01
    np.testing.assert_allclose(stars.vsini, stars.velocity * np.sin(np.radians(stars.inclination)))


@pytest.mark.parametrize(
    ("law", "noise"), [("gaussian", stats.norm(0, 2)), ("uniform", stats.uniform(-2, 4))]
)
def test_errors(law, noise):
    stars = vc.simulate(MAXWELL, 5000, errors=2, error_law=law, rng=0)
    added = stars.vsini - stars.velocity * np.sin(np.radians(stars.inclination))
    assert stats.kstest(added, noise.cdf).pvalue > 0.01


def test_mixtures_of_every_kind_of_distribution():
    result = vc.deconvolve(plain.rayleigh_sample(5000), n_resamples=0)
    parts = [(1, MAXWELL), (1, result), (2, lambda n, rng: rng.uniform(100, 200, n))]
    speeds = vc.simulate(parts, 20_000, rng=0).velocity
    assert (speeds[:5000] > 99).mean() == pytest.approx(0.5, abs=0.03)
    assert speeds[speeds < 99].mean() == pytest.approx(MAXWELL.mean(), rel=0.02)
    with pytest.raises(ValueError, match="none negative"):
        vc.simulate(stats.norm(1, 5), 100)
    with pytest.raises(TypeError, match="distribution must be"):
        vc.simulate(8.0, 100)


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


def test_qq():
    slow = vc.deconvolve(plain.rayleigh_sample(30_000), n_resamples=0)
    fast = vc.deconvolve(plain.rayleigh_sample(30_000, 1, scale=16), n_resamples=0)
    levels, first, second = vc.qq(slow, MAXWELL, levels=[0.2, 0.5, 0.9])
    np.testing.assert_allclose(second, MAXWELL.ppf(levels))
    np.testing.assert_allclose(first, second, rtol=0.03)
    np.testing.assert_allclose(vc.qq(slow, fast, levels=levels).second, 2 * first, rtol=0.03)
    with pytest.raises(TypeError, match="results and SciPy distributions"):
        vc.qq(slow, [1, 2, 3])


def test_permutation_test_matches_the_exact_kolmogorov_smirnov_test():
    first, second = plain.rayleigh_sample(40), plain.rayleigh_sample(55, 1, scale=10)
    exact, found = stats.ks_2samp(first, second), vc.permutation_test(first, second, rng=0)
    assert found.statistic == pytest.approx(exact.statistic)
    assert found.pvalue == pytest.approx(exact.pvalue, abs=0.015)


@pytest.mark.parametrize(("decimals", "lowest"), [(9, 0.03), (0, 0.025)])
def test_false_alarm_rate(decimals, lowest):
    pvalues = []
    for seed in range(1000):
        vsini = plain.rayleigh_sample(250, seed).round(decimals)
        pvalues.append(vc.permutation_test(vsini[:91], vsini[91:], n_resamples=99, rng=seed).pvalue)
    assert lowest < np.mean(np.array(pvalues) <= 0.05) < 0.07


def test_permutation_test_has_power():
    first, second = plain.rayleigh_sample(300), plain.rayleigh_sample(300, 1, scale=11)
    assert vc.permutation_test(first, second, n_resamples=999, rng=0).pvalue == 0.001


def test_monte_carlo_passes_on_the_warnings_of_its_fits():
    with pytest.warns(vc.VsiniWarning, match="5 of 5 replications warn.*no interior minimum"):
        vc.monte_carlo(MAXWELL, 300, replications=5, regularization="gcv", n_resamples=0, rng=0)


@pytest.mark.parametrize(
    ("rng", "kind"), [(-1, ValueError), ("seven", TypeError), (0.5, TypeError)]
)
def test_a_bad_rng_is_refused_by_name(rng, kind):
    result = vc.deconvolve(plain.rayleigh_sample(200), n_resamples=0)
    for draw in (
        lambda: vc.simulate(result, 5, rng=rng),
        lambda: result.sample(5, rng=rng),
        lambda: vc.Isotropic().sample(5, rng=rng),
        lambda: vc.deconvolve(range(50), rng=rng),
    ):
        with pytest.raises(vc.VsiniError, match="rng must be") as caught:
            draw()
        assert isinstance(caught.value, kind)
