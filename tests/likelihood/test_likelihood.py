"""The likelihood estimator and its model of errors, limits and rounding, on simulated stars."""

import numpy as np
import plain
import pytest
from scipy import integrate, optimize, special, stats

import vsini_core as vc
from vsini_core._fitting.mixture import LaplaceMixture
from vsini_core._fitting.options import check_options
from vsini_core._forward.model import ForwardModel
from vsini_core._likelihood.averaging import fit_spline
from vsini_core._likelihood.bands import undersmoothed
from vsini_core._likelihood.cells import Scales
from vsini_core._likelihood.fit_setup import FitSetup
from vsini_core._likelihood.splines import log_splines
from vsini_core._measurement import rounding
from vsini_core._measurement.measurement import Measurement
from vsini_core._measurement.noise import Reports
from vsini_core._measurement.selection import EVERY_STAR
from vsini_core._native import newton
from vsini_core._sample.columns import StarColumns, Stars
from vsini_core._sample.sample import Sample
from vsini_core._sample.tally import Tally

TRUTH = stats.gamma(5, scale=20)


def fit(vsini, **options):
    return vc.deconvolve(vsini, **{"method": "likelihood", "n_resamples": 0, "rng": 0} | options)


def cdf_error(result):
    return np.abs(result.cdf - TRUTH.cdf(result.velocity)).max()


def survey(n, seed, floor=35, law=None):
    rng = np.random.default_rng(seed)
    errors = 15 * rng.lognormal(0, 0.4, n)
    stars = vc.simulate(TRUTH, n, errors=errors, inclination=law, rng=rng)
    return (
        stars,
        np.maximum(stars.vsini, floor),
        {"errors": errors, "upper_limits": stars.vsini < floor},
    )


@pytest.mark.parametrize(
    ("value", "error", "unit", "limit"),
    [
        (5, 1.5, 0, False),
        (-2, 3, 0, False),
        (5, 0, 2, False),
        (4, 0.7, 2, False),
        (4.5, 0, 0, True),
        (4, 2, 0, True),
    ],
)
def test_chance_of_a_report_matches_quadrature(value, error, unit, limit):
    def chance(y):
        noise = stats.norm(y, error or 1e-9)
        if limit:
            return noise.cdf(value)
        return (
            noise.cdf(value + unit / 2) - noise.cdf(value - unit / 2) if unit else noise.pdf(value)
        )

    edges = np.array([0, 1, 2.5, 3.5, 5, 8, 12])
    fine = np.linspace(edges[:-1], edges[1:], 6001)
    exact = integrate.trapezoid(chance(fine), fine, axis=0) / np.diff(edges)
    low = -np.inf if limit else value - unit / 2
    report = Reports(*np.array([[low], [value + unit / 2], [error]], dtype=float))
    np.testing.assert_allclose(report.probabilities(edges)[0], exact, atol=3e-4 * exact.max())


def test_pooled_stars_keep_the_shape_of_the_likelihood():
    _, vsini, extras = survey(20_000, 0)
    stars = Stars(vsini, None, extras["errors"], extras["upper_limits"])
    reports, edges = Measurement().reports(stars), np.linspace(0, 500, 101)
    model = ForwardModel.of(edges, vc.Isotropic(), Measurement(), EVERY_STAR)
    rows, weights, *_ = model.response(model.pool([stars]))
    each = reports.probabilities(edges)
    assert len(rows) < len(vsini) / 20
    assert weights.sum() == pytest.approx(len(vsini))
    one, other = (np.diff(stats.gamma(shape, scale=100 / shape).cdf(edges)) for shape in (3, 4))
    pooled = weights @ np.log(rows @ one / (rows @ other))
    assert pooled == pytest.approx(np.log(each @ one / (each @ other)).sum(), abs=2)
    assert weights @ np.log(rows @ one) == pytest.approx(np.log(each @ one).sum(), rel=1e-3)


@plain.may_warn("are upper limits")
@pytest.mark.parametrize("size", [300, 5000])
def test_the_wider_pools_of_a_small_sample_hardly_move_its_fit(size, monkeypatch):
    _, vsini, extras = survey(size, 0)
    options = {"method": "likelihood", "n_resamples": 0, "step": 2, "v_max": 600, **extras}
    wide = vc.deconvolve(vsini, **options)
    monkeypatch.setattr("vsini_core._likelihood.fit_setup._FEW_STARS", 0)
    gap = np.abs(wide.cdf - vc.deconvolve(vsini, **options).cdf).max()
    assert 0 < gap < 0.1 / np.sqrt(size)


