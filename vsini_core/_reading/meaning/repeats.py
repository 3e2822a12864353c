"""This module detects and combines the stars that a table lists more than once."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._util.types import Flags, Floats
from ..catalog import Catalog
from ..notes import Caution
from ..table import Cells, Field, Text
from ..text.cells import is_missing_name
from ..text.identifiers import (
    BARE_ID,
    CATALOG_NUMBER,
    HOST,
    REFERENCE_SAMPLE,
    holds_references,
    identifier_rank,
)

_Indices = NDArray[np.intp]
# The kinds of row are ordered from the most informative.
_MEASURED, _UPPER_LIMIT, _LOWER_LIMIT = range(3)
# If only one identifier repeats, and in more rows than this, it is a placeholder such as 0.
_MOST_ROWS_OF_A_LONE_REPEAT = 10
# Catalog numbers prove that the stars differ only if more than this fraction of the rows has one.
_NUMBERED_FRACTION = 0.9
# A smaller error counts as missing, which keeps the inverse variances finite.
_SMALLEST_ERROR = 1e-30


def _star_keys(cells: Cells, rows: _Indices) -> tuple[NDArray[Any], Flags]:
    """Return a key for each row, equal for equal names, and a mask of the rows with a name."""
    if isinstance(cells, Text):
        code_of = {label: code for code, label in enumerate(cells.labels)}
        codes = [-1 if is_missing_name(label) else code_of[label] for label in cells.labels]
        keys = np.array(codes, np.intp)[cells.codes[rows]]
        return keys, keys >= 0
    keys = cells.data.take(rows)
    named = keys >= 0
    if np.ma.is_masked(cells):
        named &= ~np.ma.getmaskarray(cells)[rows]
    return keys, named


def is_reference_column(cells: Cells) -> bool:
    """Return whether a column holds links or citations, which do not name stars."""
    if not isinstance(cells, Text):
        return False
    return holds_references(cells.labels[code] for code in cells.codes[:REFERENCE_SAMPLE])


def note_repeats(identifiers: list[tuple[Field, Cells]], rows: _Indices, notes: list[str]) -> None:
    """Warn about the first identifier that repeats, unless catalog numbers show no repeats."""
    has_names = False
    for field, cells in identifiers:
        # A bare ID may start again in each cluster, so it is checked only if there are no names.
        if has_names and identifier_rank(field) == BARE_ID:
            return
        if is_reference_column(cells):
            continue
        keys, named = _star_keys(cells, rows)
        keys = keys if named.all() else keys[named]
        keys.sort()
        repeated = keys[1:][keys[1:] == keys[:-1]]
        if len(repeated) >= len(keys) - 1:
            continue  # A name that is the same in every row labels the table, not its stars.
        has_names = has_names or identifier_rank(field) != BARE_ID
        if not len(repeated):
            is_number = identifier_rank(field) in (HOST, CATALOG_NUMBER)
            if is_number and len(keys) > _NUMBERED_FRACTION * len(named):
                return
        elif repeated[0] == repeated[-1] and len(repeated) >= _MOST_ROWS_OF_A_LONE_REPEAT:
            entry = f"One entry of column {field.name!r} stands in {len(repeated) + 1} rows"
            notes.append(f"{entry}, and was taken to mean no name.")
        else:
            template = (
                "By column {name!r}, {rows} rows are {stars} stars. Repeated stars narrow the "
                "intervals falsely; {option.unique:=} with that column combines their rows."
            )
            stars = len(named) - len(repeated)
            notes.append(Caution(template, name=field.name, rows=len(named), stars=stars))
            return


def combine_repeats(catalog: Catalog, star: _Indices, name: str, notes: list[str]) -> Catalog:
    """Return a catalog with one entry for each star. `star` gives the star of each row."""
    sizes = np.bincount(star)
    if len(sizes) == len(star):
        return catalog
    combined = f"{len(star)} rows were combined into {len(sizes)} stars"
    notes.append(f"By column {name!r}, {combined}, up to {sizes.max()} rows each.")
    kind = np.full(len(star), _MEASURED)
    for code, marks in ((_UPPER_LIMIT, catalog.upper_limits), (_LOWER_LIMIT, catalog.lower_limits)):
        if marks is not None:
            kind[marks] = code
    errors = np.full(len(star), np.nan) if catalog.errors is None else catalog.errors
    rows = _rows_to_combine(star, kind, catalog.vsini, errors)
    vsini, errors = _average(star[rows], catalog.vsini[rows], errors[rows])
    kind = kind[rows][_first_rows(star[rows])]
    return replace(
        catalog,
        vsini=vsini,
        errors=None if catalog.errors is None else errors,
        upper_limits=None if catalog.upper_limits is None else kind == _UPPER_LIMIT,
        lower_limits=kind == _LOWER_LIMIT if _LOWER_LIMIT in kind else None,
        weights=None if catalog.weights is None else np.bincount(star, catalog.weights) / sizes,
        extra={key: x[first_filled(star, x, key, notes)] for key, x in catalog.extra.items()},
        left_out={**catalog.left_out, "repeated star": len(star) - len(sizes)},
    )


def number_stars(cells: Cells, rows: _Indices) -> _Indices:
    """Number the stars in order of appearance. A row without a name is a separate star."""
    keys, named = _star_keys(cells, rows)
    first_row = np.arange(len(keys))
    _, first, inverse = np.unique(keys[named], return_index=True, return_inverse=True)
    first_row[named] = first_row[named][first][inverse]
    return np.unique(first_row, return_inverse=True)[1]


def _first_rows(sorted_stars: _Indices) -> _Indices:
    """Return the position of each star's first row, for rows that are sorted by star."""
    return np.flatnonzero(np.diff(sorted_stars, prepend=-1))


