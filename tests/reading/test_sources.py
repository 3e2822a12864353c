"""Tables in memory, workbooks, HDF5, Feather and JSON, and formats that are refused by name."""

import io
import json
import pickle
import sqlite3
import tarfile
import zipfile
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vsini_core import read_catalog

COLUMNS = {"name": ["1.1", "b", "1.10"], "vsini": [12.5, None, 4.0], "e_vsini": [1.5, 1.0, None]}
RECORDS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]
ROWS = [list(record.values()) for record in RECORDS]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stars"


def check(source, scale=1, **options):
    catalog = read_catalog(source, keep="name", **options)
    assert_allclose(catalog.vsini, np.multiply([12.5, 4], scale))
    assert_allclose(catalog.errors, np.multiply([1.5, np.nan], scale))
    assert catalog.extra["name"].tolist() == ["1.1", "1.10"]
    assert catalog.left_out == {"blank": 1}


def astropy_stars(kind="Table"):
    tables = pytest.importorskip("astropy.table")
    table = tables.Table({"name": COLUMNS["name"], "spectrum": np.ones((3, 2))})
    for name in ("vsini", "e_vsini"):
        values = np.ma.masked_invalid(np.array(COLUMNS[name], float))
        table[name] = tables.MaskedColumn(values.filled(7), mask=values.mask, unit="m/s")
    return getattr(tables, kind)(table)


def test_source_and_path_are_one_argument(path):
    path.write_text("vsini\n3\n")
    assert read_catalog(source=path).vsini == read_catalog(path=path).vsini == [3]
    for arguments in ({}, {"source": path, "path": path}, {"source": [1.0]}):
        with pytest.raises(TypeError, match="a path"):
            read_catalog(**arguments)


@pytest.mark.parametrize("kind", ["Table", "QTable"])
def test_astropy_table(kind):
    table = astropy_stars(kind)
    table["when"] = pytest.importorskip("astropy.time").Time([5e4] * 3, format="mjd")
    before = repr(table)
    check(table, 1e-3)
    assert repr(table) == before


@pytest.mark.parametrize("dtype", ["float64", "Float32", "object", "string", "category"])
def test_data_frame(dtype):
    frame = pytest.importorskip("pandas").DataFrame(COLUMNS).astype({"vsini": dtype})
    before = frame.copy()
    check(frame)
    check(frame.set_index("name"))
    assert frame.equals(before)
    frame.attrs["units"] = {"vsini": "m/s"}
    check(frame, 1e-3)


def test_placeholders_are_not_blanked_in_the_callers_table():
    columns = {
        "vsini": [5.0, 6.0],
        "e_vsini": [-999.0, 1],
        "l_vsini": [np.nan, 1],
        "T": [-999.0, 1],
        "w": [2.0, 3.0],
    }
    table = pytest.importorskip("astropy.table").Table(columns)
    catalog = read_catalog(table, keep="T", weight_column="w")
    for returned in (catalog.vsini, catalog.errors, catalog.weights, catalog.extra["T"]):
        returned[:] = 0
    assert_allclose([table[name] for name in columns], list(columns.values()))


def test_data_frame_with_large_integers_and_twin_names():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame([[1.0, 2.0], [3.0, 4.0]], columns=["vsini", "vsini"])
    frame["source_id"] = pandas.array([2**62 + 1, None], dtype="Int64")
    catalog = read_catalog(frame, 2, keep="source_id")
    assert catalog.vsini.tolist() == [2, 4]
    assert catalog.extra["source_id"].tolist() == [str(2**62 + 1), ""]


JSON = {
    "records": json.dumps(RECORDS, indent=1),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"count": 3, "results": RECORDS}),
    "columns": json.dumps(COLUMNS),
    "labelled columns": json.dumps({k: dict(enumerate(v)) for k, v in COLUMNS.items()}),
    "records by name": json.dumps({row[0]: {"vsini": row[1], "e_vsini": row[2]} for row in ROWS}),
    "split": json.dumps({"columns": list(COLUMNS), "index": [0, 1, 2], "data": ROWS}),
}


@pytest.mark.parametrize("form", JSON)
def test_json(path, form):
    path.write_text(JSON[form])
    check(path)


def test_json_list_of_numbers(path):
    path.write_text(json.dumps([1.5, None, 3], indent=0))
    assert read_catalog(path).vsini.tolist() == [1.5, 3]


@pytest.mark.parametrize("key", ["metadata", "columns"])
def test_json_from_tap(path, key):
    headings = [{"name": "name", "datatype": "char", "arraysize": "*", "unit": None}]
    headings += [
        {"name": "W", "ucd": "phys.veloc.rotat", "unit": "m.s**-1", "description": "vsini"}
    ]
    headings += [{"name": "s", "ucd": "stat.error", "datatype": "double"}]
    path.write_text(json.dumps({key: headings, "data": ROWS}))
    check(path, 1e-3)
    path.write_text(json.dumps({key: headings, "data": [[1, 2]]}))
    with pytest.raises(ValueError, match="do not all have 3 cells"):
        read_catalog(path)