def test_mode_and_evidence_match_a_generic_optimizer(instruction_set):
    rng = np.random.default_rng(0)
    chances, weights = rng.random((30, 20)) ** 4, rng.uniform(1, 20, 30)
    chances[0], weights[0] = 1 + chances[0], -100  # A row of the selection.
    local = np.tril(np.triu(rng.normal(size=(20, 7)), -13))
    mixing = rng.normal(size=(7, 5)) / 5  # A larger one gives several maxima.
    basis, offset, precision = local @ mixing, rng.normal(size=20), rng.uniform(0.5, 2, 5)

    def cost(theta):
        masses = special.softmax(offset + basis @ theta)
        return precision @ theta**2 / 2 - weights @ np.log(chances @ masses)

    mode = optimize.minimize(cost, np.zeros(5)).x
    steps = 1e-3 * np.eye(5)
    hessian = [
        [
            cost(mode + a + b) - cost(mode + a - b) - cost(mode - a + b) + cost(mode - a - b)
            for a in steps
        ]
        for b in steps
    ] / np.float64(4e-6)
    evidence = -cost(mode) + (np.log(precision).sum() - np.linalg.slogdet(hessian)[1]) / 2
    masses = special.softmax(offset + basis @ mode)
    centred = basis - masses @ basis

    found = newton.Posterior(
        newton.Data(chances, weights), local, mixing, offset, np.zeros(5)
    ).scan(precision[None], best=-np.inf, margin=1)
    assert found[0][0] == pytest.approx(evidence, abs=0.05)
    assert found[1][0]
    np.testing.assert_allclose(found[2][0], masses, atol=3e-3)
    covariance = centred @ np.linalg.solve(hessian, centred.T)
    np.testing.assert_allclose(
        found[3][0] @ found[3][0].T, covariance, atol=0.05 * covariance.max()
    )


@plain.may_warn("are upper limits")
def test_errors_and_limits_are_undone():
    _, vsini, extras = survey(30_000, 1)
    result = fit(vsini, **extras)
    assert result.diagnostics["converged"]
    assert cdf_error(result) < 0.02
    with pytest.warns(vc.VsiniWarning):
        assert cdf_error(fit(vsini)) > 3 * cdf_error(result)


@plain.may_warn("have no error")
@plain.may_warn("does not reproduce")
def test_values_below_zero_and_missing_or_zero_errors():
    rng = np.random.default_rng(2)
    errors = np.where(rng.random(20_000) < 0.2, 0, 30.0)
    vsini = vc.simulate(TRUTH, 20_000, errors=errors, rng=rng).vsini
    errors[(errors > 0) & (rng.random(20_000) < 0.4)] = np.nan
    assert vsini.min() < -30
    assert cdf_error(fit(vsini, errors=errors)) < 0.02
    np.testing.assert_array_equal(fit(np.abs(vsini), errors=np.nan).pdf, fit(np.abs(vsini)).pdf)


@plain.may_warn("are upper limits")
@plain.may_warn("does not reproduce")
def test_bands_hold_the_truth():
    held = []
    for seed in range(40):
        _, vsini, extras = survey(400, seed)
        result = fit(vsini, n_resamples=400, **extras)
        truth = TRUTH.pdf(result.velocity)
        inside = (result.pdf_band.low <= truth) & (truth <= result.pdf_band.high)
        held.append(inside[truth > 0.05 * truth.max()].mean())
        assert result.pdf.max() < 2 * truth.max()
        # Below the limits the data do allow a pile-up of stars at rest, and the band shows it.
        assert result.pdf_band.high[result.velocity > 35].max() < 3 * truth.max()
    assert 0.92 < np.mean(held) < 0.999


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("unit", [0.1, 0.25, 1, 3, 5, 16, 20])
@pytest.mark.parametrize("n", [40, 5000])
def test_one_unit_is_detected(n, unit, dtype):
    vsini = (np.round(vc.simulate(TRUTH, n, rng=0).vsini / unit) * unit).astype(dtype)
    assert rounding.detect(Tally.of(vsini.astype(float))) == ((0, unit),)


