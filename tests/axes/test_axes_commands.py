import csv
import io
import json
import shlex
import sys
from pathlib import Path

import numpy as np
import plain
import plain_axes
import pytest

import vsini_core as vc
from vsini_core._cli import main
from vsini_core._reading.meaning.columns import Request
from vsini_core._reading.reader import read_quantities
from vsini_core._reading.text.quantities import PERIOD, RADIUS, VSINI

_RNG = np.random.default_rng(0)
STARS = plain_axes.observe(plain_axes.fisher_angles(8, 60, _RNG), _RNG)
HEADER = "vsini,e_vsini,Rstar,e_Rstar,Prot,e_Prot"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt(
        "stars.csv", np.transpose([*STARS.values()]), "%.17g", ",", header=HEADER, comments=""
    )


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        found, output = main(shlex.split(line)), capsys.readouterr()
        assert found == status, output.err
        return output.err if status else json.loads(output.out) if "--json" in line else output.out

    return run


def read(quantity, header, cells, **request):
    Path("one.csv").write_text(f"vsini,{header}\n5,{cells}\n6,{cells}\n", "utf-8")
    return read_quantities("one.csv", [Request(VSINI), Request(quantity, **request)])


@pytest.mark.parametrize(
    ("quantity", "header", "cells", "value", "error"),
    [
        (PERIOD, "Porb,e_Porb,Prot,e_Prot", "9,9,2,0.1", 2, 0.1),
        (PERIOD, "pl_orbper,st_rotp,st_rotperr1,st_rotperr2", "9,2,0.1,-0.3", 2, 0.2),
        (PERIOD, "P_rot [h],e_P_rot", "48,2.4", 2, 0.1),
        (PERIOD, "Prot (d),Prot_err (h)", "2,2.4", 2, 0.1),
        (PERIOD, "period_days,period_err", "2,0.1", 2, 0.1),
        (PERIOD, "Rotation period,Period", "2 ± 0.1,9", 2, 0.1),
        (PERIOD, "P,logP", "2,0.3", 2, None),
        (RADIUS, "R,dR_plus,dR_minus,Nplanets", "2,0.1,0.3,1", 2, 0.2),
        (RADIUS, "R,D R Plus,D R Minus", "2,0.1,0.3", 2, 0.2),
        (RADIUS, "rad,radep,radem,matched_transits", "2,0.1,0.3,40", 2, 0.2),
        (RADIUS, "pl_rade,st_rad,st_raderr1,st_raderr2,st_radv", "9,2,0.1,-0.1,9", 2, 0.1),
        (RADIUS, "koi_prad,koi_srad,koi_srad_err1,koi_srad_err2", "9,2,0.1,-0.1", 2, 0.1),
        (RADIUS, "radius_flame,radius_flame_lower,radius_flame_upper", "2,1.9,2.3", 2, 0.2),
        (RADIUS, "Rp,R/Rsun,e_R", "9,2,0.1", 2, 0.1),
        (RADIUS, "R* [km],RA,r", "1391400,9,9", 2, None),
        (RADIUS, "R [mag],Radius", "9,2", 2, None),
    ],
)
def test_columns_are_found(quantity, header, cells, value, error):
    found = read(quantity, header, cells).measured[quantity.name]
    assert found.values == pytest.approx(value)
    assert found.errors is None if error is None else found.errors == pytest.approx(error)


@pytest.mark.parametrize(
    ("quantity", "header", "cause"),
    [
        (PERIOD, "pl_orbper,Porb", "no column is named like a rotation period"),
        (PERIOD, "koi_period,orbital_period", "no column is named like"),
        (PERIOD, "Period,ecc", "could be a planet's or an orbit's"),
        (PERIOD, "P,Rp", "could be a planet's or an orbit's"),
        (PERIOD, "Prot_acf,Prot_gp", "several columns"),
        (PERIOD, "Prot [km],x", "not a known unit"),
        (PERIOD, "logProt,x", "no column is named like"),
        (RADIUS, "pl_radj,Rp", "no column is named like a stellar radius"),
        (RADIUS, "Radius [Rearth],x", "no column is named like"),
        (RADIUS, "radius_rjup,x", "no column is named like"),
        (RADIUS, "radius,planet", "could be a planet's"),
        (RADIUS, "V,R", "could be a magnitude"),
    ],
)
def test_doubtful_columns_are_refused(quantity, header, cause):
    with pytest.raises(vc.VsiniError, match=cause):
        read(quantity, header, "2,3")


def test_descriptions_decide():
    table = pytest.importorskip("astropy.table").Table({"vsini": [5], "Per": [9], "T": [48.0]})
    table["Per"].description = "Orbital period"
    table["T"].description, table["T"].unit = "Rotation period", "h"
    found = read_quantities(table, [Request(VSINI), Request(PERIOD)])
    assert found.measured["period"].values.tolist() == [2]


def test_a_guess_or_an_odd_choice_is_never_silent():
    notes = read(PERIOD, "Period", "2").catalog.notes
    assert "Column 'Period' was taken as the rotation period." in notes
    with pytest.warns(vc.VsiniWarning, match="does not look like a rotation period"):
        read(PERIOD, "Porb", "2", column="Porb")
    with pytest.raises(vc.VsiniError, match="logarithmic"):
        read(PERIOD, "logP", "2", column="logP")


