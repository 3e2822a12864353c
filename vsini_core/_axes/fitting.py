"""Builds the result of `fit_axes`, with its intervals, tests, assumptions and warnings."""

import math

import numpy as np

from .._fitting.parameter import Parameter
from .._util.messages import Message
from . import rivals
from .check import MOST_OUTLIERS, Check, prediction
from .families import RADIUS_SCALE
from .maximum import IsotropyTest, Setup, maximum
from .members import Members
from .results import AxisFit
from .widths import equation_of, width_posterior, with_free_width

# A larger fraction of outliers gives a warning. In surveys, only a few percent of the periods are
# aliases of the true ones.
_MANY_OUTLIERS = 0.2


def fit(members: Members, setup: Setup) -> AxisFit:
    """Fit the law of axes, test isotropy, check the fit, and warn of other explanations."""
    stars, width = members.stars, None
    if members.has_free_width:
        width = width_posterior(stars, setup)
        equation = with_free_width(stars, setup, width)
        stars = stars.with_widths_times(math.exp(width.mean))
    else:
        equation = equation_of(stars, setup)
    best = maximum(equation, setup)
    test = IsotropyTest.of(equation, best)
    check = Check.of(stars, setup)
    fit_pvalue = check.pvalue(best)

    fixed = {**setup.family.fixed, RADIUS_SCALE.name: setup.scale or 1.0}
    parameters = best.surface.parameters(setup.drop)
    if setup.scale is None:
        scale = parameters[RADIUS_SCALE.name]
        parameters[RADIUS_SCALE.name] = _widened(scale, equation.scale_error)
    parameters |= {name: Parameter(x, x, x) for name, x in fixed.items() if name not in parameters}
    if width is not None:
        parameters["broadening_scale"] = width.parameter(setup.level)
    outlier_probability = np.full(len(members.rows), np.nan)
    outlier_probability[members.rows] = best.outlier_chances
    outlier_fraction = float(best.outlier_chances.mean())

    messages = members.warnings + _fit_warnings(setup, parameters, outlier_fraction, test.pvalue)
    if fit_pvalue < rivals.SIGNIFICANT:
        messages.append(rivals.other_laws(equation, check, best, fit_pvalue))
    if test.pvalue < rivals.SIGNIFICANT:
        messages += rivals.other_radii(equation, test) + rivals.missing_periods(equation, test)
        if width is None:
            messages += rivals.other_widths(stars, test)
    tests = (
        f"The test of isotropy sees {setup.family.sees()}.",
        f"The check of the fit allows up to {MOST_OUTLIERS:.0%} each of "
        "halved periods, doubled periods and other outliers.",
    )
    return AxisFit(
        law=best.law,
        parameters=parameters,
        isotropy_pvalue=test.pvalue,
        fit_pvalue=fit_pvalue,
        log_likelihood=best.log_likelihood,
        profile=best.surface.profile(),
        outlier_share=outlier_fraction,
        outlier_probability=outlier_probability,
        n_stars=len(stars.values),
        confidence_level=setup.level,
        assumptions=(*_assumptions(setup, equation.overdispersion), *tests, *members.assumptions),
        warnings=tuple(messages),
        _drop=setup.drop,
        _test_sees=setup.family.sees(),
        _prediction=prediction(stars, best, test.isotropic),
    )


def _widened(scale: Parameter, scale_error: float) -> Parameter:
    """Widen the scale's interval for the bias from errors of radius and period.

    More stars do not remove this bias, which the header of equation.py explains.
    """
    low = max(scale.low / (1 + scale_error), RADIUS_SCALE.low)
    high = min(scale.high * (1 + scale_error), RADIUS_SCALE.high)
    return Parameter(scale.value, low, high)


def _assumptions(setup: Setup, overdispersion: float) -> list[str]:
    assumed = ["One law of axes holds for all stars, whatever their radii and periods."]
    if "inclination" in setup.family.fixed:
        assumed.append(
            f"The mean axis is inclined by {setup.family.fixed['inclination']:g} degrees."
        )
    if setup.scale is not None:
        assumed.append(f"The true radii are {setup.scale:g} times those given, on average.")
    elif setup.family.free:
        assumed.append(
            "Larger radii and axes nearer to edge-on trade; each interval allows for it."
        )
    if setup.least:
        assumed.append(
            f"Stars inclined by under {math.degrees(setup.least):g} degrees are missing."
        )
    else:
        assumed.append("Pole-on stars show their periods as often as others.")
    if setup.selection is None:
        assumed.append("No star is missing because of its v sin i.")
    if overdispersion >= 1.1:
        assumed.append(
            "Errors of radius and period leave a bias that more stars do not remove, so intervals "
            f"and the test of isotropy count {overdispersion:.1f} stars as one."
        )
    return assumed


def _fit_warnings(
    setup: Setup, parameters: dict[str, Parameter], outlier_fraction: float, pvalue: float
) -> list[str]:
    templates = []
    if outlier_fraction > _MANY_OUTLIERS:
        templates.append(
            "{share:.0%} of the stars fit only as outliers, so the model does not describe them; "
            "check the units, the errors, {option.radius_scale} and the law"
        )
    _, low, high = parameters[RADIUS_SCALE.name]
    if setup.scale is None and (low == RADIUS_SCALE.low or high == RADIUS_SCALE.high):
        templates.append(
            "the interval of {option.radius_scale} reaches an end of its range, "
            f"{RADIUS_SCALE.low:g} to {RADIUS_SCALE.high:g}, and the other intervals hold only "
            "within that range"
        )
    if not setup.family.free and pvalue < rivals.REJECTED:
        templates.append("the stars reject the isotropic axes that the fit assumes (p = {p:.1g})")
    return [Message(template, share=outlier_fraction, p=pvalue) for template in templates]
