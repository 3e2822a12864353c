"""The families of f(v), each by its survival function, and the table that names them."""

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
    # What is searched: the "log", the "square" or the "plain" value. The likelihood should be
    # nearly quadratic in it.
    coordinate: str
    low: float = 0.0
    high: float = math.inf
    is_speed: bool = False


# A family's arguments, from the median and the standard deviation of the stars.
Guess: TypeAlias = Callable[[float, float], tuple[float, ...]]


class Family(NamedTuple):
    name: str
    arguments: tuple[Argument, ...]
    survival: Callable[..., Floats]  # Of speeds and the arguments, which broadcast.
    guess: Guess
    other_guesses: tuple[Guess, ...] = ()
    is_rough: bool = False  # Its support has an end, so log L has kinks and cliffs.
    n_simulated: float = math.inf  # If it is made of simulated stars, their effective number.


SCALE = Argument("scale", "log", is_speed=True)


def _maxwell(v: Floats, scale: Floats) -> Floats:
    """v^2 exp(-v^2 / 2 scale^2)"""
    z = v / scale
    return scipy.special.erfc(z / math.sqrt(2)) + math.sqrt(2 / math.pi) * z * np.exp(-z * z / 2)


def _lagged_maxwell(v: Floats, scale: Floats, lag: Floats) -> Floats:
    """A Maxwellian in v - lag (Zorec & Royer 2012, who tabulate sqrt(2) scale)."""
    return _maxwell(np.maximum(v - lag, 0), scale)


def _normal(v: Floats, loc: Floats, scale: Floats) -> Floats:
    """Cut at zero."""
    return np.exp(scipy.special.log_ndtr((loc - v) / scale) - scipy.special.log_ndtr(loc / scale))


def _lognormal(v: Floats, sigma: Floats, scale: Floats) -> Floats:
    """The scale is the median."""
    return scipy.special.ndtr(-np.log(np.maximum(v, 1e-300) / scale) / sigma)


def _gamma(v: Floats, shape: Floats, scale: Floats) -> Floats:
    """v^(shape - 1) exp(-v / scale)"""
    return scipy.special.gammaincc(shape, v / scale)


def _tsallis(v: Floats, scale: Floats, q: Floats) -> Floats:
    """v^2 [1 + (q - 1) v^2 / scale^2]^(-1 / (q - 1)), which makes a beta distribution.

    With x = |q - 1| v^2 / scale^2, it is one in 1 / (1 + x) for q > 1, and in 1 - x for q < 1.
    """
    distance = np.maximum(np.abs(q - 1), 1e-7)  # At q = 1 it is a Maxwellian, but only as a limit.
    x = distance * (v / scale) ** 2
    shape = np.where(q > 1, np.maximum(1 / distance - 1.5, 1e-9), 1 / distance + 1)
    return scipy.special.betainc(shape, 1.5, np.where(q > 1, 1 / (1 + x), np.maximum(1 - x, 0)))


def _kaniadakis(v: Floats, scale: Floats, kappa: Floats) -> Floats:
    """v^2 exp_kappa(-v^2 / scale^2): two beta distributions in t = exp_kappa^(2 kappa).

    Here exp_kappa(x) = (sqrt(1 + kappa^2 x^2) + kappa x)^(1 / kappa) = exp(asinh(kappa x) / kappa),
    as in equation 1 of Carvalho et al. (2009).
    """
    kappa = np.maximum(kappa, 1e-5)
    t = np.exp(-2 * np.arcsinh(kappa * (v / scale) ** 2))
    shape = np.maximum(1 / (2 * kappa) - 0.75, 1e-9)
    second = shape / (shape + 1.5)
    both = scipy.special.betainc(shape, 1.5, t) + second * scipy.special.betainc(shape + 1, 1.5, t)
    return both / (1 + second)


# A Maxwellian's median is 1.538 scales, and its standard deviation 0.673.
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
    # A gamma's deviation is scale sqrt(shape), and its median about scale (shape - 0.3).
    shape = (median / spread) ** 2 + 0.5
    return shape, median / (shape - 0.3)


def _guess_tailed(index: float, median: float, spread: float) -> tuple[float, ...]:
    return 0.8 * median, index


_LAG = Argument("lag", "plain", is_speed=True)
LOC = Argument("loc", "plain", -math.inf, is_speed=True)
# At their upper bounds the tails fall as 1 / v, and hold no finite mass.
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
