import csv
import functools
import json
import os
from pathlib import Path

import numpy as np
import plain
import pytest

import vsini_core as vc
from vsini_core._results import saving

VSINI = plain.rayleigh_sample(60).round()
SMALL = {"step": 2, "v_max": 40, "n_resamples": 40, "rng": 2**100}
LABELS = [
    "=1+1",
    "007",
    "1-2",
    "# x",
    "a\nb",
    "β Pic",
    "",
    'a,"b" ',
    7,
    -2.5,
    None,
    ("B2", 3),
    "Mar-1",
]

pytestmark = plain.may_warn(
    "cannot use errors", "taken as upper limits", "ringing", "taken as clipped"
)


@pytest.fixture(params=["ecsv", "fits"])
def path(request, tmp_path):
    pytest.importorskip("astropy")
    return tmp_path / f"result.{request.param}"


@functools.cache
def varied_results():
    options = [
        {},
        {"n_resamples": 0, "method": "likelihood", "selection": (None, 35), "errors": 1},
        {"method": vc.Likelihood(rounding={0: 1, 20: 2}), "inclination": vc.Cone(60, 20)},
        {"method": vc.Tikhonov(order=1, prior=lambda v: 0.01 + 0 * v), "errors": 1},
        {"method": vc.Likelihood(broadening_scale="free", error_scale="free"), "broadening": 1},
        {"method": "lucy", "inclination": vc.AxisDensity(np.cos), "bandwidth": "iqr"},
        {"method": vc.TSVD(rank=9), "inclination": vc.PowerLaw(1), "bandwidth": "adaptive"},
    ]
    return [vc.deconvolve(VSINI, **SMALL | own) for own in options]


def test_single_results_load_back_whole(path):
    for result in varied_results():
        vc.save(result, path, overwrite=True)
        plain.assert_same_result(vc.load(path), result)


@pytest.mark.parametrize("keyed", [False, True])
def test_groups_load_back_whole(path, keyed):
    outcomes = [vc.Failure("too few"), *varied_results(), *varied_results()][: len(LABELS)]
    vc.save(dict(zip(LABELS, outcomes, strict=True)) if keyed else outcomes, path)
    loaded = vc.load(path)
    if keyed:
        assert list(loaded) == LABELS
        loaded = list(loaded.values())
    for one, other in zip(loaded, outcomes, strict=True):
        plain.assert_same_result(one, other)


@pytest.mark.parametrize("outcomes", [[], {"a": vc.Failure("too few")}])
def test_files_without_curves(path, outcomes):
    vc.save(outcomes, path)
    assert vc.load(path) == outcomes


def test_astropy_reads_units_and_versions(path):
    from astropy.io import fits
    from astropy.table import Table

    vc.save(varied_results()[0], path)
    table = Table.read(path, **({"hdu": 1} if path.suffix == ".fits" else {}))
    assert (table["velocity"].unit, table["pdf_low"].unit) == ("km/s", "s/km")
    if path.suffix == ".fits":
        versions = fits.getval(path, "FMTVERS"), fits.getval(path, "PKGVERS")
    else:
        versions = table.meta["format_version"], table.meta["package_version"]
    assert versions == (4, vc.__version__)


def test_format_4_still_opens(path):
    """The files hold fits to simulated stars. They are never regenerated."""
    loaded = vc.load(Path(__file__).parents[1] / "data" / f"format-4{path.suffix}")
    heaped, width, common = (loaded[name] for name in ("heaped", "width", "common"))
    assert heaped.diagnostics["resolution"] == pytest.approx((1.0012264, 0.03))
    assert heaped._model.measurement.heaps.are_crowded(np.array([7.11, 8.3])).tolist() == [1, 0]
    assert width.diagnostics["broadening_scale_interval"] == pytest.approx((1.0227289, 1.2622713))
    assert common.diagnostics["common_error"] == pytest.approx(1.7059644)
    assert vc.star_posteriors(width, [8], errors=1).velocity == pytest.approx([7.508], rel=0.01)


def test_format_3_still_opens(path):
    """The files hold fits to simulated stars. They are never regenerated."""
    loaded = vc.load(Path(__file__).parents[1] / "data" / f"format-3{path.suffix}")
    assert loaded["broadened"].mean() == pytest.approx(17.452491)
    assert loaded["broadened"].diagnostics["broadening"] == pytest.approx((4.5134594, 1))
    assert loaded["free"].diagnostics["error_scale"] == pytest.approx(0.94723137)
    slow = vc.star_posteriors(loaded["broadened"], [6], errors=1)
    assert slow.velocity == pytest.approx([10.04], rel=0.01)


