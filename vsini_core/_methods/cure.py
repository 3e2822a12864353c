"""The one-step CDF of Cure et al. (2014)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._cache import cached
from .._native import linalg, quadrature
from .._sample import Sample
from .._types import Floats
from .base import Estimate, Method, Options
from .smoothed import estimate_from, linear_bounds, smooth


@dataclass(frozen=True)
class Cure(Method):
    _name: ClassVar[str] = "cure"
    _honors: ClassVar[frozenset[str]] = frozenset({"bandwidth"})

    def _check(self, options: Options) -> None:
        if not options.law._is_isotropic:
            raise ValueError(
                f'method="cure" is a closed form for isotropic axes and cannot take '
                f"{options.law!r}; every other method can"
            )

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        smoothed = smooth(sample, options)
        operator = _operator(smoothed.grid.cells)

        def solve(rows: Floats) -> Floats:
            return linalg.multiply(rows, operator)

        raw_pdf = solve(smoothed.density[None])[0]
        bounds = linear_bounds(smoothed, raw_pdf, solve, options)
        return estimate_from(smoothed, raw_pdf, bounds, None)


@cached
def _operator(cells: int) -> Floats:
    """From f_Y to the CDF's rise across each cell."""
    return -np.diff(quadrature.cure_survival(cells), axis=1)
