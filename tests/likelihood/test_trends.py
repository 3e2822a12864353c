import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc
from vsini_core._likelihood.trends import scoring

MEAN_PER_SCALE = np.sqrt(8 / np.pi)  # A Maxwellian projects to a Rayleigh of the same scale.
X = np.array([1.15, 1.5, 1.85])


def scale(x):
    return 10 * x**2


def simulated(n=2000, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(1, 2, n)
    return rng.rayleigh(scale(x)), x


def along(vsini, x, **options):
    return vc.deconvolve_along(vsini, x, **{"n_resamples": 200, "rng": 0} | options)


@pytest.fixture(scope="module")
def trend():
    return along(*simulated())


def test_curves_follow_the_closed_form(trend):
    truth = stats.maxwell(scale=scale(X))
    np.testing.assert_allclose(trend.mean(X), truth.mean(), rtol=0.04)
    np.testing.assert_allclose(trend.quantile(0.9, X), truth.ppf(0.9), rtol=0.05)
    np.testing.assert_allclose(trend.fraction_above(35, X), truth.sf(35), atol=0.04)
    for (low, high), value in (
        (trend.mean_interval(X), truth.mean()),
        (trend.quantile_interval(0.5, X), truth.median()),
        (trend.fraction_above_interval(30, X), truth.sf(30)),
    ):
        assert ((low < value) & (value < high)).all()
    assert trend.dependence_pvalue < 1e-9 < 0.01 < trend.fit_pvalue


@pytest.mark.parametrize("x", [1.2345, 1.9])
def test_each_value_gives_an_ordinary_result(trend, x):
    result = trend.at(x)
    plain.assert_proper(result)
    truth = stats.maxwell(scale=scale(x))
    assert np.abs(result.cdf - truth.cdf(result.velocity)).max() < 0.04
    assert result.mean() == trend.mean(x)


@pytest.mark.parametrize("x", [0.99, 2.01])
def test_it_does_not_extrapolate(trend, x):
    for ask in (trend.at, trend.mean):
        with pytest.raises(ValueError, match="does not extrapolate"):
            ask(x)
    with pytest.warns(vc.VsiniWarning, match="does not extrapolate"):
        stars = vc.star_posteriors(trend, [9, 9], covariate=[x, 1.5])
    assert np.isnan(stars.velocity).tolist() == [True, False]


def test_without_a_trend_it_is_the_pooled_fit():
    vsini, x = simulated(seed=1)
    vsini /= x**2
    flat, pooled = along(vsini, x), vc.deconvolve(vsini, method="likelihood")
    np.testing.assert_allclose(flat.mean(X), pooled.mean(), rtol=0.01)
    assert flat.dependence_pvalue > 0.05


@plain.may_warn("does not reproduce")  # No smooth trend follows a step exactly.
def test_the_bands_undersmooth(monkeypatch):
    """At a break the estimate is biased, and its own prior leaves too little room for that."""
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 1500)
    vsini = rng.rayleigh(np.where(x < 0.5, 10, 30))
    undersmoothed = along(vsini, x, n_resamples=2000)
    monkeypatch.setattr(scoring, "_UNDERSMOOTHING", 1.0)
    own_prior = along(vsini, x, n_resamples=2000)
    np.testing.assert_allclose(own_prior.mean(), undersmoothed.mean())
    wide, narrow = (np.ptp(each.mean_interval(), axis=0) for each in (undersmoothed, own_prior))
    assert np.median(wide / narrow) > 1.07


@pytest.mark.slow
@plain.may_warn("does not reproduce", "did not converge", "abruptly")
def test_a_catalog_that_no_trend_fits_does_not_stall_the_search(monkeypatch):
    """An undamped step fills the empty tail, and shortening it takes many tries."""
    rng, values, evaluate = np.random.default_rng(0), [], scoring.Scoring._state

    def recorded(*arguments):
        state = evaluate(*arguments)
        values.append(state.value)
        return state

    monkeypatch.setattr(scoring.Scoring, "_state", recorded)
    x, vsini = rng.random(200_000), rng.normal(rng.rayleigh(10, 200_000), 2)
    kept = (vsini > 1) & (vsini < 35)
    fit = along((vsini * (1 + x))[kept], x[kept], errors=2, n_resamples=0)
    assert fit.mean(0.9) / fit.mean(0.1) == pytest.approx(1.9 / 1.1, rel=0.03)
    assert len(values) < 100
    assert max(values) - values[0] > 40  # Without damping the search ends at 25.


