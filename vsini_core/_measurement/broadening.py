"""Line broadening that is not rotation, such as macroturbulence or the instrument's.

A pipeline that does not separate it reports u = sqrt(y^2 + b^2), and noise, limits and cuts then
act on u. A star's width b is normal about its stated value. Subtracting b from the values instead
would leave the noise wrong for slow stars, and fail for those that are measured below b.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from .._native import linalg
from .._sample.columns import Stars, split_chunks
from .._util.types import Floats

_REACH = 4.0  # The cells of u cover this many standard deviations of b.
_CELLS_BELOW = 24  # These cells lie below the least u, where only noise can put a star.
# Widths within 10% form one class. Their spread of 3% is added to the scatter, so little is lost.
_WIDTH_STEP = 0.1
_SCATTER_STEP = 0.15  # Scatters form one class if they differ by under this fraction of the width.
_MOST_SCATTERS = 64  # The last class of scatter starts at ten thousand times the width.


class Broadening(NamedTuple):
    """The normal distribution of the width b."""

    width: float = 0.0  # This is the mean of b, in km/s.
    scatter: float = 0.0  # This is the standard deviation of b, in km/s.

    def times(self, factor: float) -> "Broadening":
        return Broadening(factor * self.width, factor * self.scatter)

    def edges(self, y_edges: Floats) -> Floats:
        """Return the edges of the cells of u. Without scatter, each cell of y maps to one of u."""
        if not any(self):
            return y_edges
        least = max(self.width - _REACH * self.scatter, 0)
        images = np.hypot(y_edges, least)
        below = above = np.empty(0)
        if least:  # The cells are as fine just below the least u as just above it.
            nearest = min(images[1] - least, least / _CELLS_BELOW)
            powers = np.arange(_CELLS_BELOW) / (_CELLS_BELOW - 1)
            below = least * (1 - max(nearest / least, 1e-9) ** powers)
        if self.scatter:
            greatest = math.hypot(y_edges[-1], self.width + _REACH * self.scatter)
            count = 2 + int(len(y_edges) * (1 - images[-1] / greatest))
            above = np.linspace(images[-1], greatest, count)
        return np.unique(np.concatenate([below, images, above]))

    def on_cells_of_y(self, of_u: Floats, y_edges: Floats) -> Floats:
        """Average functions of u (the last axis) over each cell of y."""
        if not any(self):
            return of_u
        cells = len(y_edges) - 1
        if not self.scatter and of_u.shape[-1] == _CELLS_BELOW + cells:
            # Each cell of y maps to one cell of u, so the product with B only drops the first ones.
            return np.ascontiguousarray(of_u[..., _CELLS_BELOW:])
        rows = np.ascontiguousarray(of_u.reshape(-1, of_u.shape[-1]))
        return linalg.multiply(rows, self.matrix(y_edges)).reshape(*of_u.shape[:-1], cells)

    def matrix(self, y_edges: Floats) -> Floats:
        """Return B, the probability of each cell of u (row) for y^2 uniform in each cell (column).

        For a cell from y0 to y1, P(u < U) = [L(U^2 - y0^2) - L(U^2 - y1^2)] / (y1^2 - y0^2), where
        L(s) is the mean of max(s - b^2, 0).
        """
        squares = y_edges**2
        room = self.edges(y_edges)[1:-1, None] ** 2 - squares
        below = -np.diff(self._mean_excess(room), axis=1) / np.diff(squares)
        # Where nearly every b keeps u below U, that difference is mostly rounding error.
        below[room[:, 1:] >= (self.width + 2 * _REACH * self.scatter) ** 2] = 1
        return np.diff(below.clip(0, 1), axis=0, prepend=0, append=1).clip(0)

    def _mean_excess(self, squares: Floats) -> Floats:
        """Return L(s), the integral of s - b^2 times the normal density, over |b| < sqrt(s)."""
        mean, scatter = self
        if scatter < 1e-12:
            return np.maximum(squares - mean**2, 0)
        excess = np.zeros(squares.shape)
        roots = np.sqrt(squares[squares > 0])
        low, high = (-roots - mean) / scatter, (roots - mean) / scatter
        inside = scipy.special.ndtr(high) - scipy.special.ndtr(low)
        at_ends = (mean + roots) * np.exp(-(high**2) / 2) - (mean - roots) * np.exp(-(low**2) / 2)
        excess[squares > 0] = (roots**2 - mean**2 - scatter**2) * inside
        excess[squares > 0] += scatter * at_ends / math.sqrt(2 * math.pi)
        return excess

    def removed_from(self, speed: float) -> float:
        """Return the y that is broadened to this u, or zero if there is none."""
        if not self.width:
            return speed
        return math.sqrt(max(max(speed, 0) ** 2 - self.width**2, 0))

    def blur(self, error: float) -> float:
        """Return the y that raises u by one standard deviation. Slower stars are unresolved."""
        spread = math.hypot(error, self.scatter)
        return math.sqrt(spread * (spread + 2 * self.width)) if self.width else spread

    def of_each(self, stars: Stars) -> tuple[Floats, Floats]:
        """Return each star's stated width and scatter, or this typical one's if it has none."""
        size = len(stars.values)
        if stars.broadening is None:
            return np.full(size, self.width), np.full(size, self.scatter)
        widths = _filled(stars.broadening, self.width)
        if stars.broadening_errors is None:
            return widths, np.zeros(size)
        return widths, _filled(stars.broadening_errors, self.scatter)

    def classes_of(self, stars: Stars) -> NDArray[np.intp]:
        """Return a label for each star, which is the same for stars of similar broadening."""
        widths, scatters = self.of_each(stars)
        knee = max(*self, 1e-30) / 2  # Widths far below the typical one hardly differ in effect.
        labels = np.rint(np.arcsinh(widths / knee) / _WIDTH_STEP).astype(np.intp)
        if scatters.any():
            ratios = scatters / np.hypot(widths, knee)
            scatter_steps = np.rint(np.log1p(ratios) / _SCATTER_STEP).clip(0, _MOST_SCATTERS - 1)
            return _MOST_SCATTERS * labels + scatter_steps.astype(np.intp)
        return _MOST_SCATTERS * labels

    def of_all(self, stars: Stars) -> "Broadening":
        """Return the broadening that has the mean and the variance of these stars' widths."""
        widths, scatters = self.of_each(stars)
        mean = float(np.average(widths, weights=stars.weights))
        variance = np.average(scatters**2 + (widths - mean) ** 2, weights=stars.weights)
        return Broadening(mean, math.sqrt(variance) if variance > (1e-6 * mean) ** 2 else 0.0)


