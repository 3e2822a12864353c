"""This module reads Excel workbooks. Each sheet is converted to delimited text as it is shown."""

import csv
import io
import re
import zipfile
from dataclasses import replace
from functools import lru_cache
from typing import IO, Any

from ..._util.errors import InputValueError
from ..._util.extras import require
from ..table import Table, as_text
from .delimited import delimited_tables
from .external_parsers import parsing, silenced

# This unpacked size is about a million rows of a dozen cells, which are all held in memory.
MAX_WORKBOOK_BYTES = 1 << 29

_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument spreadsheet: save the sheet as xlsx or CSV",
    "xl/workbook.bin": "a binary Excel workbook (xlsb): save the sheet as xlsx or CSV",
    "word/document.xml": "a Word document: save the table as CSV",
    ".npy": "a NumPy archive (npz): load it, and give its arrays to deconvolve",
}
# Empty columns from A to Z keep their numbers. Later empty columns are dropped, because one stray
# cell would otherwise widen every row.
_NUMBERED_COLUMNS = 26


def read_xlsx(file: IO[bytes]) -> list[Table]:
    with parsing("a zip archive or a spreadsheet"), zipfile.ZipFile(file) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if "xl/workbook.xml" not in sizes:
        known = (x for end, x in _OTHER_ARCHIVES.items() if any(n.endswith(end) for n in sizes))
        raise InputValueError(f"the file is {next(known, 'a zip archive: unpack it')}")
    if sum(sizes.values()) > MAX_WORKBOOK_BYTES:
        raise InputValueError(
            f"unpacked, the workbook is above {MAX_WORKBOOK_BYTES:,} bytes: save the sheet as CSV"
        )
    openpyxl = require("openpyxl", "Reading xlsx")
    with silenced(UserWarning, module="openpyxl"), parsing("an Excel workbook"):
        book = openpyxl.load_workbook(file, read_only=True, keep_links=False)
        return [_table(sheet, book) for sheet in book.worksheets]


def _table(sheet: Any, book: Any) -> Table:
    # A read-only sheet pads its rows and drops merged cells, so its parser is called directly.
    parser_class = require("openpyxl.worksheet._reader", "Reading xlsx").WorkSheetParser
    cell_class = require("openpyxl.cell.read_only", "Reading xlsx").ReadOnlyCell
    grid = _FilledCells()
    with sheet._get_source() as xml:
        parser = parser_class(xml, sheet._shared_strings, True, book.epoch, book._date_formats)
        for _, cells in parser.parse():
            for cell in cells:
                grid.add(cell_class(sheet, **cell))
    for merged in parser.merged_cells.mergeCell if parser.merged_cells else ():
        grid.repeat_down(merged.min_col, merged.min_row, merged.max_row)
    table = grid.table()
    if count := sum(x.get("hidden") in ("1", "true") for x in parser.row_dimensions.values()):
        table.notes.append(f"Rows that the sheet hides or filters out ({count}) were read too.")
    return replace(table, name=sheet.title, hidden=sheet.sheet_state != "visible")


class _FilledCells:
    """This class holds the text of a sheet's filled cells, by row and column."""

    def __init__(self) -> None:
        self._rows: dict[int, dict[int, str]] = {}
        self._with_numbers: set[int] = set()
        self._obstacles: dict[int, str] = {}
        self._repeated = 0

    def add(self, cell: Any) -> None:
        """Store a cell. A number keeps all its digits, and any <, > or % that its format shows."""
        text = " ".join(as_text(cell.value).split())
        if type(cell.value) in (int, float):
            self._with_numbers.add(cell.row)
            limit, percent, is_scaled = _signs_of_format(cell.number_format)
            if limit is None:
                cause = f"shows some numbers as limits, by the format {cell.number_format!r}"
                self._obstacles[cell.column] = f"{cause}: save the sheet as CSV"
            else:
                text = limit + (f"{100 * cell.value:.15g}" if is_scaled else text) + percent
        if text:
            self._rows.setdefault(cell.row, {})[cell.column] = text

    def repeat_down(self, column: int, first: int, last: int) -> None:
        for row in self._with_numbers.intersection(range(first + 1, last + 1)):
            self._rows[row][column] = self._rows.get(first, {}).get(column, "")
            self._repeated += 1

    def table(self) -> Table:
        used = set().union(*self._rows.values())
        columns = sorted(used.union(range(1, min(max(used, default=0), _NUMBERED_COLUMNS))))
        text = io.StringIO()
        text.write("sep=;\n")
        for number, row in self._rows.items():
            # Rows with numbers are quoted, so that a name such as #12 is not read as a comment.
            quoting: Any = csv.QUOTE_ALL if number in self._with_numbers else csv.QUOTE_MINIMAL
            writer = csv.writer(text, delimiter=";", lineterminator="\n", quoting=quoting)
            writer.writerow([row.get(column, "") for column in columns])
        # An empty sheet is listed too, so that the others keep their numbers.
        table = next(iter(delimited_tables(text.getvalue())), Table([], lambda _: []))
        if self._repeated:
            table.notes.append(f"Merged cells were repeated in the rows below ({self._repeated}).")
        pairs = zip(table.fields, columns, strict=False)
        fields = [replace(field, obstacle=self._obstacles.get(i, "")) for field, i in pairs]
        return replace(table, fields=fields)


@lru_cache
def _signs_of_format(number_format: str) -> tuple[str | None, str, bool]:
    """Return a number format's limit sign, its percent sign, and whether it multiplies by 100.

    The limit sign is None if the format shows one for some numbers and not for others.
    """
    # Remove the conditions, colors and padding, which are not shown as text.
    shown = re.sub(r"\[[^]]*\]|[_*].", "", number_format)
    limits = {"".join(re.findall("[<>≤≥≲≳]", section)) for section in shown.split(";")}
    limit = limits.pop() if len(limits) == 1 else None
    # A percent sign multiplies by 100, unless it is quoted.
    return limit, "%" if "%" in shown else "", "%" in re.sub(r'"[^"]*"|\\.', "", shown)
