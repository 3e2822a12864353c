import dataclasses
import pickle

import numpy as np
import plain
import plain_axes
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_axes import SPEED
from scipy import stats

import vsini_core as vc
from vsini_core._native import inclination as kernel

STAR = {"errors": 0.5, "period": 5.0, "period_errors": 0.1, "radius": 1.0, "radius_errors": 0.04}


def angles_of(stars):
    return np.array([stars.inclination, *stars.inclination_interval])


def test_the_example_of_copsi():
    star = vc.inclinations(
        0, errors=0.9, period=90, period_errors=5, radius=4.67, radius_errors=0.25
    )
    assert isinstance(star.inclination, float)
    assert star.inclination == pytest.approx(26.7, abs=0.15)


@pytest.mark.parametrize("side", [0, 1, -1])
@pytest.mark.parametrize(
    ("vsini", "error", "of_radius", "of_period"),
    [
        (6, 0.5, 0.04, 0.001),
        (9.8, 0.2, 0.02, 0.02),
        (11, 1, 0.05, 0.1),
        (1, 0.1, 0.1, 0.05),
        (-0.5, 2, 0.03, 0.15),
        (4, 0.3, 0.02, 0.2),
        (2.5, 0.4, 0.28, 0.05),
    ],
)
def test_against_a_dense_integral(vsini, error, of_radius, of_period, side):
    period = SPEED / 10
    star = vc.inclinations(
        vsini,
        errors=error,
        period=period,
        period_errors=of_period * period,
        radius=1,
        radius_errors=of_radius,
        upper_limits=side == 1,
        lower_limits=side == -1,
    )
    expected = plain_axes.dense_quantiles(
        [0.5, 0.025, 0.975], vsini, error, 1, of_radius, period, of_period * period, side
    )
    np.testing.assert_allclose(angles_of(star), expected, atol=0.1)


def test_a_prior_against_a_dense_integral():
    def prior(angles):
        return np.sin(angles) * np.i0(12 * np.sin(angles))

    expected = plain_axes.dense_quantiles([0.5, 0.025, 0.975], 6, 2, 1, 0.04, 5, 0.1, prior=prior)
    for law in (vc.Fisher(12), prior):
        star = vc.inclinations(6, **STAR | {"errors": 2}, inclination=law)
        np.testing.assert_allclose(angles_of(star), expected, atol=0.05)


def test_closed_forms():
    # A sharp limit at half the speed leaves cos i uniform above cos 30 degrees.
    limit = vc.inclinations(SPEED / 2, period=1, radius=1, upper_limits=True, errors=np.nan)
    assert limit.cos_inclination == pytest.approx((1 + np.sqrt(3) / 2) / 2, abs=1e-4)
    assert limit.cos_inclination_interval.low < limit.cos_inclination
    with pytest.warns(vc.VsiniWarning, match="no error for 1 star"):
        exact = vc.inclinations(SPEED / 2, period=1, radius=1)
    np.testing.assert_allclose(angles_of(exact), 30, atol=1e-3)
    narrow = vc.inclinations(6, **STAR, inclination=vc.Cone(70, 0.01))
    np.testing.assert_allclose(angles_of(narrow), 70, atol=0.01)


@pytest.mark.parametrize("kappa", [0, 10])
def test_intervals_hold_simulated_truths(kappa):
    rng = np.random.default_rng(kappa)
    true = plain_axes.fisher_angles(kappa, 10_000, rng)
    stars = plain_axes.observe(true, rng, of_period=0.06)
    stars |= {"upper_limits": stars["vsini"] < 8, "vsini": np.maximum(stars["vsini"], 8)}
    found = vc.inclinations(**stars, inclination=vc.Fisher(kappa), confidence_level=0.68)
    low, high = np.radians(found.inclination_interval)
    assert np.mean(true < low) == pytest.approx(0.16, abs=0.012)
    assert np.mean(true > high) == pytest.approx(0.16, abs=0.012)
    assert found.too_fast.mean() < 0.002


