"""The bootstrap's shortcuts against the literal bootstrap."""

import numpy as np
import plain
import pytest

import vsini_core as vc
from vsini_core._fitting import percentiles
from vsini_core._inversion.bootstrap import resampler_of
from vsini_core._inversion.smoothing import Smoother
from vsini_core._native import bootstrap
from vsini_core._sample.columns import StarColumns
from vsini_core._sample.sample import Sample

GRID = {"bandwidth": "silverman", "step": 0.4, "v_max": 48}


def literal_bands(result, vsini, counts, weights=None):
    """Percentiles of the PDF, the CDF and the mean for resampled counts, one replicate a column."""
    kernels = plain.star_kernels(result.velocity, vsini, result.bandwidth, mirrored=True)
    response = plain.tikhonov(plain.kernel(len(kernels)), kernels, result.regularization)
    pdf = response @ (counts if weights is None else counts * weights[:, None])
    pdf /= pdf.sum(axis=0) * result.step
    cdf, mean = (pdf.cumsum(axis=0) - pdf / 2) * result.step, result.velocity @ pdf * result.step
    pdf, cdf, mean = (np.percentile(x, [2.5, 97.5], axis=-1) for x in (pdf, cdf, mean))
    proper_pdf = np.minimum(pdf[0].clip(0), result.pdf), np.maximum(pdf[1], result.pdf)
    cdf = np.sort(cdf.clip(0, 1))
    proper_cdf = np.minimum(cdf[0], result.cdf), np.maximum(cdf[1], result.cdf)
    return np.array(proper_pdf), np.array(proper_cdf), mean


def assert_bands_close(result, literal, share_of_width):
    found = result.pdf_band, result.cdf_band, result.mean_interval()
    for band, exact in zip(found, literal, strict=True):
        assert np.abs(np.array(band) - exact).max() < share_of_width * np.max(exact[1] - exact[0])


@pytest.mark.parametrize(("step", "exact", "bound"), [(0.4, True, 2e-3), (0.1, False, 0.015)])
@pytest.mark.parametrize("weighted", [False, True])
def test_same_draws_give_the_literal_bands(instruction_set, step, exact, bound, weighted):
    """Bounds the error of the nodes, of single precision and of skipping cells."""
    vsini = plain.rayleigh_sample(150)
    weights = np.random.default_rng(1).lognormal(0, 0.5, 150) if weighted else None
    options = {"weights": weights, "bandwidth": vc.KDE(exact=exact), "step": step, "v_max": 48}
    result = vc.deconvolve(vsini, n_resamples=7 * percentiles.PANEL, rng=5, **options)
    on_nodes = bootstrap.Resampler(np.arange(150.0), np.ones(150))
    panels = [
        on_nodes.draw(percentiles.stream_key(5), panel, percentiles.PANEL) for panel in range(7)
    ]
    counts = 1 + np.hstack(panels)[bootstrap.NODES_BELOW :][:150]
    assert_bands_close(result, literal_bands(result, vsini, counts, weights), bound)


@pytest.mark.parametrize(
    ("form", "n", "resamples"),
    [
        ("smooth", 700, 10_000),
        plain.slow("rounded", 700, 10_000),
        plain.slow("weighted", 700, 10_000),
        ("weighted", 4100, 1500),
        plain.slow("weighted", 4100, 10_000),
    ],
)
def test_poisson_draws_match_resampled_stars(form, n, resamples):
    rng = np.random.default_rng(3)
    vsini = plain.rayleigh_sample(n).round(0 if form == "rounded" else 9)
    weights = rng.lognormal(0, 0.7, n) if form == "weighted" else None
    result = vc.deconvolve(vsini, weights=weights, n_resamples=50_000, rng=0, **GRID)
    counts = rng.multinomial(n, np.full(n, 1 / n), resamples).T
    tolerance = 2.5 / resamples**0.5  # The literal bands have Monte Carlo noise of their own.
    assert_bands_close(result, literal_bands(result, vsini, counts, weights), tolerance)


