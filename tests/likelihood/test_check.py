"""The check of fit, on simulated stars: uniform when honest, and specific when not."""

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc

TRUTH = stats.gamma(5, scale=20)


def fit(vsini, **options):
    return vc.deconvolve(vsini, method="likelihood", n_resamples=0, **options)


@plain.may_warn("does not reproduce", "are upper limits")
@pytest.mark.parametrize(
    "kind", ["errors and limits", *map(plain.slow, ["exact", "rounded", "cut", "weighted"])]
)
def test_pvalues_of_honest_samples_are_near_uniform(kind):
    pvalues = []
    for seed in range(120 if kind == "errors and limits" else 360):
        rng = np.random.default_rng(seed)
        errors = 12 * rng.lognormal(0, 0.3, 500) if kind in ("errors and limits", "cut") else None
        options = {"errors": errors, "selection": (35, None) if kind == "cut" else None}
        stars = vc.simulate(TRUTH, 500, floor=30 if "limits" in kind else None, rng=rng, **options)
        vsini = np.round(stars.vsini / 8) * 8 if kind == "rounded" else stars.vsini
        weights = rng.lognormal(0, 0.5, 500) if kind == "weighted" else None
        result = fit(vsini, upper_limits=stars.upper_limits, weights=weights, **options)
        pvalues.append(result.diagnostics["fit_pvalue"])
    assert 0.3 < np.median(pvalues) < 0.7
    assert np.mean(np.less(pvalues, 0.05)) < 0.11
    assert 0.1 < np.mean(np.less(pvalues, 0.2)) < 0.3


def test_a_failure_says_what_is_seen_and_names_no_cure():
    vsini = vc.simulate(TRUTH, 3000, errors=30, rng=0).vsini
    with pytest.warns(vc.VsiniWarning, match=r"too many values near -\d\d.*`diagnose`") as caught:
        result = fit(vsini, errors=10)
    assert "=" not in str(caught[0].message).partition("):")[2]
    assert result.diagnostics["fit_pvalue"] < 1e-3


@plain.may_warn("abruptly")
def test_the_distance_is_the_gap_between_the_cdfs():
    vsini = vc.simulate(TRUTH, 2000, selection=(50, None), rng=1).vsini
    with pytest.warns(vc.VsiniWarning, match="does not reproduce"):
        result = fit(vsini)
    projected = np.cumsum(vc.project(result.pdf)) * result.step
    exact = stats.kstest(vsini, lambda y: np.interp(y, result.velocity, projected))
    assert result.diagnostics["fit_distance"] == pytest.approx(exact.statistic, abs=0.015)


@pytest.mark.parametrize("method", plain.METHODS)
@plain.may_warn("does not reproduce")
def test_an_abrupt_end_gets_a_note(method):
    vsini = vc.simulate(TRUTH, 3000, selection=(None, 100), rng=2).vsini
    with pytest.warns(
        vc.VsiniWarning, match=r"(abruptly|cut) at 100 km/s.*selection=\(None, 100\)"
    ):
        vc.deconvolve(vsini, method=method, n_resamples=0)
