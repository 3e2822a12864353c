"""The library's log L, modes and bands match the plain likelihood, on simulated stars."""

import functools

import numpy as np
import plain
import plain_likelihood
import pytest
from scipy import stats

import vsini_core as vc

TRUTH = stats.gamma(5, scale=4)
SIZE = 300
FLAWS = {
    "errors": {},
    "limits": {"floor": 8, "ceiling": 30},
    "rounding": {"rounding": 4},
    "cut": {"cut": 9},
    "broadening": {"width": 8, "scatter": 2.5},
    "all": {"floor": 13, "ceiling": 31, "rounding": 2, "cut": 9, "width": 8, "scatter": 2.5},
}
pytestmark = plain.may_warn("are upper limits", "are lower limits")


@functools.cache
def catalog(name):
    return simulated(**FLAWS[name])


def simulated(floor=-np.inf, ceiling=np.inf, rounding=0, cut=-np.inf, width=0, scatter=0):
    rng, drawn = np.random.default_rng(0), 3 * SIZE
    errors, widths = rng.uniform(1, 2.5, drawn), width * rng.uniform(0.7, 1.3, drawn)
    projected = TRUTH.rvs(drawn, random_state=rng) * np.sqrt(1 - rng.random(drawn) ** 2)
    measured = rng.normal(np.hypot(projected, rng.normal(widths, scatter)), errors)
    listed = np.flatnonzero(measured > cut)[:SIZE]
    measured, errors, widths = measured[listed], errors[listed], widths[listed]
    upper, lower = measured < floor, measured > ceiling
    values = np.round(measured / rounding) * rounding if rounding else measured
    values = np.select([upper, lower], [floor, ceiling], values)
    scatters = np.full(SIZE, float(scatter))
    return plain_likelihood.Catalog(values, errors, upper, lower, widths, scatters, rounding, cut)


@functools.cache
def plain_response(name):
    edges, models, priors = plain_likelihood.library_priors(catalog(name))
    return edges, models, priors, plain_likelihood.response(catalog(name), edges)


def deconvolve(name, **options):
    columns, stated = plain_likelihood.as_arguments(catalog(name))
    return vc.deconvolve(**columns, **stated, rng=0, **options)


def tolerance(name):
    """Return what log L may be off by. A parameter that is one sigma off lowers it by a half.

    The library puts like widths in one class, which costs more than its pools of like stars do.
    """
    return 0.5 if "width" in FLAWS[name] else 0.1


def within_range(result, edges):
    """Return the share of each cell that lies in the range of speeds that the result is of."""
    start = result.diagnostics.get("speed_range", (0, None))[0]
    return np.diff(edges.clip(start)) / np.diff(edges)


def test_the_plain_likelihood_of_a_maxwellian_has_a_closed_form():
    """A Maxwellian projects to Rayleigh's law, and small errors hardly change that."""
    vsini, none = np.array([4.0, 9, 15, 6, 20]), np.zeros(5)
    upper, lower = np.arange(5) == 3, np.arange(5) == 4
    stars = plain_likelihood.Catalog(vsini, none + 0.05, upper, lower, none, none, cut=3)
    edges, law = np.linspace(0, 50, 301), stats.rayleigh(scale=8)
    masses = np.diff(stats.maxwell(scale=8).cdf(edges))
    chances = [*law.pdf(vsini[:3]), law.cdf(6) - law.cdf(3), law.sf(20)] / law.sf(3)
    found = plain_likelihood.log_likelihood(*plain_likelihood.response(stars, edges), masses)
    assert found == pytest.approx(np.log(chances).sum(), abs=2e-3)


@pytest.mark.parametrize("name", FLAWS)
def test_log_likelihood_of_a_formula(name):
    columns, stated = plain_likelihood.as_arguments(catalog(name))
    library = vc.LogLikelihood(family="gamma", **columns, **stated)
    edges = 250 * np.linspace(0, 1, 161) ** 2
    rows = plain_likelihood.response(catalog(name), edges)
    for shape, scale in ((5, 4), (3, 7), (8, 2.3)):
        masses = np.diff(stats.gamma(shape, scale=scale).cdf(edges))
        expected = plain_likelihood.log_likelihood(*rows, masses)
        assert library([shape, scale]) == pytest.approx(expected, abs=tolerance(name))


@pytest.mark.parametrize("name", FLAWS)
def test_the_mode_and_the_bands_of_one_spline(name, monkeypatch):
    edges, models, priors, rows = plain_response(name)
    level = len(priors[0]) // 3
    expected = plain_likelihood.fit(*rows, priors[0][level])

    # The library is held to that one prior, and does not widen its bands.
    only = models[0]._replace(roughness=models[0].roughness[level : level + 1])
    monkeypatch.setattr("vsini_core._likelihood.averaging.log_splines", lambda *_, **__: [only])
    monkeypatch.setattr("vsini_core._likelihood.method.undersmoothed", lambda fit, *_, **__: fit)
    result = deconvolve(name, confidence_level=0.9)
    assert result.log_likelihood == pytest.approx(
        plain_likelihood.log_likelihood(*rows, expected.masses), abs=tolerance(name)
    )

    # Under a cut the result is of the stars above it, so each quantity is a ratio of two sums.
    inside, middles = within_range(result, edges), (edges[1:] + edges[:-1]) / 2
    total = inside @ expected.masses
    cells = np.searchsorted(middles, result.quantile([0.1, 0.3, 0.5, 0.7, 0.9]))
    sums = np.vstack([np.arange(len(middles)) < cells[:, None], middles]) * inside / total
    centres = sums @ expected.masses
    linearized = sums - np.outer(centres, inside / total)
    ends = centres + plain_likelihood.band(expected, linearized, 0.9)
    cdf_band = [np.interp(edges[cells], result.velocity, side) for side in result.cdf_band]
    found = np.column_stack([cdf_band, result.mean_interval()])
    estimates = np.append(1 - result.fraction_above(edges[cells]), result.mean())
    widths = ends[1] - ends[0]
    np.testing.assert_allclose((estimates - centres) / widths, 0, atol=0.03)
    np.testing.assert_allclose(found[1] - found[0], widths, rtol=0.02)
    np.testing.assert_allclose((found - ends) / widths, 0, atol=0.05)

    # Where stars are many, the band of the density is nearly symmetric too.
    densities = np.eye(len(middles))[cells[1:4]] / np.diff(edges) / total
    linearized = densities - np.outer(densities @ expected.masses, inside / total)
    low, high = plain_likelihood.band(expected, linearized, 0.9)
    found = np.interp(middles[cells[1:4]], result.velocity, np.ptp(result.pdf_band, axis=0))
    np.testing.assert_allclose(found, high - low, rtol=0.05)


@pytest.mark.parametrize("name", ["errors", "all"])
def test_the_average_over_all_splines(name):
    edges, _, priors, rows = plain_response(name)
    result = deconvolve(name, n_resamples=0)
    fits = [plain_likelihood.fit(*rows, prior) for levels in priors for prior in levels]
    inside = within_range(result, edges)
    fits = [each._replace(masses=each.masses * inside / (each.masses @ inside)) for each in fits]
    cdf = np.cumsum(plain_likelihood.average(fits))
    np.testing.assert_allclose(1 - result.fraction_above(edges[1:]), cdf, atol=0.1 / SIZE**0.5)
