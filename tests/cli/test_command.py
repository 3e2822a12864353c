import csv
import io
import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import plain
import pytest

import vsini_core as vc

needs_matplotlib = pytest.mark.skipif(not find_spec("matplotlib"), reason="needs matplotlib")

VSINI = np.append(plain.rayleigh_sample(200), plain.rayleigh_sample(200, 1, 30)).round(4)
TEFF = np.repeat([5500, 6500], 200)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{v},{t},{'=cmd' if k % 2 else 'B'}"
        for k, (v, t) in enumerate(zip(VSINI, TEFF, strict=True))
    ]
    Path("stars.csv").write_text("\n".join(["vsini,Teff,kind", *rows]))


def test_demo_as_a_program(run):
    command = [sys.executable, "-m", "vsini_core", "demo"]
    first = subprocess.run(command, capture_output=True, text=True, check=True)
    assert first.stdout.startswith("Simulated O stars")
    assert "was kept" in run("demo").err
    assert Path("vsini-demo.png").exists() == bool(find_spec("matplotlib"))
    table = np.genfromtxt("vsini-demo.csv", delimiter=",", names=True)
    assert table["pdf"].sum() * 2 * table["velocity"][0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--method cure --seed 4", {"method": "cure", "rng": 4}),
        ("--method lucy --iterations 3", {"method": vc.Lucy(iterations=3)}),
        ("--method tsvd --rank 30 --selective", {"method": vc.TSVD(rank=30, selective=True)}),
        ("--order 2 --regularization 5", {"method": vc.Tikhonov(order=2), "regularization": 5}),
        (
            "--method likelihood --rounding 0:1,30:5",
            {"method": vc.Likelihood(rounding={0: 1, 30: 5})},
        ),
        ("--bandwidth iqr --plain-kde", {"bandwidth": vc.KDE("iqr", boundary="plain")}),
        ("--inclination power:-0.3", {"inclination": vc.PowerLaw(-0.3)}),
        ("--inclination cone:60,20", {"inclination": vc.Cone(60, 20)}),
        ("--inclination table:law.txt", {"inclination": vc.AxisDensity(lambda i: i)}),
        (
            "--step 1 --v-max 150 --confidence-level 0.5",
            {"step": 1, "v_max": 150, "confidence_level": 0.5},
        ),
        ("--selection 0.01:", {"selection": (0.01, None)}),
        ("--bandwidth adaptive", {"bandwidth": "adaptive"}),
        (
            "--method likelihood --floor 2 --ceiling none",
            {"method": vc.Likelihood(floor=2, ceiling=None)},
        ),
        ("--weight-column 2", {"weights": TEFF}),
    ],
)
def test_flags_reach_the_library(run, flags, options):
    Path("law.txt").write_text("# degrees density\n0 0\n90 1\n")
    printed = json.loads(run(f"deconvolve stars.csv --json --n-resamples 99 {flags}").out)
    result = vc.deconvolve(VSINI, **{"n_resamples": 99, "rng": 0} | options)
    assert printed["n_stars"] == 400
    found = printed["mean"], printed["median"], *printed["mean_interval"]
    assert found == pytest.approx((result.mean(), result.quantile(0.5), *result.mean_interval()))


def test_summary_repeats_and_warnings_go_to_standard_error(run, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.StringIO("vsini,e_vsini\n" + "".join(f"{v},1\n" for v in VSINI))
    )
    output = run("deconvolve -")
    assert "Stars: 400" in output.out
    assert "warning" not in output.out
    assert "--method likelihood models them" in output.err
    assert run("deconvolve stars.csv").out == run("deconvolve stars.csv").out


@needs_matplotlib
def test_files_are_replaced_only_on_request(run):
    line = "deconvolve stars.csv --output out.json --plot out.png"
    run(line)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    Path("out.json").write_text("precious")
    assert "--overwrite" in run(line, 1).err
    assert Path("out.json").read_text() == "precious"
    run(f"{line} --overwrite")
    assert json.loads(Path("out.json").read_text())["format_version"] == 4


