"""The search for the cut, floor, broadening or scale of the errors that would explain a catalog."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._fitting.diagnostics import POOR_FIT
from .._fitting.options import Options
from .._fitting.scale_posterior import integrate_scale
from .._measurement import ends
from .._measurement.broadening import NO_BROADENING, Broadening
from .._measurement.inspection import Inspection, inspect
from .._measurement.scales import FreeScale
from .._measurement.selection import SelectionOption, admitted_range
from .._measurement.settings import MeasurementSettings
from .._sample.columns import StarColumns, Stars, joined_chunks
from .._sample.sample import Sample
from .._sample.tally import Tally
from .._util.errors import VsiniError
from .._util.parallel import checkpoint
from .._util.types import Floats
from .averaging import SplineSearch, fit_spline
from .bands import undersmoothed
from .check import check_fit
from .fit_setup import FitSetup
from .free_scales import estimates_of, fit_with_scales

CURES = ("cut", "floor", "broadening", "error_scale")
# In a pair, a cut comes first, since it leaves no doubt where it is. A floor comes last, since it
# is only raised until the rest passes.
_SEARCH_ORDER = ("cut", "broadening", "error_scale", "floor")
MOST_STARS = 20_000  # A search fits at most this many stars, which fix a width to under 1%.
# The floors that are tried lie above these fractions of the stars.
_FLOOR_SHARES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
# Macroturbulence scatters among dwarfs by about this fraction of its mean (Doyle et al. 2014).
_SCATTER_SHARE = 0.3
# The search for a width starts from the best of these quantiles of the values.
_WIDTH_LEVELS = (0.0, 0.003, 0.02, 0.08, 0.2, 0.35, 0.5)
_NARROW = 0.01  # A width of this fraction of the slowest value has no effect.
_GAPS = 3  # A cut lies within so many mean gaps of the last star 95% of the time.


class Statement(NamedTuple):
    """What is stated of a catalog."""

    settings: MeasurementSettings
    selection: SelectionOption
    broadening: Broadening = NO_BROADENING  # This is only a broadening that a cure adds.

    def keywords(self, stated: "Statement") -> dict[str, Any]:
        """Return the keywords of `deconvolve` for the method, and for all that is not `stated`."""
        keywords: dict[str, Any] = {"method": self.settings}
        if self.selection != stated.selection:
            keywords["selection"] = self.selection
        if self.broadening.width:
            keywords["broadening"] = self.broadening.width
        if self.broadening.scatter:
            keywords["broadening_errors"] = self.broadening.scatter
        return keywords

    def with_settings(self, **changes: Any) -> "Statement":
        return self._replace(settings=dataclasses.replace(self.settings, **changes))


class CureSearch:
    """Each cure takes a statement and adds to it, or gives None where it does not apply."""

    def __init__(self, sample: Sample, inspection: Inspection, options: Options) -> None:
        self._sample, self._inspection, self._options = sample, inspection, options
        self._stars = _subsample(sample)
        self.stated = Statement(inspection.settings, inspection.stated_selection)
        self._found: dict[tuple[str, ...], Statement | None] = {(): self.stated}

    def cure(self, flaws: tuple[str, ...]) -> Statement | None:
        """Return the statement that allows for these flaws, or None if one does not apply."""
        flaws = tuple(sorted(flaws, key=_SEARCH_ORDER.index))
        if flaws not in self._found:
            cures = {
                "cut": self._cut,
                "floor": self._floor,
                "broadening": self._broadening,
                "error_scale": self._error_scale,
            }
            before = self.cure(flaws[:-1])
            self._found[flaws] = None if before is None else cures[flaws[-1]](before)
        return self._found[flaws]

    def _cut(self, stated: Statement) -> Statement | None:
        """Add a cut at the slowest star, and one at the fastest if the sample ends abruptly."""
        if callable(stated.selection):
            return None
        low, high = stated.selection or (None, None)
        lows, highs = [low], [high]
        detections = self._inspection.detections
        if low is None and 0 < self._sample.low == detections.values[0]:
            lows.insert(0, _just_below(detections))
        if high is None and not self._inspection.lower_limits.size and ends.abrupt_end(detections):
            highs.append(-_just_below(detections.mirrored()))
        ranges = [(start, end) for end in highs for start in lows if (start, end) != (low, high)]
        ranges.sort(key=lambda pair: pair.count(None), reverse=True)  # One cut is tried first.
        return self._first_to_pass([stated._replace(selection=each) for each in ranges])

    def _floor(self, stated: Statement) -> Statement | None:
        """Add the lowest floor that passes, among round quantiles and a much-shared value."""
        if stated.settings.floor != "auto":
            return None
        values, found = self._inspection.values, self._inspection.measurement.floor
        levels = {
            _rounded(level, 2, math.ceil) for level in values.quantile(_FLOOR_SHARES).tolist()
        }
        slow = values.where(values.values <= max(levels))
        if slow.counts.max() > 3 * np.median(slow.counts) + 3:
            levels.add(float(slow.values[slow.counts.argmax()]))
        lowest = 0 if found is None else found[0]
        floors = sorted(level for level in levels if level > lowest)
        return self._first_to_pass([stated.with_settings(floor=floor) for floor in floors])

    def _broadening(self, stated: Statement) -> Statement | None:
        """Add the broadening that has the best evidence, with a free scale for its uncertainty."""
        if self._stars.broadening is not None:
            return None
        # Values without errors are not exact, and to take them so would give too small a width.
        lacks_errors = not self._inspection.errors.quoted
        if lacks_errors:
            stated = stated.with_settings(error_scale="free")

        widths = np.unique(self._inspection.informative.quantile(_WIDTH_LEVELS))
        widths = np.append(widths[0] * np.array([0.4, 0.8]), widths)
        evidence, width = self._best_width(stated, 0.0, widths)
        scatter_share = 0.0
        if not lacks_errors:  # A common error already stands for a scatter.
            with_scatter = self._best_width(stated, _SCATTER_SHARE, np.array([width]))
            if with_scatter[0] > evidence:
                scatter_share, width = _SCATTER_SHARE, with_scatter[1]

        free = stated.with_settings(broadening_scale="free")
        if lacks_errors:  # The search held the common error fixed, and the width moves with it.
            fitted = fit_with_scales(self._setup(_broadened(free, width, 0.0))).setup
            width = fitted.inspection.measurement.typical_broadening.width
        return _broadened(free, width, scatter_share)

    def _best_width(
        self, stated: Statement, scatter_share: float, starts: Floats
    ) -> tuple[float, float]:
        """Return the greatest log evidence and its width, searched from the best of `starts`."""
        # Stars that are pooled for a narrow width serve any wider one.
        narrow = Broadening(1, scatter_share).times(
            _NARROW * self._inspection.informative.values[0]
        )
        setup = self._setup(stated.with_settings(broadening_scale=1)._replace(broadening=narrow))
        evidences: dict[float, float] = {}
        search = SplineSearch(setup.cells)

        def log_evidence(log_width: float) -> float:
            if log_width not in evidences:
                scaled = setup.with_scales({"broadening_scale": math.exp(log_width) / narrow.width})
                evidences[log_width] = search.fit(scaled.log_likelihood()).log_evidence
            return evidences[log_width]

        start = max(np.log(starts).tolist(), key=log_evidence)
        vague_prior = FreeScale("broadening_scale", math.exp(start), log_width=1.0)
        integrate_scale(log_evidence, vague_prior, start, step=0.1)
        best = max(evidences, key=log_evidence)
        return evidences[best], math.exp(best)

    def _error_scale(self, stated: Statement) -> Statement | None:
        """Free the scale of the errors, or fit a common error where none is quoted."""
        if stated.settings.error_scale != 1:
            return None
        return stated.with_settings(error_scale="free")

    def _first_to_pass(self, statements: list[Statement]) -> Statement | None:
        """Return the first statement that passes the check, or else the one that comes nearest."""
        if len(statements) < 2:
            return statements[0] if statements else None
        # Free scales are found once, as they change little from one statement to the next.
        first = self._setup(statements[0])
        scales = estimates_of(fit_with_scales(first).scales) if first.inspection.free_scales else {}
        pvalues = []
        for statement in statements:
            pvalues.append(self._pvalue(statement, scales))
            if pvalues[-1] >= POOR_FIT:
                break
        return statements[int(np.argmax(pvalues))]

    def _setup(self, statement: Statement, scales: Mapping[str, float] | None = None) -> FitSetup:
        """Set up the fit of the search's stars, with any free scales at the values in `scales`."""
        checkpoint()
        columns = self._stars._asdict()
        if statement.broadening.width:
            columns["broadening"], columns["broadening_errors"] = statement.broadening
        stars = StarColumns(columns.pop("values"), **columns)
        sample = Sample(stars, admitted=admitted_range(statement.selection))
        inspection = inspect(sample, statement.settings, statement.selection)
        options = self._options._replace(selection=statement.selection)
        return FitSetup.inspected(sample, inspection.with_scales(scales or {}), options)

    def _pvalue(self, statement: Statement, scales: Mapping[str, float]) -> float:
        try:
            setup = self._setup(statement, scales)
            fit = fit_spline(setup.log_likelihood(), setup.cells)
        except VsiniError:  # A floor can lie above all the stars.
            return -1.0
        return check_fit(setup, undersmoothed(fit, setup.cells.scales)).pvalue


