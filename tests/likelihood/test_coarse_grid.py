"""A step that moves a result's mean or median gives a warning, on simulated stars."""

import warnings

import pytest
from scipy import stats

import vsini_core as vc


@pytest.mark.parametrize(
    "method", ["likelihood", vc.Parametric("lognormal")], ids=["spline", "formula"]
)
@pytest.mark.parametrize("truth", [stats.lognorm(0.15, scale=30), stats.lognorm(0.8, scale=20)])
def test_a_step_keeps_the_numbers_or_warns(truth, method):
    vsini = vc.simulate(truth, 500, rng=0).vsini
    with warnings.catch_warnings(action="ignore", category=vc.VsiniWarning):
        fine, *others = (
            vc.deconvolve(vsini, method=method, step=step, v_max=800, n_resamples=0)
            for step in (0.5, 2, 5, 10, 20, 35, 50, 100)
        )
    warned = [any("too coarse" in text for text in each.warnings) for each in (fine, *others)]
    assert not any(warned[:2])
    assert all(warned[-2:])
    for result, has_warned in zip(others, warned[1:], strict=True):
        numbers = result.mean(), result.quantile(0.5)
        assert has_warned or numbers == pytest.approx((fine.mean(), fine.quantile(0.5)), rel=0.016)
