"""This module reads VOTables. It parses XML rows itself, and astropy decodes binary rows.

astropy converts every column of XML rows, so an unusual type or a long cell in an unused column
would stop it.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..._util.errors import InputValueError
from ..._util.extras import require
from ..table import Cells, Field, Kind, Table, Text, Wanted, cells_of, columns_of_rows
from .external_parsers import astropy_parsing, parsing
from .query_status import server_cautions

# astropy would open the address of a remote stream, and an entity could hide one.
_REFERENCE = re.compile(r"""<!ENTITY|<(?:[^\s<>:]+:)?STREAM\b(?:[^<>"']|"[^"]*"|'[^']*')*?href""")
_NUMBERS = ("unsignedbyte", "short", "int", "long", "float", "double")
_BETWEEN_CELLS = "\0"  # XML text cannot contain this character.


def read_votable(text: str) -> list[Table]:
    if _REFERENCE.search(text):
        raise InputValueError(
            "the VOTable links to its data or defines entities, which are not followed: "
            "export it with the data inside"
        )
    # The text is decoded already, so the encoding that it declares no longer holds.
    data = re.sub(r"\A\s*(<\?xml[^>]*>)?", '<?xml version="1.0" encoding="utf-8"?>', text).encode()
    statuses: list[str] = []
    with parsing("a VOTable"):
        parsed = list(_parse(data, statuses))
    by_id = {element.get("ID"): element for element, _ in parsed if element.get("ID")}
    tables = [
        _table(element, by_id.get(element.get("ref", ""), element), rows, data, number)
        for number, (element, rows) in enumerate(parsed)
    ]
    cautions = server_cautions(statuses)
    if cautions and not tables:
        raise InputValueError(f"the VOTable holds no table: {cautions[0]}")
    return [replace(table, notes=list(cautions)) for table in tables if table.fields]


def _parse(data: bytes, statuses: list[str]) -> Iterator[tuple[Element, list[str]]]:
    """Yield each TABLE element with its rows. A row is joined into one string to save memory."""
    rows: list[str] = []
    for _, element in ElementTree.iterparse(io.BytesIO(data)):
        tag = element.tag.rpartition("}")[2]
        if tag == "TR":
            rows.append(_BETWEEN_CELLS.join([cell.text or "" for cell in element]))
            element.clear()
        elif tag == "INFO":
            statuses.append(f"{element.get('name')}={element.get('value')} {element.text or ''}")
        elif tag == "TABLE":
            yield element, rows
            rows = []


def _table(element: Element, layout: Element, rows: list[str], data: bytes, number: int) -> Table:
    columns = layout.findall("{*}FIELD")
    fields = [_field(column, i) for i, column in enumerate(columns)]

    def load(wanted: Wanted) -> list[Cells]:
        if element.find("{*}DATA//{*}STREAM") is not None:
            return _decode_stream(data, number, wanted)
        texts = columns_of_rows(map(split, rows), wanted)
        return [_cells(text, columns[i]) for i, text in zip(wanted, texts, strict=True)]

    def split(row: str) -> list[str]:
        cells = row.split(_BETWEEN_CELLS)
        if len(cells) != len(fields):
            raise InputValueError(f"a row has {len(cells)} cells, not {len(fields)}: mend the file")
        return cells

    return Table(fields, load, name=element.get("name") or element.get("ID", ""))


def _field(column: Element, position: int) -> Field:
    return Field(
        column.get("name") or column.get("ID") or f"column {position + 1}",
        column.get("unit", ""),
        " ".join(column.findtext("{*}DESCRIPTION", "").split()),
        column.get("ucd", ""),
        declared_kind(column.get("datatype", ""), column.get("arraysize")),
    )


def declared_kind(datatype: str, arraysize: str | None) -> Kind:
    datatype = datatype.lower()
    if datatype in ("char", "unicodechar"):
        # Many writers leave out the size of a string, though that should mean one character.
        return "mark" if arraysize == "1" else "text"
    if arraysize not in (None, "", "1") or datatype.endswith("complex"):
        return "nested"
    if datatype in ("boolean", "bit"):
        return "mark"
    return "number" if datatype in _NUMBERS else ""


def _cells(texts: Text, column: Element) -> Text:
    values = column.find("{*}VALUES")
    cells = texts.without("" if values is None else values.get("null", ""))
    labels = cells.labels
    if column.get("datatype") == "boolean":
        truth = {"t": "True", "1": "True", "f": "False", "0": "False"}
        labels = [truth.get(label[:1].lower(), "") for label in labels]
    elif column.get("datatype") in ("unsignedByte", "short", "int", "long"):
        labels = [str(int(x, 16)) if re.fullmatch(r"0x[\da-fA-F]{1,16}", x) else x for x in labels]
    return Text(labels, cells.codes)


def _decode_stream(data: bytes, number: int, wanted: Wanted) -> list[Cells]:
    votable = require("astropy.io.votable", "Reading a binary VOTable")
    with astropy_parsing("a VOTable"):
        document = votable.parse(io.BytesIO(data), verify="ignore", table_number=number)
        array = list(document.iter_tables())[number].array
        return [cells_of(array[array.dtype.names[i]]) for i in wanted]