def test_unrounded_values_are_left_alone():
    for seed in range(100):
        vsini = plain.rayleigh_sample(10 + 20 * seed, seed)
        assert (
            rounding.detect(Tally.of(vsini)) == rounding.detect(Tally.of(np.tile(vsini, 3))) == ()
        )
        assert rounding.detect(Tally.of(np.round(10 * vsini))) == ((0, 1),)


def test_rounding_that_coarsens_with_speed():
    exact = vc.simulate(TRUTH, 20_000, rng=3).vsini
    unit = np.select([exact < 50, exact < 140], [1, 10], 20)
    vsini = np.round(exact / unit) * unit
    stated = fit(vsini, method=vc.Likelihood(rounding={0: 1, 50: 10, 140: 20}))
    assert np.abs(stated.pdf - TRUTH.pdf(stated.velocity)).max() < 0.06 * TRUTH.pdf(80)

    # Where the zones are not stated, they are smoothed as heaps, which costs some sharpness.
    found = vc.deconvolve(vsini, method="likelihood")
    assert found.diagnostics["resolution"] is not None
    assert np.abs(found.cdf - TRUTH.cdf(found.velocity)).max() < 0.015
    truth = TRUTH.pdf(found.velocity)
    is_held = (found.pdf_band.low <= truth) & (truth <= found.pdf_band.high)
    assert is_held[truth > 0.05 * truth.max()].mean() > 0.85


def test_rounding_can_be_stated_or_disabled():
    vsini = np.round(vc.simulate(TRUTH, 5000, rng=4).vsini / 20) * 20
    for stated in (20, {0: 20}):
        np.testing.assert_array_equal(
            fit(vsini, method=vc.Likelihood(rounding=stated)).pdf, fit(vsini).pdf
        )
    with pytest.warns(vc.VsiniWarning, match="does not reproduce|taken as upper limits"):
        disabled = fit(vsini, method=vc.Likelihood(rounding=None))
    assert disabled.diagnostics["rounding"] == ()
    assert cdf_error(disabled) > 3 * cdf_error(fit(vsini))
    with pytest.raises(ValueError, match="rounding must have"):
        vc.Likelihood(rounding=-1)


def test_many_limits_warn_of_an_unconstrained_shape():
    _, vsini, extras = survey(500, 5, floor=90)
    with pytest.warns(vc.VsiniWarning, match="below about 90 km/s.*unconstrained"):
        fit(vsini, **extras)


@plain.may_warn("are upper limits")
def test_zeros_without_an_error_are_unresolved_stars():
    vsini = vc.simulate(TRUTH, 5000, rng=6).vsini
    with pytest.warns(vc.VsiniWarning, match="taken as upper limits"):
        result = fit(np.where(vsini < 25, 0, vsini))
    assert cdf_error(result) < 0.04


@pytest.mark.parametrize("law", [None, vc.Cone(50, 25)], ids=repr)
@pytest.mark.parametrize("observation", ["clean", "rounded", "survey"])
@plain.may_warn("are upper limits")
def test_star_intervals_hold_the_truth(observation, law):
    stars, vsini, extras = survey(4000, 7, law=law)
    if observation != "survey":
        exact = stars.velocity * np.sin(np.radians(stars.inclination))
        vsini, extras = exact if observation == "clean" else np.round(exact / 15) * 15, {}
    found = vc.star_posteriors(fit(vsini, inclination=law, **extras), vsini, **extras)
    for truth, median, (low, high) in (
        (stars.velocity, found.velocity, found.velocity_interval),
        (stars.inclination, found.inclination, found.inclination_interval),
    ):
        assert 0.87 < np.mean((low <= truth) & (truth <= high)) < 0.93
        assert 0.46 < np.mean(truth < median) < 0.54


def test_star_posterior_of_a_maxwellian_has_a_closed_form():
    """Given y, the speed along the line of sight, sqrt(v^2 - y^2), is half-normal."""
    result = fit(stats.rayleigh(scale=8).ppf((np.arange(50_000) + 0.5) / 50_000))
    vsini = np.array([2.0, np.nan, 10, 20])
    found = vc.star_posteriors(result, vsini, confidence_level=0.8)
    along = stats.halfnorm(scale=8).ppf([[0.1], [0.5], [0.9]])
    speeds = found.velocity_interval.low, found.velocity, found.velocity_interval.high
    angles = found.inclination_interval.high, found.inclination, found.inclination_interval.low
    np.testing.assert_allclose(speeds, np.hypot(vsini, along), rtol=0.015)
    np.testing.assert_allclose(angles, np.degrees(np.arctan2(vsini, along)), atol=0.7)
    assert 500 <= vc.star_posteriors(result, [500.0]).velocity[0] < 700


