"""The types of the keywords that other functions share with `deconvolve`, which documents them.

They let an editor complete ``**options`` and a type checker test them. `Plan` and `StarColumns`
check the values at run time. tests/api/test_signatures.py keeps them in step with `deconvolve`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from .._fitting.method import MethodSettings
from .._fitting.settings import KDE, Iterative
from .._forward.axis_laws import InclinationLaw
from .._measurement.selection import SelectionOption
from .._util.types import Floats

# This is one value for all samples, or an entry for each sample, by position or by label.
_PerSample: TypeAlias = (
    ArrayLike | Sequence[ArrayLike | None] | Mapping[Any, ArrayLike | None] | None
)


class _FitKeywords(TypedDict, total=False):
    """The options that every function passes on to the fit."""

    method: str | MethodSettings
    selection: SelectionOption
    inclination: InclinationLaw | Callable[[Floats], ArrayLike] | None
    bandwidth: str | float | KDE
    regularization: str | float | Iterative
    n_resamples: int
    confidence_level: float
    nan_policy: str


class _GridKeywords(TypedDict, total=False):
    """The options that set the grid of speeds."""

    step: float | None
    v_max: float | None


class _RunKeywords(TypedDict, total=False):
    """The source of randomness, and the number of threads."""

    rng: Any
    workers: int


class _ColumnKeywords(TypedDict, total=False):
    """The columns that say how each star of one sample was measured."""

    errors: ArrayLike | None
    upper_limits: ArrayLike | None
    lower_limits: ArrayLike | None
    weights: ArrayLike | None
    broadening: ArrayLike | None
    broadening_errors: ArrayLike | None


class PeriodKeywords(_FitKeywords, _RunKeywords, _ColumnKeywords, total=False):
    """The keywords of `deconvolve_periods`, which sets its own grid and reference speeds."""


class TrendKeywords(_FitKeywords, _GridKeywords, _RunKeywords, _ColumnKeywords, total=False):
    """The keywords of `deconvolve_along`, whose fitted scale takes the place of `relative_to`."""


class DeconvolveKeywords(TrendKeywords, total=False):
    """All keywords of `deconvolve`."""

    relative_to: ArrayLike | None


class MonteCarloKeywords(_FitKeywords, _GridKeywords, total=False):
    """The keywords of `monte_carlo`, which simulates the columns and names `rng` and `workers`."""


class BatchKeywords(_FitKeywords, _GridKeywords, total=False):
    """The keywords of `deconvolve_many`, whose columns may differ from sample to sample."""

    rng: Any
    errors: _PerSample
    upper_limits: _PerSample
    lower_limits: _PerSample
    weights: _PerSample
    broadening: _PerSample
    broadening_errors: _PerSample
    relative_to: _PerSample
