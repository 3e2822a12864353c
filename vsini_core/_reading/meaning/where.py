"""This module selects rows by simple comparisons."""

import operator
import re
from typing import NamedTuple

import numpy as np

from ..._util.messages import Option
from ..._util.types import Flags
from ..notes import refusal
from ..table import Cells, Field, Table, Text
from ..text.cells import LOWER, UPPER, is_blank, measure, typed
from .placeholders import is_general_placeholder
from .values import examples

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_INTEGER = r"0[xX][\da-fA-F]{1,16}|0[bB][01]{1,64}|\d{1,20}"
_MASKED = re.compile(rf"\(?(.+?)\s*&\s*({_INTEGER})\s*\)?")
_COMPARISON = re.compile(r"(?=(==|!=|<=|>=|<|>|=))")


class Condition(NamedTuple):
    """A condition compares one column with a constant, as in ``Teff>6000``."""

    position: int
    field: Field
    comparison: str
    operand: str
    on_vsini: bool
    mask: int | None  # If a mask is given, only its bits are compared.

    @classmethod
    def parse(cls, text: str, table: Table, value: int) -> "Condition":
        # A name such as <vsini> contains comparison signs, so each sign is tried in turn.
        splits = [
            (_unquoted(text[: match.start()]), match[1], text[match.start() + len(match[1]) :])
            for match in _COMPARISON.finditer(text)
            if text[: match.start()].strip()
        ]
        if not splits:
            advice = "give {option.where:=} one such as 'Teff>6000', 'SpT==B2V|B3V' or 'flag&4==0'"
            raise refusal(f"{text!r} is not a comparison", advice)
        key, comparison, operand = next((s for s in splits if table.matches(s[0])), splits[0])
        operand, mask = operand.strip(), None
        # A column's own name may hold an ampersand.
        if not table.matches(key) and (masked := _MASKED.fullmatch(key)):
            key, mask = _unquoted(masked[1]), _integer(masked[2])
            if not re.fullmatch(_INTEGER, operand):
                advice = "give {option.where:=} a test such as 'flag&4==0'"
                raise refusal(f"{comparison} in {text!r} needs one integer after it", advice)
        elif comparison in _ORDERINGS and _number(operand) is None:
            advice = "give each comparison its own {option.where:=}"
            raise refusal(f"{comparison} in {text!r} needs one number after it", advice)
        position = table.position(key, Option("where", ...))
        return cls(position, table.fields[position], comparison, operand, position == value, mask)

    @property
    def is_ordering(self) -> bool:
        return self.comparison in _ORDERINGS and self.mask is None

    def holds(self, cells: Cells, notes: list[str]) -> Flags:
        """Return a mask of the rows that pass the comparison."""
        if self.mask is not None:
            return self._masked(cells, self.mask)
        if self.is_ordering:
            return self._ordered(cells, notes)
        equal = self._equal(cells, [_unquoted(choice) for choice in self.operand.split("|")])
        return ~equal if self.comparison == "!=" else equal

    def _masked(self, cells: Cells, mask: int) -> Flags:
        """Test the masked bits of each distinct cell as an exact Python integer. Blanks fail."""
        compare = {**_ORDERINGS, "!=": operator.ne}.get(self.comparison, operator.eq)
        distinct, codes = np.unique(typed(cells, self.field), return_inverse=True)
        # A float above this size has lost its lowest bits.
        exact = 2**24 if getattr(cells, "dtype", None) == np.float32 else 2**53
        passes = np.zeros(len(distinct), bool)
        for code, cell in enumerate(distinct.tolist()):
            is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < exact
            text = str(int(cell) if is_whole else cell)
            if is_blank(text) or re.fullmatch("-999+", text):
                continue
            if not re.fullmatch(rf"-?(?:{_INTEGER})", text):
                advice = "a mask in {option.where:=} needs exact integers"
                raise refusal(f"column {self.field.name!r} holds {text[:30]!r}", advice)
            passes[code] = compare(_integer(text) & mask, _integer(self.operand))
        return passes[codes]

    def _ordered(self, cells: Cells, notes: list[str]) -> Flags:
        numbers = measure(cells, self.field.name)
        if numbers.unreadable is not None:
            name, shown = self.field.name, examples(cells, numbers.unreadable)
            if np.isnan(numbers.values).all():
                advice = "compare it by == or != in {option.where:=}, or save it as plain numbers"
                raise refusal(f"column {name!r} holds text ({shown})", advice)
            note = f"Cells of {name!r} that are not numbers failed the comparison: {shown}."
            if note not in notes:
                notes.append(note)
        bound = _as_stored(float(self.operand), cells)
        ordered = _ORDERINGS[self.comparison](numbers.values, bound)
        # A limit on v sin i is compared by its number, as it is when a flag column marks it.
        if numbers.limits is not None and not self.on_vsini:
            # A limit in another column passes only if every value that it allows would pass.
            side = UPPER if "<" in self.comparison else LOWER
            certain = (numbers.limits == side) & (ordered | (numbers.values == bound))
            ordered = np.where(numbers.limits == 0, ordered, certain)
        return ordered & ~is_general_placeholder(numbers.values)

    def _equal(self, cells: Cells, choices: list[str]) -> Flags:
        column = typed(cells, self.field)
        equal = np.zeros(len(column), bool)
        for choice in choices:
            if column.dtype.kind in "UO":
                exact = column == ("" if is_blank(choice) else choice)
                equal |= exact if exact.any() else _equal_but_for_case(cells, choice)
            elif is_blank(choice):
                equal |= np.isnan(column)
            elif (number := _number(choice)) is None:
                cause = f"column {self.field.name!r} holds numbers and {choice!r} is not one"
                raise refusal(cause, "separate alternatives by | in {option.where:=}")
            elif column.dtype.kind != "f" and re.fullmatch(r"[-+]?\d{1,20}", choice):
                equal |= column == int(choice)
            else:
                equal |= column == _as_stored(number, cells)
        return equal


def _equal_but_for_case(cells: Cells, choice: str) -> Flags:
    if not isinstance(cells, Text):
        return np.zeros(len(cells), bool)
    return np.array([x.casefold() == choice.casefold() for x in cells.labels], bool)[cells.codes]


def _as_stored(number: float, cells: Cells) -> float:
    """Round a number as a float32 column does, so that a stored 0.1 equals a typed 0.1."""
    if isinstance(cells, Text) or cells.dtype != np.float32 or abs(number) > 1e38:
        return number
    return float(np.float32(number))


def _integer(text: str) -> int:
    return int(text) if text.lstrip("-").isdecimal() else int(text, 0)


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
