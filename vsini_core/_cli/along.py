"""``vsini deconvolve --along``: a trend for the catalog, or for each of its groups."""

import math
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from .. import plot
from .._api.deconvolve_along import fit_trend, plan_along
from .._api.deconvolve_many import attempt
from .._api.plan import Plan
from .._reading.meaning.assembly import Reading
from .._results import drawing
from .._results.failure import Failure
from .._results.trend import Trend
from .._sample.columns import StarColumns
from .._util.errors import InputValueError
from .._util.messages import Message, label_text, pvalue_words
from .._util.parallel import map_chunks
from .._util.types import Floats
from . import grouping, outputs, quantities
from .processes import process_executor
from .progress import progress_bar
from .summary import method_lines, quantile_words, range_words
from .terminal import complain, with_flags

_MOST_GROUPS, _MOST_DRAWN = 1000, 6
_DRAWN = ("vsini", "covariate", "upper_limits", "lower_limits")
_MOST_ROWS = 8
_SECONDS_PER_TREND = 0.3  # This rough cost decides whether it pays to start processes.


def deconvolve_along(
    args: Namespace, found: Reading, keys: list[grouping.Key], fitting: dict[str, Any], title: str
) -> None:
    plan = plan_along(**fitting)
    catalog, covariate = found.catalog, found.measured["covariate"].values
    if blank := int(np.isnan(covariate).sum()):
        complain("note", f"{blank} stars have no {label_text(args.along)} and are left out")
    members = grouping.rows_by_group(catalog, keys, _MOST_GROUPS) if keys else {None: slice(None)}
    samples = {label: quantities.sample_of(found, rows) for label, rows in members.items()}
    trends = _fit_trends(plan, samples, args.along, grouped=bool(keys))
    fitted = {label: trend for label, trend in trends.items() if isinstance(trend, Trend)}
    if not fitted:
        reason = next(item.reason for item in trends.values() if isinstance(item, Failure))
        raise InputValueError(Message("no group could be fitted; the first: {why}", why=reason))

    records = {label: _record(item, samples[label]["covariate"]) for label, item in trends.items()}
    # The label of a bin already names its column, so it needs no prefix.
    named = all(key.edges is not None for key in keys)
    prefix = "" if named else ", ".join(label_text(key.column) for key in keys) + " = "
    lines = []
    for label, item in trends.items():
        if keys:
            lines.append(prefix + label_text(label))
        lines += _lines(item, records[label])
    groups = [{"group": label, **record} for label, record in records.items()]
    outputs.deliver(
        args,
        trends if keys else trends[None],
        lambda: _figure(fitted, samples, title, args.speed_axis),
        [*lines, *quantities.source_lines(found)],
        lambda: (
            ({"groups": groups} if keys else records[None])
            | {"along": args.along, "catalog": quantities.catalog_record(found, args)}
        ),
    )


def _fit_trends(
    plan: Plan, samples: dict[Any, Any], along: str, grouped: bool
) -> dict[Any, Trend | Failure]:
    """Fit a trend to each sample. If one group fails, the other groups are still fitted."""
    if not grouped:
        trends: list[Any] = [fit_trend(plan, StarColumns(**samples[None]), along)]
    else:
        chunks, workers = [[sample] for sample in samples.values()], plan.options.workers
        with (
            process_executor(workers, _SECONDS_PER_TREND * len(chunks)) as executor,
            progress_bar(len(chunks), "trends") as progress,
        ):
            job = partial(_attempt_all, plan, along)
            trends = map_chunks(job, chunks, workers, executor, progress)
    for label, trend in zip(samples, trends, strict=True):
        for message in trend.warnings if trend else ():
            complain("warning", message, about=label_text(label) if grouped else "")
    return dict(zip(samples, trends, strict=True))


def _attempt_all(plan: Plan, along: str, samples: list[Any]) -> list[Trend | Failure]:
    return [
        attempt(lambda own: fit_trend(plan, StarColumns(**own), along), each) for each in samples
    ]


