"""From the caller's options to the positions of the columns to load."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._util.errors import InputValueError
from ..._util.messages import Option
from ..notes import abridged, refusal
from ..table import ColumnKey, Table, Use
from ..text.identifiers import identifier_rank
from ..text.quantities import COVARIATE
from .columns import Located, Request, locate, note_unused
from .where import Condition

_MOST_IDENTIFIERS = 3


class ColumnRoles(NamedTuple):
    quantities: list[Located]  # The first is v sin i.
    weight: int | None
    conditions: list[Condition]
    kept: dict[ColumnKey, int]
    unique: int | None
    identifiers: list[int]  # Only looked at for repeats.
    is_listed: bool  # The rows are wanted by number and name.

    def naming(self) -> list[int]:
        """The column that names the rows of a listing, if there is one."""
        found = self.identifiers[:1] if self.unique is None else [self.unique]
        return found if self.is_listed else []

    def uses(self) -> dict[int, Use]:
        """The columns to load, and what is needed of each."""
        numbers = [self.weight, *(c.position for c in self.conditions if c.is_ordering)]
        whole = [self.unique, *self.naming(), *self.kept.values()]
        whole += [c.position for c in self.conditions if not c.is_ordering]
        for found in self.quantities:
            numbers += [found.value, *found.errors]
            whole += found.limits + found.flags
        whole += [i for i in self.identifiers if i in numbers]
        uses = dict.fromkeys(self.identifiers, Use.REPEATS)
        uses |= {i: Use.NUMBERS for i in numbers if i is not None}
        return uses | {i: Use.EVERYTHING for i in whole if i is not None}


def assign_roles(
    table: Table,
    requests: Sequence[Request],
    notes: list[str],
    *,
    weight_column: ColumnKey | None = None,
    where: Sequence[str] = (),
    keep: Sequence[ColumnKey] = (),
    unique: ColumnKey | None = None,
    listed: bool = False,
) -> ColumnRoles:
    def position(key: ColumnKey | None, option: str) -> int | None:
        return None if key is None else table.position(key, Option(option, ...))

    quantities = [locate(table, request, notes) for request in requests]
    value = quantities[0].value
    roles = ColumnRoles(
        quantities,
        weight=position(weight_column, "weight_column"),
        conditions=[Condition.parse(str(text), table, value) for text in where],
        kept={key: table.position(key, "grouping or keeping") for key in keep},
        unique=position(unique, "unique"),
        identifiers=_identifiers(table, value) if unique is None else [],
        is_listed=listed,
    )
    _refuse_double_use(table, roles)
    used = roles.uses()
    for field in (table.fields[i] for i in used):
        if cause := field.why_unreadable(table.fields[value].length):
            raise InputValueError(f"column {field.name!r} {cause}")
    for found in quantities:
        note_unused(table, found, used, notes)
    if skipped := abridged((repr(field.name) for field in table.fields if field.obstacle), 12):
        notes.append(f"Columns that cannot be read in this format were skipped: {skipped}.")
    return roles


def _refuse_double_use(table: Table, roles: ColumnRoles) -> None:
    """Refuse one column in two roles that exclude each other, which is a slip of the caller."""
    held: dict[int, str] = {}
    for found in roles.quantities:
        quantity = found.request.quantity
        claims = [(found.value, quantity.options["column"])]
        claims += [(i, quantity.options["error_column"]) for i in found.errors if i == found.value]
        if found is roles.quantities[0] and roles.weight == found.value:
            claims.append((found.value, Option("weight_column", ...)))
        for position, option in claims:
            # A trend may run along any other quantity, such as the radius or the broadening.
            is_shared = quantity is COVARIATE and position != roles.quantities[0].value
            if position in held and not is_shared:
                cause = f"column {table.fields[position].name!r} is already the {held[position]}"
                raise refusal(cause, "give {flag} another column", flag=option)
            if quantity is not COVARIATE:
                held[position] = quantity.meaning


def _identifiers(table: Table, value: int) -> list[int]:
    """The columns most likely to name the stars, the surest first."""
    length = table.fields[value].length
    ranks = {}
    for i, field in enumerate(table.fields):
        rank = identifier_rank(field)
        if rank is not None and i != value and not field.why_unreadable(length):
            ranks[i] = rank
    return sorted(ranks, key=ranks.__getitem__)[:_MOST_IDENTIFIERS]