def test_format_2_still_opens(path):
    """The files hold fits to simulated stars. They are never regenerated."""
    folder = Path(__file__).parents[1] / "data"
    loaded = vc.load(folder / f"format-2{path.suffix}")
    assert loaded["formula"].parameters["scale"] == pytest.approx((12.059235, 10.676935, 13.777636))
    assert loaded["adaptive"].bandwidths[[0, -1]] == pytest.approx([2.55550437, 13.03397281])
    assert loaded["cut"].settings["selection"] == (4, None)
    assert vc.star_posteriors(loaded["cut"], [10]).velocity == pytest.approx([12.06], rel=0.01)
    assert loaded["trend"].mean([1, 2]) == pytest.approx([12.59379213, 25.02630778])
    periods = vc.load(folder / f"format-2-periods{path.suffix}")
    assert periods.quantile_interval(0.5) == pytest.approx((3.66146124, 4.80054106))


def test_format_1_still_opens(path):
    """The files hold fits to simulated stars. They are never regenerated."""
    loaded = vc.load(Path(__file__).parents[1] / "data" / f"format-1{path.suffix}")
    assert list(loaded) == ["slow", ("B", 2), "few"]
    slow, fitted = loaded["slow"], loaded["B", 2]
    plain.assert_proper(slow)
    assert (slow.method, slow.n_stars, slow.settings["seed"]) == ("tikhonov", 60, 1)
    assert slow.mean() == pytest.approx(13.23911892)
    assert slow.mean_interval() == pytest.approx((11.41303914, 15.10552852))
    assert (fitted.inclination, fitted.diagnostics["rounding"]) == (vc.Cone(60, 20), ((0, 1),))
    assert "too few stars" in loaded["few"].reason
    assert fitted._model.measurement.rounding == ((0, 1),)
    assert 9.5 < vc.star_posteriors(fitted, [10]).velocity_interval.low[0] < 11


@pytest.mark.filterwarnings("ignore:File may have been truncated")
def test_unreadable_files_name_the_cause(path, monkeypatch):
    vc.save(varied_results()[0], path)
    whole = path.read_bytes()
    cuts = [whole[:-7], whole[:-2880], whole[: whole.rfind(b"\n", 0, -1) + 1 or 2880]]
    for content in (*cuts, b"velocity,pdf\n"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"cannot load|neither ECSV nor FITS"):
            vc.load(path)
    path.write_bytes(whole)
    monkeypatch.setattr(saving, "FORMAT_VERSION", 0)
    with pytest.raises(ValueError, match="upgrade vsini-core"):
        vc.load(path)


def test_csv_keeps_labels_text(tmp_path):
    result = varied_results()[0]
    vc.save(dict.fromkeys(LABELS, result), tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    shown = list(dict.fromkeys(row["group"] for row in rows))
    assert shown[:6] == ["'=1+1", "'007", "'1-2", "# x", "a\\nb", "β Pic"]
    assert shown[8:] == ["7", "-2.5", "None", "B2, 3", "'Mar-1"]
    assert [float(row["pdf"]) for row in rows[:20]] == result.pdf.tolist()


def test_json(tmp_path):
    result = varied_results()[2]
    vc.save(result, tmp_path / "out.json")
    (record,) = json.loads((tmp_path / "out.json").read_text())["results"]
    assert record["cdf_high"] == result.cdf_band.high.tolist()
    assert record["settings"]["seed"] == 2**100


def test_an_existing_file_survives_a_refusal_and_a_failed_write(tmp_path, monkeypatch):
    result, path = varied_results()[0], tmp_path / "out.csv"
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        vc.save(result, path)

    def full_disk(descriptor):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        vc.save(result, path, overwrite=True)
    assert path.read_text() == "precious"
    assert list(tmp_path.iterdir()) == [path]


def test_what_cannot_be_saved(tmp_path):
    result = varied_results()[0]
    with pytest.raises(ValueError, match=r"must end in one of \.ecsv"):
        vc.save(result, tmp_path / "out.xlsx")
    with pytest.raises(TypeError, match="a label must be"):
        vc.save({object(): result}, tmp_path / "out.csv")
    with pytest.raises(TypeError, match="only results"):
        vc.save(result.pdf, tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())
