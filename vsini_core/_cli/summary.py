"""The lines that describe a catalog and its results."""

from collections.abc import Mapping
from typing import Any

from .._api.methods import method_named
from .._fitting.diagnostics import (
    Diagnosed,
    constrained_range,
    fails_check,
    fit_pvalue,
    selected_range,
)
from .._measurement import heaps, rounding
from .._reading.meaning.assembly import Reading
from .._results.failure import Failure
from .._results.periods import Periods
from .._results.result import Result
from .._util.messages import label_text
from .quantities import source_lines
from .terminal import with_flags


def result_lines(result: Result, found: Reading | None = None) -> list[str]:
    """Describe the result, then its method, and then the catalog that it came from."""
    counted = found is not None and len(found.catalog.vsini) == result.n_stars
    lines = [
        *speed_lines(result),
        *_peak_lines(result),
        *parameter_lines(result),
        *method_lines(result, with_stars=not counted),
    ]
    return lines if found is None else [*lines, *source_lines(found)]


def speed_lines(result: Result) -> list[str]:
    interval = "  ({:.4g} to {:.4g})".format(*result.mean_interval()) if result.pdf_band else ""
    scope = unit_words(result) + range_words(result) + level_words(result)
    return [
        f"True rotation speed{scope}:",
        f"  {'mean':<16}{result.mean():8.4g}{interval}",
        *quantile_lines(result, digits=4),
        f"  {'std':<16}{result.std():8.4g}",
    ]


def _peak_lines(result: Result) -> list[str]:
    if result.pdf_band is None:
        return []
    if fails_check(result):
        return ["No peak is listed, because the fit fails its check."]
    lines, peaks = [], result.peaks()
    for number, (speed, low, high) in enumerate(peaks, 1):
        name = f"peak {number} of {len(peaks)}" if len(peaks) > 1 else "peak"
        if bound := behind_limits(result, speed, low, high):
            lines.append(f"  {name:<16}{bound:>8}  (behind limits)")
        else:
            lines.append(f"  {name:<16}{speed:8.4g}  ({low:.4g} to {high:.4g})")
    if any([*constrained_range(result), *selected_range(result)]):
        lines.append("A further peak behind the limits or beside a cut would not be listed.")
    return lines


def quantile_lines(result: Result | Periods, digits: int) -> list[str]:
    lines = []
    for name, level in (("median", 0.5), ("10th percentile", 0.1), ("90th percentile", 0.9)):
        line = f"  {name:<16}{quantile_words(result, level, digits):>8}"
        if quantile_bound(result, level):
            line += "  (behind limits)"
        elif result.pdf_band is not None:
            low, high = result.quantile_interval(level)
            line += f"  ({low:.{digits}g} to {high:.{digits}g})"
        lines.append(line)
    return lines


def quantile_words(result: Result | Periods, level: float, digits: int) -> str:
    return quantile_bound(result, level) or f"{result.quantile(level):.{digits}g}"


def quantile_bound(result: Result | Periods, level: float) -> str | None:
    """Return the words for a quantile that lies behind limits, or else None."""
    value = result.quantile(level)
    if not behind_limits(result, value, value, value):
        return None
    low, high = (value, value) if result.pdf_band is None else result.quantile_interval(level)
    return behind_limits(result, value, low, high)


def behind_limits(result: Result | Periods, value: float, low: float, high: float) -> str | None:
    """Return a one-sided bound for a value that limits hide, or None if they do not hide it.

    The data fix only the number of stars behind limits, so only one side of the value is known.
    """
    lowest, highest = constrained_range(result)
    if lowest and value < lowest:
        return f"below {max(lowest, high):.3g}"
    if highest and value > highest:
        return f"above {min(highest, low):.3g}"
    return None


def unit_words(result: Result) -> str:
    return " in km/s" if result.unit else " over the reference speed"


def level_words(result: Result | Periods) -> str:
    if result.pdf_band is None:
        return ""
    return f", with {100 * result.settings['confidence_level']:g}% intervals"