def test_inclinations_match_the_library(run):
    document = run("inclinations stars.csv --json --inclination fisher:8 --confidence-level 0.68")
    expected = vc.inclinations(**STARS, inclination=vc.Fisher(8), confidence_level=0.68)
    found = [star["inclination_low"] for star in document["stars"]]
    np.testing.assert_allclose(found, expected.inclination_interval.low)
    assert document["catalog"]["columns"]["radius_errors"] == "e_Rstar"


def test_stated_errors_and_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"vsini,Prot,Rstar\n6,120,1\n")))
    flags = "--vsini-error 0.5 --radius-error 4% --period-error 0.2 --period-unit h"
    (star,) = run(f"inclinations - --json {flags}")["stars"]
    errors = {"errors": 0.5, "radius_errors": 0.04, "period_errors": 0.2}
    assert star["inclination"] == pytest.approx(
        vc.inclinations(6, period=5, radius=1, **errors).inclination
    )


def test_rows_keep_their_places_and_names_stay_text(run):
    Path("few.csv").write_text(
        "name,vsini,e_vsini,Prot,Rstar,Teff\n=cmd,6,1,5,1,1\nB,,,5,1,1\nout,6,1,5,1,0\n"
        "Å,6,1,-99,1,1\n007,<3,,5,1,1\nE,6,1,>5,1,1\n",
        "utf-8",
    )
    run("inclinations few.csv --where Teff==1 --output out.csv")
    rows = list(csv.DictReader(Path("out.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["row"], row["name"], bool(row["inclination"])) for row in rows] == [
        ("1", "'=cmd", True),
        ("2", "B", False),
        ("4", "Å", False),
        ("5", "'007", True),
        ("6", "E", False),
    ]


def test_repeated_stars_are_combined(run):
    Path("twice.csv").write_text("star,vsini,Prot,Rstar\nA,6,,1\nB,3,4,1\nA,8,5,1\n")
    stars = run("inclinations twice.csv --unique star --radius-error 0.1 --json")["stars"]
    assert [(x["name"], x["vsini"], x["period"]) for x in stars] == [("A", 7, 5), ("B", 3, 4)]


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_tables_carry_units(run, suffix):
    tables = pytest.importorskip("astropy.table")
    pytest.importorskip("matplotlib")
    run(f"inclinations stars.csv --output out.{suffix} --plot out.png")
    table = tables.Table.read(f"out.{suffix}", **({"hdu": 1} if suffix == "fits" else {}))
    assert (table["inclination"].unit, table["period"].unit) == ("deg", "d")
    np.testing.assert_allclose(table["inclination"], vc.inclinations(**STARS).inclination)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@plain.may_warn("show no period")
def test_axes_match_the_library(run):
    pytest.importorskip("matplotlib")
    flags = "--radius-scale free --min-inclination 10 --selection 6: --differential-rotation 0.1"
    document = run(f"axes stars.csv {flags} --json --output a.csv --outliers o.json --plot a.svg")
    fit = vc.fit_axes(
        **STARS,
        radius_scale="free",
        min_inclination=10,
        selection=(6, None),
        differential_rotation=0.1,
    )
    assert document["parameters"]["kappa"] == pytest.approx(fit.parameters["kappa"]._asdict())
    assert document["assumptions"] == list(fit.assumptions)
    first, *_, last = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert last["parameter"] == "fit_pvalue"
    assert float(last["value"]) == pytest.approx(fit.fit_pvalue)
    assert document["fit_pvalue"] == pytest.approx(fit.fit_pvalue)
    assert document["isotropy_test_sees"] == "only edge-on alignment"
    assert float(first["high"]) == pytest.approx(fit.parameters["kappa"].high)
    chances = [row["outlier_probability"] for row in json.loads(Path("o.json").read_text())["rows"]]
    np.testing.assert_allclose(np.array(chances, float), fit.outlier_probability)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("inclinations stars.csv --output stars.csv --overwrite", "is the input"),
        ("inclinations stars.csv --radius-error big", "such as 0.1 or 5%"),
        ("inclinations stars.csv --radius-error 1 --radius-error-column 4", "not both"),
        ("inclinations stars.csv --period-column spin", "no column 'spin'"),
        ("inclinations stars.csv --radius-unit Rjup", "--radius-unit takes solrad"),
        ("axes stars.csv --radius-scale 50", "--radius-scale must be"),
        ("axes stars.csv --output a.csv --outliers a.csv", "the same file"),
        ("axes stars.csv --output a.csv --outliers a.txt", "cannot tell a format"),
    ],
)
def test_command_refusals(run, line, cause):
    assert cause in run(line, status=1)
    assert [path.name for path in Path().iterdir()] == ["stars.csv"]


@pytest.mark.slow
def test_the_radii_of_the_pleiades(run, catalogs):
    path = shlex.quote(str(catalogs / "jackson2018_pleiades.csv"))
    flags = "--limit-column limit --where vp>15 --where M<=0.8 --law isotropic --radius-scale free"
    document = run(f"axes {path} {flags} --json")
    assert document["n_stars"] == 173
    assert 1.10 < document["parameters"]["radius_scale"]["value"] < 1.17


def test_the_alignment_of_planet_hosts(run, catalogs):
    command = f"axes {shlex.quote(str(catalogs / 'morton2014.csv'))}"
    assert 3.5 < run(f"{command} --where Nplanets==1 --json")["parameters"]["kappa"]["value"] < 7.5
    assert run(f"{command} --json")["isotropy_pvalue"] < 0.001
    summary = run(f"{command} --where Nplanets>1")
    assert "kappa: above" in summary
    assert "it sees only edge-on alignment\nCheck of the fit: p = 0." in summary
