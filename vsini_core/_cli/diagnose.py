"""The subcommand that tries cures, and its table, which others print when their check fails."""

import textwrap
from argparse import Namespace
from typing import Any

import numpy as np

from .. import plot
from .._api import diagnose as library
from .._api.diagnose import Diagnosis, passes
from .._fitting.diagnostics import (
    fails_check,
    fit_pvalue,
)
from .._likelihood.cures import MOST_STARS
from .._likelihood.fit_warnings import MISFIT
from .._results import drawing
from .._results.periods import Periods
from .._results.records import record_of
from .._results.result import Result
from .._util.messages import Option
from . import options, outputs, progress, quantities, reading
from .summary import quantile_bound, quantile_words, range_words, unit_words
from .terminal import as_flag, complain

_LEVELS = {"median": 0.5, "10%": 0.1, "90%": 0.9}
# Fits agree on a quantile if they differ by under this factor. Each factor is about twice the error
# of that quantile for a thousand stars.
_AGREEING = {"median": 1.05, "10%": 1.15, "90%": 1.07}
_MOST_DRAWN = 6


def diagnose(args: Namespace) -> None:
    (fitting,) = options.fit_options(args, "likelihood")
    outputs.check(args, args.file)
    found = reading.read_stars(args, args.file, keep_lower_limits=True)
    sample = quantities.sample_of(found)
    progress.report("trying the cures")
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
    """Try the cures, unless the result passes its check or fails only by its formula.

    Only a random part of a large catalog is fitted, so that the wait is short for any size.
    """
    if not fails_check(result):
        return []
    if (size := len(sample["vsini"])) > MOST_STARS:
        part = np.random.default_rng(0).choice(size, MOST_STARS, replace=False)
        sample = {name: column[part] for name, column in sample.items()}
    spline: dict[str, Any] = options.as_likelihood(fitting) | {"n_resamples": 0}
    progress.report("the fit fails its check; trying the cures")
    rows = library.diagnose(**sample, **spline)
    return [] if passes(rows[0]) and result.method != "likelihood" else rows


def lines_of(rows: list[Diagnosis], whole: Result | Periods) -> list[str]:
    """Return the table of cures and its verdict. `whole` is the fit of all the stars."""
    if not rows:
        return []
    width = max(len(row.flaw) for row in rows)
    headings = "".join(f"{name:>12}" for name in _LEVELS)
    lines = [
        f"The fit under each cure, with true speeds{unit_words(rows[0].result)}:",
        f"  {'flaw':<{width}}{'fit p':>9}{'':7}{headings}  flags",
    ]
    for row in rows:
        pvalue = fit_pvalue(row.result)
        check = f"{pvalue:9.2g}" if pvalue > 1e-12 else f"{'<1e-12':>9}"
        check += " passes" if passes(row) else " fails "
        speeds = "".join(f"{quantile_words(row.result, q, 3):>12}" for q in _LEVELS.values())
        flags = " ".join(_flags(row))
        lines.append(f"  {row.flaw:<{width}}{check}{speeds}  {flags}".rstrip())
    if isinstance(whole, Periods) and passes(rows[0]):
        return [
            *lines,
            "The fit of speeds alone passes, so the flaw is slight or lies in the radii.",
        ]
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
            "fit_pvalue": fit_pvalue(row.result),
            "passes": passes(row),
            "q10": row.result.quantile(0.1),
            "q90": row.result.quantile(0.9),
            **record_of(row.result),
        }
        for row in rows
    ]


def _flags(row: Diagnosis) -> list[str]:
    """Return the flags that a cure adds to the command, or changes."""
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
        added.append(Option("broadening_scale", "free"))
    if "error_scale" in flaws or ("broadening" in flaws and row.result.diagnostics["common_error"]):
        added.append(Option("error_scale", "free"))
    return list(map(as_flag, added))


def _verdict(rows: list[Diagnosis]) -> list[str]:
    """Say which numbers stand, and what the cures that pass assume."""
    if passes(rows[0]):
        return ["The fit as asked passes, so the catalog calls for no cure."]
    passing = list(filter(passes, rows))
    if not passing:
        lines = [
            "No cure passes, alone or in a pair, so the flaw is unknown. Among all these fits:"
        ]
    elif len(passing) == 1:
        lines = [
            "One cure passes. That is no proof of its flaw: look for it in the catalog's paper."
        ]
    else:
        lines = ["Several cures pass. Where they disagree, only the catalog's paper can choose."]
    lines += [f"  {name + ':':<8}{_standing(name, passing or rows, rows[0])}" for name in _LEVELS]
    if any("floor" in row.flaw for row in passing):
        lines.append("A floor nearly always passes. It assumes that every value above it is right,")
        lines.append("so its speeds are too high if a broadening is hidden in them.")
    if cut := [row for row in passing if "cut" in row.flaw and range_words(row.result)]:
        lines.append(f"With the cut, the speeds are{range_words(cut[0].result)[1:]}.")
    return lines


def _standing(name: str, rows: list[Diagnosis], as_asked: Diagnosis) -> str:
    """Say whether some fits agree on a quantile, and whether the fit as asked agrees with them."""
    level = _LEVELS[name]
    bounds = [quantile_bound(row.result, level) for row in rows]
    speeds = [
        row.result.quantile(level) for row, bound in zip(rows, bounds, strict=True) if not bound
    ]
    if not speeds:
        return f"{bounds[0]}, behind limits"
    low, high = min(speeds), max(speeds)
    words = f"{low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"{low:.3g} to {high:.3g}"
    if any(bounds):
        words += ", or behind limits"
    if high > _AGREEING[name] * low:
        return f"{words}; they disagree"
    if len(speeds) > 1:
        words += "; they agree"
    if as_asked.flaw in (row.flaw for row in rows) or quantile_bound(as_asked.result, level):
        return words
    asked = as_asked.result.quantile(level)
    if max(high, asked) > _AGREEING[name] * min(low, asked):
        return f"{words}; the fit as asked has {asked:.3g}, which does not stand"
    return f"{words}; the {asked:.3g} of the fit as asked stands"


def _figure(rows: list[Diagnosis], vsini: Any, title: str, speed_axis: str) -> Any:
    """Draw the densities, and the catalog beside the fit as asked and beside the best cure."""
    by_check = sorted(rows[1:], key=lambda row: -fit_pvalue(row.result))
    shown = [rows[0], *(list(filter(passes, by_check)) or by_check[:1])][:_MOST_DRAWN]
    figure, (left, *others) = drawing.new_figure(1, 1 + len(shown[:2]), (14, 4.4), title)
    for row in shown:
        name = "As asked" if row.flaw == "none" else row.flaw
        label = f"{name} (passes)" if passes(row) else name
        plot.pdf(row.result, ax=left, label=label, band=False, speed_axis=speed_axis)
    for ax, row in zip(others, shown, strict=False):
        columns = outputs.drawn_columns(row.options)
        plot.projection(row.result, vsini, ax=ax, speed_axis=speed_axis, **columns)
        ax.set_title(
            textwrap.fill(" ".join(_flags(row)), 50, break_on_hyphens=False) or "As asked",
            fontsize="medium",
        )
    return figure
