"""Whole jobs: time, memory and how both scale."""

import contextlib
import io
import os
import resource
import tempfile
from concurrent.futures import Executor, ProcessPoolExecutor

import numpy as np

import vsini_core as vc
from vsini_core._cli import main

from .common import GRID, observed, ratio_of_times, stars


class Deconvolve:
    params = (("tikhonov", "tsvd", "cure", "lucy", "likelihood"), (214, 12_000, 3_500_000))
    param_names = ("method", "stars")

    def setup(self, method: str, n: int) -> None:
        self.vsini = stars(n)
        self.time_with_bands(method, n)

    def time_with_bands(self, method: str, n: int) -> None:
        vc.deconvolve(self.vsini, method=method, rng=1, **GRID)


class Bandwidths:
    params = (("silverman", "adaptive", "auto"), (214, 12_000, 3_500_000), (0, 3000))
    param_names = ("bandwidth", "stars", "resamples")

    def setup(self, bandwidth: str, n: int, resamples: int) -> None:
        self.vsini = stars(n)
        self.time_fit(bandwidth, n, resamples)

    def time_fit(self, bandwidth: str, n: int, resamples: int) -> None:
        vc.deconvolve(self.vsini, bandwidth=bandwidth, n_resamples=resamples, rng=1, **GRID)

    def track_cost_over_silverman(self, bandwidth: str, n: int, resamples: int) -> float:
        return ratio_of_times(
            lambda: self.time_fit(bandwidth, n, resamples),
            lambda: self.time_fit("silverman", n, resamples),
            7,
        )

    track_cost_over_silverman.unit = "times"


class MillionStarsWithErrors:
    def setup(self) -> None:
        self.sample = observed(stars(1_000_000), np.random.default_rng(1))

    def time_likelihood(self) -> None:
        vc.deconvolve(method="likelihood", rng=1, **self.sample)

    def peakmem_likelihood(self) -> None:
        self.time_likelihood()


class ManySamples:
    params = (("no bands", "bands", "bands, fixed grid", "likelihood"),)
    param_names = ("job",)

    def setup(self, job: str) -> None:
        self.samples = [stars(int(n), seed) for seed, n in enumerate(np.geomspace(50, 5000, 100))]
        self.options = {
            "no bands": {"n_resamples": 0, **GRID},
            "bands": {},
            "bands, fixed grid": GRID,
            "likelihood": {"method": "likelihood"},
        }[job]
        self.run(1)

    def run(self, workers: int, executor: Executor | None = None, copies: int = 1) -> None:
        samples = self.samples * copies
        vc.deconvolve_many(samples, workers=workers, executor=executor, rng=1, **self.options)

    def time_100_samples(self, job: str) -> None:
        self.run(1)

    def track_speedup_of_two_workers(self, job: str) -> float:
        return ratio_of_times(lambda: self.run(1), lambda: self.run(2), 9)

    track_speedup_of_two_workers.unit = "times"

    def track_speedup_of_two_processes(self, job: str) -> float:
        """The pool is already running, and the job is long enough to make several chunks."""
        copies = 20 if job == "no bands" else 1
        with ProcessPoolExecutor(2) as pool:
            return ratio_of_times(
                lambda: self.run(1, None, copies), lambda: self.run(1, pool, copies), 5
            )

    track_speedup_of_two_processes.unit = "times"


class Scaling:
    params = (("tikhonov", "likelihood"), ("stars", "resamples"), (3_000, 30_000, 3_000_000))
    param_names = ("method", "growing", "from")

    def setup(self, method: str, growing: str, size: int) -> None:
        if growing == "resamples" and (size > 100_000 or method == "likelihood"):
            raise NotImplementedError

    def track_cost_of_tenfold(self, method: str, growing: str, size: int) -> float:
        def job(count: int) -> object:
            vsini, resamples = (stars(count), 3000) if growing == "stars" else (stars(214), count)
            return lambda: vc.deconvolve(vsini, method=method, n_resamples=resamples, rng=1, **GRID)

        return ratio_of_times(job(10 * size), job(size), 5)

    track_cost_of_tenfold.unit = "times"


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts in KiB.


