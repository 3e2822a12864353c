"""Awkward input gives a valid result or a clear error, and results obey their symmetries."""

from contextlib import contextmanager

import numpy as np
import plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vsini_core as vc

awkward = st.one_of(
    st.floats(0, 500),
    st.floats(),
    st.integers(-3, 40).map(float),
    st.sampled_from([0, 1e-300, 1e-9, 1e9, 1e29, -9999]),
)
speeds = st.one_of(
    st.lists(st.floats(0, 500), min_size=5, max_size=40),
    st.lists(st.integers(-1, 9).map(float), min_size=5, max_size=40),
    st.builds(
        lambda n, seed, scale, odd: [*plain.rayleigh_sample(n, seed, scale), *odd],
        st.sampled_from([0, 5, 60, 600]),
        st.integers(0, 99),
        st.sampled_from([1e-6, 1, 100, 1e6]),
        st.lists(awkward, max_size=3),
    ),
)
laws = st.sampled_from(
    [None, vc.PowerLaw(-0.99), vc.PowerLaw(1e4), vc.Cone(0, 0.01), vc.Cone(40, 15)]
)


pytestmark = plain.may_warn("")  # Awkward input has every right to a warning.


def is_ordinary(vsini, errors=None, upper_limits=None, weights=None):
    """Stars that no function has a reason to refuse."""
    if len(vsini) < 5:
        return False
    columns = [np.asarray(column) for column in (vsini, errors, weights) if column is not None]
    in_range = all(((column >= 0) & (column <= 1e3)).all() for column in columns)
    even = weights is None or 0 < np.max(weights) / 1.5 < np.min(weights)
    detected = upper_limits is None or not np.any(upper_limits)
    return in_range and even and detected and np.ptp(vsini) > 1e-3


@contextmanager
def valid_or_refused(must_pass):
    """Only input with something wrong may be refused, and only in this package's own words."""
    try:
        yield
    except vc.VsiniError:
        if must_pass:
            raise


@st.composite
def samples(draw):
    vsini = draw(speeds)

    def column(entries):
        return draw(
            st.none()
            | st.lists(entries, min_size=1, max_size=3).map(lambda x: np.resize(x, len(vsini)))
        )

    return {
        "vsini": vsini,
        "errors": column(awkward),
        "upper_limits": column(st.booleans()),
        "weights": column(awkward),
    }


@pytest.mark.parametrize("method", plain.METHODS)
@pytest.mark.parametrize("examples", [10, plain.slow(150)])
def test_awkward_samples(method, examples):
    @settings(max_examples=examples)
    @given(samples(), laws)
    def check(sample, law):
        assert_valid_or_refused(method, sample, law)

    check()


def assert_valid_or_refused(method, sample, law):
    with valid_or_refused(is_ordinary(**sample) and (law is None or method != "cure")):
        result = vc.deconvolve(method=method, inclination=law, n_resamples=8, rng=0, **sample)
        plain.assert_proper(result)
        assert np.isfinite(
            [result.std(), *result.quantile([0, 1]), *result.quantile_interval(0.5)]
        ).all()


@settings(max_examples=300)
@given(
    st.sampled_from([*plain.METHODS, vc.Tikhonov(order=2), vc.TSVD(selective=True)]),
    st.dictionaries(
        st.sampled_from(["v_max", "bandwidth", "regularization", "confidence_level"]),
        awkward
        | st.floats(0, 1)
        | st.sampled_from([None, "gcv", "lcurve", "discrepancy", [1], True]),
        max_size=2,
    ),
    st.sampled_from([8, 9, 50]),
)
def test_awkward_options(method, options, cells):
    must_pass = not options
    options = {"v_max": 40.0} | options
    step = options["v_max"] / cells if isinstance(options["v_max"], float) else None
    with valid_or_refused(must_pass):
        vsini = plain.rayleigh_sample(40)
        plain.assert_proper(
            vc.deconvolve(vsini, method=method, step=step, n_resamples=8, **options)
        )


@settings(max_examples=150)
@given(
    st.lists(awkward | st.floats(0, 1), min_size=8, max_size=12),
    st.sampled_from(["iterative", "gcv", "lcurve", "discrepancy", 0, 0.1]),
    st.integers(0, 2),
    laws,
)
def test_awkward_densities(curve, rule, order, law):
    with valid_or_refused(all(0.01 < x < 500 for x in curve)):
        solved = vc.solve(curve, regularization=rule, order=order, inclination=law, noise=0.1)
        assert np.isfinite(solved.raw_pdf).all()
        assert np.isfinite(vc.project(curve, inclination=law)).all()
        assert np.isfinite(vc.regularization_curves(curve, order=order, inclination=law)).all()


@pytest.mark.slow
@settings(max_examples=60)
@given(samples())
def test_awkward_stars_in_the_other_functions(sample):
    vsini, weights = sample["vsini"], sample.pop("weights")
    with valid_or_refused(is_ordinary(vsini, weights=weights)):
        assert np.isfinite(vc.moments(vsini, weights=weights)).all()
        assert np.isfinite(vc.kde(vsini, weights=weights).pdf).all()
        assert 0 < vc.permutation_test(vsini, range(9), n_resamples=9, rng=0).pvalue <= 1
    with valid_or_refused(is_ordinary(**sample)):
        found = vc.star_posteriors(vc.deconvolve(range(30), n_resamples=0), **sample)
        np.testing.assert_array_equal(np.isnan(found.velocity), np.isnan(vsini))
        assert not (found.velocity_interval.low > found.velocity).any()
        assert not ((found.inclination < 0) | (found.inclination > 90)).any()


@pytest.mark.parametrize("method", plain.METHODS)
@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([30, 900]), st.floats(0.01, 100))
def test_order_and_scale_of_the_stars_do_not_matter(method, seed, n, scale):
    vsini = plain.rayleigh_sample(n, seed)
    options = {"method": method, "regularization": 0.01, "n_resamples": 0}
    first, second = vc.deconvolve(vsini, **options), vc.deconvolve(scale * vsini[::-1], **options)
    np.testing.assert_allclose(second.velocity, scale * first.velocity)
    np.testing.assert_allclose(second.cdf, first.cdf, atol=1e-7)
