"""This module defines `Table`, the common form to which every file format is converted."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum, auto
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._util.errors import InputValueError
from .._util.messages import Message
from .._util.types import Flags, Floats
from .notes import abridged

ColumnKey: TypeAlias = str | int
# A kind is the type that a file declares for a column. A "mark" is one character or a boolean, and
# "nested" is anything but one number or string per row. Delimited text declares no kind.
Kind: TypeAlias = Literal["", "number", "text", "mark", "nested"]

# Binary formats can pack billions of equal values into a few bytes.
MAX_ROWS = 100_000_000
# This many cells at the top of a column show whether most of its cells are distinct.
_DISTINCT_SAMPLE = 2000


class Use(Enum):
    """A use says how much of a column is needed. A format may always load more."""

    NUMBERS = auto()
    REPEATS = auto()  # The caller only needs to know which cells are equal.
    EVERYTHING = auto()


@dataclass(frozen=True)
class Field:
    """A field holds what a file says about one column."""

    name: str
    unit: str = ""
    description: str = ""
    ucd: str = ""
    kind: Kind = ""
    # If the column cannot be read, this gives the cause and the fix: "is pickled: save it as ...".
    obstacle: str = ""
    # The length is set only in formats whose columns may differ in length.
    length: int | None = None

    def why_unreadable(self, length: int | None) -> str:
        """Return why the column cannot be read beside one of that length, or "" if it can."""
        if self.kind == "nested":
            return "is not one value a row: choose another"
        if self.length not in (None, length):
            return f"has {self.length} values, not {length}: save the columns as one table"
        return self.obstacle


@dataclass(frozen=True)
class Text:
    """This class holds a column of text, with each distinct cell stored and parsed once.

    Row i holds ``labels[codes[i]]``. A column that was loaded for `Use.NUMBERS` may keep its plain
    numbers in `numbers`. Those rows have a blank label.
    """

    labels: list[str]
    codes: NDArray[np.intp]
    numbers: Floats | None = None

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Text":
        if len(set(cells[:_DISTINCT_SAMPLE])) > _DISTINCT_SAMPLE // 2:
            # Most cells are distinct, so a search for repeats would cost more than it saves.
            return cls(list(map(str.strip, cells)), np.arange(len(cells)))
        code_of = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(code_of.__getitem__, cells), np.intp, len(cells))
        return cls(list(map(str.strip, code_of)), codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: NDArray[Any]) -> "Text":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.labels)) > 0
        labels = [self.labels[code] for code in np.flatnonzero(used).tolist()]
        numbers = None if self.numbers is None else self.numbers[rows]
        return Text(labels, (np.cumsum(used) - 1)[codes], numbers)

    def without(self, null: str) -> "Text":
        """Blank the cells that equal the file's declared null, as text or as a number."""
        if not null:
            return self
        return Text(
            ["" if _equals_null(label, null) else label for label in self.labels], self.codes
        )


def _equals_null(label: str, null: str) -> bool:
    try:
        return label == null or Decimal(label) == Decimal(null)
    except ArithmeticError:
        return False


Cells: TypeAlias = "Text | np.ma.MaskedArray[Any, Any]"
Wanted: TypeAlias = Mapping[int, Use]


