"""This module defines `Catalog`, the result of reading a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from .._util.messages import Message, joined
from .._util.types import Flags, Floats


@dataclass(frozen=True, eq=False, repr=False)
class Catalog:
    """A catalog holds the stars of a table that have a v sin i, and says how they were read.

    Every array has one entry per star, in the order of the table.

    Attributes
    ----------
    vsini : ndarray of float64
        Projected rotation speeds in km/s. For an upper limit, this is the limit.
    errors : ndarray of float64 or None
        Errors in km/s, NaN where a star has none. Asymmetric errors are averaged in absolute
        value. None if the table has no errors.
    upper_limits : ndarray of bool or None
        True where `vsini` is an upper limit. None if the table marks no limits.
    weights : ndarray of float64 or None
        The column given as ``weight_column``.
    extra : mapping
        The columns given as ``keep``, each under the name or number that asked for it.
    columns : mapping
        The column used for each of the roles ``"vsini"``, ``"errors"`` (a pair if asymmetric),
        ``"upper_limits"`` and ``"weights"`` that has one, and under ``"unit"`` the unit that
        the speeds were converted from.
    left_out : mapping
        The number of rows left out for each reason. With the stars, they add up to the rows read.
    notes : tuple of str
        One sentence for each assumption or possible problem, including the warnings.
    lower_limits : ndarray of bool or None
        True where `vsini` is a lower limit. None unless ``keep_lower_limits`` kept some.

    Examples
    --------
    >>> import pandas as pd
    >>> import vsini_core as vc
    >>> catalog = vc.read_catalog(pd.DataFrame({"vsini (km/s)": ["31.5", "<4", "-9999"]}))
    >>> print(catalog.vsini, catalog.upper_limits, dict(catalog.left_out))
    [31.5  4. ] [False  True] {'placeholder': 1}
    """

    vsini: Floats
    errors: Floats | None = None
    upper_limits: Flags | None = None
    weights: Floats | None = None
    extra: Mapping[str | int, NDArray[Any]] = field(default_factory=dict)
    columns: Mapping[str, str | tuple[str, str]] = field(default_factory=dict)
    left_out: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    lower_limits: Flags | None = None

    def describe(self) -> str:
        """Say what was read, from which columns, and what was left out.

        Returns
        -------
        str
            A few short lines, without a final newline.
        """
        unit = self.columns.get("unit", "km/s")
        converted = "in km/s" if unit == "km/s" else f"converted from {unit} to km/s"
        lines = [f"Stars: {len(self.vsini)}, from {self._origin('vsini')}, {converted}"]
        if self.errors is not None:
            lines.append(f"Errors: from {self._origin('errors')}")
        for side, marks in (("Upper", self.upper_limits), ("Lower", self.lower_limits)):
            if marks is not None:
                lines.append(f"{side} limits: {marks.sum()}, from {self._origin('upper_limits')}")
        if self.weights is not None:
            lines.append(f"Weights: from {self._origin('weights')}")
        if self.left_out:
            reasons = ", ".join(f"{reason} ({count})" for reason, count in self.left_out.items())
            lines.append(f"Rows left out: {reasons}")
        return joined("\n", lines + [Message("Note: {note}", note=note) for note in self.notes])

    def _origin(self, role: str) -> str:
        used = self.columns.get(role, "the values")
        names = [used] if isinstance(used, str) else used
        return " and ".join(name if name.isprintable() else repr(name)[1:-1] for name in names)

    def __repr__(self) -> str:
        limits = 0 if self.upper_limits is None else self.upper_limits.sum()
        return (
            f"<Catalog: {len(self.vsini)} stars from {self._origin('vsini')!r}, "
            f"{limits} upper limits, {sum(self.left_out.values())} rows left out>"
        )
