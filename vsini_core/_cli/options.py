"""From flags to the library's arguments."""

import dataclasses
import io
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import _checks
from .._extras import require
from .._fitting import Plan
from .._inclination import ISOTROPIC, AxisDensity, Cone, InclinationLaw, PowerLaw
from .._methods import as_method
from .._reading import Catalog, read_catalog
from .._smoothing import KDE

_METHOD_OF_FLAG = {
    "order": "tikhonov",
    "rank": "tsvd",
    "selective": "tsvd",
    "iterations": "lucy",
    "rounding": "likelihood",
}
_CONNECT_SECONDS = 10


def fit_options(args: Namespace, *methods: str) -> list[dict[str, Any]]:
    """The options of `deconvolve` for each method, checked before any file is read."""
    given = {flag: value for flag in _METHOD_OF_FLAG if (value := getattr(args, flag)) is not None}
    for flag in given:
        if _METHOD_OF_FLAG[flag] not in methods:
            raise ValueError(f"--{flag} needs --method {_METHOD_OF_FLAG[flag]}")
    if "rounding" in given:
        given["rounding"] = _rounding(given["rounding"])
    passed_on = ("step", "v_max", "regularization", "n_resamples", "confidence_level", "workers")
    shared = {
        "inclination": _law(args.inclination),
        "bandwidth": KDE(args.bandwidth, boundary="plain" if args.plain_kde else "corrected"),
        "rng": seed(args),
        **{name: getattr(args, name) for name in passed_on},
    }
    each = []
    for name in methods:
        method: Any = as_method(name)
        own = {flag: value for flag, value in given.items() if _METHOD_OF_FLAG[flag] == name}
        each.append({"method": dataclasses.replace(method, **own), **shared})
        Plan(**each[-1])
    return each


def seed(args: Namespace) -> int:
    return _checks.integer(args.seed, "--seed", 0, 2**63)


def numbers(text: str, problem: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(problem) from None


def _rounding(text: str) -> Any:
    if text in ("auto", "none"):
        return None if text == "none" else text
    problem = f"--rounding takes auto, none, a unit, or zones such as 0:1,30:5, not {text!r}"
    values = numbers(text.replace(":", ","), problem)
    if len(values) == 1:
        return values[0]
    if any(zone.count(":") != 1 for zone in text.split(",")):
        raise ValueError(problem)
    return dict(zip(values[::2], values[1::2], strict=True))


def _law(text: str) -> InclinationLaw:
    name, _, rest = text.partition(":")
    problem = (
        "--inclination takes isotropic, power:ALPHA, cone:INCLINATION,HALF_ANGLE or table:FILE, "
        f"not {text!r}"
    )
    if text == "isotropic":
        return ISOTROPIC
    if name == "table" and rest:
        return _tabulated_law(rest)
    values = numbers(rest, problem)
    if (name, len(values)) == ("power", 1):
        return PowerLaw(*values)
    if (name, len(values)) == ("cone", 2):
        return Cone(*values)
    raise ValueError(problem)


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
        raise ValueError(problem) from None
    if len(degrees) < 2 or not (
        (np.diff(degrees) > 0).all() and 0 <= degrees[0] < degrees[-1] <= 90
    ):
        raise ValueError(problem)
    return AxisDensity(lambda i: np.interp(np.degrees(i), degrees, density, left=0, right=0))


def read(args: Namespace, path: str, **changes: Any) -> Catalog:
    names = ("column", "error_column", "limit_column", "weight_column", "where", "unit")
    options: dict[str, Any] = {
        name: getattr(args, name, None) for name in (*names, "encoding", "readme")
    }
    for name in ("error_column", "limit_column"):
        if options[name] in ("none", ["none"]):
            options[name] = False
    return read_catalog(path, **options | changes)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "--scheduler")
    with distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise TimeoutError(f"the Dask cluster at {address} has no workers") from None
        yield client.get_executor(pure=False)
