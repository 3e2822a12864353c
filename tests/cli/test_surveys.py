"""Flawed catalogs: their diagnosis, their comparison, and what a summary may say of them."""

import json
import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import plain
import pytest
from plain import write

import vsini_core as vc

needs_matplotlib = pytest.mark.skipif(not find_spec("matplotlib"), reason="needs matplotlib")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    write("plain.csv", vsini=rng.normal(rng.rayleigh(10, 1500), 1), e_vsini=1)
    broadened = rng.normal(np.hypot(rng.rayleigh(10, 1500), 8), 1)
    write("broad.csv", vsini=broadened, e_vsini=1, vmac=8, vcrit=100)


def test_the_flags_of_each_cure_repeat_its_fit(run):
    rows = json.loads(run("diagnose broad.csv --json --n-resamples 0").out)["diagnosis"]
    assert [row["flaw"] for row in rows] == ["none", "cut", "floor", "broadening", "error_scale"]
    for row in rows[1:]:
        line = f"deconvolve broad.csv --method likelihood --json {' '.join(row['flags'])}"
        again = json.loads(run(f"{line} --n-resamples 0").out)
        assert again["median"] == pytest.approx(row["median"])
        assert again["diagnostics"]["fit_pvalue"] == pytest.approx(row["fit_pvalue"])


@needs_matplotlib
def test_diagnose_says_what_passes_and_saves_every_fit(run):
    assert "calls for no cure" in run("diagnose plain.csv --n-resamples 0").out
    output = run("diagnose broad.csv --n-resamples 0 --plot cures.png --output cures.ecsv").out
    assert "Several cures pass" in output
    assert {"none", "broadening"} < set(vc.load("cures.ecsv"))


@pytest.mark.parametrize(
    "command",
    ["deconvolve --method likelihood", "models --family gamma", "compare --method likelihood"],
)
def test_a_failed_check_prints_the_table(run, command):
    second = "plain.csv" if "compare" in command else ""
    name, flags = command.split(" ", 1)
    assert "under each cure" in run(f"{name} broad.csv {second} {flags} --n-resamples 0").out
    assert "under each cure" not in run(f"{name} plain.csv {second} {flags} --n-resamples 0").out


@pytest.mark.slow
def test_the_table_of_a_large_catalog_is_of_a_random_part(run):
    values = plain.rayleigh_sample(60_000, scale=10)
    write("large.csv", vsini=values[values > 5])
    output = run("deconvolve large.csv --method likelihood --n-resamples 0").out
    assert re.search(r"cut .* passes .* --selection 5:", output)
    assert "of a random 20000 stars" in output


def test_a_wrong_formula_is_not_blamed_on_the_catalog(run):
    output = run("deconvolve plain.csv --method parametric --fixed scale=12")
    assert "does not reproduce" in output.err
    assert "under each cure" not in output.out


@pytest.mark.parametrize("flags", ["--broadening 8", "--broadening-column vmac"])
def test_broadening_as_a_width_or_a_column(run, flags):
    found = json.loads(run(f"deconvolve broad.csv --method likelihood --json {flags}").out)
    assert found["median"] == pytest.approx(15.38, rel=0.05)
    assert "broadening" in run(f"deconvolve broad.csv {flags}").err


def test_speeds_relative_to_a_column(run):
    line = "deconvolve broad.csv --method likelihood --broadening 8 --relative-to vcrit --json"
    assert json.loads(run(line).out)["median"] == pytest.approx(0.1538, rel=0.05)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--broadening=-1", "--broadening"),
        ("--broadening 80", "far below"),
        ("--broadening-error 1", "need --broadening"),
        ("--broadening 8 --broadening-column vmac", "takes no column"),
    ],
)
def test_bad_broadening(run, flags, words):
    assert words in run(f"deconvolve broad.csv --method likelihood {flags}", 1).err


def test_the_second_sample_states_its_own_flaws(run):
    line = "compare plain.csv broad.csv --n-resamples 0"
    assert json.loads(run(f"{line} --json").out)["comparison"]["pvalue"] < 1e-6
    found = json.loads(run(f"{line} --second-broadening 8 --json").out)
    assert found["comparison"]["pvalue"] > 0.01
    assert found["permutation_test"]["pvalue"] < 0.01
    assert "Permutation" not in run(f"{line} --second-broadening 8").out
    write("other.csv", vsini=plain.rayleigh_sample(300, 5, 10), e_vsini=1)
    assert "Permutation" in run("compare plain.csv other.csv --n-resamples 0").out


