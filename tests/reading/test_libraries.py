"""Varied tables, written by each format's own library, are read as that library shows them."""

import csv
import json
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vsini_core import VsiniError, read_catalog
from vsini_core._reading.formats import external_parsers, json_tables, xlsx

pandas = pytest.importorskip("pandas")
seeds = pytest.mark.parametrize("seed", range(6))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stars"


def simulated(seed):
    """Stars with blanks and limits, and their columns in a random order."""
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 40)
    columns = {
        "name": [f"S{k}" for k in range(n)],
        "vsini": np.where(np.arange(n) % 4 == 3, np.nan, rng.uniform(1, 300, n).round(2)),
        "e_vsini": rng.uniform(0.5, 9, n).round(2),
        "l_vsini": np.where(np.arange(n) % rng.integers(2, 5) == 0, "<", "="),
        "Teff": rng.integers(3000, 9000, n),
    }
    return pandas.DataFrame({name: columns[name] for name in rng.permutation(list(columns))}), rng


def check(source, frame, scale=1, **options):
    catalog, stars = read_catalog(source, keep="Teff", **options), frame.dropna(subset="vsini")
    expected = stars[["vsini", "e_vsini"]].to_numpy(float).T * scale
    assert_allclose([catalog.vsini, catalog.errors], expected, rtol=1e-6)
    assert catalog.extra["Teff"].tolist() == stars["Teff"].tolist()
    if options.get("limit_column") is not False:
        assert catalog.upper_limits.tolist() == (stars["l_vsini"] == "<").tolist()
    return catalog


@seeds
def test_json(path, seed):
    frame, rng = simulated(seed)
    for orient in ("records", "columns", "index", "split", "table"):
        frame.to_json(path, orient=orient)
        check(path, frame)
    columns = json.loads(json.dumps(frame.to_dict("list")))
    clutter = {"edges": list(range(rng.integers(41, 50))), "meta": {"bins": [1, 2]}, "n": 3}
    for document in (clutter | columns, clutter | {"stars": columns}):
        path.write_text(json.dumps(document))
        check(path, frame)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"a": {"edges": [1, 2]}, "b": {"speed": [3]}}, "no column is named like"),
        ({"vsini": {"unit": "m/s", "values": [1, 2]}}, "no column is named like"),
        ({"vsini": [[1, 2], [3, 4]], "edges": [1, 2, 3]}, "no column is named like"),
        ({"vsini": [1, 2], "e_vsini": [1]}, "'e_vsini' has 1 values, not 2"),
    ],
)
def test_no_other_array_is_fitted(path, document, cause):
    path.write_text(json.dumps(document))
    with pytest.raises(VsiniError, match=cause):
        read_catalog(path)


@seeds
def test_arrow(path, seed):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    frame, _ = simulated(seed)
    texts = ["string", "large_string", "binary", *["string_view"] * hasattr(pyarrow, "string_view")]
    columns = {name: pyarrow.array(frame[name].tolist(), from_pandas=True) for name in frame}
    for name in ("name", "l_vsini"):
        columns[name] = pyarrow.array(
            frame[name].tolist(), getattr(pyarrow, texts[seed % len(texts)])()
        )
    if seed % 3 == 0:
        columns["vsini"] = columns["vsini"].cast(pyarrow.decimal128(9, 2))
    if seed > 2:
        columns["l_vsini"] = columns["l_vsini"].dictionary_encode()
        columns["Teff"] = columns["Teff"].cast("uint16").dictionary_encode()
    table = pyarrow.table(columns)
    check(table, frame)
    with pyarrow.ipc.new_file(str(path), table.schema) as stream:
        stream.write_table(table, max_chunksize=3)
    check(path, frame)
    frame.attrs["units"] = {"vsini": "m/s"}
    frame.astype({"l_vsini": "category"}).set_index("name").to_parquet(path, row_group_size=4)
    check(path, frame, 1e-3)
    field = '<FIELD name="vsini" datatype="double" unit="cm.s**-1"/>'
    said = {"IVOA.VOTable-Parquet.content": f"<VOTABLE><TABLE>{field}</TABLE></VOTABLE>"}
    parquet.write_table(pyarrow.table(frame).replace_schema_metadata(said), path)
    check(path, frame, 1e-5)


@seeds
def test_hdf5(path, seed):
    h5py = pytest.importorskip("h5py")
    frame, rng = simulated(seed)
    code = seed % 2  # Of a limit.
    flags = np.where(frame["l_vsini"] == "<", code, 1 - code)
    with h5py.File(path, "w") as file:
        group = file.require_group(rng.choice(["/", "run/stars"]))
        for name in ("vsini", "e_vsini", "Teff"):
            group.create_dataset(name, data=frame[name], compression=rng.choice(["gzip", "lzf"]))
        if seed < 3:
            meanings = h5py.enum_dtype({"UPPER_LIMIT": code, "DETECTED": 1 - code}, "i1")
            group.create_dataset("l_vsini", data=flags, dtype=meanings)
        else:
            said = {"flag_values": [code, 1 - code], "flag_meanings": "upper_limit measured"}
            group.create_dataset("l_vsini", data=flags).attrs.update(said)
        for name in ("a", "b", "c", "d", "name"):
            group[name] = np.zeros(50)
        group["image"], group["alias"] = np.ones((3, 3)), h5py.SoftLink("/elsewhere")
    assert "skipped: 'alias'" in check(path, frame).describe()


