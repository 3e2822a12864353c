"""The flags that say where a catalog has its periods or radii, and reading them."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from .._reading.meaning.quantities import Quantity
from .._reading.meaning.quantity_columns import Request
from .._reading.with_quantities import Measured, Reading, read_with_quantities
from .._util.errors import InputValueError
from .._util.types import Floats
from . import grouping, outputs, reading


def add_flags(parser: Any, *quantities: Quantity) -> None:
    for quantity in quantities:
        add = parser.add_argument_group(quantity.meaning).add_argument
        flag = f"--{quantity.name}"
        add(f"{flag}-column", metavar="COLUMN", help="by default found by its name")
        add(
            f"{flag}-error-column",
            action="append",
            metavar="COLUMN",
            help="as --error-column",
        )
        add(
            f"{flag}-error", metavar="SIZE", help=f"one for all stars, in {quantity.unit} or as 5%%"
        )
        add(f"{flag}-unit", metavar="UNIT", help=f"default: the file's, or else {quantity.unit}")


def read_stars(args: Namespace, quantities: Sequence[Quantity]) -> tuple[Reading, dict[str, Any]]:
    """The catalog, and its columns as the library's arguments, in days and solar radii."""
    options = reading.options_of(args)
    if args.vsini_error is not None:
        if args.error_column:
            raise InputValueError("give --vsini-error or --error-column, not both")
        options["error_column"] = False
    requests = [_request(args, quantity) for quantity in quantities]
    found = read_with_quantities(args.file, requests, keep_lower_limits=True, **options)
    given = grouping.sample_of(found.catalog)
    measured = {}
    for name, column in found.measured.items():
        if (size := getattr(args, f"{name}_error")) is not None:
            errors = _stated_errors(size, column.values, f"--{name}-error")
            column = column._replace(errors=errors, error_columns=(f"--{name}-error",))
        measured[name] = column
        given |= {name: column.values, f"{name}_errors": column.errors}
    if args.vsini_error is not None:
        given["errors"] = _stated_errors(args.vsini_error, given["vsini"], "--vsini-error")
    return found._replace(measured=measured), given


def _request(args: Namespace, quantity: Quantity) -> Request:
    name = quantity.name
    error_columns = getattr(args, f"{name}_error_column")
    if getattr(args, f"{name}_error") is not None:
        if error_columns:
            raise InputValueError(f"give --{name}-error or --{name}-error-column, not both")
        error_columns = []
    error_columns = [] if error_columns == ["none"] else error_columns
    column, unit = getattr(args, f"{name}_column"), getattr(args, f"{name}_unit")
    return Request(quantity, column, error_columns, unit)


def _stated_errors(text: str, values: Floats, flag: str) -> Floats:
    """Errors from a size such as 0.1 or 5%."""
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = -1
    if not 0 <= size < 1e8:
        raise InputValueError(f"{flag} takes a size such as 0.1 or 5%, not {text!r}")
    return abs(values) * size / 100 if text.endswith("%") else 0 * values + size


def lines(found: Reading) -> list[str]:
    return [_line(name, column) for name, column in found.measured.items()]


def _line(name: str, column: Measured) -> str:
    errors = " and ".join(column.error_columns)
    origin = f"errors from {errors}" if errors else "no errors"
    return f"{name.capitalize()}: {(column.values > 0).sum()}, from {column.column}, with {origin}"


def catalog_record(found: Reading, args: Namespace) -> dict[str, Any]:
    """As `outputs.catalog_record`, with the quantities among the columns that were used."""
    record = outputs.catalog_record(found.catalog, args)
    used = record["columns"]
    for name, column in found.measured.items():
        used[name] = column.column
        if errors := column.error_columns:
            used[f"{name}_errors"] = errors[0] if len(errors) == 1 else errors
    return record
