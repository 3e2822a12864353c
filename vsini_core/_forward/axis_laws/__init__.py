"""Laws for the orientation of spin axes, each in its own module, and the table of their names."""

from typing import Any

import numpy as np

from ..._util.errors import InputTypeError
from .base import (
    ISOTROPIC,
    MAX_DRAWS,
    InclinationLaw,
    Isotropic,
    sine_quantile,
    speed_reach,
    table_of,
)
from .cone import Cone
from .density import AxisDensity
from .fisher import Fisher
from .power import PowerLaw

__all__ = [
    "ISOTROPIC",
    "LAWS",
    "MAX_DRAWS",
    "AxisDensity",
    "Cone",
    "Fisher",
    "InclinationLaw",
    "Isotropic",
    "PowerLaw",
    "as_law",
    "law_from_dict",
    "law_to_dict",
    "sine_quantile",
    "speed_reach",
    "table_of",
]

# These are the parametric laws, under their names in the command. Saved files use the class names.
LAWS: dict[str, Any] = {"isotropic": Isotropic, "power": PowerLaw, "cone": Cone, "fisher": Fisher}


def as_law(inclination: Any) -> InclinationLaw:
    if inclination is None or (isinstance(inclination, str) and inclination == "isotropic"):
        return ISOTROPIC
    if isinstance(inclination, InclinationLaw):
        return inclination
    if callable(inclination) and not isinstance(inclination, type):
        return AxisDensity(inclination)
    raise InputTypeError(
        f"inclination must be None or a law such as PowerLaw(1) or Cone(60, 20), "
        f"not {inclination!r}"
    )


def law_to_dict(law: InclinationLaw) -> dict[str, Any]:
    if law._parameters or law == ISOTROPIC:
        return {"law": type(law).__name__, **law._parameters}
    return {"law": "AxisDensity", "angles": law._angles.tolist(), "below": law._below.tolist()}


def law_from_dict(fields: dict[str, Any]) -> InclinationLaw:
    parameters = {name: value for name, value in fields.items() if name != "law"}
    if fields["law"] != "AxisDensity":
        classes = {law.__name__: law for law in LAWS.values()}
        return classes[fields["law"]](**parameters)
    law = AxisDensity.__new__(AxisDensity)
    InclinationLaw.__init__(law, np.array(fields["angles"]), np.array(fields["below"]), {})
    return law
