"""Formulae fitted to simulated stars, against closed forms and plain integrals."""

import pickle

import numpy as np
import plain
import pytest
from scipy import integrate, optimize, stats

import vsini_core as vc
from vsini_core._likelihood.formulae.families import FAMILIES

RAYLEIGH = plain.rayleigh_sample(2000, 1, 50)
TWO = [(0.4, stats.maxwell(scale=20)), (0.6, stats.maxwell(scale=90))]
DENSITIES = [
    ("maxwell", (40,), lambda v: v**2 * np.exp(-(v**2) / 3200)),
    (
        "lagged-maxwell",
        (40, 15),
        lambda v: (v > 15) * (v - 15) ** 2 * np.exp(-((v - 15) ** 2) / 3200),
    ),
    ("normal", (30, 50), stats.norm(30, 50).pdf),
    ("lognormal", (0.5, 60), stats.lognorm(0.5, scale=60).pdf),
    ("gamma", (3, 20), stats.gamma(3, scale=20).pdf),
    ("tsallis", (50, 1.3), lambda v: v**2 * (1 + 0.3 * v**2 / 2500) ** (-1 / 0.3)),
    ("tsallis", (50, 0.8), lambda v: v**2 * np.maximum(1 - 0.2 * v**2 / 2500, 0) ** 5),
    ("tsallis", (50, 1.0), lambda v: v**2 * np.exp(-(v**2) / 2500)),
    (
        "kaniadakis",
        (50, 0.3),
        lambda v: v**2 * (np.hypot(1, 0.3 * v**2 / 2500) + 0.3 * v**2 / 2500) ** (-1 / 0.3),
    ),
    ("kaniadakis", (50, 0.0), lambda v: v**2 * np.exp(-(v**2) / 2500)),
]


def fit(vsini, family, fixed=None, **options):
    options = {"n_resamples": 0, "rng": 0} | options
    return vc.deconvolve(vsini, method=vc.Parametric(family, fixed=fixed), **options)


@pytest.mark.parametrize(("name", "arguments", "density"), DENSITIES)
def test_survival_is_the_integral_of_the_stated_density(name, arguments, density):
    speeds = np.array([0, 20, 60, 100, 200.0])
    exact = np.array([integrate.quad(density, v, np.inf)[0] for v in speeds])
    np.testing.assert_allclose(
        FAMILIES[name].survival(speeds, *np.float64(arguments)), exact / exact[0], atol=1e-6
    )


def test_a_maxwellian_fit_is_the_rayleigh_estimate():
    result, exact = fit(RAYLEIGH, "maxwell", n_resamples=2000), np.sqrt(np.mean(RAYLEIGH**2) / 2)
    value, low, high = result.parameters["scale"]
    assert value == pytest.approx(exact, rel=1e-3)
    interval = exact * np.sqrt(4000 / stats.chi2(4000).ppf([0.975, 0.025]))
    assert (low, high) == pytest.approx(interval, rel=1e-3)
    assert result.covariance[0, 0] == pytest.approx(exact**2 / 8000, rel=0.01)
    assert result.log_likelihood == pytest.approx(
        stats.rayleigh(scale=exact).logpdf(RAYLEIGH).sum(), abs=3
    )
    assert result.mean_interval() == pytest.approx(stats.maxwell(scale=interval).mean(), rel=3e-3)
    np.testing.assert_allclose(
        result.pdf, stats.maxwell(scale=value).pdf(result.velocity), atol=1e-5
    )


@pytest.mark.parametrize(("family", "free"), [("maxwell", 1), ("gamma", 2)])
@plain.may_warn("does not reproduce")
def test_the_information_criteria_follow_their_definitions(family, free):
    weights = np.tile([1, 3], 1000)  # The effective number is 4000^2 / 10000.
    result = fit(RAYLEIGH, family, weights=weights)
    deviance = -2 * result.log_likelihood
    assert result.diagnostics["bic"] - deviance == pytest.approx(free * np.log(1600))
    assert result.diagnostics["aic"] - deviance == pytest.approx(2 * free)


@plain.may_warn("are upper limits")
def test_log_likelihood_with_errors_limits_and_a_cut_matches_quadrature():
    stars = vc.simulate(
        stats.maxwell(scale=50), 150, errors=12, floor=30, selection=(None, 120), rng=2
    )
    options = {"errors": 12, "upper_limits": stars.upper_limits, "selection": (None, 120)}
    function = pickle.loads(pickle.dumps(vc.LogLikelihood(stars.vsini, "maxwell", **options)))
    y = np.linspace(0, 600, 6001)
    for scale in (40, 55):
        projected = stats.rayleigh(scale=scale).pdf(y) * 0.1
        noise = stats.norm(y, 12)
        each = np.where(
            stars.upper_limits,
            noise.cdf(30) @ projected,
            noise.pdf(stars.vsini[:, None]) @ projected,
        )
        assert function([scale]) == pytest.approx(
            np.log(each / (noise.cdf(120) @ projected)).sum(), abs=0.1
        )
    result = fit(stars.vsini, "maxwell", **options)
    assert function(result.parameters) == pytest.approx(result.log_likelihood)
    assert function([-1]) == -np.inf


