"""The search for the cut, floor, broadening or scale of the errors that would explain a catalog."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._fitting.options import Options
from .._measurement import ends
from .._measurement.broadening import NO_BROADENING, Broadening
from .._measurement.inspection import inspect
from .._measurement.selection import SelectionOption, admitted_range
from .._measurement.settings import MeasurementSettings
from .._sample.columns import StarColumns, Stars, joined_chunks
from .._sample.sample import Sample
from .._sample.tally import Tally
from .._util.errors import VsiniError
from .._util.parallel import checkpoint
from .averaging import fit_spline
from .check import POOR_FIT, check_fit
from .error_scale import with_scale_fixed
from .fit_setup import FitSetup
from .method import undersmoothed

CURES = ("cut", "floor", "broadening", "error_scale")
# In a pair, a cut comes first, since it leaves no doubt where it is. A floor comes last, since it
# is only raised until the rest passes.
_SEARCH_ORDER = ("cut", "broadening", "error_scale", "floor")
MOST_STARS = 20_000  # That a search fits. They fix a width to under 1%.
_FLOOR_SHARES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)  # Of the stars.
# None, as for an instrument, or about that of macroturbulence among dwarfs (Doyle et al. 2014).
_SCATTER_SHARES = (0.0, 0.3)
_WIDTH_LEVELS = (0.0, 0.003, 0.02, 0.08, 0.2, 0.35, 0.5)  # Quantiles of the values, to start from.
_GAPS = 3  # A cut lies within so many mean gaps of the last star 95% of the time.


class Statement(NamedTuple):
    """What is stated of a catalog."""

    settings: MeasurementSettings
    selection: SelectionOption
    broadening: Broadening = NO_BROADENING  # Only one that a cure adds.

    def keywords(self, stated: "Statement") -> dict[str, Any]:
        """Those of `deconvolve`, for the method and for whatever was not `stated` before."""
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

    def __init__(self, sample: Sample, stated: Statement, options: Options) -> None:
        self._options = options
        self._seen = inspect(sample, stated.settings, stated.selection)
        self._sample = sample
        self._stars = _subsample(sample)
        self._found: dict[tuple[str, ...], Statement | None] = {(): stated}

    def cure(self, flaws: tuple[str, ...]) -> Statement | None:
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
        """At the slowest star. A tail always ends somewhere, so at the fastest only if abruptly."""
        if callable(stated.selection):
            return None
        low, high = stated.selection or (None, None)
        lows, highs = [low], [high]
        detections = self._seen.detections
        if low is None and 0 < self._sample.low == detections.values[0]:
            lows.insert(0, _just_below(detections))
        if high is None and not self._seen.lower_limits.size and ends.abrupt_end(detections):
            highs.append(-_just_below(detections.mirrored()))
        ranges = [(start, end) for end in highs for start in lows if (start, end) != (low, high)]
        ranges.sort(key=lambda pair: pair.count(None), reverse=True)  # One cut before two.
        return self._first_to_pass([stated._replace(selection=each) for each in ranges])

    def _floor(self, stated: Statement) -> Statement | None:
        """The lowest that passes. A value that many stars share is tried, and round quantiles."""
        if stated.settings.floor != "auto":
            return None
        values, found = self._seen.values, self._seen.measurement.floor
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
        """The width, and the share of it that is scatter, with the best evidence."""
        if self._stars.broadening is not None:
            return None
        positive = self._seen.informative
        starts = np.log(np.unique(positive.quantile(_WIDTH_LEVELS)))
        starts = np.append(starts[0] - [1.0, 0.2], starts).tolist()
        best = []
        for share in _SCATTER_SHARES:

            def broadened(log_width: float, share: float = share) -> Statement:
                width = _rounded(math.exp(log_width), 3, math.floor)
                return stated._replace(broadening=Broadening(width, float(f"{share * width:.6g}")))

            evidence, log_width = _maximum(lambda x: self._log_evidence(broadened(x)), starts)
            best.append((evidence, broadened(log_width)))
        evidence, statement = max(best, key=lambda pair: pair[0])
        return statement if math.isfinite(evidence) else None

    def _error_scale(self, stated: Statement) -> Statement | None:
        if stated.settings.error_scale != 1 or not self._seen.errors.quoted:
            return None
        return stated.with_settings(error_scale="free")

    def _first_to_pass(self, statements: list[Statement]) -> Statement | None:
        """Or else the one that comes nearest."""
        if len(statements) < 2:
            return statements[0] if statements else None
        # A free scale is found once, as it changes little from one of these to the next.
        scale = with_scale_fixed(*self._parts(statements[0]))[0].error_scale
        pvalues = []
        for statement in statements:
            pvalues.append(self._pvalue(statement.with_settings(error_scale=scale)))
            if pvalues[-1] >= POOR_FIT:
                break
        return statements[int(np.argmax(pvalues))]

    def _parts(self, statement: Statement) -> tuple[Sample, MeasurementSettings, Options]:
        checkpoint()
        columns = self._stars._asdict()
        if statement.broadening.width:
            columns["broadening"], columns["broadening_errors"] = statement.broadening
        stars = StarColumns(columns.pop("values"), **columns)
        sample = Sample(stars, admitted=admitted_range(statement.selection))
        return sample, statement.settings, self._options._replace(selection=statement.selection)

    def _log_evidence(self, statement: Statement) -> float:
        try:
            setup = FitSetup.of(*self._parts(statement))
            return fit_spline(setup.log_likelihood(), setup.cells).log_evidence
        except VsiniError:  # A width that most values lie below.
            return -math.inf

    def _pvalue(self, statement: Statement) -> float:
        try:
            setup = FitSetup.of(*self._parts(statement))
            fit = fit_spline(setup.log_likelihood(), setup.cells)
        except VsiniError:  # A floor above all the stars.
            return -1.0
        return check_fit(setup, undersmoothed(fit, setup.cells.scales)).pvalue


def _subsample(sample: Sample) -> Stars:
    """At most `MOST_STARS`, always the same ones."""
    if sample.n_stars <= MOST_STARS:
        return joined_chunks(sample)
    rng, share = np.random.default_rng(0), MOST_STARS / sample.n_stars
    return joined_chunks(stars.take(rng.random(len(stars.values)) < share) for stars in sample)


def _just_below(stars: Tally) -> float:
    """The roundest speed at which a cut would have left this slowest star."""
    slowest, rank = float(stars.values[0]), min(20, stars.size - 1)
    gap = (float(stars.at_rank(rank)) - slowest) / max(rank, 1)
    for digits in range(1, 7):
        if slowest - (cut := _rounded(slowest, digits, math.floor)) <= _GAPS * gap:
            break
    return cut


def _rounded(speed: float, digits: int, direction: Callable[[float], int]) -> float:
    """To significant digits. A speed that has no more than those, to single precision, stays."""
    if not speed:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(speed))) + 1 - digits)
    steps = speed / unit
    whole = round(steps) if abs(steps - round(steps)) < 1e-7 * abs(steps) else direction(steps)
    return float(f"{whole * unit:.{digits + 1}g}")


def _maximum(function: Callable[[float], float], starts: list[float]) -> tuple[float, float]:
    """The greatest value and its place, by halving the wider gap beside the best point so far.

    Beyond the slowest star the evidence for a width falls off a cliff, which SciPy's parabolic
    steps do not survive. Searching ends where both neighbours are about as good, or within 0.3%.
    """
    heights = {start: function(start) for start in starts}
    while True:
        places = sorted(heights)
        best = max(places, key=heights.__getitem__)
        position = places.index(best)
        open_gaps = [
            other - best
            for other in places[max(position - 1, 0) : position + 2]
            if abs(other - best) > 0.003 and heights[best] - heights[other] > 0.5
        ]
        if not open_gaps:
            return heights[best], best
        middle = best + max(open_gaps, key=abs) / 2
        heights[middle] = function(middle)
