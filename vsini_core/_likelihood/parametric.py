"""A formula for the population, fitted to the stars through the one likelihood."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._fitting.bounds import Bounds
from .._fitting.method import Estimate, Method, MethodSettings
from .._fitting.mixture import LaplaceMixture
from .._fitting.options import Options
from .._measurement.inspection import inspect
from .._measurement.settings import MeasurementSettings
from .._native import bootstrap
from .._sample.sample import Sample
from .._util import checks
from .._util.errors import InputTypeError, InputValueError
from .._util.messages import Message
from .._util.types import Floats
from .estimate import density_on_grid, estimate_of
from .fit_setup import HONORS, FitSetup
from .formulae.families import Family
from .formulae.formula import Formula, arguments_of, check_fixed
from .formulae.given import as_families
from .formulae.intervals import covariance, covariance_factor, profile_intervals
from .formulae.search import Fit, Search
from .free_scales import with_scales_fixed

_SHOWN_TAIL = 2e-4  # The default grid ends where this share of the stars is left.
_LONGEST_GRID = 6  # That grid is at most this many times as long as the sample.
_LEAST_MASS = 1e-12  # A smaller mass on the grid is rounding error.
_LARGEST_LOG_CHANGE = 2.0  # At the foot of an edge, a linear change in log mass has no meaning.
# A cell blurs a model's sharp edge, and a large sample sees that. On the usual cells the check
# rejected a right uniform model in 6% of simulated samples of 1000 stars, but 32% of 10000.
_MANY_STARS, _FINER = 2000, 4
# N simulated stars add up to n / N to the variance of a histogram of n observed ones. On simulated
# samples this many for each keep the check's false alarms near their level: see docs/formulae.md.
_SIMULATED_PER_STAR = 10
FEW_SIMULATED = (
    "the table has only {count:.0f} effective stars, whose own sampling noise the check of fit and "
    "the rank take for a misfit, so a right model is rejected too often; simulate at least {wanted}"
)


@dataclass(frozen=True)
class Parametric(MeasurementSettings, MethodSettings):
    """A formula for the density of true speed, for the `method` option.

    Its parameters maximize the likelihood that `Likelihood` uses, without a penalty. Their
    intervals come from the profile likelihood. Parameters and bands hold only if the formula does,
    so look at ``diagnostics["fit_pvalue"]``.

    ================  ==============  ==========================================================
    Family            Parameters      Density, up to a factor
    ================  ==============  ==========================================================
    "maxwell"         scale           ``v^2 exp(-v^2 / 2 scale^2)``
    "lagged-maxwell"  scale, lag      The same in ``v - lag`` (Zorec & Royer 2012)
    "normal"          loc, scale      ``exp(-(v - loc)^2 / 2 scale^2)``, cut at zero
    "lognormal"       sigma, scale    ``exp(-ln(v / scale)^2 / 2 sigma^2) / v``
    "gamma"           shape, scale    ``v^(shape - 1) exp(-v / scale)``
    "tsallis"         scale, q        ``v^2 [1 + (q - 1) v^2 / scale^2]^(-1 / (q - 1))``
    "kaniadakis"      scale, kappa    ``v^2 exp(-asinh(kappa v^2 / scale^2) / kappa)``
    ================  ==============  ==========================================================

    Parameters
    ----------
    family : str, scipy.stats.rv_continuous or frozen distribution
        A name, or a sum of up to three such as "gamma+normal". In a sum the parameters are numbered
        from 1, and each component has a weight. A SciPy family that starts at zero keeps
        ``loc=0``; any other has a free `loc` and is cut at zero. A frozen distribution of v in
        km/s, such as ``stats.gamma(4, scale=20)``, has no free parameter and is cut at zero too.
    fixed : mapping, optional
        Parameters to hold, by name. Speeds are in km/s.
    rounding, floor, ceiling, noise, error_scale, broadening_scale
        As in `Likelihood`. A free scale is held at the smooth population's estimate.

    See Also
    --------
    compare_models : Rank several families.
    LogLikelihood : The same likelihood as a function, for a sampler.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, method=vc.Parametric("maxwell"), rng=0)
    >>> [round(number) for number in result.parameters["scale"]]
    [51, 49, 52]
    """

    family: Any = "maxwell"
    fixed: Mapping[str, float] | tuple[tuple[str, float], ...] | None = field(
        default=(), kw_only=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        families = as_families(self.family)
        if not isinstance(self.fixed, Mapping | tuple | None):
            template = "{option.fixed} must map names to values, not {given}"
            raise InputTypeError(Message(template, given=repr(self.fixed)))
        speeds = [name for name, argument in arguments_of(families).items() if argument.is_speed]
        fixed = {
            name: checks.number(value, f"fixed {name}", "km/s" if name in speeds else None)
            for name, value in dict(self.fixed or ()).items()
        }
        check_fixed(families, fixed)
        checks.replace_fields(self, fixed=tuple(fixed.items()))

    def _record(self, grid: Any) -> dict[str, Any]:
        return vars(self) | {"family": "+".join(part.name for part in as_families(self.family))}


def prepared(
    settings: Parametric, sample: Sample, options: Options
) -> tuple[FitSetup, Formula, list[str]]:
    """Return the catalog and the formula ready to be fitted, and any warnings of free scales."""
    inspection = inspect(sample, settings, options.selection)
    inspection, warnings = with_scales_fixed(sample, inspection, options)
    families = as_families(settings.family)
    may_be_sharp = families[0].is_rough or not families[0].arguments
    fineness = _FINER if may_be_sharp and sample.effective_size > _MANY_STARS else 1
    setup = FitSetup.inspected(sample, inspection, options, formula_fineness=fineness)
    formula = Formula(families, dict(settings.fixed or ()), setup.cells.scales.typical)
    return setup, formula, warnings


def _estimate(settings: Parametric, sample: Sample, options: Options) -> Estimate:
    # 1. Find the best fit, from starts that ignore outliers, and its intervals.
    setup, formula, scale_warnings = prepared(settings, sample, options)
    edges, scales = setup.cells.edges, setup.cells.scales
    family = formula.families[0]
    search = Search(setup.log_likelihood(), edges)
    pilot = search.likelihood.pilot() * (edges[1:] <= scales.top)
    fit = search.best_fit(formula, pilot)
    parameters, outermost = profile_intervals(search, formula, fit, options.confidence_level)

    # 2. Put the curve on a grid that shows its tail, with bands and the check of fit.
    def survival(speeds: Any, values: Mapping[str, float] = fit.values) -> Any:
        if math.isinf(family.n_simulated):
            return formula.survival(values, speeds)[0]
        # Simulated stars are drawn as the fit saw them, spread over each of its cells.
        return np.interp(speeds, edges, family.survival(edges))

    tail = float(np.interp(-_SHOWN_TAIL, -survival(edges), edges))
    v_max = min(max(tail, scales.end), _LONGEST_GRID * scales.end)
    laplace = _laplace(fit, edges)
    estimate = estimate_of(setup, laplace, laplace, default_end=v_max, survival=survival)
    if not estimate.raw_pdf.sum() * estimate.grid.step > _LEAST_MASS:
        template = "{family} has no stars at the speeds of this sample; check that it is in km/s"
        raise InputValueError(Message(template, family=family.name))
    allowed = [partial(survival, values=each.values) for each in outermost]
    estimate = estimate._replace(bounds=_bounds_holding(allowed, estimate, edges))

    # 3. AIC = -2 log L + 2 k and BIC = -2 log L + k ln n, for k free parameters.
    assert estimate.log_likelihood is not None
    free, deviance = len(formula.free), -2 * estimate.log_likelihood
    criteria = {
        "n_parameters": free,
        "aic": deviance + 2 * free,
        "bic": deviance + free * math.log(sample.effective_size),
    }
    # A component that is not needed also explains any parameter on its bound.
    cautions = _unneeded_components(search, formula, fit, sample.effective_size)
    if cautions and estimate.mixture:
        estimate = estimate._replace(mixture=estimate.mixture._replace(is_determined=False))
    if not cautions:
        cautions = _on_bounds(formula, fit)
    if ruled_out := _ruled_out(setup, fit):
        criteria["fit_pvalue"] = 0.0
    return estimate._replace(
        parameters=parameters,
        covariance=covariance(formula, fit) if formula.names else None,
        diagnostics=estimate.diagnostics | criteria,
        warnings=[
            *scale_warnings,
            *_few_simulated(family, sample),
            *ruled_out,
            *estimate.warnings,
            *cautions,
            *_unresolved(formula, fit, edges),
        ],
    )


def _laplace(fit: Fit, edges: Floats) -> LaplaceMixture:
    """Return Laplace's approximation, in which log mass has the covariance F F^T."""
    masses = fit.point.masses + 1e-30
    factors = fit.point.jacobian @ covariance_factor(fit) / masses[:, None]
    factors = np.column_stack([factors, np.zeros(len(masses))])  # F may have no other column.
    sizes = np.sqrt((factors**2).sum(axis=1, keepdims=True))
    factors *= _LARGEST_LOG_CHANGE / np.maximum(sizes, _LARGEST_LOG_CHANGE)
    factors -= masses @ factors  # The total mass does not change.
    singles = factors[None].astype(np.float32)
    return LaplaceMixture(edges, np.ones(1), masses[None], singles, converged=fit.converged)


