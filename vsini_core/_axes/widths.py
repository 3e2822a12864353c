"""A free scale on the stars' broadenings, for a fit of their axes."""

import math

from .._fitting.scale_posterior import ScalePosterior, integrate_scale
from .equation import WIDTH_PRIOR, Equation, FreeWidth, build_equation
from .maximum import Setup, maximum
from .rotators import Rotators

_FIRST_STEP = 0.125  # The search starts with this step in the log of the scale.
_LEAST_STEP = 0.01  # The parabola through closer widths would be mostly rounding error.


def equation_of(stars: Rotators, setup: Setup, log_scale: float = 0.0) -> Equation:
    """Return the likelihood of the stars, with their widths times exp(`log_scale`)."""
    stars = stars.with_widths_times(math.exp(log_scale))
    return build_equation(stars, setup.selection, setup.largest_scale, stars)


def width_posterior(stars: Rotators, setup: Setup) -> ScalePosterior:
    """Return the posterior of the scale, with the law at its best for each."""

    def height(log_scale: float) -> float:
        return maximum(equation_of(stars, setup, log_scale), setup).height

    return integrate_scale(height, WIDTH_PRIOR, 0.0, _FIRST_STEP).posterior


def with_free_width(stars: Rotators, setup: Setup, posterior: ScalePosterior) -> Equation:
    """Return the likelihood in which each law takes the width that suits it best."""
    best, step = posterior.mean, max(posterior.std, _LEAST_STEP)
    narrower, wider = (equation_of(stars, setup, best + sign * step) for sign in (-1, 1))
    free_width = FreeWidth(narrower, wider, best, step)
    return equation_of(stars, setup, best)._replace(free_width=free_width)
