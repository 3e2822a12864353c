"""The outputs of a command: its table, its figure and its summary."""

import json
import os
from argparse import Namespace
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from .. import plot
from .._results import drawing
from .._results.bundle import Bundle
from .._results.result import Result
from .._results.writers import Writable, writer_for
from .._sample.columns import OPTIONAL_COLUMNS
from .._util.errors import InputValueError
from .._util.files import check_writable, write_files
from . import progress
from .terminal import say


def add_flags(parser: Any, table: str = "a table", speeds: bool = True) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--output", type=Path, metavar="FILE", help=f"write {table}: .ecsv, .fits, .csv or .json")
    add("--plot", type=Path, metavar="FILE", help="write a figure: .png, .pdf or .svg")
    if speeds:
        axes = drawing.SPEED_AXES
        add(
            "--speed-axis",
            choices=axes,
            default="auto",
            help="the figure's scale; default: log for a long tail",
        )
    add("--json", action="store_true", help="print the summary as one JSON object")
    add("--overwrite", action="store_true", help="replace existing files")


def check(args: Namespace, *inputs: str) -> None:
    """Check the output paths before the work starts, so that a bad path wastes no time."""
    for path, check_format in ((args.output, writer_for), (args.plot, drawing.figure_format)):
        if path is not None:
            check_format(path)
            existing = filter(os.path.exists, inputs)
            if path.exists() and any(map(path.samefile, existing)):
                raise InputValueError(f"{path} is the input; write to another file")
            check_writable(path, args.overwrite)


def deliver(
    args: Namespace,
    results: Any,
    draw: Callable[[], Any],
    lines: list[str],
    document: Callable[[], dict[str, Any]],
) -> None:
    deliver_tables(args, {args.output: Bundle.of(results)}, draw, lines, document)


def deliver_tables(
    args: Namespace,
    tables: Mapping[Path | None, Writable],
    draw: Callable[[], Any],
    lines: list[str],
    document: Callable[[], dict[str, Any]],
) -> None:
    """Write the tables and the figure, and print the summary. A table with no path is skipped."""
    progress.report("writing the output")
    writers: dict[Path, Any] = {
        path: partial(writer_for(path), table) for path, table in tables.items() if path
    }
    if args.plot:
        writers[args.plot] = drawing.figure_writer(draw(), args.plot)
    write_files(writers, args.overwrite)
    if args.json:
        say(json.dumps(document(), allow_nan=False))
    else:
        say(*lines, *(f"Wrote {path}" for path in writers))


def drawn_columns(sample: Mapping[str, Any]) -> dict[str, Any]:
    return {name: sample.get(name) for name in OPTIONAL_COLUMNS}


def result_figure(result: Result, sample: dict[str, Any], title: str, speed_axis: str) -> Any:
    figure, (left, right) = drawing.new_figure(1, 2, (11, 4.2), title)
    plot.pdf(result, ax=left, speed_axis=speed_axis)
    plot.projection(
        result, sample["vsini"], ax=right, speed_axis=speed_axis, **drawn_columns(sample)
    )
    return figure


def groups_figure(results: dict[Any, Any], title: str, speed_axis: str) -> Any:
    rows = sum(map(bool, results.values()))
    figure, ax = drawing.new_figure(1, 1, (8, min(max(0.2 * rows, 5), 30)), title)
    plot.groups(results, ax=ax, speed_axis=speed_axis)
    return figure


def comparison_figure(results: dict[str, Result], speed_axis: str) -> Any:
    figure, (left, middle, right) = drawing.new_figure(1, 3, (14, 4.4), "")
    for label, result in results.items():
        plot.pdf(result, ax=left, label=label, speed_axis=speed_axis)
        plot.cdf(result, ax=middle, label=label, speed_axis=speed_axis)
    first, second = results
    plot.qq(results[first], results[second], labels=(first, second), ax=right)
    return figure
