"""The figures of a distribution of periods."""

from typing import Any

import numpy as np

from .._sample.columns import Stars
from . import drawing, histogram
from .periods import Periods
from .population import model_of
from .result import Result


def periods(result: Periods, *, ax: Any = None, label: str | None = None, **style: Any) -> Any:
    """Draw the density of log P with its band.

    Parameters
    ----------
    result : Periods
        The output of `deconvolve_periods`.
    ax, label, **style
        As in `pdf`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(5, 300)  # simulated
    >>> vc.plot.periods(vc.deconvolve_periods(vsini, radius=1, rng=0)).get_xlabel()
    'Rotation period (days)'
    """
    drawing.expect(result, Periods)
    ax = drawing.axes(ax, "Rotation period (days)", "Probability density (per dex)")
    alone = not ax.lines
    start, end = result.quantile([0.005, 0.99]) * (0.8, 1.25)
    if not alone:
        start, end = min(start, ax.get_xlim()[0]), max(end, ax.get_xlim()[1])
    ax.set_xscale("log")
    drawing.plain_log_ticks(ax.xaxis, (1, 2, 5) if end < 300 * start else (1,))
    drawn = drawing.line(ax, result.period, result.pdf, label or "Periods", style)
    drawing.mark_failed(ax, result, label)
    if result.pdf_band is not None:
        drawing.shade(ax, result.period, result.pdf_band, drawn, result.settings if alone else None)
    drawing.fit_view(ax, start, end)
    if alone:
        drawing.mark_unconstrained(ax, result)
    return ax


def projection(rates: Result, stars: Stars, ax: Any) -> None:
    """Draw the histogram of v sin i, and the prediction for it from the fit of 1 / P."""
    stars = histogram.admitted_stars(stars, rates)
    model = model_of(rates)
    start = max(min(stars.values.min(), 0), model.selection.low)
    end = min(1.25 * float(np.quantile(stars.values, 0.99)), model.selection.high)
    edges = histogram.bar_edges(stars, start, end, logarithmic=False)
    drawing.axes(ax, drawing.VSINI, drawing.DENSITY)
    drawing.bars(ax, histogram.in_speeds(stars, edges, rates), "Limits, spread as fitted")
