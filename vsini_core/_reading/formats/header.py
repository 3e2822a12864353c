"""This module finds the headings, the units and the first row of data in a text table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..._util.errors import InputValueError
from ..text.cells import has_number, is_blank, parse_cell
from ..text.units import is_unit, km_per_second, without_brackets
from .splitting import SPACES, heading_words, names_vsini, split_line, usual_width

# A row of units and two horizontal rules may separate the headings from the data.
_MOST_LINES_UNDER_HEADER = 3
# A header line is sought among this many comments above the data.
_MOST_COMMENTS_SEARCHED = 20
_LEGEND_ENTRY = re.compile(r"(?:col(?:umn|\.)? ?)?\(?(\d{1,4})(?:[:.)]+| -)? +(\S.*)", re.I)


@dataclass
class Header:
    names: list[str]  # The names are blank if the table has no headings.
    first_row: int
    line: str = ""  # The header line as written is needed to find aligned columns.
    units: list[str] = field(default_factory=list)
    titles: int = 0
    commented: bool = False


def find_header(sample: Sequence[str], comments: Sequence[str], separator: str) -> Header:
    """Read the top of a table from its first lines and the comment lines above them."""
    rows = [split_line(line, separator) for line in sample]
    width = usual_width([row for row in rows if has_number(row)] or rows)
    first_data = next((i for i, row in enumerate(rows) if _is_data(row, width)), len(rows))
    headings = rows if separator != SPACES else [_headings(x, separator, width) for x in sample]

    # A title can hold numbers or mention v sin i, so the best heading is sought among all lines.
    named = [
        i
        for i, row in enumerate(headings)
        if names_vsini(row) and (i <= first_data or not has_number(row))
    ]
    above = [i for i in range(first_data) if not (_is_rule(rows[i]) or _is_units(rows[i]))]
    if len(above) > 1 and _is_rule(rows[first_data - 1]):
        # In a VizieR export, the line above the dashes holds one unit for each heading.
        *_, headings_at, units_at = above
        if units_at == first_data - 2 and len(rows[headings_at]) == len(rows[units_at]) > 1:
            above.pop()

    def count_filled(i: int) -> int:
        return min(sum(map(bool, headings[i])), width)

    def fitness(i: int) -> tuple[bool, int, bool, int]:
        """Score a line as the header. The criteria are in order of importance."""
        has_right_width = separator != SPACES or len(headings[i]) == width
        # The last line above the data is the best, and lines among the data are the worst.
        closeness = i if i <= first_data else -i
        return has_right_width, count_filled(i), i in named, closeness

    chosen = max({*named, *above}, key=fitness, default=None)
    commented = _from_comments(comments, separator, width)
    if commented and (chosen is None or (names_vsini(commented.names) and chosen not in named)):
        header = replace(commented, commented=True)
    elif chosen is not None and (chosen in named or count_filled(chosen) > width / 2):
        header = Header(headings[chosen], chosen + 1, sample[chosen], titles=chosen)
    else:
        return Header([""] * width, first_data, titles=first_data)
    _take_units(header, rows)
    return header


def _headings(line: str, separator: str, width: int) -> list[str]:
    row = split_line(line, separator)
    return heading_words(line) if separator == SPACES and len(row) != width else row


def _is_data(row: Sequence[str], width: int) -> bool:
    numbers = sum(parse_cell(cell) is not None for cell in row)
    if len(row) == width == 1 and not _is_rule(row):
        return bool(numbers) or is_blank(row[0])
    if len(row) == width:
        return numbers > 0
    # A line of another width may be a title, so at least half of its cells must be numbers.
    return bool(row) and numbers >= len(row) / 2


def _is_rule(row: Sequence[str]) -> bool:
    joined = "".join(row)
    return re.fullmatch(r"[-=:+_ ]+", joined) is not None and ("---" in joined or "==" in joined)


def _is_units(row: Sequence[str]) -> bool:
    filled = [without_brackets(cell) for cell in row if not is_blank(cell)]
    looks_so = any(map(km_per_second, filled)) or (bool(filled) and all(map(is_unit, filled)))
    return looks_so and not has_number(row) and not names_vsini(row)


def _take_units(header: Header, rows: Sequence[list[str]]) -> None:
    """Store the row of units in the header, and move its first row past units and dashes."""
    start = header.first_row
    for i in range(start, min(start + _MOST_LINES_UNDER_HEADER, len(rows))):
        row = rows[i]
        is_above_rule = i + 1 < len(rows) and _is_rule(rows[i + 1])
        is_ruled_off = i == start and is_above_rule and not has_number(row)
        if not _is_rule(row):
            if not (_is_units(row) or is_ruled_off):
                return
            if len(row) == len(header.names):
                header.units = row
            elif any(km_per_second(without_brackets(x)) not in (None, 1) for x in row):
                raise InputValueError(
                    "the row of units has fewer or more entries than the header, so the unit "
                    "of each column is unclear: give every column one, with - for none"
                )
        header.first_row = i + 1


def _from_comments(comments: Sequence[str], separator: str, width: int) -> Header | None:
    """Return the header from a comment line or a numbered list of columns, if there is one."""
    pieces = [piece.strip() for line in comments for piece in line.split("\t")]
    legend = {int(m[1]): m[2] for m in map(_LEGEND_ENTRY.fullmatch, pieces) if m}
    if width > 1 and sorted(legend) == list(range(1, width + 1)):
        return Header([legend[n] for n in sorted(legend)], 0)
    lines = [line for line in reversed(comments[-_MOST_COMMENTS_SEARCHED:]) if line.strip()]
    candidates = [
        (line, row)
        for line in lines
        for row in (_headings(line, separator, width), _headings(line, SPACES, width))
        if len(row) == width and not has_number(row) and not _is_rule(row)
    ]
    units = next((row for _, row in candidates if _is_units(row)), [])
    for line, row in candidates:
        if names_vsini(row):
            return Header(row, 0, line, units)
    if separator == SPACES and lines and names_vsini(row := heading_words(lines[0])):
        return Header(row, 0, lines[0])
    return next((Header(r, 0, line, units) for line, r in candidates if not _is_units(r)), None)
