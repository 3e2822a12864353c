"""From checked options and one sample to a result."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _checks
from ._bands import MAX_RESAMPLES
from ._grid import grid_of
from ._inclination import as_law
from ._methods import as_method
from ._methods.base import Estimate, Options
from ._native import isotonic
from ._native.jobs import Job
from ._regularization import DEFAULT_RULE, Iterative, as_rule
from ._result import Band, Result
from ._sample import Reports, Sample
from ._smoothing import KDE, as_kde
from ._types import Floats

_RINGING = 0.05  # Negative mass. Sampling noise alone seldom leaves this much.


class Plan:
    """The options of `deconvolve`, checked once for any number of samples."""

    def __init__(
        self,
        *,
        method: Any = "tikhonov",
        inclination: Any = None,
        step: Any = None,
        v_max: Any = None,
        bandwidth: Any = "silverman",
        regularization: Any = "iterative",
        n_resamples: Any = 3000,
        confidence_level: Any = 0.95,
        rng: Any = None,
        workers: Any = 1,
        nan_policy: Any = "omit",
    ) -> None:
        self.method = as_method(method)
        self.options = options = Options(
            law=as_law(inclination),
            step=None if step is None else _checks.positive(step, "step", "km/s"),
            v_max=None if v_max is None else _checks.positive(v_max, "v_max", "km/s"),
            kde=as_kde(bandwidth),
            rule=as_rule(regularization),
            n_resamples=_checks.integer(n_resamples, "n_resamples", 0, MAX_RESAMPLES),
            confidence_level=_checks.fraction(confidence_level, "confidence_level"),
            seed=_checks.seed_from(rng),
            workers=_checks.worker_count(workers),
            nan_policy=_checks.choice(nan_policy, "nan_policy", ("omit", "raise")),
        )
        if options.n_resamples == 1:
            raise ValueError("n_resamples must be 0, for no bands, or at least 2")
        if options.step and options.v_max:
            grid_of(options.step, options.v_max)
        self.method._check(options)
        self._settings = self._describe()
        given = {"bandwidth": options.kde != KDE(), "regularization": options.rule != DEFAULT_RULE}
        self._warnings = [
            f'method="{self.method._name}" has no use for {name} and ignores it'
            for name, is_given in given.items()
            if is_given and name not in self.method._honors
        ]

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "Plan":
        known = cls.__init__.__kwdefaults__ or {}
        if unknown := [name for name in options if name not in known]:
            raise TypeError(f"{unknown[0]!r} is no option of deconvolve")
        return cls(**options)

    def seconds(self, stars: int) -> float:
        """The rough cost of a fit, to size tasks by."""
        fixed = 1e-2 if self.method._name == "likelihood" else 3e-4
        return fixed + 3e-8 * stars + 2e-6 * self.options.n_resamples

    def _describe(self) -> dict[str, Any]:
        options, settings = self.options, dict(vars(self.method))
        if "bandwidth" in self.method._honors:
            settings |= vars(options.kde)
        if "regularization" in self.method._honors:
            settings["regularization"] = options.rule
            if isinstance(options.rule, Iterative):
                settings |= {"regularization": "iterative", **dataclasses.asdict(options.rule)}
        for name in ("step", "v_max", "n_resamples", "confidence_level", "seed", "nan_policy"):
            settings[name] = getattr(options, name)
        return settings

    def fit(self, reports: Reports) -> Result:
        sample = Sample(reports, self.options.nan_policy)
        return self._result(sample, self.method._estimate(sample, self.options))

    def start(self, reports: Reports, queue: list[Job]) -> Callable[[], Result]:
        """`fit` in two halves. The queue must run before the second."""
        sample = Sample(reports, self.options.nan_policy)
        finish = self.method._start(sample, self.options, queue)
        return lambda: self._result(sample, finish())

    def _result(self, sample: Sample, estimate: Estimate) -> Result:
        reports = sample.reports
        grid, smoothed = estimate.grid, estimate.smoothed
        pdf, cdf, raw_mass, negative_mass = isotonic.proper_density(estimate.raw_pdf, grid.step)
        if not 1e-12 < raw_mass < 1e12:
            raise ValueError(
                f"the solution has a total mass of {raw_mass:.3g}, so it gives no distribution; "
                "check v_max and the regularization"
            )
        diagnostics = {
            "raw_mass": raw_mass,
            "negative_mass": negative_mass,
            "n_omitted": reports.size - sample.n_stars,
            "effective_size": sample.effective_size,
            **estimate.diagnostics,
        }
        pdf_band = cdf_band = mean_band = None
        if self.options.n_resamples:
            pdf_band, cdf_band, mean_band = _proper_bands(estimate, pdf, cdf)
        settings = self._settings
        if callable(settings.get("prior")):
            prior = np.asarray(settings["prior"](grid.velocity), dtype=float)
            settings = settings | {"prior": tuple(prior.tolist())}
        return Result(
            velocity=grid.velocity,
            pdf=pdf,
            cdf=cdf,
            raw_pdf=estimate.raw_pdf,
            pdf_band=pdf_band,
            cdf_band=cdf_band,
            kde=None if smoothed is None else smoothed.density,
            n_stars=sample.n_stars,
            bandwidth=None if smoothed is None else smoothed.bandwidth,
            regularization=estimate.regularization,
            method=self.method._name,
            inclination=self.options.law,
            settings=settings,
            diagnostics=diagnostics,
            warnings=(
                *self._warnings,
                *self._unused_columns(reports),
                *estimate.warnings,
                *_health_warnings(diagnostics, grid.v_max),
            ),
            _mean_band=mean_band,
        )

    def _unused_columns(self, reports: Reports) -> list[str]:
        given = {"errors": reports.has_errors, "upper_limits": reports.has_limits}
        unused = [name for name in given if given[name] and name not in self.method._honors]
        if not unused:
            return []
        return [
            f'method="{self.method._name}" cannot use {" or ".join(unused)} and takes every value '
            'as exact; method="likelihood" models them'
        ]


def _health_warnings(diagnostics: dict[str, Any], v_max: float) -> list[str]:
    warnings = []
    if diagnostics["n_outside"] or diagnostics["mass_outside"] > 0.01:
        warnings.append(
            f"{diagnostics['n_outside']} star(s) and {diagnostics['mass_outside']:.2%} of the mass "
            f"lie beyond the grid's end at {v_max:.4g} km/s and are not in the result; check for "
            "outliers, or raise v_max"
        )
    if diagnostics["negative_mass"] > _RINGING:
        warnings.append(
            f"the linear solution is ringing, with a negative mass of "
            f"{diagnostics['negative_mass']:.2f}: the inversion amplifies rounded or heaped values "
            "and gaps between few stars. The mean and the CDF suffer least; do not trust narrow "
            'peaks; try a wider bandwidth or method="likelihood"'
        )
    return warnings


def _proper_bands(estimate: Estimate, pdf: Floats, cdf: Floats) -> tuple[Band, Band, Band]:
    """Keep the percentiles within what a distribution can be, and around the proper estimate."""
    grid, bounds = estimate.grid, estimate.bounds()
    pdf_low, pdf_high = bounds[:, : grid.cells] / grid.step
    cdf_low, cdf_high = np.clip(bounds[:, grid.cells : -1], 0, 1)
    # Sorting is the rising rearrangement, which never lowers a band's coverage of a rising curve.
    cdf_low.sort()
    cdf_high.sort()
    mean = float((grid.velocity * pdf).sum() * grid.step)
    # Clipping the CDF can move the mean, and its interval moves with it.
    raw_mean = (grid.velocity * estimate.raw_pdf).sum() / estimate.raw_pdf.sum()
    mean_low, mean_high = (bounds[:, -1] * grid.v_max + mean - raw_mean).tolist()
    return (
        Band(np.minimum(np.maximum(pdf_low, 0), pdf), np.maximum(pdf_high, pdf)),
        Band(np.minimum(cdf_low, cdf), np.maximum(cdf_high, cdf)),
        Band(min(max(mean_low, 0.0), mean), max(mean_high, mean)),
    )
