"""The subcommand that gives each star's inclination."""

from argparse import Namespace
from typing import Any

import numpy as np

from .. import plot
from .._api import inclinations as library
from .._axes.assumptions import stars_counted
from .._axes.results import Inclinations
from .._results import drawing
from .._results.writers import PlainTable
from .._util.errors import InputValueError
from .._util.messages import label_text
from . import options, outputs, reading, rotators

EXAMPLES = [
    "vsini inclinations rotators.csv --output inclinations.csv --plot inclinations.png",
    "vsini inclinations hosts.csv --period-column Prot --radius-error 4% --inclination fisher:5",
]
_MOST_LINES = 20
_UNITS = {"vsini": "km / s", "period": "d", "radius": "solRad", "velocity": "km / s"}
_UNITS |= dict.fromkeys(("inclination", "inclination_low", "inclination_high"), "deg")


def add_flags(parser: Any) -> None:
    add = rotators.add_flags(parser, "a row for each star").add_argument
    add(
        "--inclination",
        default="isotropic",
        metavar="LAW",
        help="the prior distribution of inclinations, in the same form as for deconvolve",
    )
    add("--workers", type=int, default=-1, metavar="N", help="the cores to use; default: all")


def inclinations(args: Namespace) -> None:
    prior = options.law(args.inclination)
    outputs.check(args, args.file)
    found, given = rotators.read(args)
    stars = library.inclinations(**given, inclination=prior, workers=args.workers)
    count = int(np.isfinite(stars.inclination).sum())
    if not count:
        raise InputValueError("no star has a v sin i, a period and a radius with their errors")

    columns = {name: given[name] for name in ("vsini", "period", "radius")}
    columns["velocity"] = stars.velocity
    for name in ("inclination", "cos_inclination"):
        low, high = getattr(stars, f"{name}_interval")
        columns |= {name: getattr(stars, name), f"{name}_low": low, f"{name}_high": high}
    columns["too_fast"] = stars.too_fast
    columns |= {
        name[:-1]: given[name] for name in ("upper_limits", "lower_limits") if name in given
    }
    summary = {"n_stars": count, "n_too_fast": int(stars.too_fast.sum())}
    table = PlainTable(
        rotators.star_columns(found, columns),
        _UNITS,
        summary | rotators.summary_of(stars, found, args),
    )
    names = table.columns.get("name", table.columns["row"])[found.listing.places]
    outputs.deliver_tables(
        args,
        {args.output: table},
        lambda: _figure(stars, names, reading.title_of(args.file)),
        [
            *_lines(stars, names, len(found.listing.rows)),
            *rotators.provenance_lines(list(stars.assumptions), found),
        ],
        lambda: {**table.summary, "stars": table.rows()},
    )


def _lines(stars: Inclinations, names: Any, rows: int) -> list[str]:
    known = np.flatnonzero(np.isfinite(stars.inclination))
    lines = [
        f"Inclinations of {stars_counted(len(known))} in {rows} rows, in degrees, with "
        f"{100 * stars.confidence_level:g}% intervals:"
    ]
    labels = [label_text(name)[:40] for name in names[known[:_MOST_LINES]]]
    for label, k in zip(labels, known, strict=False):
        low, high = (end[k] for end in stars.inclination_interval)
        lines.append(
            f"  {label:{max(map(len, labels))}}  {stars.inclination[k]:4.1f}  "
            f"({low:.1f} to {high:.1f}){'  too fast' * bool(stars.too_fast[k])}"
        )
    if len(known) > _MOST_LINES:
        lines.append(f"  and {len(known) - _MOST_LINES} more; use --output to write them all")
    if count := stars.too_fast.sum():
        lines.append(
            f"Too fast for their period and radius: {count} (their inclinations are not reliable)"
        )
    return lines


def _figure(stars: Inclinations, names: Any, title: str) -> Any:
    figure, (left, right) = drawing.new_figure(1, 2, (11, 4.6), title)
    plot.inclinations(stars, ax=left, labels=names)
    plot.equatorial_speeds(stars, ax=right)
    return figure
