"""What the command writes to the terminal."""

import importlib.util
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .._extras import require
from .._many import Failure
from .._records import label_text
from .._result import Band, Result
from .._rounding import describe

# The library's messages name options as Python spells them.
_AS_FLAGS = (
    (r'method="(\w+)"', r"--method \1"),
    (r"overwrite=True", "--overwrite"),
    (r"(--[\w-]+) \(\w+=\)", r"\1"),
    (r"(?<![\w'/])v_max\b", "--v-max"),
    (r"(?<![\w'/])n_resamples\b", "--n-resamples"),
    (r"(?<![\w'/])confidence_level\b", "--confidence-level"),
)


def _with_flags(text: str) -> str:
    for pattern, flag in _AS_FLAGS:
        text = re.sub(pattern, flag, text)
    return text


def say(*lines: str) -> None:
    text = "".join(f"{line}\n" for line in lines)
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def complain(level: str, message: object) -> None:
    line = label_text(" ".join(str(message).split()))
    sys.stderr.write(f"vsini: {level}: {_with_flags(line)}\n")


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[int], object] | None]:
    if not (sys.stderr.isatty() and importlib.util.find_spec("tqdm")):
        yield None
        return
    with require("tqdm", "a progress bar").tqdm(total=total, unit=f" {unit}", leave=False) as bar:
        yield bar.update


def catalog_lines(description: str) -> list[str]:
    return [label_text(line) for line in _with_flags(description).splitlines()]


def result_lines(result: Result) -> list[str]:
    details = [f"{result.n_stars} stars", f"{result.inclination!r} axes".replace("()", "")]
    if result.bandwidth is not None:
        details.append(f"bandwidth {result.bandwidth:.3g} km/s")
    if result.method == "likelihood":
        details.append(f"fit p = {result.diagnostics['fit_pvalue']:.2g}")
    elif result.regularization is not None:
        name = "iterations" if result.method == "lucy" else "lambda"
        details.append(f"{name} {result.regularization:.3g}")
    lines = [f"Method: {result.method} ({', '.join(details)})"]
    if "rounding" in result.diagnostics:
        lines.append(f"Rounding assumed: {describe(result.diagnostics['rounding'])}")

    def speed(name: str, value: float, interval: Band | None) -> str:
        text = f"  {name:<16}{value:8.4g} km/s"
        if interval is None:
            return text
        level = 100 * result.settings["confidence_level"]
        return f"{text}  ({level:g}%: {interval.low:.4g} to {interval.high:.4g})"

    banded = result.pdf_band is not None
    lines.append("True rotation speed:")
    lines.append(speed("mean", result.mean(), result.mean_interval() if banded else None))
    for name, level in (("median", 0.5), ("10th percentile", 0.1), ("90th percentile", 0.9)):
        interval = result.quantile_interval(level) if banded else None
        lines.append(speed(name, result.quantile(level), interval))
    return [*lines, speed("std", result.std(), None)]


def group_lines(outcomes: dict[Any, Result | Failure]) -> list[str]:
    labels = [label_text(label) for label in outcomes]
    width = min(max(map(len, ["group", *labels])), 60)
    headings = " ".join(f"{name:>8}" for name in ("stars", "mean", "median", "std"))
    lines = [f"{'group':<{width}} {headings}  interval of the mean"]
    for label, item in zip(labels, outcomes.values(), strict=True):
        if isinstance(item, Failure):
            lines.append(f"{label:<{width}} not fitted: {_with_flags(item.reason)}")
        else:
            speeds = " ".join(f"{x:8.4g}" for x in (item.mean(), item.quantile(0.5), item.std()))
            interval = "{:.4g} to {:.4g}".format(*item.mean_interval()) if item.pdf_band else "-"
            mark = " *" if item.warnings else ""
            lines.append(f"{label:<{width}} {item.n_stars:8d} {speeds}  {interval}{mark}")
    warned = any(isinstance(item, Result) and item.warnings for item in outcomes.values())
    return [*lines, "Speeds are in km/s." + " * has warnings, which --json lists." * warned]
