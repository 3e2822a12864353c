"""The paper's analysis of one real sample, and a simulated stand-in for it."""

from typing import Any, NamedTuple

import numpy as np

from .._api.deconvolve import deconvolve
from .._api.simulate import simulate
from .._api.tikhonov_steps import solve
from .._fitting.settings import KDE
from .._results.result import Result
from .._util.types import Floats

_STEP = 2.0  # km/s, as in the paper.
_MAX_CELLS = 512
_COMPARED = (40, 500)  # Lucy's density is compared with Tikhonov's band over this range in km/s.
# The simulated O stars mix a gamma distribution with a beta distribution that ends at break-up.
_SLOW_WEIGHT, _SLOW_SHAPE, _SLOW_SCALE = 0.6, 6, 20
_FAST_SHAPES, _BREAK_UP = (3, 3.5), 650


def o_star_density(speeds: Floats) -> Floats:
    """Return the density from which `simulated_o_stars` draws its true speeds."""
    from scipy import stats  # This import is slow, so it waits until a figure needs it.

    slow = stats.gamma.pdf(speeds, _SLOW_SHAPE, scale=_SLOW_SCALE)
    fast = stats.beta.pdf(speeds, *_FAST_SHAPES, scale=_BREAK_UP)
    return _SLOW_WEIGHT * slow + (1 - _SLOW_WEIGHT) * fast


def simulated_o_stars(seed: int) -> Floats:
    """Return v sin i of 216 stars, as many as the paper's, with a slow peak and a fast shoulder."""
    slow = _SLOW_WEIGHT, lambda n, rng: rng.gamma(_SLOW_SHAPE, _SLOW_SCALE, n)
    fast = 1 - _SLOW_WEIGHT, lambda n, rng: _BREAK_UP * rng.beta(*_FAST_SHAPES, n)
    return simulate([slow, fast], 216, rng=seed).vsini


class Analysis(NamedTuple):
    """The fits that the paper compares, made with its settings on one grid.

    `h1` and `h2` are Tikhonov's fits with the bandwidths "iqr" and "silverman".
    """

    h1: Result
    h2: Result
    lucy: Result
    cure: Result

    @classmethod
    def of(cls, vsini: Floats, seed: int) -> "Analysis":
        def fit(rule: str, **options: Any) -> Result:
            return deconvolve(vsini, bandwidth=KDE(rule, boundary="plain"), rng=seed, **options)

        # The paper's cells of 2 km/s suit O stars; other samples get the default grid.
        widest = fit("iqr", n_resamples=0)
        v_max = len(widest.pdf) * widest.step
        step = _STEP if 100 <= v_max / _STEP <= _MAX_CELLS else widest.step
        return cls(
            fit("iqr", step=step, v_max=v_max),
            fit("silverman", step=step, v_max=v_max),
            fit("silverman", step=step, v_max=v_max, method="lucy"),
            fit("silverman", step=step, v_max=v_max, method="cure"),
        )

    def report(self) -> list[str]:
        fit, band = self.h2, self.h2.pdf_band
        assert band is not None
        assert fit.kde is not None
        lines = [
            f"h1 = {self.h1.bandwidth:.2f} km/s, h2 = {fit.bandwidth:.2f} km/s, "
            f"lambda = {fit.regularization:.4f}, peak at {fit.velocity[fit.pdf.argmax()]:.0f} km/s",
            f"The Cure and Tikhonov CDFs differ by {np.abs(self.cure.cdf - fit.cdf).max():.4f}",
        ]
        compared = (_COMPARED[0] <= fit.velocity) & (fit.velocity <= _COMPARED[1])
        if compared.any():
            inside = (band.low <= self.lucy.pdf) & (self.lucy.pdf <= band.high)
            lines.append(
                f"Lucy's PDF is inside Tikhonov's band over {inside[compared].mean():.0%} "
                f"of {_COMPARED[0]}-{_COMPARED[1]} km/s"
            )
        for rule in ("gcv", "lcurve"):
            _, value, interior = solve(fit.kde, regularization=rule)
            lines.append(f"{rule}: " + (f"lambda = {value:.4g}" if interior else "no optimum"))
        return lines
