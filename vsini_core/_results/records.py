"""Results as plain data: a record of scalars, and named curves."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._fitting.diagnostics import fails_check
from .._fitting.parameter import Parameter
from .._forward.axis_laws import law_from_dict, law_to_dict
from .._forward.model import FittedModel
from .._measurement.broadening import Broadening
from .._measurement.heaps import Heaps
from .._measurement.measurement import Measurement
from .._measurement.noise import Noise
from .._measurement.selection import Selection
from .._util.errors import InputValueError
from .._util.types import Floats
from .failure import Failure
from .peaks import recorded_peaks
from .periods import Periods
from .result import Band, Result

_CURVES = ("velocity", "period", "pdf", "cdf", "raw_pdf", "kde")
_COPIED = ("method", "n_stars", "settings", "diagnostics", "warnings")


def curves_of(outcome: Result | Periods | Failure) -> dict[str, Floats]:
    if isinstance(outcome, Failure):
        return {}
    curves = {name: getattr(outcome, name, None) for name in _CURVES}
    curves["bandwidths"] = getattr(outcome, "_bandwidths", None)
    for name, band in (("pdf", outcome.pdf_band), ("cdf", outcome.cdf_band)):
        if band is not None:
            curves[f"{name}_low"], curves[f"{name}_high"] = band
    return {name: curve for name, curve in curves.items() if curve is not None}


# To find the peaks of a likelihood fit takes as long as the fit itself. So a summary or a file
# omits the peaks if it holds more than this many results.
MOST_WITH_PEAKS = 20


def record_of(outcome: Result | Periods | Failure, with_peaks: bool = True) -> dict[str, Any]:
    """Return the numbers and settings of a result, without its curves, in a form for JSON."""
    if isinstance(outcome, Failure):
        return {"failure": outcome.reason}
    has_bands = outcome.pdf_band is not None
    shared = {
        "method": outcome.method,
        "n_stars": outcome.n_stars,
        "unit": "d" if isinstance(outcome, Periods) else outcome.unit,
        "median": outcome.quantile(0.5),
        "median_interval": list(outcome.quantile_interval(0.5)) if has_bands else None,
        "cells": len(outcome.pdf),
        "inclination": law_to_dict(outcome.inclination),
        "settings": dict(outcome.settings),
        "diagnostics": dict(outcome.diagnostics),
        "warnings": list(outcome.warnings),
    }
    if isinstance(outcome, Periods):
        return shared
    return shared | {
        "mean": outcome.mean(),
        "mean_interval": list(outcome.mean_interval()) if has_bands else None,
        "std": outcome.std(),
        "peaks": _claimed_peaks(outcome) if has_bands and with_peaks else None,
        "step": outcome.step,
        "bandwidth": outcome.bandwidth,
        "regularization": outcome.regularization,
        "log_likelihood": outcome.log_likelihood,
        # JSON has no infinity, so the open end of an interval is null.
        "parameters": {
            name: {part: x if math.isfinite(x) else None for part, x in parameter._asdict().items()}
            for name, parameter in outcome.parameters.items()
        },
        "covariance": None if outcome.covariance is None else outcome.covariance.tolist(),
    }


def _claimed_peaks(result: Result) -> list[dict[str, float]]:
    """Return the peaks for a summary. A fit that fails its check reports none."""
    return [] if fails_check(result) else [peak._asdict() for peak in result.peaks()]


def whole_record(outcome: Result | Periods | Failure, with_peaks: bool) -> dict[str, Any]:
    """Return the record for a file, which also holds the peaks and the fitted model."""
    record = record_of(outcome, with_peaks=False)
    # The peaks go among the diagnostics, because the file format allows new keys only there.
    record.pop("peaks", None)
    if with_peaks and isinstance(outcome, Result) and outcome.pdf_band is not None:
        record["diagnostics"]["peaks"] = [peak._asdict() for peak in outcome.peaks()]
    if isinstance(outcome, Result) and outcome._model is not None:
        record["model"] = _model_record(outcome._model)
    return record


def outcome_from(
    record: dict[str, Any], columns: Mapping[str, Any], rows: slice
) -> Result | Periods | Failure:
    """Rebuild a result from its record and from its `rows` of the table of curves."""

    def curve(name: str) -> Floats:
        values = np.array(columns[name][rows], dtype=np.float64)
        if len(values) != record["cells"] or not np.isfinite(values).all():
            raise InputValueError(f"values are missing from the column {name}")
        return values

    if "failure" in record:
        return Failure(record["failure"])
    has_bands = record["median_interval"] is not None
    shared: dict[str, Any] = {
        "pdf": curve("pdf"),
        "cdf": curve("cdf"),
        "pdf_band": Band(curve("pdf_low"), curve("pdf_high")) if has_bands else None,
        "cdf_band": Band(curve("cdf_low"), curve("cdf_high")) if has_bands else None,
        "inclination": law_from_dict(record["inclination"]),
        **{name: record[name] for name in _COPIED},
    }
    unit = record.get("unit", "km/s")  # Format 1 records no unit, since it holds only speeds.
    if unit == "d":
        return Periods(period=curve("period"), **shared)
    shared["diagnostics"] = dict(record["diagnostics"])
    peaks = tuple(Parameter(**peak) for peak in shared["diagnostics"].pop("peaks", ()))
    adaptive = record["diagnostics"].get("bandwidth_rule") == "adaptive"
    return Result(
        velocity=curve("velocity"),
        raw_pdf=curve("raw_pdf"),
        kde=None if record["bandwidth"] is None else curve("kde"),
        bandwidth=record["bandwidth"],
        regularization=record["regularization"],
        unit=unit,
        _mean_band=Band(*record["mean_interval"]) if has_bands else None,
        _bandwidths=curve("bandwidths") if adaptive else None,
        log_likelihood=record.get("log_likelihood"),
        parameters={
            name: _parameter_from(**parts) for name, parts in record.get("parameters", {}).items()
        },
        covariance=None if record.get("covariance") is None else np.array(record["covariance"]),
        _model=_model_from(record),
        _peak_finder=partial(recorded_peaks, peaks) if peaks else None,
        **shared,
    )


def _parameter_from(value: float, low: float | None, high: float | None) -> Parameter:
    return Parameter(value, -math.inf if low is None else low, math.inf if high is None else high)


def _model_record(model: FittedModel) -> dict[str, Any]:
    measurement = model.measurement._asdict() | {"noise": model.measurement.noise._asdict()}
    if model.measurement.heaps is not None:
        measurement["heaps"] = model.measurement.heaps._asdict()
    # Defaults are left out, because those of an open range are infinite and JSON has no infinity.
    selection = {
        name: value
        for name, value in model.selection._asdict().items()
        if value != Selection._field_defaults[name]
    }
    return model._asdict() | {"measurement": measurement, "selection": selection}


def _model_from(record: dict[str, Any]) -> FittedModel | None:
    if (model := record.get("model")) is not None:
        measurement = dict(model["measurement"])
        measurement["noise"] = Noise(**measurement["noise"])
        measurement["broadening"] = Broadening(*measurement.get("broadening", ()))
        if measurement.get("heaps") is not None:  # Formats before 4 have no heaps.
            measurement["heaps"] = Heaps(**measurement["heaps"])
        parts = {
            "measurement": Measurement(**measurement),
            "selection": Selection(**model["selection"]),
            "broadenings": tuple(Broadening(*pair) for pair in model.get("broadenings", ())),
        }
        return FittedModel(**model | parts)
    # Format 1 holds the likelihood's model of measurement among the diagnostics.
    diagnostics = record["diagnostics"]
    names = [name for name in ("rounding", "typical_errors", "zero_limit") if name in diagnostics]
    if not names:
        return None
    return FittedModel(Measurement(**{name: diagnostics[name] for name in names}), Selection())
