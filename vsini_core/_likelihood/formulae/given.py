"""What a caller gives as a family: names, a family or distribution of SciPy, or simulated stars."""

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
_TAIL_STARS = 10  # They give the scale of a table's tail to about a third.


def as_families(given: Any) -> tuple[Family, ...]:
    """The components of a name such as "gamma+normal"; anything else has one."""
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
    """A population that is just these true speeds, with no smoothing.

    Only the fastest is spread into an exponential tail, whose scale is the mean excess of the
    fastest few. Or a real star just beyond it, which is likely enough, would refute a right model.
    """
    weights = np.ones(len(speeds)) if weights is None else weights
    _check_table(speeds, weights)
    speeds, weights = speeds[weights > 0], weights[weights > 0]
    order = np.argsort(speeds)
    speeds, shares = speeds[order], weights[order] / weights.max()
    shares /= shares.sum()
    from_each_up = np.cumsum(shares[::-1])[::-1]
    fastest = speeds[-_TAIL_STARS:]
    tail_scale = max(float(fastest.mean() - fastest[0]), 1e-9 * speeds[-1])
    survival = partial(_simulated_survival, speeds, from_each_up, tail_scale)
    return Family(name, (), survival, _no_arguments, n_simulated=1 / float((shares**2).sum()))


def tabulated_family(name: str, speeds: Floats, heights: Floats, is_density: bool) -> Family:
    """A population that is a curve on a grid. Each row stands for the bin around its speed.

    The `heights` are the density at each speed, or else the share of the stars in each bin.
    """
    _check_table(speeds, heights)
    order = np.argsort(speeds)
    speeds, heights = speeds[order], heights[order]
    if len(speeds) < 2 or not np.diff(speeds).all():
        raise InputValueError("a curve needs at least two speeds, and each of them only once")
    padded = np.pad(speeds, 1, mode="reflect", reflect_type="odd")
    edges = np.maximum(padded[1:] + padded[:-1], 0) / 2
    masses = heights * np.diff(edges) if is_density else heights
    above = np.append(np.cumsum(masses[::-1])[::-1], 0) / masses.sum()
    return Family(name, (), partial(np.interp, xp=edges, fp=above), _no_arguments)


def _check_table(speeds: Floats, weights: Floats) -> None:
    if speeds.min() < 0:
        raise InputValueError(f"a true speed cannot be negative, but one is {speeds.min():g} km/s")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights[speeds > 0].any()):
        raise InputValueError("weights must be finite and not negative, and some star must rotate")


def _simulated_survival(speeds: Floats, from_each_up: Floats, scale: float, v: Floats) -> Floats:
    tail = np.exp(-np.maximum(v - speeds[-1], 0) / scale)
    return from_each_up[speeds[:-1].searchsorted(v)] * tail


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
    if isinstance(given.dist, stats.rv_histogram):  # Its arguments do not tell it from others.
        name = f"{given.dist.name.replace('Distribution', 'histogram')} of mean {given.mean():.6g}"
    if not above_zero > 0:
        raise InputValueError(f"{name} has invalid arguments, or no speeds above zero")
    return Family(name, (), partial(_frozen_survival, given), _no_arguments)


def _frozen_survival(frozen: Any, v: Floats) -> Floats:
    return frozen.sf(v) / frozen.sf(0)


def _scipy_family(distribution: Any) -> Family:
    # 1. The valid shapes among the trials. A search cannot start on the edge of their range, as
    #    triang's c = 1 is, so those that stay valid when any one is nudged go first.
    names = [name.strip() for name in (distribution.shapes or "").split(",") if name.strip()]
    trials = np.array(list(itertools.product(_TRIAL_SHAPES, repeat=len(names))))

    def supports(shapes: Floats) -> Floats:
        """The ends (rows) for each set of shapes; NaN for an invalid one."""
        with np.errstate(all="ignore"):
            return np.reshape(distribution.support(*shapes.T), (2, -1))

    valid = trials[~np.isnan(supports(trials)[0])]
    if not len(valid):
        raise InputValueError(f"no valid shapes of {distribution.name} were found to start from")
    is_inside = np.ones(len(valid), dtype=bool)
    for nudge in 0.01 * np.vstack([np.eye(len(names)), -np.eye(len(names))]):
        is_inside &= ~np.isnan(supports(valid + nudge)[0])
    starts = valid[is_inside] if is_inside.any() else valid

    # 2. The parameters. A family that starts at zero keeps that start. Any other is shifted, and
    #    cut at zero.
    lows, highs = supports(starts)
    shifted = bool(lows[0] != 0)
    arguments = [_shape(name, values) for name, values in zip(names, valid.T, strict=True)]
    arguments += [LOC, SCALE] if shifted else [SCALE]

    # 3. An end of the support that moves with them makes log L rough, so it needs more starts.
    has_end = bool(np.isfinite(highs).any() or (shifted and np.isfinite(lows).any()))
    stride = math.ceil(len(starts) / _MOST_STARTS) if has_end else len(starts)
    guesses = [partial(_guess, distribution, shifted, shapes) for shapes in starts[::stride]]
    return Family(
        f"scipy.stats.{distribution.name}",
        tuple(arguments),
        partial(_survival, distribution, shifted),
        guesses[0],
        other_guesses=tuple(guesses[1:]),
        is_rough=has_end and bool(is_inside.any()),  # No search can move a whole number.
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
    """A family with an upper end must reach past the fastest star, here by four deviations."""
    low, middle, high, last = distribution.ppf([0.16, 0.5, 0.84, 1], *shapes)
    reach = 4 * spread
    if not shifted:
        return *shapes, max(median / middle, (median + reach) / last)
    scale = max(2 * spread / (high - low), reach / (last - middle))
    return *shapes, median - scale * middle, scale
