"""The warning that a result's cells are so wide that they move its mean or its quantiles.

A result takes its density as constant within each cell. That is harmless while the cells resolve
the population, and can move every quoted number once they do not.
"""

from collections.abc import Callable

import numpy as np

from .._forward.grid import Grid
from .._util.messages import Message
from .._util.types import Floats

_NAMES = ("mean", "median", "10th percentile", "90th percentile")
_LEVELS = (0.5, 0.1, 0.9)
# The relative shift of each number that is worth a warning: about its standard error for a
# thousand stars of a Maxwellian population.
_TOLERANCES = np.array([0.015, 0.015, 0.03, 0.02])
_PARTS_OF_A_CELL = 16
# Cells that each hold less than this fraction of the stars cannot shift a number by so much.
_HARMLESS_MASS = 0.02


def coarse_grid_warnings(
    survival: Callable[[Floats], Floats], within: tuple[float, float], pdf: Floats, grid: Grid
) -> list[str]:
    """Compare the numbers of the density `pdf` on `grid` with those of the fit's own `survival`."""
    if pdf.max() * grid.step < _HARMLESS_MASS:
        return []
    fine_edges = np.linspace(*within, _PARTS_OF_A_CELL * grid.cells + 1)
    fitted = _mean_and_quantiles(fine_edges, -np.diff(survival(fine_edges)))
    shown = _mean_and_quantiles(grid.edges, pdf).clip(*within)
    excess = np.abs(shown / fitted - 1) / _TOLERANCES
    if not (excess > 1).any():
        return []
    first = int((excess > 1).argmax())
    template = (
        "the result's cells are {step:.3g} wide, which is too coarse for this population: they "
        "move the {name} from {fitted:.4g} to {shown:.4g}. Give a smaller {option.step}"
    )
    values = {"fitted": fitted[first], "shown": shown[first]}
    return [Message(template, step=grid.step, name=_NAMES[first], **values)]


def _mean_and_quantiles(edges: Floats, masses: Floats) -> Floats:
    masses = masses.clip(0) / masses.clip(0).sum()
    mean = masses @ (edges[1:] + edges[:-1]) / 2
    return np.append(mean, np.interp(_LEVELS, np.append(0, masses.cumsum()), edges))