def test_arrow(path):
    pyarrow = pytest.importorskip("pyarrow")
    table = pyarrow.table({**COLUMNS, "vsini_flag": [[1], [], [2]]})
    check(table)
    for writer in (pyarrow.ipc.new_file, pyarrow.ipc.new_stream):
        with writer(str(path), table.schema) as stream:
            stream.write_table(table, max_chunksize=2)
        check(path)


def test_parquet_with_twin_names(path):
    pyarrow = pytest.importorskip("pyarrow")
    table = pyarrow.table([[1.0], [{"a": 1, "b": 2}], [3.0]], names=["vsini", "x", "vsini"])
    pytest.importorskip("pyarrow.parquet").write_table(table, path)
    assert [read_catalog(path, number).vsini[0] for number in (1, 3)] == [1, 3]


def test_workbook(path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes on 2 runs"])
    book.create_sheet("empty")
    for title, unit in (("first", "km/s"), ("second", "m/s")):
        sheet = book.create_sheet(title)
        for row in (["Table 1: rotation"], [], list(COLUMNS), [None, unit, unit]):
            sheet.append(row)
        for name, *cells in [("#1", 12.5, 1.5), ("b;\nc", None, 1), ("d", "<4"), ("Mean", 8, 1)]:
            sheet.append([name, *cells])
    book.save(path)
    catalog = read_catalog(path, keep="name")
    assert (catalog.vsini.tolist(), catalog.upper_limits.tolist()) == ([12.5, 4], [False, True])
    assert catalog.extra["name"].tolist() == ["#1", "d"]
    assert catalog.left_out == {"total or mean": 1, "blank": 1}
    for key in ("Second", 4):
        assert_allclose(read_catalog(path, table=key).vsini, [0.0125, 0.004])
    with pytest.raises(ValueError, match=r"table=.*3 'first', 4 'second'"):
        read_catalog(path, table="third")


def test_hdf5_from_astropy(path):
    pytest.importorskip("h5py")
    astropy_stars().write(str(path), format="hdf5", path="run/stars", serialize_meta=True)
    check(path, 1e-3)
    check(path, 1e-3, table="/run/stars")


def test_hdf5_with_a_dataset_for_each_column(path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w") as file:
        file["stars/name"] = COLUMNS["name"]
        file["stars/wavelength"] = np.arange(9.0)
        file["stars/vsini"], file["stars/e_vsini"] = [12.5, 77, 4], [1.5, 1, np.nan]
        file["stars/vsini"].attrs.update({"units": "m s-1", "_FillValue": 77})
        file["log/night"] = [1]
    check(path, 1e-3)


def test_hdf5_does_not_follow_links(path, tmp_path):
    h5py = pytest.importorskip("h5py")
    np.ones(3).tofile(tmp_path / "other")
    with h5py.File(path, "w") as file:
        file.create_dataset("vsini", (3,), "f8", external=[(str(tmp_path / "other"), 0, 24)])
    with pytest.raises(ValueError, match="kept in another file"):
        read_catalog(path)


def test_hdf5_in_the_layout_of_pandas(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file["df/block0_items"] = np.array([b"teff", b"vsini"])
        file["df/block0_values"] = [[5000, 1.5], [6000, 2.5]]
        file["df"].attrs["pandas_type"] = "frame"
    assert read_catalog(path).vsini.tolist() == [1.5, 2.5]


def write_sqlite(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("create table stars (vsini real)")


def write_tar(path):
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("stars.csv"), io.BytesIO())


def write_zip(path, name):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(name, "")


REFUSED = {
    "SQLite": write_sqlite,
    "tar archive": write_tar,
    "zip archive": lambda path: write_zip(path, "stars.csv"),
    "OpenDocument": lambda path: write_zip(path, "content.xml"),
    "npz": lambda path: write_zip(path, "vsini.npy"),
    "pickle": lambda path: path.write_bytes(pickle.dumps([1.0])),
    "HTML": lambda path: path.write_text('<table border="1">\n<tr><th>vsini</th></tr>\n</table>'),
    "JSON holds no table": lambda path: path.write_text('{"error": "no such table"}'),
    "as JSON": lambda path: path.write_text('[{"vsini": 1}, {"vs'),
}


@pytest.mark.parametrize("name", REFUSED)
def test_other_formats_are_refused_by_name(path, name):
    REFUSED[name](path)
    with pytest.raises(ValueError, match=name):
        read_catalog(path)
