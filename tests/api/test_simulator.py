"""The simulator draws the speeds, the axes and the errors that it is asked for."""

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
