"""The parametric families of f(v), each given by its survival function P(V > v)."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from ..._util.types import Floats


class Argument(NamedTuple):
    """A parameter of a family."""

    name: str
    # The search runs over the parameter's "log", its "square" or its "plain" value, whichever
    # makes the log likelihood most nearly quadratic.
    coordinate: str
    low: float = 0.0
    high: float = math.inf
    is_speed: bool = False


# A Guess gives starting values of a family's arguments from a median and a standard deviation.
Guess: TypeAlias = Callable[[float, float], tuple[float, ...]]


class Family(NamedTuple):
    name: str
    arguments: tuple[Argument, ...]
    survival: Callable[..., Floats]  # This takes speeds and then the arguments, and broadcasts.
    guess: Guess
    other_guesses: tuple[Guess, ...] = ()
    # A family is rough if its support has an end that moves, which gives log L kinks and jumps.
    is_rough: bool = False
    # A family that is made of simulated stars records their effective number.
    n_simulated: float = math.inf


SCALE = Argument("scale", "log", is_speed=True)


def _maxwell(v: Floats, scale: Floats) -> Floats:
    """Return the survival function of the density v^2 exp(-v^2 / (2 scale^2))."""
    z = v / scale
    return scipy.special.erfc(z / math.sqrt(2)) + math.sqrt(2 / math.pi) * z * np.exp(-z * z / 2)


def _lagged_maxwell(v: Floats, scale: Floats, lag: Floats) -> Floats:
    """Return the survival function of a Maxwellian in v - lag.

    Zorec & Royer (2012) use this family, and tabulate sqrt(2) times the scale.
    """
    return _maxwell(np.maximum(v - lag, 0), scale)


def _normal(v: Floats, loc: Floats, scale: Floats) -> Floats:
    """Return the survival function of a normal distribution that is truncated at zero."""
    return np.exp(scipy.special.log_ndtr((loc - v) / scale) - scipy.special.log_ndtr(loc / scale))


def _lognormal(v: Floats, sigma: Floats, scale: Floats) -> Floats:
    """Return the survival function of a log-normal distribution whose median is `scale`."""
    return scipy.special.ndtr(-np.log(np.maximum(v, 1e-300) / scale) / sigma)


def _gamma(v: Floats, shape: Floats, scale: Floats) -> Floats:
    """Return the survival function of the density v^(shape - 1) exp(-v / scale)."""
    return scipy.special.gammaincc(shape, v / scale)


def _tsallis(v: Floats, scale: Floats, q: Floats) -> Floats:
    """Return the survival function of the density v^2 [1 + (q - 1) v^2 / scale^2]^(-1 / (q - 1)).

    With x = |q - 1| v^2 / scale^2, the variable 1 / (1 + x) has a beta distribution for q > 1, and
    1 - x has one for q < 1.
    """
    # The family tends to a Maxwellian as q tends to 1, but the formula is singular at q = 1.
    distance = np.maximum(np.abs(q - 1), 1e-7)
    x = distance * (v / scale) ** 2
    shape = np.where(q > 1, np.maximum(1 / distance - 1.5, 1e-9), 1 / distance + 1)
    return scipy.special.betainc(shape, 1.5, np.where(q > 1, 1 / (1 + x), np.maximum(1 - x, 0)))


def _kaniadakis(v: Floats, scale: Floats, kappa: Floats) -> Floats:
    """Return the survival function of the density v^2 exp_kappa(-v^2 / scale^2).

    Here exp_kappa(x) = (sqrt(1 + kappa^2 x^2) + kappa x)^(1 / kappa) = exp(asinh(kappa x) / kappa),
    as in equation 1 of Carvalho et al. (2009). The variable t = exp_kappa^(2 kappa) follows a
    mixture of two beta distributions.
    """
    kappa = np.maximum(kappa, 1e-5)
    t = np.exp(-2 * np.arcsinh(kappa * (v / scale) ** 2))
    shape = np.maximum(1 / (2 * kappa) - 0.75, 1e-9)
    second = shape / (shape + 1.5)
    both = scipy.special.betainc(shape, 1.5, t) + second * scipy.special.betainc(shape + 1, 1.5, t)
    return both / (1 + second)


# A Maxwellian's median is 1.538 times its scale, and its standard deviation is 0.673 times.
def _guess_maxwell(median: float, spread: float) -> tuple[float, ...]:
    return (median / 1.538,)


def _guess_lagged(median: float, spread: float) -> tuple[float, ...]:
    scale = min(spread / 0.673, median / 1.538)
    return scale, 0.8 * (median - 1.538 * scale)


def _guess_normal(median: float, spread: float) -> tuple[float, ...]:
    return median, spread


def _guess_lognormal(median: float, spread: float) -> tuple[float, ...]:
    return math.asinh(spread / median), median


def _guess_gamma(median: float, spread: float) -> tuple[float, ...]:
    # A gamma's standard deviation is scale sqrt(shape), and its median about scale (shape - 0.3).
    shape = (median / spread) ** 2 + 0.5
    return shape, median / (shape - 0.3)


def _guess_tailed(index: float, median: float, spread: float) -> tuple[float, ...]:
    return 0.8 * median, index


_LAG = Argument("lag", "plain", is_speed=True)
LOC = Argument("loc", "plain", -math.inf, is_speed=True)
# At the upper bounds of q and kappa the tails fall as 1 / v, so the density cannot be normalized.
_Q, _KAPPA = Argument("q", "plain", -math.inf, 5 / 3), Argument("kappa", "square", 0, 2 / 3)

FAMILIES = {
    family.name: family
    for family in (
        Family("maxwell", (SCALE,), _maxwell, _guess_maxwell),
        Family("lagged-maxwell", (SCALE, _LAG), _lagged_maxwell, _guess_lagged),
        Family("normal", (LOC, SCALE), _normal, _guess_normal),
        Family("lognormal", (Argument("sigma", "log"), SCALE), _lognormal, _guess_lognormal),
        Family("gamma", (Argument("shape", "log"), SCALE), _gamma, _guess_gamma),
        Family("tsallis", (SCALE, _Q), _tsallis, partial(_guess_tailed, 1.1)),
        Family("kaniadakis", (SCALE, _KAPPA), _kaniadakis, partial(_guess_tailed, 0.2)),
    )
}
