"""The command with odd names, with groups, and with a cluster that is lost."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import plain
import pytest

import vsini_core as vc
from vsini_core._cli import cluster, main

SLOW, FAST = plain.rayleigh_sample(200).round(3), plain.rayleigh_sample(200, 1, 60).round(3)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, heading, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    Path(name).write_text("\n".join([heading, *rows]))


def test_the_overall_speeds_of_groups_follow_the_weights(capsys):
    weights = np.repeat([9, 1], 200)
    write("a.csv", "vsini,w", [*SLOW, *FAST], weights)
    assert main(["deconvolve", "a.csv", "--json", "--group-by", "w", "--weight-column", "w"]) == 0
    printed = json.loads(capsys.readouterr().out)
    fast, slow = printed["groups"]
    assert printed["mean"] == pytest.approx(0.9 * slow["mean"] + 0.1 * fast["mean"])
    assert slow["median"] < printed["median"] < 1.15 * slow["median"]


def test_repeated_stars(capsys):
    write("a.csv", "star,vsini", [*range(200)] * 2, [*SLOW] * 2)
    assert main(["deconvolve", "a.csv", "--json"]) == 0
    assert capsys.readouterr().err.count("400 rows are 200 stars") == 1
    assert main(["deconvolve", "a.csv", "--json", "--unique", "star", "--table", "1"]) == 0
    output = capsys.readouterr()
    assert json.loads(output.out)["n_stars"] == 200
    assert "warning" not in output.err


@pytest.mark.parametrize("name", ["v_max", "the v_max here", "n_resamples"])
def test_names_are_not_taken_for_options(capsys, name):
    write("a.csv", f"x,{name}", SLOW, SLOW)
    assert main(["deconvolve", "a.csv", "--column", name]) == 0
    assert f"from {name}," in capsys.readouterr().out
    for file, shown in (("a.csv", f"'{name}'"), (name, f"error: {name}: ")):
        assert main(["deconvolve", file]) == 1
        assert shown in capsys.readouterr().err
    assert main(["deconvolve", "a.csv", "--column", name, "--v-max", "-1"]) == 1
    assert "--v-max must be positive" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such file names")
def test_control_characters_and_undecodable_names(capsys):
    pytest.importorskip("matplotlib")
    name = os.fsdecode(b"\xe9toiles\x07.csv")
    write(name, "vsini,g\x07\x9b", SLOW, ["a\x1b]0;", "b"] * 100)
    flags = ["--group-by", "2", "--plot", "a.svg", "--output", "\x07.json"]
    assert main(["deconvolve", name, *flags]) == 0
    assert "".join(capsys.readouterr()).replace("\n", "").isprintable()
    assert "\x07" not in Path("a.svg").read_text("utf-8")


@pytest.fixture
def dask_processes(tmp_path):
    """A scheduler and one worker of this test's own."""
    distributed = pytest.importorskip("distributed")
    start = [sys.executable, "-m"]
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", "scheduler.json"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    commands = {
        "scheduler": [*start, "distributed.cli.dask_scheduler", "--port", "0", *shared],
        "last worker": [
            *start,
            "distributed.cli.dask_worker",
            "--no-nanny",
            "--nthreads=1",
            *shared,
        ],
    }
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    processes = {
        role: subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment)
        for role, command in commands.items()
    }
    try:
        with distributed.Client(scheduler_file="scheduler.json", timeout=60) as client:
            address = client.scheduler.address
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["scheduler", "last worker"])
def test_a_lost_cluster_keeps_the_finished_groups(dask_processes, monkeypatch, capfd, victim):
    address, processes = dask_processes
    write("a.csv", "vsini,g", np.tile(SLOW, 60), np.repeat(range(60), 200))

    def kill_after_the_first_chunk(samples, progress, **options):
        return vc.deconvolve_many(samples, progress=lambda _: processes[victim].kill(), **options)

    command = sys.modules["vsini_core._cli.deconvolve"]
    monkeypatch.setattr(command, "deconvolve_many", kill_after_the_first_chunk)
    monkeypatch.setattr(cluster, "_NEXT_WORKER_SECONDS", 1)
    flags = f"--group-by g --n-resamples 50000 --output a.json --scheduler {address}"
    assert main(["deconvolve", "a.csv", *flags.split()]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    results = json.loads(Path("a.json").read_text())["results"]
    lost = sum("failure" in result for result in results)
    assert f"lost its {victim}; {lost} of 60 groups were not fitted" in line
    assert 0 < lost < 60
