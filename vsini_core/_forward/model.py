"""The forward model: from a population to a catalog.

The population is f, its mass in each cell of v. The same cells serve y = v sin i.

    A f      the mass in each cell of y
    M A f    the probability of each report; row r of M is P(report r | y)
    S A f    the probability of being selected; row k of S is P(selected | y) for a class of noise

With a broadening, noise acts on u = sqrt(y^2 + b^2). M and S are then built on cells of u, and
multiplied by the matrix B that takes y to u, so nothing that uses them needs to know.

Every fit, check, figure and posterior takes A, M, S and the predicted histogram from here.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._measurement.broadening import NO_BROADENING, Broadening
from .._measurement.measurement import Measurement
from .._measurement.noise import Reports
from .._measurement.pooling import NoiseClasses, PooledStars, pool_stars
from .._measurement.selection import Selection
from .._native import linalg
from .._sample.columns import Stars
from .._util.types import Floats
from .axis_laws import InclinationLaw
from .projection import scale_blur, transition_matrix

_LEAST_SOFT_COUNT = 1e-4  # A soft bin with less of a star than this gets no row.


class Response(NamedTuple):
    """M and S for some stars. Their columns are the cells of y."""

    # M. For a detection it holds a density in t, averaged over its rounding. For a limit it holds
    # the probability of that limit and of being selected.
    rows: Floats
    weights: Floats
    limit_rows: NDArray[np.intp]
    limits: Reports
    limit_classes: NDArray[np.intp]
    selected: Floats  # S
    classes: NoiseClasses
    log_jacobian: float  # `PooledStars` explains it.


class PredictedHistogram(NamedTuple):
    """The weight of the stars in each bin of measured speed."""

    total: Floats
    of_limits: Floats  # The part of that which the catalog lists as limits.
    covariance: Floats  # The covariance of the detections' counts, if weights count stars.
    derivative: Floats  # (bins, cells): the derivative of those counts by f.

    @property
    def detections(self) -> Floats:
        return self.total - self.of_limits


class ForwardModel(NamedTuple):
    edges: Floats  # The edges of the cells, in km/s.
    projection: Floats  # A
    measurement: Measurement
    selection: Selection
    coarseness: float = 1.0  # The pools are this many times as wide as the finest.

    @classmethod
    def of(
        cls,
        edges: Floats,
        law: InclinationLaw,
        measurement: Measurement,
        selection: Selection,
        scale_errors: Sequence[float] = (),
    ) -> "ForwardModel":
        """Build the model. With `scale_errors`, v is relative to a speed with those errors."""
        projection = transition_matrix(edges, law)
        if scale_errors:
            projection = linalg.multiply(projection, scale_blur(edges, scale_errors))
        return cls(edges, projection, measurement, selection)

    def pool(self, chunks: Iterable[Stars]) -> list[PooledStars]:
        return pool_stars(chunks, self.measurement, self.selection, self.edges, self.coarseness)

    def probabilities(self, reports: Reports, broadening: Broadening) -> Floats:
        """P(report | y) for each report (row) and cell (column), without any selection."""
        t_edges = self.measurement.noise.transform(broadening.edges(self.edges))
        return broadening.on_cells_of_y(reports.probabilities(t_edges), self.edges)

    def selected_below(self, bounds: Floats, classes: NoiseClasses) -> Floats:
        """Return P(selected, and measured below a bound | y), by class, bound and cell."""
        parts, first = [], 0
        for broadening, alike in groupby(classes.broadenings):
            sigmas = classes.sigmas[first:][: len(list(alike))]
            first += len(sigmas)
            edges = broadening.edges(self.edges)
            parts.append(broadening.on_cells_of_y(self._below(bounds, sigmas, edges), self.edges))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _below(self, bounds: Floats, sigmas: Floats, u_edges: Floats) -> Floats:
        """Return `selected_below` on cells of u. With heaps, each bound is soft."""
        noise, soft_bins = self.measurement.noise, self.measurement.soft_bins
        if soft_bins is None:
            return self.selection.cdf(bounds, sigmas, noise, u_edges)
        fine_bounds, middles = soft_bins.fine_bins()
        below_fine = self.selection.cdf(fine_bounds, sigmas, noise, u_edges)
        return soft_bins.below(bounds, middles) @ np.diff(below_fine, axis=1, prepend=0)

    def response(self, pools: Sequence[PooledStars]) -> Response:
        parts = [self._response(pooled) for pooled in pools]
        if len(parts) == 1:
            return parts[0]
        first_rows = np.cumsum([0] + [len(part.rows) for part in parts])
        first_classes = np.cumsum([0] + [len(part.selected) for part in parts])
        return Response(
            rows=np.concatenate([part.rows for part in parts]),
            weights=np.concatenate([part.weights for part in parts]),
            limit_rows=np.concatenate([p.limit_rows + first_rows[k] for k, p in enumerate(parts)]),
            limits=Reports(*np.concatenate([part.limits for part in parts], axis=1)),
            limit_classes=np.concatenate(
                [part.limit_classes + first_classes[k] for k, part in enumerate(parts)]
            ),
            selected=np.concatenate([part.selected for part in parts]),
            classes=NoiseClasses.joined([part.classes for part in parts]),
            log_jacobian=sum(part.log_jacobian for part in parts),
        )

    def _response(self, pooled: PooledStars) -> Response:
        reports, classes, noise = pooled.reports, pooled.classes, self.measurement.noise
        edges = pooled.broadening.edges(self.edges)
        t_edges = noise.transform(edges)
        selected = self.selection.cdf(np.array([np.inf]), classes.sigmas, noise, edges)[:, 0]

        # A star that is much sharper than its cell says only which cell it is in.
        (filled,) = pooled.sharp_counts.nonzero()
        sharp = np.zeros((len(filled), len(t_edges) - 1))
        sharp[np.arange(len(filled)), filled] = 1 / (t_edges[filled + 1] - t_edges[filled])

        blurred = self._truncated(reports).probabilities(t_edges)
        is_limit, widths = reports.is_limit, reports.high - reports.low
        blurred /= np.where(is_limit | (widths == 0), 1, widths)[:, None]
        limits = reports.take(is_limit)
        limit_classes = np.abs(limits.sigmas[:, None] - classes.sigmas).argmin(axis=1)
        if self.selection.steps:  # Exact without noise, and close for a smooth function.
            blurred[is_limit] *= selected[limit_classes] + 1e-30

        soft, soft_weights = self._soft_rows(pooled, edges)
        if len(soft):  # Those rows are of the mean star, and so must their chance of selection be.
            selected[:] = np.average(selected, axis=0, weights=classes.weights)
        of_u = np.concatenate([sharp, blurred, soft, selected])
        rows = pooled.broadening.on_cells_of_y(of_u, self.edges)
        return Response(
            rows=rows[: -len(selected)],
            weights=np.concatenate([pooled.sharp_counts[filled], pooled.weights, soft_weights]),
            limit_rows=len(filled) + np.flatnonzero(is_limit),
            limits=limits,
            limit_classes=limit_classes,
            selected=rows[-len(selected) :],
            classes=classes,
            log_jacobian=pooled.log_jacobian,
        )

    def _soft_rows(self, pooled: PooledStars, u_edges: Floats) -> tuple[Floats, Floats]:
        """Return the mean star's density in each soft bin that is filled, and the weight in it."""
        counts, soft_bins = pooled.soft_counts, self.measurement.soft_bins
        if soft_bins is None:
            return np.empty((0, len(u_edges) - 1)), np.empty(0)
        bounds, classes = soft_bins.bounds(), pooled.classes
        below = self._below(bounds, classes.sigmas, u_edges)
        in_bins = np.diff(np.average(below, axis=0, weights=classes.weights), axis=0)
        densities = in_bins.clip(0) / np.diff(bounds)[:, None]
        is_filled = counts > _LEAST_SOFT_COUNT * min(counts.max(), 1)
        return densities[is_filled], counts[is_filled]

    def _truncated(self, reports: Reports) -> Reports:
        """Close the open end of each limit where the selection ends."""
        ones = np.ones(len(reports.sigmas))
        ends = self.selection.low * ones, self.selection.high * ones
        admitted = self.measurement.noise.reports(*ends, reports.sigmas)
        low, high, sigmas = reports
        return Reports(
            np.where(np.isinf(low), np.minimum(admitted.low, high), low),
            np.where(np.isinf(high), np.maximum(admitted.high, low), high),
            sigmas,
        )

    def bin_probabilities(self, bounds: Floats, classes: NoiseClasses) -> Floats:
        """P(selected, and measured in a bin | v) for the mean star. The last bound is infinite."""
        shares = classes.weights / classes.weights.sum()
        below = np.einsum("k,kbc->bc", shares, self.selected_below(bounds, classes))
        return linalg.multiply(np.maximum(np.diff(below, axis=0, prepend=0), 0), self.projection)

    def histogram(
        self, bounds: Floats, masses: Floats, stars: Response | NoiseClasses
    ) -> PredictedHistogram:
        """Predict the stars in the bins below each of `bounds`, the last of which is infinite.

        A star of class k falls in bin b with the probability p_kb = (P_kb A f) / (S_k A f), where
        P_kb is P(selected, and in that bin | y). A limit is such a star too, but is known to lie
        in the bins that it allows, so it takes its own share of them away from the detections.
        """
        classes = stars.classes if isinstance(stars, Response) else stars
        below, weights = self.stars_below(bounds, stars)

        # 1. p_kb
        cumulative = np.einsum("kbc,c->kb", below, np.einsum("yv,v->y", self.projection, masses))
        selected = cumulative[:, -1] + 1e-300
        cumulative[:, 1:] -= cumulative[:, :-1]
        shares = np.maximum(cumulative, 0) / selected[:, None]
        counts = weights[:, None] * shares

        # 2. The counts are a sum of multinomials: diag(p) - p p^T for each star.
        covariance = np.diag(counts.sum(axis=0)) - shares.T @ counts

        # 3. dp_kb / df = (P_kb - p_kb S_k) A / (S_k A f)
        rates = weights / np.maximum(selected, 1e-100)
        derivative = np.einsum("k,kbc->bc", rates, below)
        derivative[1:] -= derivative[:-1]
        derivative -= np.einsum("kb,kc->bc", rates[:, None] * shares, below[:, -1])
        return PredictedHistogram(
            total=counts[: len(classes.weights)].sum(axis=0),
            of_limits=-counts[len(classes.weights) :].sum(axis=0),
            covariance=covariance,
            derivative=linalg.multiply(derivative, self.projection),
        )

    def stars_below(self, bounds: Floats, stars: Response | NoiseClasses) -> tuple[Floats, Floats]:
        """Return `selected_below` and the weight of each class. Limits follow, with minus signs."""
        classes = stars.classes if isinstance(stars, Response) else stars
        below, weights = self.selected_below(bounds, classes), classes.weights
        if isinstance(stars, Response) and len(stars.limit_classes):
            below = np.concatenate([below, self._limits_below(bounds, below, stars)])
            weights = np.concatenate([weights, -stars.weights[stars.limit_rows]])
        return below, weights

    def _limits_below(self, bounds: Floats, class_below: Floats, response: Response) -> Floats:
        """Return, for each limit, the part of its class's `selected_below` that it allows."""
        low, high, sigmas = (column[:, None] for column in response.limits)
        is_lower = np.isinf(high)
        whole = response.rows[response.limit_rows, None]  # The probability of the limit.
        below = class_below[response.limit_classes]

        # An upper limit allows the bins up to its own probability, and a lower one the last bins.
        excluded = np.where(is_lower[..., None], np.maximum(below[:, -1:] - whole, 0), 0)
        allowed = np.clip(below - excluded, 0, whole)

        # A limit's own noise differs a little from its class's, which must not carry it past
        # its end.
        t_bounds = self.measurement.noise.reports(bounds, bounds, sigmas).high
        slack = 0.02 * sigmas + 1e-9 * np.abs(np.where(is_lower, low, high))
        allowed = np.where((t_bounds >= high - slack)[..., None], whole, allowed)
        allowed[(t_bounds <= low + slack) & is_lower] = 0
        return allowed


class FittedModel(NamedTuple):
    """All that a likelihood fit assumed and found. Result files hold these fields by name."""

    measurement: Measurement
    selection: Selection
    # Cells of v and their masses, also outside the result's range. Files of format 1 have none.
    edges: tuple[float, ...] = ()
    masses: tuple[float, ...] = ()
    # The stars in classes: each one's noise in t, share of the stars, and broadening if any.
    sigmas: tuple[float, ...] = (0.0,)
    shares: tuple[float, ...] = (1.0,)
    broadenings: tuple[Broadening, ...] = ()
    scale_errors: tuple[float, ...] = ()  # `ForwardModel.of` explains them.

    def with_population(self, masses: Floats, edges: Floats) -> "FittedModel":
        return self._replace(edges=tuple(edges.tolist()), masses=tuple(masses.tolist()))

    @property
    def classes(self) -> NoiseClasses:
        broadenings = self.broadenings or (NO_BROADENING,) * len(self.sigmas)
        return NoiseClasses(np.array(self.shares), np.array(self.sigmas), broadenings)
