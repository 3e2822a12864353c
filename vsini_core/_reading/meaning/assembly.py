"""From loaded columns to a catalog, with an account of every row."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._util.errors import InputValueError
from ..._util.types import Flags, Floats
from ..catalog import Catalog
from ..table import Cells, Field, Table, Text, abridged, option
from ..text.cells import LOWER, UPPER, Measurements, blanked, measure, typed
from ..text.names import companion_role
from . import remarks
from .limits import read_limits
from .placeholders import is_general_placeholder, is_repeated_marker, is_speed_placeholder
from .repeats import combine_repeats, note_repeats, star_keys
from .roles import ColumnRoles
from .speeds import error_unit_size, half_widths, mean_errors, speed_unit, stated_unit


class _Rows:
    """The rows still in the sample. Each is counted under the first reason that removes it."""

    def __init__(self, count: int) -> None:
        self.kept = np.ones(count, bool)
        self.left_out: dict[str, int] = {}

    def leave_out(self, rows: Flags, reason: str) -> Flags:
        removed = rows & self.kept
        if removed.any():
            self.left_out[reason] = self.left_out.get(reason, 0) + int(np.count_nonzero(removed))
            self.kept &= ~removed
        return removed


def assemble(
    table: Table,
    cells: dict[int, Cells],
    roles: ColumnRoles,
    unit: str | None,
    keep_lower_limits: bool,
    notes: list[str],
) -> Catalog:
    fields = table.fields
    field, value_cells = fields[roles.value], cells[roles.value]
    unit, unit_size = speed_unit(field, unit, notes)
    columns: dict[str, str | tuple[str, str]] = {"vsini": field.name, "unit": unit}
    speeds = measure(value_cells, field.name)

    rows = _Rows(len(value_cells))
    if table.summary_rows:
        rows.left_out["total or mean"] = table.summary_rows
    for condition in roles.conditions:
        rows.leave_out(~condition.holds(cells[condition.position]), "not selected")
    _leave_out_non_values(rows, value_cells, speeds, unit_size, notes)

    limits, origin = _limits(fields, cells, roles, speeds, notes)
    if limits is not None:
        columns["upper_limits"] = origin
        if not keep_lower_limits:
            _leave_out_lower_limits(rows, limits, notes)

    weights = None
    if roles.weight is not None:
        columns["weights"] = name = fields[roles.weight].name
        weights = measure(cells[roles.weight], name).values
        rows.leave_out(~(np.isfinite(weights) & (weights >= 0)), "blank or negative weight")

    _require_stars(rows, field, value_cells)
    kept = np.flatnonzero(rows.kept)
    note_repeats([(fields[i], cells[i]) for i in roles.identifiers], kept, notes)
    errors, names = _errors(fields, cells, roles, speeds, unit_size, notes)
    if errors is not None:
        columns["errors"] = names[0] if len(names) == 1 else (names[0], names[1])
        errors = errors.take(kept)

    vsini = speeds.values.take(kept)
    vsini *= unit_size
    lower_limits = None if limits is None else limits[kept] == LOWER
    catalog = Catalog(
        vsini=vsini,
        errors=errors,
        upper_limits=None if limits is None else limits[kept] == UPPER,
        weights=None if weights is None else weights[kept],
        extra={key: _extra(cells[i][kept], fields[i], notes) for key, i in roles.kept.items()},
        columns=columns,
        left_out=rows.left_out,
        lower_limits=lower_limits if lower_limits is not None and lower_limits.any() else None,
    )
    notes += remarks.on_speeds(catalog, field)
    if roles.unique is not None:
        keys = star_keys(cells[roles.unique], kept)
        catalog = combine_repeats(catalog, keys, fields[roles.unique].name, notes)
    return replace(catalog, notes=tuple(notes))


def _leave_out_non_values(
    rows: _Rows, cells: Cells, speeds: Measurements, unit_size: float, notes: list[str]
) -> None:
    if speeds.unreadable is not None:
        removed = rows.leave_out(speeds.unreadable, "not a number")
        if removed.any():
            notes.append(f"Cells that are not numbers were left out: {_examples(cells, removed)}.")
    rows.leave_out(np.isnan(speeds.values), "blank")
    placeholder = is_speed_placeholder(speeds.values, unit_size)
    placeholder |= is_repeated_marker(blanked(speeds.values, placeholder))
    removed = rows.leave_out(placeholder, "placeholder")
    if removed.any():
        examples = _examples(np.ma.MaskedArray(speeds.values), removed)
        notes.append(f"These values were taken to mean no value: {examples}.")


def _leave_out_lower_limits(rows: _Rows, limits: NDArray[np.int8], notes: list[str]) -> None:
    if count := rows.leave_out(limits == LOWER, "lower limit").sum():
        notes.append(f"Lower limits ({count}) were left out, so the sample lacks fast stars.")


def _limits(
    fields: list[Field],
    cells: dict[int, Cells],
    roles: ColumnRoles,
    speeds: Measurements,
    notes: list[str],
) -> tuple[NDArray[np.int8] | None, str]:
    """The limits marked in the values and in flag columns, and the name of the main source."""
    limits, origin = speeds.limits, fields[roles.value].name
    for i in roles.limits + roles.flags:
        name = fields[i].name
        flagged = read_limits(cells[i], fields[i], trusted=i in roles.limits)
        if flagged is not None:
            if limits is None or flagged.any():
                origin = name
            limits = flagged if limits is None else np.where(limits == 0, flagged, limits)
        elif roles.limits_given:
            raise InputValueError(
                f"column {name!r} holds {_examples(cells[i])}: {option('limit_column')} needs "
                "flags such as < and >, 1 and 0, or true and false, or cells such as <0.4"
            )
        elif re.search(r"^[lf]_|flag|lim", name, re.I) or "limit" in fields[i].description:
            notes.append(
                f"Column {name!r} was not read as limit flags; {option('where')} selects rows "
                f"by it, and {option('limit_column')} names the limits."
            )
    return limits, origin


def _errors(
    fields: list[Field],
    cells: dict[int, Cells],
    roles: ColumnRoles,
    speeds: Measurements,
    unit_size: float,
    notes: list[str],
) -> tuple[Floats | None, list[str]]:
    """Errors from the error columns or else from the values, and the names of their source."""
    if roles.errors is None:
        return None, []
    value_field = fields[roles.value]
    sides = []
    for i in roles.errors:
        if size := error_unit_size(fields[i], value_field, unit_size):
            sides.append((fields[i], cells[i], size))
            continue
        problem = f"{fields[i].name!r} is in {stated_unit(fields[i])!r}, not a unit of speed"
        if roles.errors_given:
            raise InputValueError(f"column {problem}: choose another {option('error_column')}")
        notes.append(f"Column {problem}, and was not read as errors.")
    inline = None if speeds.errors is None else speeds.errors * unit_size
    if inline is not None:
        inline[np.isinf(inline)] = np.nan
    if not sides:
        return inline, [value_field.name]
    errors = None
    role = companion_role(value_field.name, sides[0][0].name, adjacent=True)
    if len(sides) == 2 and role == "upper side":
        errors = half_widths(sides, speeds.values * unit_size)
    if errors is None:
        errors = mean_errors(sides, notes)
    else:
        notes.append("The error columns enclose the values, so half their distance is the error.")
    if inline is not None:
        errors = np.where(np.isnan(errors), inline, errors)
    return errors, [field.name for field, _, _ in sides]


def _extra(cells: Cells, field: Field, notes: list[str]) -> NDArray[Any]:
    name, column = field.name, typed(cells, field)
    if isinstance(cells, Text) and column.dtype.kind == "f" and not field.kind:
        notes += remarks.on_spellings(cells, name)
    if column.dtype.kind == "f" and (placeholder := is_general_placeholder(column)).any():
        notes.append(f"In column {name!r}, {column[placeholder][0]:g} was taken to mean no value.")
        column = blanked(column, placeholder)
    return column


def _require_stars(rows: _Rows, field: Field, cells: Cells) -> None:
    if not len(cells):
        raise InputValueError("the table has no rows: give a file with at least one star")
    if not rows.kept.any():
        reasons = ", ".join(f"{reason}: {count}" for reason, count in rows.left_out.items())
        fix = option("where" if "not selected" in rows.left_out else "column")
        raise InputValueError(
            f"no star is left in column {field.name!r} ({reasons}), which holds "
            f"{_examples(cells)}: check {fix}"
        )


def _examples(cells: Cells, rows: Flags | None = None) -> str:
    shown = cells if rows is None else cells[rows]
    if isinstance(shown, Text):
        return abridged((repr(label[:30]) for label in dict.fromkeys(shown.labels)), 3)
    return abridged((f"{value:g}" for value in np.unique(shown.compressed()[:1000])), 3) or "blanks"
