"""The flags, arguments and summaries for a catalog's quantities other than v sin i."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from .._reading import Caution
from .._reading.meaning.assembly import Measured, Reading
from .._reading.text.quantities import Quantity
from .._sample.columns import CATALOG_COLUMNS
from .._util.messages import label_text, worded
from .terminal import as_flag, complain, with_flags

_COLUMN_HELP = {
    "period": "each star's period; by default found by its name",
    "radius": "each star's radius; by default found by its name",
    "broadening": "each star's line broadening from causes other than rotation",
    "relative_to": "fit v divided by this speed of each star, such as its critical speed",
}


def add_flags(parser: Any, *quantities: Quantity) -> Any:
    """Add a group of flags for each quantity, and return the last group."""
    for quantity in quantities:
        group = parser.add_argument_group(quantity.meaning)
        add = group.add_argument
        column, errors, unit = (
            as_flag(quantity.options[kind]) for kind in ("column", "error_column", "unit")
        )
        add(column, metavar="COLUMN", help=_COLUMN_HELP[quantity.name])
        if quantity.has_errors:
            add(errors, action="append", metavar="COLUMN", help="its errors, like --error-column")
            size = f"one error for all stars, in {quantity.unit} or as 5%%"
            add(f"--{quantity.name}-error", metavar="SIZE", help=size)
        add(unit, metavar="UNIT", help=f"its unit; default: the file's, or else {quantity.unit}")
    return group


def sample_of(found: Reading, rows: Any = slice(None)) -> dict[str, Any]:
    """Return all that was read for these rows, as keyword arguments of the library's functions."""
    columns = {name: getattr(found.catalog, name) for name in ("vsini", *CATALOG_COLUMNS)}
    sample = {name: column[rows] for name, column in columns.items() if column is not None}
    for name in ("upper_limits", "lower_limits"):
        # A column with no limits is dropped, since a KDE method would warn about it.
        if name in sample and not sample[name].any():
            del sample[name]
    for name, column in found.measured.items():
        sample[name] = column.values[rows]
        if column.errors is not None:
            sample[f"{name}_errors"] = column.errors[rows]
    return sample


def source_lines(found: Reading) -> list[str]:
    """Return lines that say which columns were read, followed by the reader's notes."""
    # A caution was printed as a warning already.
    notes = tuple(note for note in found.catalog.notes if not isinstance(note, Caution))
    description = with_flags(replace(found.catalog, notes=notes).describe())
    described = map(label_text, description.split("\n"))
    return sorted([*described, *_lines(found)], key=lambda line: line.startswith("Note: "))


def _lines(found: Reading) -> list[str]:
    return [_line(name, column) for name, column in found.measured.items()]


def _line(name: str, column: Measured) -> str:
    count = np.count_nonzero(~np.isnan(column.values))
    unit = f", in {column.unit}" if column.unit else ""
    errors = " and ".join(column.error_columns)
    origin = f"errors from {errors}" if errors else "no errors"
    title = name.replace("_", " ").capitalize()
    line = f"{title}: {count}, from {column.column}{unit}"
    is_plain = name in ("covariate", "relative_to") and not errors
    return line if is_plain else f"{line}, with {origin}"


def catalog_record(found: Reading, args: Namespace) -> dict[str, Any]:
    """Return a record of how the catalog was read, for the JSON summary.

    With --json, the reader's notes are also printed to standard error, since no text summary is.
    """
    catalog = found.catalog
    if args.json:
        for note in catalog.notes:
            if not isinstance(note, Caution):  # A `Caution` has already been given as a warning.
                complain("note", note)
    used: dict[str, Any] = dict(catalog.columns)
    for name, column in found.measured.items():
        used[name], used[f"{name}_unit"] = column.column, column.unit
        if errors := column.error_columns:
            used[f"{name}_errors"] = errors[0] if len(errors) == 1 else errors
    limits = catalog.upper_limits
    return {
        "columns": used,
        "n_upper_limits": 0 if limits is None else int(limits.sum()),
        "left_out": dict(catalog.left_out),
        "notes": [worded(note, as_flag) for note in catalog.notes],
    }
