"""The iterative rectification of Lucy (1974)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import _bands, _checks
from .._cache import cached
from .._inclination import InclinationLaw
from .._kernel import transition_matrix
from .._native import linalg, lucy
from .._native.tails import Tails
from .._parallel import checkpoint
from .._regularization import Choice
from .._sample import Sample
from .._smoothing import Smoothed
from .._types import Floats
from .base import Estimate, Method, Options
from .smoothed import estimate_from, smooth

MAX_ITERATIONS = 10_000
_MAX_AUTOMATIC_ITERATIONS = 200
_NOISE_SHARE = 0.5
_STALLED = 0.99


@dataclass(frozen=True, kw_only=True)
class Lucy(Method):
    """Settings of Lucy's method, for the `method` option.

    Parameters
    ----------
    iterations : int, optional
        A fixed number, at most 10000. By default it starts from a flat density and stops one step
        after the projected estimate is within half of the sampling noise of the KDE, or a step
        closes less than 1% of the distance left.
    """

    iterations: int | None = None

    _name: ClassVar[str] = "lucy"
    _honors: ClassVar[frozenset[str]] = frozenset({"bandwidth"})

    def __post_init__(self) -> None:
        if self.iterations is not None:
            count = _checks.integer(self.iterations, "iterations", 1, MAX_ITERATIONS)
            _checks.replace_fields(self, iterations=count)

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        smoothed = smooth(sample, options)
        grid = smoothed.grid
        kernels = _kernels(grid.cells, options.law)
        if self.iterations is None:
            choice = _stopping_point(kernels, smoothed)
        else:
            choice = Choice(self.iterations)

        def solve(observed: Floats) -> Floats:
            estimate = np.full(observed.shape, 1 / grid.v_max)
            for _ in range(int(choice.value)):
                checkpoint()
                lucy.iterate(*kernels, observed, estimate)
            return estimate

        def bounds() -> Floats:
            resampler, node_kernels = _bands.resampler_of(smoothed)
            key, middles = _bands.stream_key(options.seed), grid.velocity / grid.v_max

            def add_panels(tails: Tails, first: int, end: int) -> None:
                for panel in range(first, end):
                    width = min(_bands.PANEL, options.n_resamples - panel * _bands.PANEL)
                    changes = resampler.draw(key, panel, width).T.astype(float, order="C")
                    solved = solve(smoothed.density + linalg.multiply(changes, node_kernels))
                    masses = solved.T / (solved.sum(axis=1) + 1e-300)
                    tails.add_masses(masses.astype(np.float32, order="C"), middles)

            return options.percentiles(add_panels, grid.cells)

        return estimate_from(smoothed, solve(smoothed.density[None])[0], bounds, choice)


@cached
def _kernels(cells: int, law: InclinationLaw) -> tuple[Floats, Floats]:
    """A kernel whose columns sum to one, as the iteration needs, and its transpose."""
    kernel = transition_matrix(np.arange(cells + 1.0), law)
    return kernel, np.ascontiguousarray(kernel.T)


def _stopping_point(kernels: tuple[Floats, Floats], smoothed: Smoothed) -> Choice:
    estimate = np.full((1, smoothed.grid.cells), 1 / smoothed.grid.v_max)
    enough, previous = _NOISE_SHARE * smoothed.noise, np.inf
    for count in range(1, _MAX_AUTOMATIC_ITERATIONS + 1):
        residual = lucy.iterate(*kernels, smoothed.density[None], estimate) ** 0.5
        if residual <= enough or (count > 2 and residual > _STALLED * previous):
            return Choice(count)
        previous = residual
    return Choice(count, f"Lucy's iteration was still improving when it stopped at {count} steps")
