"""This module locates the columns of a quantity: its values, errors and limits."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from ..notes import Caution, abridged, advised, refusal
from ..table import ColumnKey, Field, Table
from ..text.headings import (
    declared_role,
    have_same_confidence_level,
    is_foreign,
    may_be_one_side,
    named_role,
    parse_heading,
)
from ..text.quantities import VSINI, Quantity
from .finding import find_column

# A note lists at most this many columns.
_MOST_NAMED = 12


class Request(NamedTuple):
    """A request names a quantity to read. For a column, None means to search and False to skip."""

    quantity: Quantity
    column: ColumnKey | None = None
    error_column: ColumnKey | Iterable[ColumnKey] | None = None
    limit_column: ColumnKey | None = None
    unit: str | None = None


class Located(NamedTuple):
    """This tuple holds the positions of the columns that were found for a request."""

    request: Request
    fields: list[Field]  # These are all the fields of the table.
    value: int
    errors: list[int]  # There is no error column, one, or an upper and a lower one.
    may_be_interval: bool  # The two error columns may be the ends of an interval instead.
    limits: list[int]
    flags: list[int]  # These general flags mark limits only if their content says so.


def locate(table: Table, request: Request, notes: list[str]) -> Located:
    quantity, fields = request.quantity, table.fields
    if request.column is None:
        value = find_column(table, quantity, notes)
    else:
        value = table.position(request.column, quantity.options["column"])
        if is_foreign(replace(fields[value], description=""), quantity):
            template = "Column {name!r} does not look like a {meaning}."
            notes.append(Caution(template, name=fields[value].name, meaning=quantity.meaning))
    roles = _companions(fields, value, quantity)

    errors, choice = [], quantity.options["error_column"]
    if request.error_column is None and quantity.has_errors:
        errors = _error_columns(fields, roles)
        if len(errors) < 2 and "error" not in roles.values():
            errors = _pair_of_errors(fields, value, quantity, notes) or errors
    elif request.error_column is not None and request.error_column is not False:
        errors = [table.position(key, choice) for key in as_list(request.error_column)]
        if len(errors) not in (1, 2):
            raise refusal(f"{len(errors)} columns of errors", "give {one} one or two", one=choice)
    may_be_interval = len(errors) == 2 and roles.get(errors[0]) in ("upper side", "bound")

    limits, flags = [], []
    if request.limit_column is None:
        limits = [i for i in roles if roles[i] == "limit"]
        # SIMBAD's upvsini holds the sign of an upper limit.
        flags = [i for i in roles if roles[i] in ("flag", "upper side") and i not in errors]
        # Most flags grade quality, so one that cannot be read is only named in a note.
        flags = [i for i in flags if not fields[i].why_unreadable(fields[value].length)]
    elif request.limit_column is not False:
        limits = [table.position(request.limit_column, quantity.options["limit_column"])]
    return Located(request, fields, value, errors, may_be_interval, limits, flags)


def as_list(given: Any) -> list[Any]:
    """Return an option that may be None, one item or several items as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _companions(fields: list[Field], value: int, quantity: Quantity) -> dict[int, str]:
    """Return the role of each column that belongs to the values, by its position."""
    roles = {i: _role(fields, value, i, quantity, False) for i in range(len(fields)) if i != value}
    # A bare "error" or "limit" belongs to the values if all the columns between them do too.
    for i in range(value + 1, len(fields)):
        roles[i] = _role(fields, value, i, quantity, True)
        if not roles[i]:
            break
    if value and (role := _role(fields, value, value - 1, quantity, True)) in ("limit", "flag"):
        roles[value - 1] = role
    return {i: role for i, role in roles.items() if role}


def _role(fields: list[Field], value: int, other: int, quantity: Quantity, adjacent: bool) -> str:
    """Return the role of the column `other` for the column `value`, or "" if it has none."""
    ours, theirs = fields[value], fields[other]
    by_name = named_role(ours, theirs, quantity)
    role = named_role(ours, theirs, quantity, adjacent=adjacent)
    if quantity is not VSINI and role in ("limit", "flag") and not by_name:
        return ""  # A bare "limit" could equally belong to v sin i.
    role = role or declared_role(ours, theirs, adjacent=adjacent)
    if not role or theirs.kind == "nested" or (theirs.kind == "mark" and "error" in role):
        return ""
    # The column may belong to another one instead. For example, e_vsini2 belongs to vsini2. A match
    # by name also overrules a match by UCD or by position.
    for rival in (field for i, field in enumerate(fields) if i not in (value, other)):
        if rival.name.lower() == ours.name.lower():  # Only case separates e_vsini from e_Vsini.
            is_closer = rival.name != ours.name and rival.name in theirs.name
        else:
            is_longer = _count_letters(rival, quantity) > _count_letters(ours, quantity)
            is_closer = not by_name or (is_longer and not named_role(ours, rival, quantity))
        if is_closer and named_role(rival, theirs, quantity):
            return ""
    return role


