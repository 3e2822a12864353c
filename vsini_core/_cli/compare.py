"""The subcommand that compares two samples or two methods."""

import os
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from .._api.compare_samples import OFFSET, SHARED_STARS, Comparison, compared
from .._api.methods import METHODS
from .._api.qq_and_permutation import permutation_test
from .._measurement.selection import admitted_range
from .._reading.meaning.assembly import Reading
from .._results.records import record_of
from .._sample.columns import COVARIATE_COLUMNS, Stars, split_columns
from .._sample.sample import outside_range
from .._util.errors import InputValueError, VsiniError
from .._util.messages import Option, label_text, pvalue_words
from . import diagnose, measurement, options, outputs, progress, quantities, reading
from .deconvolve import fit
from .summary import result_lines
from .terminal import as_flag, complain, with_flags

# These flags, and those of the measurement, have a twin --second-FLAG for the second sample.
_TWINS = (
    "selection",
    "vsini-error",
    "broadening",
    "broadening-column",
    "broadening-error",
    "along-error",
)


class _Input(NamedTuple):
    """One side of the comparison."""

    args: Namespace  # These are the flags as they hold for this side.
    fitting: dict[str, Any]
    # These are the same options with the method "likelihood", which the test always uses.
    likelihood: dict[str, Any]
    found: Reading


def add_flags(parser: Any) -> None:
    parser.add_argument("file", metavar="FILE", help="the first table")
    parser.add_argument(
        "second_file", nargs="?", metavar="SECOND", help="the second table; default: the first"
    )
    parser.add_argument(
        "--along", metavar="COLUMN", help="compare only stars that are alike in it, such as Teff"
    )
    parser.add_argument(
        "--along-error",
        metavar="SIZE",
        help="one error of that column for all stars, as 100 or 2%%",
    )
    parser.add_argument(
        "--along-error-column",
        action="append",
        metavar="COLUMN",
        help="its errors; by default found by their name; 'none' uses none",
    )
    add = parser.add_argument_group("where the second differs from the first").add_argument
    add("--second-method", choices=METHODS, help="in place of --method")
    add("--second-column", metavar="COLUMN", help="in place of --column; finds its own errors")
    add("--second-where", action="append", metavar="CONDITION", help="in place of every --where")
    add("--second-along", metavar="COLUMN", help="in place of --along")
    add(
        "--second-along-error-column",
        action="append",
        metavar="COLUMN",
        help="in place of --along-error-column",
    )
    for flag in _TWINS:
        add(f"--second-{flag}", metavar="VALUE", help=f"in place of --{flag}")
    for flag, settings in measurement.FLAGS.items():
        add(f"--second-{flag}", **settings | {"metavar": "VALUE", "help": f"in place of --{flag}"})


def compare(args: Namespace) -> None:
    sides = args, _second_args(args)
    # Two columns of the same rows are the same stars, which no test can take as independent.
    are_other_stars = bool(args.second_file or args.second_where)
    inputs = _read(sides, are_other_stars)
    labels = _labels(
        [os.path.basename(side.file) for side in sides],
        [str(each.found.catalog.columns["vsini"]) for each in inputs],
        [" and ".join(side.where) or "all" for side in sides],
        [side.method for side in sides],
    )
    results, records, lines = {}, {}, []
    for name, label, each in zip(("first", "second"), labels, inputs, strict=True):
        sample = _fitted_stars(each, label)
        with _naming_second_flags(args) if name == "second" else nullcontext():
            results[label] = result = fit(sample, each.fitting, label)
        cures = diagnose.if_failed(result, sample, each.fitting)
        lines += [
            f"== {label}",
            *result_lines(result, each.found),
            *diagnose.lines_of(cures, result),
        ]
        records[name] = record_of(result) | {"label": label}
        records[name]["catalog"] = quantities.catalog_record(each.found, args)

    first, second = results.values()
    speeds = np.concatenate([first.velocity, second.velocity])
    gap = float(np.abs(first.fraction_above(speeds) - second.fraction_above(speeds)).max())
    document = {"cdf_distance": gap, **records}
    lines.append(f"Largest gap between the CDFs of true speed: {gap:.3f}")
    if are_other_stars and (shared := _count_shared_rows(*inputs)):
        lines.append(f"No test was made, because {shared} rows of the table are in both samples.")
        lines.append("Give --where and --second-where conditions that exclude each other.")
        document["n_shared"] = shared
    elif are_other_stars:
        test_lines, test_records = _tests(inputs, said={*first.warnings, *second.warnings})
        lines += test_lines
        document |= test_records
    outputs.deliver(
        args,
        results,
        lambda: outputs.comparison_figure(results, args.speed_axis),
        lines,
        lambda: document,
    )


def _second_args(args: Namespace) -> Namespace:
    """Return the flags with each --second-FLAG in the place of its twin."""
    flags = vars(args)
    changes = {
        name.removeprefix("second_"): value
        for name, value in flags.items()
        if name.startswith("second_") and value is not None
    }
    if not changes or changes == {"method": args.method}:
        raise InputValueError(
            "give a second file, --second-method, --second-column or --second-where"
        )
    if "column" in changes:  # The errors and limits that were named belong to the first column.
        changes |= {"error_column": None, "limit_column": None}
    if "vsini_error" in changes:
        changes["error_column"] = None
    if changes.keys() & {"broadening", "broadening_column"}:
        stated = [name for name in flags if name.startswith("broadening")]
        changes = dict.fromkeys(set(stated) - {"broadening_scale"}) | changes
    if changes.keys() & {"along", "along_error"}:
        changes.setdefault("along_error_column", None)
    if changes.get("along_error_column"):
        changes.setdefault("along_error", None)
    return Namespace(**flags | changes)


