"""The subcommand that gives the distribution of periods."""

from argparse import Namespace
from typing import Any

from .._api.deconvolve_periods import fit_rates
from .._axes.rotators import SOLAR_SPEED
from .._fitting.diagnostics import fails_check
from .._reading.text.quantities import RADIUS
from .._results import drawing, period_figure
from .._results.periods import Periods, periods_of
from .._results.records import record_of
from .._results.result import Result
from .._sample.columns import StarColumns, Stars
from . import diagnose, options, outputs, quantities, reading
from .summary import behind_limits, level_words, method_lines, quantile_lines
from .terminal import complain


def periods(args: Namespace) -> None:
    (fitting,) = options.fit_options(args, "likelihood")
    outputs.check(args, args.file)
    found = reading.read_stars(args, args.file, [RADIUS], keep_lower_limits=True)
    sample = quantities.sample_of(found)
    radius, radius_errors = sample.pop("radius"), sample.pop("radius_errors", None)
    columns = {name: column for name, column in sample.items() if name != "vsini"}
    rates = fit_rates(sample["vsini"], radius, radius_errors, columns | fitting)
    result = periods_of(rates)
    for message in result.warnings:
        complain("warning", message)
    cures = diagnose.if_failed(result, sample, fitting)
    stars = StarColumns(**sample, relative_to=SOLAR_SPEED * radius).read()
    peak = float(result.period[result.pdf.argmax()])
    outputs.deliver(
        args,
        result,
        lambda: _figure(result, rates, stars, reading.title_of(args.file)),
        [
            f"Rotation period in days{level_words(result)}:",
            *quantile_lines(result, digits=3),
            *_peak_lines(result, peak),
            *method_lines(result, with_stars=True),
            "Assumed: the distribution of periods is the same at every radius",
            *quantities.source_lines(found),
            *diagnose.lines_of(cures, result),
        ],
        lambda: {
            **record_of(result),
            "peak": peak,
            "catalog": quantities.catalog_record(found, args),
            "diagnosis": diagnose.records_of(cures),
        },
    )


def _peak_lines(result: Periods, peak: float) -> list[str]:
    if fails_check(result):
        return []
    words = behind_limits(result, peak, peak, peak) or f"{peak:.3g}"
    return [f"  {'peak, per dex':<16}{words:>8}"]


def _figure(result: Periods, rates: Result, stars: Stars, title: str) -> Any:
    figure, (left, right) = drawing.new_figure(1, 2, (11, 4.2), title)
    period_figure.periods(result, ax=left)
    period_figure.projection(rates, stars, right)
    return figure
