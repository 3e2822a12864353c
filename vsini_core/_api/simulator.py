"""A known population and a way of observing it, from which samples are simulated."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._forward.axis_laws import as_law, sine_quantile
from .._measurement.selection import admitted_range, as_selection, selection_probability
from .._results.result import Result
from .._util import checks
from .._util.arrays import as_column, as_floats
from .._util.errors import InputTypeError, InputValueError
from .._util.types import Flags, Floats

MAX_STARS = 10**8
_ERROR_LAWS = ("gaussian", "uniform", "clipped", "fractional", "quadrature")
_LEAST_ADMITTED = 0.005  # A selection must admit at least this fraction of the stars.


class SpeedDistribution:
    """A common interface to every accepted form of a distribution of v."""

    def __init__(self, distribution: Any) -> None:
        pairs = distribution if isinstance(distribution, Sequence) else [(1, distribution)]
        if not pairs or not all(
            isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs
        ):
            raise InputTypeError("a mixture must be a list of (weight, distribution) pairs")
        weights = np.array([checks.positive(weight, "a mixture's weight") for weight, _ in pairs])
        self._weights, self._parts = weights / weights.sum(), [part for _, part in pairs]

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        counts = rng.multinomial(n, self._weights).tolist()
        parts = [
            np.atleast_1d(
                as_floats(_draw(part, count, rng), "the distribution's speeds", speed=True)
            )
            for part, count in zip(self._parts, counts, strict=True)
        ]
        speeds = np.concatenate(parts)
        if speeds.shape != (n,) or (speeds < 0).any():
            raise InputValueError(
                "the distribution must give the requested number of speeds, with none negative; "
                "if it extends below zero, truncate it at zero"
            )
        return rng.permutation(speeds) if len(parts) > 1 else speeds

    def pdf(self, speeds: Floats) -> Floats:
        curves = [_pdf(part, speeds) for part in self._parts]
        return as_floats(np.average(curves, axis=0, weights=self._weights), "the true density")


def _draw(part: Any, n: int, rng: np.random.Generator) -> Any:
    if hasattr(part, "rvs"):
        return part.rvs(size=n, random_state=rng)
    if hasattr(part, "sample"):
        return part.sample(n, rng=rng)
    if callable(part):
        return part(n, rng)
    raise InputTypeError(
        "distribution must be a SciPy distribution, a Result or a function of (n, rng), "
        f"not {type(part).__name__}"
    )


def _pdf(part: Any, speeds: Floats) -> Any:
    if isinstance(part, Result):
        return np.interp(speeds, part.velocity, part.pdf, right=0)
    if not hasattr(part, "pdf"):
        raise InputTypeError(
            "the distribution needs a pdf method, so that the estimates can be compared with it"
        )
    return part.pdf(speeds)


class Observed(NamedTuple):
    """Simulated measurements and their true values, as arrays that all have the same shape."""

    vsini: Floats
    errors: Floats  # These are the standard errors that a catalog would quote.
    speeds: Floats
    sines: Floats


class Survey:
    """The options of `simulate`, checked once so that any number of samples can be drawn."""

    def __init__(
        self,
        distribution: Any,
        n: int,
        *,
        inclination: Any,
        errors: Any,
        error_law: str,
        broadening: Any,
        broadening_errors: Any,
        floor: Any,
        ceiling: Any,
        selection: Any,
    ) -> None:
        self.distribution, self.law = SpeedDistribution(distribution), as_law(inclination)
        self.n = checks.integer(n, "n", 1, MAX_STARS)
        self.error_law = checks.choice(error_law, "error_law", _ERROR_LAWS)
        if broadening is None and broadening_errors is not None:
            raise InputValueError(
                "broadening_errors is the scatter of a broadening, so broadening must be given too"
            )
        given = {"errors": errors, "broadening": broadening, "broadening_errors": broadening_errors}
        self.columns: dict[str, Floats] = {}  # Each column that was given has an entry per star.
        for name, column in given.items():
            if column is not None:
                is_speed = name != "errors" or error_law != "fractional"
                self.columns[name] = as_column(column, name, size=self.n, speed=is_speed).read()
                if not ((self.columns[name] >= 0) & (self.columns[name] < 1e30)).all():
                    raise InputValueError(f"{name} must be finite and not negative")
        self.floor = -np.inf if floor is None else checks.number(floor, "floor", "km/s")
        self.ceiling = np.inf if ceiling is None else checks.positive(ceiling, "ceiling", "km/s")
        if self.floor >= self.ceiling:
            raise InputValueError("ceiling must be above the floor")
        self.selection = as_selection(selection)

    def observe(self, rng: np.random.Generator, samples: int) -> Observed:
        """Return simulated stars, with a row for each sample.

        A star that the selection rejects is drawn again, with the same size of error.
        """
        size = samples * self.n
        stars = self._measure(np.arange(size), rng)
        (waiting,) = np.nonzero(~self._enters(stars.vsini, rng))
        tried = size
        while len(waiting):
            # The second test gives up early when the fraction admitted is clearly too small.
            exhausted = tried > max(size, 20) / _LEAST_ADMITTED
            hopeless = tried > 1e4 and size - len(waiting) < _LEAST_ADMITTED * tried / 2
            if exhausted or hopeless:
                raise InputValueError(
                    f"the selection admits under {_LEAST_ADMITTED:.1%} of the stars"
                )
            again = self._measure(waiting, rng)
            for column, new in zip(stars, again, strict=True):
                column[waiting] = new
            tried += len(waiting)
            waiting = waiting[~self._enters(again.vsini, rng)]
        stars = stars._replace(vsini=stars.vsini.clip(self.floor, self.ceiling))
        return Observed._make(column.reshape(samples, self.n) for column in stars)

    def limits(self, vsini: Floats) -> tuple[Flags | None, Flags | None]:
        """Return flags for the stars at the floor and at the ceiling, or None for no such bound."""
        return (
            vsini <= self.floor if np.isfinite(self.floor) else None,
            vsini >= self.ceiling if np.isfinite(self.ceiling) else None,
        )

    def _measure(self, places: Any, rng: np.random.Generator) -> Observed:
        """Simulate the stars at these indices, which count through all the samples in turn."""
        size = len(places)
        columns = {name: column[places % self.n] for name, column in self.columns.items()}
        speeds = self.distribution.draw(size, rng)
        sines = sine_quantile(self.law, rng.random(size))
        vsini, quoted = speeds * sines, np.zeros(size)
        if "broadening" in columns:
            widths = rng.normal(columns["broadening"], columns.get("broadening_errors", 0))
            vsini = np.hypot(vsini, widths)
        if "errors" in columns:
            vsini, quoted = _with_noise(vsini, columns["errors"], self.error_law, rng)
        return Observed(vsini, quoted, speeds, sines)

    def _enters(self, vsini: Floats, rng: np.random.Generator) -> Flags:
        if callable(self.selection):
            chances = selection_probability(self.selection, vsini.clip(self.floor, self.ceiling))
            if chances.max() > 1:
                raise InputValueError(
                    "to simulate a selection, its function must return probabilities of at most 1"
                )
            return rng.random(len(vsini)) < chances
        low, high = admitted_range(self.selection) or (-np.inf, np.inf)
        # If the range starts exactly at the floor, all stars below the floor are listed there and
        # are admitted. A range that starts lower still cuts. The same holds for the ceiling.
        above = (low <= vsini) | (low == self.floor)
        below = (vsini <= high) | (high == self.ceiling)
        return above & below & (self.floor <= high) & (low <= self.ceiling)


def _with_noise(
    vsini: Floats, errors: Floats, law: str, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the measured values, and the standard errors that a catalog would quote."""
    if law == "uniform":
        return vsini + errors * rng.uniform(-1, 1, len(vsini)), errors / np.sqrt(3)
    noise = rng.standard_normal(len(vsini))
    if law == "fractional":
        measured = vsini * (1 + errors * noise)
        return measured, errors * np.abs(measured)
    if law == "quadrature":
        measured = np.sqrt(np.maximum(vsini**2 + errors**2 * noise, 0))
        return measured, np.hypot(measured, errors) - measured
    measured = vsini + errors * noise
    return np.maximum(measured, 0) if law == "clipped" else measured, errors.copy()
