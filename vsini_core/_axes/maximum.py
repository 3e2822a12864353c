"""The best law and scale under one set of options, and the test of isotropy."""

from typing import NamedTuple

import numpy as np

from .._forward.axis_laws import InclinationLaw
from .._measurement.selection import SelectionOption
from .._util.types import Floats
from .equation import Equation
from .families import RADIUS_SCALE, LawFamily, family_of
from .ratios import SineLaw
from .surface import Surface, explore

# The nodes extend past the largest scale by this factor, so the surface is smooth up to that scale.
_HEADROOM = 1.2


class Setup(NamedTuple):
    """The options of a fit of the axes, after they have been checked."""

    family: LawFamily
    scale: float | None  # None means that the scale on the radii is fitted.
    least: float  # Stars below this inclination, in radians, show no period.
    selection: SelectionOption
    level: float

    @property
    def drop(self) -> float:
        return self.family.drop(self.level)

    @property
    def largest_scale(self) -> float:
        return _HEADROOM * max(self.scale or 1.0, RADIUS_SCALE.high)

    def with_law(self, name: str) -> "Setup":
        return self._replace(family=family_of(name))


class Maximum(NamedTuple):
    setup: Setup
    surface: Surface
    law: InclinationLaw
    sines: SineLaw
    scale: float
    # Fits are compared by this penalized log likelihood, which is divided by the overdispersion.
    height: float
    odds: Floats
    outlier_chances: Floats
    log_likelihood: float


def maximum(equation: Equation, setup: Setup) -> Maximum:
    surface = explore(equation, setup.family, setup.scale, setup.least, setup.drop)
    coordinates, scale = surface.best()
    law = setup.family.law(coordinates)
    sines = SineLaw(law, setup.least)
    weights = sines.weights(equation.nodes, np.array([scale]))
    odds, chances, log_likelihood = equation.outliers(weights)
    height = float(equation.log_likelihoods(weights)[0])
    return Maximum(setup, surface, law, sines, scale, height, odds, chances, log_likelihood)


class IsotropyTest(NamedTuple):
    isotropic: Maximum
    aligned: Maximum

    @classmethod
    def of(cls, equation: Equation, best: Maximum) -> "IsotropyTest":
        """Pair a fit with its alternative. An isotropic fit is tested against the power law."""
        if best.setup.family.free:
            return cls(maximum(equation, best.setup.with_law("isotropic")), best)
        return cls(best, maximum(equation, best.setup.with_law("power")))

    @property
    def pvalue(self) -> float:
        gain = self.aligned.height - self.isotropic.height
        return self.aligned.setup.family.isotropy_pvalue(gain)
