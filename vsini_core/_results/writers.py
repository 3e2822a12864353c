"""Writers of CSV, ECSV, FITS and JSON, for results and for tables with a row for each star."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._util.errors import InputValueError
from .._util.extras import require
from .._util.messages import label_text

# Rows are converted in blocks, since a number takes ten times more memory as text than in an array.
_ROWS_AT_ONCE = 20_000
# A spreadsheet would read text that matches this as a formula, number, date, time or Boolean.
_NOT_TEXT_IN_A_SPREADSHEET = re.compile(
    r"\s*([=+\-@']|[\d\s.,:/e%$()+\-]*\d[\d\s.,:/e%$()+\-]*$|(true|false)\s*$"
    r"|(\d+[\s\-/]*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\s\-/]*\d*\s*$)",
    re.IGNORECASE,
)


class PlainTable(NamedTuple):
    """A single table that is a `Writable`. Columns of text or of objects are written as labels."""

    columns: Mapping[str, NDArray[Any]]
    units: Mapping[str, str]
    summary: Mapping[str, Any]  # The values must be serializable as JSON.

    def rows(self) -> list[dict[str, Any]]:
        columns = map(_with_none_for_nan, self.columns.values())
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*columns, strict=True)]

    def flat(self, with_summary: bool) -> "PlainTable":
        return self

    def extensions(self) -> tuple[dict[str, Any], dict[str, "PlainTable"]]:
        summary = PlainTable({"record": np.array([json.dumps(self.summary)])}, {}, {})
        return {}, {"TABLE": self, "SUMMARY": summary}

    def document(self) -> dict[str, Any]:
        return {**self.summary, "units": dict(self.units), "rows": self.rows()}


class Writable(Protocol):
    """Content that can arrange itself in each of the three layouts that the formats need."""

    def flat(self, with_summary: bool) -> PlainTable:
        """Return one table, for ECSV or CSV. Only ECSV can store the summary."""

    def extensions(self) -> tuple[dict[str, Any], dict[str, PlainTable]]:
        """Return the primary header and the named tables of a FITS file."""

    def document(self) -> dict[str, Any]:
        """Return the content of a JSON file."""


def _write_csv(content: Writable, stream: BinaryIO) -> None:
    table, text = content.flat(with_summary=False), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    for columns in _in_blocks(table):
        writer.writerows(zip(*map(_for_spreadsheet, columns), strict=True))
    # Without the byte-order mark, spreadsheets misread labels that are not ASCII.
    stream.write(text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))


def _write_ecsv(content: Writable, stream: BinaryIO) -> None:
    """Write ECSV directly, since Astropy's own writer takes several times as long."""
    table, yaml = content.flat(with_summary=True), require("yaml", "writing ECSV")
    fields = []
    for name, column in table.columns.items():
        unit = {"unit": table.units[name]} if name in table.units else {}
        datatype = "string" if _holds_labels(column) else column.dtype.name
        fields.append({"name": name, **unit, "datatype": datatype})
    header = {"datatype": fields, "meta": json.loads(json.dumps(table.summary))}
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    described = yaml.dump(header, Dumper=dumper, sort_keys=False, default_flow_style=None)
    comments = (f"# {line}\n" for line in ["%ECSV 1.0", "---", *described.splitlines()])
    stream.write(("".join(comments) + " ".join(table.columns) + "\n").encode())
    for columns in _in_blocks(table):
        rows = map(" ".join, zip(*map(_for_ecsv, columns), strict=True))
        stream.write(("\n".join(rows) + "\n").encode())


def _write_fits(content: Writable, stream: BinaryIO) -> None:
    fits, tables = (require(f"astropy.{name}", "writing FITS") for name in ("io.fits", "table"))
    header, extensions = content.extensions()
    hdus = [fits.PrimaryHDU()]
    hdus[0].header.update(header)
    for name, table in extensions.items():
        columns = {heading: _for_fits(column) for heading, column in table.columns.items()}
        # The FITS standard has no dex, so astropy would drop that unit with a warning.
        per_dex = [heading for heading, unit in table.units.items() if unit == "1/dex"]
        units = {heading: unit for heading, unit in table.units.items() if heading not in per_dex}
        hdus.append(fits.table_to_hdu(tables.Table(columns, units=units, copy=False)))
        hdus[-1].name = name
        for heading in per_dex:
            hdus[-1].columns[heading].unit = "dex-1"
    fits.HDUList(hdus).writeto(stream)


def _write_json(content: Writable, stream: BinaryIO) -> None:
    stream.write(json.dumps(content.document(), allow_nan=False).encode() + b"\n")


_WRITERS = {".ecsv": _write_ecsv, ".fits": _write_fits, ".csv": _write_csv, ".json": _write_json}


def writer_for(path: Path) -> Callable[[Writable, BinaryIO], None]:
    """Return the writer for a path, or raise if its format is unknown or its library is missing."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputValueError(
            f"cannot tell a format from the name {path.name}; it must end in one of "
            + ", ".join(_WRITERS)
        )
    if suffix in (".ecsv", ".fits"):
        require("astropy", f"writing {suffix}")
    return _WRITERS[suffix]


def _in_blocks(table: PlainTable) -> Iterator[list[NDArray[Any]]]:
    columns = list(table.columns.values())
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        yield [column[start : start + _ROWS_AT_ONCE] for column in columns]


def _holds_labels(column: NDArray[Any]) -> bool:
    return column.dtype.kind in "UTO"


def _with_none_for_nan(column: NDArray[Any]) -> list[Any]:
    return [cell if cell == cell else None for cell in column.tolist()]


def _for_spreadsheet(column: NDArray[Any]) -> list[Any]:
    if column.dtype.kind == "f":
        return _with_none_for_nan(column)
    return _each_label(column, _spreadsheet_label)


def _spreadsheet_label(label: Any) -> str:
    # A spreadsheet keeps 15 digits, fewer than a Gaia source_id has.
    is_text = isinstance(label, str | tuple) or (isinstance(label, int) and abs(label) >= 10**15)
    text = label_text(label)
    return f"'{text}" if is_text and _NOT_TEXT_IN_A_SPREADSHEET.match(text) else text


def _for_ecsv(column: NDArray[Any]) -> list[str]:
    if not _holds_labels(column):
        return list(map(repr, column.tolist()))
    return _each_label(column, lambda label: '"' + label_text(label).replace('"', '""') + '"')


def _for_fits(column: NDArray[Any]) -> NDArray[Any]:
    if not _holds_labels(column):
        return column
    encoded = _each_label(column, lambda cell: label_text(cell).encode("ascii", "backslashreplace"))
    return np.array(encoded, dtype=bytes)


def _each_label(column: NDArray[Any], convert: Callable[[Any], Any]) -> list[Any]:
    """Convert each distinct label only once, since a group's label is repeated in all its rows."""
    labels = column.tolist()
    converted = {label: convert(label) for label in set(labels)}
    return [converted[label] for label in labels]
