"""Many samples, on threads, on processes and on a Dask cluster."""

import json
import multiprocessing
import os
import signal
from concurrent.futures import Future, ProcessPoolExecutor

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc
from vsini_core._cli import main

SAMPLES = [plain.rayleigh_sample(n, n) for n in (20, 300, 4000, 77)]
OPTIONS = {"n_resamples": 200, "rng": 1}


def assert_close_results(found, expected):
    """A process with another number of BLAS threads may round the SVD differently."""
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one.pdf, other.pdf, atol=1e-11)
        np.testing.assert_allclose(one.pdf_band, other.pdf_band, atol=1e-7)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("method", ["tikhonov", "likelihood"])
def test_each_result_is_that_of_deconvolve(method, workers):
    done = []
    results = vc.deconvolve_many(
        iter(SAMPLES), method=method, workers=workers, progress=done.append, **OPTIONS
    )
    assert isinstance(results, list)
    assert sum(done) == 4
    for result, sample in zip(results, SAMPLES, strict=True):
        plain.assert_same_result(result, vc.deconvolve(sample, method=method, **OPTIONS))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": vc.Tikhonov(prior=lambda v: 0.01 + 0 * v), "bandwidth": vc.KDE(exact=True)},
        {"method": vc.Tikhonov(order=1), "regularization": "discrepancy"},
        {"regularization": vc.Iterative(tolerance=1e-30)},
        {"bandwidth": "iqr", "step": 0.2, "v_max": 50, "inclination": vc.PowerLaw(1)},
        {"bandwidth": "adaptive", "selection": (2, None)},
    ],
)
@plain.may_warn("could not be fitted", "never met", "ringing", "outside the selection")
def test_batches_without_bands_equal_single_fits(options):
    options = {"n_resamples": 0, "rng": 1, **options}
    results = vc.deconvolve_many([[1, 2], *SAMPLES * 10], workers=2, **options)
    assert not results[0]
    for result, sample in zip(results[1:], SAMPLES * 10, strict=True):
        plain.assert_same_result(result, vc.deconvolve(sample, **options))


@plain.may_warn("rounded too coarsely", "ringing")
def test_a_batch_lets_each_sample_choose_its_bandwidth():
    samples = [SAMPLES[2], 4 * (SAMPLES[2] / 4).round() + 4, SAMPLES[1]]
    results = vc.deconvolve_many(samples, n_resamples=0, rng=1)
    rules = [result.diagnostics["bandwidth_rule"] for result in results]
    assert rules == ["silverman", "adaptive", "silverman"]
    for result, sample in zip(results, samples, strict=True):
        plain.assert_same_result(result, vc.deconvolve(sample, n_resamples=0, rng=1))


@plain.may_warn("taken as fractional", "does not reproduce")
def test_samples_bring_their_own_errors_and_limits():
    vsini, options = SAMPLES[1], {"method": "likelihood", **OPTIONS}
    own = {"errors": 0.1 * vsini, "upper_limits": vsini < 3}
    samples = {"mapping": {"vsini": vsini, **own}, "catalog": vc.Catalog(vsini, **own), 3: vsini}
    beside = {name: {3: column} for name, column in own.items()}
    results = vc.deconvolve_many(samples, **beside, **options)
    assert list(results) == list(samples)
    listed = vc.deconvolve_many([vsini], **{name: [own[name]] for name in own}, **options)
    for result in (*results.values(), *listed):
        plain.assert_same_result(result, vc.deconvolve(vsini, **own, **options))


