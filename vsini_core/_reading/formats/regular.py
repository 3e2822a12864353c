"""This module is the fast reader of delimited text. It converts whole blocks of bytes at once.

The header is found by the code of the general reader, `delimited.py`. Below it, every line must be
a row with the header's width, which the general reader would split at the same places. The first
line that is not raises `Irregular`, and the general reader starts again. Cells other than plain
decimals are passed on as text, so both readers interpret them with the same code.
"""

import io
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..._native import delimited
from ..table import Cells, Table, Wanted
from . import source
from .decoding import decode
from .gathering import MARGIN, Gatherer, Irregular, Spans
from .layout import HEAD_ROWS, NOT_A_ROW, RULE, TOTALS, Layout, find_layout, split_tables
from .query_status import server_cautions
from .splitting import SPACES, WHOLE_LINE

BLOCK_BYTES = 1 << 20
SMALLEST_FILE = 1 << 16  # A file with fewer bytes goes to the general reader.

_HEAD_BYTES = 400_000  # This covers all the text that the detection of formats reads.
_HEAD_LINES = 2000
_LONGEST_LINE = 100_000  # The csv module refuses much longer cells.
_LOWERCASE_BITS = 0x202020  # Setting these bits turns three ASCII letters into lowercase.
_NEWLINE, _TAB, _SPACE, _QUOTE = b'\n\t "'
# Comments and empty rows start with one of these bytes.
_MAY_START_NO_ROW = np.array([chr(c) in ' \t\n,;|"#%/=+' or c > 127 for c in range(256)])
# Totals and horizontal rules start with one of these groups of three bytes.
_TOTAL_OPENINGS = [int.from_bytes(word[:3].encode()) for word in (*TOTALS.split("|"), "---")]


def read_head(file: IO[bytes]) -> str:
    """Return the first lines of a UTF-8 file, or raise `Irregular` if it does not qualify."""
    if not SMALLEST_FILE <= file.seek(0, io.SEEK_END) <= source.MAX_TEXT_BYTES:
        raise Irregular
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    missing = max(_HEAD_LINES - head.count(b"\n"), 1)
    head += b"".join(file.readline(_LONGEST_LINE) for _ in range(missing))
    notes: list[str] = []
    text = decode(head, None, notes)
    is_utf8 = not notes and b"\0" not in head
    has_lone_carriage_returns = text.count("\n") != head.count(b"\n")
    if not is_utf8 or has_lone_carriage_returns:
        raise Irregular
    return text


def read_regular(file: IO[bytes], head: str) -> Table:
    *preamble, lines = split_tables("\n".join(head.split("\n", _HEAD_LINES)[:_HEAD_LINES]))
    layout = find_layout(lines)
    # With enough rows in the head, the rest of the file cannot change the layout.
    if not layout or len(lines) - layout.first_line < 2 * HEAD_ROWS:
        raise Irregular
    has_earlier_table = any(map(find_layout, preamble))
    if has_earlier_table:
        raise Irregular
    if layout.separator == SPACES and '"' in head:
        raise Irregular
    above = [line for part in preamble for line in part] + lines[: layout.first_line]
    comments = [line for line in above if line.startswith("#")]

    def load(wanted: Wanted) -> list[Cells]:
        # Reserve 25% more rows than the head suggests, so that the columns seldom have to grow.
        size = file.seek(0, io.SEEK_END)
        capacity = int(1.25 * size * head.count("\n") / len(head))
        file.seek(0)
        for _ in above:
            file.readline()
        gatherers = {i: Gatherer(use, capacity) for i, use in wanted.items()}
        for block in _blocks(file, size):
            rows = _Block(block, layout)
            for i, gatherer in gatherers.items():
                gatherer.add(rows.column(i))
        return [gatherers.pop(i).cells() for i in wanted]

    return Table(layout.fields(), load, layout.notes + server_cautions(comments))


def _blocks(file: IO[bytes], size: int) -> Iterator[bytes]:
    """Yield blocks of whole lines. Each starts with the margin and ends with a newline."""
    while lines := file.read(BLOCK_BYTES):
        block = b"".join([MARGIN, lines, file.readline(_LONGEST_LINE)])
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n")
        if file.tell() == size:
            block = block.rstrip(b"\n") + b"\n"
        if not block.endswith(b"\n"):
            raise Irregular
        yield block


