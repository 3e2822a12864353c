"""The model of a population that changes along a covariate x:

    log f(v | x) = shape(v / m(x)) + the sum over k of change_k(x) term_k(v / m(x))

The scale m and each change are smooth functions of x. Most trends are mainly a change of scale, so
the prior penalizes that least. The broad terms are those that the model of the shape marks as
broad. The fine terms are the smoothest ways to change the shape of this particular population.
"""

from collections.abc import Mapping

import numpy as np
import scipy

from ..._native import linalg
from ..._util.types import Floats
from ..splines import LogLinearModel
from .covariate import SCALE_FUNCTIONS, smooth_functions, spectrum

_CHANGE_FUNCTIONS = 9  # Each change is a sum of this many basis functions of the covariate.
_FINE_TERMS = 6
_LARGEST = 4.0  # A fine term levels off at this many of its standard deviations.
_PAST_THE_END = 6.0  # Beyond the last cell of the shape, the density falls as this power of v.


class TrendModel:
    """Maps the coefficients of a trend to the masses of the cells at any place along it.

    The coefficients are those of log m, of the shape, and of each change. At one place they reduce
    to a few local terms, which are log m and one term for each column of `table`. Coefficient i,
    times its basis function at that place, adds to the local term `terms[i]`.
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
        # Each coefficient adds to the local term that has this index.
        self.terms = np.concatenate(
            [
                np.zeros(SCALE_FUNCTIONS, dtype=int),
                1 + np.arange(size),
                np.repeat(1 + size + np.arange(changes), _CHANGE_FUNCTIONS),
            ]
        )
        self._summing = (self.terms[:, None] == np.arange(1 + size + changes)).astype(float)

    def functions(self, places: Floats) -> Floats:
        """Return the basis function of each coefficient (column) at each place (row)."""
        smooth = smooth_functions(places, SCALE_FUNCTIONS) - self._means
        constant = np.ones((len(places), self.shape.mixing.shape[1]))
        changing = np.tile(smooth[:, :_CHANGE_FUNCTIONS], self._changes)
        return np.column_stack([smooth, constant, changing])

    def prior_scales(self, settings: Mapping[str, float]) -> Floats:
        """Return the prior standard deviation of each coefficient, under these hyperparameters."""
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
        """Return the local terms (columns) at each place (row) of `functions`."""
        terms = linalg.multiply(functions * coefficients, self._summing)
        terms[:, 0] += self._log_scale
        return terms

    def by_coefficient(self, by_term: Floats, functions: Floats) -> Floats:
        """Convert derivatives by the local terms (last axis) to derivatives by the coefficients.

        By the chain rule, each is the derivative by its term times its basis function.
        """
        return np.multiply(by_term[..., self.terms], functions, order="C")

    def masses(self, terms: Floats, log_scales: Floats) -> tuple[Floats, Floats]:
        """Return the masses at each place, and the derivatives of their logs by the local terms.

        The cells of each place are the common cells times the exponential of its `log_scales`.
        """
        # 1. Evaluate each place's log density at the cells, as a curve in log(v / m).
        curves = linalg.multiply(terms[:, 1:].copy(), self.table.T.copy()) + self._offset

        # 2. A group's cells stay at its rough scale while m moves, so the curve is interpolated.
        logs = self._logs + (log_scales - terms[:, 0])[:, None]
        cells = np.arange(len(self._logs))
        positions = np.interp(logs, self._logs, cells)
        left = np.minimum(positions.astype(np.intp), len(cells) - 2)
        fraction = positions - left

        def sampled(values: Floats) -> Floats:
            lower = np.take_along_axis(values, left, axis=1)
            return lower + fraction * (np.take_along_axis(values, left + 1, axis=1) - lower)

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
        jacobian[..., 1:] = (
            self.table[left] + fraction[..., None] * np.diff(self.table, axis=0)[left]
        )
        jacobian -= np.einsum("gc,gct->gt", masses, jacobian)[:, None]  # The masses sum to one.
        return masses, jacobian


def _smoothest_changes(edges: Floats, masses: Floats) -> Floats:
    """Return the functions g that have the least mean of (dg/du)^2 for their variance, u = sqrt(v).

    Each is scaled by its prior's standard deviation. With one mode they shift, widen and skew it.
    With two, the first steps across the valley, and so moves stars from one mode to the other.
    """
    places = np.sqrt((edges[1:] + edges[:-1]) / 2)
    widths = np.gradient(places)
    density = (masses / widths) ** 0.7  # The power below one gives a faint mode some weight too.
    density = np.maximum(density, 1e-4 * density.max())
    density /= density @ widths
    # The functions solve -(p g')' = cost p g, which on the cells is a tridiagonal eigenproblem.
    links = np.sqrt(density[1:] * density[:-1]) / np.diff(places)
    roots = np.sqrt(density * widths)
    costs, functions = scipy.linalg.eigh_tridiagonal(
        (np.append(links, 0) + np.append(0, links)) / roots**2,
        -links / (roots[1:] * roots[:-1]),
        select="i",
        select_range=(1, _FINE_TERMS),
    )
    # The functions are bounded, or they would raise narrow spikes in a faint tail.
    return _LARGEST * np.tanh(functions / (_LARGEST * roots[:, None])) * np.sqrt(costs[0] / costs)
