"""This module decides which lines of delimited text are rows, and reads the lines above them."""

import re
from dataclasses import dataclass, replace
from itertools import groupby, islice

from ..table import Field, named_fields
from ..text.cells import parse_cell
from ..text.identifiers import identifier_rank
from ..text.units import without_brackets
from .header import Header, find_header
from .splitting import SPACES, find_separator, names_vsini, split_line

# The layout is inferred from this many rows, which may follow at most MOST_TITLES lines of titles.
SAMPLE_LINES = 100
MOST_TITLES = 20
HEAD_ROWS = MOST_TITLES + SAMPLE_LINES
# Spreadsheet errors such as #N/A and #DIV/0! are cells, not comments.
COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//)")
NOT_A_ROW = re.compile(rf"{COMMENT.pattern}|[\s,;|]*$|(?:\"\"[,;\t]?)+$")

_MOST_LINES_IN_A_CELL = 100
# A block of summary rows must contain one of these words. The words in _STATISTIC are not enough,
# because they could be names of stars.
TOTALS = "total|subtotal|grand|sum|mean|average|avg|median|weighted|std"
_TOTAL = rf"(?:{TOTALS})(?:s|\.? ?dev|\.)?"
_STATISTIC = (
    r"s\.?[de]\.?m?|st\.? ?dev|standard|sigma|\u03c3|rms|mad|iqr|var(?:iance)?|scatter|dispersion"
    r"|err(?:or)?|min(?:imum)?|max(?:imum)?|range|mode|count|number|n|\d+%"
)
_SUMMARY_START = re.compile(rf'[\s,;|"]*(?:{_TOTAL}|{_STATISTIC})[.:"]*[\s,;|]', re.I)
_TOTAL_START = re.compile(rf'[\s,;|"]*{_TOTAL}\b', re.I)
_SUMMARY_LABEL = re.compile(
    rf"(?:{_TOTAL}|{_STATISTIC})\.?(?:\s*[:(=].*|\s+[a-z]{{2}}[a-z.]*(?:\W.*)?)?", re.I
)
RULE = re.compile(r"[ +|]*[-=]{4}[-=+| ]*")
_END_COMMENT = re.compile(r"^([^,;|\t\n#]*[^,;|\s#]) +# [^,;|\t\n]*$", re.M)
_OPENS_CELL = re.compile(r'(?:^|[,;|\t] *)"(?:[^"]|"")*+$')
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*+"(?:[,;|\t]|$)')
_VIZIER_COLUMN = re.compile(r"Column\t(.*?)\t\(.*?\)\t(.*?)(?:\t\[ucd=(.*)\])?\s*")


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Header
    comments: list[str]
    first_line: int  # This is the index of the first line under the header.
    notes: list[str]

    def fields(self) -> list[Field]:
        columns = (_VIZIER_COLUMN.fullmatch(line.lstrip()) for line in self.comments)
        described = {match[1]: match for match in columns if match}
        # At VizieR, [km/s] means a logarithm. Elsewhere the brackets only mark a unit.
        units = self.header.units if described else list(map(without_brackets, self.header.units))
        return [
            replace(f, description=m[2], ucd=m[3] or "") if (m := described.get(f.name)) else f
            for f in named_fields(self.header.names, units)
        ]

    def without_summaries(self, rows: list[str]) -> tuple[list[str], int]:
        """Return the rows of stars, and the number of summary rows such as totals and means."""
        rows = [row for row in rows if not RULE.fullmatch(row)]
        blocks = [(found, list(block)) for found, block in groupby(rows, self.is_summary)]
        # If the first column is not a name (say "method"), a star's row may start with "mean".
        has_names = identifier_rank(Field(self.header.names[0])) is not None
        stars: list[str] = []
        for place, (is_summary, block) in enumerate(blocks):
            is_closing = place > 0 and place == len(blocks) - 1
            if is_summary and (has_names or is_closing) and any(map(_TOTAL_START.match, block)):
                # Stars may be named by letters. An N that follows an M is then a star, not a count.
                if stars and re.match(r'"?M\W.*\n"?N\W', f"{stars[-1]}\n{block[0]}"):
                    stars.append(block[0])
            else:
                stars += block
        return stars, len(rows) - len(stars)

    def is_summary(self, line: str) -> bool:
        """Return whether a row is labeled as a statistic. A name such as STD 5 is not one."""
        if not _SUMMARY_START.match(line):
            return False
        row, width = split_line(line, self.separator), len(self.header.names)
        filled = [cell for cell in row if cell]
        if len(filled) < 2 or filled[0].endswith(":"):
            return True
        if self.separator == SPACES and len(row) > width:
            return not any(map(str.isdigit, row[1]))
        return _SUMMARY_LABEL.fullmatch(filled[0]) is not None