def _broadened(statement: Statement, width: float, scatter_share: float) -> Statement:
    """Add a broadening, with its width rounded to the digits that a user would type."""
    width = _rounded(width, 3, math.floor)
    return statement._replace(broadening=Broadening(width, float(f"{scatter_share * width:.6g}")))


def _subsample(sample: Sample) -> Stars:
    """Return about `MOST_STARS` stars at most, and always the same ones."""
    if sample.n_stars <= MOST_STARS:
        return joined_chunks(sample)
    rng, share = np.random.default_rng(0), MOST_STARS / sample.n_stars
    return joined_chunks(stars.take(rng.random(len(stars.values)) < share) for stars in sample)


def _just_below(stars: Tally) -> float:
    """Return the roundest speed at which a cut would have left this slowest star."""
    slowest, rank = float(stars.values[0]), min(20, stars.size - 1)
    gap = (float(stars.at_rank(rank)) - slowest) / max(rank, 1)
    for digits in range(1, 7):
        if slowest - (cut := _rounded(slowest, digits, math.floor)) <= _GAPS * gap:
            break
    return cut


def _rounded(speed: float, digits: int, direction: Callable[[float], int]) -> float:
    """Round to significant digits. A speed that has no more, to single precision, stays."""
    if not speed:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(speed))) + 1 - digits)
    steps = speed / unit
    whole = round(steps) if abs(steps - round(steps)) < 1e-7 * abs(steps) else direction(steps)
    return float(f"{whole * unit:.{digits + 1}g}")
