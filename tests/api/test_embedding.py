"""What a host program relies on: threads, fork, Ctrl-C, memory and silence."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import plain
import pytest

import vsini_core as vc
from vsini_core._util import cache

VSINI = plain.rayleigh_sample(700)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def job(index):
    method = plain.METHODS[index % 5]
    options = {"step": 0.5, "v_max": 41 + index % 7, "n_resamples": 500, "workers": 1 + index % 2}
    return vc.deconvolve(VSINI, method=method, rng=index, **options)


@pytest.mark.slow
def test_many_threads_at_once(monkeypatch):
    monkeypatch.setattr(cache, "MAX_ENTRIES", 3)  # So that they also race to build and to evict.
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(job, range(70)))
    for index, result in enumerate(results):
        plain.assert_same_result(result, job(index))


def test_threads_share_one_svd(monkeypatch):
    calls, svd = [], np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda matrix: calls.append(1) or svd(matrix))
    samples = [VSINI * scale for scale in np.linspace(0.5, 1, 100)]
    vc.deconvolve_many(samples, step=0.1, v_max=33.3, workers=4, n_resamples=0)
    assert len(calls) == 1


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_calls_after_fork_while_another_thread_is_busy():
    stop = threading.Event()

    def build_factorizations():
        cells = 50
        while not stop.is_set():
            cells = 50 + (cells + 1) % 300
            vc.deconvolve(VSINI, step=40 / cells, v_max=40, n_resamples=0)

    expected, busy = (
        [job(index) for index in range(5)],
        threading.Thread(target=build_factorizations),
    )
    busy.start()
    try:
        for _ in range(3):
            with multiprocessing.get_context("fork").Pool(2) as pool:
                results = pool.map_async(job, range(5)).get(timeout=120)
            for result, other in zip(results, expected, strict=True):
                plain.assert_same_result(result, other)
    finally:
        stop.set()
        busy.join()


@posix_only
@pytest.mark.parametrize(
    "call",
    [
        plain.slow("vc.deconvolve(x, method=vc.Lucy(iterations=10000), n_resamples=10**5)"),
        "vc.deconvolve(x, method=vc.Lucy(iterations=10000), n_resamples=10**5, workers=2)",
        plain.slow("vc.deconvolve_many([x] * 10**4, n_resamples=10**6, workers=2)"),
        plain.slow("[vc.deconvolve_along(x.repeat(99), x.repeat(99) % 7, workers=2) for _ in x]"),
        plain.slow("vc.inclinations(x.repeat(10**4), errors=1, period=1, radius=2, workers=2)"),
        plain.slow("vc.monte_carlo(vc.deconvolve(x), 10**5, replications=10**6, workers=2)"),
    ],
)
def test_ctrl_c_ends_a_long_run(call):
    code = f"""
import os, signal, threading, numpy as np, vsini_core as vc
signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.linspace(1, 100, 400)
timer = threading.Timer(1, os.kill, (os.getpid(), {signal.SIGINT.value}))
timer.start()
try:
    {call}
except KeyboardInterrupt:
    timer.join()
    print(threading.active_count(), vc.deconvolve(x).n_stars)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stdout.split() == ["1", "400"], done.stderr


def traced_bytes(run):
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@plain.may_warn("too few for")
def test_memory_stays_flat_over_varied_grids(monkeypatch):
    """The benchmarks repeat this over 100000 calls."""
    monkeypatch.setattr(cache, "MAX_BYTES", 200_000)

    def run():
        for call in range(600):
            options = {"step": 40 / (30 + call % 50), "v_max": 40, "n_resamples": 10 * (call % 2)}
            vc.deconvolve(VSINI, method=plain.METHODS[call % 4], **options)

    assert traced_bytes(run)[0] < 400_000


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tikhonov", "likelihood"])
@plain.may_warn("does not reproduce", "abruptly")
def test_a_long_sample_is_never_copied_whole(method):
    vsini = np.tile(plain.rayleigh_sample(100_003).astype(">f4"), 40)
    vsini[::1000] = np.nan
    vc.deconvolve(vsini[:200_000], method=method)
    peak = traced_bytes(lambda: vc.deconvolve(vsini, method=method, step=0.2, v_max=50))[1]
    assert peak < 8 * len(vsini) * 0.6


@pytest.mark.parametrize("method", plain.METHODS)
@plain.may_warn("cannot use errors")
def test_no_output_no_global_state_and_no_change_to_inputs(method, capfd):
    columns = {
        "vsini": np.append(VSINI, np.nan),
        "errors": np.ones(701),
        "weights": np.full(701, 2.0),
    }
    before, state = {name: column.copy() for name, column in columns.items()}, np.random.get_state()  # noqa: NPY002
    vc.deconvolve(method=method, n_resamples=100, **columns)
    np.testing.assert_equal(columns, before)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002
    assert capfd.readouterr() == ("", "")
    assert all(column.flags.writeable for column in columns.values())


def test_the_core_loads_no_extra():
    code = """
import sys, vsini_core as vc
[getattr(vc, name) for name in dir(vc)]
vc.deconvolve(range(50), method="likelihood"), vc.deconvolve(range(50))
star = dict(errors=1, period=5, period_errors=0.5, radius=1)
vc.fit_axes(range(2, 11), **star), vc.inclinations(range(2, 11), **star)
print([name for name in ("astropy", "matplotlib", "dask", "scipy.stats") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_command_starts_without_scipys_slow_modules():
    code = """
import sys, vsini_core as vc, vsini_core._cli
vc.deconvolve(range(50))
print([name for name in ("scipy.linalg", "scipy.special") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_missing_extra_is_named(monkeypatch, tmp_path):
    for module in ("astropy", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"vsini-core\[tables\]"):
        vc.save(job(0), tmp_path / "out.fits")
    with pytest.raises(ImportError, match=r"vsini-core\[plot\]"):
        vc.plot.pdf(job(0))
