"""The flags that say how to read a catalog, and the one way in which every command reads it."""

import os
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._reading.meaning.assembly import Measured, Reading
from .._reading.meaning.columns import Request
from .._reading.reader import read_quantities
from .._reading.text.quantities import BROADENING, COVARIATE, RELATIVE_TO, VSINI, Quantity
from .._util import checks
from .._util.errors import InputValueError
from .._util.messages import Option, label_text
from .._util.types import Floats
from . import progress, quantities
from .options import number_or_name
from .terminal import as_flag

# Each of these quantities is read only if the user has given the flag that names its column.
_ON_REQUEST = (COVARIATE, BROADENING, RELATIVE_TO)
_TABLE_OPTIONS = ("weight_column", "where", "unique", "table", "encoding", "readme")


def add_file(parser: Any) -> None:
    parser.add_argument("file", metavar="FILE", help="a table in any common format; - for stdin")


def add_flags(parser: Any, measurements: bool = True, weights: bool = True) -> None:
    add = parser.add_argument_group("reading (a column is a name, or a number from 1)").add_argument
    add("--column", metavar="COLUMN", help="v sin i; by default found by its name")
    if measurements:
        add(
            "--error-column",
            action="append",
            metavar="COLUMN",
            help="1-sigma errors; give it twice for upper and lower errors, or 'none' to use none",
        )
        add("--vsini-error", metavar="SIZE", help="one error for all stars, in km/s or as 10%%")
        add("--limit-column", metavar="COLUMN", help="upper-limit flags, or 'none' to use none")
    if measurements and weights:
        add("--weight-column", metavar="COLUMN", help="relative weights")
    add(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help="keep the rows that meet it, as 'Teff>6000', 'SpT==B2V|B3V' or 'flag_sp&4==0'",
    )
    add(
        "--unique", metavar="COLUMN", help="combine the rows that have the same name in this column"
    )
    add("--table", metavar="NAME", help="a table or sheet of the file, by name or number")
    add("--unit", help="the unit of the speeds, such as m/s")
    add("--encoding", help="the encoding of a text file; by default detected")
    add("--readme", metavar="FILE", help="the CDS ReadMe of a fixed-width file")
    if measurements:
        width = "a width for all stars, in km/s, that is added to v sin i in quadrature"
        quantities.add_flags(parser, BROADENING).add_argument(
            "--broadening", metavar="WIDTH", help=width
        )


def read_stars(
    args: Namespace,
    path: str,
    needed: Sequence[Quantity] = (),
    *,
    keep: Sequence[str] = (),
    keep_lower_limits: bool = False,
    listed: bool = False,
) -> Reading:
    """Read v sin i, the `needed` quantities, and any others whose columns the user has named."""
    flags = vars(args)
    named = [quantity for quantity in _ON_REQUEST if flags.get(quantity.options["column"].name)]
    progress.report("reading the catalog")
    found = read_quantities(
        path,
        [_request(flags, quantity) for quantity in (VSINI, *needed, *named)],
        keep=keep,
        keep_lower_limits=keep_lower_limits,
        listed=listed,
        **{name: flags.get(name) for name in _TABLE_OPTIONS},
    )
    progress.report("fitting")
    return _with_stated_errors(_with_stated_broadening(found, flags), flags)


def _request(flags: dict[str, Any], quantity: Quantity) -> Request:
    column, error_column, limit_column, unit = (
        flags.get(option.name) for option in quantity.options.values()
    )
    if flags.get(f"{quantity.prefix}_error") is not None:
        if error_column:
            other = as_flag(quantity.options["error_column"])
            raise InputValueError(f"give --{quantity.prefix}-error or {other}, not both")
        error_column = False
    if quantity is COVARIATE and "along_error" not in flags:  # A trend has no use for its errors.
        error_column = False
    return Request(
        quantity,
        column,
        False if error_column == ["none"] else error_column,
        False if limit_column == "none" else limit_column,
        unit,
    )


def _with_stated_broadening(found: Reading, flags: dict[str, Any]) -> Reading:
    text, has_column = flags.get("broadening"), "broadening" in found.measured
    if text is None:
        others = (flags.get(f"broadening_{kind}") for kind in ("error", "error_column", "unit"))
        if not has_column and any(others):
            raise InputValueError(
                "the other flags for a broadening need --broadening or --broadening-column"
            )
        return found
    if has_column or flags["broadening_error_column"] or flags["broadening_unit"]:
        raise InputValueError("--broadening is in km/s, and takes no column and no unit")
    width = checks.within(number_or_name(text), Option("broadening"), 0, 1e8)
    stated = Measured(
        np.full(len(found.catalog.vsini), width), None, f"--broadening {text}", (), ""
    )
    return found._replace(measured={**found.measured, "broadening": stated})


def _with_stated_errors(found: Reading, flags: dict[str, Any]) -> Reading:
    catalog, measured = found.catalog, dict(found.measured)
    if (size := flags.get("vsini_error")) is not None:
        errors = stated_errors(size, catalog.vsini, "--vsini-error")
        columns = {**catalog.columns, "errors": f"--vsini-error {size}"}
        catalog = replace(catalog, errors=errors, columns=columns)
    for name, column in found.measured.items():
        prefix = COVARIATE.prefix if name == COVARIATE.name else name
        if (size := flags.get(f"{prefix}_error")) is not None:
            errors = stated_errors(size, column.values, f"--{prefix}-error")
            origin = f"--{prefix}-error {size}"
            measured[name] = column._replace(errors=errors, error_columns=(origin,))
    return found._replace(catalog=catalog, measured=measured)


def stated_errors(text: str, values: Floats, flag: str) -> Floats:
    """Return each value's error from a size such as 0.1 or 5%, or NaN where there is no value."""
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = -1
    if not 0 <= size < 1e8:
        raise InputValueError(f"{flag} takes a size such as 0.1 or 5%, not {text!r}")
    if text.endswith("%"):
        return np.abs(values) * size / 100
    return np.where(np.isnan(values), np.nan, size)


def title_of(path: str) -> str:
    return "standard input" if path == "-" else label_text(os.path.basename(path))
