"""The command's flags and help."""

import argparse
import importlib.metadata
from pathlib import Path
from typing import Any, NoReturn

from .._api.methods import METHODS
from .._fitting import defaults
from .._forward.axis_laws import LAWS
from .._reading.text.quantities import RADIUS, RELATIVE_TO
from . import axes, compare, inclinations, measurement, outputs, quantities, reading
from .options import law_usage, number_or_name
from .terminal import complain

_EXAMPLES = {
    "demo": ["vsini demo --method likelihood", "vsini demo --overwrite"],
    "deconvolve": [
        "vsini deconvolve stars.csv --method likelihood --output result.ecsv --plot result.png",
        "vsini deconvolve stars.fits --method likelihood --where 'Teff>6000' --json",
        "vsini deconvolve stars.csv --method likelihood --broadening 3 --broadening-scale free",
        "vsini deconvolve stars.csv --along Teff --plot trend.png",
        "vsini deconvolve stars.csv --method tikhonov --inclination cone:60,20",
        "vsini deconvolve survey.fits --bin Teff=5000,6000,7000 --bin '[Fe/H]=-1,0,0.5'",
    ],
    "diagnose": [
        "vsini diagnose stars.csv --plot cures.png",
        "vsini diagnose gaia.csv --selection 5:",
    ],
    "compare": [
        "vsini compare pleiades.csv hyades.csv --plot both.png",
        "vsini compare hosts.csv control.csv --along Teff --along-error 100 --second-selection 2:",
        "vsini compare stars.csv --second-method lucy",
        "vsini compare stars.csv --where 'Teff<6200' --second-where 'Teff>=6200'",
    ],
    "models": [
        "vsini models stars.csv --plot models.png",
        "vsini models stars.csv --family maxwell --family gamma+normal",
    ],
    "inclinations": inclinations.EXAMPLES,
    "axes": axes.EXAMPLES,
    "periods": [
        "vsini periods stars.csv --radius-error 5% --output periods.ecsv --plot periods.png"
    ],
    "reproduce": ["vsini reproduce", "vsini reproduce --catalog o_stars.csv --output paper"],
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Abbreviated flags are refused, because a new flag could make a working one ambiguous.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **settings)

    def error(self, message: str) -> NoReturn:
        complain("error", f"{message}; see '{self.prog} --help'")
        self.exit(2)


def _examples(lines: list[str]) -> str:
    return "examples:\n" + "".join(f"  {line}\n" for line in lines)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="vsini",
        description="The distribution of true stellar rotation speeds from a sample of v sin i.",
        epilog=_examples([lines[0] for lines in _EXAMPLES.values()]),
    )
    version = importlib.metadata.version("vsini-core")
    parser.add_argument("--version", action="version", version=f"vsini-core {version}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> Any:
        epilog = _examples(_EXAMPLES[name])
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog)

    demo = command("demo", "Deconvolve simulated O stars into vsini-demo.csv and vsini-demo.png.")
    outputs.add_flags(demo)
    _add_fitting(demo)
    _add_running(demo, remote=False)

    single = command("deconvolve", "Deconvolve a catalog: whole, in groups or along a column.")
    reading.add_file(single)
    outputs.add_flags(single)
    reading.add_flags(single)
    add = single.add_argument_group("groups (repeat the flags to cross them)").add_argument
    add(
        "--group-by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="fit each value's stars apart",
    )
    add(
        "--bin",
        action="append",
        default=[],
        metavar="COLUMN=EDGES",
        help="fit each bin apart, as Teff=5000,6000,7000",
    )
    add = single.add_argument_group("trends").add_argument
    add("--along", metavar="COLUMN", help="let the distribution change smoothly with this column")
    _add_fitting(single)
    single.set_defaults(method=None)  # The default depends on --along.
    _add_running(single, remote=True)

    cures = command("diagnose", "Refit a catalog under each flaw that it may hide.")
    reading.add_file(cures)
    outputs.add_flags(cures, "every fit")
    reading.add_flags(cures)
    _add_common_fitting(cures)
    _add_running(cures, remote=False)

    two = command("compare", "Test whether two samples differ, or compare two methods on one.")
    compare.add_flags(two)
    outputs.add_flags(two)
    reading.add_flags(two)
    _add_fitting(two)
    _add_running(two, remote=False)

    models = command("models", "Fit formulae to a catalog, and rank them.")
    reading.add_file(models)
    models.add_argument(
        "--family",
        dest="families",
        action="append",
        metavar="NAME",
        help="a formula to fit: a name, a sum, or table:FILE of true speeds; repeat it; "
        "default: ten common ones",
    )
    outputs.add_flags(models)
    reading.add_flags(models)
    _add_common_fitting(models)
    _add_running(models, remote=False)

    for subcommand in (single, cures, two, models):
        quantities.add_flags(subcommand, RELATIVE_TO)

    inclinations.add_flags(command("inclinations", "Each star's inclination, from R and P."))
    axes.add_flags(command("axes", "Fit the law of spin axes and a scale on the radii."))

    periods = command("periods", "The distribution of periods, from v sin i and radii.")
    reading.add_file(periods)
    outputs.add_flags(periods, speeds=False)
    reading.add_flags(periods)
    quantities.add_flags(periods, RADIUS)
    _add_common_fitting(periods, speeds=False)
    _add_running(periods, remote=False)

    paper = command("reproduce", "Repeat the study and the figures of Christen et al. 2016.")
    add = paper.add_argument
    add(
        "--output",
        type=Path,
        default="vsini-paper",
        metavar="DIR",
        help="the folder to write to; default: %(default)s",
    )
    add("--overwrite", action="store_true", help="replace existing files")
    add(
        "--replications",
        type=int,
        default=1000,
        metavar="N",
        help="simulated samples for each case; default: %(default)s",
    )
    add("--catalog", metavar="FILE", help="O stars for the Tarantula figures; default: simulated")
    add(
        "--omit-fastest",
        type=int,
        default=2,
        metavar="N",
        help="leave out so many stars; default: 2, as in the paper",
    )
    reading.add_flags(paper, measurements=False)
    _add_running(paper, remote=True)
    return parser