def test_a_second_mode_appears():
    rng = np.random.default_rng(2)
    x = rng.random(4000)
    speeds = np.where(rng.random(4000) < 0.5 * x, rng.gamma(9, 2, 4000), rng.gamma(25, 6, 4000))
    fit = along(speeds * np.sqrt(1 - rng.random(4000) ** 2), x, n_resamples=0)
    np.testing.assert_allclose(1 - fit.fraction_above(60, [0.1, 0.9]), [0.05, 0.45], atol=0.04)


def flawed(flaw):
    vsini, x = simulated(6000, seed=3)
    rng = np.random.default_rng(4)
    noisy, kept = rng.normal(vsini, 4), rng.random(6000) < 1 / (1 + vsini / 20)
    return {
        "errors": lambda: (noisy, x, {"errors": 4}),
        "limits": lambda: (
            vsini.clip(10, 60),
            x,
            {"upper_limits": vsini < 10, "lower_limits": vsini > 60},
        ),
        "rounded": lambda: (5 * (vsini / 5).round(), x, {}),
        "floor": lambda: (vsini.clip(12), x, {"method": vc.Likelihood(floor=12)}),
        "weights": lambda: (vsini[kept], x[kept], {"weights": 1 + vsini[kept] / 20}),
        "selection": lambda: (vsini[kept], x[kept], {"selection": lambda y: 1 / (1 + abs(y) / 20)}),
        "axes": lambda: (
            stats.maxwell.rvs(scale=scale(x), random_state=rng)
            * np.sin(np.radians(vc.PowerLaw(2).sample(6000, rng=rng))),
            x,
            {"inclination": vc.PowerLaw(2)},
        ),
        "outlier in x": lambda: (np.append(vsini, 30), np.append(x, 500), {}),
        "ties": lambda: (rng.rayleigh(scale(x.round(1))), x.round(1), {}),
    }[flaw]()


@plain.may_warn("taken as", "are upper limits", "are lower limits")
@pytest.mark.parametrize(
    "flaw",
    [
        "errors",
        "limits",
        "rounded",
        "floor",
        "weights",
        "selection",
        "axes",
        # By chance these stars come near to failing the check, also without the outlier.
        pytest.param("outlier in x", marks=plain.may_warn("does not reproduce")),
        "ties",
    ],
)
def test_it_takes_what_the_likelihood_takes(flaw):
    vsini, x, options = flawed(flaw)
    fit = along(vsini, x, n_resamples=0, **options)
    np.testing.assert_allclose(fit.mean(X), MEAN_PER_SCALE * scale(X), rtol=0.06)


def test_a_cut_gives_the_stars_above_it():
    vsini, x = simulated(3000)
    fit = along(vsini[vsini > 12], x[vsini > 12], selection=(12, None), n_resamples=0)
    truth = [stats.maxwell(scale=a).expect(lb=12, conditional=True) for a in scale(X)]
    np.testing.assert_allclose(fit.mean(X), truth, rtol=0.05)


def test_two_values_and_a_skewed_covariate():
    vsini, x = simulated()
    skewed = along(vsini, 1e4**x, n_resamples=0)
    np.testing.assert_allclose(skewed.mean(1e4**X), MEAN_PER_SCALE * scale(X), rtol=0.06)
    two = along(vsini / x**2 * np.where(x > 1.5, 3, 1), x > 1.5, n_resamples=0)
    np.testing.assert_allclose(two.mean([0, 1]), MEAN_PER_SCALE * np.array([10, 30]), rtol=0.05)


@plain.may_warn("upper limits", "are zero", "beyond the grid")
def test_unresolved_stars_at_one_end_and_a_wild_value():
    vsini, x = simulated(120)
    assert along(vsini * (x > 1.5), x, n_resamples=0).dependence_pvalue < 1e-9
    vsini[x.argmin()] = 9e4
    fit = along(vsini, x, n_resamples=0)
    assert fit.quantile(0.9, 1.1) < 2 * 2.5 * scale(1.1)
    assert fit.diagnostics["n_outside"] == 1


def test_bands_widen_in_a_gap():
    vsini, x = simulated(4000)
    kept = abs(x - 1.5) > 0.25
    fit = along((vsini * (1 + 0.3 * np.sin(9 * x)))[kept], x[kept])
    low, high = fit.mean_interval([1.15, 1.5, 1.85])
    assert (high / low).argmax() == 1


def test_stars_without_a_covariate_are_counted_and_inputs_are_kept():
    vsini, x = simulated(300)
    x[:7] = np.nan
    vsini.flags.writeable = x.flags.writeable = False
    fit = along(vsini, x, n_resamples=0)
    assert (fit.n_stars, fit.diagnostics["n_omitted"]) == (293, 7)


