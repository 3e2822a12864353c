"""This module reads JSON: records, one record per line, columns, or a TAP query result."""

import json
from dataclasses import replace
from typing import Any

from ..._util.errors import InputValueError
from ..table import Field, Table, Text, as_text, kind_of_objects, table_of
from .external_parsers import parsing
from .splitting import names_vsini
from .votable import declared_kind

# The document is parsed whole, into objects of about six times its size.
MAX_JSON_CHARACTERS = 1 << 27

_HEADINGS = ("metadata", "columns", "fields", "info")


def read_json(text: str) -> list[Table]:
    if len(text) > MAX_JSON_CHARACTERS:
        raise InputValueError(
            f"JSON may hold {MAX_JSON_CHARACTERS:,} characters: save the table as CSV or Parquet"
        )
    with parsing("JSON"):
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.split("\n") if line.strip()]
        if isinstance(document, list) and kind_of_objects(document) != "nested":
            document = {"column 1": document}
        tables = _tables(document, "")
    if not tables:
        raise InputValueError("the JSON holds no table: give records, columns or a TAP result")
    return tables


def _tables(document: Any, name: str) -> list[Table]:
    if _is_records(document):
        return [_from_records(document, [], name)]
    if not isinstance(document, dict):
        return []
    rows, headings = document.get("data"), _headings(document)
    if headings and _is_records(rows):
        return [_from_records(rows, headings, name)]
    if headings and isinstance(rows, list):
        if any(not isinstance(row, list) or len(row) != len(headings) for row in rows):
            raise ValueError(f"its rows do not all have {len(headings)} cells")
        return [_table(headings, [[row[i] for row in rows] for i in range(len(headings))], name)]
    arrays = {key: x for key, x in document.items() if isinstance(x, list) and not _is_records(x)}
    fields = [Field(key, length=len(array)) for key, array in arrays.items()]
    found = [_table(fields, list(arrays.values()), name)] if arrays else []
    for key, value in document.items():
        if isinstance(value, list | dict):
            found += _tables(value, key)
    mappings = {key: value for key, value in document.items() if isinstance(value, dict)}
    if mappings and not any(map(_has_vsini, found)):
        table = _from_mappings(mappings, name)
        if _has_vsini(table) or not found:
            found.append(table)
    return found


def _has_vsini(table: Table) -> bool:
    return names_vsini([field.name for field in table.fields])


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _headings(document: dict[str, Any]) -> list[Field]:
    schema = document.get("schema")
    holder = schema if isinstance(schema, dict) else document
    lists = [holder[key] for key in _HEADINGS if isinstance(holder.get(key), list)]
    listed = lists[0] if lists else []
    return [_field(x) if isinstance(x, dict) else Field(as_text(x)) for x in listed]


def _field(column: dict[str, Any]) -> Field:
    stated = {key.lower(): as_text(value) for key, value in column.items()}
    if "name" not in stated:
        raise ValueError("one of its columns has no name")
    return Field(
        stated["name"],
        stated.get("unit") or stated.get("units", ""),
        stated.get("description", ""),
        stated.get("ucd", ""),
        declared_kind(stated.get("datatype", ""), stated.get("arraysize")),
    )


def _from_records(records: Any, headings: list[Field], name: str) -> Table:
    described = {field.name: field for field in headings}
    keys = dict.fromkeys(key for record in records for key in record)
    columns = [[record.get(key) for record in records] for key in keys]
    return _table([described.get(key, Field(key)) for key in keys], columns, name)


def _from_mappings(mappings: dict[str, dict[str, Any]], name: str) -> Table:
    """Read nested objects as {star: {column: value}} or, as in pandas, {column: {row: value}}."""
    inner = list(dict.fromkeys(key for mapping in mappings.values() for key in mapping))
    if not names_vsini(list(mappings)) and names_vsini(inner):
        return _from_records([{"name": key, **x} for key, x in mappings.items()], [], name)
    columns = [list(map(mapping.get, inner)) for mapping in mappings.values()]
    return _table(list(map(Field, mappings)), columns, name)


def _table(fields: list[Field], columns: list[list[Any]], name: str) -> Table:
    pairs = zip(fields, columns, strict=True)
    typed = [replace(field, kind=field.kind or kind_of_objects(x)) for field, x in pairs]
    return table_of(typed, lambda i, _: Text.of(list(map(as_text, columns[i]))), name)
