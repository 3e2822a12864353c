"""One function for each subcommand."""

import importlib.util
import os
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from .. import _deconvolve
from .._compare import permutation_test
from .._many import deconvolve_many
from .._paper.tarantula import simulated_o_stars
from .._reading import Catalog
from .._records import record_of
from .._result import Result
from . import grouping, options, outputs
from .reproduce import reproduce as reproduce
from .terminal import catalog_lines, complain, group_lines, progress_bar, result_lines


def _fit(catalog: Catalog, fitting: dict[str, Any]) -> Result:
    limits = catalog.upper_limits
    return _deconvolve.deconvolve(
        catalog.vsini,
        errors=catalog.errors,
        upper_limits=limits if limits is not None and limits.any() else None,
        weights=catalog.weights,
        **fitting,
    )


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
    catalog, title = Catalog(simulated_o_stars(args.seed)), "Simulated O stars"
    result = _fit(catalog, fitting)
    outputs.deliver(
        args,
        result,
        lambda: outputs.result_figure(result, catalog, title),
        [title, *result_lines(result)],
        record_of(result) | {"simulated": True},
    )


def deconvolve(args: Namespace) -> None:
    (fitting,) = options.fit_options(args, args.method)
    keys = [*map(grouping.Key, args.group_by), *map(grouping.Key.binned, args.bin)]
    if args.scheduler and not keys:
        raise ValueError(
            "--scheduler spreads groups over a cluster, so it needs --group-by or --bin"
        )
    outputs.check(args, args.file)
    catalog = options.read(args, args.file, keep=[key.column for key in keys])
    title = "standard input" if args.file == "-" else os.path.basename(args.file)
    if keys:
        _deconvolve_groups(args, catalog, keys, fitting, title)
        return
    result = _fit(catalog, fitting)
    outputs.deliver(
        args,
        result,
        lambda: outputs.result_figure(result, catalog, title),
        [*catalog_lines(catalog.describe()), *result_lines(result)],
        record_of(result) | {"catalog": outputs.catalog_record(catalog, args)},
    )


def _deconvolve_groups(
    args: Namespace, catalog: Catalog, keys: list[grouping.Key], fitting: dict[str, Any], title: str
) -> None:
    samples, ungrouped = grouping.split(catalog, keys)
    if ungrouped:
        complain("note", f"{ungrouped} stars are in no group: blank, or outside the edges")
    with (
        options.dask_executor(args.scheduler) if args.scheduler else nullcontext() as executor,
        progress_bar(len(samples), "groups") as progress,
    ):
        results = deconvolve_many(samples, executor=executor, progress=progress, **fitting)
    fitted = [result for result in results.values() if isinstance(result, Result)]
    if not fitted:
        raise ValueError("no group could be fitted")
    title += " by " + " and ".join(key.column for key in keys)
    outputs.deliver(
        args,
        results,
        lambda: outputs.groups_figure(results, title),
        [*catalog_lines(catalog.describe()), *group_lines(results)],
        {
            "n_stars": sum(result.n_stars for result in fitted),
            **_pooled_speeds(fitted),
            "n_ungrouped": ungrouped,
            "groups": [{"group": label, **record_of(item)} for label, item in results.items()],
            "catalog": outputs.catalog_record(catalog, args),
        },
    )


def _pooled_speeds(results: list[Result]) -> dict[str, float]:
    """The mean and the median of all the groups' distributions, mixed by their numbers of stars."""
    sizes = np.array([result.n_stars for result in results])
    medians = [result.quantile(0.5) for result in results]
    speeds = np.linspace(min(medians), max(medians), 512)
    faster = sum(result.n_stars * result.fraction_above(speeds) for result in results) / sizes.sum()
    return {
        "mean": float(np.average([result.mean() for result in results], weights=sizes)),
        "median": float(np.interp(0.5, 1 - faster, speeds)),
    }


def compare(args: Namespace) -> None:
    files = args.file, args.second_file or args.file
    methods = args.method, args.second_method or args.method
    changes = {"column": args.second_column, "where": args.second_where}
    changes = {name: value for name, value in changes.items() if value is not None}
    two_samples = bool(args.second_file or changes)
    if not two_samples and methods[0] == methods[1]:
        raise ValueError("give a second file, --second-method, --second-column or --second-where")
    if two_samples and files == ("-", "-"):
        raise ValueError("standard input can be read once only; give a file")
    fittings = options.fit_options(args, *methods)
    outputs.check(args, *files)
    catalogs = [options.read(args, files[0])]
    catalogs.append(options.read(args, files[1], **changes) if two_samples else catalogs[0])
    first, second = map(_fit, catalogs, fittings)

    traits = [
        tuple(map(os.path.basename, files)),
        tuple(str(catalog.columns["vsini"]) for catalog in catalogs),
        (" and ".join(args.where) or "all", " and ".join(args.second_where or args.where) or "all"),
        methods,
    ]
    differing = [pair for pair in traits if pair[0] != pair[1]] or [("first", "second")]
    labels = [", ".join(names) for names in zip(*differing, strict=True)]
    results = dict(zip(labels, (first, second), strict=True))

    speeds = np.concatenate([first.velocity, second.velocity])
    gap = float(np.abs(first.fraction_above(speeds) - second.fraction_above(speeds)).max())
    lines, document = [], dict[str, Any](cdf_distance=gap)
    for side, label, catalog in zip(("first", "second"), labels, catalogs, strict=True):
        lines += [f"== {label}", *catalog_lines(catalog.describe()), *result_lines(results[label])]
        document[side] = record_of(results[label])
        document[side] |= {"label": label, "catalog": outputs.catalog_record(catalog, args)}
    lines.append(f"Largest gap between the CDFs of true speed: {gap:.3f}")
    if two_samples:
        if any(c.weights is not None or np.any(c.upper_limits) for c in catalogs):
            complain("warning", "the permutation test ignores weights and takes limits as values")
        test = permutation_test(catalogs[0].vsini, catalogs[1].vsini, rng=args.seed)
        document["permutation_test"] = test._asdict()
        lines.append(f"Permutation test of one shared distribution: p = {test.pvalue:.3g}")
    outputs.deliver(args, results, lambda: outputs.comparison_figure(results), lines, document)
