"""Peaks of simulated populations, whose true peaks are known."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import vsini_core as vc
from vsini_core._cli import main
from vsini_core._fitting.mixture import LaplaceMixture
from vsini_core._results.peaks import peaks_from_draws, splitting

pytestmark = pytest.mark.filterwarnings("ignore::vsini_core.VsiniWarning")

MAXWELL = [(1, stats.maxwell(scale=50))]
TWO = [(0.4, stats.norm(60, 12)), (0.6, stats.norm(200, 25))]
THREE = [(0.25, stats.norm(40, 8)), (0.35, stats.norm(150, 20)), (0.4, stats.norm(300, 30))]
METHODS = ["likelihood", "tikhonov", "tsvd", "lucy", "cure"]


def stars(parts, n, seed=0):
    return vc.simulate(parts, n, rng=seed).vsini


def fit(vsini, method="likelihood", **options):
    return vc.deconvolve(vsini, method=method, **{"rng": 0, "n_resamples": 300} | options)


def assert_holds(peaks, speeds):
    assert len(peaks) == len(speeds)
    for peak, speed in zip(peaks, speeds, strict=True):
        assert peak.low <= speed <= peak.high
        assert peak.low <= peak.value <= peak.high


@pytest.mark.parametrize("method", [*METHODS, vc.Parametric("normal+normal")], ids=str)
def test_two_peaks_are_found_and_placed(method):
    peaks = fit(stars(TWO, 1500), method).peaks()
    assert_holds(peaks, [60, 200])
    assert [peak.value for peak in peaks] == pytest.approx([60, 200], abs=10)
    assert all(peak.high - peak.low < 60 for peak in peaks)


@pytest.mark.parametrize("method", ["likelihood", "tikhonov"])
@pytest.mark.parametrize(
    ("parts", "speeds"),
    [
        (THREE, [40, 150, 300]),
        ([(1, stats.expon(scale=40))], [0]),
        ([(0.5, stats.norm(4, 0.8)), (0.5, stats.norm(200, 40))], [4, 200]),
        ([(0.5, stats.norm(130, 25)), (0.5, stats.norm(210, 25))], [130.5, 209.5]),
    ],
)
def test_awkward_populations(method, parts, speeds):
    assert_holds(fit(stars(parts, 30_000), method).peaks(), speeds)


@pytest.mark.parametrize(
    "options",
    [{}, *({"method": "tikhonov", "bandwidth": rule} for rule in ("auto", "silverman", 2))],
    ids=str,
)
def test_bumps_of_noise_are_no_peaks(options):
    tail = [(1, stats.lognorm(0.8, scale=20))]
    fits = [fit(stars(tail, 150, seed), **options) for seed in range(15)]
    assert [len(result.peaks()) for result in fits] == [1] * 15
    assert sum(peak.low <= 10.5 <= peak.high for (peak,) in map(vc.Result.peaks, fits)) >= 13


@pytest.mark.parametrize("method", ["likelihood", "tikhonov"])
def test_a_flat_top_is_one_peak(method):
    for seed in range(4):
        assert len(fit(stars([(1, stats.uniform(50, 250))], 20_000, seed), method).peaks()) == 1


@pytest.mark.parametrize("bandwidth", ["auto", "silverman"])
def test_the_comb_of_rounded_values_is_one_peak(bandwidth):
    rounded = 12 * np.round(stars(MAXWELL, 5000) / 12)
    assert len(fit(rounded, "tikhonov", bandwidth=bandwidth).peaks()) == 1


def test_a_peak_beside_a_blurred_edge_is_held():
    held = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        vsini = rng.normal(stars([(1, stats.beta(5, 1.5, scale=400))], 1000, rng), 50)
        held += any(peak.low <= 355.6 <= peak.high for peak in fit(vsini, errors=50).peaks())
    assert held >= 7


@pytest.mark.parametrize("method", ["likelihood", "tikhonov"])
def test_a_peak_behind_limits_or_at_a_cut_is_no_second_one(method):
    vsini = stars(TWO, 3000)
    (peak,) = fit(vsini.clip(70), method, upper_limits=vsini < 70).peaks()
    # A KDE takes the limits as exact, and their pile can swamp the rest.
    assert peak.low < 200 < peak.high or (method == "tikhonov" and peak.low == 0)
    assert_holds(fit(vsini.clip(0, 170), method, lower_limits=vsini > 170).peaks(), [60])
    assert_holds(fit(vsini, method, selection=(62, None)).peaks(), [200])
    assert_holds(fit(vsini, method, selection=(15, None)).peaks(), [60, 200])


@pytest.mark.parametrize("method", ["likelihood", "tikhonov"])
def test_a_lone_hidden_peak_has_an_open_interval(method):
    vsini = stars(MAXWELL, 1000)
    (hidden,) = fit(vsini.clip(90), method, upper_limits=vsini < 90).peaks()
    assert hidden.low == 0
    assert hidden.high >= 89
    (at_cut,) = fit(vsini, method, selection=(90, None)).peaks()
    assert at_cut.low == 90


def test_a_second_peak_whose_interval_reaches_a_cut_is_not_claimed():
    result = fit(stars(TWO, 300), selection=(10, None))
    fast = vc.Parameter(200, 190, 210)
    for low, count in ((10, 1), (18, 2)):
        peaks = [vc.Parameter(20, low, 28), fast]
        assert len(splitting.reportable_peaks(peaks, (15, np.inf), result)) == count


def test_a_formula_has_its_own_peak():
    vsini = stars(MAXWELL, 400)
    result = fit(vsini, vc.Parametric("maxwell"))
    expected = np.sqrt(2) * np.array(result.parameters["scale"])
    assert result.peaks()[0] == pytest.approx(expected, rel=0.03)
    (flat,) = fit(vsini, vc.Parametric(stats.uniform(0, 250))).peaks()
    assert (flat.low, flat.high) == pytest.approx((0, 250), abs=5)


def test_a_needless_component_is_no_second_peak():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        vsini = rng.normal(stars([(1, stats.norm(200, 20))], 300, rng), 30)
        assert_holds(fit(vsini, vc.Parametric("normal+normal"), errors=30).peaks(), [200])


@pytest.mark.parametrize(
    ("ratio", "scatter", "count"),
    [(0.2, 0.5, 2), (0.75, 0.5, 1), (0.7, 0.02, 2), (0.9, 0.01, 1), (0.45, 3, 1)],
)
def test_a_dip_must_be_likely_and_deep_or_else_certain(ratio, scatter, count):
    """The middle third of a flat density is lower by a ratio, whose log has this scatter."""
    result = fit(stars([(1, stats.uniform(0, 300))], 300), v_max=300)
    in_dip = np.repeat([0, 1, 0], 10)
    masses = ratio**in_dip / (ratio**in_dip).sum()
    factors = (scatter * in_dip).astype(np.float32)[None, :, None]
    mixture = LaplaceMixture(np.linspace(0, 300, 31), np.ones(1), masses[None], factors)
    assert len(peaks_from_draws(mixture, result)) == count


@pytest.mark.parametrize("method", ["likelihood", "tikhonov"])
def test_the_level_sets_the_intervals_but_not_the_count(method):
    for seed in range(6):
        vsini = stars(MAXWELL, 100, seed)
        (narrow,), (wide,) = (fit(vsini, method, confidence_level=c).peaks() for c in (0.3, 0.99))
        assert narrow.high - narrow.low < 0.8 * (wide.high - wide.low)


def test_without_bands_there_are_no_peaks():
    with pytest.raises(ValueError, match="has no bands"):
        fit(stars(TWO, 100), n_resamples=0).peaks()


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_files_and_pickles_keep_the_peaks(suffix, tmp_path):
    pytest.importorskip("astropy")
    results = [fit(stars(TWO, 300), method) for method in ("likelihood", "tikhonov")]
    vc.save(results, tmp_path / f"results.{suffix}")
    for result, loaded in zip(results, vc.load(tmp_path / f"results.{suffix}"), strict=True):
        assert loaded.peaks() == result.peaks()
        assert loaded.diagnostics.keys() == result.diagnostics.keys()
        for each in (result, loaded):
            assert pickle.loads(pickle.dumps(each)).peaks() == result.peaks()


def test_a_file_of_many_results_leaves_the_peaks_to_the_bands(tmp_path):
    pytest.importorskip("astropy")
    result = fit(stars(TWO, 1500))
    vc.save([result] * 21, tmp_path / "many.ecsv")
    loaded = vc.load(tmp_path / "many.ecsv")[20]
    assert loaded.peaks() != result.peaks()
    assert_holds(loaded.peaks(), [60, 200])


@pytest.mark.parametrize("version", [1, 2])
def test_older_files_have_peaks_from_their_bands(version):
    pytest.importorskip("astropy")
    loaded = vc.load(Path(__file__).parents[1] / "data" / f"format-{version}.ecsv").values()
    results = [each.at(1.5) if isinstance(each, vc.Trend) else each for each in loaded]
    banded = [each for each in results if getattr(each, "pdf_band", None)]
    assert banded
    for result in banded:
        (peak,) = result.peaks()
        assert peak.low <= result.velocity[result.pdf.argmax()] <= peak.high


def test_a_likelihood_fit_has_peaks_without_its_posterior():
    result = dataclasses.replace(fit(stars(TWO, 1500)), _peak_finder=None)
    assert_holds(result.peaks(), [60, 200])


def test_peaks_follow_a_trend_also_when_loaded(tmp_path):
    pytest.importorskip("astropy")
    x = np.random.default_rng(1).random(1500)
    trend = vc.deconvolve_along(stars(TWO, 1500) * 2**x, x, rng=0, n_resamples=50)
    vc.save(trend, tmp_path / "trend.fits")
    loaded = vc.load(tmp_path / "trend.fits")
    for at in (trend.covariate[3], 0.5, 0.83):
        assert_holds(trend.at(at).peaks(), [60 * 2**at, 200 * 2**at])
        assert loaded.at(at).peaks() == trend.at(at).peaks()
    left, right = trend.covariate[8:10]
    nearly_left = np.array(trend.at(0.999 * left + 0.001 * right).peaks())
    assert nearly_left == pytest.approx(np.array(trend.at(left).peaks()), rel=1e-3)


def test_the_command_prints_the_peaks(tmp_path, capsys):
    np.savetxt(tmp_path / "stars.txt", stars(TWO, 1000))
    command = ["deconvolve", str(tmp_path / "stars.txt"), "--seed", "0"]
    main([*command, "--json"])
    peaks = [vc.Parameter(**peak) for peak in json.loads(capsys.readouterr().out)["peaks"]]
    assert_holds(peaks, [60, 200])
    main(command)
    (line,) = (line for line in capsys.readouterr().out.split("\n") if "peak 2 of 2" in line)
    assert line.endswith("{:.4g}  ({:.4g} to {:.4g})".format(*peaks[1]))
    main([*command, "--selection", "62:"])
    assert "would not be listed" in capsys.readouterr().out


def test_the_figure_marks_the_peaks_that_can_be_seen():
    figure = pytest.importorskip("matplotlib.figure")

    def marked(result, **options):
        ax = vc.plot.pdf(result, ax=figure.Figure().subplots(), **options)
        dots = [each for each in ax.collections if each.get_label() == "Significant peak"]
        return [speed for each in dots for speed, _ in each.get_offsets()]

    vsini = stars(TWO, 1000)
    result = fit(vsini)
    assert marked(result) == [peak.value for peak in result.peaks()]
    assert marked(result, band=False) == []
    slow = stars([(1, stats.expon(scale=40))], 500)
    assert marked(fit(slow.clip(30), upper_limits=slow < 30)) == []
