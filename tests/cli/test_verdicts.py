"""What the command says of a fit that fails, or that another method makes better.

All stars are simulated.
"""

import io
import re
import time

import numpy as np
import pytest
from plain import write
from scipy import stats

import vsini_core as vc
from vsini_core._cli import progress

TRUTH = stats.maxwell(scale=10)
STARS = vc.simulate(TRUTH, 2000, errors=1, rng=0).vsini
BROADENED = vc.simulate(TRUTH, 2000, errors=1, broadening=8, rng=0).vsini


def medians(text):
    return [float(found) for found in re.findall(r"[Mm]edian:? +(\d+\.?\d*)", text)]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_first_run_adds_the_likelihood_where_tikhonov_cannot_serve(run):
    write("floor.csv", vsini=np.maximum(STARS, 9), e_vsini=1)
    printed = run("deconvolve floor.csv").out
    assert "Quote the likelihood's numbers" in printed
    assert medians(printed)[-1] == pytest.approx(TRUTH.median(), rel=0.04)

    write("exact.csv", vsini=vc.simulate(TRUTH, 300, rng=0).vsini)
    assert "likelihood" not in run("deconvolve exact.csv").out


def test_a_failed_fit_claims_no_peak_and_says_what_stands(run):
    write("broad.csv", vsini=BROADENED, e_vsini=1)
    printed = run("deconvolve broad.csv --method likelihood").out
    assert not re.search(r"(?i)peaks?:? +\d", printed)
    assert re.search(r"median: .*they disagree", printed)
    assert re.search(r"90%: .*they agree", printed)
    assert "assumes that every value above it is right" in printed

    # The flags of the cure give a fit that passes, and that holds the truth.
    (flags,) = re.findall(r"^  broadening .*passes.*?(--.*)$", printed, re.MULTILINE)
    assert "--broadening-scale free" in flags
    cured = run(f"deconvolve broad.csv --method likelihood {flags}")
    assert not cured.err
    assert re.search(r"(?i)peaks?:? +\d", cured.out)
    assert medians(cured.out)[0] == pytest.approx(TRUTH.median(), rel=0.04)


def test_the_summary_gives_the_resolution_of_a_heaped_catalog(run):
    heaped = np.where(np.arange(2000) % 3, STARS, 3.7 * np.round(STARS / 3.7))
    write("heaped.csv", vsini=heaped, e_vsini=1)
    output = run("deconvolve heaped.csv --method likelihood")
    assert re.search(r"km/s, or \d+% of the speed", output.out)
    assert "does not reproduce" not in output.err


def test_the_covariates_errors_come_from_a_flag_or_from_the_table(run):
    rng = np.random.default_rng(0)
    for name, mean in (("hot", 6200), ("cool", 5800)):
        teff = rng.normal(mean, 300, 600)
        vsini = np.exp((teff - 6000) / 500) * vc.simulate(TRUTH, 600, rng=rng).vsini
        listed = rng.normal(teff, 200)
        write(f"{name}.csv", vsini=vsini, Teff=listed)
        write(f"{name}-errors.csv", vsini=vsini, Teff=listed, e_Teff=200)

    def ratio(line):
        printed = run(f"compare {line} --along Teff --n-resamples 0").out
        return float(re.search(r"over the first: (\d\.\d+)", printed)[1])

    assert ratio("hot.csv cool.csv") < 0.88
    stated = ratio("hot.csv cool.csv --along-error 200")
    assert stated == pytest.approx(1, abs=0.08)
    assert ratio("hot-errors.csv cool-errors.csv") == stated


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_step_shows_on_a_terminal_alone(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_INTERVAL", 0.01)
    with progress.shown():
        progress.report("fitting")
        deadline = time.monotonic() + (10 if is_terminal else 0.1)
        while "fitting" not in screen.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert ("vsini: fitting" in screen.getvalue()) == is_terminal
    assert screen.getvalue().endswith(" \r") == is_terminal  # The line is erased at the end.
