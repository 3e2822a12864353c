"""This module reads IPAC tables. astropy parses the header, and the rows are cut here."""

from typing import Any

from ..._util.extras import require
from ..table import Field, Table, Text, Use, as_text, table_of
from .external_parsers import astropy_parsing


def read_ipac(text: str) -> Table:
    ascii_io = require("astropy.io.ascii", "Reading IPAC")
    lines = [line for line in text.split("\n") if line.strip()]
    with astropy_parsing("IPAC"):
        header = ascii_io.Ipac().header
        header.get_cols(lines)
    columns = header.cols
    rows = [line for line in lines if not line.startswith(("\\", "|"))]

    def fetch(i: int, _: Use) -> Text:
        cells = Text.of([row[columns[i].start : columns[i].end] for row in rows])
        return cells.without(getattr(columns[i], "null", ""))

    return table_of(list(map(_field, columns)), fetch)


def _field(column: Any) -> Field:
    is_text = as_text(getattr(column, "raw_type", None)).lower().startswith(("c", "da"))
    unit = as_text(getattr(column, "unit", None))
    return Field(column.name, unit, kind="text" if is_text else "")
