"""This module reads a column of limit flags."""

import re

import numpy as np
from numpy.typing import NDArray

from ..table import Cells, Field, Text
from ..text.cells import LOWER, UPPER, is_blank, measure, parse_cell
from ..text.markup import plain
from .placeholders import is_general_placeholder

_SAYS_UPPER = re.compile(r"[=~]?<+[=~]?|ul|upper|upper[ _-]?lim(it)?")
_SAYS_LOWER = re.compile(r"[=~]?>+[=~]?|ll|lower|lower[ _-]?lim(it)?")
_SET = frozenset(["1", "t", "true", "y", "yes", "u", "*", "x", "lim", "limit"])
_UNSET = frozenset(["", "0", "f", "false", "n", "no", "=", "~", ":", "d", "det"])
_CODE = r"""(?<![\w.-])['"]?(-?\d|[a-z*]|true|false|yes|no)['"]?(?![\w/]|\.\d)"""
_SENSE = (
    r"(not? (?:an? )?(?:upper |lower )?limit|non[- ]?detect\w*|not detected|[<>](?![\d =])|ul\b"
    r"|(?:upper|lower)(?:[ -](?:limit|bound)s?|\b)|limit\b(?! flag)|detect\w*|measure\w*)"
)
_CODE_FIRST = re.compile(
    rf"{_CODE} ?(?:=|:|-|is|for|if|when|means|indicates|denotes|marks) ?"
    rf"(?:(?:the|an?|value|is|only|v ?sin ?i) )*{_SENSE}"
)
_SENSE_FIRST = re.compile(rf"{_SENSE} ?(?:\(|=|:|if|when) ?{_CODE}(?=\)|[,;.]|$| and| or| else)")
# A numeric column with more distinct values than this holds measurements, not flags.
_MOST_FLAG_VALUES = 20
_OPPOSITE = {"0": "1", "1": "0", "true": "false", "false": "true"}


def read_limits(cells: Cells, field: Field, *, trusted: bool) -> NDArray[np.int8] | None:
    """Return UPPER, LOWER or 0 for each row, or None if the column holds no limit flags.

    Signs such as ``<`` always mark limits. Ones and zeros could also describe quality, so they
    count only in a `trusted` column or where the description defines them.
    """
    text = cells if isinstance(cells, Text) else _as_text(cells, field.name)
    if text is None:
        return None
    if trusted and any(_is_limited_number(label) for label in text.labels):
        return measure(text, field.name).limits
    labels = [x if x == "*" or not is_blank(x) else "" for x in text.labels]
    labels = [re.sub(r"(?<=\d)\.0*$", "", plain(label).lower()) for label in labels]
    description = field.description.lower()
    defined = _defined_codes(description, trusted)
    meaning = dict(defined)
    meaning |= dict.fromkeys(filter(_SAYS_UPPER.fullmatch, labels), UPPER)
    meaning |= dict.fromkeys(filter(_SAYS_LOWER.fullmatch, labels), LOWER)
    if not any(meaning.values()):
        if not (trusted or re.match(r"(\[.*\])?\W*(upper |lower )?limit flag", description)):
            return None
        side = _named_side(f"{field.name.lower()} {description}")
        meaning = {**dict.fromkeys(_SET, side), "-1": LOWER, **defined}
        if not set(labels) <= meaning.keys() | _UNSET:
            return None
    elif trusted and not any(defined.values()):
        meaning = {**dict.fromkeys(["1", "true", "yes", "u"], UPPER), "-1": LOWER, **meaning}
    return np.array([meaning.get(label, 0) for label in labels], np.int8)[text.codes]


def _is_limited_number(label: str) -> bool:
    number = None if label[:1].isdigit() else parse_cell(label)
    return number is not None and number.limit != 0


def _defined_codes(description: str, trusted: bool) -> dict[str, int]:
    """Return the meaning of each code that a description defines, as in "0 = upper limit"."""
    pairs = _CODE_FIRST.findall(description) or [
        (code, sense) for sense, code in _SENSE_FIRST.findall(description)
    ]
    defined = {code: _side(sense, description) for code, sense in pairs}
    if trusted and len(defined) == 1:
        # If a flag has two states and one means a detection, the other means a limit.
        ((code, side),) = defined.items()
        if not side and code in _OPPOSITE:
            defined[_OPPOSITE[code]] = _side("limit", description)
    for word, letter in (("true", "t"), ("false", "f")):
        if word in defined or letter in defined:
            defined[word] = defined[letter] = defined.get(word, defined.get(letter, 0))
    return defined


def _side(sense: str, description: str) -> int:
    if re.match(r"not? .*limit|detect|measure", sense):
        return 0
    return _named_side(description if sense == "limit" else sense)


def _named_side(text: str) -> int:
    return LOWER if text == ">" or ("lower" in text and "upper" not in text) else UPPER


def _as_text(cells: Cells, name: str) -> Text | None:
    """Convert numeric flags to text. Return None if there are too many values for a flag."""
    values = measure(cells, name).values
    values = np.where(np.isnan(values) | is_general_placeholder(values), np.inf, values)
    distinct = np.unique(values)
    if len(distinct) > _MOST_FLAG_VALUES:
        return None
    labels = [f"{value + 0:g}" if np.isfinite(value) else "" for value in distinct]
    return Text(labels, np.searchsorted(distinct, values))