class Memory:
    params = (("tikhonov", "likelihood"), ("<f8", ">f4"))
    param_names = ("method", "dtype")

    def track_beyond_50_million_stars(self, method: str, dtype: str) -> float:
        vsini = stars(50_000_000, dtype=dtype)
        before = _peak_megabytes()
        vc.deconvolve(vsini, method=method, rng=1)
        return _peak_megabytes() - before

    track_beyond_50_million_stars.unit = "MiB"


def track_growth_over_100000_calls() -> float:
    """300 grid sizes overflow the cache. The baseline is taken once it has filled."""
    vsini, before = stars(100), 0.0
    for call in range(100_000):
        cells = 40 + call // 50 % 300
        vc.deconvolve(vsini, step=600 / cells, v_max=600, n_resamples=20 * (call % 2), rng=call)
        if call == 15_000:
            before = _peak_megabytes()
    return _peak_megabytes() - before


track_growth_over_100000_calls.unit = "MiB"


class Survey:
    """A FITS catalog the size of Gaia DR3's vbroad, in 1000 groups, from file to saved result."""

    number, repeat, rounds, warmup_time = 1, 3, 1, 0

    def setup_cache(self) -> str:
        from astropy.table import Table

        n, rng = 3_500_000, np.random.default_rng(0)
        vbroad = stars(n, dtype=np.float32)
        columns = {
            "source_id": np.arange(n),
            "vbroad": vbroad,
            "vbroad_error": 0.1 * vbroad + 2,
            "teff": rng.uniform(3500, 14500, n).astype(np.float32),
            "field": rng.integers(1000, size=n, dtype=np.int16),
        }
        Table(columns, units={"vbroad": "km/s"}).write("survey.fits")
        return os.path.abspath("survey.fits")

    def time_command(self, catalog: str) -> None:
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            flags = [
                "--group-by",
                "field",
                "--error-column",
                "none",
                "--output",
                f"{folder}/out.fits",
            ]
            if main(["deconvolve", catalog, *flags]):
                raise RuntimeError("the command failed")

    def peakmem_command(self, catalog: str) -> None:
        self.time_command(catalog)


class ManyGroups:
    """The command on 1000 groups of 300 stars."""

    params = (("tikhonov", "likelihood"),)
    param_names = ("method",)
    timeout = 900

    def setup(self, method: str) -> None:
        table = np.transpose([stars(300_000), np.arange(300_000) % 1000])
        np.savetxt("groups.csv", table, ["%.6f", "%d"], ",", header="vsini,field", comments="")

    def run(self, method: str, workers: int) -> None:
        line = f"deconvolve groups.csv --group-by field --method {method} --workers {workers}"
        with contextlib.redirect_stdout(io.StringIO()):
            if main(line.split()):
                raise RuntimeError("the command failed")

    def track_speedup_of_two_workers(self, method: str) -> float:
        return ratio_of_times(lambda: self.run(method, 1), lambda: self.run(method, 2), 3)

    track_speedup_of_two_workers.unit = "times"


class Saving:
    def setup(self) -> None:
        self.results = dict(
            enumerate(vc.deconvolve_many([stars(300, k) for k in range(500)], rng=1))
        )

    def time_500_groups_as_ecsv(self) -> None:
        vc.save(self.results, "groups.ecsv", overwrite=True)


def timeraw_import() -> tuple[str, str]:
    return "import vsini_core", "import numpy"


def timeraw_first_call() -> tuple[str, str]:
    setup = "import numpy, vsini_core; vsini = numpy.random.default_rng(0).rayleigh(100, 300)"
    return "vsini_core.deconvolve(vsini)", setup
