"""A mixture of families with some parameters fixed, and the cell masses that it gives."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._util.errors import InputValueError
from ..._util.messages import Message
from ..._util.types import Floats
from .families import Argument, Family

_WEIGHT = Argument("weight", "plain", 0, 1)
# The search keeps each coordinate within these distances of zero. Speeds are first divided by the
# typical speed.
_LOG_RANGE = 7.0
_PLAIN_RANGE = 30.0
# A family cannot be normalized at its upper bound, so the search stops this far below the bound.
_BOUND_MARGIN = 1e-3


def arguments_of(families: Sequence[Family]) -> dict[str, Argument]:
    """Return every parameter by name.

    In a mixture, each component also has a weight, and its names end in the component's number.
    """
    if len(families) == 1:
        return {argument.name: argument for argument in families[0].arguments}
    return {
        f"{argument.name}{number}": argument
        for number, family in enumerate(families, 1)
        for argument in (_WEIGHT, *family.arguments)
    }


def check_fixed(families: Sequence[Family], fixed: Mapping[str, float]) -> None:
    arguments = arguments_of(families)
    for name, value in fixed.items():
        if name not in arguments:
            template = "{option.fixed} names {name}, but the parameters are {known}"
            known = ", ".join(arguments) if arguments else "none"
            raise InputValueError(Message(template, name=repr(name), known=known))
        if not is_allowed(arguments[name], value):
            low, high = arguments[name].low, arguments[name].high
            raise InputValueError(f"{name} must lie between {low:g} and {high:.4g}, not {value:g}")
    weights = [fixed[name] for name in fixed if arguments[name] == _WEIGHT]
    total, all_fixed = sum(weights), len(weights) == len(families)
    if total > 1 + 1e-9 or (all_fixed and total < 1 - 1e-9):
        raise InputValueError(f"the weights must add up to one, not {total:g}")


def is_allowed(argument: Argument, value: float) -> bool:
    above = value > 0 if argument.coordinate == "log" else value >= argument.low
    below = value <= 1 if argument.high == 1 else value < argument.high
    return above and below and math.isfinite(value)


class Formula:
    """Maps a vector of search coordinates to the parameters, and the parameters to cell masses.

    The free mixture weights are parametrized by stick-breaking: the coordinate of each is the
    fraction that it takes of the weight left by those before it, and the last takes the rest.
    """

    def __init__(
        self, families: Sequence[Family], fixed: Mapping[str, float], typical_speed: float
    ) -> None:
        self.families, self.fixed, self.typical_speed = tuple(families), dict(fixed), typical_speed
        self.arguments = arguments_of(families)
        self.is_rough = any(family.is_rough for family in families)
        self.names = list(self.arguments)
        self.weights = [name for name in self.names if self.arguments[name] == _WEIGHT]
        self.open_weights = [name for name in self.weights if name not in fixed]
        self.open_share = max(1 - sum(fixed.get(name, 0) for name in self.weights), 0)
        implied = self.open_weights[-1:]  # The last weight is what the others leave.
        self.free = [name for name in self.names if name not in fixed and name not in implied]
        self.lower, self.upper = np.reshape([self.box(name) for name in self.free], (-1, 2)).T

    def fixing(self, name: str, value: float) -> "Formula":
        return Formula(self.families, self.fixed | {name: value}, self.typical_speed)

    def components(self) -> list[list[str]]:
        """Return the names of each component's parameters, without its weight."""
        numbers = [""] if len(self.families) == 1 else range(1, len(self.families) + 1)
        return [
            [f"{argument.name}{number}" for argument in family.arguments]
            for number, family in zip(numbers, self.families, strict=True)
        ]

    def coordinate(self, name: str, value: float) -> float:
        argument = self.arguments[name]
        if argument.is_speed:
            value /= self.typical_speed
        if argument.coordinate == "log":
            return math.log(value)
        return value * value if argument.coordinate == "square" else value

    def value(self, name: str, coordinate: Any) -> Any:
        argument = self.arguments[name]
        if argument.coordinate != "plain":
            coordinate = np.exp(coordinate) if argument.coordinate == "log" else np.sqrt(coordinate)
        return coordinate * self.typical_speed if argument.is_speed else coordinate

    def box(self, name: str) -> tuple[float, float]:
        """Return the lower and upper bounds of the search in a parameter's coordinate."""
        argument = self.arguments[name]
        if argument.coordinate == "log":
            return -_LOG_RANGE, _LOG_RANGE
        if argument == _WEIGHT:
            return 0, 1
        low = max(argument.low, -_PLAIN_RANGE)
        if math.isinf(argument.high):
            return low, _PLAIN_RANGE
        return low, self.coordinate(name, argument.high - _BOUND_MARGIN)

    def vector(self, values: Mapping[str, float]) -> Floats:
        coordinates = {name: self.coordinate(name, values[name]) for name in self.free}
        for k, name in enumerate(self.open_weights[:-1]):
            left = sum(values[other] for other in self.open_weights[k:])
            coordinates[name] = values[name] / left if left else 0.5
        return np.clip([coordinates[name] for name in self.free], self.lower, self.upper)

    def values(self, vectors: Floats) -> dict[str, Floats]:
        """Return the value of every parameter for each vector of coordinates (row)."""
        ones = np.ones(len(vectors))
        values = {name: value * ones for name, value in self.fixed.items()}
        values |= {name: self.value(name, vectors[:, k]) for k, name in enumerate(self.free)}
        left = self.open_share * ones
        for name in self.open_weights:
            values[name] = left * values.get(name, 1)
            left = left - values[name]
        return values

    def values_at(self, vector: Floats) -> dict[str, float]:
        values = self.values(vector[None])
        return {name: float(values[name][0]) for name in self.names}

    def survival(self, values: Mapping[str, Any], speeds: Floats) -> Floats:
        """Return the fraction of stars above each speed (column), for each set of values (row)."""
        total: Any = 0.0
        with np.errstate(all="ignore"):
            if not self.names:
                return self.families[0].survival(speeds)[None]
            for k, (family, names) in enumerate(zip(self.families, self.components(), strict=True)):
                sets = list(zip(*(np.ravel(values[name]).tolist() for name in names), strict=True))
                # This component is evaluated once for rows that differ only in other components.
                distinct = list(dict.fromkeys(sets))
                component = family.survival(speeds, *np.array(distinct).T[..., None])
                component = component[[distinct.index(row) for row in sets]]
                if self.weights:
                    component = component * np.reshape(values[self.weights[k]], (-1, 1))
                total = total + component
        return np.asarray(total)

    def masses(self, values: Mapping[str, Any], edges: Floats) -> Floats:
        """Return the cell masses (columns). The last cell includes all the mass beyond the grid."""
        survival = self.survival(values, edges)
        survival[:, -1] = 0
        return np.maximum(survival[:, :-1] - survival[:, 1:], 0)
