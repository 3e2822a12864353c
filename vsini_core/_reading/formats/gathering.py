"""This module collects the cells that the fast reader finds in each block into columns."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._native import delimited
from ..._util.types import Floats
from ..table import Cells, Text, Use
from ..text.cells import is_missing_name
from ..text.identifiers import REFERENCE_SAMPLE, holds_references
from ..text.markup import plain

# This margin precedes each block, so that the kernel can read the 8 bytes that end at any cell.
MARGIN = b"0" * 8
_PLUS, _ZERO, _NINE = b"+09"


class Irregular(Exception):
    """The text is not regular, so the general reader must read it."""


class Spans(NamedTuple):
    """This tuple holds the byte offsets of one column's cells in a block."""

    block: bytes
    starts: NDArray[np.intc]
    ends: NDArray[np.intc]

    def texts(self, rows: NDArray[Any]) -> list[bytes]:
        spans = zip(self.starts[rows].tolist(), self.ends[rows].tolist(), strict=True)
        return [self.block[start:end] for start, end in spans]

    def distinct_texts(self, rows: NDArray[np.intp]) -> tuple[list[bytes], NDArray[np.intp]]:
        """Return the distinct texts in order of appearance, and the index of each row's text.

        Texts are compared by 62-bit hashes. The probability of a collision in a full block is below
        1e-8.
        """
        keys = np.empty(len(rows))
        delimited.hashes(self.block, self.starts[rows], self.ends[rows], keys)
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        in_order = np.sort(firsts)
        return self.texts(rows[in_order]), in_order.searchsorted(firsts)[which]


class Gatherer:
    """A gatherer collects one column: as numbers where its use allows, and otherwise as text."""

    def __init__(self, use: Use, capacity: int) -> None:
        self._use, self._count, self._code_of = use, 0, {b"": 0}
        # The system allocates no memory for capacity that is never written.
        self._numbers, self._codes = np.empty(capacity), np.zeros(capacity, np.intp)

    def add(self, spans: Spans) -> None:
        rows = slice(self._count, self._count + len(spans.ends))
        self._count = rows.stop
        if rows.stop > len(self._numbers):
            self._numbers = np.pad(self._numbers, (0, rows.stop))
            self._codes = np.pad(self._codes, (0, rows.stop))
        if self._use is Use.REPEATS:
            _fill_with_hashes(self._numbers[rows], spans)
            return
        if self._use is Use.NUMBERS:
            labelled = _fill_with_numbers(self._numbers[rows], spans)
        else:
            labelled = np.flatnonzero(spans.ends > spans.starts)
        texts, which = spans.distinct_texts(labelled)
        codes = [self._code_of.setdefault(text, len(self._code_of)) for text in texts]
        self._codes[rows][labelled] = np.array(codes, np.intp)[which]

    def cells(self) -> Cells:
        numbers, codes = self._numbers[: self._count], self._codes[: self._count]
        labels = [label.decode() for label in self._code_of]
        if self._use is Use.EVERYTHING:
            return Text(labels, codes) if codes.min() == 0 else Text(labels[1:], codes - 1)
        # Whether a comma is a decimal mark depends on how the other cells are written.
        if any("," in plain(label) for label in labels):
            raise Irregular
        return np.ma.MaskedArray(numbers) if len(labels) == 1 else Text(labels, codes, numbers)


def _fill_with_hashes(keys: Floats, spans: Spans) -> None:
    """Give equal cells equal keys. Blanks, links and citations name no star, and get NaN."""
    first_cells = spans.texts(np.arange(min(len(keys), REFERENCE_SAMPLE)))
    if holds_references(map(bytes.decode, first_cells)):
        keys[:] = np.nan
        return
    suspects = delimited.hashes(*spans, keys)
    texts = spans.texts(suspects)
    blanks = {text for text in set(texts) if is_missing_name(text.decode())}
    keys[suspects[[text in blanks for text in texts]]] = np.nan


def _fill_with_numbers(values: Floats, spans: Spans) -> NDArray[np.intp]:
    """Fill `values` with the plain numbers, or NaN. Return the rows that hold other text."""
    others = delimited.decimals(*spans, values)
    if not len(others):
        return others
    # float() converts exponents and long decimals. If one such cell fails, all stay text.
    text = np.frombuffer(spans.block, np.uint8)
    first, last = text[spans.starts[others]], text[spans.ends[others] - 1]
    starts_like_number = (first >= _PLUS) & (first <= _NINE)
    ends_in_digit = (last >= _ZERO) & (last <= _NINE)
    rows = others[starts_like_number & ends_in_digit]
    texts = spans.texts(rows)
    if b"_" not in b"".join(texts):  # float() would read 1_2 as twelve.
        with suppress(ValueError):
            values[rows] = list(map(float, texts))
    return others[np.isnan(values[others])]
