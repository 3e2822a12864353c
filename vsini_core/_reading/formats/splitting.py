"""This module detects the separator of a text table, and splits lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ..table import Field
from ..text.headings import rank
from ..text.quantities import VSINI

SPACES = " "
WHOLE_LINE = "\n"

_WORD = re.compile(r'"([^"]*)"(?!\S)|((?:[<>≤≥]=? +(?=[\d.]))?\S+(?: +(?:±|\+/-) +[\d.,]+(?!\S))?)')
_MARKS_THAT_JOIN = ('"', "< ", "> ", "= ", "≤ ", "≥ ", " ±", " +/-")


def split_lines(
    lines: Sequence[str], separator: str, *, quoted: bool = True
) -> Iterator[list[str]]:
    """Split lines into cells. If `quoted`, quotes protect separators and `csv.Error` may occur."""
    if separator == WHOLE_LINE:
        return ([line.strip().strip('"')] for line in lines)
    if separator == SPACES:
        text = "".join(lines)
        may_join_words = quoted and any(mark in text for mark in _MARKS_THAT_JOIN)
        return map(_words if may_join_words else str.split, lines)
    if quoted:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    return (line.split(separator) for line in lines)


def split_line(line: str, separator: str) -> list[str]:
    try:
        row = next(split_lines([line], separator))
    except csv.Error:
        row = line.split(separator)
    return [cell.strip() for cell in row]


def names_vsini(row: Sequence[str]) -> bool:
    return any(re.search("sin|rot|broad", x, re.I) and rank(Field(x), VSINI) for x in row)


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """Return the most common number of cells. Later rows win a tie, because titles come first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def find_separator(sample: Sequence[str], comments: Sequence[str]) -> str:
    """Return the separator that isolates a v sin i heading and gives the most regular rows."""
    scores, text = {}, "".join(sample)
    present = [mark for mark in "\t|;," if mark in text]
    for separator in (*present, SPACES):
        rows = [split_line(line, separator) for line in sample]
        divided = [row for row in rows if len(row) > 1]
        # Titles may leave many lines undivided, but then the last line is still a row.
        divides_few = len(divided) < len(rows) / 2
        if not divided or (divides_few and len(rows[-1]) == 1):
            continue
        width = usual_width(divided)
        headings = [*divided, *(split_line(line, separator) for line in comments[-3:])]
        # In "a, vsini, b" the spaces also isolate the name, but they leave a comma on it.
        named = any(
            len(row) > 1 and names_vsini([x for x in row if not x.endswith((",", ";"))])
            for row in headings
            if separator != SPACES or len(row) == width
        )
        scores[separator] = (named, sum(len(row) == width for row in rows))
    if not scores:
        return WHOLE_LINE
    best = max(scores, key=scores.__getitem__)
    if best == "," and not scores[best][0] and _commas_are_decimal(sample, comments):
        return SPACES if SPACES in scores else WHOLE_LINE
    return best


def find_aligned_columns(header: str, lines: Sequence[str]) -> list[slice] | None:
    """Return the spans of columns aligned under their headings, or None if they are not aligned."""
    everything = [header, *lines]
    if any("\t" in line for line in everything):
        return None
    # Most lines have their spaces in the same places, so few distinct patterns remain.
    used: set[int] = set()
    for outline in {re.sub(r"\S", "x", line) for line in everything}:
        used.update(i for i, mark in enumerate(outline) if mark == "x")
    occupied = "".join("x" if i in used else " " for i in range(max(used) + 1))
    spans: list[slice] = []
    for run in re.finditer("x+", occupied):
        heading = header[run.start() : run.end()].strip()
        if heading and len(heading_words(heading)) > 1:
            return None
        # Text without a heading of its own continues the column before it, as in "HD 123".
        continues = spans and (not heading or heading.startswith(("(", "[k", "[m")))
        spans.append(slice(spans.pop().start if continues else run.start(), run.end()))
    return spans


def heading_words(line: str) -> list[str]:
    """Split a header at spaces, except inside "v sin i" and before a unit in brackets."""
    joint = "\0"
    line = re.sub(r"(?i)v ?sin ?i\b", lambda match: match[0].replace(" ", joint), line)
    line = re.sub(r" [(\[][kc]?m[ /][^()\[\]]*[)\]]", lambda m: m[0].replace(" ", joint), line)
    return [word.replace(joint, " ") for word in _words(line)]


def _words(line: str) -> list[str]:
    """Split at spaces, except inside quotation marks, "< 2" and "12 ± 3"."""
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _commas_are_decimal(sample: Sequence[str], comments: Sequence[str]) -> bool:
    """Return whether 12,5 is one number: every comma fits that, and the header has no comma."""
    if any(re.search(r"(?<!\d),|,(?!\d)|,\d+[,.]|\.\d+,", line) for line in sample[1:]):
        return False
    return any("," not in line for line in sample) or names_vsini(comments[-1:])
