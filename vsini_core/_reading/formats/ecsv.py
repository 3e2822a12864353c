"""This module reads ECSV, and the YAML header and masks that astropy also saves elsewhere.

astropy's own reader is not used. It converts every column, so a flaw or a long cell in an unused
column would stop it.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._util.extras import require
from ..table import (
    Cells,
    Field,
    Kind,
    Table,
    Text,
    Use,
    Wanted,
    as_text,
    blanked_cells,
    columns_of_rows,
)
from .external_parsers import astropy_parsing, parsing

_HEADER = re.compile(r"(?:[ \t]*(?:#.*)?\n)*+")


def read_ecsv(text: str) -> Table:
    end = match.end() if (match := _HEADER.match(text)) else 0
    comments = [line.strip() for line in text[:end].split("\n")]
    header = _parse([line[1:] for line in comments if line[1:] and line[1] != "#"], "ECSV")
    with parsing("ECSV"):
        fields = list(map(_field, header["datatype"]))

    def rows() -> Iterator[list[str]]:
        lines = (line.strip(" \n") + "\n" for line in io.StringIO(text[end:]))
        with parsing("ECSV"):
            split = csv.reader(lines, delimiter=header.get("delimiter", " "), skipinitialspace=True)
            if next(split, None) != [field.name for field in fields]:
                raise ValueError("its headings are not those of its header")
            for row in filter(None, split):
                if len(row) == len(fields):
                    yield row
                elif not row[0].startswith("#"):
                    raise ValueError(f"a row has {len(row)} cells, not {len(fields)}")

    return with_mask_columns(Table(fields, lambda wanted: columns_of_rows(rows(), wanted)))


def with_mask_columns(table: Table) -> Table:
    """Apply the ``name.mask`` columns in which astropy saves the blanks of ``name``."""
    position = {f.name: i for i, f in enumerate(table.fields)}
    masks = {i: position[f"{n}.mask"] for n, i in position.items() if f"{n}.mask" in position}

    def load(wanted: Wanted) -> list[Cells]:
        needed = {**wanted, **{masks[i]: Use.EVERYTHING for i in wanted if i in masks}}
        loaded = dict(zip(needed, table.load(needed), strict=True))
        for i in masks.keys() & wanted.keys():
            if isinstance(mask := loaded[masks[i]], Text):
                loaded[i] = blanked_cells(loaded[i], np.isin(mask.labels, "True")[mask.codes])
        return [loaded[i] for i in wanted]

    return replace(table, load=load)


def described_fields(lines: list[str], form: str) -> dict[str, Field]:
    """Return the fields of a YAML header, by name."""
    header = _parse(lines, form)
    with parsing(form):
        return {field.name: field for field in map(_field, header["datatype"])}


def _parse(lines: list[str], form: str) -> Any:
    meta = require("astropy.table.meta", f"Reading the header of this {form} file")
    with astropy_parsing(form):
        return meta.get_header_from_yaml(lines)


def _field(column: dict[str, Any]) -> Field:
    meta = dict(column.get("meta") or {})
    ucd = column.get("ucd", meta.get("ucd"))
    stated = (column["name"], column.get("unit"), column.get("description"), ucd)
    name, unit, description, ucd = map(as_text, stated)
    return Field(name, unit, description, ucd, _kind(column))


def _kind(column: dict[str, Any]) -> Kind:
    if "[" in str(column.get("subtype")):
        return "nested"
    datatype = str(column.get("datatype"))
    if re.match(r"u?int|float", datatype):
        return "number"
    return "mark" if datatype == "bool" else "text"
