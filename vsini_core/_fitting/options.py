"""The options of a fit, checked once for any number of samples."""

from typing import Any, NamedTuple

from .._forward.axis_laws import InclinationLaw, as_law
from .._forward.grid import grid_of
from .._measurement.selection import SelectionOption, as_selection
from .._util import checks
from .._util.errors import InputTypeError, InputValueError
from .._util.messages import Message, Option
from . import defaults
from .settings import KDE, Rule, as_kde, as_rule

MAX_RESAMPLES = 1_000_000


class Options(NamedTuple):
    law: InclinationLaw
    selection: SelectionOption
    step: float | None
    v_max: float | None
    kde: KDE
    rule: Rule
    n_resamples: int
    confidence_level: float
    seed: int
    workers: int
    nan_policy: str
    # The stars are split into equally large classes by the fractional error of `relative_to`, and
    # this holds the typical error of each class.
    scale_errors: tuple[float, ...] = ()


def check_options(
    function: str,
    /,
    *,
    inclination: Any = None,
    selection: Any = None,
    step: Any = None,
    v_max: Any = None,
    bandwidth: Any = defaults.BANDWIDTH,
    regularization: Any = defaults.REGULARIZATION,
    n_resamples: Any = defaults.N_RESAMPLES,
    confidence_level: Any = defaults.CONFIDENCE_LEVEL,
    rng: Any = None,
    workers: Any = defaults.WORKERS,
    nan_policy: Any = defaults.NAN_POLICY,
    **unknown: Any,
) -> Options:
    if unknown:
        raise InputTypeError(f"{next(iter(unknown))!r} is not an option of {function}")
    options = Options(
        law=as_law(inclination),
        selection=as_selection(selection),
        step=None if step is None else checks.positive(step, Option("step"), "km/s"),
        v_max=None if v_max is None else checks.positive(v_max, Option("v_max"), "km/s"),
        kde=as_kde(bandwidth),
        rule=as_rule(regularization),
        n_resamples=checks.integer(n_resamples, Option("n_resamples"), 0, MAX_RESAMPLES),
        confidence_level=checks.confidence_level(confidence_level),
        seed=checks.seed_from(rng),
        workers=checks.worker_count(workers),
        nan_policy=checks.choice(nan_policy, "nan_policy", ("omit", "raise")),
    )
    if options.n_resamples == 1:
        raise InputValueError(
            Message("{option.n_resamples} must be 0, for no bands, or at least 2")
        )
    if options.step and options.v_max:
        grid_of(options.step, options.v_max)  # This raises if there are too few or too many cells.
    return options
