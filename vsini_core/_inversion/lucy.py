"""The iterative rectification of Lucy (1974)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fitting.method import Method, MethodSettings
from .._fitting.options import Options
from .._forward.axis_laws import InclinationLaw
from .._forward.projection import transition_matrix
from .._native import lucy
from .._util import checks
from .._util.cache import cached
from .._util.messages import Message
from .._util.parallel import checkpoint
from .._util.types import Floats
from .invert import Inversion, invert_kde
from .kde import DensityEstimate
from .regularization import Choice
from .replicates import PanelSolver

MAX_ITERATIONS = 10_000
_MAX_AUTOMATIC_ITERATIONS = 200
# The iteration stops once |A f - g| falls to this fraction of the KDE's sampling error. At the
# full error f would still be too smooth, and far below it f follows the noise.
_NOISE_FRACTION = 0.5
# The iteration also stops once a step leaves more than this fraction of the residual, since no
# f >= 0 will then fit g much better.
_STALLED = 0.99


@dataclass(frozen=True, kw_only=True)
class Lucy(MethodSettings):
    """Settings of the method of Lucy (1974), for the `method` option.

    Each step multiplies the density f of true speed by ``A^T (g / A f)``, where g is the KDE of
    v sin i and A the projection.

    Parameters
    ----------
    iterations : int, optional
        A fixed number of steps, at most 10000. By default the iteration stops one step after
        ``A f`` is within half of the sampling noise of the KDE, or after a step reduces that
        distance by less than 1%. The iteration starts from a flat density.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> round(vc.deconvolve(vsini, method=vc.Lucy(iterations=4), n_resamples=0).mean())
    81
    """

    iterations: int | None = None

    def __post_init__(self) -> None:
        if self.iterations is not None:
            count = checks.integer(self.iterations, "iterations", 1, MAX_ITERATIONS)
            checks.replace_fields(self, iterations=count)


def _invert(settings: Lucy, kde: DensityEstimate, options: Options) -> Inversion:
    cells, step = kde.grid
    kernels = _kernels(cells, options.law)
    flat, masses = np.full(cells, 1 / cells), np.maximum(kde.density[:, None], 0) * step
    if settings.iterations:
        choice = Choice(settings.iterations)
        estimate = _iterate(kernels, flat, settings.iterations, masses)
    else:
        choice, estimate = _iterate_to_noise(kernels, masses, kde.noise * step)
    steps = int(choice.value)

    def solve(rows: Floats) -> Floats:
        return _iterate(kernels, flat, steps, np.multiply(rows.T, step, order="C")).T / step

    def on_cells(edges: Floats) -> PanelSolver:
        kernel = kernels[0] if len(edges) > cells else transition_matrix(edges, options.law)
        singles = kernel.astype(np.float32), kernel.T.astype(np.float32, order="C")
        return partial(_iterate, singles, np.diff(edges) / cells, steps)

    return Inversion(estimate[:, 0] / step, solve, choice, on_cells)


def _iterate(
    kernels: tuple[NDArray[Any], NDArray[Any]], start: Floats, steps: int, masses: NDArray[Any]
) -> NDArray[Any]:
    """Return the result of Lucy's iteration for each column of `masses`, in the same dtype."""
    estimate, work = np.empty_like(masses), np.empty((3, *masses.shape), masses.dtype)
    estimate[:] = start[:, None]
    for _ in range(steps):
        checkpoint()
        lucy.iterate(*kernels, masses, estimate, work)
    return estimate


@cached
def _kernels(cells: int, law: InclinationLaw) -> tuple[Floats, Floats]:
    """Return A for cell masses, and its transpose. Lucy needs the columns of A to sum to one."""
    kernel = transition_matrix(np.arange(cells + 1.0), law)
    return kernel, np.ascontiguousarray(kernel.T)


def _iterate_to_noise(
    kernels: tuple[Floats, Floats], masses: Floats, noise: float
) -> tuple[Choice, Floats]:
    estimate, work = np.full(masses.shape, 1 / len(masses)), np.empty((3, *masses.shape))
    enough, previous = _NOISE_FRACTION * noise, np.inf
    for count in range(1, _MAX_AUTOMATIC_ITERATIONS + 1):
        lucy.iterate(*kernels, masses, estimate, work)
        # work[0] holds A f as it was before this step.
        residual = np.square(masses - work[0]).sum() ** 0.5
        if residual <= enough or (count > 2 and residual > _STALLED * previous):
            return Choice(count), estimate
        previous = residual
    template = "Lucy's iteration was still improving when it stopped at {count} steps"
    return Choice(count, Message(template, count=count)), estimate


METHOD = Method(
    name="lucy",
    settings=Lucy,
    estimate=partial(invert_kde, _invert),
    honors=frozenset({"bandwidth"}),
    regularization_name="iterations",
)
