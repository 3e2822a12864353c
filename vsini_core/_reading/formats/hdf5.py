"""This module reads HDF5: datasets of records, groups of columns, and frames from pandas."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import IO, Any, TypeAlias

import numpy as np

from ..._util.errors import InputValueError
from ..._util.extras import require
from ..table import Field, Table, as_text, check_rows, kind_of, table_of
from .ecsv import described_fields, with_mask_columns
from .external_parsers import parsing
from .name_codes import cells_for

_Columns: TypeAlias = list[tuple[Field, Callable[[], Any]]]
_ASTROPY_HEADER = ".__table_column_meta__"
_BARE_DIMENSION = "not a netCDF variable"
_USE_PANDAS = "load the frame with pandas.read_hdf, and pass it on or save it as Parquet"
_CODED_BY_PANDAS = f"is in a code of pandas' own: {_USE_PANDAS}"


def read_hdf5(file: IO[bytes]) -> list[Table]:
    h5py = require("h5py", "Reading HDF5")
    with parsing("HDF5"):
        found = _walk(h5py.File(file, "r"), set())
    return [_table(columns, name) for name, columns in found.items() if columns]


def _walk(group: Any, seen: set[Any]) -> dict[str, _Columns]:
    """Return the tables in a group and below it, by their paths. Links are not followed."""
    h5py = require("h5py", "Reading HDF5")
    seen.add(group)
    nodes = {x: group[x] for x in group if isinstance(group.get(x, getlink=True), h5py.HardLink)}
    datasets = {name: x for name, x in nodes.items() if isinstance(x, h5py.Dataset) and x.shape}
    found, loose = {}, []
    for name, dataset in datasets.items():
        if dataset.dtype.names and dataset.ndim == 1:
            found[dataset.name] = _records(dataset, datasets.get(name + _ASTROPY_HEADER))
        elif _is_column(name, dataset):
            loose.append((_field(name, dataset), partial(_read, dataset, ())))
    if "pandas_type" in group.attrs:  # The subgroups hold only indexes and categories.
        return found | {group.name: _blocks(datasets)}
    link = "is a link, which is not followed: name its target, or copy that here"
    found[group.name] = loose + [(Field(x, obstacle=link), list) for x in group if x not in nodes]
    for node in nodes.values():
        if isinstance(node, h5py.Group) and node not in seen:
            found |= _walk(node, seen)
    return found


def _is_column(name: str, dataset: Any) -> bool:
    """Return False for astropy's header, and for a netCDF dimension that has no values."""
    return not name.endswith(_ASTROPY_HEADER) and _BARE_DIMENSION not in _attribute(dataset, "name")


def _table(columns: _Columns, name: str) -> Table:
    fetch = parsing("HDF5")(lambda i, use: cells_for(columns[i][1](), use))
    return with_mask_columns(table_of([field for field, _ in columns], fetch, name))


def _read(dataset: Any, key: Any) -> Any:
    """Return the values as xarray decodes them, by the CF conventions of netCDF."""
    check_rows(len(dataset))
    values, attributes = dataset[key], dataset.attrs
    blank = np.zeros(values.shape, bool)
    for attribute in ("_FillValue", "missing_value"):
        blank |= np.isin(values, attributes.get(attribute, []))
    if values.dtype.kind in "iu" and (unsigned := _attribute(dataset, "_unsigned")):
        values = values.astype(f"{'u' if unsigned == 'true' else 'i'}{values.itemsize}")
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values.astype(float) * scale + offset
    return np.ma.MaskedArray(values, blank)


def _records(dataset: Any, header: Any) -> _Columns:
    names = dataset.dtype.names
    if any(name.startswith("values_block_") for name in names):
        raise InputValueError(f"pandas pickled the names of the columns: {_USE_PANDAS}")
    described = {} if header is None else described_fields(list(map(as_text, header)), "HDF5")
    columns: _Columns = []
    for name in names:
        dtype = dataset.dtype[name]
        field = described.get(name, Field(name, description=_codes(dtype)))
        is_coded = _attribute(dataset, f"{name}_meta".lower()) == "category"
        obstacle = _CODED_BY_PANDAS if is_coded else _obstacle(dataset)
        field = replace(field, kind=kind_of(dtype), obstacle=obstacle)
        columns.append((field, partial(_read, dataset, name)))
    return columns


def _field(name: str, dataset: Any) -> Field:
    is_text = require("h5py", "Reading HDF5").check_string_dtype(dataset.dtype)
    kind = kind_of(dataset.dtype, dataset.shape[1:]) or ("text" if is_text else "nested")
    description = _attribute(dataset, "description", "long_name") + _codes(dataset.dtype, dataset)
    unit, ucd = _attribute(dataset, "unit", "units"), _attribute(dataset, "ucd")
    return Field(name, unit, description, ucd, kind, _obstacle(dataset), len(dataset))


def _attribute(dataset: Any, *keys: str) -> str:
    """Return the first attribute with one of these names as text, ignoring letter case."""
    texts = (dataset.attrs[key] for key in dataset.attrs if key.lower() in keys)
    return next((as_text(x) for text in texts for x in np.ravel(text)), "")


def _codes(dtype: Any, dataset: Any = None) -> str:
    """Describe the codes of an enumeration or of CF flags, in the form "; 1 = upper limit"."""
    code_of = require("h5py", "Reading HDF5").check_enum_dtype(dtype) or {}
    if dataset is not None and "flag_values" in dataset.attrs:
        meanings = _attribute(dataset, "flag_meanings").split()
        code_of = dict(zip(meanings, np.ravel(dataset.attrs["flag_values"]), strict=False))
    return "".join(f"; {code} = {name.replace('_', ' ')}" for name, code in code_of.items())


def _obstacle(dataset: Any) -> str:
    if dataset.is_virtual or dataset.external:
        return "is kept in another file, which is not followed: copy it into this one"
    pipeline = dataset.id.get_create_plist()
    for code, *_ in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        if not require("h5py", "Reading HDF5").h5z.filter_avail(code):
            return f"needs HDF5 filter {code}, which h5py lacks: save it with gzip or zlib"
    return ""


def _blocks(datasets: dict[str, Any]) -> _Columns:
    """Return the columns of a pandas frame, which stores those of one type in a matrix.

    pandas pickles text and encodes times, so those columns are marked as unreadable.
    """
    columns: _Columns = []
    for key, items in datasets.items():
        values = datasets.get(key.replace("_items", "_values"))
        if key.endswith("_items") and values is not None:
            is_matrix = values.ndim == 2 and "value_type" not in values.attrs
            obstacle = _obstacle(values) if is_matrix else _CODED_BY_PANDAS
            if obstacle_to_names := _obstacle(items):
                raise InputValueError(f"the frame {obstacle_to_names}")
            for i, name in enumerate(map(as_text, items)):
                field = Field(name, kind=kind_of(values.dtype), obstacle=obstacle)
                columns.append((field, partial(_read, values, np.s_[:, i])))
    return columns