def _add_fitting(parser: Any) -> None:
    """Add --method and the flags of every method, for a subcommand that can use any of them."""
    _add_common_fitting(parser)
    add = parser.add_argument_group("methods").add_argument
    add(
        "--method",
        choices=METHODS,
        default=defaults.METHOD,
        help=f"how to deconvolve; default: {defaults.METHOD}; only likelihood and parametric "
        "model errors, limits, rounding and broadening",
    )
    add(
        "--bandwidth",
        type=number_or_name,
        help=f"the KDE's width: auto, adaptive, silverman, iqr or a number; "
        f"default: {defaults.BANDWIDTH}",
    )
    add(
        "--plain-kde",
        action="store_true",
        help="the paper's KDE: silverman by default, with no correction at zero",
    )
    add(
        "--regularization",
        type=number_or_name,
        default=defaults.REGULARIZATION,
        help="lambda, or its rule: iterative, gcv, lcurve or discrepancy; default: %(default)s",
    )
    add("--order", type=int, choices=(0, 1, 2), help="tikhonov: the derivative to penalize")
    add("--rank", type=int, help="tsvd: the components to keep")
    add("--selective", action="store_true", default=None, help="tsvd: drop noisy components too")
    add("--iterations", type=int, help="lucy: a fixed number of steps")
    add(
        "--family",
        help="parametric: a name, a sum as gamma+normal, or table:FILE; default: maxwell",
    )
    add("--fixed", action="append", metavar="NAME=VALUE", help="parametric: hold a parameter")


def _add_common_fitting(parser: Any, speeds: bool = True) -> None:
    """Add the flags that all fits share. They suffice where the method is always the likelihood."""
    add = parser.add_argument_group("fitting (speeds in km/s)").add_argument
    add(
        "--inclination",
        default="isotropic",
        metavar="LAW",
        help=f"the law of spin axes: {', '.join(map(law_usage, LAWS))} with angles in degrees, or "
        "table:FILE with two columns, degrees and density; default: %(default)s",
    )
    add("--selection", metavar="LOW:HIGH", help="the values that the catalog admits, as 5: or 5:96")
    if speeds:
        add("--step", type=float, help="the width of a cell")
        add("--v-max", type=float, help="the end of the grid")
    add(
        "--n-resamples",
        type=int,
        default=defaults.N_RESAMPLES,
        metavar="N",
        help="resamples behind a KDE method's bands; 0 gives no bands with any method; "
        "default: %(default)s",
    )
    add(
        "--confidence-level",
        type=float,
        default=defaults.CONFIDENCE_LEVEL,
        metavar="LEVEL",
        help="the level of bands and intervals; default: %(default)s",
    )
    measurement.add_flags(parser)


def _add_running(parser: Any, remote: bool) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--seed", type=int, default=0, help="the random seed; default: 0, so that runs repeat")
    add("--workers", type=int, default=-1, metavar="N", help="the cores to use; default: all")
    if remote:
        add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
