"""The estimators, one a file, and the table that names them."""

import importlib
from typing import Any

from .. import _checks
from .base import Method

# Each name is also that of the module, which loads on first use.
METHODS = {
    "tikhonov": "Tikhonov",
    "tsvd": "TSVD",
    "lucy": "Lucy",
    "cure": "Cure",
    "likelihood": "Likelihood",
}


def as_method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    name = _checks.choice(method, "method", METHODS)
    return getattr(importlib.import_module(f".{name}", __name__), METHODS[name])()