@seeds
def test_netcdf(path, seed):
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("h5netcdf")
    frame, _ = simulated(seed)
    stars = xarray.Dataset({name: ("star", frame[name].tolist()) for name in frame})
    packed = {"dtype": "i2", "scale_factor": 0.02, "add_offset": 7.0, "_FillValue": 888}
    unsigned = {"dtype": "i1", "_Unsigned": "true", "scale_factor": 2.0, "_FillValue": -2}
    stars["vsini"].encoding = [packed, unsigned, {"missing_value": 888.0, "_FillValue": None}][
        seed % 3
    ]
    stars.to_netcdf(path, engine="h5netcdf")
    check(path, xarray.load_dataset(path, engine="h5netcdf").to_dataframe())


@seeds
def test_frames_in_hdf5(path, seed):
    pytest.importorskip("tables")
    frame, _ = simulated(seed)
    frame.to_hdf(path, key="t", format="table", data_columns=True)
    check(path, frame)
    coded = frame.astype({"l_vsini": "category"})
    for stored, options in ((frame, {}), (coded, {"format": "table", "data_columns": True})):
        stored.to_hdf(path, key="t", mode="w", **options)
        with pytest.raises(VsiniError, match=r"'l_vsini' is in a code .* pandas\.read_hdf"):
            read_catalog(path)
        assert "'l_vsini'" in check(path, frame, limit_column=False).describe()


def test_advice_applies(path, monkeypatch):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.create_dataset("vsini", (9,), "f8", compression=32123, allow_unknown_filter=True)
    with pytest.raises(VsiniError, match=r"filter 32123, which h5py lacks: save it with gzip"):
        read_catalog(path)
    with pytest.raises(VsiniError, match=r"\): memory ran out"), external_parsers.parsing("HDF5"):
        raise MemoryError
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.create_dataset("vsini", (10**9,), "f8", chunks=True)
    with pytest.raises(VsiniError, match=r"rows: save a part of it$"):
        read_catalog(path)
    monkeypatch.setattr(json_tables, "MAX_JSON_CHARACTERS", 9)
    path.write_text('{"vsini": [1]}')
    with pytest.raises(VsiniError, match="JSON may hold 9 "):
        read_catalog(path)


@pytest.fixture
def book():
    return pytest.importorskip("openpyxl").Workbook()


@seeds
def test_workbook_as_shown(path, book, seed):
    frame, rng = simulated(seed)
    book.active.append(["vsini"])
    book.active.append([1])
    book.active.sheet_state = rng.choice(["hidden", "veryHidden"])
    sheet = book.create_sheet()
    sheet.append(["Teff", "vsini", "e_vsini"])
    for row, star in enumerate(frame.fillna({"vsini": 1}).itertuples(), 2):
        sheet.append([star.Teff, star.vsini if row % 4 != 1 else None, star.e_vsini / star.vsini])
        sheet.cell(row, 3).number_format = rng.choice(["0%", "0.0%;[Red]-0.0%"])
        formats = ['"<"0.0', r"\<\ 0", '"≤ "General'] if star.l_vsini == "<" else ["[<5]0.0;0"]
        sheet.cell(row, 2).number_format = rng.choice(formats)
    sheet.merge_cells("A2:A4")
    frame.loc[:2, "Teff"] = frame["Teff"][0]
    sheet.row_dimensions[3].hidden = True
    book.active = sheet
    book.save(path)
    assert "hides or filters out (1)" in check(path, frame).describe()
    assert read_catalog(path, table=1).vsini == [1]


def test_workbook_refusals(path, book, monkeypatch):
    book.active.append(["vsini", "other"])
    book.active.append([3, 4])
    book.active["A2"].number_format = '[<5]"<"0;0'
    book.save(path)
    with pytest.raises(VsiniError, match="shows some numbers as limits"):
        read_catalog(path)
    assert read_catalog(path, "other").vsini == [4]
    monkeypatch.setattr(xlsx, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(VsiniError, match="above 1,000 bytes"):
        read_catalog(path)


def test_a_stray_cell_costs_no_memory(path, book):
    for row in [["name", "vsini"], *([f"S{k}", k] for k in range(300))]:
        book.active.append(row)
    book.active["XFD9"] = "x"
    book.save(path)
    tracemalloc.start()
    try:
        assert len(read_catalog(path).vsini) == 300
        assert tracemalloc.get_traced_memory()[1] < 300 * 16384
    finally:
        tracemalloc.stop()


@seeds
def test_row_labels(path, seed):
    frame, rng = simulated(seed)
    frame = frame.fillna({"vsini": 1.5}).sort_index()
    rising = np.cumsum(rng.integers(1, 5, len(frame)))
    frame.index = [frame.index, frame.index + 1, rising, "r" + frame["name"]][seed % 4]
    frame.to_csv(path, sep=",\t "[seed % 3], index_label=False, quoting=csv.QUOTE_NONNUMERIC)
    check(path, frame)
