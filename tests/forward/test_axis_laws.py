"""Laws of spin axes, against closed forms and simulated geometry."""

import pickle

import numpy as np
import plain
import pytest
from scipy import special, stats

import vsini_core as vc

LAWS = [
    vc.PowerLaw(2),
    vc.PowerLaw(-0.5),
    vc.Cone(60, 20),
    vc.Cone(25, 10),
    vc.Cone(0, 40),
    vc.Cone(45, 0.5),
    vc.AxisDensity(lambda i: np.sin(2 * i)),
]


def cone_inclinations(inclination, half_angle, n, rng):
    """Draw axes about the pole, then tilt them."""
    height = rng.uniform(np.cos(np.radians(half_angle)), 1, n)
    sideways = np.sqrt(1 - height**2) * np.cos(rng.uniform(0, 2 * np.pi, n))
    tilt = np.radians(inclination)
    return np.degrees(np.arccos(np.abs(height * np.cos(tilt) + sideways * np.sin(tilt))))


@pytest.mark.parametrize("alpha", [-0.9, -0.5, 0, 1, 7.5, 300])
def test_power_law(alpha):
    law = vc.PowerLaw(alpha)
    for order in (0, 1, 2, 3):
        exact = special.beta(alpha + 1 + order / 2, 0.5) / special.beta(alpha + 1, 0.5)
        assert law.moment(order) == pytest.approx(exact, rel=1e-4)
    if alpha > -0.9:  # Below that, many axes are closer to the pole than the table resolves.
        squares = np.sin(np.radians(law.sample(20_000, rng=0))) ** 2
        assert stats.kstest(squares, stats.beta(alpha + 1, 0.5).cdf).pvalue > 0.01


@pytest.mark.parametrize("cone", [(0, 30), (10, 30), (60, 20), (80, 45), (90, 5), (150, 89.9)])
def test_cone(cone):
    drawn = cone_inclinations(*cone, 200_000, np.random.default_rng(1))
    assert stats.ks_2samp(vc.Cone(*cone).sample(20_000, rng=0), drawn).pvalue > 0.01
    assert vc.Cone(*cone).moment(1) == pytest.approx(np.sin(np.radians(drawn)).mean(), rel=3e-3)


def test_isotropy_in_every_guise():
    assert vc.Isotropic() == vc.PowerLaw(0) == vc.Cone(33, 90) != vc.PowerLaw(1)
    assert [vc.Isotropic().moment(k) for k in (1, 2)] == pytest.approx([np.pi / 4, 2 / 3])
    vsini = plain.rayleigh_sample(500)
    options = {"step": 0.1, "v_max": 40, "n_resamples": 0}
    tabulated = vc.deconvolve(vsini, inclination=np.sin, **options)
    np.testing.assert_allclose(tabulated.pdf, vc.deconvolve(vsini, **options).pdf, atol=3e-4)


def test_maxwell_projects_to_rayleigh():
    velocity = plain.middles(1000, 0.05)
    projected = vc.project(stats.maxwell(scale=8).pdf(velocity))
    np.testing.assert_allclose(projected, stats.rayleigh(scale=8).pdf(velocity), atol=2e-5)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_projection_matches_simulated_stars(law):
    truth = stats.maxwell(scale=8)
    projected = vc.project(truth.pdf(plain.middles(400, 0.125)), inclination=law)
    vsini = vc.simulate(truth, 100_000, inclination=law, rng=0).vsini
    counted = np.histogram(vsini, np.arange(401) * 0.125)[0] / len(vsini)
    assert np.abs(np.cumsum(projected * 0.125 - counted)).max() < 0.006
    exact = [truth.moment(1), truth.moment(2)]
    np.testing.assert_allclose(vc.moments(vsini, inclination=law), exact, rtol=0.015)
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize("method", ["tikhonov", "tsvd", "lucy", "likelihood"])
@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_right_law_recovers_the_mean(law, method):
    truth = stats.gamma(6, scale=25)
    vsini = vc.simulate(truth, 20_000, inclination=law, rng=1).vsini
    result = vc.deconvolve(vsini, inclination=law, method=method, n_resamples=50, rng=0)
    plain.assert_proper(result)
    assert result.mean() == pytest.approx(truth.mean(), rel=0.02)
    assert np.abs(result.cdf - truth.cdf(result.velocity)).max() < 0.05


def test_chandrasekhar_munch_moments():
    vsini = plain.rayleigh_sample(99)
    exact = [4 / np.pi * vsini.mean(), 1.5 * (vsini**2).mean()]
    np.testing.assert_allclose(vc.moments(vsini), exact)


def test_cure_refuses_other_laws():
    with pytest.raises(ValueError, match="isotropic axes, so it cannot be used with PowerLaw"):
        vc.deconvolve(plain.rayleigh_sample(50), method="cure", inclination=vc.PowerLaw(1))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: vc.PowerLaw(-1), "above -1"),
        (lambda: vc.Cone(200, 10), "0 to 180"),
        (lambda: vc.Cone(20, 0), "half_angle"),
        (lambda: vc.AxisDensity(lambda i: -i), "non-negative"),
        (lambda: vc.AxisDensity(lambda i: 0 * i), "zero everywhere"),
        (lambda: vc.AxisDensity(lambda i: i * np.nan), "finite"),
    ],
)
def test_senseless_laws(build, words):
    with pytest.raises(ValueError, match=words):
        build()


@plain.may_warn("ringing")
def test_a_kde_warns_of_pole_on_laws_and_keeps_its_mean_inside_the_interval():
    law = vc.PowerLaw(-0.8)
    vsini = vc.simulate(stats.maxwell(scale=80), 2000, inclination=law, rng=0).vsini
    with pytest.warns(vc.VsiniWarning, match="piles up at zero"):
        result = vc.deconvolve(vsini, inclination=law, rng=0)
    low, high = result.mean_interval()
    assert (result.mean() - low) / (high - low) == pytest.approx(0.5, abs=0.1)
