"""The command's worker processes start on every platform, and never leave a run hanging."""

import contextlib
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import plain
import pytest

from vsini_core._cli import processes

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
START_METHODS = multiprocessing.get_all_start_methods()
GROUPED = "deconvolve groups.csv --group-by field --method likelihood"

# This program is the command, but it says when it starts its workers or gives them a first task.
ANNOUNCING = """
import signal, sys
from vsini_core._cli import main, processes

start_method, step, *arguments = sys.argv[1:]
signal.signal(signal.SIGINT, signal.default_int_handler)
processes._START_METHOD, processes._SHORTEST_JOB = start_method, 0
original = getattr(processes._ProcessPool, step)

def announce(*args):
    setattr(processes._ProcessPool, step, original)
    print(step, flush=True)
    return original(*args)

setattr(processes._ProcessPool, step, announce)
sys.exit(main(arguments))
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(processes, "_SHORTEST_JOB", 0)
    write_groups(6)


def write_groups(count):
    table = [np.random.default_rng(0).rayleigh(10, 100 * count), np.arange(100 * count) % count]
    np.savetxt("groups.csv", np.transpose(table), "%.6g", ",", header="vsini,field", comments="")


def assert_two_workers_give_what_one_gives(run):
    for workers in (1, 2):
        run(f"{GROUPED} --workers {workers} --output {workers}.csv")
    one, two = (np.genfromtxt(f"{k}.csv", delimiter=",", skip_header=1) for k in (1, 2))
    assert len(one) > 1000
    np.testing.assert_allclose(two, one, rtol=1e-4, atol=1e-9)
    assert not multiprocessing.active_children()


@pytest.fixture
def starts(monkeypatch):
    """Collect whether each pool could start its processes."""
    outcomes, start = [], processes._ProcessPool.start

    def recorded(pool):
        outcomes.append(start(pool))
        return outcomes[-1]

    monkeypatch.setattr(processes._ProcessPool, "start", recorded)
    return outcomes


@pytest.mark.parametrize("start_method", START_METHODS)
def test_each_start_method_gives_what_one_worker_gives(run, monkeypatch, starts, start_method):
    monkeypatch.setattr(processes, "_START_METHOD", start_method)
    assert_two_workers_give_what_one_gives(run)
    assert starts == [True]


@pytest.mark.parametrize(("platform", "expected"), [("win32", 61), ("linux", 64)])
def test_windows_gets_at_most_61_workers(monkeypatch, platform, expected):
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(processes.checks, "worker_count", lambda workers: workers)
    monkeypatch.setattr(processes._ProcessPool, "start", lambda pool: True)
    with processes.process_executor(64, math.inf) as pool:
        assert pool._count == expected


def test_the_workers_need_no_posix_semaphores(run, monkeypatch, starts):
    """Without semaphores, Python cannot import the module of its locks between processes."""
    monkeypatch.setitem(sys.modules, "multiprocessing.synchronize", None)
    with pytest.raises(ImportError):
        multiprocessing.Lock()
    assert_two_workers_give_what_one_gives(run)
    assert starts == [True]


@pytest.mark.parametrize("error", [OSError, ImportError, NotImplementedError])
def test_threads_take_over_if_a_process_cannot_start(run, monkeypatch, starts, error):
    start = multiprocessing.process.BaseProcess.start

    def start_only_one(process):
        if multiprocessing.active_children():
            raise error
        start(process)

    monkeypatch.setattr(multiprocessing.process.BaseProcess, "start", start_only_one)
    assert_two_workers_give_what_one_gives(run)
    assert starts == [False]


def test_a_task_that_fails_or_loses_its_worker_raises():
    with processes.process_executor(2, math.inf) as pool:
        assert pool.submit(os.getpid).result(60) != os.getpid()
        with pytest.raises(ValueError, match="invalid literal"):
            pool.submit(int, "fast").result(60)
        with pytest.raises(ChildProcessError, match="worker process ended"):
            pool.submit(os._exit, 1).result(60)
    assert not multiprocessing.active_children()


def stopped(start_method, step, delay, stop):
    """Stop a long grouped run after a step of its pool, and return its status and its errors.

    The workers share the command's pipes, so this returns only once they have all ended.
    """
    write_groups(2000)
    arguments = [start_method, step, *GROUPED.split(), "--workers", "2", "--output", "out.csv"]
    with subprocess.Popen(
        [sys.executable, "-c", ANNOUNCING, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as command:
        try:
            assert command.stdout.readline() == f"{step}\n"
            time.sleep(delay)
            stop(command.pid)
            errors = command.communicate(timeout=60)[1]
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(command.pid, signal.SIGKILL)
            raise
    assert not Path("out.csv").exists()
    return command.returncode, errors


def ctrl_c(pid):
    """Signal the command and all its workers, as a terminal does."""
    os.killpg(pid, signal.SIGINT)


@posix_only
@pytest.mark.parametrize(
    ("start_method", "step"), [("fork", "submit"), plain.slow("spawn", "start")]
)
def test_ctrl_c_prints_one_line(start_method, step):
    assert stopped(start_method, step, 0.1, ctrl_c) == (130, "vsini: error: interrupted\n")


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("start_method", START_METHODS)
@pytest.mark.parametrize(("step", "delay"), [("start", 0), ("submit", 0), ("submit", 0.7)])
def test_ctrl_c_prints_one_line_at_any_moment(start_method, step, delay):
    assert stopped(start_method, step, delay, ctrl_c) == (130, "vsini: error: interrupted\n")


@pytest.mark.slow
@posix_only
def test_the_workers_end_with_a_command_that_is_killed():
    status, errors = stopped("fork", "submit", 0.1, lambda pid: os.kill(pid, signal.SIGKILL))
    assert (status, errors) == (-signal.SIGKILL, "")
