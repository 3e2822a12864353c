"""Laws of noise, and the probability of what a catalog reports.

Each law is Gaussian in some function t of the speed, with a standard deviation sigma that is the
star's own and does not depend on its speed:

    "gaussian", "clipped"   t = y
    "fractional"            t = asinh(y / knee), which is log y for fast stars
    "quadrature"            t = y^2
"""

from typing import Any, NamedTuple

import numpy as np

from .._native import reports
from .._util.types import Flags, Floats

NOISE_LAWS = ("gaussian", "clipped", "fractional", "quadrature")


class Reports(NamedTuple):
    """What a catalog says of each star: an interval that holds t plus noise.

    An unrounded value has ``low == high``. A limit, or censored value, has one infinite end.
    """

    low: Floats
    high: Floats
    sigmas: Floats

    @property
    def is_limit(self) -> Flags:
        """Whether each report is an upper or a lower limit."""
        return np.isinf(self.high - self.low)

    def take(self, rows: Any) -> "Reports":
        return Reports._make(column[rows] for column in self)

    def probabilities(self, t_edges: Floats) -> Floats:
        """Return P(low < t + noise < high) for each report (row) and cell (column).

        t is taken as uniform within each cell. For an unrounded value the result is a density in t.
        """
        return reports.probabilities(t_edges, self.low, self.high, self.sigmas)


class Noise(NamedTuple):
    """A law of noise, with the transformation t(y) under which that noise is Gaussian."""

    law: str = "gaussian"
    knee: float = 0.0  # Fractional errors level off below this speed.

    @property
    def clips(self) -> bool:
        """Whether a zero stands for any value up to zero."""
        return self.law != "gaussian"

    @property
    def is_linear(self) -> bool:
        """Whether t is the speed itself."""
        return self.law in ("gaussian", "clipped")

    def transform(self, speeds: Any) -> Floats:
        """Return t for each speed y."""
        if self.law == "fractional":
            return np.arcsinh(speeds / self.knee)
        if self.law == "quadrature":
            return speeds * np.abs(speeds)
        return speeds

    def slope(self, speeds: Floats) -> Floats:
        """Return the derivative dt / dy, for a law that is not linear."""
        if self.law == "fractional":
            return 1 / np.hypot(speeds, self.knee)
        return 2 * np.abs(speeds)

    def sigmas(self, values: Floats, errors: Floats) -> Floats:
        """Convert the errors that are quoted at these values to standard deviations of t."""
        if self.law == "fractional":
            return errors * self.slope(values)
        if self.law == "quadrature":  # This is (y + error)^2 - y^2, which stays positive at zero.
            return errors * (2 * np.abs(values) + errors)
        return errors

    def reports(self, low: Floats, high: Floats, sigmas: Floats) -> Reports:
        """Convert intervals in km/s to reports of t."""
        low, high = self.transform(low), self.transform(high)
        if self.law == "fractional":
            # An unbiased value has a t that is too low by sigma^2 tanh(t) / 2 on average.
            bias = np.minimum(sigmas, 1) ** 2 / 2
            low, high = low + bias * np.tanh(low), high + bias * np.tanh(high)
        return Reports(low, high, sigmas)