def test_too_fast_is_three_sigma_above_the_equator():
    star = {"errors": 3, "period": SPEED / 100, "radius": 1, "radius_errors": 0.04}
    upper, lower = [False, False, True, False], [False, False, False, True]
    found = vc.inclinations(
        [114.9, 115.1, 200, 200], **star, upper_limits=upper, lower_limits=lower
    )
    assert found.too_fast.tolist() == [False, True, False, True]


def test_densities_match_the_quantiles():
    stars = vc.inclinations([3, np.nan, 9], **STAR, inclination=vc.Fisher(3, 50))
    middles = (np.arange(4000) + 0.5) / 4000
    for density, points, median in (
        (stars.pdf, 90 * middles, stars.inclination),
        (stars.cos_pdf, middles, stars.cos_inclination),
    ):
        masses = density(points) * (points[1] - points[0])
        assert np.isnan(masses[1]).all()
        np.testing.assert_allclose(masses.sum(axis=1)[::2], 1, atol=3e-3)
        np.testing.assert_allclose(
            (masses * (points < median[:, None])).sum(1)[::2], 0.5, atol=6e-3
        )
    assert vc.inclinations(3, **STAR).pdf([10, 20]).shape == (2,)


@pytest.mark.parametrize("name", ["vsini", *STAR])
@plain.may_warn("missing error")
def test_a_missing_input_keeps_its_place(name):
    columns = {"vsini": [3.0, 5.0, 7.0], **STAR}
    expected = angles_of(vc.inclinations(**columns))
    expected[:, 1] = np.nan
    columns[name] = np.ma.MaskedArray(np.broadcast_to(columns[name], 3), [0, 1, 0])
    np.testing.assert_array_equal(angles_of(vc.inclinations(**columns)), expected)


def test_a_zero_without_an_error_is_not_pole_on():
    with pytest.warns(vc.VsiniWarning, match="zero or less"):
        found = vc.inclinations([0, 5], **STAR | {"errors": None})
    assert np.isnan(found.inclination).tolist() == [True, False]


def test_units_are_converted():
    u = pytest.importorskip("astropy.units")
    star = vc.inclinations(
        6000 * u.m / u.s,
        errors=0.5,
        period=120 * u.h,
        period_errors=[2.4 * u.h],
        radius=695_700 * u.km,
        radius_errors=0.04 * u.Rsun,
    )
    np.testing.assert_allclose(angles_of(star), angles_of(vc.inclinations(6, **STAR)))
    with pytest.raises(vc.VsiniError, match="period has the unit 'km'"):
        vc.inclinations(6, **STAR | {"period": 5 * u.km})


def test_differential_rotation_against_simulated_spots():
    rng = np.random.default_rng(0)
    true = plain_axes.fisher_angles(0, 5000, rng)
    stars = plain_axes.observe(true, rng, error=0.2, of_radius=0.01, of_period=0.001)
    stars["period"] /= 1 - 0.3 * np.sin(np.radians(rng.uniform(0, 40, 5000))) ** 2
    held = []
    for shear in (0, 0.3):
        found = vc.inclinations(**stars, differential_rotation=shear, confidence_level=0.9)
        low, high = np.radians(found.inclination_interval)
        held.append(np.mean((low < true) & (true < high)))
    assert held[0] < 0.7
    assert held[1] == pytest.approx(0.9, abs=0.025)


