"""The content of a file of results: a record for each result, and one long table of curves."""

import importlib.metadata
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._util.errors import InputTypeError, InputValueError
from .._util.types import Floats
from .failure import Failure
from .periods import Periods
from .records import MOST_WITH_PEAKS, curves_of, outcome_from, whole_record
from .result import Result
from .trend import Trend
from .writers import PlainTable

FORMAT = "vsini-core result"
FORMAT_VERSION = 4
FITS_KEYWORDS = {
    "format": "FORMAT",
    "format_version": "FMTVERS",
    "package_version": "PKGVERS",
    "kind": "KIND",
}

# These are the curves in the order of the table's columns. Each has the unit of the axis, the unit
# of a density, or no unit.
CURVES = {
    "covariate": None,
    "velocity": "axis",
    "period": "axis",
    **dict.fromkeys(("pdf", "pdf_low", "pdf_high"), "density"),
    **dict.fromkeys(("cdf", "cdf_low", "cdf_high")),
    **dict.fromkeys(("raw_pdf", "kde"), "density"),
    "bandwidths": "axis",
}
_DENSITY_UNITS = {"km/s": "s/km", "d": "1/dex", "": ""}

Outcome = Result | Trend | Periods | Failure


class Entry(NamedTuple):
    """One result in a file, with its record and its curves. A trend has an entry for each node."""

    sample: int  # This is the position of the sample among those in the file.
    label: Any
    item: Result | Periods | Failure
    node: int | None = None

    def curves(self) -> dict[str, Floats]:
        curves = curves_of(self.item)
        if isinstance(self.item, Result) and self.node is not None:
            return {"covariate": np.full(len(self.item.pdf), self.covariate), **curves}
        return curves

    @property
    def covariate(self) -> float:
        return getattr(self.item, "diagnostics", {}).get("covariate", np.nan)

    def record(self, with_peaks: bool) -> dict[str, Any]:
        node = {} if self.node is None else {"node": self.node}
        return {"group": self.label, **node, **whole_record(self.item, with_peaks)}


