"""The choice of bandwidth and grid for a sample's KDE.

"auto" tries Silverman's rule, inverts that KDE in closed form, and turns to the adaptive bandwidth
if the solution shows one of two faults:

- Ringing: negative mass, which kernels too narrow for a sparse tail or for heaped values leave.
- A shifted mean: it should be (4 / pi) <y> whatever f is (Chandrasekhar & Münch 1950), and rises
  where kernels are too wide for the slow stars.
"""

from typing import NamedTuple

import numpy as np

from .._fitting.settings import KDE
from .._forward.grid import Grid, grid_of
from .._measurement import rounding
from .._measurement.ends import NEGLIGIBLE
from .._measurement.selection import measured_range
from .._native import isotonic
from .._sample.sample import Sample
from .._util.errors import InputValueError
from .._util.messages import Message, Option
from .adaptive import above_rounding, correction, pilot_widths
from .factorization import invert_isotropic
from .kde import DensityEstimate
from .widths import Widths, rule_bandwidth

# A kernel must be this many cells wide, or sampling it on the grid loses over 0.2% of its mass.
_NARROWEST = 0.6
# "auto" tolerates this negative mass and this relative shift of the mean. With smaller limits,
# sampling noise would take ordinary samples off the paper's bandwidth; with larger ones, false
# peaks and a biased mean would remain. tests/inversion/test_bandwidths.py has both kinds of sample.
_RINGING, _MEAN_SHIFT = 0.015, 0.028
_TARGET_SHIFT = 0.7 * _MEAN_SHIFT  # A correction of the mean aims safely inside the tolerance.
_COARSE = 2  # Rounding hides real detail if it widens the kernel by more than this factor.
# A heap is at least this many stars with one value. Without a heap, ringing is put down to
# sampling noise, and no wider kernel is tried.
_HEAP = 5
_WIDENINGS = 1.3 ** np.arange(1, 12)  # These factors on h are tried in turn to smooth heaps.

_GRID_SIZES = (192, 256, 384, 512, 768, 1024)  # The sizes are few, so that samples share SVDs.
# The grid extends this many bandwidths beyond the fastest star, to hold all but 3e-5 of its kernel.
_MARGIN = 4
# This fraction of the stars may be left off the grid, to keep the cells narrow for the others.
_OUTLIER_FRACTION = 0.01


class Smoothing(NamedTuple):
    kde: DensityEstimate
    rule: str  # "silverman", "iqr", "adaptive" or "given"
    bandwidth: float  # A bandwidth that varies is given at the sample's median.
    warnings: list[str]
    reason: str | None = None  # This says why "auto" gave up Silverman's rule, if it did.


