"""log f(v | x) = shape(v / m(x)) + the sum over k of change_k(x) term_k(v / m(x)).

The scale m and each change are smooth functions of x. Scale carries most trends, so it is the
cheapest to vary. The broad terms are those that the shape declares. The fine ones are the
smoothest ways to reshape this very population.
"""

from collections.abc import Mapping

import numpy as np
import scipy

from ..._native import linalg
from ..._util.types import Floats
from ..splines import LogLinearModel
from .covariate import SCALE_FUNCTIONS, smooth_functions, spectrum

_CHANGE_FUNCTIONS = 9
_FINE_TERMS = 6
_LARGEST = 4.0  # Of a fine term, in standard deviations.
_PAST_THE_END = 6.0  # The density falls as this power where a cell lies beyond the shape's.


class TrendModel:
    """The coefficients are those of log m, of the shape, and of each change.

    At one place they come down to the local terms: log m, and one for each column of `table`.
    """

    def __init__(
        self,
        shape: LogLinearModel,
        edges: Floats,
        pilot: Floats,
        places: Floats,
        weights: Floats,
        log_scale: float,
    ) -> None:
        self.shape, self._log_scale = shape, log_scale
        self._log_widths = np.log(np.diff(edges))
        self._logs = np.log((edges[1:] + edges[:-1]) / 2)
        self._offset = shape.offset - self._log_widths
        broad = shape.basis[:, shape.broad]
        self._broad_terms = broad.shape[1]
        self._changes = changes = self._broad_terms + _FINE_TERMS
        self.table = np.column_stack([shape.basis, broad, _smoothest_changes(edges, pilot)])
        self._means = np.average(smooth_functions(places, SCALE_FUNCTIONS), axis=0, weights=weights)

        size = shape.basis.shape[1]
        self.shape_part = slice(SCALE_FUNCTIONS, SCALE_FUNCTIONS + size)
        # For each coefficient, the local term that it adds to.
        self.terms = np.concatenate(
            [
                np.zeros(SCALE_FUNCTIONS, dtype=int),
                1 + np.arange(size),
                np.repeat(1 + size + np.arange(changes), _CHANGE_FUNCTIONS),
            ]
        )
        self._summing = (self.terms[:, None] == np.arange(1 + size + changes)).astype(float)

    def functions(self, places: Floats) -> Floats:
        """What multiplies each coefficient (column) at each place (row)."""
        smooth = smooth_functions(places, SCALE_FUNCTIONS) - self._means
        constant = np.ones((len(places), self.shape.mixing.shape[1]))
        changing = np.tile(smooth[:, :_CHANGE_FUNCTIONS], self._changes)
        return np.column_stack([smooth, constant, changing])

    def prior_scales(self, settings: Mapping[str, float]) -> Floats:
        changes = spectrum(_CHANGE_FUNCTIONS, settings["change_frequency"])
        return np.concatenate(
            [
                settings["scale"] * spectrum(SCALE_FUNCTIONS, settings["scale_frequency"]),
                self.shape.prior_scales(settings["roughness"]),
                np.tile(settings["broad"] * changes, self._broad_terms),
                np.tile(settings["fine"] * changes, _FINE_TERMS),
            ]
        )

    def local_terms(self, functions: Floats, coefficients: Floats) -> Floats:
        terms = linalg.multiply(functions * coefficients, self._summing)
        terms[:, 0] += self._log_scale
        return terms

    def masses(self, terms: Floats, log_scales: Floats) -> tuple[Floats, Floats]:
        """For each place, on the cells times its own scale: the masses, and d log mass / d term."""
        # 1. Each place's log density, as a curve in log(v / m) that is known at the cells.
        curves = linalg.multiply(terms[:, 1:].copy(), self.table.T.copy()) + self._offset

        # 2. A group's cells stay at its rough scale while m moves, so the curve is interpolated.
        logs = self._logs + (log_scales - terms[:, 0])[:, None]
        cells = np.arange(len(self._logs))
        positions = np.interp(logs, self._logs, cells)
        left = np.minimum(positions.astype(np.intp), len(cells) - 2)
        share = positions - left

        def sampled(values: Floats) -> Floats:
            lower = np.take_along_axis(values, left, axis=1)
            return lower + share * (np.take_along_axis(values, left + 1, axis=1) - lower)

        past = np.maximum(logs - self._logs[-1], 0)
        log_masses = sampled(curves) - _PAST_THE_END * past + self._log_widths
        masses = np.exp(np.maximum(log_masses - log_masses.max(axis=1, keepdims=True), -100))
        masses /= masses.sum(axis=1, keepdims=True)

        # 3. A larger m shifts the curve. Every other term adds its column of the table.
        slopes = sampled(np.gradient(curves, self._logs, axis=1))
        slopes[logs <= self._logs[0]] = 0
        slopes[past > 0] = -_PAST_THE_END
        jacobian = np.empty((*masses.shape, terms.shape[1]))
        jacobian[..., 0] = -slopes
        jacobian[..., 1:] = self.table[left] + share[..., None] * np.diff(self.table, axis=0)[left]
        jacobian -= np.einsum("gc,gct->gt", masses, jacobian)[:, None]  # The masses sum to one.
        return masses, jacobian


def _smoothest_changes(edges: Floats, masses: Floats) -> Floats:
    """The functions g with the least mean of (dg/du)^2 for their variance, where u = sqrt(v).

    Each is scaled by its prior's standard deviation. With one mode they shift, widen and skew it.
    With two, the first steps across the valley, and so moves stars from one mode to the other.
    """
    places = np.sqrt((edges[1:] + edges[:-1]) / 2)
    widths = np.gradient(places)
    density = (masses / widths) ** 0.7  # Tempered, so that a faint mode counts too.
    density = np.maximum(density, 1e-4 * density.max())
    density /= density @ widths
    # They solve -(p g')' = cost p g, which on the cells is a tridiagonal eigenproblem.
    links = np.sqrt(density[1:] * density[:-1]) / np.diff(places)
    roots = np.sqrt(density * widths)
    costs, functions = scipy.linalg.eigh_tridiagonal(
        (np.append(links, 0) + np.append(0, links)) / roots**2,
        -links / (roots[1:] * roots[:-1]),
        select="i",
        select_range=(1, _FINE_TERMS),
    )
    # Unbounded, they would raise narrow spikes in a faint tail.
    return _LARGEST * np.tanh(functions / (_LARGEST * roots[:, None])) * np.sqrt(costs[0] / costs)
