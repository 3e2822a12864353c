"""This module encodes names as integers, to find repeats without a string for every row."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..table import Cells, Use, as_text, cells_of
from ..text.cells import is_missing_name
from ..text.identifiers import REFERENCE_SAMPLE, holds_references

_NAMES_AT_ONCE = 1 << 16


def cells_for(array: Any, use: Use) -> Cells:
    """Convert a possibly masked array to cells, keeping only what its use needs."""
    if use is not Use.REPEATS or array.dtype.kind not in "SUO":
        return cells_of(array)
    names = np.asarray(np.ma.getdata(array)).reshape(-1)
    parts = np.array_split(names, 1 + len(names) // _NAMES_AT_ONCE)
    listed = (map(as_text, part) if part.dtype == object else part.tolist() for part in parts)
    hashes = np.fromiter(map(hash, chain.from_iterable(listed)), np.int64, len(names))
    _, rows, codes = np.unique(hashes, return_index=True, return_inverse=True)
    cells = coded_names(codes, lambda wanted: names[rows[wanted]])
    return np.ma.MaskedArray(cells, np.ma.getmaskarray(array).reshape(-1))


def coded_names(codes: NDArray[Any], names_of: Callable[[Any], Iterable[Any]]) -> Any:
    """Return the codes of the names, masked where a cell names no star.

    `names_of` gives the text of some codes. A blank that occurs once cannot pass for a repeated
    star, so only the codes that repeat are looked up.
    """
    if holds_references(map(as_text, names_of(codes[:REFERENCE_SAMPLE]))):
        return np.ma.MaskedArray(codes, True)
    repeated = np.flatnonzero(np.bincount(codes) > 1)
    blank = [is_missing_name(as_text(name).strip()) for name in names_of(repeated)]
    return np.ma.MaskedArray(codes, np.isin(codes, repeated[blank]))