NO_BROADENING = Broadening()


def _filled(column: Floats, typical: float) -> Floats:
    is_missing = np.isnan(column)
    return np.where(is_missing, typical, column) if is_missing.any() else column


def typical_broadening(chunks: Iterable[Stars]) -> Broadening:
    """Return the mean of the stated widths, and the mean of their scatters."""
    sums, counts = np.zeros((2, 2))
    for stars in chunks:
        for k, column in enumerate((stars.broadening, stars.broadening_errors)):
            if column is not None:
                sums[k] += _filled(column, 0).sum()
                counts[k] += np.count_nonzero(~np.isnan(column))
    return Broadening(*(float(f"{mean:.12g}") for mean in sums / np.maximum(counts, 1)))


def by_broadening(
    chunks: Iterable[Stars], typical: Broadening
) -> list[tuple[Broadening, Iterable[Stars]]]:
    """Sort the stars into classes of similar broadening. With only one class, nothing is copied."""
    if not any(typical):
        return [(typical, chunks)]
    if (shared := _shared_by_all(chunks, typical)) is not None:
        return [(shared, chunks)]
    return [(typical.of_all(own), [own]) for own in split_chunks(chunks, typical.classes_of)]


def _shared_by_all(chunks: Iterable[Stars], typical: Broadening) -> Broadening | None:
    """Return the broadening that every star has, or None if they differ."""
    found = set()
    for widths, scatters in map(typical.of_each, chunks):
        if len(widths):
            found.add(Broadening(float(widths.min()), float(scatters.min())))
            found.add(Broadening(float(widths.max()), float(scatters.max())))
        if len(found) > 1:
            return None
    return found.pop() if found else typical