@pytest.mark.parametrize("family", ["gamma", "maxwell+maxwell"])
def test_the_fit_and_its_intervals_match_a_generic_optimizer(family):
    vsini = vc.simulate(TWO if "+" in family else stats.gamma(4, scale=20), 800, rng=3).vsini
    result, function = fit(vsini, family), vc.LogLikelihood(vsini, family)
    best = np.array([result.parameters[name].value for name in function.names])
    assert (
        -optimize.minimize(lambda x: -function(x), 1.05 * best, method="Nelder-Mead").fun
        < result.log_likelihood + 1e-3
    )
    for k, name in enumerate(function.names):
        for end in result.parameters[name][1:]:
            held = optimize.minimize(
                lambda x, k=k, end=end: -function(np.insert(x, k, end)),
                np.delete(best, k),
                method="Nelder-Mead",
            )
            assert 2 * (result.log_likelihood + held.fun) == pytest.approx(3.84, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_sums_find_their_components_in_order(seed):
    parts = [
        (0.3, stats.lognorm(0.3, scale=8)),
        (0.3, stats.lognorm(0.2, scale=60)),
        (0.4, stats.lognorm(0.15, scale=250)),
    ]
    found = fit(
        vc.simulate(parts, 3000, rng=seed).vsini, "lognormal+lognormal+lognormal"
    ).parameters
    assert [found[f"scale{k}"].value for k in (1, 2, 3)] == pytest.approx([8, 60, 250], rel=0.06)
    assert sum(found[f"weight{k}"].value for k in (1, 2, 3)) == pytest.approx(1)
    for k in (1, 2, 3):
        assert 0.03 < found[f"weight{k}"].high - found[f"weight{k}"].low < 0.07


@plain.may_warn("does not reproduce")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("family", "fixed"),
    [("maxwell+maxwell", {"weight1": 0.5}), ("gamma+gamma", {"shape1": 6, "shape2": 6})],
)
def test_components_that_are_held_alike_go_from_slow_to_fast(family, fixed, seed):
    truth = [(0.5, stats.maxwell(scale=8)), (0.5, stats.maxwell(scale=30))]
    parameters = fit(vc.simulate(truth, 400, rng=seed).vsini, family, fixed).parameters
    assert parameters["scale1"].value < parameters["scale2"].value / 2


def test_fixed_parameters():
    vsini = vc.simulate(TWO, 2000, rng=4).vsini
    result = fit(vsini, "maxwell+maxwell", {"weight1": 0.6, "scale1": 90})
    assert result.parameters["weight2"] == pytest.approx((0.4, 0.4, 0.4))
    assert result.parameters["scale2"].value == pytest.approx(20, rel=0.06)
    assert np.count_nonzero(result.covariance) == result.diagnostics["n_parameters"] == 1
    plain.assert_proper(fit(RAYLEIGH, "maxwell", {"scale": 50}, n_resamples=50))


@plain.may_warn("formula departs")
def test_a_bound_and_an_unneeded_component_are_named():
    with pytest.warns(vc.VsiniWarning, match="kappa is on its bound"):
        result = fit(vc.simulate(stats.maxwell(8, 50), 200, rng=1).vsini, "kaniadakis")
    assert result.parameters["kappa"].low == 0 < result.parameters["kappa"].high < 2 / 3
    with pytest.warns(vc.VsiniWarning, match="do not need component"):
        plain.assert_proper(fit(RAYLEIGH, "maxwell+maxwell", n_resamples=100))


@pytest.mark.parametrize(("family", "own"), [(stats.gamma, "gamma"), (stats.norm, "normal")])
def test_a_scipy_family_equals_its_twin(family, own):
    vsini = vc.simulate(stats.gamma(12, scale=10), 400, rng=5).vsini
    found, expected = (list(fit(vsini, each).parameters.values()) for each in (family, own))
    np.testing.assert_allclose(found, expected, rtol=5e-3)


