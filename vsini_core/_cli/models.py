"""The subcommand that fits several parametric families and ranks them."""

import warnings
from argparse import Namespace
from typing import Any

from .. import plot
from .._api.models import DEFAULT_FAMILIES, compare_models
from .._fitting.diagnostics import (
    POOR_FIT,
    fit_pvalue,
)
from .._likelihood.parametric import FEW_SIMULATED
from .._results import drawing
from .._results.records import record_of
from .._results.result import Result
from .._util.errors import VsiniWarning
from .._util.messages import Message
from . import diagnose, families, options, outputs, quantities, reading
from .deconvolve import fit
from .summary import parameter_lines
from .terminal import complain

_DRAWN = 4  # The figure shows this many of the best families.


def models(args: Namespace) -> None:
    (fitting,) = options.fit_options(args, "likelihood")
    texts = list(dict.fromkeys(args.families or DEFAULT_FAMILIES))
    outputs.check(args, args.file, *families.files_of(texts))
    given = [families.family(text) for text in texts]
    found = reading.read_stars(args, args.file, keep_lower_limits=True)
    sample = quantities.sample_of(found)
    spline = fit(sample, fitting)
    cures = diagnose.if_failed(spline, sample, fitting)
    with warnings.catch_warnings():  # The spline's fit has already warned about the catalog.
        warnings.simplefilter("ignore", VsiniWarning)
        ranked = compare_models(families=given, **sample, **fitting)
    results = {result.settings["family"]: result for result in ranked}
    for result in ranked:
        for message in result.warnings:
            # A table of few simulated stars may rank low only because it is short, so that warning
            # is always shown. Other warnings are shown only for the best family.
            is_unfair = isinstance(message, Message) and message.kind == FEW_SIMULATED
            if is_unfair or (result is ranked[0] and message not in spline.warnings):
                complain("warning", message, about=result.settings["family"])
    outputs.deliver(
        args,
        results,
        lambda: _figure(spline, ranked, reading.title_of(args.file), args.speed_axis),
        [
            *_table(ranked, spline),
            *quantities.source_lines(found),
            *diagnose.lines_of(cures, spline),
        ],
        lambda: {
            "models": [record_of(result) for result in ranked],
            "spline": record_of(spline),
            "catalog": quantities.catalog_record(found, args),
            "diagnosis": diagnose.records_of(cures),
        },
    )


def _table(ranked: list[Result], spline: Result) -> list[str]:
    best = ranked[0]
    width = max(len("family"), *(len(result.settings["family"]) for result in ranked))
    lines = [f"{'family':<{width}}  free      log L  BIC - best    fit p"]
    for result in ranked:
        scores = result.diagnostics
        verdict = "  does not fit" if scores["fit_pvalue"] < POOR_FIT else ""
        lines.append(
            f"{result.settings['family']:<{width}}  {scores['n_parameters']:4d} "
            f"{result.log_likelihood:10.1f}  {scores['bic'] - best.diagnostics['bic']:10.1f} "
            f"{scores['fit_pvalue']:8.2g}{verdict}"
        )
    lines.append(
        f"With no formula, method likelihood has fit p = {spline.diagnostics['fit_pvalue']:.2g}."
    )
    return [*lines, *parameter_lines(best)]


def _figure(spline: Result, ranked: list[Result], title: str, speed_axis: str) -> Any:
    figure, ax = drawing.new_figure(1, 1, (8, 5), title)
    plot.pdf(spline, ax=ax, label="No formula", speed_axis=speed_axis)
    shown = ax.get_xlim()
    for result in ranked[:_DRAWN]:
        excess = result.diagnostics["bic"] - ranked[0].diagnostics["bic"]
        pvalue = fit_pvalue(result)
        label = f"{result.settings['family']} (BIC +{excess:.1f}, p = {pvalue:.2g})"
        plot.pdf(result, ax=ax, label=label, band=False)
    ax.set_xlim(shown)
    return figure
