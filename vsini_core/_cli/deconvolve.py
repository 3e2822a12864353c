"""The subcommands that deconvolve one catalog, real or simulated."""

import importlib.util
import warnings
from argparse import Namespace
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._api.deconvolve_many import deconvolve_many
from .._api.plan import Plan
from .._fitting import defaults
from .._paper.tarantula import o_star_density, simulated_o_stars
from .._reading.meaning.assembly import Reading
from .._results import drawing
from .._results.failure import Failure
from .._results.records import MOST_WITH_PEAKS, record_of
from .._results.result import Result
from .._sample.columns import StarColumns
from .._util.errors import InputValueError, VsiniWarning
from .._util.messages import label_text
from . import (
    cluster,
    diagnose,
    families,
    grouping,
    options,
    outputs,
    quantities,
    reading,
    second_opinion,
)
from .along import deconvolve_along
from .processes import process_executor
from .progress import progress_bar
from .summary import group_lines, result_lines
from .terminal import complain

_LEVELS = (0.5, 0.1, 0.9)
_LOST = Failure("the Dask cluster was lost")


def fit(sample: dict[str, Any], fitting: dict[str, Any], label: str = "") -> Result:
    """Fit one sample, and print its warnings with the `label` of the sample."""
    result = Plan(**fitting).fit(StarColumns(**sample))
    for message in result.warnings:
        complain("warning", message, about=label)
    return result


def demo(args: Namespace) -> None:
    (fitting,) = options.fit_options(args, args.method)
    for flag, default in (("output", Path("vsini-demo.csv")), ("plot", Path("vsini-demo.png"))):
        if getattr(args, flag) is not None:
            continue
        if flag == "plot" and importlib.util.find_spec("matplotlib") is None:
            complain("note", "no figure without matplotlib: install the extra vsini-core[plot]")
        elif default.exists() and not args.overwrite:
            complain("note", f"{default} exists and was kept; --overwrite replaces it")
        else:
            setattr(args, flag, default)
    outputs.check(args)
    sample, title = {"vsini": simulated_o_stars(args.seed)}, "Simulated O stars"
    result = fit(sample, fitting)
    other = "tikhonov" if args.method == "likelihood" else "likelihood"
    plan = Plan(method=other, rng=args.seed, inclination=options.law(args.inclination))
    fits = {args.method: result, other: plan.fit(StarColumns(**sample))}
    outputs.deliver(
        args,
        result,
        lambda: _demo_figure(fits, sample, title, args),
        [title, *result_lines(result), *_beside_the_truth(fits)],
        lambda: record_of(result) | {"simulated": True},
    )


def _beside_the_truth(fits: dict[str, Result]) -> list[str]:
    """Tabulate each method's numbers beside those of the simulated population."""
    speeds = np.arange(0.5, 1000)
    masses = o_star_density(speeds)
    rows = {
        "simulated truth": [masses @ speeds, *np.interp(_LEVELS, masses.cumsum(), speeds + 0.5)]
    }
    rows |= {name: [fit.mean(), *fit.quantile(_LEVELS)] for name, fit in fits.items()}
    headings = "".join(f"{name:>8}" for name in ("mean", "median", "10%", "90%"))
    return [
        "Both methods beside the truth, in km/s. We recommend the likelihood.",
        f"  {'':<16}{headings}",
        *(f"  {name:<16}" + "".join(f"{x:8.1f}" for x in row) for name, row in rows.items()),
    ]


def _demo_figure(
    fits: dict[str, Result], sample: dict[str, Any], title: str, args: Namespace
) -> Any:
    """Draw the truth beside the likelihood, and beside the paper's method or the one asked for."""
    recommended = fits["likelihood"]
    (name,) = fits.keys() - {"likelihood"}
    rival = fits[name]

    figure, (left, right) = drawing.new_figure(1, 2, (11, 4.2), title)
    plot.pdf(recommended, ax=left, label="Likelihood (recommended)", speed_axis=args.speed_axis)
    label = "Tikhonov (Christen et al. 2016)" if name == "tikhonov" else name
    plot.pdf(rival, ax=left, label=label, band=False)
    speeds = recommended.velocity
    truth = o_star_density(speeds) * drawing.per_axis_unit(left, recommended)
    left.plot(speeds, truth, ":", color="tab:red", linewidth=2, label="Simulated truth")
    drawing.legend(left)
    plot.projection(recommended, sample["vsini"], ax=right, speed_axis=args.speed_axis)
    return figure


