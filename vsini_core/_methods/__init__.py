"""The estimators, one a file, and the table that names them."""

from typing import Any

from .. import _checks
from .base import Method
from .cure import Cure
from .likelihood import Likelihood
from .lucy import Lucy
from .tikhonov import Tikhonov
from .tsvd import TSVD

METHODS: dict[str, Method] = {
    method._name: method for method in (Tikhonov(), TSVD(), Lucy(), Cure(), Likelihood())
}


def as_method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    return METHODS[_checks.choice(method, "method", METHODS)]