def test_compare_along_a_column(run):
    rng = np.random.default_rng(1)
    for name, x in (("cool.csv", rng.beta(2, 3, 600)), ("hot.csv", rng.beta(3, 2, 600))):
        write(name, vsini=rng.rayleigh(3 * 10**x), Teff=5000 + 2000 * x)
    line = "compare cool.csv hot.csv --n-resamples 0 --json"
    assert json.loads(run(line).out)["comparison"]["pvalue"] < 1e-6
    assert json.loads(run(f"{line} --along Teff").out)["comparison"]["pvalue"] > 0.01


def test_a_quantile_behind_limits_is_a_bound(run):
    values = plain.rayleigh_sample(700, scale=4)
    write("slow.csv", vsini=np.maximum(values, 8), limit=values < 8)
    output = run("deconvolve slow.csv --method likelihood --limit-column limit").out
    assert re.search(r"median +below 8 +\(behind limits\)", output)


def test_a_trend_spans_its_stars_and_stays_within_its_selection(run):
    rng = np.random.default_rng(2)
    teff = 6400 - 2600 * rng.random(900) ** 6
    values = rng.normal(rng.rayleigh(np.interp(teff, [3800, 6400], [2, 20])), 1)
    write("cut.csv", vsini=values[values > 5], e_vsini=1, Teff=teff[values > 5])
    output = run("deconvolve cut.csv --along Teff --selection 5:").out
    rows = np.array(re.findall(r"^ +(\d+) .* (\S+) to \S+$", output, re.MULTILINE), float)
    assert rows[0, 0] < 4500
    assert rows[-1, 0] >= 6350
    assert rows[:, 1].min() >= 5


@pytest.mark.slow
@pytest.mark.parametrize("method", plain.METHODS)
def test_values_that_are_all_but_zero_warn(run, method):
    values = plain.rayleigh_sample(200)
    values[:35] = np.random.default_rng(0).uniform(1e-6, 9e-6, 35)
    write("zeros.csv", vsini=values)
    output = run(f"deconvolve zeros.csv --method {method} --n-resamples 0")
    assert "35 of 200 values are all but zero" in output.err
    condition = re.search(r"'(vsini>.*?)'", output.err)[1]
    assert "Stars: 165" in run(f"deconvolve zeros.csv --where {condition}").out


@pytest.mark.slow
def test_processes_give_what_one_worker_gives(run):
    rng = np.random.default_rng(3)
    write("groups.csv", vsini=rng.rayleigh(10, 6000), field=np.arange(6000) % 60)
    for workers in (1, 2):
        flags = f"--method likelihood --workers {workers} --output {workers}.csv"
        run(f"deconvolve groups.csv --group-by field {flags}")
    assert Path("1.csv").read_text() == Path("2.csv").read_text()


def test_the_recipe_for_apogee_on_a_simulated_table(run):
    """Values below 10 km/s are too high, and those above 88 km/s are kept but saturate."""
    rng = np.random.default_rng(4)
    speeds = rng.lognormal(np.log(68), 0.8, 5000)
    values = speeds * np.sqrt(1 - rng.random(5000) ** 2)
    values = np.where(values < 10, np.sqrt(10 * values), values).clip(1.5, 96)
    is_bad = rng.random(5000) < 0.05
    flags = 2**23 * is_bad + 2**30 * (values > 88) + 2**14 * (values > 48)
    values[is_bad] = 96
    table = np.transpose([values, flags])
    np.savetxt("apogee.csv", table, ["%.3f", "%d"], ",", header="VSINI,ASPCAPFLAG", comments="")
    line = "deconvolve apogee.csv --method likelihood --where ASPCAPFLAG&8388608==0 --json"
    found = json.loads(run(f"{line} --floor 10 --ceiling 88").out)
    assert found["n_stars"] == (~is_bad).sum()
    assert found["diagnostics"]["fit_pvalue"] > 0.01
    assert found["median"] == pytest.approx(np.median(speeds), rel=0.04)
