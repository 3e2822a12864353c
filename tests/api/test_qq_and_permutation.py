"""Quantiles and the permutation test match closed forms and SciPy, on simulated stars."""

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc

MAXWELL = stats.maxwell(scale=8)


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


@pytest.mark.slow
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
