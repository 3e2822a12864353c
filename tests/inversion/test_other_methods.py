"""Lucy and TSVD, and what all methods share."""

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc

MAXWELL = stats.maxwell(scale=8)
EVEN_SAMPLE = stats.rayleigh(scale=8).ppf((np.arange(50_000) + 0.5) / 50_000)


@pytest.mark.parametrize(
    "method", [*plain.METHODS, vc.TSVD(selective=True), vc.TSVD(rank=40), vc.Tikhonov(order=2)]
)
def test_rayleigh_gives_maxwell(method):
    result = vc.deconvolve(EVEN_SAMPLE, method=method, n_resamples=100, rng=0)
    plain.assert_proper(result)
    assert np.abs(result.pdf - MAXWELL.pdf(result.velocity)).max() < 0.003
    assert np.abs(result.cdf - MAXWELL.cdf(result.velocity)).max() < 0.01
    assert result.mean() == pytest.approx(MAXWELL.mean(), rel=0.005)


def test_lucy_matches_the_literal_iteration():
    cells = 40
    y, x = np.arange(cells + 1)[:, None], (np.arange(cells * 500) + 0.5) / 500
    below = 1 - np.sqrt(1 - np.minimum(y / x, 1) ** 2)
    kernel = np.diff(below, axis=0).reshape(cells, cells, -1).mean(axis=2)
    options = {"method": vc.Lucy(iterations=6), "step": 1, "v_max": cells, "n_resamples": 0}
    result = vc.deconvolve(plain.rayleigh_sample(200), **options)
    estimate = np.full(cells, 1 / cells)
    for _ in range(6):
        estimate *= kernel.T @ (result.kde / (kernel @ estimate))
    np.testing.assert_allclose(result.raw_pdf, estimate, atol=1e-6)
    assert result.regularization == 6


def test_lucy_iterates_longer_on_better_data():
    counts = [
        vc.deconvolve(plain.rayleigh_sample(n), method="lucy", n_resamples=0).regularization
        for n in (50, 50_000)
    ]
    assert 2 <= counts[0] < counts[1] < 200


@pytest.mark.parametrize("options", [{"method": vc.TSVD(rank=12)}, {"regularization": 0.25}])
def test_tsvd_matches_numpy(options):
    options = {"method": "tsvd", "step": 0.5, "v_max": 40, "n_resamples": 0} | options
    result = vc.deconvolve(plain.rayleigh_sample(200), **options)
    left, singular, right = np.linalg.svd(plain.kernel(80))
    rank = (singular >= 0.25).sum() if "regularization" in options else 12
    exact = right[:rank].T @ (left[:, :rank].T @ result.kde / singular[:rank])
    np.testing.assert_allclose(result.raw_pdf, exact, atol=1e-12)
    assert result.diagnostics["rank"] == rank


def test_selective_tsvd_keeps_the_significant_components():
    vsini, method = plain.rayleigh_sample(300), vc.TSVD(selective=True, threshold=2)
    result = vc.deconvolve(vsini, method=method, step=0.5, v_max=40, n_resamples=0)
    left, singular, right = np.linalg.svd(plain.kernel(80))
    each = left.T @ plain.star_kernels(result.velocity, vsini, result.bandwidth, mirrored=True)
    kept = np.abs(each.mean(axis=1)) > 2 * each.std(axis=1) / np.sqrt(300)
    assert not kept[: np.flatnonzero(kept)[-1]].all()
    exact = right.T @ (kept * each.mean(axis=1) / singular)
    np.testing.assert_allclose(result.raw_pdf, exact, atol=1e-9)


def test_tsvd_by_discrepancy_keeps_the_fewest_components_that_fit():
    vsini = plain.rayleigh_sample(2000)
    result = vc.deconvolve(vsini, method="tsvd", regularization="discrepancy", n_resamples=0)
    fewer = vc.deconvolve(vsini, method=vc.TSVD(rank=result.diagnostics["rank"] - 1), n_resamples=0)
    residuals = [np.linalg.norm(vc.project(fit.raw_pdf) - fit.kde) for fit in (result, fewer)]
    assert residuals[0] <= vc.kde(vsini).noise < residuals[1]


@pytest.mark.parametrize("method", plain.METHODS)
def test_weights_undo_a_selection(method):
    rng = np.random.default_rng(0)
    vsini = plain.rayleigh_sample(20_000)
    chance = 1 / (1 + vsini / 5)
    seen = rng.random(len(vsini)) < chance
    result = vc.deconvolve(vsini[seen], weights=1 / chance[seen], method=method, n_resamples=0)
    assert result.mean() == pytest.approx(MAXWELL.mean(), rel=0.02)
    scaled = vc.deconvolve(vsini[seen], weights=1e200 / chance[seen], method=method, n_resamples=0)
    np.testing.assert_allclose(scaled.pdf, result.pdf, atol=1e-8)


@pytest.mark.parametrize("method", plain.KDE_METHODS)
def test_unused_errors_and_limits_warn_once(method):
    vsini = plain.rayleigh_sample(2000)
    with pytest.warns(
        vc.VsiniWarning, match='errors or upper_limits.*method="likelihood"'
    ) as caught:
        vc.deconvolve(vsini, method=method, errors=1, upper_limits=vsini < 2, n_resamples=0)
    assert len(caught) == 1
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("method", "option"),
    [("lucy", "regularization"), ("cure", "regularization"), ("likelihood", "bandwidth")],
)
def test_an_unused_option_warns(method, option):
    with pytest.warns(vc.VsiniWarning, match=f"no use for {option}"):
        vc.deconvolve(plain.rayleigh_sample(200), method=method, n_resamples=0, **{option: 2.0})
