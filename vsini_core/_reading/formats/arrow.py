"""This module reads Parquet and Feather with pyarrow, one column at a time."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import IO, Any

import numpy as np

from ..._util.extras import require
from ..table import Cells, Field, Kind, Table, Text, Use, as_text, check_rows, table_of
from .ecsv import described_fields, with_mask_columns
from .external_parsers import parsing
from .name_codes import coded_names
from .votable import read_votable


def read_parquet(file: IO[bytes]) -> list[Table]:
    parquet = require("pyarrow.parquet", "Reading Parquet")
    with parsing("Parquet"):
        source = parquet.ParquetFile(file)
        schema = source.schema_arrow
    check_rows(source.metadata.num_rows)

    def column(i: int) -> Any:
        # pyarrow selects by name, and gives every column that has it.
        name = schema.names[i]
        namesakes = source.read([name], use_threads=False)
        return namesakes[schema.names[:i].count(name)]

    return [arrow_table(schema, column, "Parquet")]


def read_feather(file: IO[bytes]) -> list[Table]:
    ipc = require("pyarrow.ipc", "Reading Feather")
    opened = ipc.open_file if file.read(6) == b"ARROW1" else ipc.open_stream

    def reader(*columns: int) -> Any:
        file.seek(0)
        options = ipc.IpcReadOptions(included_fields=list(columns), use_threads=False)
        return opened(file, options=options)

    with parsing("Feather"):
        schema = reader().schema
    return [arrow_table(schema, lambda i: reader(i).read_all()[0], "Feather")]


def arrow_table(schema: Any, column: Callable[[int], Any], form: str) -> Table:
    with parsing(form):
        described = _described({as_text(k): as_text(x) for k, x in (schema.metadata or {}).items()})
    fields = [replace(described.get(c.name) or _field(c), kind=_kind(c.type)) for c in schema]
    fetch = parsing(form)(lambda i, use: _cells(column(i), use))
    return with_mask_columns(table_of(fields, fetch))


def _described(metadata: dict[str, str]) -> dict[str, Field]:
    """Return the fields that astropy, VOParquet or the attrs of a DataFrame describe."""
    if header := metadata.get("table_meta_yaml"):
        return described_fields(header.split("\n"), "Parquet")
    if votable := metadata.get("IVOA.VOTable-Parquet.content"):
        return {x.name: x for table in read_votable(votable)[:1] for x in table.fields}
    units = json.loads(metadata.get("PANDAS_ATTRS", "{}")).get("units")
    return {x: Field(x, as_text(units[x])) for x in units} if isinstance(units, dict) else {}


def _field(column: Any) -> Field:
    stated = {as_text(key).lower(): as_text(text) for key, text in (column.metadata or {}).items()}
    unit = stated.get("unit") or stated.get("units", "")
    return Field(column.name, unit, stated.get("description", ""), stated.get("ucd", ""))


def _kind(arrow_type: Any) -> Kind:
    types = require("pyarrow", "Reading an Arrow table").types
    if types.is_dictionary(arrow_type) or types.is_run_end_encoded(arrow_type):
        return _kind(arrow_type.value_type)
    if types.is_nested(arrow_type):
        return "nested"
    if types.is_boolean(arrow_type):
        return "mark"
    numeric = (types.is_integer, types.is_floating, types.is_decimal)
    return "number" if any(test(arrow_type) for test in numeric) else "text"


def _cells(column: Any, use: Use) -> Cells:
    check_rows(len(column))
    types = require("pyarrow", "Reading an Arrow table").types
    if types.is_dictionary(column.type) and "view" not in str(column.type):
        column = column.cast(column.type.value_type)
    if types.is_integer(column.type) or types.is_floating(column.type):
        # Nulls are filled first, because pyarrow would otherwise turn integers into floats.
        filled = column.fill_null(0) if types.is_integer(column.type) else column
        return np.ma.MaskedArray(filled.to_numpy(), column.is_null().to_numpy())
    if not (types.is_string(column.type) or types.is_large_string(column.type)):
        # pyarrow can list the values of every type, but encodes and casts only some.
        return Text.of(list(map(as_text, column.to_pylist())))
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    codes = encoded.indices.to_numpy().astype(np.intp)
    if use is Use.REPEATS:
        return coded_names(codes, lambda wanted: encoded.dictionary.take(wanted).to_pylist())
    labels = [as_text(label).strip() for label in encoded.dictionary.to_pylist()]
    return Text(labels, codes)