def _rows_to_combine(
    star: _Indices, kind: NDArray[Any], values: Floats, errors: Floats
) -> _Indices:
    """Return each star's distinct measurements, or else its tightest limit, sorted by star."""
    tightness = np.where(kind == _LOWER_LIMIT, -values, values)
    order = np.lexsort((errors, tightness, kind, star))
    star, kind, values, errors = star[order], kind[order], values[order], errors[order]
    # Tables of planets copy one measurement into many rows, sometimes without its error.
    is_copy = (values[1:] == values[:-1]) & ((errors[1:] == errors[:-1]) | np.isnan(errors[1:]))
    is_used = (kind == _MEASURED) & np.append(True, ~is_copy)
    is_used[_first_rows(star)] = True
    return order[is_used]


def _average(star: _Indices, values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return each star's mean and its error, which is at least the standard error of its rows."""
    first, counts = _first_rows(star), np.bincount(star)
    known = errors > _SMALLEST_ERROR
    n_known = np.bincount(star, known)
    variances = np.where(known, errors, 0) ** 2
    weights = 1 / np.where((n_known == counts)[star], variances, 1)
    total = np.bincount(star, weights)
    # The mean is computed relative to the first value, so that a single measurement stays exact.
    means = values[first] + np.bincount(star, weights * (values - values[first][star])) / total
    typical = np.bincount(star, variances) / np.maximum(n_known, 1)
    quoted = np.where(n_known == counts, 1 / total, typical / counts)
    scatter = np.bincount(star, weights * (values - means[star]) ** 2) / total
    combined = np.sqrt(np.maximum(quoted, scatter / np.maximum(counts - 1, 1)))
    return means, np.where((counts > 1) & (n_known > 0), combined, errors[first])


def first_filled(star: _Indices, column: NDArray[Any], key: Any, notes: list[str]) -> _Indices:
    """Return, for each star, the first of its rows in which the column is not blank."""
    blank = column == "" if column.dtype.kind in "UO" else np.isnan(column)
    order = np.lexsort((blank, star))
    rows = order[_first_rows(star[order])]
    if count := len(np.unique(star[~blank & (column != column[rows][star])])):
        notes.append(f"Stars whose rows differ in column {key!r} ({count}) took the first value.")
    return rows
