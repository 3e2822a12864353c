import json
import pickle

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc

RNG = np.random.default_rng(0)
SINES = np.sqrt(1 - RNG.random(3000) ** 2)
CRITICAL = RNG.uniform(150, 600, 3000)
RATIO = stats.maxwell(scale=0.2)
VSINI = RATIO.rvs(3000, RNG) * CRITICAL * SINES
RADIUS = RNG.uniform(0.7, 2.5, 3000)
PERIOD = stats.lognorm(0.35, scale=9)
SLOW = 50.59 * RADIUS / PERIOD.rvs(3000, RNG) * SINES
NOISE = RNG.normal(size=3000)
QUICK = {"n_resamples": 200, "rng": 0}


def gap(result):
    return np.abs(result.cdf - RATIO.cdf(result.velocity)).max()


@pytest.fixture(scope="module")
def ratios():
    return vc.deconvolve(VSINI, relative_to=CRITICAL, method="likelihood", **QUICK)


@pytest.fixture(scope="module")
def periods():
    return vc.deconvolve_periods(SLOW + NOISE, errors=1, radius=RADIUS, **QUICK)


@pytest.mark.parametrize("method", plain.METHODS)
def test_every_method_gives_the_ratio(method):
    result = vc.deconvolve(VSINI, relative_to=CRITICAL, method=method, **QUICK)
    plain.assert_proper(result)
    assert (result.unit, "km/s" in repr(result)) == ("", False)
    assert gap(result) < 0.04


@plain.may_warn("taken as", "are upper limits", "is an extrapolation")
@pytest.mark.parametrize(
    ("vsini", "options"),
    [
        (VSINI + 30 * NOISE, {"errors": 30}),
        (VSINI.clip(70), {"upper_limits": VSINI < 70}),
        (50 * (VSINI / 50).round(), {}),
        (np.where(VSINI > 30, VSINI, np.nan), {"selection": (30, None)}),
    ],
)
def test_flaws_apply_in_km_per_s(vsini, options):
    result = vc.deconvolve(vsini, relative_to=CRITICAL, method="likelihood", **options, **QUICK)
    assert gap(result) < 0.04


def test_many_samples_and_units():
    units = pytest.importorskip("astropy.units")
    alone = vc.deconvolve(VSINI, relative_to=CRITICAL, n_resamples=0)
    in_metres = 1000 * CRITICAL * units.m / units.s
    (result,) = vc.deconvolve_many([VSINI], relative_to=[in_metres], n_resamples=0)
    assert result.mean() == pytest.approx(alone.mean())


def test_posteriors_are_in_km_per_s(ratios):
    stars = vc.star_posteriors(ratios, [60, 60], relative_to=[200, 500])
    truth = np.sqrt(60**2 + (0.2 * np.array([200, 500])) ** 2 * stats.chi2(1).median())
    np.testing.assert_allclose(stars.velocity, truth, rtol=0.08)
    with pytest.raises(ValueError, match="needs each star's relative_to"):
        vc.star_posteriors(ratios, [60])


def test_ratios_do_not_mix_with_speeds(ratios, tmp_path):
    speeds = vc.deconvolve(VSINI, n_resamples=0)
    with pytest.raises(ValueError, match="ratio"):
        vc.qq(ratios, speeds)
    with pytest.raises(ValueError, match="cannot share a file"):
        vc.save([ratios, speeds], tmp_path / "both.json")


def test_periods_follow_the_closed_form(periods):
    logs = np.log10(periods.period)
    truth = np.log(10) * periods.period * PERIOD.pdf(periods.period)
    assert periods.pdf.sum() * (logs[1] - logs[0]) == pytest.approx(1, abs=0.01)
    assert np.abs(periods.cdf - PERIOD.cdf(periods.period)).max() < 0.03
    held = (periods.pdf_band.low <= truth) & (truth <= periods.pdf_band.high)
    assert held[truth > 0.1].mean() > 0.9
    assert periods.to_scipy().mean() == pytest.approx(PERIOD.mean(), rel=0.03)
    low, high = periods.quantile_interval([0.1, 0.5, 0.9])
    assert ((low < PERIOD.ppf([0.1, 0.5, 0.9])) & (PERIOD.ppf([0.1, 0.5, 0.9]) < high)).all()


def test_errors_in_the_radii_are_taken_out():
    radius = RADIUS * np.exp(0.3 * NOISE)

    def width(**options):
        fit = vc.deconvolve_periods(SLOW, radius=radius, n_resamples=0, **options)
        return np.log(fit.quantile(0.84) / fit.quantile(0.16)) / 2

    assert width() == pytest.approx(np.hypot(0.35, 0.3), abs=0.04)
    assert width(radius_errors=0.3 * radius) == pytest.approx(0.35, abs=0.04)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"radius": -1}, "radius must be positive"),
        ({"radius": np.full(3000, np.nan)}, "no star has both"),
        ({"radius_errors": 5}, "not percent"),
        ({"method": "lucy"}, "likelihood"),
        ({"v_max": 50}, "v_max is not an option"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(vc.VsiniError, match=words):
        vc.deconvolve_periods(SLOW, **{"radius": RADIUS} | change)


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_files_load_back_whole(periods, ratios, suffix, tmp_path):
    pytest.importorskip("astropy")
    for result in (periods, ratios):
        vc.save(result, tmp_path / f"r.{suffix}", overwrite=True)
        for copy in (vc.load(tmp_path / f"r.{suffix}"), pickle.loads(pickle.dumps(result))):
            plain.assert_same_result(copy, result)
            assert not copy.pdf_band.low.flags.writeable


def test_files_carry_the_units(periods, ratios, tmp_path):
    table = pytest.importorskip("astropy.table").Table
    for result, axis, units in (
        (periods, "period", ("d", "1/dex")),
        (ratios, "velocity", (None,) * 2),
    ):
        for name in ("r.ecsv", "r.json"):
            vc.save(result, tmp_path / name, overwrite=True)
        written = table.read(tmp_path / "r.ecsv")
        assert (written[axis].unit, written["pdf"].unit) == units
        stated = json.loads((tmp_path / "r.json").read_text())["units"]
        assert (stated.get(axis), stated.get("pdf")) == units


def test_axes_carry_the_units(periods, ratios):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    first, second, third, fourth = figure.subplots(4)
    vc.plot.pdf(ratios, ax=first)
    vc.plot.cdf(ratios, ax=second)
    vc.plot.projection(ratios, VSINI, relative_to=CRITICAL, ax=third)
    assert not any("km" in ax.get_xlabel() + ax.get_ylabel() for ax in (first, second, third))
    assert vc.plot.periods(periods, ax=fourth).get_xlabel() == "Rotation period (days)"


@plain.may_warn("too few values near 1.7")  # The table has no v sin i below 1.7 km/s.
def test_the_peak_of_masuda_2022(catalogs):
    catalog = vc.read_catalog(catalogs / "masuda2022.csv", keep=["rad", "rade"])
    radii = {"radius": catalog.extra["rad"], "radius_errors": catalog.extra["rade"]}
    fit = vc.deconvolve_periods(catalog.vsini, errors=1, **radii, **QUICK)
    assert np.log10(fit.period[fit.pdf.argmax()]) == pytest.approx(1.09, abs=0.06)
