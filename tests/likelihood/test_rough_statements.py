"""Widths, errors and covariates that are only roughly known. All stars are simulated."""

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc

TRUTH = stats.gamma(5, scale=1.2)
WIDTH, ERROR = 4.5, 1.0
FREE_WIDTH = vc.Likelihood(broadening_scale="free")


def broadened(size=2000, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(np.hypot(vc.simulate(TRUTH, size, rng=rng).vsini, WIDTH), ERROR)


def holds(interval, value):
    return interval[0] < value < interval[1]


def test_a_low_width_misleads_unless_it_is_free():
    stars = {"vsini": broadened(), "errors": ERROR, "broadening": 0.8 * WIDTH}
    with pytest.warns(vc.VsiniWarning, match="taken as exact.*broadening_scale"):
        exact = vc.deconvolve(**stars, method="likelihood")
    assert not holds(exact.quantile_interval(0.5), TRUTH.median())

    free = vc.deconvolve(**stars, method=FREE_WIDTH)
    assert holds(free.quantile_interval(0.5), TRUTH.median())
    assert holds(free.diagnostics["broadening_scale_interval"], 1 / 0.8)
    assert free.diagnostics["broadening_scale"] > 1.1


@plain.may_warn("taken as exact")
def test_a_number_multiplies_every_width():
    stars = {"vsini": broadened(300), "errors": ERROR}
    widths = np.resize([0.48 * WIDTH, 0.52 * WIDTH], 300)
    scaled = vc.deconvolve(**stars, broadening=widths, method=vc.Likelihood(broadening_scale=2))
    stated = vc.deconvolve(**stars, broadening=2 * widths, method="likelihood")
    np.testing.assert_allclose(scaled.cdf, stated.cdf, atol=1e-6)


def test_both_scales_are_found_together():
    method = vc.Likelihood(broadening_scale="free", error_scale="free")
    result = vc.deconvolve(broadened(20_000), errors=ERROR / 1.3, broadening=4, method=method)
    assert holds(result.diagnostics["error_scale_interval"], 1.3)
    assert holds(result.diagnostics["broadening_scale_interval"], WIDTH / 4)
    assert holds(result.quantile_interval(0.5), TRUTH.median())


@plain.may_warn("at or below zero", "taken as clipped")
@pytest.mark.parametrize("lowest", [-np.inf, 0])
def test_one_common_error_is_fitted_where_none_is_quoted(lowest):
    vsini = vc.simulate(TRUTH, 5000, errors=1.5, rng=0).vsini.clip(lowest)
    result = vc.deconvolve(vsini, method=vc.Likelihood(error_scale="free"))
    assert holds(result.diagnostics["error_scale_interval"], 1.5)
    assert result.diagnostics["common_error"] == pytest.approx(1.5, rel=0.25)
    assert holds(result.quantile_interval(0.5), TRUTH.median())


@plain.may_warn("upper limits")
def test_an_error_that_a_floor_hides_does_not_fail_the_check():
    method = vc.Likelihood(error_scale="free", floor=2)
    for seed in (1, 2, 4):
        vsini = vc.simulate(TRUTH, 3000, errors=1.5, rng=seed).vsini.clip(2)
        assert vc.deconvolve(vsini, method=method).diagnostics["fit_pvalue"] > 0.01


@plain.may_warn("upper limits", "taken as clipped")
def test_a_small_common_error_finds_no_comb_in_the_pools():
    vsini = vc.simulate(TRUTH, 3000, errors=1.5, rng=0).vsini
    result = vc.deconvolve(np.where(vsini < 2, 0, vsini), method=vc.Likelihood(error_scale="free"))
    assert holds(result.diagnostics["error_scale_interval"], 1.5)
    assert result.diagnostics["fit_pvalue"] > 0.01


@plain.may_warn("taken as exact", "differ in shape", "does not reproduce")
def test_a_low_width_does_not_tell_like_samples_apart():
    first = {"vsini": broadened(500), "errors": ERROR, "broadening": WIDTH}
    second = {"vsini": broadened(500, seed=1), "errors": ERROR, "broadening": 0.75 * WIDTH}
    assert vc.compare_samples(first, second).pvalue < 0.01
    assert vc.compare_samples(first, second | {"method": FREE_WIDTH}).pvalue > 0.05


def along_temperature(size, mean, rng):
    """Return stars whose speed grows by a factor of e in 500 K, with errors of 200 K."""
    teff = rng.normal(mean, 300, size)
    vsini = np.exp((teff - 6000) / 500) * vc.simulate(TRUTH, size, rng=rng).vsini
    return {"vsini": vsini, "covariate": rng.normal(teff, 200)}


@plain.may_warn("were left out", "differ in shape", "an offset")
def test_errors_in_the_covariate_do_not_tell_a_cooler_sample_apart():
    rng = np.random.default_rng(0)
    samples = along_temperature(1000, 6200, rng), along_temperature(1000, 5800, rng)
    assert vc.compare_samples(*samples).pvalue < 1e-4
    with pytest.warns(vc.VsiniWarning, match="offset"):
        stated = vc.compare_samples(*(each | {"covariate_errors": 200} for each in samples))
    assert stated.pvalue > 0.05
    assert stated.speed_ratio.value == pytest.approx(1, abs=0.1)  # Its error is about 0.04.


def test_errors_larger_than_the_covariates_scatter_are_refused():
    rng = np.random.default_rng(0)
    samples = along_temperature(100, 6000, rng), along_temperature(100, 6000, rng)
    with pytest.raises(vc.VsiniError, match="cannot tell the stars apart"):
        vc.compare_samples(*(each | {"covariate_errors": 1000} for each in samples))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::vsini_core.VsiniWarning")
def test_ten_stars_bound_the_ninetieth_percentile():
    truth = stats.lognorm(0.7, scale=10)
    fits = (
        vc.deconvolve(vc.simulate(truth, 10, rng=seed).vsini, method="likelihood")
        for seed in range(200)
    )
    assert np.mean([holds(fit.quantile_interval(0.9), truth.ppf(0.9)) for fit in fits]) > 0.88