def test_a_placeholder_is_pointed_out():
    vsini, x = simulated(300)
    x[:2] = -99
    with pytest.warns(vc.VsiniWarning, match=r"2 star\(s\) have a covariate of exactly -99"):
        along(vsini, x, n_resamples=0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"covariate": np.ones(100)}, "constant"),
        ({"covariate": np.arange(99)}, "covariate"),
        ({"covariate": np.full(100, np.inf)}, "infinite"),
        ({"covariate": np.where(np.arange(100) < 10, np.arange(100), np.nan)}, "too few stars"),
        ({"method": "tikhonov"}, "likelihood"),
        ({"relative_to": 400}, "relative_to"),
    ],
)
def test_refusals(change, words):
    vsini, x = simulated(100)
    with pytest.raises(vc.VsiniError, match=words):
        vc.deconvolve_along(vsini, **{"covariate": x} | change)


def test_each_star_is_judged_among_its_like(trend):
    """Under a Maxwellian of scale a, v^2 - y^2 is a^2 times a chi-squared of one degree."""
    stars = vc.star_posteriors(trend, [15] * 4, covariate=[*X, np.nan])
    truth = np.sqrt(15**2 + scale(X) ** 2 * stats.chi2(1).median())
    np.testing.assert_allclose(stars.velocity[:3], truth, rtol=0.12)
    assert np.isnan(stars.velocity[3])
    with pytest.raises(ValueError, match="needs each star's covariate"):
        vc.star_posteriors(trend, [15])


def assert_same_trend(first, second):
    np.testing.assert_array_equal(first.covariate, second.covariate)
    for x in (first.covariate[0], 1.4321):
        plain.assert_same_result(first.at(x), second.at(x))


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_it_loads_back_whole(trend, suffix, tmp_path):
    pytest.importorskip("astropy")
    vc.save({"a": trend, "b": vc.Failure("none"), "c": trend.at(1.5)}, tmp_path / f"t.{suffix}")
    loaded = vc.load(tmp_path / f"t.{suffix}")
    assert_same_trend(loaded["a"], trend)
    plain.assert_same_result(loaded["c"], trend.at(1.5))


def test_threads_and_pickles_agree():
    vsini, x = simulated(200)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: along(vsini, x), range(2))
    assert_same_trend(pickle.loads(pickle.dumps(first)), second)


def test_the_figures_show_the_true_and_the_projected_median(trend):
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    left, right = Figure().subplots(1, 2)
    vc.plot.trend(trend, ax=left)
    vc.plot.trend_projection(trend, *simulated(), ax=right)
    for ax, law in ((left, stats.maxwell), (right, stats.rayleigh)):
        x, median = ax.lines[1].get_data()
        np.testing.assert_allclose(median, law.median(scale=scale(x)), rtol=0.07)


@plain.may_warn("too few values near 0.5", "exactly 0")
def test_the_kraft_break_of_the_geneva_dwarfs(catalogs):
    catalog = vc.read_catalog(catalogs / "geneva_dwarfs.csv", keep=["mass"])
    mass = catalog.extra["mass"]
    fit = along(catalog.vsini, mass, n_resamples=0)
    bins = np.digitize(mass, [0.8, 0.95, 1.1, 1.25, 1.4, 1.6, 2.2])
    means = [fit.mean(mass[bins == k]).mean() for k in range(1, 7)]
    np.testing.assert_allclose(means, [3.8, 6.1, 11.7, 18.7, 28.8, 48.1], rtol=0.05)


@plain.may_warn("does not reproduce")
def test_an_empty_tail_does_not_swamp_the_bands(catalogs):
    where = ["mass>=1.1", "mass<=1.5"]
    catalog = vc.read_catalog(catalogs / "geneva_dwarfs.csv", where=where, keep=["Age"])
    old = catalog.vsini[catalog.extra["Age"] > 6]
    high = along(catalog.vsini, catalog.extra["Age"]).quantile_interval(0.5, 6.5).high
    assert np.median(old) < high < 2.5 * np.median(old)


def test_the_covariate_keeps_its_unit(trend):
    units = pytest.importorskip("astropy.units")
    vsini, x = simulated(100)
    fit = along(vsini, x * units.Gyr, n_resamples=0)
    assert fit.mean(1500 * units.Myr) == fit.at(1500 * units.Myr).mean() == fit.mean(1.5)
    with pytest.raises(ValueError, match="had none"):
        trend.at(1.5 * units.Gyr)


def test_the_figure_draws_stars_in_the_unit_of_the_fit():
    units = pytest.importorskip("astropy.units")
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    vsini, x = simulated(100)
    fit = along(vsini, x * units.Gyr, n_resamples=0)
    vc.plot.trend_projection(fit, vsini, 1000 * x * units.Myr, ax=ax)
    np.testing.assert_allclose(ax.collections[0].get_offsets()[:, 0], x)
