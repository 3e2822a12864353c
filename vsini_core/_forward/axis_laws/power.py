"""Axes whose density is a power of sin i."""

import math

import numpy as np
import scipy

from ..._util import checks
from ..._util.errors import InputValueError
from .base import INTERVALS, InclinationLaw, isotropic_table


class PowerLaw(InclinationLaw):
    """Axes with p(i) proportional to ``sin(i) ** (2 * alpha + 1)``.

    Parameters
    ----------
    alpha : float
        Above -1, up to 1e4. Zero is isotropic; larger values favor equator-on stars.

    Examples
    --------
    How much the assumed law matters to the mean speed:

    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> laws = [vc.PowerLaw(alpha) for alpha in (-0.3, 0, 1)]
    >>> [round(vc.moments(vsini, inclination=law)[0]) for law in laws]
    [89, 81, 72]
    """

    __slots__ = ()

    def __init__(self, alpha: float) -> None:
        alpha = checks.number(alpha, "alpha")
        if not -1 < alpha <= 1e4:
            raise InputValueError(f"alpha must be above -1 and at most 1e4, not {alpha:g}")
        angles, below = isotropic_table()
        if alpha:
            # sin^2 i follows Beta(alpha + 1, 1/2). Its quantiles add nodes where the mass is.
            levels = np.linspace(0, 1, INTERVALS + 1)
            quantiles = np.arcsin(np.sqrt(scipy.special.betaincinv(alpha + 1, 0.5, levels)))
            angles = np.unique(np.concatenate([levels * math.pi / 2, quantiles]).round(7))
            angles[-1] = math.pi / 2
            below = scipy.special.betainc(alpha + 1, 0.5, np.sin(angles) ** 2)
        super().__init__(angles, below, {"alpha": alpha})
