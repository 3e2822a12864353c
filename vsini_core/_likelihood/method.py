"""The penalized likelihood: a smooth population, fitted to the stars as they were reported."""

from dataclasses import dataclass
from typing import Any

from .._fitting.method import Estimate, Method, MethodSettings
from .._fitting.options import Options
from .._measurement.settings import MeasurementSettings
from .._sample.sample import Sample
from .averaging import ModelAverage, fit_spline
from .bands import band_shares
from .cells import Scales
from .error_scale import fit_with_free_scale, pile_warnings
from .estimate import estimate_of
from .fit_setup import HONORS, FitSetup


@dataclass(frozen=True, kw_only=True)
class Likelihood(MeasurementSettings, MethodSettings):
    """Settings of the likelihood estimator, for the `method` option.

    It fits the density f of true speed to what was reported for each star, of weight w::

        log L = sum of w [log P(report | f) - log P(entering the catalog | f)]

    log f is a penalized spline (Eilers & Marx 1996), whose smoothness comes from the data. What
    "auto" finds is in the result's diagnostics and warnings.

    Parameters
    ----------
    rounding : "auto", None, float or mapping
        How the values were rounded. None takes them as unrounded. A number is the unit in km/s.
        A mapping such as ``{0: 1, 30: 5}`` gives the unit from each speed on.
    floor, ceiling : "auto", None or float
        The lowest and the highest value that the catalog's pipeline gives, in km/s. Stars at or
        beyond them are limits. "auto" looks for a pile of stars at each end.
    noise : {"auto", "gaussian", "clipped", "fractional", "quadrature"}
        The law of the noise: Gaussian; the same but never below zero; in proportion to the speed;
        or Gaussian in the squared speed. "auto" tells it from the quoted errors.
    error_scale : float or "free"
        Multiplies every quoted error. "free" fits it, and the bands allow for its uncertainty. It
        also soaks up a broadening or a cut that was not stated, so state those first.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(30, 500).clip(8, None)  # simulated
    >>> result = vc.deconvolve(vsini, method=vc.Likelihood(floor=8), rng=0)
    >>> result.diagnostics["floor"], round(result.mean())
    (8.0, 51)
    """


def undersmoothed(fit: ModelAverage, scales: Scales) -> ModelAverage:
    """What the bands and the check come from."""
    return fit._replace(shares=band_shares(fit, scales.blur / scales.typical))


def _estimate(settings: Likelihood, sample: Sample, options: Options) -> Estimate:
    setup = FitSetup.of(sample, settings, options)
    found: dict[str, Any] = {}
    warnings, scales = [], setup.cells.scales
    if settings.error_scale == "free" and setup.inspection.errors.quoted:
        setup, fit, scale = fit_with_free_scale(setup)
        found["error_scale_interval"] = scale.low, scale.high
        # The bands allow for the largest errors that may be true.
        scales = scales._replace(blur=scales.blur * max(scale.high, 1))
    else:
        fit = fit_spline(setup.log_likelihood(), setup.cells)
        warnings = pile_warnings(setup, fit)
    estimate = estimate_of(setup, fit, undersmoothed(fit, scales))
    return estimate._replace(
        regularization=1 / fit.mean_roughness,
        diagnostics=estimate.diagnostics | found,
        warnings=estimate.warnings + warnings,
    )


METHOD = Method(
    name="likelihood",
    settings=Likelihood,
    estimate=_estimate,
    honors=HONORS,
    seconds=1e-2,
    is_bootstrapped=False,
)
