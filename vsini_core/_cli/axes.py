"""The subcommand that fits a population's law of axes."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._api.fit_axes import FITTED_LAWS, fit_axes
from .._axes.families import CONCENTRATIONS, RADIUS_SCALE
from .._axes.results import AxisFit
from .._fitting.parameter import Parameter
from .._forward.axis_laws import law_to_dict
from .._results import drawing
from .._results.writers import PlainTable
from .._util.errors import InputValueError
from .._util.messages import pvalue_words
from . import options, outputs, reading, rotators

EXAMPLES = [
    "vsini axes hosts.csv --output axes.csv --plot axes.png",
    "vsini axes cluster.csv --law isotropic --radius-scale free --min-inclination 25",
    "vsini axes cluster.csv --law cone --selection 10: --outliers stars.csv",
]
_RANGES = {axis.name: axis for axis in (*CONCENTRATIONS.values(), RADIUS_SCALE)}


def add_flags(parser: Any) -> None:
    add = rotators.add_flags(parser, "the parameters").add_argument
    add(
        "--law",
        choices=FITTED_LAWS,
        default="fisher",
        help="the law of axes to fit; default: %(default)s",
    )
    add(
        "--mean-inclination",
        type=_number_or_free,
        metavar="ANGLE",
        help="the tilt of the mean axis, or free; default: 90 for fisher, free for cone",
    )
    add(
        "--radius-scale",
        type=_number_or_free,
        default=1.0,
        metavar="FACTOR",
        help="true over listed radii, or free; default: 1",
    )
    add(
        "--min-inclination",
        type=float,
        default=0.0,
        metavar="ANGLE",
        help="stars nearer to pole-on show no period, and are missing; default: 0",
    )
    add(
        "--selection", metavar="LOW:HIGH", help="the v sin i that the catalog admits, as 5: or 5:96"
    )
    add(
        "--outliers", type=Path, metavar="FILE", help="write each star's chance of being an outlier"
    )


def _number_or_free(text: str) -> float | str:
    return text if text == "free" else float(text)


# argparse prints the name of this function when it refuses a value.
_number_or_free.__name__ = "number or 'free'"


def axes(args: Namespace) -> None:
    selection = options.selection(args.selection)
    outputs.check(args, args.file)
    outputs.check(Namespace(**vars(args) | {"output": args.outliers}), args.file)
    if args.output and args.outliers and args.output.resolve() == args.outliers.resolve():
        raise InputValueError("--output and --outliers name the same file")
    found, given = rotators.read(args)
    passed_on = ("law", "mean_inclination", "radius_scale", "min_inclination")
    given |= {name: getattr(args, name) for name in passed_on} | {"selection": selection}
    fit = fit_axes(**given)

    summary = {
        "n_stars": fit.n_stars,
        "law": args.law,
        "inclination": law_to_dict(fit.law),
        "parameters": {name: item._asdict() for name, item in fit.parameters.items()},
        "isotropy_pvalue": fit.isotropy_pvalue,
        "isotropy_test_sees": fit._test_sees,
        "fit_pvalue": fit.fit_pvalue,
        "log_likelihood": fit.log_likelihood,
        "outlier_share": fit.outlier_share,
        **rotators.summary_of(fit, found, args),
    }
    per_star = rotators.star_columns(found, {"outlier_probability": fit.outlier_probability})
    outputs.deliver_tables(
        args,
        {
            args.output: _table(fit, summary),
            args.outliers: PlainTable(per_star, {}, summary),
        },
        lambda: _figure(fit, reading.title_of(args.file)),
        [*_lines(fit, args.law), *rotators.provenance_lines(_other_assumptions(fit), found)],
        lambda: summary,
    )


def _table(fit: AxisFit, summary: dict[str, Any]) -> PlainTable:
    """Return a row for each parameter, and rows without intervals for the other statistics."""
    rows = dict(fit.parameters)
    for name in ("isotropy_pvalue", "outlier_share", "fit_pvalue"):
        rows[name] = Parameter(summary[name], np.nan, np.nan)
    numbers = dict(zip(Parameter._fields, np.transpose(list(rows.values())), strict=True))
    return PlainTable({"parameter": np.array(list(rows)), **numbers}, {}, summary)


def _lines(fit: AxisFit, law: str) -> list[str]:
    likely = np.count_nonzero(fit.outlier_probability > 0.5)
    return [
        f"Axes of {fit.n_stars} stars: {law}, with {100 * fit.confidence_level:g}% intervals",
        *(f"  {name}: {_interval(name, item)}" for name, item in fit.parameters.items()),
        f"Test of isotropy: p = {fit.isotropy_pvalue:.2g}; it sees {fit._test_sees}",
        f"Check of the fit: {pvalue_words(fit.fit_pvalue)}",
        f"Outliers: {fit.outlier_share:.1%}; stars that are more likely one than not: {likely}",
    ]


def _other_assumptions(fit: AxisFit) -> list[str]:
    """Leave out what the test of isotropy sees, since that stands beside its p-value."""
    return [text for text in fit.assumptions if fit._test_sees not in text]


def _interval(name: str, parameter: Parameter) -> str:
    """Describe a parameter. An end of its interval at the end of its range is not a bound."""
    value, low, high = parameter
    if low == high:
        return f"{value:g} (fixed)"
    axis, best = _RANGES.get(name), float(f"{value:.4g}")
    if axis and low == axis.low and high == axis.high:
        return f"not constrained (best {best:g})"
    if axis and low == axis.low:
        return f"below {high:.4g} (best {best:g})"
    if axis and high == axis.high:
        return f"above {low:.4g} (best {best:g})"
    return f"{value:.4g} ({low:.4g} to {high:.4g})"


def _figure(fit: AxisFit, title: str) -> Any:
    has_profile = len(fit.profile) > 1
    figure, panels = drawing.new_figure(1, 1 + has_profile, (6 + 5 * has_profile, 4.4), title)
    plot.axis_fit(fit, ax=panels[0] if has_profile else panels)
    if has_profile:
        plot.axis_profile(fit, ax=panels[1])
    return figure