def test_crossed_groups(run):
    line = "deconvolve stars.csv --group-by kind --bin Teff=5000,6000,6500,7000 --output out.csv"
    printed = json.loads(run(f"{line} --json").out)
    groups = {tuple(group["group"]): group for group in printed["groups"]}
    assert len(groups) == 4
    expected = vc.deconvolve(VSINI[201::2], rng=0).mean()
    assert groups["=cmd", "Teff [6500, 7000]"]["mean"] == pytest.approx(expected)
    speeds = np.concatenate(
        [vc.deconvolve(part).sample(10**5, rng=0) for part in np.split(VSINI, 2)]
    )
    pooled = speeds.mean(), np.median(speeds)
    assert (printed["mean"], printed["median"]) == pytest.approx(pooled, rel=0.02)
    with open("out.csv", newline="") as file:
        assert next(csv.DictReader(file))["group"] == "'=cmd, Teff [5000, 6000)"


@needs_matplotlib
def test_failed_groups_and_ungrouped_stars_are_reported(run):
    output = run("deconvolve stars.csv --bin vsini=0,1,40 --plot groups.png")
    assert "not fitted: too few stars" in output.out
    assert f"{(VSINI > 40).sum()} stars are in no group" in output.err


def test_only_groups_with_limits_warn_of_them(run):
    rows = [f"{'<' * (k == 0)}{v},{k // 200},{v},1" for k, v in enumerate(VSINI)]
    Path("limits.csv").write_text("\n".join(["vsini,g,other,sigma_a", *rows]))
    output = run("deconvolve limits.csv --group-by g --bandwidth 5")
    assert "1 of 2 samples warn" in output.err
    assert [line.endswith("*") for line in output.out.splitlines()[1:3]] == [True, False]
    paired = run("compare limits.csv --error-column sigma_a --second-column other --json")
    assert "warning: vsini: --method tikhonov cannot use" in paired.err
    assert "errors" not in json.loads(paired.out)["second"]["catalog"]["columns"]
    assert "permutation_test" not in json.loads(paired.out)


def test_lower_limits_are_kept_for_a_method_that_can_use_them(run):
    Path("fast.csv").write_text("\n".join(["vsini", *(">60" if v > 60 else str(v) for v in VSINI)]))
    kept, dropped = (
        json.loads(run(f"deconvolve fast.csv --json --method {m}").out)
        for m in ("likelihood", "cure")
    )
    assert (kept["n_stars"], dropped["n_stars"]) == (400, (VSINI <= 60).sum())


def test_the_summary_leads_with_the_result(run):
    lines = run("deconvolve stars.csv --selection 5:").out.splitlines()
    assert lines[0].startswith("True rotation speed in km/s, of the stars with v above 5")
    assert lines[1].split()[0] == "mean"


@needs_matplotlib
def test_models(run):
    output = run("models stars.csv --family maxwell --family maxwell+maxwell --plot models.png")
    lines = output.out.splitlines()
    assert lines[1].startswith("maxwell+maxwell")
    assert lines[2].endswith("does not fit")
    line = "deconvolve stars.csv --method parametric --family maxwell+maxwell --fixed weight1=0.5"
    parameters = json.loads(run(f"{line} --json").out)["parameters"]
    assert [parameters[f"scale{k}"]["value"] for k in (1, 2)] == pytest.approx([8, 30], rel=0.15)


def test_a_failed_check_prints_the_cures_as_flags(run):
    line = "deconvolve stars.csv --method likelihood --where vsini>30 --where Teff>6000"
    assert "--selection 30:\n" in run(line).out
    assert not run(f"{line} --selection 30:").err


def test_progress_bar_on_a_terminal(run, monkeypatch):
    pytest.importorskip("tqdm")
    assert "groups/s" not in run("deconvolve stars.csv --group-by kind").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "groups/s" in run("deconvolve stars.csv --group-by kind").err


