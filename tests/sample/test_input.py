"""What `deconvolve` accepts, what it refuses, and the grid that it chooses."""

import numpy as np
import plain
import pytest

import vsini_core as vc
from vsini_core._sample.columns import CHUNK

WHOLE = plain.rayleigh_sample(80, scale=50).round()


def fit(vsini, **options):
    return vc.deconvolve(vsini, **{"n_resamples": 50, "rng": 0} | options)


def read_only(values):
    copy = values.copy()
    copy.flags.writeable = False
    return copy


FORMS = {
    "list": np.ndarray.tolist,
    "tuple": tuple,
    "integers": lambda x: x.astype(np.int16),
    "unsigned": lambda x: x.astype(np.uint32),
    "float32": lambda x: x.astype(np.float32),
    "big-endian": lambda x: x.astype(">f8"),
    "big-endian float32": lambda x: x.astype(">f4"),
    "strided": lambda x: np.repeat(x, 3)[::3],
    "backwards": lambda x: x[::-1].copy()[::-1],
    "unaligned": lambda x: np.frombuffer(b"." + x.tobytes(), offset=1),
    "read-only": read_only,
    "object": lambda x: x.astype(object),
    "masked": lambda x: np.ma.masked_equal(np.append(x, -9999), -9999),
    "NaN": lambda x: np.append(np.nan, x),
    "None": lambda x: [*x, None],
}


@pytest.mark.parametrize("method", ["tikhonov", "likelihood"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answer(form, method):
    found, expected = fit(FORMS[form](WHOLE), method=method), fit(WHOLE, method=method)
    assert found.n_stars == 80
    np.testing.assert_array_equal(found.pdf, expected.pdf)
    np.testing.assert_array_equal(found.pdf_band, expected.pdf_band)


@pytest.mark.parametrize("form", ["big-endian float32", "masked"])
def test_long_samples_convert_chunk_by_chunk(form):
    whole = plain.rayleigh_sample(CHUNK + 5000, scale=50).round()
    np.testing.assert_allclose(fit(FORMS[form](whole)).pdf, fit(whole).pdf, atol=1e-12)


@pytest.mark.parametrize("dtype", ["float64", "Float32", "Int64", "object"])
def test_pandas(dtype):
    pandas = pytest.importorskip("pandas")
    series = pandas.Series([*WHOLE, None], index=["unit", "mask", *range(79)], dtype=dtype)
    np.testing.assert_array_equal(fit(series).pdf, fit(WHOLE).pdf)
    limits = pandas.Series([*(WHOLE < 20), None], dtype="boolean")
    found = fit(series, upper_limits=limits, method="likelihood")
    np.testing.assert_array_equal(
        found.pdf, fit(WHOLE, upper_limits=WHOLE < 20, method="likelihood").pdf
    )


def test_astropy_units_and_masks():
    u = pytest.importorskip("astropy.units")
    from astropy.table import Column, MaskedColumn
    from astropy.utils.masked import Masked

    metres, mask = np.append(WHOLE * 1000, 1), np.arange(81) == 80
    expected = fit(WHOLE, step=2, v_max=300, bandwidth=12)
    for given in (
        metres[:-1] * u.m / u.s,
        list(metres[:-1] * u.m / u.s),
        Column(WHOLE),
        MaskedColumn(metres, mask=mask, unit="m/s"),
        Masked(metres * u.m / u.s, mask=mask),
    ):
        found = fit(
            given, step=2e3 * u.m / u.s, v_max=300 * u.km / u.s, bandwidth=12e5 * u.cm / u.s
        )
        np.testing.assert_allclose(found.pdf, expected.pdf, atol=1e-12)
    noisy = [fit(WHOLE, errors=errors, method="likelihood") for errors in (5, 5e3 * u.m / u.s)]
    np.testing.assert_allclose(noisy[0].pdf, noisy[1].pdf, atol=1e-12)
    assert vc.Cone(np.pi / 2 * u.rad, 20 * u.deg) == vc.Cone(90, 20)
    for unit in (u.kg, u.dex(u.km / u.s)):
        with pytest.raises(ValueError, match="not a multiple of km/s"):
            fit(WHOLE / 100 * unit)


@pytest.mark.parametrize("method", plain.METHODS)
@pytest.mark.parametrize(
    "vsini",
    [
        [0, 0, 0, 1, 2, 5, 9],
        [0] * 90 + [3, 4, 5, 8, 20],
        [2] * 80 + [1, 3, 7, 9, 30],
        [5] * 999 + [6],
        [-1.2, -0.1, 0.5, 2, 3, 4, 6, 11],
        [1, 2, 3, 4, 5],
        1e-4 * plain.rayleigh_sample(50),
        1000 + plain.rayleigh_sample(50) / 100,
    ],
)
@plain.may_warn("taken as upper limits", "widened", "does not reproduce", "ringing")
@plain.may_warn("are upper limits", "may be blanks", "too coarsely", "share the")
@plain.may_warn("share one")
@plain.may_warn("gives no chance")
def test_awkward_samples_give_proper_results(vsini, method):
    result = fit(vsini, method=method)
    plain.assert_proper(result)
    least = 0.5 if result.diagnostics.get("floor") else 0.8  # A pile is then upper limits.
    assert least * np.mean(vsini) < result.mean() < 2.5 * np.mean(vsini) + 0.1 * np.max(vsini)


@pytest.mark.parametrize(
    ("vsini", "words"),
    [
        ([], "empty"),
        ([1, 2], "too few"),
        ([np.nan] * 9, "too few stars: 0 of 9"),
        ([3.0] * 20, "constant"),
        ([1, 2, 3, 4, np.inf], "infinite"),
        ([1, 2, 3, 4, -np.inf], "infinite"),
        ([1, 2, 3, 4, 1e300], "fill value"),
        (np.ones((5, 2)), "1-D"),
        (5.0, "1-D"),
        ([[1, 2], [3]], "1-D"),
        ([*WHOLE, -9999], "-9999.*sentinel"),
        ([*WHOLE, -99], "-99.*sentinel"),
        ([*WHOLE] + [-999.9] * 500, "sentinel"),
        (-WHOLE, "no positive value"),
        (["1", "2", "3", "4", "5"], "text"),
        ("stars.csv", "text"),
        (vc.Catalog(WHOLE), "not a whole table"),
        (WHOLE + 1j, "complex"),
        (WHOLE > 50, "bool"),
    ],
)
def test_unusable_samples_name_the_cause(vsini, words):
    with pytest.raises((ValueError, TypeError), match=words) as caught:
        fit(vsini)
    assert isinstance(caught.value, vc.VsiniError)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "mcmc"}, "method must be one of"),
        ({"step": 0}, "step must be positive"),
        ({"step": np.nan}, "step must be finite"),
        ({"step": 1e-6}, "limits of 8 to 4096"),
        ({"step": 1e-9, "v_max": 1e9}, "limits of 8 to 4096"),
        ({"step": 100, "v_max": 200}, "2 cells"),
        ({"v_max": 5}, "most stars lie beyond"),
        ({"v_max": 5, "method": "likelihood"}, "most stars lie beyond"),
        ({"bandwidth": -1}, "bandwidth must be positive"),
        ({"bandwidth": "scott"}, "bandwidth must be one of"),
        ({"bandwidth": 1e-4}, "too narrow"),
        ({"regularization": -1}, "regularization must be"),
        ({"regularization": "best"}, "regularization must be one of"),
        ({"regularization": 1e12}, "total mass"),
        ({"n_resamples": -1}, "at least 0"),
        ({"n_resamples": 1}, "at least 2"),
        ({"n_resamples": 10**9}, "limit of 1000000"),
        ({"n_resamples": 10**6, "step": 0.1, "v_max": 400}, "limit of 2 GiB"),
        ({"n_resamples": 2.5}, "must be an integer"),
        ({"confidence_level": 95}, "between 0 and 1"),
        ({"workers": 0}, "workers"),
        ({"rng": "abc"}, "rng"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"inclination": 45}, "inclination must be"),
        ({"weights": np.ones(3)}, "3 entries for 80 stars"),
        ({"weights": -np.ones(80)}, "not negative"),
        ({"weights": np.zeros(80)}, "positive weight"),
        ({"weights": [1e9] + [1] * 79}, "effective stars"),
        ({"errors": -1}, "not negative"),
        ({"upper_limits": WHOLE}, "True or False"),
        ({"upper_limits": np.ones(80, bool)}, "every star is an upper limit"),
        ({"method": vc.Tikhonov(prior=[1, 2])}, "prior has 2 values"),
        ({"method": vc.TSVD(rank=3), "regularization": 0.1}, "not both"),
    ],
)
def test_senseless_options_name_the_cause(options, words):
    with pytest.raises((ValueError, TypeError), match=words) as caught:
        fit(WHOLE, **options)
    assert isinstance(caught.value, vc.VsiniError)