def test_models_are_ranked_and_bad_ones_said_to_be_bad():
    vsini = vc.simulate(TWO, 2000, rng=6).vsini
    ranked = vc.compare_models(vsini, n_resamples=0)
    assert ranked[0].settings["family"] == "maxwell+maxwell"
    assert np.diff([result.diagnostics["bic"] for result in ranked]).min() >= 0
    with pytest.warns(vc.VsiniWarning) as caught:
        vc.compare_models(
            vsini, ["maxwell", "normal"], method=vc.Likelihood(floor=None), n_resamples=0
        )
    assert "no family reproduces" in str(caught[-1].message)


@pytest.mark.slow
@plain.may_warn("does not reproduce")
def test_the_check_of_a_right_formula_is_uniform():
    samples = [
        vc.simulate(stats.gamma(4, scale=20), 400, errors=8, rng=k).vsini for k in range(100)
    ]
    pvalues = [fit(vsini, "gamma", errors=8).diagnostics["fit_pvalue"] for vsini in samples]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


@plain.may_warn("on its bound", "do not need", "does not reproduce")
def test_parameters_load_whole(tmp_path):
    pytest.importorskip("astropy")
    results = [fit(RAYLEIGH, family) for family in ("maxwell+gamma", stats.weibull_min)]
    assert np.isinf(list(results[0].parameters.values())).any()
    vc.save(results, tmp_path / "fits.ecsv")
    for loaded, result in zip(vc.load(tmp_path / "fits.ecsv"), results, strict=True):
        plain.assert_same_result(loaded, result)


@pytest.mark.parametrize("method", plain.METHODS)
def test_to_scipy(method):
    result = vc.deconvolve(RAYLEIGH, method=method, n_resamples=0)
    frozen = result.to_scipy()
    np.testing.assert_allclose(frozen.pdf(result.velocity), result.pdf, atol=1e-12)
    assert frozen.ppf(0.3) == pytest.approx(result.quantile(0.3))
    assert stats.kstest(frozen.rvs(2000, random_state=0), frozen.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("family", "fixed", "words"),
    [
        ("weibull", None, "family must be one of"),
        ("gamma+gamma+gamma+gamma", None, "3 families at most"),
        (3.5, None, "must be a name"),
        ("gamma", {"lag": 1}, "the parameters are shape, scale"),
        ("tsallis", {"q": 2}, "q must lie between"),
        ("gamma+gamma", {"weight1": 0.2, "weight2": 0.2}, "add up to one"),
    ],
)
def test_senseless_formulae(family, fixed, words):
    with pytest.raises(vc.VsiniError, match=words):
        vc.Parametric(family, fixed=fixed)


def test_a_star_that_the_formula_rules_out_is_reported():
    vsini = np.append(plain.rayleigh_sample(300, scale=30), 900)
    with pytest.warns(vc.VsiniWarning, match="no chance to 1 star|beyond the grid"):
        result = vc.deconvolve(vsini, method="parametric", n_resamples=0)
    assert result.diagnostics["fit_pvalue"] == 0


def test_all_families_share_one_measurement():
    vsini, stated = plain.rayleigh_sample(200), vc.Likelihood(error_scale=0.5)
    families = ["maxwell", vc.Parametric("maxwell")]
    first, second = vc.compare_models(vsini, families, errors=1, method=stated, n_resamples=0)
    assert first.log_likelihood == second.log_likelihood
    with pytest.raises(ValueError, match="different measurements"):
        vc.compare_models(vsini, ["maxwell", vc.Parametric("gamma", floor=3)])


def test_a_parameter_keeps_its_unit():
    units = pytest.importorskip("astropy.units")
    log_likelihood = vc.LogLikelihood(plain.rayleigh_sample(200), "maxwell")
    assert log_likelihood([8e3 * units.m / units.s]) == pytest.approx(log_likelihood([8]))


@plain.may_warn("beyond the grid")
def test_a_sum_finds_a_few_far_stars():
    vsini = np.append(plain.rayleigh_sample(1000, scale=5), [120, 150, 200, 260, 300])
    best, _ = vc.compare_models(vsini, ["maxwell", "maxwell+maxwell"], n_resamples=0)
    assert best.parameters["weight2"].value == pytest.approx(0.005, rel=0.1)
    assert best.parameters["scale2"].value == pytest.approx(
        np.sqrt(np.mean(vsini[-5:] ** 2) / 2), rel=0.1
    )


def test_an_interval_at_a_level_of_all_but_zero_is_its_value():
    vsini = np.random.default_rng(0).rayleigh(8, 100)
    result = vc.deconvolve(vsini, method="parametric", confidence_level=1e-265, n_resamples=0)
    value, low, high = result.parameters["scale"]
    assert [low, high] == pytest.approx([value, value])
