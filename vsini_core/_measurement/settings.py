"""What the caller can state about a catalog's measurements."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._util import checks
from .._util.errors import InputValueError
from .._util.messages import Option
from .noise import NOISE_LAWS
from .rounding import Rounding, as_rounding


@dataclass(frozen=True, kw_only=True)
class MeasurementSettings:
    """`Likelihood` documents the fields. The inspection finds those that are "auto"."""

    rounding: str | float | Mapping[float, float] | Rounding | None = "auto"
    floor: str | float | None = "auto"
    ceiling: str | float | None = "auto"
    noise: str = "auto"
    error_scale: float | str = 1.0
    broadening_scale: float | str = 1.0

    def __post_init__(self) -> None:
        floor, ceiling = _as_level(self.floor, "floor"), _as_level(self.ceiling, "ceiling")
        lowest = floor if isinstance(floor, float) else 0
        if isinstance(ceiling, float) and ceiling <= lowest:
            raise InputValueError(f"ceiling must be above zero and the floor, not {ceiling:g}")
        checks.choice(self.noise, "noise", ("auto", *NOISE_LAWS))
        checks.replace_fields(
            self,
            rounding=as_rounding(self.rounding),
            floor=floor,
            ceiling=ceiling,
            error_scale=_as_scale(self.error_scale, Option("error_scale")),
            broadening_scale=_as_scale(self.broadening_scale, Option("broadening_scale")),
        )


def _as_scale(given: Any, option: Option) -> float | str:
    if isinstance(given, str):
        return checks.choice(given, option, ("free",))
    return checks.within(checks.positive(given, option), option, 1e-6, 1e6)


def _as_level(given: Any, name: str) -> str | float | None:
    if given is None or given is False:
        return None
    if isinstance(given, str):
        return checks.choice(given, name, ("auto",))
    level = checks.number(given, name, "km/s")
    if not 0 <= level <= 1e30:
        raise InputValueError(f"{name} must be from 0 to 1e30, not {level:g}")
    return level
