"""A catalog made ready for fitting: its forward model on the cells, and its log L."""

import copy
import math
from collections.abc import Mapping

import numpy as np

from .._fitting.options import Options
from .._forward.model import FittedModel, ForwardModel
from .._measurement.broadening import Broadening
from .._measurement.inspection import Inspection, inspect
from .._measurement.pooling import NoiseClasses, PooledStars
from .._measurement.settings import MeasurementSettings
from .._sample.columns import MEASURED_COLUMNS
from .._sample.sample import Sample
from .._util.arrays import distinct_rows
from .cells import Cells, choose_cells
from .equation import CatalogLikelihood
from .groups import Below, Group, Part, parts_by_scale

HONORS = frozenset({*MEASURED_COLUMNS, "selection"})
_CHANCE_EFFECT = 1.25  # Weights that do not follow the speed can reach this design effect.
# Up to this many stars, pools twice as wide move the spline's CDF by at most about
# 0.1 / sqrt(n), and mostly by a tenth of that. They save a third of the time.
_FEW_STARS = 5000
_CLASS_STEP = 0.2  # A result keeps classes this far apart in log sigma and in log broadening.
# Two values stand for each pool, so the values lie half an error apart. A Gaussian of 0.45 of that
# spacing damps their comb to 2%. So the errors may shrink to 0.45 * 0.5 of their size.
_LEAST_ERROR_FACTOR = 0.23


class FitSetup:
    """The stars, how they were measured and selected, and the cells of their population."""

    def __init__(
        self,
        sample: Sample,
        parts: list[Part],
        inspection: Inspection,
        cells: Cells,
        options: Options,
        coarseness: float = 1.0,
    ) -> None:
        self.sample, self.inspection, self.cells, self.options = sample, inspection, cells, options
        # A is the same for the cells at any scale, so all groups share it.
        self._model = ForwardModel.of(
            cells.edges,
            options.law,
            inspection.measurement,
            inspection.truncation,
            options.scale_errors,
        )._replace(coarseness=coarseness)
        # Weights that sum to the effective size give the information that the sample holds.
        self.weight_scale = sample.effective_size / sample.total_weight
        if sample.columns.is_weighted:
            self.weight_scale /= _design_effect(parts, cells.scales.top)
        self.groups = self.groups_of(parts)

    @classmethod
    def of(cls, sample: Sample, settings: MeasurementSettings, options: Options) -> "FitSetup":
        """Inspect a catalog, and set up the fit of one smooth population."""
        return cls.inspected(sample, inspect(sample, settings, options.selection), options)

    @classmethod
    def inspected(
        cls, sample: Sample, inspection: Inspection, options: Options, formula_fineness: int = 0
    ) -> "FitSetup":
        """Set up one population. A formula's cells are so many times finer, and reach further."""
        parts = parts_by_scale(sample)
        cells = choose_cells(sample, inspection, options, parts if sample.is_relative else None)
        if formula_fineness:
            return cls(sample, parts, inspection, cells.for_formula(formula_fineness), options)
        return cls(sample, parts, inspection, cells, options, _coarseness(sample, inspection))

    def groups_of(self, parts: list[Part]) -> list[Group]:
        """Pool the stars of each part. A part is left out if the cells reach none of its stars."""
        groups = []
        for part in parts:
            if self.cells.scales.fastest < math.inf:
                fastest = 1.001 * self.cells.scales.fastest * part.scale
                part = part._replace(chunks=Below(part.chunks, fastest))
            edges = part.scale * self.cells.edges
            model = self._model._replace(edges=edges, selection=self.inspection.selection(edges))
            if pools := model.pool(part.chunks):
                groups.append(self._group(part, model, pools))
        return groups

    def _group(self, part: Part, model: ForwardModel, pools: list[PooledStars]) -> Group:
        response = model.response(pools)
        likelihood = CatalogLikelihood.of(response, model.projection, self.weight_scale)
        return Group(part, model, pools, response, likelihood)

    def with_scales(self, scales: Mapping[str, float]) -> "FitSetup":
        """Return the setup under other scales on the errors or the widths.

        The cells and the pools stay as they are, so that log L is smooth in each scale.
        """
        before = self.inspection.measurement
        inspection = self.inspection.with_scales(scales)
        after = inspection.measurement
        if after == before:
            return self
        other = copy.copy(self)
        other.inspection, other._model = inspection, self._model._replace(measurement=after)
        other.groups = []
        for part, model, pools, _, _ in self.groups:
            pools = [
                each.with_errors_times(after.error_scale / before.error_scale) for each in pools
            ]
            if (factor := after.broadening_scale / before.broadening_scale) != 1:
                pools = [each.with_widths_times(factor, after.noise, model.edges) for each in pools]
            other.groups.append(self._group(part, model._replace(measurement=after), pools))
        return other

    def log_likelihood(self) -> CatalogLikelihood:
        """Return log L of one population that all groups share."""
        return CatalogLikelihood.joined([group.log_likelihood for group in self.groups])

    def assumptions(self) -> FittedModel:
        """Return the fitted model without its population, and with few classes of noise."""
        weights, sigmas, broadenings = NoiseClasses.joined(
            [group.response.classes for group in self.groups]
        )
        columns = np.array([sigmas, *np.transpose(broadenings)])
        merged = distinct_rows(list(np.rint(np.log(columns + 1e-300) / _CLASS_STEP)))[1]
        totals = np.bincount(merged, weights)
        means = [(np.bincount(merged, weights * column) / totals).tolist() for column in columns]
        return FittedModel(
            self.inspection.measurement,
            # A function is tabulated for each scale, and a file holds only one.
            self._model.selection if self.cells.is_scaled else self.groups[0].model.selection,
            sigmas=tuple(means[0]),
            shares=tuple((totals / totals.sum()).tolist()),
            broadenings=tuple(map(Broadening, *means[1:])) if columns[1:].any() else (),
            scale_errors=self.options.scale_errors,
        )


def _coarseness(sample: Sample, inspection: Inspection) -> float:
    """Return the factor on the widths of the pools.

    A pool is a set of stars whose values differ by less than about an error, and two values stand
    for it in log L. If a free scale shrinks the errors far below that width, those values look like
    a comb. The spline would fit the comb, with a false gain in evidence.
    """
    coarseness = 2.0 if sample.n_stars <= _FEW_STARS else 1.0
    for scale in inspection.free_scales:
        if scale.name == "error_scale":
            smallest_factor = math.exp(-3 * scale.log_width)  # The prior hardly reaches below this.
            coarseness = min(coarseness, smallest_factor / _LEAST_ERROR_FACTOR)
    return coarseness


def _design_effect(parts: list[Part], top: float) -> float:
    """Return the factor by which weights that follow the speed raise Kish's variance.

    For the weighted mean m of q = y^2, the sandwich variance is sum(w^2 (q - m)^2) / sum(w)^2.
    Kish's rule has the w-weighted mean of (q - m)^2 in place of the w^2-weighted one.
    """
    sums = np.zeros((2, 3))  # The rows sum w and w^2, times 1, q and q^2 in the columns.
    for part in parts:
        for stars in part.chunks:
            weights = stars.weights_or_ones()
            squares = (stars.values / (part.scale * top)).clip(0, 1) ** 2
            for power in range(3):
                terms = weights * squares**power
                sums[:, power] += terms.sum(), (terms * weights).sum()
    mean = sums[0, 1] / sums[0, 0]
    kish, sandwich = (sums[:, 2] - 2 * mean * sums[:, 1]) / sums[:, 0] + mean**2
    return float(sandwich / kish) if sandwich > _CHANCE_EFFECT * kish > 0 else 1.0
