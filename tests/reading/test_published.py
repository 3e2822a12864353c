"""Published catalogs, which are kept outside the repository."""

from contextlib import nullcontext
from pathlib import Path

import pytest

from vsini_core import VsiniWarning
from vsini_core._reading import read_catalog

CATALOGS = Path(__file__).resolve().parents[3] / "shared" / "catalogs"

pytestmark = pytest.mark.skipif(
    not CATALOGS.is_dir(), reason="the published catalogs are not in ../shared/catalogs"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "stars", "limits", "blank", "has_errors"),
    [
        ("vfts_schneider2018.txt", 419, 52, 153, True),
        ("geneva_slow.dat", 11818, 0, 0, False),
        ("geneva_dwarfs.csv", 6019, 0, 0, False),
        ("ngc1846.txt", 1634, 0, 0, True),
        ("braganca2012.tsv", 266, 0, 6, True),
        ("carmenes.csv", 391, 305, 0, True),
        ("bsc5/catalog", 3933, 724, 5163, False),
        ("rv_planet_hosts.votable", 505, 47, 77, True),
        ("cks_petigura2022.fits", 1350, 0, 366, False),
        ("pleiades_rebull2016_mrt.txt", 184, 0, 575, False),
        ("pleiades_rebull2016.fits", 184, 0, 575, False),
        ("gullikson2016.tex", 64, 0, 0, False),
    ],
)
def test_counts(name, stars, limits, blank, has_errors):
    if name.endswith(("catalog", ".votable", ".fits", "_mrt.txt", ".tex")):
        pytest.importorskip("astropy")
    repeats = name in ("rv_planet_hosts.votable", "gullikson2016.tex")
    with pytest.warns(VsiniWarning, match=f"{stars} rows are") if repeats else nullcontext():
        catalog = read_catalog(CATALOGS / name)
    assert len(catalog.vsini) == stars
    assert (0 if catalog.upper_limits is None else catalog.upper_limits.sum()) == limits
    assert catalog.left_out == ({"blank": blank} if blank else {})
    assert (catalog.errors is not None) == has_errors


def test_tarantula_o_stars():
    catalog = read_catalog(CATALOGS / "vfts_schneider2018.txt", 15, where="23==(1)|(3,4)")
    assert len(catalog.vsini) == 192