class Smoother(NamedTuple):
    """Tries bandwidths on one sample, and chooses among them."""

    sample: Sample
    settings: KDE
    step: float | None
    v_max: float | None
    reach: float = 1.0  # Under the law of axes, v extends to this multiple of the largest y.
    cut: float = 0.0  # The catalog is truncated below this measured speed.
    unit: str = " km/s"  # Messages put this text after a speed. It is empty for ratios.

    def chosen(self) -> Smoothing:
        return self.final(self.first())

    def first(self) -> Smoothing:
        """Return the smoothing that the settings ask for, or for "auto" that of Silverman's rule.

        With a constant bandwidth the KDE is not evaluated yet, so that a batch can do it.
        """
        rule = self.settings.bandwidth
        if not isinstance(rule, str):
            return self.smooth(Widths.constant(rule), "given")
        if rule == "adaptive":
            return self.adaptive()
        rule = "silverman" if rule == "auto" else rule
        return self.smooth(Widths.constant(rule_bandwidth(self.sample, rule)), rule)

    def final(self, first: Smoothing) -> Smoothing:
        """Return `first`, or the adaptive smoothing if "auto" finds a fault in `first`."""
        if self.settings.bandwidth != "auto":
            return first
        negative_mass, shift = self.faults(first.kde)
        if negative_mass > _RINGING:
            reason = f"one width for all speeds rings, with a negative mass of {negative_mass:.3f}"
            return self.adaptive()._replace(reason=reason)
        if abs(shift) > _MEAN_SHIFT:
            reason = f"one width for all speeds moves the mean by {shift:+.1%}"
            return self.adaptive()._replace(reason=reason)
        dropped = first.kde.n_outside
        if dropped and self.v_max is None and (other := self.adaptive()).kde.n_outside < dropped:
            reason = f"one width for all speeds leaves {dropped} star(s) off the grid"
            return other._replace(reason=reason)
        return first

    def adaptive(self) -> Smoothing:
        sample = self.sample
        zones, median = _rounding_of(sample), sample.quantiles(0.5)[0]

        # 1. A pilot estimate gives the factor by which its own bandwidths should be scaled.
        widths = pilot_widths(sample.weighted_tally, sample.effective_size)
        pilot = above_rounding(widths, zones)
        factor = correction(self.smooth(pilot, "adaptive", median).kde)

        # 2. Make the estimate itself. Undoing a shift of the mean costs accuracy near zero, so
        #    only as much is undone as is needed.
        def trial(factor: float) -> Smoothing:
            scaled = above_rounding(widths.times(factor), zones)
            smoothing = self.smooth(scaled, "adaptive", median)
            _, shift = self.faults(smoothing.kde)
            if shift > _MEAN_SHIFT:
                return self.smooth(scaled, "adaptive", median, keep_mean=1 - _TARGET_SHIFT / shift)
            return smoothing

        chosen = trial(factor)
        if pilot.at(median) > _COARSE * widths.at(median):
            warning = Message(
                "the values are rounded too coarsely ({coarsest:g}{unit}) for a KDE, so the "
                "distribution is blurred by more than its bands show; "
                "{option.method:likelihood} allows for rounding",
                coarsest=max(unit for _, unit in zones),
                unit=self.unit,
            )
            chosen.warnings.append(warning)
        if sample.tally.counts.max() < _HEAP:
            return chosen

        # 3. Heaps that are too irregular to count as rounding need a wider kernel too.
        for widening in _WIDENINGS:
            negative_mass, shift = self.faults(chosen.kde)
            if negative_mass <= _RINGING:
                break
            wider = trial(factor * widening)
            if _worse_fault(*self.faults(wider.kde)) < _worse_fault(negative_mass, shift):
                chosen = wider._replace(warnings=chosen.warnings)
        return chosen

    def smooth(
        self, widths: Widths, rule: str, median: float = 0.0, keep_mean: float = 0.0
    ) -> Smoothing:
        grid = self.grid_for(widths)
        bandwidth, least = widths.at_speed(median), _NARROWEST * grid.step
        warnings: list[str] = []
        if bandwidth < least:
            narrow = "the bandwidth of {h:.3g}{unit} is too narrow for cells of {step:.3g}{unit}"
            finer = "a smaller {option.step} or {option.v_max}"
            values = {"h": bandwidth, "step": grid.step, "unit": self.unit}
            if rule == "given":
                raise InputValueError(Message(f"{narrow}; widen it, or set {finer}", **values))
            remedy = "for more detail, use " + finer + ", or {option.method:likelihood}"
            template = narrow + ", so it was widened to {least:.3g}{unit}; " + remedy
            warnings.append(Message(template, least=least, **values))
        if widths.narrowest < least:
            widths = widths.at_least(least)
        kde = DensityEstimate(self.sample, self.settings, widths, grid, self.cut, keep_mean)
        if kde.mass_outside > 0.5:
            template = "most stars lie beyond {v_max}{unit}; the fastest has {top:g}{unit}"
            v_max = Option("v_max", float(grid.v_max))
            raise InputValueError(
                Message(template, v_max=v_max, top=self.sample.high, unit=self.unit)
            )
        return Smoothing(kde, rule, max(bandwidth, least), warnings)

    def faults(self, kde: DensityEstimate) -> tuple[float, float]:
        """Return the negative mass and the relative error of the mean that inversion would give.

        They are judged for isotropic axes, so that all methods and laws get the same KDE.
        """
        grid = kde.grid
        raw_pdf = np.where(grid.velocity > self.cut, invert_isotropic(kde.density), 0)
        pdf, _, mass, negative_mass = isotonic.proper_density(raw_pdf, grid.step)
        if kde.n_outside or self.cut or not mass > 0:  # The sample's mean is then no guide.
            return negative_mass / max(mass, 1), 0.0
        mean = float((grid.velocity * pdf).sum()) * grid.step
        return negative_mass, mean / max(4 / np.pi * self.sample.mean, 1e-300) - 1

    def grid_for(self, widths: Widths) -> Grid:
        """Return a grid that covers the stars and resolves the bandwidth.

        A `step` or `v_max` that the caller gave is kept.
        """
        # Few stars are near zero, where a varying bandwidth is narrowest.
        resolution = widths.at(self.sample.quartiles[0]) if widths.varies else widths.narrowest
        v_max = self.v_max
        if v_max is None:
            # A bandwidth that grows keeps outliers smooth, so they are worth coarser cells.
            cells_per_width = _NARROWEST if widths.varies else 2
            affordable = (_GRID_SIZES[-1] / cells_per_width / self.reach - _MARGIN) * resolution
            fastest = _fastest_kept(self.sample, affordable)
            v_max = (fastest + _MARGIN * widths.at_speed(fastest)) * self.reach
        if self.step is not None:
            return grid_of(self.step, v_max)
        # A bandwidth gets four cells while the SVD is cheap (up to 512 cells), and never under two.
        length_in_bandwidths = v_max / resolution
        fine_cells = min(4 * length_in_bandwidths, 512)
        wanted = max(fine_cells, 2 * length_in_bandwidths)
        cells = next((size for size in _GRID_SIZES if size >= wanted), _GRID_SIZES[-1])
        return Grid(cells, v_max / cells)


def _worse_fault(negative_mass: float, shift: float) -> float:
    """Return the larger of the two faults, each divided by its tolerance."""
    return max(negative_mass / _RINGING, abs(shift) / _MEAN_SHIFT)


def _fastest_kept(sample: Sample, affordable: float) -> float:
    """Return the speed of the fastest star that the grid must cover.

    The largest grid resolves the bandwidth up to the speed `affordable`. Faster stars are left off
    if they are outliers: at most two stars or 1% of the sample, and never more than a quarter.
    """
    if sample.high <= affordable:
        return sample.high
    size = sample.effective_size
    all_but_two = (size - 3) / (size - 1)
    bulk_fraction = min(1 - _OUTLIER_FRACTION, all_but_two)
    (bulk_end,) = sample.quantiles(max(bulk_fraction, 0.75))
    # A star within 1.5 times the end of the bulk belongs to its tail, and is not an outlier.
    largest = sample.split_at(max(affordable, 1.5 * bulk_end))[0]
    return largest if largest > 0 else sample.high


def cut_below(sample: Sample, lowest: float) -> float:
    """Return the measured speed at which a catalog starts, if it lists no value below `lowest`.

    The two speeds differ where the listed values are rounded.
    """
    if lowest <= 0:
        return 0.0
    lattice = rounding.Lattice.of(sample.tally, _rounding_of(sample))
    return max(measured_range((lowest, np.inf), sample.tally, lattice)[0], 0.0)


def _rounding_of(sample: Sample) -> rounding.Rounding:
    return rounding.detect(sample.tally.where(sample.tally.values > NEGLIGIBLE * sample.scale))
