"""The formats that astropy and pyarrow read."""

import gzip
import os
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from vsini_core._reading import read_catalog
from vsini_core._reading.formats import external_parsers
from vsini_core._reading.formats import fits as fits_reading

astropy_table = pytest.importorskip("astropy.table")
fits = pytest.importorskip("astropy.io.fits")
votable = pytest.importorskip("astropy.io.votable")

pytestmark = pytest.mark.filterwarnings("error::astropy.utils.exceptions.AstropyWarning")

RULE = "-" * 80
DESCRIPTION = f"""Byte-by-byte Description of file: table1.dat
{RULE}
   Bytes Format Units   Label     Explanations
{RULE}
   1-  4  A4    odd     Name      Star name
       6  A1    ---   f_vsini     [u] u = upper limit
   7- 11  F5.1  km/s    vsini     ?=0 Projected rotational velocity
  13- 15  F3.1  km/s  e_vsini     ? Error
{RULE}
"""
ROWS = "HD 1   12.5 1.5\nHD 2 u  4.0\nHD 3    0.0\nHD 4\n"


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def stars():
    table = astropy_table.Table()
    table["source_id"] = 2**62 + np.arange(3)
    table["cluster"] = ["007", "b", "c"]
    table["vsini"] = astropy_table.MaskedColumn([12500, 1, 4000], mask=[0, 1, 0], unit="m/s")
    table["e_vsini"] = astropy_table.MaskedColumn([1.5, 1, 1], mask=[0, 0, 1], unit="km/s")
    table["l_vsini"] = [0, 0, 1]
    return table


def check(catalog, blank=1):
    assert_allclose(catalog.vsini, [12.5, 4])
    assert_allclose(catalog.errors, [1.5, np.nan])
    assert_array_equal(catalog.upper_limits, [False, True])
    assert catalog.vsini.dtype == catalog.errors.dtype == np.dtype("=f8")
    assert catalog.left_out == {"blank": blank}


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("fits", {}),
        ("fits", {"serialize_method": "data_mask"}),
        ("votable", {}),
        ("votable", {"tabledata_format": "binary2"}),
        ("ascii.ecsv", {}),
        ("ascii.ipac", {}),
        ("ascii.mrt", {}),
        ("ascii.latex", {}),
        ("ascii.aastex", {}),
        ("parquet", {}),
    ],
)
def test_formats_are_told_by_content(tmp_path, form, options, compress):
    if form == "parquet":
        pytest.importorskip("pyarrow")
        pytest.importorskip("pandas")
    path = tmp_path / "stars"
    table = stars()
    if options.get("tabledata_format"):  # Early astropy cannot write masked integers in binary.
        table["vsini"] = table["vsini"].astype(float)
    table.write(path, format=form, **options)
    catalog = read_catalog(written(path, compress(path.read_bytes())), keep=["source_id", 2])
    check(catalog)
    assert catalog.extra["source_id"].tolist() == [2**62, 2**62 + 2]
    assert catalog.extra[2].tolist() == ["007", "c"]


def test_ecsv_with_null_for_blanks(tmp_path):
    path = tmp_path / "a.ecsv"
    stars().write(path)
    check(read_catalog(written(path, path.read_text().replace('""', "null"))))


def test_fits_with_several_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(fits_reading, "BLOCK_BYTES", 70)
    log = fits.table_to_hdu(astropy_table.Table({"night": [1], "speed": [3.0]}))
    hdus = [fits.PrimaryHDU(np.zeros((2, 2))), log, fits.table_to_hdu(stars())]
    fits.HDUList(hdus).writeto(tmp_path / "a.fits")
    check(read_catalog(tmp_path / "a.fits"))
    assert read_catalog(tmp_path / "a.fits", "speed").vsini.tolist() == [3]


def test_fits_storage_conventions(tmp_path):
    columns = [
        fits.Column("spectrum", "3E", array=np.ones((2, 3))),
        fits.Column("vsini", "I", null=-1, array=[25, -1]),
        fits.Column("vsini_lim", "L", array=[True, False]),
        fits.Column("id", "K", bzero=2**63, array=np.array([2**64 - 1, 1], np.uint64)),
        fits.Column("feh", "E", array=[0.1, 0.1]),
    ]
    path = tmp_path / "a.fits"
    fits.BinTableHDU.from_columns(columns).writeto(path)
    fits.setval(path, "TSCAL2", value=0.5, ext=1)
    catalog = read_catalog(path, keep="id", where=["feh==0.1", "feh<=0.1"])
    assert (catalog.vsini.tolist(), catalog.upper_limits.tolist()) == ([12.5], [True])
    assert catalog.extra["id"].tolist() == [2**64 - 1]
    with pytest.raises(ValueError, match="one value a row"):
        read_catalog(path, "spectrum")
    with pytest.raises(ValueError, match="ends before"):
        read_catalog(written(path, path.read_bytes()[:-2870]))


