"""This module is the general reader of CSV, TSV, VizieR exports and plain columns."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import filterfalse, pairwise

from ..._util.errors import InputValueError
from ..notes import refusal
from ..table import Field, Table, Text, Use, Wanted, columns_of_rows
from ..text.cells import (
    has_number,
    refuse_ambiguous_points,
    resolve_decimal_commas,
    shows_decimal_commas,
)
from ..text.identifiers import identifier_rank
from .header import Header
from .layout import COMMENT, NOT_A_ROW, SAMPLE_LINES, Layout, find_layout, split_tables
from .query_status import server_cautions
from .splitting import (
    SPACES,
    find_aligned_columns,
    names_vsini,
    split_line,
    split_lines,
    usual_width,
)

_VIZIER_REMARK = re.compile(r"#(?:INFO|RESOURCE|Name|Title|Coosys|END)")
# Under these headings a cell such as 1,2 is a list, and says nothing about the decimal mark.
_LIST_HEADING = re.compile(r"ref|note|flag|comment|remark|source|^[rnf]_", re.I)


def read_delimited(text: str) -> list[Table]:
    tables = delimited_tables(text)
    if not tables:
        raise InputValueError("the file holds only comments or empty rows: give a table with stars")
    return tables


def delimited_tables(text: str) -> list[Table]:
    parts = split_tables(text)
    tables = [_table(lines, layout, text) for lines in parts if (layout := find_layout(lines))]
    cautions = server_cautions(line for lines in parts for line in lines if line.startswith("#"))
    for table in tables:
        table.notes.extend(cautions)
    return tables


def _table(lines: list[str], layout: Layout, text: str) -> Table:
    separator, header, notes = layout.separator, layout.header, layout.notes
    below = lines[layout.first_line :]
    body, summary_rows = layout.without_summaries(list(filterfalse(NOT_A_ROW.match, below)))
    if count := _count_disabled_rows(below):
        notes.append(f"Lines among the rows that start like a comment ({count}) were skipped.")
    spans, quoted = None, '"' in text
    if separator == SPACES and body:
        # The headings decide whether "< 2" is one cell, or a flag and a value.
        quoted = quoted or any(len(row.split()) != len(header.names) for row in body)
        if quoted:
            header, spans = _resolve_spaces(header, body, notes)
    elif _has_row_labels(header, [split_line(line, separator) for line in body[:SAMPLE_LINES]]):
        header = _with_row_labels(header, notes)
    fields = replace(layout, header=header).fields()

    def rows(quoted: bool) -> Iterator[list[str]]:
        width, short_rows = len(fields), 0
        for index, row in enumerate(split_lines(body, separator, quoted=quoted)):
            if len(row) != width:
                # Spreadsheets add and drop empty cells at the end of a row. If spaces separate the
                # cells, the missing cell could be anywhere.
                if separator == SPACES or "".join(row[width:]).strip():
                    raise _irregular_row(body[index], text, len(row), width, separator)
                if len(row) < width:
                    short_rows += 1
                    row += [""] * (width - len(row))
            yield row
        if short_rows:
            notes.append(f"Rows with too few cells ({short_rows}) were taken to end in blanks.")

    def load(wanted: Wanted) -> list[Text]:
        columns = load_as_written(wanted)
        sample = [
            cell
            for line in body[:SAMPLE_LINES]
            for field, cell in zip(fields, split_line(line, separator), strict=False)
            if not _LIST_HEADING.search(field.name)
        ]
        if not shows_decimal_commas(sample):
            return columns
        _check_points(fields, wanted, columns)
        return list(map(resolve_decimal_commas, columns))

    def load_as_written(wanted: Wanted) -> list[Text]:
        if spans:
            return [Text.of([line[spans[i]] for line in body]) for i in wanted]
        try:
            return columns_of_rows(rows(quoted), wanted)
        except csv.Error:
            # The quotation marks do not pair up, so they are text, such as arcseconds.
            return columns_of_rows(rows(False), wanted)

    name = next((x.split("\t")[1].strip(" :") for x in lines[:1] if x.startswith("#Table\t")), "")
    return Table(fields, load, notes, summary_rows, name)


def _check_points(fields: list[Field], wanted: Wanted, columns: list[Text]) -> None:
    """Refuse a cell such as 6.400 if a column that is read as numbers has decimal commas."""
    loaded = dict(zip(wanted, columns, strict=True))
    numeric = (loaded[i] for i, use in wanted.items() if use is Use.NUMBERS)
    if any(shows_decimal_commas(cells.labels[:SAMPLE_LINES]) for cells in numeric):
        for i, use in wanted.items():
            if use is not Use.REPEATS:
                refuse_ambiguous_points(loaded[i], fields[i].name)


def _count_disabled_rows(lines: list[str]) -> int:
    """Count the comments that may be rows, because a name such as #12 looks like a comment."""
    comments = filter(COMMENT.match, lines)
    return sum(bool(re.search(r"\d", x)) for x in comments if not _VIZIER_REMARK.match(x))