def test_groups_of_an_astropy_table_are_samples():
    table = pytest.importorskip("astropy.table").Table(
        {"vsini": SAMPLES[1], "g": np.arange(300) // 150}
    )
    results = vc.deconvolve_many(table.group_by("g").groups, **OPTIONS)
    plain.assert_same_result(results[1], vc.deconvolve(SAMPLES[1][150:], **OPTIONS))


def test_a_bad_sample_loses_no_other():
    samples = {"few": [1, 2], "good": SAMPLES[1], "text": ["a"], "odd": {"speed": [1]}}
    with pytest.warns(vc.VsiniWarning, match="3 of 4 samples could not be fitted.*'few'"):
        results = vc.deconvolve_many(samples, **OPTIONS)
    assert [bool(result) for result in results.values()] == [False, True, False, False]
    assert "too few stars" in results["few"].reason


def test_a_sample_that_fails_inside_a_batch_loses_no_other():
    options = {"n_resamples": 0, "rng": 1, "step": 0.5, "v_max": 50}
    with pytest.warns(vc.VsiniWarning, match="1 of 3 samples could not be fitted"):
        results = vc.deconvolve_many([SAMPLES[1], SAMPLES[1] + 100, SAMPLES[2]], **options)
    assert "beyond v_max" in results[1].reason
    for result, sample in zip(results[::2], SAMPLES[1:3], strict=True):
        plain.assert_same_result(result, vc.deconvolve(sample, **options))


def test_a_programming_error_is_no_failure_of_a_sample():
    with pytest.raises(TypeError, match="positional argument"):
        vc.deconvolve_many(SAMPLES, method=vc.Tikhonov(prior=lambda: 0))


def test_a_shared_warning_is_given_once():
    with pytest.warns(vc.VsiniWarning, match="20 of 20 samples warn.*likelihood") as caught:
        vc.deconvolve_many([SAMPLES[2]] * 20, errors=1.0, n_resamples=0)
    assert len(caught) == 1


def test_mistakes_in_the_call_are_raised():
    assert vc.deconvolve_many([]) == []
    with pytest.raises(ValueError, match="method must be"):
        vc.deconvolve_many(SAMPLES, method="mcmc")
    with pytest.raises(TypeError, match="'bandwith' is not an option"):
        vc.deconvolve_many(SAMPLES, bandwith=1)
    with pytest.raises(TypeError, match="use deconvolve for one sample"):
        vc.deconvolve_many(SAMPLES[0])
    with pytest.raises(ValueError, match="2 entries for 4 samples"):
        vc.deconvolve_many(SAMPLES, errors=[1, 2])


def test_process_pool():
    study = {"replications": 60, "inclination": vc.PowerLaw(1), **OPTIONS}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = vc.deconvolve_many(SAMPLES * 30, executor=pool, **OPTIONS)
        mise = vc.monte_carlo(stats.maxwell(scale=8), 50, executor=pool, **study).mise
    assert_close_results(results, vc.deconvolve_many(SAMPLES * 30, **OPTIONS))
    assert mise == pytest.approx(vc.monte_carlo(stats.maxwell(scale=8), 50, **study).mise)


def test_small_samples_travel_in_chunks():
    class Counting:
        tasks = 0

        def submit(self, job, chunk):
            self.tasks += 1
            future = Future()
            future.set_result(job(chunk))
            return future

    executor = Counting()
    assert len(vc.deconvolve_many(SAMPLES[:1] * 500, n_resamples=0, executor=executor)) == 500
    assert 2 <= executor.tasks <= 10


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    ) as started:
        yield started


def test_command_on_a_dask_cluster(cluster, tmp_path, capsys):
    rows = [f"{k},{value}" for k, sample in enumerate(SAMPLES) for value in sample]
    (tmp_path / "stars.csv").write_text("\n".join(["group,vsini", *rows]))
    command, means = (
        ["deconvolve", str(tmp_path / "stars.csv"), "--group-by", "group", "--json"],
        [],
    )
    for remote in ([], ["--scheduler", cluster.scheduler_address]):
        assert main(command + remote) == 0
        means.append([group["mean"] for group in json.loads(capsys.readouterr().out)["groups"]])
    assert means[1] == pytest.approx(means[0], rel=1e-10)
    assert cluster.scheduler.n_tasks > 0


@pytest.mark.slow
def test_a_dask_worker_lost_in_mid_run_loses_no_result(cluster):
    samples, options = SAMPLES * 60, {"n_resamples": 3000, "rng": 1}
    with cluster.get_client() as client:
        victim, done, done_at_loss = next(iter(client.run(os.getpid).values())), [], []

        def kill_once(count):
            done.append(count)
            if not done_at_loss:
                done_at_loss.append(cluster.scheduler.n_tasks)
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

        executor = client.get_executor(pure=False)
        results = vc.deconvolve_many(samples, executor=executor, progress=kill_once, **options)
        assert victim not in client.run(os.getpid).values()
    assert done_at_loss[0] < cluster.scheduler.n_tasks
    assert_close_results(results, vc.deconvolve_many(SAMPLES, **options) * 60)