def round_values(trend: Trend, covariate: Floats) -> Floats:
    """Return the values of the covariate for the rows of the printed table.

    They are the stars' own values if these are few, and otherwise round numbers that span them.
    """
    start, end = trend.covariate[[0, -1]]
    values = covariate[(covariate >= start) & (covariate <= end)]
    if len(distinct := np.unique(values)) <= _MOST_ROWS:
        return distinct
    low, high = np.quantile(values, [0.005, 0.995])
    if low == high:
        low, high = start, end
    # Take the smallest round step that covers the range in at most _MOST_ROWS steps.
    decade = 10.0 ** math.floor(math.log10((high - low) / _MOST_ROWS))
    step = next(k * decade for k in (1, 2, 2.5, 5, 10) if high - low <= _MOST_ROWS * k * decade)
    rows = (step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)).tolist()
    # Even steps can miss many stars crowded at one end, and a thin tail at the other. So the two
    # ends and the median each get a row, rounded to a tenth of a step, unless one is already near.
    for wanted in (start, end, np.median(values)):
        if np.abs(np.subtract(rows, wanted)).min() > step / 3:
            inward = math.floor if wanted == end else math.ceil
            rows.append(inward(wanted / (step / 10)) * step / 10)
    return np.unique([float(f"{x:.12g}") for x in rows]).clip(start, end)


def _record(trend: Trend | Failure, covariate: Floats) -> dict[str, Any]:
    if isinstance(trend, Failure):
        return {"failure": trend.reason}
    rows = []
    for x in round_values(trend, covariate).tolist():
        result = trend.at(x)
        row = {"covariate": x, "mean": result.mean()}
        row["mean_interval"] = list(result.mean_interval()) if result.pdf_band else None
        row["q10"], row["median"], row["q90"] = result.quantile([0.1, 0.5, 0.9]).tolist()
        rows.append(row)
    return {
        "n_stars": trend.n_stars,
        "dependence_pvalue": trend.dependence_pvalue,
        "trend": rows,
        "settings": dict(trend.settings),
        "diagnostics": dict(trend.diagnostics),
        "warnings": list(trend.warnings),
    }


def _lines(trend: Trend | Failure, record: dict[str, Any]) -> list[str]:
    if isinstance(trend, Failure):
        return [f"  not fitted: {with_flags(trend.reason)}"]
    name = label_text(trend.settings["along"])[:40]
    width = max(len(name), 10)
    level = ""
    if trend.settings["n_resamples"]:
        level = f"  {100 * trend.settings['confidence_level']:g}% interval of the mean"
    headings = "".join(f"{heading:>10}" for heading in ("10%", "median", "90%", "mean"))
    lines = [
        f"True rotation speed in km/s{range_words(trend)}:",
        f"  {name:>{width}}{headings}{level}",
    ]
    for row in record["trend"]:
        result = trend.at(row["covariate"])
        speeds = "".join(f" {quantile_words(result, q, 3):>9}" for q in (0.1, 0.5, 0.9))
        speeds += f"{row['mean']:10.3g}"
        interval = "  {:.3g} to {:.3g}".format(*ends) if (ends := row["mean_interval"]) else ""
        lines.append(f"  {row['covariate']:>{width}.10g}{speeds}{interval}")
    pvalue = pvalue_words(trend.dependence_pvalue)
    lines.append(f"Test of a dependence on {name}: {pvalue} if there is none")
    return [*lines, *method_lines(trend._nodes[0], with_stars=True)]


def _figure(trends: dict[Any, Trend], samples: dict[Any, Any], title: str, speed_axis: str) -> Any:
    if len(trends) > _MOST_DRAWN:
        complain("note", f"the figure shows the first {_MOST_DRAWN} of {len(trends)} groups")
    labels = list(trends)[:_MOST_DRAWN]
    figure, axes = drawing.new_figure(len(labels), 2, (12, 0.8 + 3.8 * len(labels)), title)
    for label, (left, right) in zip(labels, np.reshape(axes, (-1, 2)), strict=True):
        sample = {name: column for name, column in samples[label].items() if name in _DRAWN}
        plot.trend(trends[label], ax=left, speed_axis=speed_axis)
        plot.trend_projection(trends[label], **sample, ax=right, speed_axis=speed_axis)
        if label is not None:
            left.set_title(drawing.literal(label), loc="left")
    return figure
