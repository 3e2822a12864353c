"""This module reads cells as numbers, with their blanks, limits, errors and decimal commas."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._util.errors import InputValueError
from ..._util.types import Flags, Floats
from ..table import Cells, Field, Text
from .markup import plain

# These codes mark upper and lower limits. A measurement has the code 0.
UPPER, LOWER = 1, -1

# A string array above this size (128 MiB) is stored as Python objects instead.
_MOST_CHARACTERS_IN_AN_ARRAY = 1 << 25
# A cell with more characters than this is text, and is not parsed.
_LONGEST_MEASUREMENT = 200
# A float64 holds every integer below this exactly.
_EXACT_INTEGER_LIMIT = 2**53
_UNSIGNED = r"(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?"
_PLAIN_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")
_PERCENTAGE = re.compile(r"-?\d+(?:[.,]\d+)?(?:e-\d+)? ?%")
_INTEGER = re.compile(r"[-+]?\d{1,20}")
_LEADING_ZERO = re.compile(r"0\d+")
# A number may be followed by a mark of doubt or a footnote, as in 12.5: and 12.5^a.
_REMARK = r"(?: ?(?:[:?*]|\^ ?[a-z*](?:,[a-z*])*))*"
_MEASUREMENT = re.compile(
    rf"""'?(?P<limit>[=~]?[<>]{{1,2}}[=~]?|[~=])?[ ]?
    (?P<value>[-+]?{_UNSIGNED}){_REMARK.replace(" ", "[ ]")}[ ]?
    (?:(?:±|\+/?-)[ ]?(?P<both>{_UNSIGNED})
      |[_^(]?[ ]?(?P<sign>[-+])[ ]?(?P<first>{_UNSIGNED})[ ]?[_^/,]?[ ]?
        (?!(?P=sign))[-+][ ]?(?P<second>{_UNSIGNED})\)?
      |\((?P<bracketed>{_UNSIGNED})\)
    )?{_REMARK.replace(" ", "[ ]")}(?:[ ]?km/s)?""",
    re.VERBOSE | re.IGNORECASE,
)
_BLANK = re.compile(r"[-_.*?/~ ]*|[-+]?nan|#?n[/.]?a\.?|null|none|indef|missing|<na>", re.I)
# The comma or the point of these numbers could be a decimal mark or a thousands separator.
_THOUSANDS = re.compile(r"(?:[<>≤≥~]=? ?)?[-+]?[1-9]\d{0,2},\d{3}:?")
_POINT_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
# A comma in one of these places cannot be a thousands separator.
_SURE_DECIMAL_COMMA = re.compile(r"(?<![\d,.])(?:(?:0|\d{4,}),\d+|\d+,(?:\d\d?|\d{4,}))(?![\d,.])")


class Number(NamedTuple):
    value: float
    error: float = math.nan
    limit: int = 0


class Numbers(NamedTuple):
    """This tuple holds a column as numbers. Only text can have errors, limits or percentages."""

    values: Floats
    errors: Floats | None = None
    limits: NDArray[np.int8] | None = None
    unreadable: Flags | None = None
    percentages: Flags | None = None  # In these rows `values` holds a fraction, so 10% is 0.1.


def is_blank(cell: str) -> bool:
    return len(cell) < _LONGEST_MEASUREMENT and _BLANK.fullmatch(plain(cell)) is not None


def is_missing_name(cell: str) -> bool:
    """Return whether an identifier is blank, or a negative number that stands for a blank."""
    if cell[-1:].isdigit():
        return cell[0] == "-" and _PLAIN_NUMBER.fullmatch(cell) is not None
    return is_blank(cell)


def parse_cell(cell: str) -> Number | None:
    """Read a cell such as ``<40``, ``12,5`` or ``$12^{+2}_{-1}$``. Return None for other text."""
    if len(cell) > _LONGEST_MEASUREMENT:
        return None
    if _DECIMAL_COMMA.fullmatch(cell):
        return Number(float(cell.replace(",", ".")))
    match = _MEASUREMENT.fullmatch(_with_decimal_points(plain(cell)))
    if not match:
        return None
    error = math.nan
    if match["both"]:
        error = _number(match["both"])
    elif match["first"]:
        error = (_number(match["first"]) + _number(match["second"])) / 2
    elif match["bracketed"]:
        error = _bracketed_error(match["value"], match["bracketed"])
    limit = UPPER if "<" in match[0] else LOWER if ">" in match[0] else 0
    return Number(_number(match["value"]), error, limit)


def has_number(row: Iterable[str]) -> bool:
    return any(map(parse_cell, row))


def _bracketed_error(value: str, error: str) -> float:
    """Return the error of 12.3(4) or 1.23e1(4), which is in units of the value's last digit."""
    if not error.isdigit():
        return _number(error)
    digits, _, exponent = value.lower().replace("d", "e").partition("e")
    return float(f"{error}e{int(exponent or 0) - len(digits.partition('.')[2])}")


