"""The velocity grid: equal cells from zero."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._util.errors import InputValueError
from .._util.messages import Message
from .._util.types import Floats

MIN_CELLS = 8
MAX_CELLS = 4096


class Grid(NamedTuple):
    cells: int
    step: float

    @property
    def v_max(self) -> float:
        return self.cells * self.step

    @property
    def velocity(self) -> Floats:
        return _middles(self.cells) * self.step

    @property
    def edges(self) -> Floats:
        return np.arange(self.cells + 1.0) * self.step


@lru_cache(maxsize=16)
def _middles(cells: int) -> Floats:
    return np.arange(0.5, cells)


def grid_of(step: float, v_max: float) -> Grid:
    """Return the grid with cells of width `step` that covers 0 to `v_max`."""
    cells = math.ceil(v_max / step * (1 - 1e-12))
    if not MIN_CELLS <= cells <= MAX_CELLS:
        template = (
            "{option.step}={step:g} up to {option.v_max}={v_max:g} makes a grid of {cells:.6g} "
            f"cells, outside the limits of {MIN_CELLS} to {MAX_CELLS}; "
            "change {option.step} or {option.v_max}"
        )
        raise InputValueError(Message(template, step=step, v_max=v_max, cells=cells))
    return Grid(cells, step)
