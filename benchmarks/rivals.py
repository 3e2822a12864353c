"""The KDE and the inversion beside other libraries, on the same work and with its error."""

import numpy as np
from scipy import stats

import vsini_core as vc

from .common import GRID, stars


class KDE:
    """A plain Gaussian KDE of a given bandwidth at 400 points."""

    params = (("vsini-core", "KDEpy", "scipy"), (214, 12_000, 1_000_000))
    param_names = ("library", "stars")

    def setup(self, library: str, n: int) -> None:
        self.vsini, self.velocity = stars(n), np.arange(1, 800, 2.0)
        self.bandwidth = vc.kde(self.vsini).bandwidth
        if library == "KDEpy":
            from KDEpy import FFTKDE

            self.fft_kde = FFTKDE

    def evaluate(self, library: str) -> np.ndarray:
        if library == "vsini-core":
            return vc.kde(
                self.vsini, bandwidth=vc.KDE(self.bandwidth, boundary="plain"), **GRID
            ).pdf
        if library == "KDEpy":  # Its grid must enclose the stars, so it gets one more point.
            grid = np.append(-1, self.velocity)
            return self.fft_kde(bw=self.bandwidth).fit(self.vsini).evaluate(grid)[1:]
        factor = self.bandwidth / self.vsini.std(ddof=1)
        return stats.gaussian_kde(self.vsini, factor)(self.velocity)

    def time_kde(self, library: str, n: int) -> None:
        self.evaluate(library)

    def track_error(self, library: str, n: int) -> float:
        exact = self.evaluate("scipy")
        return float(np.abs(self.evaluate(library) - exact).max() / exact.max())

    track_error.unit = "of the peak"


class Inversion:
    """Rayleigh to Maxwell on 400 cells, at a given regularization, with each library's cache warm.

    The projection is an Abel transform: f_Y / y is that of f_X / (2 x^2).
    """

    params = (("vsini-core", "PyAbel"), ("same", "new"))
    param_names = ("library", "regularization")

    def setup(self, library: str, regularization: str) -> None:
        self.velocity = (np.arange(400) + 0.5 * (library == "vsini-core")) * 2.0
        self.over_speed = np.exp(-0.5 * (self.velocity / 150) ** 2) / 150**2
        self.strength = 1e-3
        if library == "PyAbel":
            from abel.daun import daun_transform

            self.daun = daun_transform
        self.invert(library)

    def invert(self, library: str) -> np.ndarray:
        if library == "vsini-core":
            return vc.solve(self.over_speed * self.velocity, regularization=self.strength).raw_pdf
        radial = self.daun(self.over_speed, reg=("L2", self.strength**2), dr=2.0, verbose=False)
        return 2 * self.velocity**2 * radial

    def time_inversion(self, library: str, regularization: str) -> None:
        if regularization == "new":
            self.strength *= 1.000001
        self.invert(library)

    def track_error(self, library: str, regularization: str) -> float:
        exact = stats.maxwell(scale=150).pdf(self.velocity)
        return float(np.abs(self.invert(library) - exact).max() / exact.max())

    track_error.unit = "of the peak"
