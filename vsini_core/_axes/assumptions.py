"""The text of the assumptions and warnings that `inclinations` and `fit_axes` share."""

from typing import Any

import numpy as np

from .._measurement import catalog_warnings, heaps, rounding
from .._measurement.inspection import Inspection
from .._measurement.measurement import Measurement
from .._util.messages import Message, Option
from .rotators import Rotators

_LOOSE = 1 / 3  # A Gaussian with this relative error reaches below zero.


def stars_counted(count: Any) -> str:
    return "1 star" if count == 1 else f"{count} stars"


def measurement_assumptions(stars: Rotators, measurement: Measurement, shear: float) -> list[str]:
    assumed = ["The errors of v sin i, radius and period are Gaussian and independent."]
    columns = {"v sin i": stars.errors, "radii": stars.radius_errors}
    if not shear:  # A shear adds to the periods' errors.
        columns["periods"] = stars.period_errors
    if exact := [name for name, errors in columns.items() if not (errors > 0).any()]:
        assumed.append(f"Taken as exact, for want of errors: {', '.join(exact)}.")
    if shear:
        assumed.append(
            f"The poles turn {100 * abs(shear):g}% {'slower' if shear > 0 else 'faster'} "
            "than the equator. Periods come from spots at latitudes of 0 to 40 degrees, and "
            "v sin i from the equator."
        )
    else:
        assumed.append("Each period is that of the equator.")
    if stars.error_shares.any():
        share = 100 * np.median(stars.error_shares)
        assumed.append(f"The error of v sin i is typically {share:.2g}% of the true value.")
    if any(measurement.typical_broadening):
        width, scatter = measurement.typical_broadening
        assumed.append(
            f"A broadening of typically {width:.3g} km/s, with a scatter of {scatter:.2g}, "
            "is not rotation."
        )
    if measurement.heaps:
        resolution = heaps.describe(*measurement.heaps[:2])
        assumed.append(f"Values crowd on some speeds, and those are known only to {resolution}.")
    elif measurement.rounding:
        assumed.append(f"v sin i is rounded to {rounding.describe(measurement.rounding)}.")
    for name, side, levels in (
        ("floor", "an upper", measurement.floor),
        ("ceiling", "a lower", measurement.ceiling),
    ):
        if levels is not None:
            assumed.append(f"A v sin i at the {name} is {side} limit of {levels[1]:.3g} km/s.")
    return assumed


def error_warnings(stars: Rotators) -> list[str]:
    """Warn of errors that are missing or very large. The stars must be complete."""
    exact = (stars.errors + stars.units + stars.speed_errors == 0) & (stars.sides == 0)
    loose = np.maximum(stars.radius_errors, stars.period_errors) > _LOOSE
    templates = {
        "v sin i, radius and period have no error for {stars}, so the intervals are too narrow; "
        "give errors, radius_errors and period_errors": exact,
        "the error of the radius or period is over a third of its value for {stars}; a Gaussian "
        "describes such errors only roughly": loose,
    }
    return [
        Message(template, stars=stars_counted(among.sum()))
        for template, among in templates.items()
        if among.any()
    ]


def cut_warnings(inspection: Inspection) -> list[str]:
    start = catalog_warnings.abrupt_ends(inspection)[0]
    if not start:
        return []
    template = (
        "the sample begins abruptly at {start:g} km/s. If slower stars were left out, that passes "
        "for alignment; then give {cut}"
    )
    return [Message(template, start=start, cut=Option("selection", (start, None)))]