def sizes(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    vsini=sizes(1e-6, 1e6),
    period=sizes(1e-5, 1e5),
    errors=st.tuples(*[st.just(0.0) | sizes(1e-8, 30)] * 3),
    side=st.sampled_from([0, 1, -1]),
    law=st.sampled_from([None, vc.Fisher(1e4, 0), vc.Cone(40, 1), vc.PowerLaw(-0.9)]),
)
@plain.may_warn("no error for", "over a third")
def test_any_star_gets_ordered_angles_that_scaling_keeps(vsini, period, errors, side, law):
    def angles(factor):
        return angles_of(
            vc.inclinations(
                factor * vsini,
                errors=factor * errors[0] * vsini,
                period=period,
                period_errors=errors[1] * period,
                radius=factor,
                radius_errors=factor * errors[2],
                upper_limits=side == 1,
                lower_limits=side == -1,
                inclination=law,
            )
        )

    median, low, high = found = angles(1)
    assert 0 <= low <= median <= high <= 90
    np.testing.assert_allclose(angles(4), found, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"vsini": []}, "empty"),
        ({"vsini": [[1, 2]]}, "1-D"),
        ({"vsini": [np.inf]}, "infinite"),
        ({"vsini": [-999]}, "sentinel"),
        ({"vsini": "fast"}, "text"),
        ({"period": 0}, "period must be positive"),
        ({"period": None}, "period must be a number"),
        ({"period": [1, 2, 3]}, "3 entries for 2 stars"),
        ({"radius": [1, -99]}, "radius must be positive"),
        ({"radius_errors": -0.1}, "radius_errors must be 0"),
        ({"period_errors": np.inf}, "period_errors must be 0"),
        ({"differential_rotation": 20}, "differential_rotation"),
        ({"confidence_level": 95}, "confidence_level"),
        ({"inclination": 60}, "inclination must be"),
    ],
)
def test_refusals(change, cause):
    with pytest.raises(vc.VsiniError, match=cause):
        vc.inclinations(**{"vsini": [5, 6], **STAR} | change)


def test_the_result_is_frozen_and_picklable():
    stars = vc.inclinations([3, 9], **STAR)
    copy = pickle.loads(pickle.dumps(stars))
    np.testing.assert_array_equal(copy.pdf([30]), stars.pdf([30]))
    with pytest.raises(ValueError, match="read-only"):
        copy.inclination_interval.low[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        copy.too_fast = None


def test_the_kernel_checks_shapes():
    ends = np.array([0.0, 1.0])
    with pytest.raises(ValueError, match="ten columns"):
        kernel.log_likelihoods(np.ones((2, 5)), ends)
    with pytest.raises(ValueError, match="two or more nodes"):
        kernel.posteriors(np.ones((2, 10)), ends, ends[:1], ends)


def test_workers_change_nothing():
    rng = np.random.default_rng(0)
    stars = plain_axes.observe(plain_axes.fisher_angles(4, 9000, rng), rng)
    alone, shared = (vc.inclinations(**stars, workers=count).inclination for count in (1, 3))
    np.testing.assert_array_equal(alone, shared)


@pytest.mark.parametrize(("error", "of_radius"), [(0.3, 0.02), (0.0, 0.0), (2.5, 0.04)])
def test_a_rounded_value_is_the_mean_over_its_interval(error, of_radius):
    star = {"errors": error, "period": SPEED / 20, "radius": 1, "radius_errors": of_radius}
    rounded = vc.inclinations(12, **star, method=vc.Likelihood(rounding=4))
    cosines = (np.arange(20_000) + 0.5) / 20_000
    true = 20 * np.sqrt(1 - cosines**2)
    noise = stats.norm(true, np.hypot(error, of_radius * true) + 1e-9)
    below = np.cumsum(noise.cdf(14) - noise.cdf(10))
    expected = np.degrees(np.arccos(np.interp([0.5, 0.975, 0.025], below / below[-1], cosines)))
    np.testing.assert_allclose(angles_of(rounded), expected, atol=0.06)


@plain.may_warn("looks like a")
def test_piles_and_rounding_are_found_in_a_table():
    rng = np.random.default_rng(0)
    true = plain_axes.fisher_angles(0, 6000, rng)
    stars = plain_axes.observe(true, rng, error=0.5)
    stars["vsini"] = (4 * (stars["vsini"] / 4).round()).clip(8, 40)
    unmodelled = vc.Likelihood(rounding=None, floor=None, ceiling=None)
    held = []
    for method in (None, unmodelled):
        found = vc.inclinations(**stars, method=method, confidence_level=0.9)
        low, high = np.radians(found.inclination_interval)
        held.append(np.mean((low < true) & (true < high)))
    assert held[0] == pytest.approx(0.9, abs=0.015)
    assert held[1] < 0.6


def test_a_stated_floor_makes_one_star_a_limit():
    stated = vc.inclinations(4, **STAR, method=vc.Likelihood(floor=4))
    assert stated.inclination == vc.inclinations(4, **STAR, upper_limits=True).inclination