@needs_matplotlib
def test_compare(run):
    line = "compare stars.csv --where Teff<6000 --second-where Teff>6000 --json --plot both.png"
    samples = json.loads(run(line).out)
    assert samples["permutation_test"]["pvalue"] < 0.001
    assert samples["second"]["mean"] > 3 * samples["first"]["mean"]
    methods = json.loads(run("compare stars.csv --second-method cure --json").out)
    assert methods["cdf_distance"] < 0.01
    assert "permutation_test" not in methods
    assert "No test was made" in run("compare stars.csv stars.csv").out


@needs_matplotlib
def test_reproduce(run):
    output = run("reproduce --replications 12 --workers 1")
    assert "Simulated O stars (n = 214)" in output.out
    assert len(list(Path("vsini-paper").glob("fig*.png"))) == 7
    with open("vsini-paper/monte-carlo.csv") as file:
        rows = list(csv.DictReader(file))
    mise = np.reshape([float(row["mise"]) for row in rows[:45]], (3, 3, 5))
    assert (np.diff(mise[..., ::2]) < 0).all()
    assert mise[0, :, 3].max() < 7.3e-5
    assert mise[1:, :, 3].max() < 4.7e-5
    assert np.ptp([float(row["mise"]) for row in rows[45:54]]) < 0.01 * mise[0, 0, 3]
    assert "exists" in run("reproduce --replications 1", 1).err


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("", 2, "required"),
        ("deconvolve stars.csv --method mcmc", 2, "invalid choice"),
        ("deconvolve nowhere.csv", 1, "nowhere.csv: No such file"),
        ("deconvolve stars.csv --column speed", 1, "no column 'speed'"),
        ("deconvolve stars.csv --column Teff --where Teff<6000", 1, "constant"),
        ("deconvolve stars.csv --iterations 3", 1, "needs --method lucy"),
        ("deconvolve stars.csv --inclination cone:10", 1, "--inclination takes"),
        ("deconvolve stars.csv --inclination table:stars.csv", 1, "two columns of numbers"),
        ("deconvolve stars.csv --method likelihood --rounding 1,2", 1, "--rounding takes"),
        ("deconvolve stars.csv --n-resamples 99999999", 1, "--n-resamples is 99999999, above"),
        ("deconvolve stars.csv --output stars.csv --overwrite", 1, "is the input"),
        ("deconvolve stars.csv --output nowhere/out.csv", 1, "no directory"),
        ("deconvolve stars.csv --bin Teff=7000,5000", 1, "rising edges"),
        ("deconvolve stars.csv --bin kind=1,2", 1, "holds text"),
        ("deconvolve stars.csv --bin Teff=1,2", 1, "no star is in any group"),
        ("deconvolve stars.csv --scheduler 127.0.0.1:1", 1, "needs --group-by"),
        ("deconvolve stars.csv --selection 5", 1, "--selection takes"),
        ("deconvolve stars.csv --error-scale 2", 1, "--error-scale needs --method likelihood"),
        ("compare stars.csv", 1, "give a second"),
    ],
)
def test_errors_are_one_clear_line(run, line, status, words):
    output = run(line, status)
    assert not output.out
    assert output.err.count("\n") == 1
    assert words in output.err


@pytest.mark.parametrize("command", ["", "demo", "deconvolve", "compare", "reproduce"])
def test_help_has_examples(run, command):
    assert f"examples:\n  vsini {command}" in run(f"{command} --help").out


def test_compare_tests_only_the_stars_that_it_fitted(run):
    # The two sides differ by a hair, since equal values would be taken for the same stars.
    rows = [f"{v + side * 1e-5:.5f},{side}" for side in (1, 2) for v in VSINI[:200]]
    rows += ["90,2"] * 100
    Path("two.csv").write_text("\n".join(["vsini,side", *rows]))
    line = "compare two.csv --where side=1 --second-where side=2 --selection :80"
    assert json.loads(run(f"{line} --json").out)["permutation_test"]["pvalue"] > 0.9
    assert "p = 1" in run(line).out
