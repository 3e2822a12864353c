"""Ranks parametric families on one sample, and gives their likelihood as a function."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.diagnostics import fails_check
from .._fitting.parameter import Parameter
from .._likelihood.formulae.families import FAMILIES
from .._likelihood.formulae.formula import is_allowed
from .._likelihood.parametric import Parametric, prepared
from .._measurement.settings import MeasurementSettings
from .._results.result import Result
from .._sample.columns import StarColumns, split_columns
from .._util import checks
from .._util.errors import InputTypeError, InputValueError, warn
from .._util.messages import Message
from .._util.units import unit_of
from .keywords import DeconvolveKeywords
from .plan import Plan

DEFAULT_FAMILIES = (*FAMILIES, "maxwell+maxwell", "lognormal+lognormal", "gamma+normal")


def compare_models(
    vsini: ArrayLike, families: Iterable[Any] | None = None, **options: Unpack[DeconvolveKeywords]
) -> list[Result]:
    """Fit several formulae to one sample, and rank them.

    The rank is by the Bayesian information criterion, ``BIC = k ln(n) - 2 log L`` for k free
    parameters and n stars (Schwarz 1978). A difference above 6 is strong evidence. The best of
    several formulae can still fit badly, so look at each ``diagnostics["fit_pvalue"]`` too.

    Parameters
    ----------
    vsini : array_like
        As in `deconvolve`.
    families : iterable, optional
        Each entry is a `Parametric`, or a family that `Parametric` takes. The default is every
        single family, and the sums "maxwell+maxwell", "lognormal+lognormal" and "gamma+normal".
    **options
        As in `deconvolve`. A `Likelihood` as the `method` states the measurement for all families.

    Returns
    -------
    list of Result
        The fits, with the best first. Each has ``settings["family"]``, and "bic" and "aic" in its
        diagnostics.

    Warns
    -----
    VsiniWarning
        For each warning of the best fit, and if no family reproduces the sample.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> results = vc.compare_models(vsini, ["lognormal", "maxwell"], rng=0)
    >>> [result.settings["family"] for result in results]
    ['maxwell', 'lognormal']
    """
    given = DEFAULT_FAMILIES if families is None else families
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if not listed:
        raise InputTypeError("families must be a list with at least one family")
    columns, fit_options = split_columns(options)
    stars = StarColumns(vsini, **columns)
    measurement = fit_options.pop("method", None)
    fit_options["rng"] = checks.seed_from(fit_options.get("rng"))
    methods = [_as_parametric(family, measurement) for family in listed]
    if any(_measurement_of(method) != _measurement_of(methods[0]) for method in methods):
        template = (
            "the families state different measurements, so their likelihoods cannot be ranked; "
            "state one for all, as {option.method:=}Likelihood(...)"
        )
        raise InputValueError(Message(template))
    plans = [Plan("compare_models", method=method, **fit_options) for method in methods]
    results = sorted((plan.fit(stars) for plan in plans), key=lambda fit: fit.diagnostics["bic"])
    messages = list(results[0].warnings)
    if len(results) > 1 and all(map(fails_check, results)):
        messages.append(
            Message("no family reproduces the sample, so the first is only the least bad")
        )
    warn(messages)
    return results


class LogLikelihood:
    """The log likelihood of a formula's parameters, as a picklable function for a sampler.

    This is the function that `Parametric` maximizes: the sum over the stars of
    ``w [log P(reported value) - log P(entering the catalog)]``, where w is a star's weight. It has
    no prior, and is minus infinity outside the parameters' ranges.

    Parameters
    ----------
    vsini : array_like
        As in `deconvolve`.
    family : str, scipy.stats.rv_continuous, frozen distribution or Parametric
        The formula. If it has no free parameters, call the function with an empty list.
    **options
        As in `compare_models`.

    Attributes
    ----------
    names : tuple of str
        The free parameters, in the order in which a call takes them. In a sum of families, the
        last weight is not free, because the weights add up to one.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> log_likelihood = vc.LogLikelihood(vsini, "gamma")
    >>> log_likelihood.names
    ('shape', 'scale')
    >>> log_likelihood([5, 16]) > log_likelihood({"shape": 2, "scale": 40})
    True
    """

    def __init__(
        self, vsini: ArrayLike, family: Any, **options: Unpack[DeconvolveKeywords]
    ) -> None:
        columns, fit_options = split_columns(options)
        settings = _as_parametric(family, fit_options.pop("method", None))
        plan = Plan("LogLikelihood", method=settings, **fit_options)
        sample = plan.sample(StarColumns(vsini, **columns))
        setup, self._formula, messages = prepared(settings, sample, plan.options)
        warn(messages)
        self._of_masses, self._edges = setup.log_likelihood(), setup.cells.edges
        self.names = tuple(self._formula.free)

    def __call__(self, parameters: Sequence[float] | Mapping[str, Any]) -> float:
        """Return log L for values in the order of `names`, or for a mapping such as a result's."""
        formula = self._formula
        try:
            if isinstance(parameters, Mapping):
                parameters = [parameters[name] for name in self.names]
            numbers = [_in_km_per_s(entry) for entry in parameters]
            values = formula.fixed | dict(zip(self.names, numbers, strict=True))
        except (KeyError, TypeError, ValueError):
            raise InputValueError(f"give one number for each of {', '.join(self.names)}") from None
        last_weight = 1 - sum(values.get(name, 0) for name in formula.weights)
        values = dict.fromkeys(formula.weights, last_weight) | values
        if not all(is_allowed(formula.arguments[name], values[name]) for name in values):
            return -math.inf
        masses = formula.masses(values, self._edges)[0]
        return self._of_masses(masses) if np.isfinite(masses).all() and masses.any() else -math.inf


def _in_km_per_s(entry: Any) -> float:
    if isinstance(entry, Parameter):
        return entry.value
    return float(entry) if unit_of(entry) is None else checks.number(entry, "a parameter", "km/s")


def _as_parametric(family: Any, measurement: Any) -> Parametric:
    """Return the family as a `Parametric`, with any `measurement` that `method` has stated."""
    settings = family if isinstance(family, Parametric) else Parametric(family)
    if measurement is None or measurement in ("likelihood", "parametric"):
        return settings
    if not isinstance(measurement, MeasurementSettings) or isinstance(measurement, Parametric):
        template = "{option.method} must be a Likelihood that states the measurement, not {given}"
        raise InputTypeError(Message(template, given=repr(measurement)))
    if _measurement_of(settings) not in (vars(MeasurementSettings()), vars(measurement)):
        template = "the measurement is stated twice: in a Parametric, and as the {option.method}"
        raise InputValueError(Message(template))
    return dataclasses.replace(settings, **vars(measurement))


def _measurement_of(settings: Parametric) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in vars(MeasurementSettings())}