def deconvolve(args: Namespace) -> None:
    args.method = args.method or ("likelihood" if args.along else defaults.METHOD)
    if args.along and (args.method != "likelihood" or args.scheduler):
        raise InputValueError("--along takes no other --method than likelihood, and no --scheduler")
    (fitting,) = options.fit_options(args, args.method)
    keys = [*map(grouping.Key, args.group_by), *map(grouping.Key.binned, args.bin)]
    if args.scheduler and not keys:
        raise InputValueError(
            "--scheduler spreads groups over a cluster, so it needs --group-by or --bin"
        )
    outputs.check(args, args.file, *families.files_of([args.family]))
    found = reading.read_stars(
        args,
        args.file,
        keep=[key.column for key in keys],
        keep_lower_limits=options.can_use_lower_limits(args.method),
    )
    title = reading.title_of(args.file)
    if args.along:
        deconvolve_along(args, found, keys, fitting, title)
        return
    if keys:
        _deconvolve_groups(args, found, keys, fitting, title)
        return
    sample = quantities.sample_of(found)
    result = fit(sample, fitting)
    cures = diagnose.if_failed(result, sample, fitting)
    likelihood = second_opinion.likelihood_if_needed(result, args, found, fitting)
    outputs.deliver(
        args,
        result,
        lambda: outputs.result_figure(result, sample, title, args.speed_axis),
        [
            *result_lines(result, found),
            *diagnose.lines_of(cures, result),
            *second_opinion.lines_of(likelihood, result),
        ],
        lambda: {
            **record_of(result),
            "catalog": quantities.catalog_record(found, args),
            "diagnosis": diagnose.records_of(cures),
            "likelihood": likelihood and record_of(likelihood),
        },
    )


def _deconvolve_groups(
    args: Namespace, found: Reading, keys: list[grouping.Key], fitting: dict[str, Any], title: str
) -> None:
    members = grouping.rows_by_group(found.catalog, keys)
    samples = {label: quantities.sample_of(found, rows) for label, rows in members.items()}
    if ungrouped := len(found.catalog.vsini) - sum(map(len, members.values())):
        complain("note", f"{ungrouped} stars are in no group: blank, or outside the edges")
    results, loss = _fit_groups(samples, fitting, args.scheduler)
    fitted = {label: result for label, result in results.items() if isinstance(result, Result)}
    if not fitted:
        raise ConnectionError(loss) if loss else InputValueError("no group could be fitted")
    sizes = [np.sum(samples[label].get("weights", fitted[label].n_stars)) for label in fitted]
    title += " by " + " and ".join(label_text(key.column) for key in keys)
    outputs.deliver(
        args,
        results,
        lambda: outputs.groups_figure(results, title, args.speed_axis),
        [*group_lines(results), *quantities.source_lines(found)],
        lambda: {
            "n_stars": sum(result.n_stars for result in fitted.values()),
            **_pooled_speeds(list(fitted.values()), sizes),
            "n_ungrouped": ungrouped,
            "groups": [
                {"group": label, **record_of(item, len(results) <= MOST_WITH_PEAKS)}
                for label, item in results.items()
            ],
            "catalog": quantities.catalog_record(found, args),
        },
    )
    if loss:
        count = sum(result == _LOST for result in results.values())
        raise ConnectionError(
            f"{loss}; {count} of {len(results)} groups were not fitted, and the others are in the "
            "output"
        )


def _fit_groups(
    samples: dict[Any, Any], fitting: dict[str, Any], scheduler: str | None
) -> tuple[dict[Any, Result | Failure], str | None]:
    """Return the results, and the cause if the loss of the cluster left some groups unfitted."""
    if not scheduler:
        plan = Plan(**fitting)
        seconds = sum(plan.seconds(len(sample["vsini"])) for sample in samples.values())
        with process_executor(fitting["workers"], seconds) as executor:
            return _fit_with(executor, samples, fitting), None
    # The loss of the cluster is reported as an error at the end, so its warning is not needed.
    warnings.filterwarnings("ignore", f".*: {_LOST.reason}$", VsiniWarning)
    with cluster.dask_executor(scheduler, lambda chunk: [_LOST] * len(chunk)) as remote:
        results = _fit_with(remote, samples, fitting)
    return results, remote.loss if _LOST in results.values() else None


def _fit_with(
    executor: Executor | None, samples: dict[Any, Any], fitting: dict[str, Any]
) -> dict[Any, Result | Failure]:
    with progress_bar(len(samples), "groups") as progress:
        return deconvolve_many(samples, executor=executor, progress=progress, **fitting)


def _pooled_speeds(results: list[Result], sizes: list[float]) -> dict[str, float]:
    """Return the mean and the median of all groups' distributions, mixed by their weights."""
    medians = [result.quantile(0.5) for result in results]
    speeds = np.linspace(min(medians), max(medians), 512)
    faster = np.average([result.fraction_above(speeds) for result in results], 0, sizes)
    return {
        "mean": float(np.average([result.mean() for result in results], weights=sizes)),
        "median": float(np.interp(0.5, 1 - faster, speeds)),
    }