def test_poisson_draws_have_the_variance_of_their_counts():
    kde = Smoother(
        Sample(StarColumns(plain.rayleigh_sample(200_000))), vc.KDE(), None, None
    ).chosen()
    resampler, _ = resampler_of(kde.kde)
    totals = np.hstack([resampler.draw(1, panel, 448) for panel in range(20)]).sum(axis=0)
    assert totals.var() * 200_000 == pytest.approx(1, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tsvd", "cure", vc.Lucy(iterations=5)])
@plain.may_warn("abruptly", "share the")
def test_bands_of_other_methods_match_refitted_resamples(method):
    vsini, rng = plain.rayleigh_sample(120), np.random.default_rng(0)
    options = {"method": method, "bandwidth": 2.0, "step": 0.8, "v_max": 48}
    result = vc.deconvolve(vsini, rng=0, confidence_level=0.8, **options)
    resamples = [rng.choice(vsini, 120) for _ in range(1500)]
    refits = [fit.raw_pdf for fit in vc.deconvolve_many(resamples, n_resamples=0, **options)]
    low, high = np.percentile(refits, [10, 90], axis=0).clip(0)
    assert np.abs(np.array(result.pdf_band) - [low, high]).max() < 0.08 * (high - low).max()


@pytest.mark.parametrize("method", plain.METHODS)
@pytest.mark.parametrize("n", [100, 2000])
def test_one_seed_gives_one_answer_whatever_the_workers(method, n):
    vsini, options = plain.rayleigh_sample(n), {"method": method, "n_resamples": 1500, **GRID}
    single = vc.deconvolve(vsini, rng=3, **options)
    for workers in (2, 3, -1):
        plain.assert_same_result(single, vc.deconvolve(vsini, rng=3, workers=workers, **options))
    other = vc.deconvolve(vsini, rng=4, **options)
    np.testing.assert_array_equal(other.pdf, single.pdf)
    is_resampled = method not in ("likelihood", "parametric")
    assert np.array_equal(other.pdf_band, single.pdf_band) != is_resampled


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.SeedSequence(2)])
def test_the_recorded_seed_repeats_a_run(rng):
    first = vc.deconvolve(plain.rayleigh_sample(50), rng=rng)
    again = vc.deconvolve(plain.rayleigh_sample(50), rng=first.settings["seed"])
    plain.assert_same_result(first, again)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tikhonov", "likelihood"])
@plain.may_warn("does not reproduce")
def test_intervals_hold_the_truth(method):
    from scipy import stats

    truth, held = stats.maxwell(scale=8), []
    for seed in range(150):
        fit = vc.deconvolve(plain.rayleigh_sample(300, seed), method=method, n_resamples=400, rng=0)
        intervals = fit.mean_interval(), fit.quantile_interval(0.5), fit.fraction_above_interval(15)
        values = truth.mean(), truth.median(), truth.sf(15)
        held.append([low <= x <= high for (low, high), x in zip(intervals, values, strict=True)])
    assert (np.mean(held, axis=0) > 0.86).all()
    assert np.mean(held) < 0.99


@pytest.mark.parametrize("form", ["long tail", "heaps", "two peaks"])
@plain.may_warn("ringing", "beyond the grid")
def test_few_points_among_many_stars_give_the_bands_of_all_cells(form):
    rng = np.random.default_rng(0)
    vsini = {
        "long tail": rng.lognormal(2, 0.5, 30_000),
        "heaps": 3 * (plain.rayleigh_sample(30_000) / 3).round(),
        "two peaks": np.append(rng.normal(30, 1, 3000), plain.rayleigh_sample(20_000, scale=4)),
    }[form]
    options = {"step": 0.15, "v_max": 45, "n_resamples": 40_000, "rng": 0}
    found, exact = (
        vc.deconvolve(vsini[vsini > 0], bandwidth=vc.KDE(0.6, exact=exact), **options)
        for exact in (False, True)
    )
    bands = np.array(exact.pdf_band), np.array(exact.cdf_band), exact.mean_interval()
    assert_bands_close(found, bands, 0.015)
    # Also in a sparse tail, whose band is a small share of the widest.
    widths, exact_widths = np.ptp(found.pdf_band, axis=0), np.ptp(exact.pdf_band, axis=0)
    shown = exact_widths > 0.01 * exact_widths.max()
    np.testing.assert_allclose(widths[shown], exact_widths[shown], rtol=0.2)


def test_deviations_are_those_of_the_draws(instruction_set):
    rng = np.random.default_rng(0)
    places, spreads = np.sort(rng.uniform(0, 12, 40)), rng.uniform(0.01, 0.1, 40)
    resampler = bootstrap.Resampler(places, spreads, np.ones(40), percentiles.poisson_tables())
    effects = rng.normal(size=(resampler.nodes + 1, 9)).astype(np.float32)
    node_mass = rng.random(resampler.nodes, np.float32)
    changes = np.hstack([resampler.draw(1, panel, 448) for panel in range(90)])
    drawn = (effects.T @ np.vstack([changes, node_mass @ changes])).std(axis=1)
    ratios = drawn / resampler.deviations(effects, node_mass)
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=0.02)


@pytest.mark.parametrize("case", ["pole-on law", "few stars", "one heavy star"])
@plain.may_warn("ringing", "pole-on")
def test_bands_that_are_rough_are_not_interpolated_coarsely(case):
    size, options = {
        "pole-on law": (30, {"inclination": vc.Fisher(kappa=8, inclination=0)}),
        "few stars": (8, {"confidence_level": 0.5}),
        "one heavy star": (20_000, {"weights": np.append(70, np.ones(19_999))}),
    }[case]
    vsini = plain.rayleigh_sample(size, 8)
    found, exact = (
        vc.deconvolve(vsini, bandwidth=vc.KDE(exact=exact), n_resamples=30_000, rng=0, **options)
        for exact in (False, True)
    )
    bands = np.array(exact.pdf_band), np.array(exact.cdf_band), exact.mean_interval()
    assert_bands_close(found, bands, 0.015)
