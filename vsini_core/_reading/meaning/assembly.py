"""This module builds a catalog from the loaded columns, and accounts for every row."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._util.errors import InputValueError
from ..._util.types import Flags, Floats
from ..catalog import Catalog
from ..notes import refusal
from ..table import Cells, Field, Table, Text
from ..text.cells import LOWER, UPPER, blanked, measure, typed
from . import remarks
from .placeholders import is_general_placeholder, is_repeated_marker
from .repeats import combine_repeats, first_filled, is_reference_column, note_repeats, number_stars
from .roles import ColumnRoles
from .values import Values, examples

_Indices = NDArray[np.intp]


class Measured(NamedTuple):
    """This tuple holds another quantity for each star, in its standard unit. Blanks are NaN."""

    values: Floats
    errors: Floats | None
    column: str
    error_columns: tuple[str, ...]
    unit: str  # This is the unit from which the values were converted.


class Listing(NamedTuple):
    """A listing identifies the selected rows of the table, including those without a v sin i."""

    rows: _Indices  # Rows are counted from zero.
    names: NDArray[Any] | None
    places: _Indices  # These are the positions of the catalog's stars within `rows`.


class Reading(NamedTuple):
    """A reading holds a catalog and what the commands need beside it."""

    catalog: Catalog
    measured: dict[str, Measured]  # The keys are the names of the quantities.
    listing: Listing  # The listing is empty unless the caller asked for it.
    is_used: Flags  # This marks the rows of the table that entered the catalog.


class _Rows:
    """This class tracks the rows that remain, and counts the first reason for each removal."""

    def __init__(self, count: int) -> None:
        self.kept = np.ones(count, bool)
        self.left_out: dict[str, int] = {}

    def leave_out(self, rows: Flags, reason: str) -> Flags:
        removed = rows & self.kept
        if removed.any():
            self.left_out[reason] = self.left_out.get(reason, 0) + int(np.count_nonzero(removed))
            self.kept &= ~removed
        return removed


def assemble(table: Table, roles: ColumnRoles, keep_lower: bool, notes: list[str]) -> Reading:
    """Load the columns that have a role, and build the catalog from them."""
    fields, uses = table.fields, roles.uses()
    cells = dict(zip(uses, table.load(uses), strict=True))
    notes += table.notes
    speeds, *further = (Values(found, cells, notes) for found in roles.quantities)
    columns: dict[str, Any] = {"vsini": speeds.name, "unit": speeds.unit}

    # 1. Decide which rows are stars.
    rows = _Rows(len(speeds.cells))
    if table.summary_rows:
        rows.left_out["total or mean"] = table.summary_rows
    for condition in roles.conditions:
        rows.leave_out(~condition.holds(cells[condition.position], notes), "not selected")
    selected = rows.kept.copy()
    _leave_out_non_values(rows, speeds, notes)
    limits, origin = speeds.limits()
    if limits is not None:
        columns["upper_limits"] = origin
        if not keep_lower and (count := rows.leave_out(limits == LOWER, "lower limit").sum()):
            notes.append(f"Lower limits ({count}) were left out, so the sample lacks fast stars.")
    weights = None
    if roles.weight is not None:
        columns["weights"] = name = fields[roles.weight].name
        weights = measure(cells[roles.weight], name).values
        rows.leave_out(~(np.isfinite(weights) & (weights >= 0)), "blank or negative weight")
    _require_stars(rows, speeds)
    kept = np.flatnonzero(rows.kept)
    note_repeats([(fields[i], cells[i]) for i in roles.identifiers], kept, notes)

    # 2. Collect the values, errors and limits of those rows.
    errors, origins = speeds.errors()
    if errors is not None:
        columns["errors"] = origins[0] if len(origins) == 1 else origins
    lower_limits = None if limits is None else limits[kept] == LOWER
    catalog = Catalog(
        vsini=speeds.numbers.values.take(kept) * speeds.unit_size,
        errors=None if errors is None else errors.take(kept),
        upper_limits=None if limits is None else limits[kept] == UPPER,
        weights=None if weights is None else weights[kept],
        extra={
            key: _kept_column(cells[i][kept], fields[i], notes) for key, i in roles.kept.items()
        },
        columns=columns,
        left_out=rows.left_out,
        lower_limits=lower_limits if lower_limits is not None and lower_limits.any() else None,
    )
    notes += remarks.on_speeds(catalog, speeds.field)

    # 3. Combine the rows of repeated stars, and read the other quantities.
    star, first_rows = None, kept
    if roles.unique is not None:
        star = number_stars(cells[roles.unique], kept)
        catalog = combine_repeats(catalog, star, fields[roles.unique].name, notes)
        first_rows = kept[np.unique(star, return_index=True)[1]]
    measured = {x.quantity.name: _measured(x, kept, star, notes) for x in further}
    listing = Listing(kept[:0], None, kept[:0])
    if roles.is_listed:
        listed = np.flatnonzero(selected) if star is None else first_rows
        naming = [
            i for i in roles.naming() if star is not None or not is_reference_column(cells[i])
        ]
        names = typed(cells[naming[0]][listed], fields[naming[0]]) if naming else None
        listing = Listing(listed, names, listed.searchsorted(first_rows))
    return Reading(replace(catalog, notes=tuple(notes)), measured, listing, rows.kept)


def _leave_out_non_values(rows: _Rows, speeds: Values, notes: list[str]) -> None:
    values, unreadable = speeds.numbers.values, speeds.numbers.unreadable
    if unreadable is not None and (removed := rows.leave_out(unreadable, "not a number")).any():
        shown = examples(speeds.cells, removed)
        notes.append(f"Cells that are not numbers were left out: {shown}.")
    rows.leave_out(np.isnan(values), "blank")
    placeholders = speeds.placeholders | is_repeated_marker(blanked(values, speeds.placeholders))
    if (removed := rows.leave_out(placeholders, "placeholder")).any():
        shown = examples(np.ma.MaskedArray(values), removed)
        notes.append(f"These values were taken to mean no value: {shown}.")


def _measured(column: Values, kept: _Indices, star: _Indices | None, notes: list[str]) -> Measured:
    """Return a quantity for each star. The value and its error come from the same row."""
    values, name, quantity = column.measured(), column.name, column.quantity
    rows = kept if star is None else kept[first_filled(star, values[kept], name, notes)]
    values = values[rows]
    if np.isnan(values).all():
        held = "" if column.numbers.unreadable is None else ", which holds text"
        cause = f"no star with a v sin i has a value in column {name!r}{held}"
        raise refusal(cause, "choose another with {column}", **quantity.options)
    errors, origins = column.errors()
    if errors is not None:
        errors = errors[rows]
        # If most errors exceed their values, one of the two columns holds something else.
        if quantity.minimum > 0 and np.sum(errors > values) > np.sum(errors <= values):
            share = f"{np.nanmedian(errors / values):.0%} of the {quantity.name}"
            cause = f"the errors in {origins[0]!r} are typically {share} in {name!r}"
            raise refusal(cause, "check {column} and {error_column}", **quantity.options)
    return Measured(values, errors, name, origins, column.unit)


def _kept_column(cells: Cells, field: Field, notes: list[str]) -> NDArray[Any]:
    """Return a column that the caller asked to keep, with NaN for its placeholders."""
    name, column = field.name, typed(cells, field)
    if isinstance(cells, Text) and column.dtype.kind == "f" and not field.kind:
        notes += remarks.on_spellings(cells, name)
    if column.dtype.kind == "f" and (placeholder := is_general_placeholder(column)).any():
        notes.append(f"In column {name!r}, {column[placeholder][0]:g} was taken to mean no value.")
        column = blanked(column, placeholder)
    return column


def _require_stars(rows: _Rows, speeds: Values) -> None:
    if not len(speeds.cells):
        raise InputValueError("the table has no rows: give a file with at least one star")
    if not rows.kept.any():
        reasons = ", ".join(f"{reason}: {count}" for reason, count in rows.left_out.items())
        cause = f"column {speeds.name!r} ({reasons}), which holds {examples(speeds.cells)}"
        fix = "{option.where:=}" if "not selected" in rows.left_out else "{option.column:=}"
        raise refusal(f"no star is left in {cause}", "check " + fix)
