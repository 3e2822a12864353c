"""The interface that every method of deconvolution implements."""

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from .._forward.grid import Grid
from .._forward.model import FittedModel
from .._sample.sample import Sample
from .._util.types import Floats
from .bounds import Bounds
from .mixture import LaplaceMixture
from .options import Options
from .parameter import Parameter


class MethodSettings:
    """The base of the frozen dataclasses that hold a method's own settings."""

    def _check(self, options: Options) -> None:
        """Refuse options with which no sample could be fitted."""

    def _record(self, grid: Grid) -> dict[str, Any]:
        """Return the settings as plain data that a file can hold, for a result on this grid."""
        return dict(vars(self))


class Estimate(NamedTuple):
    """A method's solution, which `assemble_result` makes into a `Result`."""

    grid: Grid
    raw_pdf: Floats
    bounds: Bounds | None  # This is None if no bands were asked for, or `raw_pdf` has no mass.
    regularization: float | None
    # The diagnostics hold at least `n_outside` and `mass_outside`.
    diagnostics: dict[str, Any]
    warnings: list[str]
    kde: Floats | None = None
    bandwidth: float | None = None
    bandwidths: Floats | None = None  # This holds each cell's bandwidth, if they vary.
    model: FittedModel | None = None
    log_likelihood: float | None = None
    parameters: Mapping[str, Parameter] = MappingProxyType({})
    covariance: Floats | None = None
    # The estimate is the distribution of v within this range.
    speed_range: tuple[float, float] = (0.0, math.inf)
    mixture: LaplaceMixture | None = None  # This is the posterior, if the bands come from one.


class Method(NamedTuple):
    """All that the rest of the package knows of a method."""

    name: str
    settings: type[MethodSettings]
    estimate: Callable[[Any, Sample, Options], Estimate]  # The first argument is the settings.
    # A method may ignore some options and columns. These are the ones that it uses.
    honors: frozenset[str]
    # A summary prints `Result.regularization` under this name, and leaves it out for None.
    regularization_name: str | None = None
    # This is the rough time of a small fit without bands. Parallel tasks are sized by it.
    seconds: float = 3e-4
    is_bootstrapped: bool = True  # Otherwise any `n_resamples` but zero gives the same bands.
    # This fits several samples as `estimate` would, where a batch takes less work.
    estimate_all: Callable[[Any, Sequence[Sample], Options], list[Estimate]] | None = None
