"""Splitting a catalog by the values or the bins of its columns."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._reading import Catalog
from .._reading.table import Text
from .._reading.text.cells import measure
from .._util.errors import InputValueError
from .._util.types import Floats
from .options import numbers

MAX_GROUPS = 100_000


class Key(NamedTuple):
    """A column to group by, with the edges of its bins if it is binned."""

    column: str
    edges: Floats | None = None

    @classmethod
    def binned(cls, text: str) -> "Key":
        column, _, listed = text.rpartition("=")
        problem = (
            f"--bin takes a column and rising edges, such as Teff=5000,6000,7000, not {text!r}"
        )
        edges = np.array(numbers(listed, problem))
        if not column.strip() or len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
            raise InputValueError(problem)
        return cls(column.strip(), edges)

    def classify(self, cells: NDArray[Any]) -> tuple[list[Any], NDArray[np.intp]]:
        """Return the labels, and each star's index among them, which is -1 if it is in no group."""
        if self.edges is None:
            labels, codes = np.unique(cells, return_inverse=True)
            codes[cells == "" if cells.dtype.kind in "UTO" else ~np.isfinite(cells)] = -1
            return labels.tolist(), codes
        cells = as_numbers(cells, self.column, "--bin")
        codes = np.searchsorted(self.edges, cells, side="right") - 1
        codes[codes == len(self.edges) - 1] = -1
        # The last bin is closed, as in a histogram.
        codes[cells == self.edges[-1]] = len(self.edges) - 2
        names = [f"{self.column} [{low:.12g}, {high:.12g})" for low, high in pairwise(self.edges)]
        return [*names[:-1], names[-1][:-1] + "]"], codes


def as_numbers(cells: NDArray[Any], column: str, flag: str) -> Floats:
    if cells.dtype.kind in "fiu":
        return cells
    # The cells are text, and a number may carry a mark, such as the colon in "5800:".
    numbers = measure(Text.of(cells.tolist()), column)
    if numbers.unreadable is not None or numbers.limits is not None:
        raise InputValueError(f"{flag} needs numbers, but column {column!r} holds text")
    return numbers.values


def rows_by_group(catalog: Catalog, keys: list[Key], most: int = MAX_GROUPS) -> dict[Any, Any]:
    classes = [key.classify(catalog.extra[key.column]) for key in keys]
    (grouped,) = np.nonzero(np.all([codes >= 0 for _, codes in classes], axis=0))
    if not len(grouped):
        raise InputValueError("no star is in any group; check the columns and the edges")
    grouped = grouped[np.lexsort([codes[grouped] for _, codes in reversed(classes)])]
    changes = np.any([np.diff(codes[grouped]) != 0 for _, codes in classes], axis=0)
    if (count := changes.sum() + 1) > most:
        raise InputValueError(
            f"there are {count} groups, above the limit of {most}; use --bin to make fewer"
        )
    members = {}
    for rows in np.split(grouped, np.flatnonzero(changes) + 1):
        label = tuple(labels[codes[rows[0]]] for labels, codes in classes)
        members[label if len(keys) > 1 else label[0]] = rows
    return members
