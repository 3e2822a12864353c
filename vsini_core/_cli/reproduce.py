"""The subcommand that reproduces the table and the figures of the paper."""

import math
import os
import warnings
from argparse import Namespace
from concurrent.futures import Executor
from contextlib import AbstractContextManager

import numpy as np

from .._api.monte_carlo import MAX_REPLICATIONS, MonteCarlo
from .._paper import figures, study
from .._paper.tarantula import Analysis, simulated_o_stars
from .._results import drawing
from .._util import checks
from .._util.errors import InputValueError, VsiniWarning
from .._util.extras import require
from .._util.files import check_writable, write_files
from .._util.types import Floats
from . import cluster, options, reading
from .processes import process_executor
from .progress import progress_bar
from .terminal import say

_TABLE = "monte-carlo.csv"


def reproduce(args: Namespace) -> None:
    replications = checks.integer(args.replications, "--replications", 1, MAX_REPLICATIONS)
    seed = options.seed(args)
    require("matplotlib", "vsini reproduce")
    vsini, title = _sample(args)
    # The paper's settings are used even where they cause ringing, so their warnings are silenced.
    # The report says where a rule fails.
    warnings.simplefilter("ignore", VsiniWarning)
    analysis = Analysis.of(vsini, seed)
    args.output.mkdir(parents=True, exist_ok=True)
    for name in (_TABLE, *figures.NAMES):
        check_writable(args.output / name, args.overwrite)

    with (
        _executor(args) as executor,
        progress_bar(len(study.SCENARIOS) * replications, "fits") as progress,
    ):
        outcomes = study.run(replications, seed, executor=executor, progress=progress)
    table = study.table(outcomes).encode()
    writers = {args.output / _TABLE: lambda stream: stream.write(table)}
    for name, figure in zip(
        figures.NAMES, figures.draw(outcomes, analysis, title, seed), strict=True
    ):
        writers[args.output / name] = drawing.figure_writer(figure, args.output / name)
    write_files(writers, args.overwrite)
    say(
        *_mise_lines(outcomes),
        "",
        title,
        *analysis.report(),
        "",
        f"Wrote {_TABLE} and 7 figures to {args.output}",
    )


def _sample(args: Namespace) -> tuple[Floats, str]:
    if args.catalog:
        vsini, name = (
            reading.read_stars(args, args.catalog).catalog.vsini,
            os.path.basename(args.catalog),
        )
    elif any(
        (args.column, args.where, args.unique, args.table, args.unit, args.encoding, args.readme)
    ):
        raise InputValueError("the flags for reading a catalog need --catalog")
    else:
        vsini, name = simulated_o_stars(args.seed), "Simulated O stars"
    kept = len(vsini) - checks.integer(args.omit_fastest, "--omit-fastest", 0, len(vsini))
    return np.sort(vsini)[:kept], f"{name} (n = {kept})"


def _executor(args: Namespace) -> AbstractContextManager[Executor | None]:
    if args.scheduler:
        return cluster.dask_executor(args.scheduler)
    return process_executor(args.workers, seconds=math.inf)


def _mise_lines(outcomes: dict[study.Scenario, MonteCarlo]) -> list[str]:
    lines = [f"{'MISE of simulated samples':<28}" + "".join(f"{f'n={n}':>10}" for n in study.SIZES)]
    for name in study.DISTRIBUTIONS:
        for error in study.ERRORS:
            row = (outcomes[study.Scenario(name, error, n)].mise for n in study.SIZES)
            lines.append(f"{f'{name}, errors {error:g}':<28}" + "".join(f"{x:10.2e}" for x in row))
    return lines
