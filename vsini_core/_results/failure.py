"""The placeholder for the result of a sample that could not be fitted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Failure:
    """A placeholder for the result of a sample that could not be fitted. Its truth value is false.

    Attributes
    ----------
    reason : str
        The message that `deconvolve` would have raised.

    Examples
    --------
    >>> import warnings, vsini_core as vc
    >>> with warnings.catch_warnings(action="ignore"):
    ...     (outcome,) = vc.deconvolve_many([[]])
    >>> bool(outcome), outcome.reason
    (False, 'vsini is empty')
    """

    reason: str

    def __bool__(self) -> bool:
        return False
