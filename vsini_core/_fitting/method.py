"""The shape that every method shares."""

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from .._forward.grid import Grid
from .._forward.model import FittedModel
from .._sample.sample import Sample
from .._util.types import Floats
from .mixture import LaplaceMixture
from .options import Options
from .parameter import Parameter


class MethodSettings:
    """The base of the frozen dataclasses that hold a method's own settings."""

    def _check(self, options: Options) -> None:
        """Refuse options with which no sample could be fitted."""

    def _record(self, grid: Grid) -> dict[str, Any]:
        """The settings as plain data, which a file can hold, for a result on this grid."""
        return dict(vars(self))


class Estimate(NamedTuple):
    """What a method hands back."""

    grid: Grid
    raw_pdf: Floats
    # Computes the bounds in the layout of `percentiles`, with the mean as a share of v_max.
    bounds: Callable[[], Floats]
    regularization: float | None
    # Holds at least `n_outside` and `mass_outside`.
    diagnostics: dict[str, Any]
    warnings: list[str]
    kde: Floats | None = None
    bandwidth: float | None = None
    bandwidths: Floats | None = None  # In each cell, if they vary.
    model: FittedModel | None = None
    log_likelihood: float | None = None
    parameters: Mapping[str, Parameter] = MappingProxyType({})
    covariance: Floats | None = None
    # The estimate is the distribution of v within this range.
    speed_range: tuple[float, float] = (0.0, math.inf)
    mixture: LaplaceMixture | None = None  # The posterior, if the bands come from one.


class Method(NamedTuple):
    """All that the rest of the package knows of a method."""

    name: str
    settings: type[MethodSettings]
    estimate: Callable[[Any, Sample, Options], Estimate]  # The first argument is the settings.
    # The options and columns that it uses, of those that a method may ignore.
    honors: frozenset[str]
    # What a summary calls `Result.regularization`; None leaves it out.
    regularization_name: str | None = None
    # The rough cost of a small fit without bands, to size parallel tasks by.
    seconds: float = 3e-4
    is_bootstrapped: bool = True  # Otherwise any `n_resamples` but zero gives the same bands.
    # What `estimate` gives for each of several samples, where a batch takes less work.
    estimate_all: Callable[[Any, Sequence[Sample], Options], list[Estimate]] | None = None
