"""Small files of each kind of fault, which are kept outside the repository."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from vsini_core import VsiniWarning, read_catalog

CASES = Path(__file__).resolve().parents[3] / "shared" / "cases"
LIBRARIES = {".dat": "astropy", ".fits": "astropy", ".parquet": "pyarrow", ".arrow": "pyarrow"}
LIBRARIES |= {".h5": "h5py", ".nc": "h5py", ".xlsx": "openpyxl"}

pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="the files are not in ../shared/cases")


@pytest.mark.parametrize(
    ("name", "options", "stars", "total", "limits"),
    [
        ("simbad.xml", {}, 7, 723, 2),
        ("errors-up-down.csv", {}, 6, 50.1, 0),
        ("limits-in-other-column.csv", {"limit_column": "Rsini"}, 200, 5265.7, 56),
        ("zero-marks-limit/stars.dat", {}, 3, 65, 1),
        ("null-after-note/stars.dat", {}, 2, 45, 0),
        ("truncated.xml", {}, 2, 32, 0),
        ("implied-point.fits", {}, 2, 32.3, 0),
        ("masked-unsigned.fits", {}, 2, 45, 0),
        ("unused-date-column.xml", {}, 6, 647.1, 0),
        ("unused-bit-column.fits", {}, 3, 65, 0),
        ("twin-columns.parquet", {"column": 2}, 3, 650, 0),
        ("longtable-footer.tex", {}, 6, 50.1, 0),
        ("two-line-cell.csv", {}, 4, 109, 0),
        ("odd-cells.csv", {"where": "Teff>=5000"}, 4, 204, 0),
        ("tap.json", {}, 6, 50.1, 0),
        ("repeated-stars.csv", {"unique": "MAIN_ID"}, 10, 1287, 0),
        ("row-labels.csv", {}, 20, 430.2, 0),
        ("summary-rows.csv", {}, 6, 189.1, 0),
        ("columns-with-meta.json", {}, 8, 295, 0),
        ("other-dataset.h5", {}, 8, 295, 0),
        ("string-view.arrow", {}, 8, 295, 2),
        ("null-with-order/stars.dat", {}, 2, 58, 0),
        ("two-nulls.nc", {}, 9, 294, 0),
        ("voparquet.parquet", {}, 8, 295, 0),
        ("limit-by-format.xlsx", {}, 8, 295, 2),
        ("merged-labels.xlsx", {"where": "cl==A"}, 4, 99.1, 0),
        ("hidden-sheet.xlsx", {}, 8, 295, 0),
        ("errors-upr-lwr.csv", {}, 8, 295, 0),
        ("declination-beside.csv", {}, 8, 295, 0),
        ("three-decimals.csv", {}, 6, 25.163, 0),
    ],
)
def test_counts(name, options, stars, total, limits):
    if library := LIBRARIES.get(Path(name).suffix):
        pytest.importorskip(library)
    with pytest.warns(VsiniWarning, match="short") if "truncated" in name else nullcontext():
        catalog = read_catalog(CASES / name, **options)
    assert (len(catalog.vsini), np.count_nonzero(catalog.upper_limits)) == (stars, limits)
    assert catalog.vsini.sum() == pytest.approx(total)
