"""A width that is not rotation, and a free scale on the errors, on simulated stars."""

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vsini_core as vc
from vsini_core._measurement.broadening import Broadening

pytestmark = plain.may_warn("was taken as exact")

TRUTH = stats.gamma(5, scale=4)
EDGES = 40 * np.linspace(0, 1, 41) ** 1.5


def fit(vsini, **options):
    return vc.deconvolve(vsini, **{"method": "likelihood", "n_resamples": 0, "rng": 0} | options)


def cdf_error(result, start=0.0):
    truth = (TRUTH.cdf(np.maximum(result.velocity, start)) - TRUTH.cdf(start)) / TRUTH.sf(start)
    return np.abs(result.cdf - truth).max()


def broadened(n, seed, widths, scatter=0.0, error=1.5):
    """Written out here, so that it shares nothing with the library."""
    rng = np.random.default_rng(seed)
    speeds, sines = TRUTH.rvs(n, random_state=rng), np.sqrt(1 - rng.random(n) ** 2)
    lines = np.sqrt((speeds * sines) ** 2 + rng.normal(widths, scatter, n) ** 2)
    return rng.normal(lines, error), speeds, np.degrees(np.arcsin(sines))


@pytest.mark.parametrize("broadening", [(6, 0), (6, 0.2), (6, 2), (1, 3), (0, 2), (60, 5)])
def test_the_matrix_against_simulated_lines(broadening):
    rng = np.random.default_rng(0)
    matrix, edges = Broadening(*broadening).matrix(EDGES), Broadening(*broadening).edges(EDGES)
    for cell in (0, 7, 39):
        squares = rng.uniform(*EDGES[cell : cell + 2] ** 2, 100_000)
        lines = np.sqrt(squares + rng.normal(*broadening, 100_000) ** 2)
        below = np.searchsorted(np.sort(lines), edges[1:]) / len(lines)
        np.testing.assert_allclose(matrix[:, cell].cumsum(), below, atol=0.006)


@given(st.floats(0, 300), st.floats(0, 100))
def test_any_broadening_keeps_every_star_on_rising_cells(width, scatter):
    broadening = Broadening(width, scatter)
    assert (np.diff(broadening.edges(EDGES)) > 0).all()
    np.testing.assert_allclose(broadening.matrix(EDGES).sum(axis=0), 1, atol=1e-4)


@pytest.mark.parametrize("kind", ["one width", "exact", "scatter", "each star's"])
def test_the_true_speeds_come_back(kind):
    widths = 10 * np.random.default_rng(9).lognormal(0, 0.3, 20_000) if "each" in kind else 10.0
    scatter, error = 3.0 if kind == "scatter" else 0.0, 0.0 if kind == "exact" else 1.5
    vsini, speeds, angles = broadened(20_000, 1, widths, scatter, error)
    stated = {"errors": error, "broadening": widths, "broadening_errors": scatter}
    result = fit(vsini, **stated)
    assert cdf_error(result) < 0.02
    assert result.diagnostics["fit_pvalue"] > 0.01
    with pytest.warns(vc.VsiniWarning):
        assert cdf_error(fit(vsini, errors=error)) > 0.15

    few = {name: np.broadcast_to(column, 20_000)[:3000] for name, column in stated.items()}
    stars = vc.star_posteriors(result, vsini[:3000], **few)
    for truth, (low, high) in (
        (speeds, stars.velocity_interval),
        (angles, stars.inclination_interval),
    ):
        assert np.mean((low < truth[:3000]) & (truth[:3000] < high)) == pytest.approx(
            0.9, abs=0.025
        )


@pytest.mark.parametrize(("cut", "start"), [(8, 0), (12.5, 7.5)])
def test_a_cut_acts_on_the_broadened_value(cut, start):
    vsini = broadened(20_000, 2, 10)[0]
    result = fit(vsini[vsini >= cut], errors=1.5, broadening=10, selection=(cut, None))
    assert result.diagnostics.get("speed_range", (0, None)) == (start, None)
    assert cdf_error(result, start) < 0.02


@plain.may_warn("are upper limits")
def test_formulae_trends_and_limits_take_it():
    widths = np.random.default_rng(0).uniform(6, 14, 6000)
    vsini = broadened(6000, 3, widths)[0]
    stated = {"errors": 1.5, "broadening": widths, "upper_limits": vsini < 13}
    formula = fit(vsini.clip(13), method=vc.Parametric("gamma"), **stated)
    assert formula.parameters["shape"].low < 5 < formula.parameters["shape"].high
    assert formula.diagnostics["fit_pvalue"] > 0.01
    trend = vc.deconvolve_along(vsini.clip(13), widths, n_resamples=0, **stated)
    np.testing.assert_allclose(trend.mean([7, 13]), TRUTH.mean(), rtol=0.03)
    assert trend.dependence_pvalue > 0.01


def test_the_simulator_broadens_before_its_noise():
    stars = vc.simulate(TRUTH, 20_000, errors=1.5, broadening=10, broadening_errors=3, rng=0)
    assert stats.ks_2samp(stars.vsini, broadened(20_000, 4, 10, 3)[0]).pvalue > 0.01
    options = {"method": "likelihood", "replications": 5, "n_resamples": 100, "rng": 0}
    assert vc.monte_carlo(TRUTH, 1000, errors=1.5, broadening=10, **options).coverage > 0.9


