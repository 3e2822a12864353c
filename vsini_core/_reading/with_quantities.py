"""A catalog of v sin i together with its stars' periods or radii."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._util.errors import InputValueError
from .._util.types import Floats
from .catalog import Catalog
from .meaning.assembly import assemble
from .meaning.finding import choose_table, find_identifiers
from .meaning.quantity_columns import QuantityColumns, Request, locate
from .meaning.roles import ColumnRoles, assign_roles
from .reader import read_source, warn_of_cautions
from .table import Cells, ColumnKey, Field, Table, Use
from .text.cells import typed

_ROW = "table row"


class Measured(NamedTuple):
    """A quantity for each star of a catalog, in days or solar radii, with NaN for a blank."""

    values: Floats
    errors: Floats | None
    column: str
    error_columns: tuple[str, ...]


class Listing(NamedTuple):
    """The table's rows that were asked for, with or without a v sin i."""

    rows: NDArray[np.intp]  # From zero.
    names: NDArray[Any] | None
    places: NDArray[np.intp]  # Of the catalog's stars among them.


class Reading(NamedTuple):
    catalog: Catalog
    measured: Mapping[str, Measured]
    listing: Listing


def read_with_quantities(
    source: Any,
    requests: Sequence[Request],
    *,
    table: ColumnKey | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    readme: str | None = None,
    keep_lower_limits: bool = False,
    **columns: Any,
) -> Reading:
    """The options are those of `read_catalog`."""

    def interpret(tables: list[Table], notes: list[str]) -> Reading:
        chosen = choose_table(tables, table, columns.get("column"), notes)
        roles = assign_roles(chosen, notes, **columns)
        located = [locate(chosen, request, notes) for request in requests]
        naming = find_identifiers(chosen)[:1] if roles.unique is None else [roles.unique]
        wanted = [i for found in located for i in found.positions()]
        uses = roles.uses() | dict.fromkeys(wanted + naming, Use.EVERYTHING)
        cells = dict(zip(uses, chosen.load(uses), strict=True))

        # As further columns to keep, the converted values follow their rows through the assembly.
        added = {_ROW: np.arange(len(cells[roles.value]))} | _converted(located, cells, notes)
        widened = _with_kept(added, chosen, cells, roles)
        catalog = assemble(*widened, unit, keep_lower_limits, notes + chosen.notes)
        extra = dict(catalog.extra)
        measured = {x.request.quantity.name: _pop_measured(extra, x, chosen) for x in located}
        star_rows = extra.pop(_ROW)

        rows = _selected_rows(cells, roles) if roles.unique is None else star_rows
        names = typed(cells[naming[0]][rows], chosen.fields[naming[0]]) if naming else None
        shown = tuple(note for note in catalog.notes if repr(_ROW) not in note)
        catalog = replace(catalog, extra=extra, notes=shown)
        return Reading(catalog, measured, Listing(rows, names, rows.searchsorted(star_rows)))

    reading = read_source(source, encoding, readme, interpret)
    warn_of_cautions(reading.catalog)
    return reading


def _converted(
    located: list[QuantityColumns], cells: dict[int, Cells], notes: list[str]
) -> dict[str, NDArray[Any]]:
    """Each quantity's values and any errors, under the names by which notes call them."""
    columns = {}
    for found in located:
        name = found.request.quantity.name
        columns[f"star's {name}"], errors = found.read(cells, notes)
        if errors is not None:
            columns[f"star's {name} error"] = errors
    return columns


def _with_kept(
    added: dict[str, NDArray[Any]], table: Table, cells: dict[int, Cells], roles: ColumnRoles
) -> tuple[Table, dict[int, Cells], ColumnRoles]:
    """As if the table had these columns too, and the caller had asked to keep them."""
    positions: dict[ColumnKey, int] = {key: i for i, key in enumerate(added, len(table.fields))}
    return (
        replace(table, fields=[*table.fields, *map(Field, added)]),
        cells | {positions[key]: np.ma.MaskedArray(column) for key, column in added.items()},
        replace(roles, kept=roles.kept | positions),
    )


def _pop_measured(
    extra: dict[ColumnKey, NDArray[Any]], found: QuantityColumns, table: Table
) -> Measured:
    name, column = found.request.quantity.name, table.fields[found.value].name
    values = extra.pop(f"star's {name}")
    errors = extra.pop(f"star's {name} error", None)
    if np.isnan(values).all():
        raise InputValueError(f"no star with a v sin i has a {name} in column {column!r}")
    origins = tuple(table.fields[i].name for i in found.errors) or (column,)
    return Measured(values, errors, column, () if errors is None else origins)


def _selected_rows(cells: dict[int, Cells], roles: ColumnRoles) -> NDArray[np.intp]:
    selected = np.ones(len(cells[roles.value]), bool)
    for condition in roles.conditions:
        selected &= condition.holds(cells[condition.position])
    return np.flatnonzero(selected)
