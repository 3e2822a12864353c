"""Makes families from what a caller gives: names, SciPy's distributions, or tables of speeds."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np

from ..._util.errors import InputTypeError, InputValueError
from ..._util.messages import Message
from ..._util.types import Floats
from .families import FAMILIES, LOC, SCALE, Argument, Family

MAX_COMPONENTS = 3
# SciPy does not publish the ranges of a family's shapes, so every combination of these is tried.
_TRIAL_SHAPES = (1.0, 0.5, 2.0, -1.0, 0.75, 4.0, -2.0)
_MOST_STARTS = 6
# This many of a table's fastest stars give the scale of its tail, to within about a third.
_TAIL_STARS = 10


def as_families(given: Any) -> tuple[Family, ...]:
    """Return the components of a name such as "gamma+normal". Any other input is one family."""
    if isinstance(given, Family):
        return (given,)
    if not isinstance(given, str):
        return (_from_scipy(given),)
    names = [name.strip() for name in given.split("+")]
    if len(names) > MAX_COMPONENTS:
        raise InputValueError(f"a sum may have {MAX_COMPONENTS} families at most, not {len(names)}")
    for name in names:
        if name not in FAMILIES:
            template = (
                "{option.family} must be one of {known}, or a sum such as gamma+normal, not {name}"
            )
            raise InputValueError(Message(template, known=", ".join(FAMILIES), name=repr(name)))
    return tuple(FAMILIES[name] for name in names)


def simulated_family(name: str, speeds: Floats, weights: Floats | None) -> Family:
    """Return a family without parameters that is the empirical distribution of these true speeds.

    Only the fastest star is smoothed, into an exponential tail whose scale is the mean excess of
    the fastest few. Without a tail, one real star just beyond the table would rule out a correct
    model.
    """
    weights = np.ones(len(speeds)) if weights is None else weights
    _check_table(speeds, weights)
    speeds, weights = speeds[weights > 0], weights[weights > 0]
    order = np.argsort(speeds)
    speeds, masses = speeds[order], weights[order] / weights.max()
    masses /= masses.sum()
    mass_at_or_above = np.cumsum(masses[::-1])[::-1]
    fastest = speeds[-_TAIL_STARS:]
    tail_scale = max(float(fastest.mean() - fastest[0]), 1e-9 * speeds[-1])
    survival = partial(_simulated_survival, speeds, mass_at_or_above, tail_scale)
    return Family(name, (), survival, _no_arguments, n_simulated=1 / float((masses**2).sum()))


def tabulated_family(name: str, speeds: Floats, heights: Floats, is_density: bool) -> Family:
    """Return a family without parameters from a curve that is tabulated at these speeds.

    Each speed stands for the bin around it. The `heights` are densities if `is_density` is true,
    and otherwise the fraction of the stars in each bin.
    """
    _check_table(speeds, heights)
    order = np.argsort(speeds)
    speeds, heights = speeds[order], heights[order]
    if len(speeds) < 2 or not np.diff(speeds).all():
        raise InputValueError("a curve needs at least two speeds, and no speed may be repeated")
    padded = np.pad(speeds, 1, mode="reflect", reflect_type="odd")
    edges = np.maximum(padded[1:] + padded[:-1], 0) / 2
    masses = heights * np.diff(edges) if is_density else heights
    above = np.append(np.cumsum(masses[::-1])[::-1], 0) / masses.sum()
    survival: Any = partial(np.interp, xp=edges, fp=above)
    return Family(name, (), survival, _no_arguments)


def _check_table(speeds: Floats, weights: Floats) -> None:
    if speeds.min() < 0:
        raise InputValueError(f"a true speed cannot be negative, but one is {speeds.min():g} km/s")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights[speeds > 0].any()):
        raise InputValueError(
            "weights must be finite and not negative, and at least one speed above zero must have "
            "a positive weight"
        )


def _simulated_survival(
    speeds: Floats, mass_at_or_above: Floats, scale: float, v: Floats
) -> Floats:
    tail = np.exp(-np.maximum(v - speeds[-1], 0) / scale)
    return mass_at_or_above[speeds[:-1].searchsorted(v)] * tail


def _no_arguments(median: float, spread: float) -> tuple[float, ...]:
    return ()


def _from_scipy(given: Any) -> Family:
    from scipy import stats

    if isinstance(given, stats.rv_continuous):
        return _scipy_family(given)
    if not isinstance(getattr(given, "dist", None), stats.rv_continuous):
        raise InputTypeError(
            "family must be a name, or a continuous family or frozen distribution of scipy.stats, "
            f"such as stats.weibull_min or stats.gamma(4, scale=20), not {type(given).__name__}"
        )
    try:
        above_zero = given.sf(0)
        arguments = [f"{value:g}" for value in given.args]
        arguments += [f"{key}={value:g}" for key, value in given.kwds.items()]
    except (TypeError, ValueError):
        raise InputValueError("each argument of a frozen distribution must be one number") from None
    name = f"scipy.stats.{given.dist.name}({', '.join(arguments)})"
    # All histograms have the same name and arguments, so the mean is used to tell them apart.
    if isinstance(given.dist, stats.rv_histogram):
        name = f"{given.dist.name.replace('Distribution', 'histogram')} of mean {given.mean():.6g}"
    if not above_zero > 0:
        raise InputValueError(f"{name} has invalid arguments, or no speeds above zero")
    return Family(name, (), partial(_frozen_survival, given), _no_arguments)


def _frozen_survival(frozen: Any, v: Floats) -> Floats:
    return frozen.sf(v) / frozen.sf(0)


def _scipy_family(distribution: Any) -> Family:
    # 1. Find the valid shape parameters among the trials. A search cannot start on the edge of
    #    their range, such as triang's c = 1, so shapes that stay valid when nudged are preferred.
    names = [name.strip() for name in (distribution.shapes or "").split(",") if name.strip()]
    trials = np.array(list(itertools.product(_TRIAL_SHAPES, repeat=len(names))))

    def supports(shapes: Floats) -> Floats:
        """Return the two ends (rows) of the support for each set of shapes, or NaN if invalid."""
        with np.errstate(all="ignore"):
            return np.reshape(distribution.support(*shapes.T), (2, -1))

    valid = trials[~np.isnan(supports(trials)[0])]
    if not len(valid):
        raise InputValueError(
            f"no valid shape parameters of {distribution.name} were found to start the fit from"
        )
    is_inside = np.ones(len(valid), dtype=bool)
    for nudge in 0.01 * np.vstack([np.eye(len(names)), -np.eye(len(names))]):
        is_inside &= ~np.isnan(supports(valid + nudge)[0])
    starts = valid[is_inside] if is_inside.any() else valid

    # 2. List the parameters. A family whose support starts at zero keeps that start. Any other
    #    family gets a location parameter, and is truncated at zero.
    lows, highs = supports(starts)
    shifted = bool(lows[0] != 0)
    arguments = [_shape(name, values) for name, values in zip(names, valid.T, strict=True)]
    arguments += [LOC, SCALE] if shifted else [SCALE]

    # 3. If an end of the support moves with the parameters, log L is rough and needs more starts.
    has_end = bool(np.isfinite(highs).any() or (shifted and np.isfinite(lows).any()))
    stride = math.ceil(len(starts) / _MOST_STARTS) if has_end else len(starts)
    guesses = [partial(_guess, distribution, shifted, shapes) for shapes in starts[::stride]]
    return Family(
        f"scipy.stats.{distribution.name}",
        tuple(arguments),
        partial(_survival, distribution, shifted),
        guesses[0],
        other_guesses=tuple(guesses[1:]),
        # If no shape can be nudged, the shapes are integers, which no search can move.
        is_rough=has_end and bool(is_inside.any()),
    )


def _shape(name: str, valid: Floats) -> Argument:
    if valid.min() < 0:
        return Argument(name, "plain", -math.inf)
    return Argument(name, "log") if valid.max() > 1 else Argument(name, "plain", 0, 1)


def _survival(distribution: Any, shifted: bool, v: Floats, *arguments: Floats) -> Floats:
    in_order = arguments if shifted else (*arguments[:-1], 0, arguments[-1])
    return distribution.sf(v, *in_order) / distribution.sf(0, *in_order)


def _guess(
    distribution: Any, shifted: bool, shapes: Floats, median: float, spread: float
) -> tuple[float, ...]:
    """Return starting values that match the median and the spread of the stars.

    A support with an upper end must include the fastest star, so the scale is raised until that
    end is at least four times `spread` above the median.
    """
    low, middle, high, last = distribution.ppf([0.16, 0.5, 0.84, 1], *shapes)
    reach = 4 * spread
    if not shifted:
        return *shapes, max(median / middle, (median + reach) / last)
    scale = max(2 * spread / (high - low), reach / (last - middle))
    return *shapes, median - scale * middle, scale
