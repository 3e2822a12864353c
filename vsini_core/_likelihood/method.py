"""The penalized likelihood: a smooth population, fitted to the stars as they were reported."""

import math
from dataclasses import dataclass

import numpy as np

from .._fitting.method import Estimate, Method, MethodSettings
from .._fitting.options import Options
from .._measurement.settings import MeasurementSettings
from .._sample.sample import Sample
from .bands import undersmoothed
from .estimate import estimate_of
from .fit_setup import HONORS, FitSetup
from .free_scales import ScaledFit, fit_with_scales
from .scale_warnings import pile_warnings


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
        How the values were rounded. "auto" finds the unit that all values share. If they also
        crowd on some speeds, as in a compilation, the fit looks no finer than the resolution that
        hides those heaps. None takes the values as they are. A number is the unit in km/s. A
        mapping such as ``{0: 1, 30: 5}`` gives the unit from each speed on.
    floor, ceiling : "auto", None or float
        The lowest and the highest value that the catalog's pipeline gives, in km/s. Stars at or
        beyond them are limits. "auto" looks for a pile of stars at each end.
    noise : {"auto", "gaussian", "clipped", "fractional", "quadrature"}
        The law of the noise: Gaussian; the same but never below zero; in proportion to the speed;
        or Gaussian in the squared speed. "auto" tells it from the quoted errors.
    error_scale : float or "free"
        A factor on every quoted error. "free" fits it, and the bands allow for its uncertainty.
        Where no errors are quoted, "free" fits one error that all stars share. A free scale also
        absorbs a broadening or a cut that was not stated, so state those first.
    broadening_scale : float or "free"
        A factor on every stated broadening, and on its scatter. "free" fits it, under a log-normal
        prior of 20%, and the bands allow for its uncertainty.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(30, 500).clip(8, None)  # simulated
    >>> result = vc.deconvolve(vsini, method=vc.Likelihood(floor=8), rng=0)
    >>> result.diagnostics["floor"], round(result.mean())
    (8.0, 51)
    """


def _estimate(settings: Likelihood, sample: Sample, options: Options) -> Estimate:
    return estimate_from(fit_smooth(settings, sample, options))


def fit_smooth(settings: MethodSettings, sample: Sample, options: Options) -> ScaledFit:
    """Fit the smooth population. Comparisons and cures go on to use the setup of this fit."""
    assert isinstance(settings, Likelihood)
    return fit_with_scales(FitSetup.of(sample, settings, options))


def estimate_from(scaled: ScaledFit) -> Estimate:
    """Turn the smooth population into an estimate, with its check and its free scales."""
    setup, fit, posteriors, search = scaled
    posterior = undersmoothed(fit, setup.cells.scales)
    checked = None
    if posteriors:
        # `fit` mixes populations that each go with another scale, so the check needs a fit in
        # which the scales are held at their estimates.
        checked = undersmoothed(search.fit(setup.log_likelihood()), setup.cells.scales)
    estimate = estimate_of(setup, fit, posterior, checked=checked)
    intervals = {
        f"{name}_interval": posterior.parameter(setup.options.confidence_level)[1:]
        for name, posterior in posteriors.items()
    }
    mean_roughness = math.exp(fit.probabilities @ np.log(fit.roughness))
    return estimate._replace(
        regularization=1 / mean_roughness,
        diagnostics=estimate.diagnostics | intervals,
        warnings=estimate.warnings + pile_warnings(setup, fit),
    )


METHOD = Method(
    name="likelihood",
    settings=Likelihood,
    estimate=_estimate,
    honors=HONORS,
    seconds=1e-2,
    is_bootstrapped=False,
)