def measure(cells: Cells, name: str) -> Numbers:
    """Read a column as numbers, with NaN for each cell that has none.

    The result may share its memory with `cells`.
    """
    if not isinstance(cells, Text):
        with np.errstate(invalid="ignore"):  # A binary file may hold signaling NaNs.
            values = np.asarray(cells.data, dtype=np.float64)
        return Numbers(blanked(values, np.ma.getmaskarray(cells)))
    labels = cells.labels
    values = np.fromiter(map(_plain_number, labels), np.float64, len(labels))
    errors = np.full(len(labels), np.nan)
    limits = np.zeros(len(labels), np.int8)
    unreadable = np.zeros(len(labels), bool)
    percentages = np.zeros(len(labels), bool)
    with_comma = []
    parsed, blank = cache(parse_cell), cache(is_blank)
    for code in np.flatnonzero(np.isnan(values)).tolist():
        if _PERCENTAGE.fullmatch(labels[code]):
            values[code], percentages[code] = float(labels[code][:-1].replace(",", ".")) / 100, True
        elif number := parsed(labels[code]):
            values[code], errors[code], limits[code] = number
            if "," in labels[code].replace("\\,", ""):
                with_comma.append(labels[code])
        else:
            unreadable[code] = not blank(labels[code])
    _check_commas(with_comma, labels, name)
    values = values[cells.codes]
    return Numbers(
        values if cells.numbers is None else np.fmax(values, cells.numbers),
        errors[cells.codes] if np.isfinite(errors).any() else None,
        limits[cells.codes] if limits.any() else None,
        unreadable[cells.codes] if unreadable.any() else None,
        percentages[cells.codes] if percentages.any() else None,
    )


def blanked(values: Floats, rows: Flags) -> Floats:
    """Return the values with NaN in the given rows. They are copied only if a row is given."""
    return np.where(rows, np.nan, values) if rows.any() else values


def typed(cells: Cells, field: Field) -> NDArray[Any]:
    """Return a column as integers, floats (NaN for a blank) or text, whichever loses nothing."""
    if isinstance(cells, Text):
        return _typed_text(cells, field)
    blank = np.ma.getmaskarray(cells)
    if cells.dtype.kind == "f":
        return measure(cells, field.name).values
    if not blank.any():
        return cells.data.astype(np.uint64 if cells.dtype == np.uint64 else np.int64)
    values = measure(cells, field.name).values
    if (np.abs(values) >= _EXACT_INTEGER_LIMIT).any():
        return np.where(blank, "", cells.data.astype(str))
    return values


