"""The table that maps the name of each method to its module."""

import importlib
from typing import Any

from .._fitting.method import Method, MethodSettings
from .._util import checks

# Each module defines a `METHOD`, and is imported when it is first used.
METHODS = {
    "tikhonov": "_inversion.tikhonov",
    "tsvd": "_inversion.tsvd",
    "lucy": "_inversion.lucy",
    "cure": "_inversion.abel_cdf",
    "likelihood": "_likelihood.method",
    "parametric": "_likelihood.parametric",
}


def method_named(name: Any) -> Method:
    module = METHODS[checks.choice(name, "method", METHODS)]
    return importlib.import_module(f"..{module}", __package__).METHOD


def as_method(given: Any) -> tuple[Method, MethodSettings]:
    """Return the method that a name or a settings object stands for, and its settings."""
    if isinstance(given, MethodSettings):
        methods = map(method_named, METHODS)
        return next(method for method in methods if isinstance(given, method.settings)), given
    method = method_named(given)
    return method, method.settings()