@contextmanager
def _naming_second_flags(args: Namespace) -> Iterator[None]:
    """Let an error about the second sample name the --second- flags that the user gave.

    The first sample has passed the same steps by then, so one of those flags is the cause.
    """
    given = [name for name, value in vars(args).items() if value is not None]
    flags = [as_flag(Option(name)) for name in given if re.match("second_(?!file)", name)]
    try:
        yield
    except VsiniError as error:
        text = with_flags(error)
        for flag in flags:
            text = re.sub(flag.replace("second-", "") + r"(?![\w-])", flag, text)
        if flags and not any(flag in text for flag in flags):
            text = f"with {' and '.join(flags)}: {text}"
        raise InputValueError(text) from None


def _count_shared_rows(first: _Input, second: _Input) -> int:
    """Count the rows that both samples take from one table."""
    if "-" in (first.args.file, second.args.file):
        return 0
    paths = (os.path.expanduser(each.args.file) for each in (first, second))
    if not os.path.samefile(*paths) or len(first.found.is_used) != len(second.found.is_used):
        return 0
    return int(np.count_nonzero(first.found.is_used & second.found.is_used))


def _read(sides: tuple[Namespace, Namespace], are_other_stars: bool) -> list[_Input]:
    args, second = sides
    if (args.along or second.along) and not (args.along and are_other_stars):
        raise InputValueError("--along compares two samples, and --second-along needs it")
    if not args.along and any(side.along_error or side.along_error_column for side in sides):
        raise InputValueError("the flags for the errors of a covariate need --along")
    methods = [args.method, second.method, *(["likelihood"] if are_other_stars else [])]
    fittings = [options.fit_options(args, *methods)]
    with _naming_second_flags(args):
        fittings.append(options.fit_options(second, *methods))
    outputs.check(args, args.file, second.file)

    keep = are_other_stars or options.can_use_lower_limits(*methods)
    found = [reading.read_stars(args, args.file, keep_lower_limits=keep)]
    if vars(second) | {"method": args.method} == vars(args) and not args.second_file:
        found.append(found[0])
    elif args.file == second.file == "-":
        raise InputValueError("standard input can be read once only; give a file")
    else:
        with _naming_second_flags(args):
            found.append(reading.read_stars(second, second.file, keep_lower_limits=keep))
    return [_Input(sides[k], fittings[k][k], fittings[k][-1], found[k]) for k in range(2)]


def _fitted_stars(each: _Input, label: str) -> dict[str, Any]:
    """Return the stars for the curve, whose method may not take lower limits or a covariate."""
    rows: Any = slice(None)
    limits = each.found.catalog.lower_limits
    if limits is not None and limits.any() and not options.can_use_lower_limits(each.args.method):
        complain("note", f"{limits.sum()} lower limits are left out of the curve", about=label)
        rows = ~limits
    sample = quantities.sample_of(each.found, rows)
    return split_columns(sample, COVARIATE_COLUMNS)[1]


def _tests(inputs: list[_Input], said: set[str]) -> tuple[list[str], dict[str, Any]]:
    samples = [
        quantities.sample_of(each.found)
        | {name: each.likelihood[name] for name in ("method", "selection")}
        for each in inputs
    ]
    shared = {name: inputs[0].likelihood[name] for name in ("inclination", "confidence_level")}
    progress.report("comparing the samples")
    test, are_alike, offset = compared(samples[0], samples[1], shared)
    for message in test.warnings:
        is_in_summary = getattr(message, "kind", None) == OFFSET
        if getattr(message, "values", {}).get("message") not in said and not is_in_summary:
            complain("warning", message)
    if SHARED_STARS in test.warnings:
        return ["No test was made, because some stars seem to be in both samples."], {
            "shares_stars": True
        }

    admitted = []
    for sample in samples:
        low, high = admitted_range(sample["selection"]) or (-np.inf, np.inf)
        admitted.append(sample["vsini"][~outside_range(Stars(sample["vsini"]), low, high)])
    args = inputs[0].args
    permuted = permutation_test(*admitted, rng=args.seed)
    lines = _test_lines(test, args)
    if offset:
        effect = OFFSET.format(**offset._asdict()).replace("the covariate", label_text(args.along))
        lines.insert(-1, f"A{effect[1:]}.")
    if are_alike:
        lines.append(f"Permutation test of the values as listed: p = {permuted.pvalue:.3g}")
    record = test._asdict() | {"speed_ratio": test.speed_ratio._asdict(), "along": args.along}
    record["covariate_offset"] = offset and offset._asdict()
    return lines, {
        "comparison": record,
        "permutation_test": permuted._asdict(),
        "measured_alike": are_alike,
    }


def _test_lines(test: Comparison, args: Namespace) -> list[str]:
    among = f", among stars of like {label_text(args.along)}" if args.along else ""
    ratio, low, high = test.speed_ratio
    return [
        f"Test of one distribution of true speed{among}: {pvalue_words(test.pvalue)}",
        f"Speeds of the second over the first: {ratio:.3f} ({low:.3f} to {high:.3f} at "
        f"{100 * args.confidence_level:g}%)",
        "Assumed: no star is in both samples, and they share one law of axes",
    ]


def _labels(*traits: list[str]) -> list[str]:
    """Name each side by the traits in which the two differ."""
    differing = [pair for pair in traits if pair[0] != pair[1]] or [["first", "second"]]
    return [", ".join(names) for names in zip(*differing, strict=True)]