def test_stars_left_out_are_counted_or_refused():
    vsini, weights = np.append(WHOLE, [np.nan, 5, 5]), np.append(np.ones(81), [0, np.nan])
    result = fit(vsini, weights=weights)
    assert (result.n_stars, result.diagnostics["n_omitted"]) == (80, 3)
    with pytest.raises(ValueError, match="star 80 has a NaN"):
        fit(vsini, nan_policy="raise")


@pytest.mark.parametrize("method", ["tikhonov", "likelihood"])
@pytest.mark.parametrize(("n", "outlier"), [(30, 1e5), (300, 9999), (300, 1e12), (100_000, 1e6)])
def test_one_far_outlier_is_set_aside(method, n, outlier):
    vsini = plain.rayleigh_sample(n)
    with pytest.warns(vc.VsiniWarning, match="1 star.*beyond the grid"):
        result = fit(np.append(vsini, outlier), method=method)
    assert len(result.velocity) <= 512
    assert result.diagnostics["mass_outside"] == pytest.approx(1 / (n + 1))
    assert result.mean() == pytest.approx(fit(vsini, method=method).mean(), rel=0.02)


@plain.may_warn("too coarse")
def test_the_likelihood_keeps_an_outlier_that_v_max_covers():
    result = fit(np.append(plain.rayleigh_sample(300), 9999), method="likelihood", v_max=12_000)
    assert result.diagnostics["n_outside"] == 0
    assert result.fraction_above(1000) == pytest.approx(1 / 301, rel=0.7)


def test_default_grid_resolves_the_bandwidth_of_a_long_tail():
    vsini = np.random.default_rng(0).lognormal(1, 1, 1500)
    result = fit(vsini)
    assert result.step <= result.bandwidth / 2
    assert result.velocity[-1] > vsini.max()


@plain.may_warn("ringing")
def test_a_second_population_is_no_outlier():
    vsini = np.append(plain.rayleigh_sample(900, scale=0.5), plain.rayleigh_sample(100, scale=150))
    with pytest.warns(vc.VsiniWarning, match="widened"):
        result = fit(vsini)
    assert result.mean() == pytest.approx(vc.moments(vsini)[0], rel=0.05)


def test_a_given_grid_is_kept():
    np.testing.assert_array_equal(fit(WHOLE, step=2, v_max=610).velocity, np.arange(1, 610, 2))
    assert len(fit(WHOLE, step=700 / 300, v_max=700).velocity) == 300