@pytest.mark.parametrize("floor", [2, 5])
@plain.may_warn("taken as upper limits")
@plain.may_warn("are upper limits")
def test_zeros_below_a_floor_do_not_bias_the_mean(floor):
    stars = vc.simulate(stats.lognorm(1, scale=4), 4000, rng=0)
    result = fit(np.where(stars.vsini < floor, 0, stars.vsini))
    assert result.diagnostics["zero_limit"] == pytest.approx(floor, rel=0.05)
    assert result.mean() == pytest.approx(stars.velocity.mean(), rel=0.06)


@pytest.mark.parametrize("method", ["tikhonov", "likelihood"])
@plain.may_warn("are upper limits", "cannot use")
def test_a_stars_posterior_does_not_depend_on_its_company(method):
    _, vsini, extras = survey(300, 8)
    result = fit(vsini, method=method, **extras)
    for value, error in ((0, 0), (150, np.nan)):
        alone = vc.star_posteriors(result, [value], errors=[error])
        beside = vc.star_posteriors(result, [value, 100], errors=[error, 40])
        assert beside.velocity_interval.low[0] == pytest.approx(alone.velocity_interval.low[0])


@plain.may_warn("beyond the grid")
@plain.may_warn("does not reproduce")
def test_bands_below_a_cut_match_the_scatter_there():
    fits = [
        fit(vc.simulate(TRUTH, 400, rng=k).vsini, v_max=130, n_resamples=400) for k in range(40)
    ]
    width = np.mean([np.diff(result.mean_interval()) for result in fits])
    assert width == pytest.approx(3.92 * np.std([result.mean() for result in fits]), rel=0.35)
    assert min(result.cdf_band.low[-1] for result in fits) > 0.98


def test_bands_lean_towards_rougher_fits():
    roughness, shares = np.array([1.0, 2, 4, 1, 2]), np.array([0.4, 0.2, 0.1, 0.2, 0.1])
    fits = LaplaceMixture(None, shares, None, None, np.column_stack([[0, 0, 0, 1, 1], roughness]))
    for blur, tilt in ((0, 0), (0.2, 0.2), (9, 0.3)):
        scales = Scales(*np.ones(8))._replace(blur=blur)
        moved = np.array([0, 0.4, 0.2 * 2**tilt + 0.1 * 4**tilt, 0, 0.2 + 0.1 * 2**tilt])
        np.testing.assert_allclose(undersmoothed(fits, scales).probabilities, moved / moved.sum())


def test_the_mean_of_five_stars_is_clear_of_zero():
    assert fit([126.5, 3.3, 22.7, 18.4, 9.7], n_resamples=3000).mean_interval().low > 10


@plain.may_warn("are upper limits")
def test_the_share_of_limits_is_weighted():
    vsini, limits = plain.rayleigh_sample(100), np.arange(100) < 10
    result = fit(vsini, upper_limits=limits, weights=np.where(limits, 9, 1))
    assert result.diagnostics["limit_share"] == pytest.approx(0.5)


@pytest.mark.parametrize("n", [300, 30_000])
def test_stopping_hopeless_fits_early_leaves_the_average(n):
    sample = Sample(StarColumns(np.random.default_rng(0).lognormal(2, 0.7, n)))
    setup = FitSetup.of(sample, vc.Likelihood(), check_options("deconvolve"))
    likelihood = setup.log_likelihood()
    data = newton.Data(likelihood.response, likelihood.weights)
    scans = [
        newton.Posterior(data, model.local, model.mixing, model.offset, model.start).scan(
            model.prior_scales(model.roughness) ** -2, best=-np.inf, margin=6
        )
        for model in log_splines(setup.cells, likelihood.pilot())
    ]
    evidence, modes = (np.concatenate([scan[k] for scan in scans]) for k in (0, 2))
    assert np.ptp(evidence) > 30
    thorough = np.cumsum(special.softmax(evidence) @ modes)
    np.testing.assert_allclose(
        np.cumsum(fit_spline(likelihood, setup.cells).masses), thorough, atol=0.01 / n**0.5
    )
