"""Every fitting function holds in threads, after fork, through pickling and under Ctrl-C."""

import dataclasses
import functools
import multiprocessing
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import plain
import pytest

import vsini_core as vc

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")
pytestmark = plain.may_warn("rests on the radii", "does not describe the stars")

CALLS = {
    "deconvolve_along": lambda s, **o: vc.deconvolve_along(
        s["vsini"], s["radius"], errors=s["errors"], rng=0, **o
    ),
    "deconvolve_periods": lambda s, **o: vc.deconvolve_periods(
        s["vsini"], errors=s["errors"], radius=s["radius"], radius_errors=0.04, rng=0, **o
    ),
    "compare_models": lambda s, **o: vc.compare_models(
        s["vsini"], families=["maxwell", "gamma"], errors=s["errors"], rng=0, **o
    ),
    "relative_to": lambda s, **o: vc.deconvolve(
        s["vsini"],
        errors=s["errors"],
        relative_to=100 * s["radius"],
        method="likelihood",
        rng=0,
        **o,
    ),
    "diagnose": lambda s, **o: [
        (row.flaw, row.result) for row in vc.diagnose(s["vsini"], errors=s["errors"], rng=0, **o)
    ],
    "compare_samples": lambda s, **o: vc.compare_samples(
        s["vsini"][::2], s["vsini"][1::2], errors=1, **o
    ),
    "inclinations": lambda s, workers, **_: vc.inclinations(**s, workers=workers),
    "fit_axes": lambda s, **_: vc.fit_axes(**s),
}
LONG = {"deconvolve_along", "diagnose", "fit_axes"}


def simulated(seed, size=150):
    rng = np.random.default_rng(seed)
    speeds, radius = 12 * np.sqrt(rng.chisquare(3, size)), rng.uniform(0.8, 1.2, size)
    return {
        "vsini": rng.normal(speeds * np.sqrt(1 - rng.random(size) ** 2), 1),
        "errors": np.ones(size),
        "radius": radius * rng.normal(1, 0.04, size),
        "radius_errors": 0.04 * radius,
        "period": 50.59 * radius / speeds,
    }


def job(name, seed, workers=1):
    return CALLS[name](simulated(seed), n_resamples=500, workers=workers)


def contents(item):
    """All the numbers and text in a result, as plain containers."""
    if isinstance(item, functools.partial):
        item = item.func, item.args
    if dataclasses.is_dataclass(item):
        item = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
    if isinstance(item, Mapping):
        return {key: contents(value) for key, value in item.items()}
    return list(map(contents, item)) if isinstance(item, list | tuple) else item


@pytest.mark.parametrize("name", [plain.slow(name) if name in LONG else name for name in CALLS])
def test_threads_and_workers_change_nothing(name):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(job, [name] * 3, range(3), [2] * 3))
    np.testing.assert_equal(contents(results), [contents(job(name, seed)) for seed in range(3)])


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("name", [plain.slow(name) if name in LONG else name for name in CALLS])
def test_a_forked_child_sends_back_the_same_result(name):
    expected = job(name, 0, workers=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found = pool.apply_async(job, (name, 0, 2)).get(timeout=120)
    np.testing.assert_equal(contents(found), contents(expected))


@pytest.mark.parametrize("name", CALLS)
def test_no_output_no_global_state_and_no_change_to_inputs(name, capfd):
    stars, state = simulated(0), pickle.dumps(np.random.get_state())  # noqa: NPY002
    stars["vsini"][3] = np.nan
    before = {name: column.copy() for name, column in stars.items()}
    CALLS[name](stars, n_resamples=100, workers=1)
    np.testing.assert_equal(stars, before)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
    assert all(column.flags.writeable for column in stars.values())
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@posix_only
def test_ctrl_c_leaves_no_thread_and_a_working_library():
    code = """
import os, signal, sys, threading
sys.path[:0] = sys.argv[1:]
from test_function_contract import CALLS, job, simulated
signal.signal(signal.SIGINT, signal.default_int_handler)
stars = simulated(0, 10**5)
for name, call in CALLS.items():
    timer = threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT))
    try:
        timer.start()
        while True:
            call(stars, n_resamples=10**6, workers=2)
    except KeyboardInterrupt:
        timer.join()
        print(threading.active_count(), job(name, 0) is not None)
"""
    folders = [Path(__file__).parent, Path(plain.__file__).parent]
    command = [sys.executable, "-c", code, *folders]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["1", "True"] * len(CALLS), done.stderr
