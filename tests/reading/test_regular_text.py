"""The fast reader gives the same result as the general reader, or leaves the file to it."""

import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vsini_core import VsiniError, read_catalog
from vsini_core._reading.formats import delimited, regular

NAMES = ["name", "vsini", "e_vsini", "l_vsini", "Teff"]
decimals = st.from_regex(r"-?[0-9]{0,10}\.?[0-9]{0,10}", fullmatch=True)
numbers = decimals | st.floats().map(str) | st.floats(0, 500).map("{:.3f}".format)
ODD = [
    *["", "-", ".", "--", "nan", "null", "<4", "< 4", ">300", "12±3", "1e2", "+5", "1_2", "1.2.3"],
    *["99.99", "-9999", "<", "1", "007", "HD 1", "é", "٣", " 7 ", "5:", "\\nodata", "#N/A"],
    *['"8.5"', '"a,b"', '" 3 "', '""', "S1", " S1", "S2", '"S2"', "-1", "x" * 40, "12:30"],
]
IRREGULAR = [
    *[*'#%",;|\t\n\r\0\x0b\x1a\x1c\ufeff\xa0\u2003', "//", " # ", '""', "\x1b[0m", "1,5", "1,234"],
    *["Total", "MEAN", "----", "\\begin{tabular}", "\udce9", "\n#Table\tx\n", "\n\n", "y" * 200],
]
tame = numbers | st.sampled_from(ODD)
wild = st.lists(tame | st.sampled_from(IRREGULAR), min_size=1, max_size=2).map("".join)
options = st.sampled_from(
    [
        {},
        {"keep": ["Teff", "name"], "keep_lower_limits": True},
        {"where": "Teff>=5", "weight_column": "e_vsini"},
        {"where": "Teff!=1", "unique": "name"},
    ]
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("regular") / "stars"


def outcome(path, fast, **options):
    """Return all that a caller can see, and whether the general reader was used."""
    with (
        mock.patch.multiple(regular, SMALLEST_FILE=0 if fast else 1 << 40, BLOCK_BYTES=1500),
        mock.patch.object(delimited, "read_delimited", wraps=delimited.read_delimited) as careful,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        try:
            catalog = read_catalog(path, **options)
        except (VsiniError, ImportError) as error:  # LaTeX needs an extra.
            return str(error), careful.called
    arrays = [catalog.vsini, catalog.errors, catalog.upper_limits, catalog.lower_limits]
    arrays += [catalog.weights, *catalog.extra.values()]
    exact = [None if array is None else repr(array.tolist()) for array in arrays]
    return (exact, catalog.describe(), [str(w.message) for w in caught]), careful.called


def write(path, rows, separator=",", top="", ending="\n", at=250, names=NAMES):
    usual = [[f"S{i}", f"{i % 90}.25", "1.5", "0", str(i)][: len(names)] for i in range(250)]
    lines = [separator.join(row) for row in [names, *usual[:at], *rows, *usual[at:]]]
    path.write_bytes((top + ending.join(lines) + ending).encode(errors="surrogateescape"))


def rows_of(cells):
    return st.lists(st.lists(cells, min_size=5, max_size=5), min_size=1, max_size=4)


@pytest.mark.slow
@settings(max_examples=80)
@given(
    rows_of(tame) | rows_of(tame | tame | wild) | st.lists(st.lists(wild, max_size=6), max_size=2),
    st.sampled_from([",", ", ", ";", "\t", "|", " ", "   "]),
    st.sampled_from(["", "\ufeff", "# remark\n", "A title\n\n", "#", "A title\n#"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([0, 130, 250]),
    options,
)
def test_both_paths_agree(path, rows, separator, top, ending, at, options):
    write(path, rows, separator, top, ending, at)
    assert outcome(path, True, **options)[0] == outcome(path, False, **options)[0]


@settings(max_examples=40)
@given(st.lists(tame | wild, max_size=4))
def test_both_paths_agree_on_one_column(path, cells):
    path.write_bytes("\n".join(["vsini", *["1.5"] * 250, *cells]).encode(errors="surrogateescape"))
    assert outcome(path, True)[0] == outcome(path, False)[0]


@pytest.mark.parametrize("cell", IRREGULAR)
@pytest.mark.parametrize("separator", ", ")
def test_both_paths_agree_on_each_irregularity(path, cell, separator):
    for row in ([cell, "3", "1", "0", "5"], ["a", f"3{cell}", "1", "0", "5"]):
        write(path, [row], separator)
        assert outcome(path, True)[0] == outcome(path, False)[0]


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "|", " "])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_usual_tables_take_the_fast_path(path, separator, ending):
    rows = [["S1", "<4", "null", "0", "5"], ["é", "1.2e1", "0.30000000000000004", "1", "-"]]
    if separator in (",", ";"):
        rows += [['"a, b"', '"7"', "", "", ""], ["", "", "", "", "1"]]
    write(path, rows, separator, "# remark\n", ending)
    found, was_careful = outcome(path, True, keep="Teff")
    assert not was_careful
    assert (found, True) == outcome(path, False, keep="Teff")
    assert "rows are" in found[2][0]


def test_numbers_are_those_of_float(path):
    rng = np.random.default_rng(0)
    values = 10 ** rng.uniform(-3, 2.9, 20_000) * rng.choice([1, 1, -0.001], 20_000)
    cells = [f"{x:.{d}f}" for x, d in zip(values, rng.integers(0, 19, len(values)), strict=True)]
    path.write_text("n,vsini\n" + "".join(f"1,{cell}\n" for cell in cells))
    with mock.patch.object(delimited, "read_delimited", side_effect=AssertionError):
        assert read_catalog(path).vsini.tobytes() == np.array(list(map(float, cells))).tobytes()


def test_options_survive_a_second_reading(path):
    write(path, [["# late remark"]])
    found, was_careful = outcome(path, True, where=iter(["Teff<3"]))
    assert was_careful
    assert found[0][0] == "[0.25, 1.25, 2.25]"
