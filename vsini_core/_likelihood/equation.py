"""The likelihood of every fit: log L = sum over the stars of w [log(M A f) - log(S A f)].

The forward model explains M, A and S. Without the second term, a sample that was cut would be
fitted as if nothing lay beyond the cut. S depends on a star only through its noise, so its rows are
few. They join those of M with negative weights, and log L is then one sum of w log(row . f).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._forward.model import Response
from .._native import linalg
from .._util.types import Floats

# This fraction of a row's peak is added to the row. Without it, a report that the law of axes
# cannot produce would have zero probability, and would end the fit.
_REPORT_FLOOR = 1e-30
# The floor of the selection's rows is far higher. With equal floors, a population that is never
# selected would give every star a probability of one.
_SELECTION_FLOOR = 1e-12
# The data cannot count the stars that a selection leaves out. This power of S A f is the prior
# that keeps their number finite.
_SELECTION_PRIOR = 0.5
_NO_CHANCE = 1e-12  # A report is ruled out if its probability, once selected, is below this.


class CatalogLikelihood(NamedTuple):
    """The log likelihood of a catalog, as a function of the masses f of the cells."""

    # The rows of M A are followed by those of S A. Each row of M and S was divided by its peak, so
    # that none underflows.
    response: Floats
    weights: Floats
    constant: float  # This restores what that division removed, and converts densities to km/s.

    @classmethod
    def of(cls, response: Response, projection: Floats, weight_scale: float) -> "CatalogLikelihood":
        """Build log L from the matrices M and S in `response`, and the `projection` A."""
        rows, weights = response.rows, weight_scale * response.weights
        if np.abs(response.selected - 1).max() > 1e-12:
            rows = np.concatenate([rows, response.selected + 1e-300])
            weights = np.concatenate([weights, -weight_scale * response.classes.weights])
        peaks = rows.max(axis=1, initial=1e-300)
        projected = linalg.multiply(rows / peaks[:, None], projection)
        projected += np.where(weights < 0, _SELECTION_FLOOR, _REPORT_FLOOR)[:, None]
        constant = float((weights * np.log(peaks)).sum()) + weight_scale * response.log_jacobian
        return cls(projected, weights, constant)

    @classmethod
    def joined(cls, parts: Sequence["CatalogLikelihood"]) -> "CatalogLikelihood":
        """Return the sum of several log likelihoods on the same cells."""
        if len(parts) == 1:
            return parts[0]
        responses, weights, constants = zip(*parts, strict=True)
        return cls(np.concatenate(responses), np.concatenate(weights), sum(constants))

    def probabilities(self, masses: Floats) -> Floats:
        """Return row . f for each row."""
        return np.einsum("rc,c->r", self.response, masses)

    def value_of(self, probabilities: Floats) -> float:
        """Return log L, given the probability of each row."""
        return self.constant + float((self.weights * np.log(probabilities)).sum())

    def __call__(self, masses: Floats) -> float:
        return self.value_of(self.probabilities(masses))

    def gradient(self, masses: Floats) -> tuple[float, Floats]:
        """Return log L, and its derivative by each mass, which is the sum of w row / (row . f)."""
        probabilities = self.probabilities(masses)
        value = self.value_of(probabilities)
        return value, linalg.multiply((self.weights / probabilities)[None], self.response)[0]

    def with_selection_prior(self, fraction: float = 1.0) -> "CatalogLikelihood":
        """Add the prior on the selection. Groups that are fitted together each add a `fraction`."""
        class_weights = -np.minimum(self.weights, 0)
        if not class_weights.any():
            return self
        prior = fraction * _SELECTION_PRIOR * class_weights / class_weights.sum()
        return self._replace(weights=self.weights + prior)

    def ruled_out(self, masses: Floats) -> Floats:
        """Return the weight of each report that these masses rule out, and zero for the others."""
        probabilities = self.probabilities(masses)
        selected = probabilities.min(where=self.weights < 0, initial=1)
        return np.where(probabilities < _NO_CHANCE * selected, self.weights.clip(0), 0)

    def pilot(self) -> Floats:
        """Return rough masses, from four of Lucy's iterations that start from equal masses."""
        cells = self.response.shape[1]
        masses = np.full(cells, 1 / cells)
        for _ in range(4):
            ratios = np.maximum(self.weights, 0) / self.probabilities(masses)
            masses *= linalg.multiply(ratios[None], self.response)[0]
            masses = masses / masses.sum() + 1e-6
        return masses
