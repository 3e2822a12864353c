"""A slip of the user gives a warning or a refusal, and never a wrong number in silence."""

import json

import numpy as np
import pytest
from plain import write
from scipy import stats

import vsini_core as vc

TRUTH = stats.maxwell(scale=15)
STARS = vc.simulate(TRUTH, 600, errors=1, rng=0)
MEMBER = np.arange(600) % 3 == 0
QUICK = "--n-resamples 0"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("stars.csv", vsini=STARS.vsini, e_vsini=1, member=MEMBER, copy=STARS.vsini)


@pytest.mark.parametrize("flags", ["--method likelihood", "--method parametric", "--along member"])
def test_a_coarse_step_warns(run, flags):
    write("stars.csv", vsini=STARS.vsini, e_vsini=1, member=np.arange(600))
    line = f"deconvolve stars.csv {flags} {QUICK} --v-max 500"
    warning = run(f"{line} --step 50").err
    assert "too coarse" in warning
    assert "Give a smaller --step" in warning
    assert "too coarse" not in run(f"{line} --step 2").err


@pytest.mark.parametrize(
    "second", ["--second-where member==1", "--where vsini>5 --second-where vsini<30"]
)
def test_rows_in_both_samples_get_no_test(run, second):
    shared = MEMBER if "member" in second else (STARS.vsini > 5) & (STARS.vsini < 30)
    found = json.loads(run(f"compare stars.csv {second} {QUICK} --json").out)
    assert found["n_shared"] == shared.sum()
    assert not {"comparison", "permutation_test"} & found.keys()
    assert "No test was made" in run(f"compare stars.csv {second} {QUICK}").out


def test_a_split_of_one_table_gets_its_test(run):
    line = f"compare stars.csv --where member==0 --second-where member==1 {QUICK} --json"
    assert json.loads(run(line).out)["comparison"]["pvalue"] > 0.01


def test_a_subset_in_another_file_gets_no_test(run):
    write("members.csv", vsini=STARS.vsini[MEMBER], e_vsini=1)
    output = run(f"compare stars.csv members.csv {QUICK}")
    assert "No test was made" in output.out
    assert "some stars seem to be in both" in output.err


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("column", "speed"),
        ("where", "colour>1"),
        ("selection", "5"),
        ("selection", "900:"),
        ("vsini-error", "big"),
        ("broadening", "900"),
        ("broadening-column", "vmac"),
        ("broadening-error", "1"),
        ("rounding", "1,2"),
        ("floor", "900"),
        ("error-scale", "0"),
    ],
)
def test_an_error_about_a_second_flag_names_it(run, flag, value):
    line = f"compare stars.csv --method likelihood {QUICK} --second-{flag} {value}"
    error = run(line, 1).err.splitlines()[-1]
    assert f"--second-{flag}" in error
    assert f"--{flag} " not in error


def test_an_error_about_a_first_flag_names_no_second_one(run):
    error = run("compare stars.csv --selection 5 --second-selection 5:", 1).err
    assert "--selection takes" in error
    assert "--second" not in error


@pytest.mark.parametrize(
    ("column", "words"), [("vsini", "is already used for the"), ("copy", "equals its v sin i")]
)
def test_a_broadening_that_is_the_vsini_is_refused(run, column, words):
    line = f"deconvolve stars.csv --method likelihood --broadening-column {column}"
    assert words in run(line, 1).err


def fit_of_table(run, columns=""):
    line = f"deconvolve stars.csv --method parametric --family table:model.csv{columns} --json"
    return json.loads(run(f"{line} {QUICK}").out)


@pytest.mark.parametrize(
    "speeds", [np.arange(1, 100, 2.0), np.geomspace(0.5, 100, 90)], ids=["even", "logarithmic"]
)
@pytest.mark.parametrize("name", ["pdf", "weight"])
def test_a_table_of_a_curve_is_that_curve(run, speeds, name):
    """A density is per km/s, while a weight is the share of the stars in a row's bin."""
    heights = TRUTH.pdf(speeds) * (np.gradient(speeds) if name == "weight" else 1)
    write("model.csv", v=speeds, **{name: 7 * heights})
    found = fit_of_table(run, ",v,pdf" if name == "pdf" else "")
    assert (found["mean"], found["median"]) == pytest.approx((TRUTH.mean(), TRUTH.median()), 3e-3)
    assert found["diagnostics"]["fit_pvalue"] > 0.01


@pytest.mark.parametrize("name", ["pdf", "prob", "anything"])
def test_a_column_beside_a_grid_is_never_ignored(run, name):
    speeds = np.arange(1, 100, 2.0)
    write("model.csv", v=speeds, **{name: TRUTH.pdf(speeds)})
    error = run("models stars.csv --family table:model.csv", 1).err
    assert f"'{name}' would be ignored" in error


def test_simulated_stars_may_have_other_columns(run):
    speeds = TRUTH.rvs(10_000, random_state=0)
    write("model.csv", v=speeds, mass=np.arange(10_000))
    assert fit_of_table(run)["mean"] == pytest.approx(speeds.mean(), rel=0.005)