def _resolve_spaces(
    header: Header, body: list[str], notes: list[str]
) -> tuple[Header, list[slice] | None]:
    """Return the header, and the spans of aligned columns if splitting at spaces fails."""
    widths = set(map(len, split_lines(body, SPACES)))
    if widths == {len(header.names)}:
        return header, None
    if header.line and (spans := find_aligned_columns(header.line, body)):
        names = [header.line[span] for span in spans]
        units = header.units if len(header.units) == len(names) else []
        if len(spans) > 1 and names_vsini(names) == names_vsini(header.names):
            return replace(header, names=names, units=units), spans
    sample = list(split_lines(body[:SAMPLE_LINES], SPACES))
    if _has_row_labels(header, sample):
        return _with_row_labels(header, notes), None
    width = usual_width(sample)
    if width != len(header.names):
        notes.append(
            f"The header has {len(header.names)} names for {width} columns, so columns go by "
            "number; a name with spaces needs quotation marks."
        )
        return replace(header, names=[""] * width, units=[]), None
    return header, None


def _has_row_labels(header: Header, rows: list[list[str]]) -> bool:
    """Return whether each row starts with a label without a heading, as R and pandas write."""
    if {len(row) for row in rows} != {len(header.names) + 1} or not any(row[-1] for row in rows):
        return False
    labels, first, *rest = zip(*rows, strict=True)
    # A decimal comma also adds a cell: 12,5 is two runs of digits.
    digits = [all(x.lstrip("<>-").isdecimal() for x in cells) for cells in (labels, first, *rest)]
    has_points = any("." in cell for row in rows for cell in row)
    if (True, True) in pairwise(digits) and not has_points:
        return False
    if all(label in (str(row), str(row + 1)) for row, label in enumerate(labels)):
        return True
    # A last column without a heading also adds a cell. In that case the first column holds values,
    # or has the heading of an identifier.
    is_named = identifier_rank(Field(header.names[0])) is not None and has_number(first)
    is_rising = all(map(str.isdecimal, labels)) and list(labels) == sorted(labels, key=int)
    are_distinct = len(set(labels)) == len(labels)
    return are_distinct and not is_named and (is_rising or not has_number(labels))


def _with_row_labels(header: Header, notes: list[str]) -> Header:
    notes.append("The header is one cell short, so each row's first cell was taken as its label.")
    return replace(header, names=["", *header.names], units=["", *header.units])


def _irregular_row(line: str, text: str, found: int, width: int, separator: str) -> Exception:
    """Return the error for a row with the wrong number of cells, with its line number."""
    offset = f"\n{text}\n".find(f"\n{line}\n")
    if offset < 0:  # A row that was joined or trimmed is found by its start.
        offset = f"\n{text}".find("\n" + line.partition('"')[0])
    number = text.count("\n", 0, offset) + 1
    fix = "put quotation marks around cells that hold the separator, or remove the line"
    if separator == SPACES:
        fix = "write - in blank cells, quote names with spaces, or give a {option.readme:=}"
    return refusal(f"line {number} ({line[:40]!r}) has {found} cells, not {width}", fix)
