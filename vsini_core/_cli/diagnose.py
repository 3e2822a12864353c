"""The subcommand that tries cures, and its table, which others print when their check fails."""

from argparse import Namespace
from typing import Any

import numpy as np

from .. import plot
from .._api import diagnose as library
from .._api.diagnose import Diagnosis, passes
from .._likelihood.check import POOR_FIT
from .._likelihood.cures import MOST_STARS
from .._likelihood.fit_warnings import MISFIT
from .._results import drawing
from .._results.periods import Periods
from .._results.records import record_of
from .._results.result import Result
from .._util.messages import Option
from . import options, outputs, quantities, reading
from .summary import quantile_words, range_words, unit_words
from .terminal import as_flag, complain

_LEVELS = {"median": 0.5, "10%": 0.1}
# Fits disagree if either quantile differs by more than this factor. Each is about twice the error
# of that quantile for a thousand stars.
_DISAGREEING = {"median": 1.05, "10%": 1.15}
_MOST_DRAWN = 6


def diagnose(args: Namespace) -> None:
    (fitting,) = options.fit_options(args, "likelihood")
    outputs.check(args, args.file)
    found = reading.read_stars(args, args.file, keep_lower_limits=True)
    sample = quantities.sample_of(found)
    rows = library.diagnose(**sample, **fitting)
    for message in rows[0].result.warnings:
        if getattr(message, "kind", None) != MISFIT:
            complain("warning", message)
    outputs.deliver(
        args,
        {row.flaw: row.result for row in rows},
        lambda: _figure(rows, sample["vsini"], reading.title_of(args.file), args.speed_axis),
        [*lines_of(rows, rows[0].result), *quantities.source_lines(found)],
        lambda: {"diagnosis": records_of(rows), "catalog": quantities.catalog_record(found, args)},
    )


def if_failed(
    result: Result | Periods, sample: dict[str, Any], fitting: dict[str, Any]
) -> list[Diagnosis]:
    """No rows if the result passes its check, or fails only by its formula.

    Of a large catalog only a random part is fitted, so that the wait is short for any size.
    """
    if result.diagnostics.get("fit_pvalue", 1) >= POOR_FIT:
        return []
    if (size := len(sample["vsini"])) > MOST_STARS:
        part = np.random.default_rng(0).choice(size, MOST_STARS, replace=False)
        sample = {name: column[part] for name, column in sample.items()}
    spline = options.as_likelihood(fitting) | {"n_resamples": 0}
    rows = library.diagnose(**sample, **spline)
    return [] if passes(rows[0]) and result.method != "likelihood" else rows


def lines_of(rows: list[Diagnosis], whole: Result | Periods) -> list[str]:
    """`whole` is a fit of all the stars."""
    if not rows:
        return []
    width = max(len(row.flaw) for row in rows)
    headings = "".join(f"{name:>12}" for name in _LEVELS)
    lines = [
        f"The fit under each cure, with true speeds{unit_words(rows[0].result)}:",
        f"  {'flaw':<{width}}{'fit p':>9}{'':7}{headings}  flags",
    ]
    for row in rows:
        pvalue = row.result.diagnostics["fit_pvalue"]
        check = f"{pvalue:9.2g}" if pvalue > 1e-12 else f"{'<1e-12':>9}"
        check += " passes" if passes(row) else " fails "
        speeds = "".join(f"{quantile_words(row.result, q, 3):>12}" for q in _LEVELS.values())
        flags = " ".join(_flags(row))
        lines.append(f"  {row.flaw:<{width}}{check}{speeds}  {flags}".rstrip())
    if rows[0].result.n_stars == whole.n_stars:
        return [*lines, *_verdict(rows)]
    scope = f"These fits are of a random {rows[0].result.n_stars} stars"
    if passes(rows[0]):
        return [*lines, f"{scope}, too few to show the flaw. `vsini diagnose` fits all."]
    return [*lines, *_verdict(rows), f"{scope}. `vsini diagnose` fits all, and may reject more."]


def records_of(rows: list[Diagnosis]) -> list[dict[str, Any]]:
    return [
        {
            "flaw": row.flaw,
            "flags": _flags(row),
            "fit_pvalue": row.result.diagnostics["fit_pvalue"],
            "passes": passes(row),
            "q10": row.result.quantile(0.1),
            **record_of(row.result),
        }
        for row in rows
    ]


def _flags(row: Diagnosis) -> list[str]:
    """Those that a cure adds to the command, or changes."""
    flaws, method = row.flaw.split("+"), row.options["method"]
    added = []
    if "cut" in flaws:
        added.append(Option("selection", row.options["selection"]))
    if "floor" in flaws:
        added.append(Option("floor", method.floor))
    if "broadening" in flaws:
        width, scatter = row.options["broadening"], row.options.get("broadening_errors")
        added.append(Option("broadening", width))
        if scatter:
            added.append(Option("broadening_error", f"{scatter / width:.0%}"))
    if "error_scale" in flaws:
        added.append(Option("error_scale", "free"))
    return list(map(as_flag, added))


def _verdict(rows: list[Diagnosis]) -> list[str]:
    passing = list(filter(passes, rows))
    if passes(rows[0]):
        return ["The fit as asked passes, so the catalog calls for no cure."]
    if not passing:
        return ["No cure passes, alone or in a pair, so do not quote any of these fits."]
    if len(passing) == 1:
        lines = [
            "One cure passes. That is no proof of its flaw: look for it in the catalog's paper."
        ]
    elif _disagree(passing):
        lines = ["Several cures pass, and they disagree. Only the catalog's paper can choose."]
    else:
        lines = ["Several cures pass, and they agree on these two speeds."]
    if any("floor" in row.flaw for row in passing):
        lines.append("A floor nearly always passes, since it gives up all values below it.")
    cut = [row for row in passing if "cut" in row.flaw and range_words(row.result.diagnostics)]
    if cut:
        lines.append(f"With the cut, the speeds are{range_words(cut[0].result.diagnostics)[1:]}.")
    return lines


def _disagree(rows: list[Diagnosis]) -> bool:
    for name, level in _LEVELS.items():
        speeds = [row.result.quantile(level) for row in rows]
        if max(speeds) > _DISAGREEING[name] * min(speeds):
            return True
    return False


def _figure(rows: list[Diagnosis], vsini: Any, title: str, speed_axis: str) -> Any:
    """The densities, and the catalog beside the fit as asked and beside the best cure."""
    by_check = sorted(rows[1:], key=lambda row: -row.result.diagnostics["fit_pvalue"])
    shown = [rows[0], *(list(filter(passes, by_check)) or by_check[:1])][:_MOST_DRAWN]
    figure, (left, *others) = drawing.new_figure(1, 1 + len(shown[:2]), (14, 4.4), title)
    for row in shown:
        label = f"{row.flaw} ({'passes' if passes(row) else 'fails'})"
        plot.pdf(row.result, ax=left, label=label, band=False, speed_axis=speed_axis)
    for ax, row in zip(others, shown, strict=False):
        columns = outputs.drawn_columns(row.options)
        plot.projection(row.result, vsini, ax=ax, speed_axis=speed_axis, **columns)
        ax.set_title(" ".join(_flags(row)) or "As asked", fontsize="medium")
    return figure
