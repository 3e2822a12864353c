"""This module turns the caller's options into the positions of the columns to load."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._util.errors import InputValueError
from ..._util.messages import Option
from ..notes import abridged, refusal
from ..table import ColumnKey, Table, Use
from ..text.identifiers import BARE_ID, identifier_rank
from ..text.quantities import COVARIATE
from .columns import Located, Request, locate, note_unused
from .where import Condition

# Only this many of the best identifiers are loaded, because each costs time in a large file.
_MOST_IDENTIFIERS = 3


class ColumnRoles(NamedTuple):
    quantities: list[Located]  # The first quantity is v sin i.
    weight: int | None
    conditions: list[Condition]
    kept: dict[ColumnKey, int]
    unique: int | None
    identifiers: list[int]  # These columns are checked for repeated stars.
    is_listed: bool  # The caller wants the number and the name of each row.

    def naming(self) -> list[int]:
        """Return the columns that could name the rows of a listing, the most reliable first."""
        found = self.identifiers if self.unique is None else [self.unique]
        return found if self.is_listed else []

    def uses(self) -> dict[int, Use]:
        """Return the columns to load, and how much of each is needed."""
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
    """Raise an error if the caller gave one column two roles that exclude each other."""
    meaning_of: dict[int, str] = {}

    def require_unused(position: int, option: Option) -> None:
        if position in meaning_of:
            name = table.fields[position].name
            cause = f"column {name!r} is already used for the {meaning_of[position]}"
            raise refusal(cause, "give {flag} another column", flag=option)

    vsini = roles.quantities[0].value
    for found in roles.quantities:
        quantity = found.request.quantity
        # A trend may run along any quantity but v sin i, such as the radius or the broadening.
        if quantity is not COVARIATE or found.value == vsini:
            require_unused(found.value, quantity.options["column"])
            meaning_of[found.value] = quantity.meaning
        for position in found.errors:
            require_unused(position, quantity.options["error_column"])
    if roles.weight == vsini:
        require_unused(vsini, Option("weight_column", ...))


def _identifiers(table: Table, value: int) -> list[int]:
    """Return the columns that most likely name the stars, the most reliable first."""
    length = table.fields[value].length
    ranks = {}
    for i, field in enumerate(table.fields):
        rank = identifier_rank(field)
        if rank is not None and i != value and not field.why_unreadable(length):
            ranks[i] = rank
    best = sorted(ranks, key=ranks.__getitem__)[:_MOST_IDENTIFIERS]
    # All the better columns may turn out to hold links, so one bare ID is always included.
    bare = [i for i in ranks if ranks[i] == BARE_ID]
    return best + [i for i in bare[:1] if i not in best]