def split_tables(text: str) -> list[list[str]]:
    """Return the lines of each table. A row that spans lines is joined into its first line."""
    if " # " in text:
        text = _END_COMMENT.sub(r"\1", text)
    # A VizieR export starts each of its tables with a #Table line.
    parts = re.split(r"\n(?=#Table\t)", text) if "\n#Table\t" in text else [text]
    return [_join_cells(part.split("\n")) if '"' in part else part.split("\n") for part in parts]


def find_layout(lines: list[str]) -> Layout | None:
    """Infer the layout from the top of a table. Return None if the table has no rows."""
    declared = re.fullmatch(r'"?sep=([,;|\t])"?[,;\s]*', lines[0], re.I)
    every_row = (
        i for i in range(1 if declared else 0, len(lines)) if not NOT_A_ROW.match(lines[i])
    )
    rows = list(islice(every_row, HEAD_ROWS))
    if not rows:
        return None
    separator = declared[1] if declared else None
    usual = _layout(lines, rows, 0, separator)
    if usual.header.commented and names_vsini(usual.header.names):
        return usual
    # The header may be a comment that stands under titles.
    for titles in range(1, min(MOST_TITLES, len(rows))):
        between = lines[rows[titles - 1] + 1 : rows[titles]]
        if any(names_vsini([line, *re.split(r"[\s,;|]", line)]) for line in between):
            layout = _layout(lines, rows, titles, separator)
            if _is_headed_by_comment(layout, [lines[i] for i in rows[: titles + 1]]):
                return layout
    return usual


def _layout(lines: list[str], rows: list[int], titles: int, separator: str | None) -> Layout:
    rows = rows[titles : titles + SAMPLE_LINES]
    comments = _comments(lines[: rows[0]])
    sample = [lines[i] for i in rows]
    while len(sample) > 2 and (_SUMMARY_START.match(sample[-1]) or RULE.match(sample[-1])):
        sample.pop()
    separator = separator or find_separator(sample, comments)
    header = find_header(sample, comments, separator)
    notes = []
    if count := titles + header.titles:
        notes.append(f"Lines above the table ({count}) were skipped as a title.")
    if not any(header.names) and all(re.fullmatch(r"\d+,\d+", line) for line in sample):
        notes.append("The commas were read as separators; if they are decimal, add a heading.")
    first_line = rows[header.first_row - 1] + 1 if header.first_row else rows[0]
    return Layout(separator, header, comments, first_line, notes)


def _is_headed_by_comment(layout: Layout, lines: list[str]) -> bool:
    """Return whether a comment is the header, the last line is a row, and the rest are titles."""
    names = layout.header.names
    if not layout.header.commented or not names_vsini(names):
        return False
    column = next(i for i, name in enumerate(names) if names_vsini([name]))
    *above, first = (split_line(line, layout.separator) for line in lines)
    return not any(
        (parse_cell(row[column]) and _numeric_cells(row) == _numeric_cells(first))
        or (all(row) and names_vsini([row[column]]))
        for row in above
        if len(row) == len(names)
    )


def _numeric_cells(row: list[str]) -> list[bool]:
    """Return which cells of a row are numbers."""
    return [parse_cell(cell) is not None for cell in row]


def _comments(lines: list[str]) -> list[str]:
    """Return the comments with spaces in place of their marks, which keeps headings aligned."""
    return [
        re.sub(r"^\s*[#%/]+", lambda mark: " " * len(mark[0]), line)
        for line in lines
        if COMMENT.match(line)
    ]


def _join_cells(lines: list[str]) -> list[str]:
    """Join the lines of a quoted cell, which could otherwise look like comments or empty rows."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 == 0 or COMMENT.match(line) or not _OPENS_CELL.search(line):
            continue
        for last in range(first + 1, min(first + _MOST_LINES_IN_A_CELL, len(lines))):
            if '"' in lines[last].replace('""', "") and not _CLOSES_CELL.match(lines[last]):
                break
            if lines[last].count('"') % 2:
                joined = " ".join(lines[first : last + 1])
                lines[first : last + 1] = [joined] + [""] * (last - first)
                break
    return lines
