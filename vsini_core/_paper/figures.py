"""The counterparts of the paper's seven figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import plot
from .._api.monte_carlo import MonteCarlo
from .._api.simulate import simulate
from .._api.tikhonov_steps import kde, regularization_curves
from .._results import drawing
from .study import DISTRIBUTIONS, SIZES, Scenario, mixture, recipe
from .tarantula import Analysis

NAMES = (
    "fig1-mean-estimates.png",
    "fig2-mise-and-lambda.png",
    "fig3-sample-pdf.png",
    "fig4-sample-cdf.png",
    "fig5-sample-qq.png",
    "figB1-lcurve.png",
    "figB2-phi.png",
)


def draw(
    outcomes: dict[Scenario, MonteCarlo], analysis: Analysis, title: str, seed: int
) -> Iterator[Any]:
    """Yield the figures in the order of `NAMES`. `title` names the sample that was analysed."""
    yield _mean_estimates(outcomes)
    yield _mise_and_lambda(outcomes)

    figure, axes = drawing.new_figure(1, 2, (11, 4.2), title)
    for ax, name, result in zip(axes, ("h1", "h2"), analysis, strict=False):
        label = f"Tikhonov, {name} = {result.bandwidth:.1f} km/s"
        plot.pdf(result, ax=ax, label=label, speed_axis="linear")
        plot.pdf(analysis.lucy, ax=ax, label="Lucy", band=False, speed_axis="linear")
        ax.set_ylim(0, 1.05 * ax.dataLim.y1)
    yield figure

    figure, ax = drawing.new_figure(1, 1, (6, 4.5), title)
    plot.cdf(analysis.h2, ax=ax, label="Tikhonov", band=False, speed_axis="linear")
    plot.cdf(analysis.cure, ax=ax, label="Curé et al. 2014", band=False, marker="o", markevery=10)
    yield figure

    figure, ax = drawing.new_figure(1, 1, (6, 5.5), title)
    plot.qq(analysis.h2, analysis.lucy, labels=("Tikhonov", "Lucy"), ax=ax)
    yield figure

    figure, ax = drawing.new_figure(1, 1, (6, 4.5), "Simulated: unimodal, 1000 stars")
    density = kde(simulate(mixture("unimodal"), 1000, rng=seed).vsini, **recipe("unimodal"))
    plot.lcurve(regularization_curves(density.pdf, values=np.geomspace(1e-3, 1, 100)), ax=ax)
    ax.set(xlabel=r"Residual $\|AX-Y\|$ (s/km)", ylabel=r"Solution $\|L(X-X_0)\|$ (s/km)")
    yield figure

    figure, ax = drawing.new_figure(1, 1, (6, 4.5), title)
    assert analysis.h2.kde is not None
    for factor in (0.99, 0.75, 0.5):
        values = np.geomspace(1e-4, 10, 200)
        curves = regularization_curves(analysis.h2.kde, values=values, factor=factor)
        plot.phi(curves, ax=ax, label=f"f = {factor}", tolerance=1e-7 if factor == 0.5 else None)
    ax.set_ylabel(r"$\phi$ (s/km)")
    yield figure


def _mean_estimates(outcomes: dict[Scenario, MonteCarlo]) -> Any:
    figure, axes = drawing.new_figure(3, 3, (12, 9.5), "Simulated samples")
    for row, name in zip(axes, DISTRIBUTIONS, strict=True):
        sizes = (30, 100 if name == "unimodal" else 300, 1000)
        for ax, n, error in zip(row, sizes, (0.5, 1.0, 2.0), strict=True):
            outcome = outcomes[Scenario(name, error, n)]
            drawing.axes(ax, drawing.SPEED, drawing.DENSITY)
            drawing.line(ax, outcome.velocity, outcome.true_pdf, "Truth", {})
            squares = {"marker": "s", "markevery": 6, "markersize": 3}
            drawing.line(ax, outcome.velocity, outcome.mean_pdf, "Mean estimate", squares)
            ax.set_title(f"{name}, n = {n}, errors to {error:g} km/s", fontsize="medium")
            drawing.legend(ax)
    return figure


def _mise_and_lambda(outcomes: dict[Scenario, MonteCarlo]) -> Any:
    figure, (left, right) = drawing.new_figure(1, 2, (11, 4.2), "Simulated samples")
    drawing.axes(left, "Stars", r"MISE (s$^2$/km$^2$), errors to 0.5 km/s")
    drawing.axes(right, "Stars", r"Median $\lambda$, errors to 2 km/s")
    for name in DISTRIBUTIONS:
        mise = [outcomes[Scenario(name, 0.5, n)].mise for n in SIZES]
        factors = [np.median(outcomes[Scenario(name, 2.0, n)].regularization) for n in SIZES]
        drawing.line(left, SIZES, mise, name, {"marker": "o"})
        drawing.line(right, SIZES, factors, name, {"marker": "o"})
    left.set(xscale="log", yscale="log")
    right.set(xscale="log", ylim=(0, None))
    drawing.legend(left)
    return figure
