"""Values that crowd on some speeds are smoothed, in every kind of fit. All stars are simulated."""

import numpy as np
import plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import vsini_core as vc
from vsini_core._measurement.heaps import Heaps

TRUTH = stats.gamma(5, scale=2)
UNSMOOTHED = vc.Likelihood(rounding=None)


def clean(size=3000, seed=0):
    return vc.simulate(TRUTH, size, rng=seed).vsini


def on_a_comb(vsini, spacing=2.37):
    """Put every third star on a multiple of `spacing`, as a rescaled source would."""
    heaped = vsini.copy()
    heaped[::3] = spacing * np.round(vsini[::3] / spacing)
    return heaped


def with_a_pile(vsini):
    heaped = vsini.copy()
    heaped[::5] = np.maximum(vsini[::5], 4.0)
    return heaped


def near_nodes(vsini):
    place = np.log(vsini) / np.log(1.25)
    return 1.25 ** (np.round(place) + 0.1 * (place - np.round(place)))


def fit(vsini, method="likelihood", **options):
    return vc.deconvolve(vsini, method=method, rng=0, **options)


@pytest.mark.parametrize("heaped", [on_a_comb, with_a_pile, near_nodes])
def test_a_heaped_catalog_passes_and_holds_the_truth(heaped):
    vsini = heaped(clean())
    result = fit(vsini)
    low, high = result.quantile_interval(0.5)
    assert low < TRUTH.median() < high < 1.1 * low
    assert result.diagnostics["fit_pvalue"] > 0.01
    assert len(result.peaks()) == 1
    blur, _ = result.diagnostics["resolution"]
    assert 0.09 < blur / np.median(vsini) < 0.16

    with pytest.warns(vc.VsiniWarning):
        unsmoothed = fit(vsini, UNSMOOTHED, n_resamples=0)
    assert unsmoothed.diagnostics["fit_pvalue"] < 1e-4
    assert not unsmoothed.diagnostics["resolution"]


@pytest.mark.parametrize("size", [30, 300, 30_000])
def test_a_clean_catalog_is_left_as_it_is(size):
    vsini = clean(size)
    assert not fit(vsini, n_resamples=0).diagnostics["resolution"]
    np.testing.assert_array_equal(fit(vsini).pdf, fit(vsini, UNSMOOTHED).pdf)


def test_neither_the_seed_nor_the_order_matters():
    vsini = on_a_comb(clean())
    other = vc.deconvolve(vsini[::-1], method="likelihood", rng=1)
    np.testing.assert_allclose(other.cdf, fit(vsini).cdf, atol=1e-7)


def test_a_hidden_cut_still_fails_beside_heaps():
    vsini = clean(6000)
    with pytest.warns(vc.VsiniWarning):
        result = fit(on_a_comb(vsini[vsini > 5]), errors=0.3)
    assert result.diagnostics["resolution"]
    assert result.diagnostics["fit_pvalue"] < 0.01


def test_a_formula_finds_its_parameters():
    result = fit(on_a_comb(clean()), vc.Parametric("gamma"))
    assert result.diagnostics["fit_pvalue"] > 0.01
    assert result.parameters["shape"].low < 5 < result.parameters["shape"].high


def test_a_trend_passes_and_follows_the_truth():
    covariate = np.random.default_rng(1).uniform(1, 2, 3000)
    trend = vc.deconvolve_along(on_a_comb(covariate * clean(), 3.37), covariate, n_resamples=0)
    assert trend.diagnostics["resolution"]
    assert trend.diagnostics["fit_pvalue"] > 0.01
    places = np.array([1.2, 1.8])
    assert trend.mean(places) == pytest.approx(TRUTH.mean() * places, rel=0.04)


def test_a_heaped_sample_is_like_a_clean_one_but_not_a_faster_one():
    heaped, other = on_a_comb(clean()), clean(seed=1)
    assert vc.compare_samples(heaped, other).pvalue > 0.05
    assert vc.compare_samples(heaped, 1.1 * other).pvalue < 1e-6


def test_periods_pass():
    periods = vc.deconvolve_periods(on_a_comb(clean()), radius=1.0, n_resamples=0)
    assert periods.diagnostics["fit_pvalue"] > 0.01
    assert periods.quantile(0.5) == pytest.approx(50.59 / TRUTH.median(), rel=0.04)


@plain.may_warn("rests on the radii")
def test_axes_are_isotropic():
    stars = vc.simulate(TRUTH, 600, errors=0.4, rng=2)
    radius = np.random.default_rng(3).normal(1, 0.04, 600)
    axes = vc.fit_axes(
        on_a_comb(stars.vsini),
        errors=0.4,
        period=50.59 / stars.velocity,
        radius=radius,
        radius_errors=0.04,
    )
    assert axes.isotropy_pvalue > 0.05


@settings(max_examples=20)
@given(st.floats(0.01, 50), st.floats(0.03, 0.1), st.floats(0.1, 500))
def test_steps_are_the_integral_of_one_over_the_resolution(blur, share, speed):
    heaps = Heaps(blur, share, (), 0.0, 1000.0, ())
    exact = integrate.quad(lambda x: 1 / np.hypot(blur, share * x), 0, speed, limit=200)[0]
    assert heaps.to_steps(speed) == pytest.approx(exact)
    assert heaps.to_speeds(exact) == pytest.approx(speed, rel=1e-5)
