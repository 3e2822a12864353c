"""This module reads the in-memory tables of astropy, pandas and pyarrow."""

from typing import Any

import numpy as np

from ..._util.errors import InputTypeError
from ..._util.units import unit_of
from ..table import Field, Kind, Table, as_text, kind_of, kind_of_objects, table_of
from .arrow import arrow_table
from .name_codes import cells_for


def read_frame(frame: Any) -> Table:
    if hasattr(frame, "iloc") and getattr(frame, "ndim", 0) == 2:
        return _from_pandas(frame)
    if hasattr(frame, "itercols"):
        columns = list(frame.itercols())
        fields = [_astropy_field(column) for column in columns]
        return table_of(fields, lambda i, use: cells_for(columns[i], use))
    if hasattr(frame, "schema") and hasattr(frame, "itercolumns"):
        return arrow_table(frame.schema, frame.column, "an Arrow table")
    raise InputTypeError(
        f"source must be a path, an astropy Table or a pandas DataFrame, not {type(frame).__name__}"
    )


def _astropy_field(column: Any) -> Field:
    info = column.info
    if not isinstance(column, np.ndarray):  # Times and coordinates are not arrays.
        return Field(info.name, kind="nested")
    kind = kind_of(column.dtype, column.shape[1:]) or kind_of_objects(np.asarray(column))
    ucd = (info.meta or {}).get("ucd")
    return Field(info.name, as_text(unit_of(column)), as_text(info.description), as_text(ucd), kind)


def _from_pandas(frame: Any) -> Table:
    named = list(frame.items())
    # A named index, such as the stars' identifiers, counts as columns after the others.
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            named.append((name, frame.index.get_level_values(level).to_series()))
    units = frame.attrs.get("units", frame.attrs.get("unit"))
    fields = [_pandas_field(name, column, units) for name, column in named]
    return table_of(fields, lambda i, use: cells_for(_values(named[i][1]), use))


def _pandas_field(label: Any, column: Any, units: Any) -> Field:
    # A header of several rows gives tuples, which pandas fills with "Unnamed".
    parts = map(str, label) if isinstance(label, tuple) else [str(label)]
    name = " ".join(part for part in parts if not part.startswith("Unnamed: ")).strip()
    stated = units.get(label) if isinstance(units, dict) else None
    unit = getattr(column.dtype, "units", stated or unit_of(column))
    kind: Kind
    if hasattr(column.dtype, "units") or column.dtype.kind in "iuf":
        kind = "number"
    else:
        kind = "mark" if column.dtype.kind == "b" else kind_of_objects(column.dropna().iloc[:1000])
    return Field(name or str(label), as_text(unit), kind=kind)


def _values(column: Any) -> Any:
    blank = column.isna().to_numpy()
    if hasattr(column.dtype, "units"):
        values = np.asarray(column.array.quantity.magnitude, np.float64)
    elif column.dtype.kind in "iuf" and hasattr(column.dtype, "numpy_dtype"):
        values = column.to_numpy(column.dtype.numpy_dtype, na_value=0)
    else:
        values = column.to_numpy()
    return np.ma.MaskedArray(values, blank)