class _Block:
    """This class finds the cells of a block, and raises `Irregular` if a line is not a row."""

    def __init__(self, block: bytes, layout: Layout) -> None:
        self.block, self.bytes = block, np.frombuffer(block, np.uint8)
        self.width, self.separator = len(layout.header.names), layout.separator
        self.quoted = b'"' in block
        self.padded = b" " in block or (self.separator != "\t" and b"\t" in block)
        self._check_characters()
        self.starts: NDArray[np.intc] | None = None
        if self.separator == SPACES:
            self._split_at_spaces()
        else:
            self._split_at_separators()
        self.line_starts = np.append(np.intc(len(MARGIN)), self.line_ends[:-1] + 1)
        self._first = self._find_column(0)
        self._check_lines(layout)

    def column(self, i: int) -> Spans:
        """Return the cells of a column, without their quotation marks and surrounding spaces."""
        return self._find_column(i) if i else self._first

    def _find_column(self, i: int) -> Spans:
        ends = self.ends[:, i].copy()
        if self.starts is not None:
            return Spans(self.block, self.starts[:, i].copy(), ends)
        starts = self.ends[:, i - 1] + 1 if i else self.line_starts.copy()
        if self.quoted:
            quoted = self.bytes[starts] == _QUOTE
            starts += quoted
            ends -= quoted
        while self.padded and (step := (self.bytes[starts] <= _SPACE) & (starts < ends)).any():
            starts += step
        while self.padded and (step := (self.bytes[ends - 1] <= _SPACE) & (starts < ends)).any():
            ends -= step
        return Spans(self.block, starts, ends)

    def _check_characters(self) -> None:
        """Raise `Irregular` for comments, LaTeX, and characters that decoding would change."""
        block = self.block
        if b"#" in block and b" # " in block:
            raise Irregular
        if b"\\" in block and (b"\\begin" in block or b"\\startdata" in block):
            raise Irregular
        if self.quoted and self.separator in (SPACES, WHOLE_LINE):
            raise Irregular
        if not block.isascii():
            try:
                text = block.decode()
            except UnicodeError:
                raise Irregular from None
            if "\ufeff" in text or re.search(r"[^\S \t\n]", text):
                raise Irregular

    def _split_at_separators(self) -> None:
        ends = delimited.split(self.block, len(MARGIN), ord(self.separator), self.width)
        if ends is None:
            raise Irregular
        self.ends = ends
        self.line_ends = ends[:, -1].copy()

    def _split_at_spaces(self) -> None:
        self.line_ends = np.flatnonzero(self.bytes == _NEWLINE).astype(np.intc)
        count, tabs = len(self.line_ends), np.count_nonzero(self.bytes == _TAB)
        if np.count_nonzero(self.bytes < _SPACE) != count + tabs:
            raise Irregular
        is_filled = self.bytes > _SPACE
        is_filled[: len(MARGIN)] = False
        edges = np.flatnonzero(is_filled[1:] != is_filled[:-1]).astype(np.intc) + 1
        if len(edges) != 2 * count * self.width:
            raise Irregular
        self.starts, self.ends = (edges[side::2].reshape(-1, self.width) for side in (0, 1))
        ends_in_line = self.ends[:, -1] <= self.line_ends
        if not (ends_in_line.all() and (self.starts[1:, 0] > self.line_ends[:-1]).all()):
            raise Irregular

    def _check_lines(self, layout: Layout) -> None:
        """Raise `Irregular` for comments, empty rows, horizontal rules and totals."""
        if (self.line_ends - self.line_starts).max() > _LONGEST_LINE:
            raise Irregular
        first = self._first
        # A line that starts with a digit is a row, so only the other lines are examined.
        rows = np.flatnonzero(self.bytes.take(first.starts) - np.uint8(ord("0")) > 9)
        if not len(rows):
            return
        a, b, c = (self.bytes.take(first.starts[rows] + k, mode="clip") for k in range(3))
        letters = ((a.astype(np.intc) * 256 + b) * 256 + c) | _LOWERCASE_BITS
        suspect = _MAY_START_NO_ROW.take(a) | np.isin(letters, _TOTAL_OPENINGS)
        every_line = Spans(self.block, self.line_starts, self.line_ends)
        for line in map(bytes.decode, every_line.texts(rows[suspect])):
            if NOT_A_ROW.match(line) or RULE.fullmatch(line) or layout.is_summary(line):
                raise Irregular