def _typed_text(cells: Text, field: Field) -> NDArray[Any]:
    name = field.name
    labels = [x if x[-1:].isdigit() or not is_blank(x) else "" for x in cells.labels]
    filled = [label for label in labels if label]
    if field.kind not in ("text", "mark") and not any(map(_LEADING_ZERO.fullmatch, filled)):
        if all(map(_INTEGER.fullmatch, filled)):
            integers = [int(label) for label in filled]
            largest = max(map(abs, integers), default=0)
            if len(filled) == len(labels) and largest < 2**63:
                return np.array(integers, np.int64)[cells.codes]
            if largest < _EXACT_INTEGER_LIMIT:
                return measure(cells, name).values
        elif field.kind == "number" or all(map(_is_number, filled)):
            numbers = measure(cells, name)
            if numbers.limits is None:
                return numbers.values
    # In a NumPy string array, every cell takes as much memory as the longest.
    is_large = max(map(len, labels), default=0) * len(cells) > _MOST_CHARACTERS_IN_AN_ARRAY
    return np.array(labels, dtype=object if is_large else str)[cells.codes]


def _is_number(label: str) -> bool:
    """Return whether a cell is a number, with or without an error. 2: and ~2 count as labels."""
    if _PLAIN_NUMBER.fullmatch(label) or _PERCENTAGE.fullmatch(label):
        return True
    return parse_cell(label) is not None and not re.search(r"[:?*~=(']|\^ ?[a-z]", plain(label))


def _plain_number(label: str) -> float:
    """Convert an ordinary number quickly. Return NaN if the cell needs `parse_cell`."""
    try:
        # float() would read 1_2 as twelve.
        return math.nan if "_" in label else float(label)
    except ValueError:
        return math.nan


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _with_decimal_points(text: str) -> str:
    if "," not in text:
        return text
    if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+\.\d+", text):
        return text.replace(",", "")
    if re.fullmatch(r"[-+]?\d{1,3}([. ]\d{3})+,\d+", text):
        text = re.sub(r"[. ]", "", text)
    return re.sub(r"(?<=\d),(?=\d)", ".", text)


def shows_decimal_commas(cells: Sequence[str]) -> bool:
    """Return whether some cell must have a decimal comma, and none must have a decimal point."""
    points = (x for x in cells if "." in x and _PLAIN_NUMBER.fullmatch(x))
    return any(map(_has_decimal_comma, cells)) and all(map(_POINT_THOUSANDS.fullmatch, points))


def _has_decimal_comma(cell: str) -> bool:
    """Return whether a cell is a number whose comma can only be a decimal mark."""
    if "," not in cell or not _SURE_DECIMAL_COMMA.search(cell):
        return False
    return parse_cell(cell) is not None or _PERCENTAGE.fullmatch(cell) is not None


def refuse_ambiguous_points(cells: Text, name: str) -> None:
    """Refuse a column of numbers such as 6.400, for a table that has decimal commas."""
    with_point = [label for label in cells.labels if "." in label and parse_cell(label)]
    if with_point and all(map(_POINT_THOUSANDS.fullmatch, with_point)):
        raise _ambiguous_mark(with_point[0], name)


def resolve_decimal_commas(cells: Text) -> Text:
    """Read 3,152 as 3.152, for a table that is known to have decimal commas.

    A column that also has other commas or points is not changed, because those cells let `measure`
    decide.
    """
    marked = [label for label in cells.labels if re.search(r"[,.]\d", label)]
    if not marked or not all(map(_THOUSANDS.fullmatch, marked)):
        return cells
    labels = [x.replace(",", ".") if _THOUSANDS.fullmatch(x) else x for x in cells.labels]
    return Text(labels, cells.codes)


def _check_commas(with_comma: list[str], labels: list[str], name: str) -> None:
    """Refuse a column in which a comma or point could be a decimal mark or separate thousands."""
    decimal = [x for x in with_comma if not _THOUSANDS.fullmatch(x) and "." not in x]
    doubtful = filter(_POINT_THOUSANDS.fullmatch, labels) if decimal else iter(with_comma)
    for label in doubtful:
        if decimal or _THOUSANDS.fullmatch(label):
            raise _ambiguous_mark(label, name)


def _ambiguous_mark(label: str, name: str) -> InputValueError:
    return InputValueError(
        f"{label!r} in column {name!r} could hold a decimal mark or a thousands "
        "separator: save the table with decimal points and no separators"
    )
