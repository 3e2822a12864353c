"""Converts the command's flags to the library's arguments."""

import inspect
import io
from argparse import Namespace
from typing import Any

import numpy as np

from .._api.methods import METHODS, method_named
from .._api.plan import Plan
from .._fitting import defaults
from .._fitting.method import MethodSettings
from .._fitting.settings import KDE
from .._forward.axis_laws import LAWS, AxisDensity, InclinationLaw
from .._measurement.settings import MeasurementSettings
from .._util import checks
from .._util.errors import InputValueError
from . import families

# Each of these flags has the name of a field in the settings of the methods that take it.
_METHOD_FLAGS = (
    "order",
    "rank",
    "selective",
    "iterations",
    "rounding",
    "floor",
    "ceiling",
    "noise",
    "error_scale",
    "broadening_scale",
    "family",
    "fixed",
)


def fit_options(args: Namespace, *methods: str) -> list[dict[str, Any]]:
    """Return the options of `deconvolve` for each method, checked before the catalog is read."""
    settings = method_settings(args, *methods)
    passed_on = ("step", "v_max", "n_resamples", "confidence_level", "workers")
    shared = {
        "inclination": law(args.inclination),
        "selection": selection(args.selection),
        "rng": seed(args),
        **{name: getattr(args, name) for name in passed_on if name in args},
    }
    if "bandwidth" in args:
        shared |= {"bandwidth": _kde(args), "regularization": args.regularization}
    each = [{"method": own, **shared} for own in settings]
    for fitting in each:
        Plan(**fitting)  # This raises if an option is invalid.
    return each


def as_likelihood(fitting: dict[str, Any]) -> dict[str, Any]:
    """Return the same options with the method "likelihood", keeping the stated measurement."""
    stated = {name: getattr(fitting["method"], name) for name in vars(MeasurementSettings())}
    return fitting | {"method": method_named("likelihood").settings(**stated)}


def method_settings(args: Namespace, *methods: str) -> list[MethodSettings]:
    """Return the settings of each method. A flag that none of them takes is an error."""
    given = {
        flag: value for flag in _METHOD_FLAGS if (value := getattr(args, flag, None)) is not None
    }
    for flag in given:
        if not any(_takes(name, flag) for name in methods):
            takers = " or ".join(name for name in METHODS if _takes(name, flag))
            raise InputValueError(f"--{flag.replace('_', '-')} needs --method {takers}")
    if "rounding" in given:
        given["rounding"] = _rounding(given["rounding"])
    if "family" in given:
        given["family"] = families.family(given["family"])
    if "fixed" in given:
        given["fixed"] = dict(map(_fixed, given["fixed"]))
    return [
        method_named(name).settings(**{flag: given[flag] for flag in given if _takes(name, flag)})
        for name in methods
    ]


def _takes(method: str, flag: str) -> bool:
    return flag in inspect.signature(method_named(method).settings).parameters


def seed(args: Namespace) -> int:
    return checks.integer(args.seed, "--seed", 0, 2**63)


def number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def numbers(text: str, problem: str) -> list[float]:
    """Parse numbers separated by commas, or raise an error with the message `problem`."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputValueError(problem) from None


def _fixed(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    problem = f"--fixed takes a parameter and its value, as scale=50, not {text!r}"
    if "," in value:
        raise InputValueError(problem)
    return name.strip(), numbers(value, problem)[0]


def _kde(args: Namespace) -> KDE:
    default = "silverman" if args.plain_kde else defaults.BANDWIDTH
    bandwidth = default if args.bandwidth is None else args.bandwidth
    return KDE(bandwidth, boundary="plain" if args.plain_kde else "corrected")


def selection(text: str | None) -> tuple[float | None, ...] | None:
    if text is None:
        return None
    problem = f"--selection takes LOW:HIGH with either side open, as 5: or 5:96, not {text!r}"
    if text.count(":") != 1 or "," in text:
        raise InputValueError(problem)
    return tuple(numbers(end, problem)[0] if end.strip() else None for end in text.split(":"))


def can_use_lower_limits(*methods: str) -> bool:
    return all("lower_limits" in method_named(name).honors for name in methods)


def _rounding(text: str) -> Any:
    if text in ("auto", "none"):
        return None if text == "none" else text
    problem = f"--rounding takes auto, none, a unit, or zones such as 0:1,30:5, not {text!r}"
    values = numbers(text.replace(":", ","), problem)
    if len(values) == 1:
        return values[0]
    if any(zone.count(":") != 1 for zone in text.split(",")):
        raise InputValueError(problem)
    return dict(zip(values[::2], values[1::2], strict=True))


def law(text: str) -> InclinationLaw:
    name, _, rest = text.partition(":")
    if name == "table" and rest:
        return _tabulated_law(rest)
    problem = f"--inclination takes {', '.join(map(law_usage, LAWS))} or table:FILE, not {text!r}"
    values = numbers(rest, problem) if rest else []
    try:
        inspect.signature(LAWS[name]).bind(*values)
    except (KeyError, TypeError):
        raise InputValueError(problem) from None
    return LAWS[name](*values)


def law_usage(name: str) -> str:
    """Return how the command spells a law, such as cone:INCLINATION,HALF_ANGLE."""
    parameters = ",".join(inspect.signature(LAWS[name]).parameters).upper()
    return f"{name}:{parameters}" if parameters else name


def _tabulated_law(path: str) -> InclinationLaw:
    problem = (
        f"{path} must hold two columns of numbers in UTF-8, with # before any heading: "
        "inclinations that rise within 0-90 degrees, and their density"
    )
    with open(path, "rb") as file:
        content = file.read()
    try:
        text = content.decode("utf-8-sig").replace(",", " ")
        degrees, density = np.loadtxt(io.StringIO(text, newline=None), ndmin=2).T
    except ValueError:
        raise InputValueError(problem) from None
    rises = len(degrees) > 1 and (np.diff(degrees) > 0).all()
    if not (rises and degrees[0] >= 0 and degrees[-1] <= 90):
        raise InputValueError(problem)
    return AxisDensity(lambda i: np.interp(np.degrees(i), degrees, density, left=0, right=0))
