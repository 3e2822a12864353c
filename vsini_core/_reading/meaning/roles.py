"""From the caller's options to the positions of the columns to load."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..._util.errors import InputValueError
from ..table import ColumnKey, Table, Use, option
from .finding import companions, find_errors, find_identifiers, find_vsini, note_stray_limits
from .where import Condition


@dataclass(frozen=True)
class ColumnRoles:
    value: int
    errors: list[int] | None  # None declines inline errors too
    errors_given: bool
    limits: list[int]
    limits_given: bool
    flags: list[int]  # limits only if their content says so
    weight: int | None
    conditions: list[Condition]
    kept: dict[ColumnKey, int]
    unique: int | None
    identifiers: list[int]  # only looked at for repeats

    def uses(self) -> dict[int, Use]:
        """The columns to load, and what is needed of each."""
        numbers = [self.value, *(self.errors or ()), self.weight]
        numbers += [c.position for c in self.conditions if c.is_ordering]
        whole = [*self.limits, *self.flags, *self.kept.values(), self.unique]
        whole += [c.position for c in self.conditions if not c.is_ordering]
        whole += [i for i in self.identifiers if i in numbers]
        uses = dict.fromkeys(self.identifiers, Use.REPEATS)
        uses |= {i: Use.NUMBERS for i in numbers if i is not None}
        return uses | {i: Use.EVERYTHING for i in whole if i is not None}


def assign_roles(
    table: Table,
    notes: list[str],
    *,
    column: ColumnKey | None = None,
    error_column: ColumnKey | Iterable[ColumnKey] | None = None,
    limit_column: ColumnKey | None = None,
    weight_column: ColumnKey | None = None,
    where: str | Iterable[str] = (),
    keep: ColumnKey | Iterable[ColumnKey] = (),
    unique: ColumnKey | None = None,
) -> ColumnRoles:
    value = find_vsini(table, notes) if column is None else table.position(column, option("column"))

    errors = None
    if error_column is None:
        errors = find_errors(table, value, notes)
    elif error_column is not False:
        errors = [table.position(key, option("error_column")) for key in _several(error_column)]
        if len(errors) not in (1, 2):
            raise InputValueError(
                f"{option('error_column')} takes one column, or the upper and lower"
            )

    limits, flags = [], []
    if limit_column is None:
        limits, flags = companions(table, value, "limit"), companions(table, value, "flag")
        # SIMBAD's upvsini holds the sign of an upper limit.
        flags += [i for i in companions(table, value, "upper side") if i not in (errors or ())]
        if not limits:
            note_stray_limits(table, notes)
    elif limit_column is not False:
        limits = [table.position(limit_column, option("limit_column"))]

    weight = None
    if weight_column is not None:
        weight = table.position(weight_column, option("weight_column"))

    roles = ColumnRoles(
        value=value,
        errors=errors,
        errors_given=error_column is not None,
        limits=limits,
        limits_given=limit_column is not None,
        flags=flags,
        weight=weight,
        conditions=[Condition.parse(str(text), table, value) for text in _several(where)],
        kept={key: table.position(key, "grouping or keeping") for key in _several(keep)},
        unique=None if unique is None else table.position(unique, option("unique")),
        identifiers=[i for i in find_identifiers(table) if unique is None and i != value],
    )
    table.refuse_nested(roles.uses())
    return roles


def _several(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