class Bundle(NamedTuple):
    """The labelled results of one file. This class implements the `Writable` protocol."""

    kind: str  # This is "single", "list" or "mapping", so that `unpack` can restore the container.
    outcomes: dict[Any, Outcome]

    @classmethod
    def of(cls, results: Any) -> "Bundle":
        if isinstance(results, Result | Trend | Periods):
            return cls("single", {0: results})
        if isinstance(results, Mapping):
            bundle = cls("mapping", {_plain_label(label): results[label] for label in results})
        else:
            listed = results if isinstance(results, Iterable) else [results]
            bundle = cls("list", dict(enumerate(listed)))
        for outcome in bundle.outcomes.values():
            if not isinstance(outcome, Outcome):
                raise InputTypeError(f"only results can be saved, not {type(outcome).__name__}")
        if len(bundle._axis_units()) > 1:
            raise InputValueError(
                "speeds, ratios and periods have different units, so they cannot share a file"
            )
        return bundle

    @classmethod
    def read(cls, kind: str, records: list[dict[str, Any]], columns: Mapping[str, Any]) -> "Bundle":
        outcomes: dict[Any, Any] = {}
        start = 0
        for record in map(_with_tuples, records):
            rows = slice(start, start + (0 if "failure" in record else record["cells"]))
            item: Any = outcome_from(record, columns, rows)
            if "node" in record:
                earlier = outcomes[record["group"]]._nodes if record["node"] else ()
                item = Trend((*earlier, item))
            outcomes[record["group"]], start = item, rows.stop
        length = len(columns["period" if "period" in columns else "velocity"])
        if start != length:
            raise InputValueError(f"it has {length} rows where {start} are recorded")
        return cls(kind, outcomes)

    def unpack(self) -> Any:
        if self.kind == "mapping":
            return self.outcomes
        return self.outcomes[0] if self.kind == "single" else list(self.outcomes.values())

    def _record(self, entry: Entry) -> dict[str, Any]:
        return entry.record(with_peaks=len(self.outcomes) <= MOST_WITH_PEAKS)

    def flat(self, with_summary: bool) -> PlainTable:
        entries = self._entries()
        sample, curves = self._curves(entries)
        leading = {}
        if with_summary and self.kind != "single":
            leading["sample"] = sample
        # A file without the summary has no column `sample`, so a list's results need labels too.
        if self.kind == "mapping" or (self.kind == "list" and not with_summary):
            leading["group"] = _as_objects(list(self.outcomes))[sample]
        records = [json.dumps(self._record(entry)) for entry in entries if with_summary]
        summary = self._header() | {"records": records}
        return PlainTable(leading | dict(curves.columns), curves.units, summary)

    def extensions(self) -> tuple[dict[str, Any], dict[str, PlainTable]]:
        entries, unit = self._entries(), self._axis_unit()
        sample, curves = self._curves(entries)
        if self.kind != "single":
            curves = curves._replace(columns={"sample": sample, **curves.columns})

        records = [self._record(entry) for entry in entries]
        statistics = ("median",) if unit == "d" else ("mean", "median", "std")
        columns = {
            "sample": np.array([entry.sample for entry in entries], dtype=np.int64),
            "group": _as_objects([entry.label for entry in entries]),
        }
        if any(entry.node is not None for entry in entries):
            columns["covariate"] = np.array([entry.covariate for entry in entries])
        columns["n_stars"] = np.array([row.get("n_stars", 0) for row in records], dtype=np.int64)
        columns |= {
            name: np.array([row.get(name, np.nan) for row in records]) for name in statistics
        }
        columns["record"] = np.array([json.dumps(row) for row in records], dtype=bytes)
        results = PlainTable(columns, dict.fromkeys(statistics, unit) if unit else {}, {})
        header = {FITS_KEYWORDS[name]: value for name, value in self._header().items()}
        return header, {"CURVES": curves, "RESULTS": results}

    def document(self) -> dict[str, Any]:
        results = [
            self._record(entry) | {name: curve.tolist() for name, curve in entry.curves().items()}
            for entry in self._entries()
        ]
        return self._header() | {"units": self._units(), "results": results}

    def _header(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "package_version": importlib.metadata.version("vsini-core"),
            "kind": self.kind,
        }

    def _entries(self) -> list[Entry]:
        entries = []
        for sample, (label, outcome) in enumerate(self.outcomes.items()):
            if isinstance(outcome, Trend):
                entries += [Entry(sample, label, node, k) for k, node in enumerate(outcome._nodes)]
            else:
                entries.append(Entry(sample, label, outcome))
        return entries

    def _curves(self, entries: Sequence[Entry]) -> tuple[Any, PlainTable]:
        """Return the position of each row's sample, and the table of curves.

        If a result lacks one of the curves, its rows hold NaN in that column.
        """
        parts = [entry.curves() for entry in entries]
        lengths = [len(part.get("pdf", ())) for part in parts]
        names = [name for name in CURVES if any(name in part for part in parts)] or ["velocity"]
        columns = {}
        for name in names:
            pieces = (p.get(name, np.full(n, np.nan)) for p, n in zip(parts, lengths, strict=True))
            columns[name] = np.concatenate([[], *pieces])
        units = {name: unit for name, unit in self._units().items() if name in columns}
        sample = np.repeat(np.array([entry.sample for entry in entries], dtype=np.int64), lengths)
        return sample, PlainTable(columns, units, {})

    def _units(self) -> dict[str, str]:
        """Return the unit of each curve that has one."""
        axis = self._axis_unit()
        units = {"axis": axis, "density": _DENSITY_UNITS[axis], None: ""}
        absent = "velocity" if axis == "d" else "period"
        return {
            name: units[kind] for name, kind in CURVES.items() if units[kind] and name != absent
        }

    def _axis_unit(self) -> str:
        return next(iter(self._axis_units()), "km/s")

    def _axis_units(self) -> set[str]:
        fitted = (item for item in self.outcomes.values() if not isinstance(item, Failure))
        return {"d" if isinstance(x, Periods) else getattr(x, "unit", "km/s") for x in fitted}


def _as_objects(labels: list[Any]) -> Any:
    """Return the labels as an array of objects, in which a tuple stays a single element."""
    return np.fromiter(labels, dtype=object, count=len(labels))


def _plain_label(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_plain_label, label))
    plain = label.item() if isinstance(label, np.generic) else label
    if plain is not None and not isinstance(plain, str | int | float):
        raise InputTypeError(f"a label must be text, a number or a tuple of them, not {label!r}")
    return plain


def _with_tuples(value: Any) -> Any:
    """Convert lists back to tuples, at any depth, since JSON stores tuples as lists."""
    if isinstance(value, dict):
        return {name: _with_tuples(item) for name, item in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
