"""The shape that every estimator shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from .. import _bands
from .._grid import Grid
from .._inclination import InclinationLaw
from .._native.jobs import Job
from .._regularization import Rule
from .._sample import Sample
from .._smoothing import KDE, Smoothed
from .._types import Floats


class Options(NamedTuple):
    """The checked options of a run."""

    law: InclinationLaw
    step: float | None
    v_max: float | None
    kde: KDE
    rule: Rule
    n_resamples: int
    confidence_level: float
    seed: int
    workers: int
    nan_policy: str

    def percentiles(self, source: _bands.PanelSource, cells: int) -> Floats:
        return _bands.percentiles(
            source, cells, self.n_resamples, self.confidence_level, self.workers
        )


class Estimate(NamedTuple):
    """What an estimator hands back."""

    grid: Grid
    raw_pdf: Floats
    # Computes the bounds in the layout of `_bands.percentiles`, the mean as a share of v_max.
    bounds: Callable[[], Floats]
    regularization: float | None
    # Holds at least `n_outside` and `mass_outside`.
    diagnostics: dict[str, Any]
    warnings: list[str]
    smoothed: Smoothed | None = None


class Method(ABC):
    """A frozen dataclass whose fields are the method's own settings."""

    _name: ClassVar[str]
    # Which of errors, upper_limits, bandwidth and regularization the method honors.
    _honors: ClassVar[frozenset[str]]

    def _check(self, options: Options) -> None:  # noqa: B027
        """Refuse options that no sample could be fitted with."""

    @abstractmethod
    def _estimate(self, sample: Sample, options: Options) -> Estimate: ...

    def _start(self, sample: Sample, options: Options, queue: list[Job]) -> Callable[[], Estimate]:
        """Queue what kernel calls can wait, and return what finishes once they have run."""
        return lambda: self._estimate(sample, options)
