"""A method with its checked options, ready to fit any number of samples."""

import math
from typing import Any

from .._fitting import defaults
from .._fitting.method import Estimate
from .._fitting.options import Options, check_options
from .._fitting.settings import DEFAULT_RULE, KDE, Iterative
from .._measurement.selection import admitted_range
from .._measurement.settings import MeasurementSettings
from .._results.assembly import assemble_result
from .._results.result import Result
from .._sample.columns import COVARIATE_COLUMNS, StarColumns
from .._sample.sample import Sample
from .._util.errors import InputTypeError, InputValueError
from .._util.messages import Message, Option
from .methods import as_method

_SECONDS_PER_STAR, _SECONDS_PER_RESAMPLE = 3e-8, 2e-6
_RECORDED_OPTIONS = ("step", "v_max", "n_resamples", "confidence_level", "seed", "nan_policy")


class Plan:
    """A method and the options of `deconvolve`, checked once.

    `function` is the one that the user called. `Options` explains `scale_errors`.
    """

    def __init__(
        self,
        function: str = "deconvolve",
        scale_errors: tuple[float, ...] = (),
        /,
        *,
        method: Any = defaults.METHOD,
        **options: Any,
    ) -> None:
        self.method, self.settings = as_method(method)
        self.options = check_options(function, **options)._replace(scale_errors=scale_errors)
        self.settings._check(self.options)
        self._named = Option("method", self.method.name)
        self._record = self._recorded_options()
        self._warnings = self._unused_options()
        if self.method.is_bootstrapped:
            self._warnings += _too_few_resamples(self.options)

    def seconds(self, stars: int) -> float:
        """Return the rough cost of a fit, by which parallel tasks are sized."""
        resamples = self.options.n_resamples if self.method.is_bootstrapped else 0
        return self.method.seconds + _SECONDS_PER_STAR * stars + _SECONDS_PER_RESAMPLE * resamples

    def sample(self, columns: StarColumns) -> Sample:
        return Sample(columns, self.options.nan_policy, admitted_range(self.options.selection))

    def fit(self, columns: StarColumns) -> Result:
        return self.fit_sample(self.sample(columns))

    def fit_sample(self, sample: Sample) -> Result:
        return self.result(sample, self.method.estimate(self.settings, sample, self.options))

    def result(self, sample: Sample, estimate: Estimate) -> Result:
        record = self.settings._record(estimate.grid) | self._record
        return assemble_result(
            estimate,
            sample,
            self.options,
            method=self.method.name,
            settings=record,
            warnings=[*self._warnings, *self._unused_columns(sample), *_unselected(sample)],
        )

    def _recorded_options(self) -> dict[str, Any]:
        options = self.options
        record: dict[str, Any] = {}
        if "bandwidth" in self.method.honors:
            record |= vars(options.kde)
        if "regularization" in self.method.honors:
            record["regularization"] = options.rule
            if isinstance(options.rule, Iterative):
                record |= {"regularization": "iterative", **vars(options.rule)}
        record["selection"] = "function" if callable(options.selection) else options.selection
        return record | {name: getattr(options, name) for name in _RECORDED_OPTIONS}

    def _unused_options(self) -> list[str]:
        given = {
            "bandwidth": self.options.kde not in (KDE(), KDE(defaults.BANDWIDTH)),
            "regularization": self.options.rule != DEFAULT_RULE,
        }
        return [
            Message("{method} has no use for " + name + " and ignores it", method=self._named)
            for name, is_given in given.items()
            if is_given and name not in self.method.honors
        ]

    def _unused_columns(self, sample: Sample) -> list[str]:
        honored = {"weights", "relative_to", *COVARIATE_COLUMNS, *self.method.honors}
        unused = [name for name in sample.columns.given if name not in honored]
        if not unused or sample.n_limits > sample.n_stars / 2:  # The method then says more.
            return []
        template = (
            "{method} cannot use {columns} and takes every value as exact; "
            "{option.method:likelihood} models them"
        )
        return [Message(template, method=self._named, columns=" or ".join(unused))]


def likelihood_plan(function: str, scale_errors: tuple[float, ...] = (), /, **options: Any) -> Plan:
    """Return the plan of a function that only the likelihood's spline can serve."""
    plan = Plan(function, scale_errors, **{"method": "likelihood", **options})
    if plan.method.name != "likelihood":
        template = '{function} needs {option.method:likelihood}, not "{name}"'
        raise InputValueError(Message(template, function=function, name=plan.method.name))
    return plan


def stated_measurement(method: Any) -> MeasurementSettings:
    """Return the settings of a `Likelihood` that only states how the catalog was measured."""
    if method is None:
        return MeasurementSettings()
    chosen, settings = as_method(method)
    if chosen.name != "likelihood":
        raise InputTypeError(
            f"method must be a Likelihood that states the measurement, not {method!r}"
        )
    return MeasurementSettings(**vars(settings))


def _too_few_resamples(options: Options) -> list[str]:
    """Without a replicate in each tail, a band misses at least twice as often as its level says."""
    count, level = options.n_resamples, options.confidence_level
    needed = math.ceil(2 / (1 - level) - 1e-9)
    if not 0 < count < needed:
        return []
    return [
        Message(
            "{given} is too few for {level:g}% bands, which are at most {most:.1%} bands; use at "
            "least {needed}, and better {better}",
            given=Option("n_resamples", count),
            level=100 * level,
            most=(count - 1) / (count + 1),
            needed=needed,
            better=10 * needed,
        )
    ]


def _unselected(sample: Sample) -> list[str]:
    if not sample.n_unselected:
        return []
    template = "{count} star(s) lie outside the selection and were left out"
    return [Message(template, count=sample.n_unselected)]