@dataclass(frozen=True)
class Table:
    """A table has column headings, and a function that loads only the requested columns."""

    fields: list[Field]
    load: Callable[[Wanted], Sequence[Cells]]
    notes: list[str] = field(default_factory=list)  # `load` may add further notes.
    summary_rows: int = 0
    name: str = ""
    hidden: bool = False

    def matches(self, key: ColumnKey) -> list[int]:
        """Return the positions of the columns named `key`, or else of the column so numbered."""
        if isinstance(key, bool) or not isinstance(key, str | int | np.integer):
            raise InputValueError(f"a column is a name or a number starting at 1, not {key!r}")
        wanted = str(key).strip()
        if isinstance(key, str):
            for fold in (str.strip, str.casefold):
                found = [i for i, f in enumerate(self.fields) if fold(f.name) == fold(wanted)]
                if found:
                    return found
        if wanted.isdecimal() and 1 <= int(wanted[:18]) <= len(self.fields):
            return [int(wanted) - 1]
        return []

    def position(self, key: ColumnKey, purpose: object) -> int:
        """Return the position of the one column that matches `key`, or raise an error."""
        found = self.matches(key)
        if len(found) == 1:
            return found[0]
        text = "no column {key!r} for {purpose}: choose from {listed}"
        if found:
            text = "{key!r} fits the columns {listed}: give a number for {purpose}"
        raise InputValueError(Message(text, key=key, purpose=purpose, listed=self.listing(found)))

    def listing(self, positions: Sequence[int] = ()) -> str:
        """Return the numbers and names of the given columns, or of all, for a message."""
        listed = positions or range(len(self.fields))
        return abridged((f"{i + 1} {self.fields[i].name[:40]!r}" for i in listed), 30)


def table_of(fields: list[Field], fetch: Callable[[int, Use], Cells], name: str = "") -> Table:
    """Return a table whose columns are fetched one at a time."""
    return Table(fields, lambda wanted: [fetch(i, use) for i, use in wanted.items()], name=name)


def columns_of_rows(rows: Iterable[Sequence[str]], positions: Iterable[int]) -> list[Text]:
    """Return some columns of a table that is stored row by row."""
    columns: dict[int, list[str]] = {i: [] for i in positions}
    targets = [(i, column.append) for i, column in columns.items()]
    for row in rows:
        for i, append in targets:
            append(row[i])
    return [Text.of(column) for column in columns.values()]


def named_fields(names: Sequence[str], units: Sequence[str] = ()) -> list[Field]:
    """Return the fields for a header row, in which names and units may be blank."""
    padded = [*units, *[""] * len(names)]
    return [
        Field(" ".join(name.split()) or f"column {i + 1}", padded[i].strip())
        for i, name in enumerate(names)
    ]


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputValueError(f"the table has more than {MAX_ROWS:,} rows: save a part of it")


def kind_of(dtype: np.dtype[Any], shape: Sequence[int] = ()) -> Kind:
    """Return the kind of a column whose cells have this type and shape."""
    if np.prod([*shape, *dtype.shape]) != 1 or dtype.base.kind in "Vc":
        return "nested"
    if dtype.base.kind in "iuf":
        return "number"
    if dtype.base.kind == "b" or dtype.base.str[1:] in ("S1", "U1"):
        return "mark"
    return "" if dtype.base.kind == "O" else "text"


def kind_of_objects(values: Iterable[Any]) -> Kind:
    kinds = {type(value) for value in values if value is not None}
    if any(issubclass(kind, list | tuple | dict | np.ndarray) for kind in kinds):
        return "nested"
    return "text" if kinds and all(issubclass(kind, str | bytes) for kind in kinds) else ""


def as_text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def cells_of(array: Any) -> Cells:
    """Convert an array with one value per row to numbers or text, keeping its mask."""
    if hasattr(array, "unmasked"):  # astropy has its own class of masked arrays.
        array = np.ma.MaskedArray(np.asarray(array.unmasked), array.mask)
    data = np.asarray(np.ma.getdata(array)).reshape(-1)
    mask = np.ma.getmaskarray(array).reshape(-1)
    if data.dtype.kind in "iuf":
        return np.ma.MaskedArray(data.astype(data.dtype.newbyteorder("="), copy=False), mask)
    if data.dtype == object:
        # A NumPy string array would make every cell as long as the longest.
        cells = Text.of(list(map(as_text, data)))
    else:
        distinct, codes = np.unique(data, return_inverse=True)
        cells = Text([as_text(label).strip() for label in distinct], codes)
    return blanked_cells(cells, mask)[np.ones(len(data), bool)]


def blanked_cells(cells: Cells, blank: Flags) -> Cells:
    if isinstance(cells, Text):
        return Text([*cells.labels, ""], np.where(blank, len(cells.labels), cells.codes))
    return np.ma.MaskedArray(cells.data, np.ma.getmaskarray(cells) | blank)