def _bounds_holding(
    survivals: Sequence[Callable[[Floats], Floats]], estimate: Estimate, edges: Floats
) -> Bounds | None:
    """Return Laplace's bounds, widened to hold the curves that the profile likelihood allows.

    The bounds mostly hold those curves already. But a formula that is narrower than its cell can
    move without changing any mass, and would get a band of no width.
    """
    bounds, grid = estimate.bounds, estimate.grid
    if bounds is None:
        return None
    for survival in survivals:
        density = density_on_grid(survival, estimate.speed_range, edges, grid)
        if density.sum() * grid.step > _LEAST_MASS:
            curve = bootstrap.band_quantities(density)
            bounds = bounds.including(Bounds.from_quantities(np.array([curve, curve]), grid))
    return bounds


def _few_simulated(family: Family, sample: Sample) -> list[str]:
    wanted = math.ceil(_SIMULATED_PER_STAR * sample.effective_size)
    if family.n_simulated > wanted - 0.5:
        return []
    return [Message(FEW_SIMULATED, count=family.n_simulated, wanted=wanted)]


def _unresolved(formula: Formula, fit: Fit, edges: Floats) -> list[str]:
    """With most stars in one cell, the masses no longer follow the parameters smoothly."""
    fullest = int(fit.point.masses.argmax())
    if not formula.free or fit.point.masses[fullest] < 0.5:
        return []
    template = (
        "the formula puts most stars within {width:.2g} of {speed:.4g}, which is finer than the "
        "fit resolves, so its bands and its intervals of the mean and quantiles may be too narrow"
    )
    low, high = edges[fullest : fullest + 2]
    return [Message(template, width=(high - low) / 2, speed=(high + low) / 2)]


