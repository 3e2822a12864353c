"""This module reads fixed-width tables described in a CDS ReadMe or above the data."""

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..._util.errors import InputValueError
from ..._util.extras import require
from ..notes import abridged, refusal
from ..table import Field, Kind, Table, Text, Use, table_of
from ..text.cells import is_blank, parse_cell
from .decoding import decode
from .external_parsers import astropy_parsing
from .source import open_source, read_whole

_HEADING = re.compile(r"^Byte-(?:by|per)-byte Description(?: of(?: files?)?)?:?(.*)", re.I | re.M)
_RULE = re.compile(r"-{20,}\s*|={20,}\s*")
# An explanation may start with an asterisk for a note, a range, and a question mark that allows
# blanks. A mark of the sort order, such as + or -=, may stand before or after the question mark.
_ORDER = r"(?:[-+]=?)?"
_NULL = re.compile(
    rf"\*?\s*(?:[\[\]]\S*[\[\]])?\s*\*?{_ORDER}\s*\?(?:=(\S+?){_ORDER}(?!\S)|{_ORDER})\s*"
)
_NOTE = re.compile(r"^Note (?:\((\w+)\)|on ([^:\n]+)):(.*(?:\n(?!Note |-{20}|={20}).*)*)", re.M)
_README_NAMES = ("ReadMe", "ReadMe.txt", "README", "readme", "readme.txt", "ReadMe.gz")


def describes_itself(opening: str) -> bool:
    return _HEADING.search(opening) is not None


def read_machine_readable(text: str) -> Table:
    if re.search(r"^File Summary:", text, re.M) and re.search(r"^\(End\)", text, re.M):
        raise InputValueError("the file is a CDS ReadMe: give the data file that it describes")
    lines = text.split("\n")
    last_rule = max((i for i, line in enumerate(lines) if _RULE.fullmatch(line)), default=0)
    return _table(_descriptions(text)[0][1], lines[last_rule + 1 :])


def read_with_given_readme(text: str, path: str, readme: str) -> Table:
    descriptions = _descriptions(_read_readme(Path(readme).expanduser()))
    description = _description_of(path, descriptions)
    if description is None and len(descriptions) == 1:
        description = descriptions[0][1]
    if description is None:
        listed = abridged((name for names, _ in descriptions for name in names), 10) or "no file"
        advice = "give the file its name from the ReadMe, or correct {option.readme:=}"
        raise refusal(f"the ReadMe describes {listed}, not {Path(path).name!r}", advice)
    return _table(description, text.split("\n"))


def read_with_nearby_readme(text: str, path: str, notes: list[str]) -> Table | None:
    for name in () if path == "-" else _README_NAMES:
        readme = Path(path).parent / name
        try:
            descriptions = _descriptions(_read_readme(readme))
        except (OSError, ValueError):
            continue
        if description := _description_of(path, descriptions):
            notes.append(f"The columns are those described in the {name} beside the file.")
            return _table(description, text.split("\n"))
    return None


def _read_readme(path: Path) -> str:
    with open_source(str(path.absolute())) as file:
        return decode(read_whole(file), None, [])


def _descriptions(text: str) -> list[tuple[list[str], str]]:
    """Return the file names and the text of each byte-by-byte description."""
    parts = _HEADING.split(text)
    names = [listed.replace(",", " ").split() for listed in parts[1::2]]
    return list(zip(names, parts[2::2], strict=True))


def _description_of(path: str, descriptions: list[tuple[list[str], str]]) -> str | None:
    name = re.sub(r"\.(gz|bz2|xz)$", "", Path(path).name.lower())
    for place, (patterns, _) in enumerate(descriptions):
        if any(fnmatchcase(name, x) or name == f"{x}.dat" for x in map(str.lower, patterns)):
            # Consecutive headings share the description below the last of them.
            return next((text for _, text in descriptions[place:] if text.strip()), None)
    return None


def _table(description: str, lines: list[str]) -> Table:
    ascii_io = require("astropy.io.ascii", "Reading a CDS or machine-readable table")
    described = [line for line in description.split("\n") if line.strip()]
    with astropy_parsing("a CDS or machine-readable table"):
        # Only the description is parsed, so that a flaw in an unused column does no harm.
        header = ascii_io.Cds().header
        header.get_cols(["Byte-by-byte Description of file: table", *described])
        columns = header.cols
        fields = [_field(column, description) for column in columns]
    if not fields:
        raise InputValueError("the byte-by-byte description lists no columns: check its layout")
    rows = [line for line in lines if line.strip() and not _is_comment(line, columns)]

    def fetch(i: int, use: Use) -> Text:
        if fields[i].kind == "number" and use is not Use.REPEATS:
            _check_bytes(rows, columns[i], columns)
        declared = _NULL.match(columns[i].description)
        null = declared[1] if declared else None
        # astropy removes most nulls from the description, but leaves the sort order on them.
        null = null or re.sub(rf"(?<=.){_ORDER}$", "", getattr(columns[i], "null", ""))
        return Text.of([row[columns[i].start : columns[i].end] for row in rows]).without(null)

    return table_of(fields, fetch)


def _field(column: Any, description: str) -> Field:
    """Return a column's field. Its description includes its notes, which often define flags."""
    opening = _NULL.match(column.description)
    explanation = [column.description[opening.end() if opening else 0 :]]
    for number, names, note in _NOTE.findall(description):
        if f"({number})" in column.description or column.name in names.replace(",", " ").split():
            explanation.append("; ".join(filter(None, map(str.strip, note.split("\n")))))
    unit = "" if column.unit is None else str(column.unit)
    return Field(column.name, unit, "; ".join(explanation), kind=_kind(column))


def _kind(column: Any) -> Kind:
    if not column.raw_type.upper().startswith("A"):
        return "number"
    return "mark" if column.end - column.start == 1 else "text"


def _is_comment(line: str, columns: list[Any]) -> bool:
    """Return whether a line is a comment. A # line with numbers where they belong is a row."""
    if not line.startswith("#"):
        return False
    cells = [line[c.start : c.end].strip() for c in columns if _kind(c) == "number"]
    filled = [cell for cell in cells if not is_blank(cell)]
    return not filled or not all(map(parse_cell, filled))


def _check_bytes(rows: list[str], column: Any, columns: list[Any]) -> None:
    """Refuse a description whose bytes hold only a part of a number."""
    decimals = column.raw_type.partition(".")[2]
    for edge, outside in ((column.start, column.start - 1), (column.end, column.end)):
        joint = re.compile(r"[-\d.][\d.]" if edge == column.start else r"[\d.]\d|\d\.")
        cut = [row for row in rows if edge and joint.match(row, edge - 1)]
        if any(other.start <= outside < other.end for other in columns):
            # Columns may touch, but then their decimal points must be where the format says.
            cells = (row[column.start : column.end] for row in cut)
            misplaced = sum(decimals != str(len(cell.partition(".")[2])) for cell in cells)
            is_fixed_point = column.raw_type[0] == "F"
            are_most_misplaced = misplaced > len(rows) / 2
            cut = cut if is_fixed_point and are_most_misplaced else []
        if cut:
            sample = cut[0][max(column.start - 5, 0) : column.end + 5]
            raise refusal(
                f"the bytes {column.start + 1}-{column.end} of {column.name!r} cut through a "
                f"longer number in {len(cut)} of {len(rows)} rows, as in {sample!r}",
                "give the {option.readme:=} that belongs to this file",
            )