def test_fits_ascii_table_with_blanks_and_repeated_names(tmp_path):
    columns = [fits.Column(name, "I5", array=[777, 20]) for name in ("aa", "bb", "vsini")]
    path = tmp_path / "a.fits"
    fits.TableHDU.from_columns(columns).writeto(path)
    catalog = read_catalog(
        written(path, path.read_bytes().replace(b"777", b"   ").replace(b"'bb", b"'aa"))
    )
    assert (catalog.vsini.tolist(), catalog.left_out) == ([20], {"blank": 1})


def test_votable_with_several_tables(tmp_path):
    document = votable.from_table(astropy_table.Table({"night": [1]}))
    document.resources[0].tables.append(votable.tree.TableElement.from_table(document, stars()))
    document.to_xml(str(tmp_path / "a.xml"))
    text = (tmp_path / "a.xml").read_text(encoding="utf-8")
    check(read_catalog(written(tmp_path / "a.xml", text.encode("utf-16"))))


def test_votable_links_are_not_followed(tmp_path):
    link = written(tmp_path / "data", b"\0\0\0\1").as_uri()
    text = (
        '<VOTABLE><RESOURCE><TABLE><FIELD name="vsini" datatype="int"/><DATA><BINARY>'
        f'<STREAM rights=">" href="{link}"/></BINARY></DATA></TABLE></RESOURCE></VOTABLE>'
    )
    with pytest.raises(ValueError, match="links to its data"):
        read_catalog(written(tmp_path / "a.xml", text))


def test_parquet_without_astropy_metadata(tmp_path):
    pyarrow = pytest.importorskip("pyarrow")
    table = pyarrow.table(
        {
            "vsini": ["12.5", None, "4"],
            "vsini_err": [1.5, None, None],
            "vsini_is_limit": [False, None, True],
            "group": pyarrow.array(["a", "b", None]).dictionary_encode(),
        }
    )
    pytest.importorskip("pyarrow.parquet").write_table(table, tmp_path / "a")
    catalog = read_catalog(tmp_path / "a", keep="group")
    check(catalog)
    assert catalog.extra["group"].tolist() == ["a", ""]


def test_cds_readme(tmp_path):
    other = DESCRIPTION.replace("table1", "refs").replace("vsini", "year ")
    readme = written(tmp_path / "ReadMe", f"File Summary:\n{other}\n{DESCRIPTION}(End)\n")
    check(read_catalog(written(tmp_path / "table1.dat.gz", gzip.compress(ROWS.encode()))), blank=2)
    renamed = written(tmp_path / "renamed", ROWS)
    with pytest.raises(ValueError, match=r"describes refs\.dat, table1\.dat"):
        read_catalog(renamed, readme=readme)
    check(read_catalog(renamed, readme=written(tmp_path / "one", DESCRIPTION)), blank=2)
    with pytest.raises(ValueError, match="is a CDS ReadMe"):
        read_catalog(readme)
    assert read_catalog(written(tmp_path / "b.csv", "vsini\n3\n")).vsini.tolist() == [3]


def test_cds_logarithmic_unit(tmp_path):
    with pytest.raises(ValueError, match="logarithmic"):
        read_catalog(written(tmp_path / "a", DESCRIPTION.replace("km/s", "[km/s]") + ROWS))


def test_latex_as_authors_write_it(tmp_path):
    text = r"""
    \begin{table}\caption{Stars}
    \begin{tabular}{@{}l r@{} c c}
    \toprule
    & \multicolumn{2}{c}{Position} & $v \sin i$\tablefootmark{a} \\ \cline{2-3}
    Star & RA & Dec & [km\,s$^{-1}$] \\
    (1) & (2) & (3) & (4) \\ \midrule
    \multicolumn{4}{c}{Members} \\
    A \& B & 1 & 2 &
       $12.5^{+2}_{-1}$ \\[2pt] % a remark & more
    C & 1 & 2 & $<4$ \\ D & 1 & 2 & \ldots \\
    \bottomrule
    \end{tabular}\end{table}
    """
    check(read_catalog(written(tmp_path / "a", text)))


def test_threads_leave_the_warning_filters_alone(tmp_path):
    path = written(tmp_path / "a", DESCRIPTION + ROWS)
    read_catalog(path)
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        for catalog in pool.map(read_catalog, [path] * 16):
            check(catalog, blank=2)
    assert warnings.filters == filters


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the platform cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_lock_is_free_in_a_forked_child():
    with ThreadPoolExecutor(1) as holder:
        holder.submit(external_parsers._lock.acquire).result()
        child = os.fork()
        if not child:
            os._exit(0 if external_parsers._lock.acquire(blocking=False) else 1)
        holder.submit(external_parsers._lock.release).result()
    assert os.waitpid(child, 0)[1] == 0
