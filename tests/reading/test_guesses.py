"""What the reader infers from headings and neighboring columns, and where it must not."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vsini_core import VsiniError, VsiniWarning, read_catalog
from vsini_core._reading.formats import regular
from vsini_core._reading.meaning.columns import Request
from vsini_core._reading.reader import read_quantities
from vsini_core._reading.text.quantities import BROADENING, COVARIATE, PERIOD, RADIUS, VSINI


@pytest.fixture
def write(tmp_path):
    def write(*rows):
        path = tmp_path / "stars.csv"
        path.write_text("\n".join(rows), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    "pair",
    [
        "vsini_err_upr,vsini_err_lwr",
        "vsini_err_right,vsini_err_left",
        "vsini_errtop,vsini_errbot",
        "vsini_err_hi,vsini_err_below",
        "e_vsini_oben,e_vsini_unten",
        "vsini_esup,vsini_einf",
        "vsini_ep,vsini_en",
        "vsini_err_p84,vsini_err_p16",
        "vsini_err_plus_1sig,vsini_err_minus_1sig",
        "vsiniErrAbove,vsiniErrBelow",
        "err_upr,err_lwr",
        "errsup,errinf",
        "e+_vsini,e-_vsini",
        "sigp_vsini,sign_vsini",
    ],
)
def test_two_error_columns_are_a_pair(write, pair):
    catalog = read_catalog(write(f"vsini,{pair}", "12,3,1", "30,5,-3"))
    assert catalog.errors.tolist() == [2, 4]
    assert catalog.columns["errors"] == tuple(pair.split(","))


def test_a_pair_with_unknown_words_is_noted_and_found_for_any_quantity(write):
    path = write("vsini,Prot,Prot_err_right,Prot_err_left", "12,5,0.3,0.1")
    reading = read_quantities(path, [Request(VSINI), Request(PERIOD)])
    assert reading.catalog.errors is None
    assert_allclose(reading.measured["period"].errors, [0.2])
    assert "'Prot_err_right' and 'Prot_err_left' were taken" in reading.catalog.describe()


@pytest.mark.parametrize(
    "others",
    [
        "vsini_err_stat,vsini_err_sys,x",
        "vsini_err_68,vsini_err_95,x",
        "vsini_err_1sig,vsini_err_3sig,x",
        "vsini_err_flag,vsini_err_ref,x",
        "vsini_err_type,vsini_err_method,x",
        "vsini_err_a,vsini_err_b,vsini_err_c",
        "vsini_err_a,vsini_err_b,vsini_a",
        "vsini_uncalibrated,vsini_uncorrected,x",
        "Teff_err_right,Teff_err_left,x",
    ],
)
def test_other_columns_are_no_pair(write, others):
    assert read_catalog(write(f"vsini,{others}", "12,3,1,7")).errors is None


def test_a_symmetric_error_or_a_choice_comes_before_a_guessed_pair(write):
    path = write("vsini,vsini_err_right,vsini_err_left,e_vsini", "12,3,1,7")
    assert read_catalog(path).errors.tolist() == [7]
    assert read_catalog(path, error_column="vsini_err_left").errors.tolist() == [1]
    assert read_catalog(path, error_column=False).errors is None


@pytest.mark.parametrize(
    ("values", "name"),
    [
        *[("vsini", name) for name in ("delta", "DELTA", "sigma", "\u03c3", "rms", "std")],
        ("mean_vsini", "mean_delta"),
    ],
)
def test_an_ambiguous_neighbor_is_named_and_not_used(write, values, name):
    path = write(f"{values},{name}", "12,23.5")
    catalog = read_catalog(path)
    assert catalog.errors is None
    assert f"Column {name!r} was not read as errors" in catalog.describe()
    assert read_catalog(path, error_column=name).errors.tolist() == [23.5]
    for options in ({"error_column": False}, {"keep": name}):
        assert "not read as errors" not in read_catalog(path, **options).describe()


@pytest.mark.parametrize(
    "name", ["err", "Error", "unc", "uncertainty", "stddev", "±", "delta_vsini", "sigma_vsini"]
)
def test_an_unambiguous_neighbor_is_the_error(write, name):
    assert read_catalog(write(f"vsini,{name}", "12,2")).errors.tolist() == [2]


def stars_listed_twice(link, count=12, distinct=3):
    """Return columns in which each ID has two rows, and `Gaia` has `distinct` different cells."""
    return {
        "ID": [f"2M{row // 2:05}" for row in range(count)],
        "Gaia": [link.format(row % distinct) for row in range(count)],
        "vsini": [10.5 + row % 7 for row in range(count)],
    }


def as_lines(columns):
    rows = zip(*columns.values(), strict=True)
    return [",".join(columns), *(",".join(map(str, row)) for row in rows)]


@pytest.mark.parametrize("distinct", [3, 12])
@pytest.mark.parametrize(
    "link",
    [
        "https://example.org/{}",
        "www.example.org/{}",
        "archive.example.org/stars/{}",
        "/cgi-bin/view?source={}",
        "<a href={}>Gaia</a>",
        "2007A&A...475..{:03}H",
        "doi:10.1000/{}",
        "Smith et al. 20{:02}",
        "link",
    ],
)
def test_links_and_citations_do_not_name_stars(write, link, distinct):
    with pytest.warns(VsiniWarning, match="'ID', 12 rows are 6 stars"):
        read_catalog(write(*as_lines(stars_listed_twice(link, distinct=distinct))))


@pytest.mark.parametrize("distinct", [3, 4000])
@pytest.mark.parametrize("form", ["large text", "frame", "parquet", "fits"])
def test_links_are_recognized_in_every_format(write, tmp_path, form, distinct):
    columns = stars_listed_twice("https://example.org/{}", 4000, distinct)
    source = tmp_path / "stars"
    if form == "large text":
        source = write(*as_lines(columns))
        assert source.stat().st_size > regular.SMALLEST_FILE
    elif form == "frame":
        source = pytest.importorskip("pandas").DataFrame(columns)
    elif form == "parquet":
        table = pytest.importorskip("pyarrow").table(columns)
        pytest.importorskip("pyarrow.parquet").write_table(table, source)
    else:
        pytest.importorskip("astropy.table").Table(columns).write(source, format="fits")
    with pytest.warns(VsiniWarning, match="'ID', 4000 rows are 2000 stars"):
        read_catalog(source)


def test_many_columns_of_links_do_not_hide_the_identifier(write):
    columns = stars_listed_twice("https://example.org/{}")
    columns |= dict.fromkeys(["TIC", "KIC", "2MASS"], columns["Gaia"])
    with pytest.warns(VsiniWarning, match="'ID', 12 rows are 6 stars"):
        read_catalog(write(*as_lines(columns)))


@pytest.mark.parametrize("name", ["Gaia DR3 {}", "2MASS J0530+{:04}", "BD+10.{}", "2007 AB{}"])
def test_a_bare_id_is_not_checked_beside_real_names(write, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        catalog = read_catalog(write(*as_lines(stars_listed_twice(name, distinct=12))))
    assert "rows are" not in catalog.describe()


def test_a_listing_is_not_named_by_links(write):
    path = write("Gaia,ID,vsini", "https://example.org/1,A,5", "https://example.org/2,B,6")
    assert read_quantities(path, [Request(VSINI)], listed=True).listing.names.tolist() == ["A", "B"]


@pytest.mark.parametrize(
    "rows",
    [
        ("vsini;e_vsini", "3,152;0,4", "4,871;0,4"),
        ("vsini\tlogg", "3,152\t4,25", "4,871\t4,1"),
        ("vsini e_vsini", "3,152 0,412", "4,871 0,400"),
        ("vsini,e_vsini", '"3,152","0,4"', '"4,871","0,4"'),
        ("vsini;e_vsini", "<3,152;0,4", "4,871;0,4"),
        ("vsini;e_vsini", "3,152;0,4", "...;0,4", "n.a.;0,4", "4,871;0,4"),
        ("vsini;FeH", "3,152;+0,12", "4,871;\u22120,10"),
        ("vsini;flux", "3,152;1,2E-03", "4,871;3,1E-02"),
        ("vsini;Prot", "3,152;<1,2", "4,871;2,5 ± 0,1"),
        ("vsini;e_vsini", "3,152;5,5%", "4,871;2,5%"),
        ("vsini;e_vsini;Teff", "3,152;0,4;5.063", "4,871;0,4;6.100"),
    ],
)
def test_other_columns_show_that_commas_are_decimal(write, rows):
    assert read_catalog(write(*rows)).vsini.tolist() == [3.152, 4.871]


def test_a_large_file_with_decimal_commas_is_read_like_a_small_one(write):
    path = write("vsini;e_vsini", *["3,152;0,4"] * 8000)
    assert path.stat().st_size > regular.SMALLEST_FILE
    assert np.array_equal(read_catalog(path).vsini, np.full(8000, 3.152))


@pytest.mark.parametrize(
    "rows",
    [
        ("vsini;Teff", "3,152;5063", "4,871;6501"),
        ("vsini;Teff", "3,152;5,063", "4,871;6,501"),
        ("vsini;Teff", "<3,152;5063", "4,871;6501"),
        ("vsini;e_vsini;logg", "3,152;0,4;4.5", "4,871;0,4;4.1"),
        ("vsini;distance", "3,152;1,234,567", "4,871;1,200 ± 50"),
        ("vsini;Refs", "3,152;1,2", "4,871;3"),
    ],
)
def test_commas_that_nothing_explains_are_refused(write, rows):
    with pytest.raises(VsiniError, match="decimal mark or a thousands separator"):
        read_catalog(write(*rows))


@pytest.mark.parametrize("options", [{"where": "Teff<6000"}, {"keep": "Teff"}])
@pytest.mark.parametrize("copies", [1, 4000])
def test_points_beside_decimal_commas_are_refused_if_they_could_mark_thousands(
    write, options, copies
):
    path = write("vsini;Teff", *["31,5;6.400", "4,1;5.100"] * copies)
    with pytest.raises(VsiniError, match=r"'6\.400' in column 'Teff' could hold a decimal mark"):
        read_catalog(path, **options)


def test_points_that_must_be_decimal_are_read_beside_decimal_commas(write):
    path = write("vsini;logg", "31,5;4.125", "4,1;3.9")
    assert read_catalog(path, where="logg>4").vsini.tolist() == [31.5]


def test_cells_that_cannot_be_compared_are_shown(write):
    path = write("vsini;Teff", "31;6 400", "4;950")
    catalog = read_catalog(path, where=["Teff>900", "Teff<7000"])
    assert catalog.describe().count("not numbers failed the comparison: '6 400'") == 1
    with pytest.raises(VsiniError, match=r"holds text \('6 400'\)"):
        read_catalog(write("vsini;Teff", "31;6 400"), where="Teff>900")


ROTATORS = ("vsini,e_vsini,Prot,Rstar,vmac", "12,1,5,0.9,3", "20,2,3,1.1,4")


@pytest.mark.parametrize("option", ["error_column", "weight_column"])
def test_the_values_cannot_be_their_own_errors_or_weights(write, option):
    with pytest.raises(VsiniError, match=f"'vsini' is already used for the v sin i.*{option}="):
        read_catalog(write(*ROTATORS), **{option: 1})


@pytest.mark.parametrize(
    ("requests", "option"),
    [
        ([Request(BROADENING, "vsini")], "broadening_column"),
        ([Request(BROADENING, "vmac", "vsini")], "broadening_error_column"),
        ([Request(COVARIATE, "VSINI")], "along"),
        ([Request(PERIOD), Request(RADIUS, "Prot")], "radius_column"),
    ],
)
def test_one_column_cannot_hold_two_quantities(write, requests, option):
    with pytest.raises(VsiniError, match=f"is already used for .* give {option}="):
        read_quantities(write(*ROTATORS), [Request(VSINI), *requests])


@pytest.mark.parametrize("order", [1, -1])
def test_a_covariate_may_be_another_quantity(write, order):
    requests = [Request(COVARIATE, "Rstar"), Request(RADIUS)][::order]
    measured = read_quantities(write(*ROTATORS), [Request(VSINI), *requests]).measured
    assert measured["covariate"].values.tolist() == measured["radius"].values.tolist() == [0.9, 1.1]


def test_the_values_may_also_be_selected_by_and_kept(write):
    catalog = read_catalog(write(*ROTATORS), where="vsini>15", keep="vsini", weight_column=2)
    assert (catalog.extra["vsini"].tolist(), catalog.weights.tolist()) == ([20], [2])


def test_a_reading_tells_which_rows_it_used(write):
    path = write("vsini,member", "5,1", ",1", "7,0", "8,1")
    reading = read_quantities(path, [Request(VSINI)], where=["member==1"])
    assert reading.is_used.tolist() == [True, False, False, True]
