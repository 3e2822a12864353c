"""Each star's posterior of i."""

import math

import numpy as np

from .._forward.axis_laws import InclinationLaw, table_of
from .._native import inclination
from .._util.parallel import map_threads
from .._util.types import Flags, Floats
from .rotators import LOWER, UPPER, Rotators

_STARS_AT_ONCE = 4096
_THREE_SIGMA = math.erfc(3 / math.sqrt(2)) / 2


def versine(angles: Floats) -> Floats:
    """Return 1 - cos i, in a form that does not lose precision near i = 0."""
    return 2 * np.sin(angles / 2) ** 2


def quantiles(
    stars: Rotators, law: InclinationLaw, levels: Floats, workers: int = 1
) -> tuple[Floats, Floats]:
    """Return the quantiles of i in degrees (stars, levels), and each star's log evidence."""
    angles, below = table_of(law)
    versines = versine(angles)
    found = np.empty((len(stars.values), len(levels)))
    log_evidence = np.empty(len(stars.values))

    def integrate(start: int) -> None:
        part = slice(start, start + _STARS_AT_ONCE)
        packed = stars.take(part).packed()
        found[part], log_evidence[part] = inclination.posteriors(packed, versines, below, levels)

    map_threads(integrate, range(0, len(found), _STARS_AT_ONCE), workers)
    return np.minimum(np.degrees(found), 90), log_evidence


def cosine_densities(stars: Rotators, law: InclinationLaw, angles: Floats) -> Floats:
    """Return the posterior per unit cos i of each star (row) at each angle in radians (column)."""
    nodes, below = table_of(law)
    interval = np.searchsorted(nodes, angles).clip(1, len(nodes) - 1) - 1
    prior = (np.diff(below) / np.diff(versine(nodes)))[interval]
    allowed = (angles >= nodes[0]) & (angles <= nodes[-1]) & (prior > 0)
    log_evidence = quantiles(stars, law, np.empty(0))[1]
    log_ratios = stars.log_likelihoods(np.sin(angles)) - log_evidence[:, None]
    return prior * np.exp(np.where(allowed, log_ratios, -np.inf))


def too_fast(stars: Rotators) -> Flags:
    """Flag the stars whose v sin i is over 3 sigma too high, even for an equator-on view."""
    at_least = stars.as_limits(stars.values - stars.units / 2, LOWER)
    log_chances = at_least.log_likelihoods(np.ones(1))[:, 0]
    return (log_chances < math.log(_THREE_SIGMA)) & (stars.sides != UPPER)
