"""The likelihood's numbers beside those of a KDE method that warns of something it cannot model."""

import warnings
from argparse import Namespace
from typing import Any

from .._api.plan import Plan
from .._fitting.diagnostics import fails_check
from .._reading.meaning.assembly import Reading
from .._results.result import Result
from .._sample.columns import StarColumns
from .._util.errors import VsiniError
from . import progress, quantities, reading
from .summary import method_lines, speed_lines
from .terminal import with_flags

_SHARED_OPTIONS = ("inclination", "selection", "confidence_level", "rng")


def likelihood_if_needed(
    result: Result, args: Namespace, found: Reading, fitting: dict[str, Any]
) -> Result | None:
    """Fit the likelihood too, if a warning of the KDE method says that it would do better."""
    kinds = [getattr(message, "kind", "") for message in result.warnings]
    if result.method in ("likelihood", "parametric"):
        return None
    if not any("{option.method:likelihood}" in kind for kind in kinds):
        return None
    if "lower limit" in found.catalog.left_out:  # The KDE's reading has left those stars out.
        if args.file == "-":
            return None
        with warnings.catch_warnings(action="ignore"):  # The first reading gave the same ones.
            found = reading.read_stars(args, args.file, keep_lower_limits=True)
    progress.report("fitting the likelihood too")
    plan = Plan(method="likelihood", **{name: fitting[name] for name in _SHARED_OPTIONS})
    try:
        return plan.fit(StarColumns(**quantities.sample_of(found)))
    except VsiniError:  # The result that was asked for is still worth printing.
        return None


def lines_of(likelihood: Result | None, asked: Result) -> list[str]:
    """Give the likelihood's numbers, and say which ones to quote."""
    if likelihood is None:
        return []
    lines = [
        "",
        f"The likelihood models what {asked.method} warns of.",
        *speed_lines(likelihood),
        *method_lines(likelihood, with_stars=likelihood.n_stars != asked.n_stars),
        *(f"Caution: {with_flags(message)}" for message in likelihood.warnings),
    ]
    if fails_check(likelihood):
        return [*lines, "Quote neither yet: `vsini diagnose` shows which numbers stand."]
    return [*lines, "Quote the likelihood's numbers. --method likelihood gives its curve too."]