def _ruled_out(setup: FitSetup, fit: Fit) -> list[str]:
    """A histogram cannot see one star far out, and log L stops counting it."""
    if not (share := setup.log_likelihood().ruled_out(fit.point.masses).sum()):
        return []
    template = (
        "the formula gives no chance to {count} star(s), so it does not fit them, and log L "
        "understates the misfit; check for outliers, or try a family with a longer tail"
    )
    return [Message(template, count=max(round(share), 1))]


def _unneeded_components(search: Search, formula: Formula, fit: Fit, size: float) -> list[str]:
    """A component is needed if it lowers the BIC."""
    if len(formula.open_weights) < 2:
        return []
    for name in sorted(formula.open_weights, key=fit.values.__getitem__):
        k = formula.weights.index(name)
        without = formula.fixing(name, 0.0)
        for own in formula.components()[k]:
            without = without.fixing(own, fit.values[own])
        loss = fit.point.value - search.maximize(without, fit.values, tolerance=0.05).point.value
        if 2 * loss < (len(formula.free) - len(without.free)) * math.log(size):
            template = (
                "the data do not need component {number} ({family}): log L falls by only "
                "{loss:.2g} without it, so the parameters are poorly determined"
            )
            return [
                Message(template, number=k + 1, family=formula.families[k].name, loss=max(loss, 0))
            ]
    return []


def _on_bounds(formula: Formula, fit: Fit) -> list[str]:
    vector = fit.point.vector
    reached = (vector <= formula.lower + 1e-6) | (vector >= formula.upper - 1e-6)
    template = (
        "{name} is on its bound, at {value:.4g}, so only one end of its interval is measured, and "
        "the covariance is rough"
    )
    names = itertools.compress(formula.free, reached)
    return [Message(template, name=name, value=fit.values[name]) for name in names]


METHOD = Method(
    name="parametric",
    settings=Parametric,
    estimate=_estimate,
    honors=HONORS,
    seconds=2e-2,
    is_bootstrapped=False,
)