def _count_letters(field: Field, quantity: Quantity) -> int:
    return sum(map(len, parse_heading(field.name, quantity).words))


def _error_columns(fields: list[Field], roles: dict[int, str]) -> list[int]:
    """Return the position of the symmetric error, or those of the upper and the lower error."""
    symmetric, upper, lower, upper_side, lower_side = (
        [i for i in roles if roles[i] == role]
        for role in ("error", "upper error", "lower error", "upper side", "lower side")
    )
    # In the CDS convention E_ is the upper error, and beside it e_ is the lower.
    above = upper + [i for i in symmetric if fields[i].name.startswith("E_")]
    below = lower + [i for i in symmetric if fields[i].name.startswith("e_")]
    if above and below:
        return [above[0], below[0]]
    if upper_side and lower_side and not symmetric:
        return [upper_side[0], lower_side[0]]
    return (symmetric + upper + lower)[:1]


def _pair_of_errors(
    fields: list[Field], value: int, quantity: Quantity, notes: list[str]
) -> list[int]:
    """Return two error columns that differ by unknown words, taken as upper and lower errors."""
    others = [i for i in range(len(fields)) if i != value and fields[i].kind in ("", "number")]
    sides = [i for i in others if may_be_one_side(fields[value], fields[i], quantity)]
    if len(sides) != 2 or not have_same_confidence_level(*(fields[i] for i in sides)):
        return []
    # If the table has vsini_a, then vsini_err_a is the error of that column.
    owners = (fields[i] for i in others if i not in sides)
    if any(named_role(owner, fields[i], quantity) == "error" for owner in owners for i in sides):
        return []
    first, second = (fields[i].name for i in sides)
    fact = f"Columns {first!r} and {second!r} were taken as the two sides of one error"
    notes.append(advised(fact, "{error_column} selects others", **quantity.options))
    return sides


def note_unused(table: Table, found: Located, used: Collection[int], notes: list[str]) -> None:
    """Add notes on the columns that may belong to the quantity but were given no role."""
    quantity, value = found.request.quantity, table.fields[found.value]
    similar, stray = [], []
    for i in sorted(set(range(len(table.fields))) - set(used)):
        field, heading = table.fields[i], parse_heading(table.fields[i].name, quantity)
        # A single letter, such as the r of r_mag, is too common to count as the name.
        if len(heading.name) > 1 or named_role(value, field, quantity):
            similar.append(repr(field.name))
        elif heading.role == "limit" and len(field.name) > 1:
            stray.append(i)
    if similar and quantity.has_errors:
        fact = f"Columns similar to {value.name!r} were not used: {abridged(similar, _MOST_NAMED)}"
        notes.append(advised(fact, "{column} or {error_column} selects one", **quantity.options))
    _note_possible_errors(found, used, notes)
    if stray and quantity is VSINI and found.request.limit_column is None and not found.limits:
        fact = f"Column {table.listing(stray)} does not say what it limits"
        notes.append(advised(fact, "if it is v sin i, give it as {option.limit_column:=}"))


def _note_possible_errors(found: Located, used: Collection[int], notes: list[str]) -> None:
    """Name a column such as sigma that follows the values and was too ambiguous to use."""
    quantity, following = found.request.quantity, found.value + 1
    were_sought = quantity.has_errors and found.request.error_column is None
    if not were_sought or found.errors or following in used or following == len(found.fields):
        return
    name = found.fields[following].name
    heading = parse_heading(name, quantity)
    # A single Latin letter is too common to deserve a note: d is a distance and e an eccentricity.
    if heading.role == "error" and not heading.name and len("".join(heading.words)) > 1:
        fact = f"Column {name!r} was not read as errors, because its name has other meanings"
        advice = "if it holds the errors of {values!r}, give it as {error_column}"
        values = found.fields[found.value].name
        notes.append(advised(fact, advice, values=values, **quantity.options))