def range_words(result: Diagnosed) -> str:
    low, high = selected_range(result)
    if not (low or high):
        return ""
    return ", of the stars with v " + (
        f"from {low:.4g} to {high:.4g}" if high else f"above {low:.4g}"
    )


def parameter_lines(result: Result) -> list[str]:
    if not result.parameters:
        return []
    level = 100 * result.settings["confidence_level"]
    family = result.settings["family"]
    lines = [f"Parameters of {family}, speeds{unit_words(result)}, with {level:g}% intervals:"]
    for name, (value, low, high) in result.parameters.items():
        interval = "fixed" if low == high else f"{low:.4g} to {high:.4g}"
        lines.append(f"  {name:<16}{value:8.4g}  ({interval})")
    return lines


def method_lines(result: Result | Periods, with_stars: bool) -> list[str]:
    diagnostics = result.diagnostics
    details = [f"{result.n_stars} stars"] if with_stars else []
    details.append(f"{result.inclination!r} axes".replace("()", ""))
    if "fit_pvalue" in diagnostics:
        details.append(f"fit p = {fit_pvalue(result):.2g}")
    name = method_named(result.method).regularization_name
    if name and (weight := getattr(result, "regularization", None)) is not None:
        details.append(f"{name} {weight:.3g}")
    lines = [f"Method: {result.method} ({', '.join(details)})"]
    if isinstance(result, Result) and result.bandwidth is not None:
        rule, reason = diagnostics["bandwidth_rule"], diagnostics["bandwidth_reason"]
        width = f"{result.bandwidth:.3g} {result.unit}".strip()
        where = " at the median" if rule == "adaptive" else ""
        why = f", because {reason}" if reason else ""
        lines.append(f"Bandwidth: {width}{where} ({rule}{why})")
    return [*lines, *_measurement_lines(diagnostics)]


def _measurement_lines(diagnostics: Mapping[str, Any]) -> list[str]:
    """Describe what a likelihood fit found of the catalog's measurements."""
    errors = "Common error in km/s" if diagnostics.get("common_error") else "Scale of the errors"
    lines = []
    for name, words in (("error_scale", errors), ("broadening_scale", "Scale of the broadening")):
        if interval := diagnostics.get(f"{name}_interval"):
            low, high = interval
            lines.append(f"{words}, as fitted: {diagnostics[name]:.3g} ({low:.3g} to {high:.3g})")
    if resolution := diagnostics.get("resolution"):
        lines.append(
            f"Resolution, since values crowd on some speeds: {heaps.describe(*resolution)}"
        )
    elif zones := diagnostics.get("rounding"):
        lines.append(f"Rounding assumed: {rounding.describe(zones)}")
    return lines


def group_lines(outcomes: dict[Any, Result | Failure]) -> list[str]:
    labels = [label_text(label) for label in outcomes]
    width = min(max(map(len, ["group", *labels])), 60)
    headings = " ".join(f"{name:>8}" for name in ("stars", "mean", "median", "std"))
    lines = [f"{'group':<{width}} {headings}  interval of the mean"]
    for label, item in zip(labels, outcomes.values(), strict=True):
        if isinstance(item, Failure):
            lines.append(f"{label:<{width}} not fitted: {with_flags(item.reason)}")
        else:
            speeds = f"{item.mean():8.4g} {quantile_words(item, 0.5, 4):>8} {item.std():8.4g}"
            interval = "{:.4g} to {:.4g}".format(*item.mean_interval()) if item.pdf_band else "-"
            mark = " *" if item.warnings else ""
            lines.append(f"{label:<{width}} {item.n_stars:8d} {speeds}  {interval}{mark}")
    fitted = [item for item in outcomes.values() if isinstance(item, Result)]
    lines.append(f"Speeds are{unit_words(fitted[0])}.")
    if any(result.warnings for result in fitted):
        lines[-1] += " * has warnings, which --json lists."
    return lines
