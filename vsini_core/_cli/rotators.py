"""The flags, input and output that the subcommands for stars with periods and radii share."""

import textwrap
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fitting import defaults
from .._reading.meaning.assembly import Reading
from .._reading.text.quantities import PERIOD, RADIUS
from .._util.messages import joined
from . import measurement, options, outputs, quantities, reading
from .terminal import with_flags

_WIDTH = 100  # The assumptions are printed as one paragraph, with lines of this length.
_QUANTITIES = (PERIOD, RADIUS)


def add_flags(parser: Any, table: str) -> Any:
    """Add the shared flags, and return the group to which the subcommand adds its own."""
    reading.add_file(parser)
    outputs.add_flags(parser, table, speeds=False)
    reading.add_flags(parser, weights=False)
    quantities.add_flags(parser, *_QUANTITIES)
    measurement.add_flags(parser)
    group = parser.add_argument_group("model (angles in degrees)")
    add = group.add_argument
    add(
        "--differential-rotation",
        type=float,
        default=0.0,
        metavar="ALPHA",
        help="the fraction by which the poles rotate more slowly, such as 0.2; default: 0",
    )
    level = defaults.CONFIDENCE_LEVEL
    add(
        "--confidence-level",
        type=float,
        default=level,
        metavar="LEVEL",
        help=f"the level of the intervals; default: {level}",
    )
    return group


def read(args: Namespace) -> tuple[Reading, dict[str, Any]]:
    """Return the catalog, and the arguments that `inclinations` and `fit_axes` share."""
    (method,) = options.method_settings(args, "likelihood")
    found = reading.read_stars(args, args.file, _QUANTITIES, keep_lower_limits=True, listed=True)
    given = quantities.sample_of(found) | {"method": method}
    passed_on = ("differential_rotation", "confidence_level")
    return found, given | {name: getattr(args, name) for name in passed_on}


def star_columns(found: Reading, columns: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Return output columns that line up with the input's rows, led by the row number and name."""
    rows, names, places = found.listing
    listed = {"row": rows + 1} | ({} if names is None else {"name": names})
    for name, column in columns.items():
        listed[name] = np.full(len(rows), False if column.dtype == bool else np.nan)
        listed[name][places] = column
    return listed


def summary_of(result: Any, found: Reading, args: Namespace) -> dict[str, Any]:
    return {
        "confidence_level": result.confidence_level,
        "assumptions": list(result.assumptions),
        "warnings": list(result.warnings),
        "catalog": quantities.catalog_record(found, args),
    }


def provenance_lines(assumed: list[str], found: Reading) -> list[str]:
    """Say where the stars came from, and what was assumed."""
    return [
        *quantities.source_lines(found),
        *textwrap.wrap(
            f"Assumed: {with_flags(joined(' ', assumed))}",
            _WIDTH,
            subsequent_indent="  ",
            break_on_hyphens=False,
        ),
    ]
