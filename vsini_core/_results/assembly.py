"""From a method's estimate to a result: a proper density, proper bands and warnings."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._fitting.bounds import Bounds, has_mass
from .._fitting.method import Estimate
from .._fitting.options import Options
from .._native import isotonic
from .._sample.sample import Sample
from .._util.errors import InputValueError
from .._util.messages import Message
from .._util.types import Floats
from .peaks import peaks_from_draws
from .result import Band, Result


def assemble_result(
    estimate: Estimate,
    sample: Sample,
    options: Options,
    *,
    method: str,
    settings: dict[str, Any],
    warnings: Sequence[str],
) -> Result:
    """Make a method's estimate into a result, whose density is nonnegative and has unit mass."""
    grid = estimate.grid
    pdf, cdf, raw_mass, negative_mass = isotonic.proper_density(estimate.raw_pdf, grid.step)
    if not has_mass(estimate.raw_pdf, grid):
        template = (
            "the solution has a total mass of {mass:.3g}, so it gives no distribution; check "
            "{option.v_max} and the regularization"
        )
        raise InputValueError(Message(template, mass=raw_mass))
    diagnostics = {
        "raw_mass": raw_mass,
        "negative_mass": negative_mass,
        "n_omitted": sample.columns.size - sample.n_stars,
        "effective_size": sample.effective_size,
        **estimate.diagnostics,
    }
    start, end = estimate.speed_range
    if start > 0 or end < math.inf:
        diagnostics["speed_range"] = start, end if end < math.inf else None
    unit = "" if sample.is_relative else "km/s"
    messages = [*warnings, *estimate.warnings]
    n_outside, mass_outside = diagnostics["n_outside"], diagnostics["mass_outside"]
    if n_outside or mass_outside > 0.01:
        messages.append(off_grid_warning(n_outside, mass_outside, grid.v_max, unit))
    pdf_band = cdf_band = mean_band = None
    if estimate.bounds is not None:
        pdf_band, cdf_band, mean_band = _proper_bands(estimate, estimate.bounds, pdf, cdf)
    return Result(
        velocity=grid.velocity,
        pdf=pdf,
        cdf=cdf,
        raw_pdf=estimate.raw_pdf,
        pdf_band=pdf_band,
        cdf_band=cdf_band,
        kde=estimate.kde,
        n_stars=sample.n_stars,
        bandwidth=estimate.bandwidth,
        regularization=estimate.regularization,
        method=method,
        inclination=options.law,
        settings=settings,
        diagnostics=diagnostics,
        warnings=tuple(messages),
        log_likelihood=estimate.log_likelihood,
        parameters=estimate.parameters,
        covariance=estimate.covariance,
        unit=unit,
        _mean_band=mean_band,
        _bandwidths=estimate.bandwidths,
        _model=estimate.model,
        _peak_finder=partial(peaks_from_draws, estimate.mixture) if estimate.mixture else None,
    )


def off_grid_warning(stars: int, mass: float, v_max: float, unit: str = "km/s") -> str:
    """Return the warning that some stars, or some of the mass, lie beyond the grid."""
    return Message(
        "{stars} star(s) and {mass:.2%} of the mass lie beyond the grid's end at {end} and are not "
        "in the result; check for outliers, or raise {option.v_max}",
        stars=stars,
        mass=mass,
        end=f"{v_max:.4g} {unit}".strip(),
    )


def _proper_bands(
    estimate: Estimate, bounds: Bounds, pdf: Floats, cdf: Floats
) -> tuple[Band, Band, Band]:
    """Clip the bounds to what a distribution can be, and widen them to hold the estimate."""
    grid = estimate.grid
    pdf_low, pdf_high = bounds.pdf
    cdf_low, cdf_high = np.clip(bounds.cdf, 0, 1)
    # Sorting makes each side rise, and cannot lower its coverage (Chernozhukov et al. 2009).
    cdf_low.sort()
    cdf_high.sort()
    mean = float((grid.velocity * pdf).sum() * grid.step)
    # Clipping the CDF can move the mean, and its interval moves with it.
    raw_mean = (grid.velocity * estimate.raw_pdf).sum() / estimate.raw_pdf.sum()
    mean_low, mean_high = (bounds.mean + mean - raw_mean).tolist()
    return (
        Band(np.minimum(np.maximum(pdf_low, 0), pdf), np.maximum(pdf_high, pdf)),
        Band(np.minimum(cdf_low, cdf), np.maximum(cdf_high, cdf)),
        Band(min(max(mean_low, 0.0), mean), max(mean_high, mean)),
    )
