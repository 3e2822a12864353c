"""Injection tests: how well a method recovers a known distribution."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._forward.axis_laws import InclinationLaw
from .._forward.grid import Grid, grid_of
from .._measurement.broadening import Broadening
from .._measurement.selection import admitted_range
from .._results.failure import Failure
from .._sample.columns import StarColumns
from .._util import checks
from .._util.errors import InputValueError
from .._util.parallel import map_chunks, split_by_cost
from .._util.types import Floats
from .deconvolve_many import attempt, trouble_of, warn_of_trouble
from .keywords import MonteCarloKeywords
from .plan import Plan
from .simulator import Survey

MAX_REPLICATIONS = 1_000_000
# Replications are drawn and summed in blocks, whose size must not depend on the executor.
_BLOCK, _BLOCK_STARS = 25, 100_000
_CELLS = 200
_BODY = 0.05  # Coverage is counted where the truth exceeds this fraction of its peak.


@dataclass(frozen=True, kw_only=True, eq=False)
class MonteCarlo:
    """The outcome of `monte_carlo`.

    Attributes
    ----------
    velocity : numpy.ndarray
        The grid of the comparison, in km/s.
    true_pdf, mean_pdf : numpy.ndarray
        The truth and the mean estimate, in s/km.
    bias : numpy.ndarray
        ``mean_pdf - true_pdf``.
    mise : float
        The mean integrated squared error as Christen et al. (2016) define it: the squared error
        averaged over the grid and the replications.
    regularization : numpy.ndarray
        `Result.regularization` of each replication; empty for a method without one.
    coverage : float or None
        How often the PDF band held the truth, where that exceeds 5% of its peak.
    n_failed : int
        The replications that could not be fitted and are in none of the figures.

    Examples
    --------
    >>> from scipy import stats
    >>> import vsini_core as vc
    >>> study = vc.monte_carlo(stats.maxwell(scale=50), 300, replications=10, rng=0)
    >>> print(study.n_failed, abs(study.bias).max() < 0.2 * study.true_pdf.max())
    0 True
    """

    velocity: Floats
    true_pdf: Floats
    mean_pdf: Floats
    bias: Floats
    mise: float
    regularization: Floats
    coverage: float | None
    n_failed: int


class _Totals(NamedTuple):
    # The three rows sum the estimate, its squared error, and whether the band held the truth.
    sums: Floats
    regularization: list[float]
    failures: list[str]
    troubles: dict[int, list[tuple[str, str]]]


class _Experiment(NamedTuple):
    survey: Survey
    plan: Plan
    velocity: Floats
    truth: Floats
    raw: bool
    flag_limits: bool

    def run_blocks(self, blocks: list[range]) -> list[_Totals]:
        return [self._run(block) for block in blocks]

    def _columns(self, vsini: Floats, errors: Floats) -> StarColumns:
        """Return those columns of the simulated catalog that the method can use."""
        known: dict[str, Any] = dict(self.survey.columns)
        if "errors" in known:
            known["errors"] = errors
        if self.flag_limits:
            known["upper_limits"], known["lower_limits"] = self.survey.limits(vsini)
        return StarColumns(
            vsini, **{name: known[name] for name in known if name in self.plan.method.honors}
        )

    def _run(self, block: range) -> _Totals:
        rng = np.random.default_rng([self.plan.options.seed, block.start])
        totals = _Totals(np.zeros((3, len(self.velocity))), [], [], {})
        stars = self.survey.observe(rng, len(block))
        for index, vsini, errors in zip(block, stars.vsini, stars.errors, strict=True):
            result = attempt(self.plan.fit, self._columns(vsini, errors))
            if trouble := trouble_of(result):
                totals.troubles[index] = trouble
            if isinstance(result, Failure):
                totals.failures.append(result.reason)
                continue
            curves = (result.raw_pdf if self.raw else result.pdf, *(result.pdf_band or ()))
            pdf, *band = (np.interp(self.velocity, result.velocity, y, right=0) for y in curves)
            totals.sums[0] += pdf
            totals.sums[1] += (pdf - self.truth) ** 2
            if band:
                totals.sums[2] += (band[0] <= self.truth) & (self.truth <= band[1])
            if result.regularization is not None:
                totals.regularization.append(result.regularization)
        return totals


def monte_carlo(
    distribution: Any,
    n: int,
    *,
    replications: int = 1000,
    errors: ArrayLike | None = None,
    error_law: str = "gaussian",
    broadening: ArrayLike | None = None,
    broadening_errors: ArrayLike | None = None,
    floor: float | None = None,
    ceiling: float | None = None,
    flag_limits: bool = False,
    true_inclination: InclinationLaw | None = None,
    raw: bool = False,
    rng: Any = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[MonteCarloKeywords],
) -> MonteCarlo:
    """Simulate and deconvolve many samples, and compare the estimates with the truth.

    Parameters
    ----------
    distribution, n, errors, error_law, broadening, broadening_errors, floor, ceiling
        As in `simulate`. The distribution must have a density. The likelihood is told the errors
        and the broadening.
    replications : int
        The number of samples, at most a million.
    flag_limits : bool
        Tell the fit which stars are at the floor and the ceiling.
    true_inclination : InclinationLaw, optional
        The law that the stars follow, if it differs from the `inclination` that the fit assumes.
    raw : bool
        Score `raw_pdf`, as Christen et al. (2016) do, in place of `pdf`.
    rng : int or numpy.random.Generator, optional
        The source of randomness. One seed gives one answer, however the work is spread.
    workers, executor, progress
        As in `deconvolve_many`; `progress` counts replications.
    **options
        As in `deconvolve`, but `n_resamples` is 500 by default. The comparison is on the grid of
        `step` and `v_max`, or else on 200 cells that hold all but 1e-4 of the stars. A `selection`
        applies to the stars and the fit alike, and the truth is then that inside its range.

    Returns
    -------
    MonteCarlo
        The mean estimate, its bias, the MISE, lambda and the coverage of the band.

    Examples
    --------
    >>> from scipy import stats
    >>> import vsini_core as vc
    >>> study = vc.monte_carlo(stats.maxwell(scale=50), 300, replications=20, rng=0)
    >>> study.coverage > 0.9
    True
    """
    count = checks.integer(replications, "replications", 1, MAX_REPLICATIONS)
    threads = checks.worker_count(workers)
    fit_options: dict[str, Any] = {"n_resamples": 500, "rng": rng, **options}
    plan = Plan("monte_carlo", **fit_options)
    survey = Survey(
        distribution,
        n,
        inclination=true_inclination or plan.options.law,
        errors=errors,
        error_law=error_law,
        broadening=broadening,
        broadening_errors=broadening_errors,
        floor=floor,
        ceiling=ceiling,
        selection=plan.options.selection,
    )
    velocity = _comparison_grid(survey, plan).velocity
    truth = _true_pdf(survey, velocity)
    if not truth.max() > 0:
        raise InputValueError("the true density is zero on the whole grid; check v_max")
    experiment = _Experiment(
        survey,
        plan,
        velocity,
        truth,
        checks.flag(raw, "raw"),
        checks.flag(flag_limits, "flag_limits"),
    )

    size = max(min(_BLOCK, _BLOCK_STARS // survey.n), 1)
    blocks = [range(first, min(first + size, count)) for first in range(0, count, size)]
    costs = [len(block) * plan.seconds(4 * survey.n) for block in blocks]
    chunks = [blocks[part] for part in split_by_cost(costs, remote=executor is not None)]
    totals = map_chunks(
        experiment.run_blocks, chunks, threads, executor, progress, lambda c: sum(map(len, c))
    )

    failures = [reason for part in totals for reason in part.failures]
    if len(failures) == count:
        raise InputValueError(f"no replication could be fitted: {failures[0]}")
    troubles = {index: part.troubles[index] for part in totals for index in part.troubles}
    warn_of_trouble(troubles, count, "replications")
    mean_pdf, squared, held = np.sum([part.sums for part in totals], 0) / (count - len(failures))
    body = truth > _BODY * truth.max()
    return MonteCarlo(
        velocity=velocity,
        true_pdf=truth,
        mean_pdf=mean_pdf,
        bias=mean_pdf - truth,
        mise=float(squared.mean()),
        regularization=np.array([value for part in totals for value in part.regularization]),
        coverage=float(held[body].mean()) if plan.options.n_resamples else None,
        n_failed=len(failures),
    )


def _true_pdf(survey: Survey, velocity: Floats) -> Floats:
    pdf = survey.distribution.pdf(velocity)
    if (admitted := admitted_range(survey.selection)) is None:
        return pdf
    broadening = Broadening(float(np.mean(survey.columns.get("broadening", 0))))
    low, high = broadening.removed_from(max(admitted[0], 0)), broadening.removed_from(admitted[1])

    def mass(start: float, end: float) -> float:
        speeds = start + (end - start) * np.arange(0.5, 4000) / 4000
        return float(survey.distribution.pdf(speeds).mean()) * (end - start)

    inside = 1 - mass(0, low) if low else 1.0
    if high < np.inf:
        inside = mass(low, high)
    return pdf * ((low <= velocity) & (velocity <= high)) / max(inside, 1e-300)


def _comparison_grid(survey: Survey, plan: Plan) -> Grid:
    step, v_max = plan.options.step, plan.options.v_max
    if v_max is None:
        speeds = survey.distribution.draw(100_000, np.random.default_rng(0))
        v_max = checks.positive(np.quantile(speeds, 1 - 1e-4), "the distribution's top speed")
        v_max = min(v_max, (admitted_range(survey.selection) or (0, v_max))[1])
    return grid_of(step, v_max) if step else Grid(_CELLS, v_max / _CELLS)