def test_a_figure_predicts_the_broadened_values():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    vsini = broadened(20_000, 5, 10, 2)[0]
    ax = vc.plot.projection(fit(vsini, errors=1.5, broadening=10, broadening_errors=2), vsini)
    (observed, edges, _), predicted = ax.patches[0].get_data(), ax.lines[0].get_ydata()
    pyplot.close(ax.figure)
    counts, expected = 20_000 * np.diff(edges) * [observed, predicted]
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected + 1)).all()


def test_a_kde_says_that_it_ignores_it():
    with pytest.warns(vc.VsiniWarning, match="cannot use broadening"):
        vc.deconvolve(plain.rayleigh_sample(200), broadening=3, n_resamples=0)


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"broadening": -1}, "broadening must be finite and not negative"),
        ({"broadening": 3, "broadening_errors": -1}, "broadening_errors must be finite"),
        ({"broadening_errors": 1}, "needs one"),
        ({"broadening": 3000, "errors": 1}, "200 of 200 values lie far below the broadening"),
    ],
)
def test_senseless_widths(stated, words):
    with pytest.raises(vc.VsiniError, match=words):
        fit(plain.rayleigh_sample(200), **stated)


@plain.may_warn("does not reproduce")
def test_stars_that_a_width_rules_out_are_counted():
    vsini = np.append(broadened(500, 6, 10, error=0.5)[0], [2, 3])
    with pytest.warns(vc.VsiniWarning, match=r"2 star\(s\) lie further below"):
        fit(vsini, errors=0.5, broadening=10)


def test_axes_and_inclinations_take_it():
    rng = np.random.default_rng(7)
    vsini, speeds, angles = broadened(3000, 7, 8, 2, error=0.7)
    stars = {"period": 50.59 / speeds, "radius": rng.normal(1, 0.03, 3000), "radius_errors": 0.03}
    stated = {"errors": 0.7, "broadening": 8, "broadening_errors": 2}
    low, high = vc.inclinations(vsini, **stars, **stated).inclination_interval
    assert np.mean((low < angles) & (angles < high)) == pytest.approx(0.95, abs=0.015)
    axes = vc.fit_axes(vsini, **stars, **stated, law="power", radius_scale="free")
    assert axes.isotropy_pvalue > 0.01
    assert axes.parameters["radius_scale"].value == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize("true_scale", [0.5, 1, 2.5])
def test_a_free_scale_is_found(true_scale):
    vsini = broadened(10_000, 8, 0, error=5)[0]
    result = fit(vsini, errors=5 / true_scale, method=vc.Likelihood(error_scale="free"))
    low, high = result.diagnostics["error_scale_interval"]
    assert 0.8 * true_scale < low < true_scale < high < 1.2 * true_scale
    assert low < result.diagnostics["error_scale"] < high
    assert cdf_error(result) < 0.03


def test_the_bands_allow_for_a_free_scale():
    vsini = broadened(3000, 9, 0, error=6)[0]
    free = fit(vsini, errors=6, method=vc.Likelihood(error_scale="free"), n_resamples=2000)
    held = vc.Likelihood(error_scale=free.diagnostics["error_scale"])
    fixed = fit(vsini, errors=6, method=held, n_resamples=2000)
    assert np.ptp(free.quantile_interval(0.1)) > 1.15 * np.ptp(fixed.quantile_interval(0.1))


def test_a_formula_and_a_trend_hold_the_scale_that_the_spline_finds():
    vsini = broadened(4000, 10, 0, error=6)[0]
    with pytest.warns(vc.VsiniWarning, match="intervals leave out that uncertainty"):
        formula = fit(vsini, errors=3, method=vc.Parametric("gamma", error_scale="free"))
    with pytest.warns(vc.VsiniWarning, match="intervals leave out that uncertainty"):
        trend = vc.deconvolve_along(
            vsini, np.arange(4000), errors=3, method=vc.Likelihood(error_scale="free")
        )
    for result in (formula, trend):
        assert result.diagnostics["error_scale"] == pytest.approx(2, rel=0.15)


@pytest.mark.filterwarnings("ignore::vsini_core.VsiniWarning")
def test_a_false_pile_at_zero_is_named_and_honest_errors_seldom_are():
    def warned(quoted):
        fits = (fit(broadened(3000, seed, 0, error=5)[0], errors=quoted) for seed in range(12))
        return np.mean([any("piles stars" in text for text in each.warnings) for each in fits])

    assert warned(3.5) > 0.7
    assert warned(5) < 0.1


@pytest.mark.parametrize(("size", "error"), [(10, 3), (30, 3), (30, 8), (100, 3)])
@plain.may_warn("does not reproduce", "piles stars")
def test_the_band_at_the_ends_stays_near_the_peak(size, error):
    widening = stats.t.ppf(0.975, size - 3) / 1.96  # Bands of few stars are wider by this factor.
    for seed in range(15):
        result = fit(broadened(size, seed, 0, error=error)[0], errors=error, n_resamples=500)
        assert result.pdf_band.high[[0, -1]].max() < 6 * widening * result.pdf.max()


def test_gaia_agrees_with_the_speeds_from_periods(catalogs):
    stars = vc.read_catalog(catalogs / "gaia_clusters.csv", "vbroad", keep=["Rstar", "Prot"])
    truth = 50.59 * stars.extra["Rstar"] / stars.extra["Prot"]
    fit = vc.deconvolve(
        stars.vsini, errors=stars.errors, method="likelihood", selection=(5, None), broadening=6
    )
    above = fit.fraction_above
    assert stats.kstest(truth[truth > 5], lambda v: 1 - above(v) / above(5)).statistic < 0.1
