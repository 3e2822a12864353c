"""The package's exceptions and its class of warnings."""

import warnings
from collections.abc import Iterable


class VsiniWarning(UserWarning):
    """Something about the data or the options limits how far a result can be trusted.

    Examples
    --------
    A pipeline can make every such warning an error.

    >>> import warnings, vsini_core as vc
    >>> with warnings.catch_warnings(action="error", category=vc.VsiniWarning):
    ...     vc.deconvolve([12, 35, 48, 61, 77, 90, 104], errors=5)
    Traceback (most recent call last):
    vsini_core.VsiniWarning: method="tikhonov" cannot use errors and takes every value as exact; ...
    """

    __module__ = "vsini_core"


def warn(messages: Iterable[str]) -> None:
    """Issue the warnings. Call this from a public function, so that they point at its caller."""
    for message in messages:
        warnings.warn(message, VsiniWarning, stacklevel=3)


class VsiniError(Exception):
    """The data or the options were refused, and the message says why.

    Each one is also a ``ValueError`` or a ``TypeError``.

    Examples
    --------
    >>> import vsini_core as vc
    >>> try:
    ...     vc.deconvolve([])
    ... except vc.VsiniError as error:
    ...     print(error)
    vsini is empty
    """

    __module__ = "vsini_core"


class InputValueError(VsiniError, ValueError):
    """An argument has a value that the package refuses."""


class InputTypeError(VsiniError, TypeError):
    """An argument has a type that the package refuses."""
