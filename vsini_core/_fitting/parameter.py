"""A fitted number with its interval."""

from typing import NamedTuple


class Parameter(NamedTuple):
    """A fitted parameter.

    Attributes
    ----------
    value : float
        The estimate.
    low, high : float
        The ends of the interval, at the fit's confidence level. If the data do not bound one side,
        that end is the end of the parameter's range. For a fixed parameter both equal `value`.

    Examples
    --------
    >>> import vsini_core as vc
    >>> value, low, high = vc.Parameter(50.0, 47.5, 52.7)
    >>> round(high - low, 1)
    5.2
    """

    value: float
    low: float
    high: float
