"""The likelihood beside its plain version in the tests, on the same simulated stars and priors."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import vsini_core as vc

from .common import observed, stars

PLAIN = Path(__file__).resolve().parents[1] / "tests" / "plain_likelihood.py"


class PlainLikelihood:
    """Each version builds the rows, fits every spline at every roughness, and gives a 95% band.

    The plain one is handed its cells and priors, makes no check, and takes the band of its best fit
    alone. So it does a little less work than the library.
    """

    params = (("vsini-core", "plain"), (300, 3000))
    param_names = ("version", "stars")

    def setup(self, version: str, n: int) -> None:
        self.plain = SimpleNamespace(**runpy.run_path(str(PLAIN)))
        none = np.zeros(n)
        self.catalog = self.plain.Catalog(
            **observed(stars(n), np.random.default_rng(1)),
            lower_limits=none > 0,
            broadening=none,
            broadening_errors=none,
        )
        self.edges, _, self.priors = self.plain.library_priors(self.catalog)
        self.cdf_and_band("vsini-core")

    def cdf_and_band(self, version: str) -> tuple[np.ndarray, np.ndarray]:
        plain, edges = self.plain, self.edges
        if version == "vsini-core":
            columns, stated = plain.as_arguments(self.catalog)
            result = vc.deconvolve(**columns, **stated, rng=1)
            return 1 - result.fraction_above(edges[1:]), np.array(result.cdf_band)
        rows = plain.response(self.catalog, edges)
        fits = [plain.fit(*rows, prior) for levels in self.priors for prior in levels]
        best = max(fits, key=lambda fit: fit.log_evidence)
        return np.cumsum(plain.average(fits)), plain.band(best, np.tri(len(edges) - 1), 0.95)

    def time_fit(self, version: str, n: int) -> None:
        self.cdf_and_band(version)

    def track_distance_from_plain(self, version: str, n: int) -> float:
        return float(np.abs(self.cdf_and_band(version)[0] - self.cdf_and_band("plain")[0]).max())

    track_distance_from_plain.unit = "of the CDF"
