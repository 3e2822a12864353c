"""What must not matter to a fit, and intervals on awkward populations. All stars are simulated."""

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc

TRUTH = stats.maxwell(scale=60)


def fit(vsini, **options):
    return vc.deconvolve(vsini, **{"method": "likelihood", "n_resamples": 0, "rng": 0} | options)


def gap(first, second):
    other = np.interp(first.velocity, second.velocity, second.pdf, right=0)
    return np.abs(first.pdf - other).max() / first.pdf.max()


@plain.may_warn("does not reproduce", "have no error", "noise was taken")
def test_the_order_of_a_long_interleaved_catalog():
    rng = np.random.default_rng(0)
    vsini = vc.simulate(TRUTH, 150_000, rng=rng).vsini
    vsini[::2] = np.round(vsini[::2], -1)
    errors = np.where(np.arange(150_000) % 2, rng.uniform(1, 9, 150_000), np.nan)
    first = fit(vsini, errors=errors)
    for order in (np.roll(np.arange(150_000), 1), np.argsort(vsini)):
        assert gap(first, fit(vsini[order], errors=errors[order])) < 1e-7


@pytest.mark.parametrize("limit", [400, 1e5])
def test_limits_that_say_nothing(limit):
    vsini = vc.simulate(TRUTH, 500, rng=1).vsini
    beside = fit(np.append(vsini, [limit] * 25), upper_limits=np.arange(525) >= 500)
    assert gap(fit(vsini), beside) < 1e-3


def test_one_error_among_blanks():
    vsini = vc.simulate(TRUTH, 500, rng=2).vsini
    with pytest.warns(vc.VsiniWarning, match="only 1 star.*499 without one were taken as exact"):
        result = fit(vsini, errors=np.append(40, np.full(499, np.nan)))
    assert gap(fit(vsini), result) < 0.01


def test_a_sentinel_error_on_a_row_without_a_value():
    vsini = vc.simulate(TRUTH, 100, errors=3, rng=3).vsini
    result = fit(np.append(vsini, np.nan), errors=np.append(np.full(100, 3), -9999))
    np.testing.assert_array_equal(result.pdf, fit(vsini, errors=3).pdf)


@pytest.mark.parametrize("scale", [8, 60])
def test_one_very_fast_star_leaves_the_others_alone(scale):
    vsini = plain.rayleigh_sample(500, 4, scale)
    result = fit(np.append(vsini, 1000))
    assert gap(fit(vsini), result) < 0.02
    assert result.fraction_above(700) == pytest.approx(1 / 501, rel=0.6)


def test_a_stars_posterior_is_the_same_in_any_company():
    stars = vc.simulate(TRUTH, 300, errors=6, rng=5)
    result = fit(stars.vsini, errors=6)
    vsini, errors = np.array([-4, 50, 50.1, 90, 5000]), np.array([6, 6, 6.1, 0, 300])
    together = vc.star_posteriors(result, vsini, errors=errors)
    for k in range(5):
        alone = vc.star_posteriors(result, vsini[[k]], errors=errors[[k]])
        np.testing.assert_allclose(np.vstack(alone)[:, 0], np.vstack(together)[:, k], rtol=1e-9)


@plain.may_warn("does not reproduce")
def test_a_slow_peak_beside_a_fast_one():
    slow, fast = stats.lognorm(0.35, scale=3), stats.gamma(12, scale=20)
    tenth, held = slow.ppf(0.1 / 0.4), []
    for seed in range(30):
        result = fit(vc.simulate([(0.4, slow), (0.6, fast)], 1500, rng=seed).vsini, n_resamples=300)
        low, high = result.quantile_interval(0.1)
        assert high - low < 0.3 * tenth
        held.append(low <= tenth <= high)
    assert np.mean(held) > 0.85


@plain.may_warn("ringing")
@pytest.mark.parametrize("method", plain.METHODS)
def test_the_unseen_tail_is_allowed_for(method):
    result = fit(vc.simulate(TRUTH, 40, rng=6).vsini, method=method, n_resamples=200)
    exact = stats.binomtest(0, 40).proportion_ci(0.95).high
    assert result.fraction_above_interval(2000) == pytest.approx((0, exact))


@pytest.mark.parametrize("method", ["tikhonov", "tsvd", "lucy", "cure"])
def test_too_few_resamples_warn(method):
    with pytest.warns(vc.VsiniWarning, match="too few for 99.9% bands.*at least 2000"):
        fit(plain.rayleigh_sample(300), method=method, n_resamples=2, confidence_level=0.999)
