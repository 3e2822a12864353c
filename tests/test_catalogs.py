"""Published catalogs, from file to result."""

import json

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc
from vsini_core._cli import main

STARS = {
    "vfts_schneider2018.txt": 419,
    "geneva_slow.dat": 11818,
    "geneva_dwarfs.csv": 6019,
    "ngc1846.txt": 1634,
    "braganca2012.tsv": 266,
    "carmenes.csv": 391,
    "bsc5/catalog": 3933,
    "rv_planet_hosts.votable": 505,
    "cks_petigura2022.fits": 1350,
    "pleiades_rebull2016_mrt.txt": 184,
    "pleiades_rebull2016.fits": 184,
    "gullikson2016.tex": 64,
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tikhonov", "likelihood"])
@pytest.mark.parametrize("name", STARS)
@plain.may_warn("Repeated stars")
def test_every_catalog_runs(catalogs, capsys, name, method):
    pytest.importorskip("astropy")
    assert main(["deconvolve", str(catalogs / name), "--method", method, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["n_stars"] == STARS[name]
    assert printed["diagnostics"]["converged"]
    if not printed["catalog"]["n_upper_limits"]:
        exact = 4 / np.pi * vc.read_catalog(catalogs / name).vsini.mean()
        assert printed["mean"] == pytest.approx(exact, rel=0.06)


@pytest.mark.parametrize(
    ("name", "mean"), [("geneva_slow.dat", 9.84), ("geneva_dwarfs.csv", 14.22)]
)
@plain.may_warn("ringing", "abruptly", "too few values near (0.5|29.5)")
def test_rounded_catalogs(catalogs, name, mean):
    vsini = vc.read_catalog(catalogs / name).vsini
    paper, smooth = (
        vc.deconvolve(vsini, method=method, bandwidth="silverman")
        for method in ("tikhonov", "likelihood")
    )
    assert (paper.mean(), smooth.mean()) == pytest.approx((mean, mean), rel=0.03)
    assert any("ringing" in warning for warning in paper.warnings) == (name == "geneva_dwarfs.csv")
    # One peak rises and falls by twice its height; a comb, by many times that.
    assert np.abs(np.diff(smooth.pdf)).sum() < 2.4 * smooth.pdf.max()


def test_tarantula_by_the_papers_recipe(tarantula):
    assert len(tarantula) == 190
    assert vc.kde(tarantula, bandwidth="iqr").bandwidth == pytest.approx(34.37, abs=0.005)
    result = vc.deconvolve(tarantula, bandwidth=vc.KDE(boundary="plain"), step=2, v_max=610)
    assert result.bandwidth == pytest.approx(29.22, abs=0.005)
    assert result.regularization == pytest.approx(0.0100, abs=5e-5)
    assert result.velocity[result.raw_pdf.argmax()] == 111
    assert result.diagnostics["raw_mass"] == pytest.approx(0.976, abs=5e-4)


def test_methods_agree_on_tarantula(tarantula):
    result, lucy, cure = (
        vc.deconvolve(tarantula, method=m, rng=0) for m in ("tikhonov", "lucy", "cure")
    )
    plain.assert_proper(result)
    assert 0.75 < 1 - result.fraction_above(300) < 0.85
    inside = (result.pdf_band.low <= lucy.pdf) & (lucy.pdf <= result.pdf_band.high)
    assert inside[(result.velocity >= 40) & (result.velocity <= 500)].mean() >= 0.9
    assert np.abs(cure.cdf - result.cdf).max() <= 0.03


@pytest.mark.slow
@plain.may_warn("")
@pytest.mark.parametrize("name", [*STARS, "spocs2.csv", "morton2014.csv", "masuda2022.csv"])
def test_the_default_keeps_the_mean_and_does_not_ring(catalogs, name):
    pytest.importorskip("astropy")
    vsini = vc.read_catalog(catalogs / name).vsini
    result = vc.deconvolve(vsini, n_resamples=0)
    assert result.mean() == pytest.approx(4 / np.pi * vsini.mean(), rel=0.03)
    assert result.diagnostics["negative_mass"] < 0.02


@plain.may_warn("too few values near (0.5|62.5)", "abruptly", "before rounding")
@pytest.mark.parametrize(("selection", "bound"), [((None, 30), 0.03), ((30, None), 0.05)])
def test_geneva_with_a_declared_cut_matches_the_uncut_fit(catalogs, selection, bound):
    """Above 30 km/s there are only 520 stars, whose own CDF is uncertain by 0.04."""
    vsini, options = (
        vc.read_catalog(catalogs / "geneva_dwarfs.csv").vsini,
        {"method": "likelihood", "n_resamples": 0},
    )
    kept = vsini < 30 if selection[1] else vsini >= 30
    whole, cut = (
        vc.deconvolve(vsini, **options),
        vc.deconvolve(vsini[kept], selection=selection, **options),
    )
    low, high = selection[0] or 0, selection[1] or 1e3
    above = whole.fraction_above([low, high, *cut.velocity.clip(low, high)])
    gap = np.abs(cut.cdf - (above[0] - above[2:]) / (above[0] - above[1])).max()
    assert gap < bound


def test_geneva_slow_has_no_bump_at_its_declared_cut(catalogs):
    vsini = vc.read_catalog(catalogs / "geneva_slow.dat").vsini
    result = vc.deconvolve(vsini, method="likelihood", selection=(None, 30), n_resamples=0)
    assert (np.diff(result.pdf[result.velocity > 10]) < 0).all()


def test_ngc1846_fails_the_check_at_its_cut(catalogs):
    catalog = vc.read_catalog(catalogs / "ngc1846.txt")
    with pytest.warns(vc.VsiniWarning, match="does not reproduce.*too few values near 10.3"):
        vc.deconvolve(catalog.vsini, errors=catalog.errors, method="likelihood", n_resamples=0)


def test_spocs_has_its_floor_found_and_no_spike(catalogs):
    vsini = vc.read_catalog(catalogs / "spocs2.csv").vsini
    with pytest.warns(vc.VsiniWarning, match="looks like a floor|are upper limits"):
        result = vc.deconvolve(vsini, method="likelihood", n_resamples=0)
    assert result.diagnostics["floor"] == 0.1
    assert 1.5 < result.velocity[result.pdf.argmax()] < 3


@plain.may_warn("does not reproduce", "do not need")
def test_tarantula_by_the_published_formula(catalogs):
    """Ramirez-Agudelo et al. (2013), cut at zero."""
    vsini = vc.read_catalog(catalogs / "vfts_schneider2018.txt", 15, where="23==(1)|(3,4)").vsini
    result = vc.deconvolve(vsini, method=vc.Parametric("gamma+normal"), n_resamples=0)
    speeds = np.append(0, result.velocity)
    cdf = 0.43 * stats.gamma(4.82, scale=25).cdf(speeds) + 0.57 * stats.norm(205, 190).cdf(speeds)
    assert np.abs(result.cdf - (cdf[1:] - cdf[0]) / (1 - cdf[0])).max() < 0.06


@pytest.mark.parametrize(
    ("name", "median"),
    [("nearby_compilation.csv", 4.78), ("llorente_fgk.csv", 3.72), ("geneva_dwarfs.csv", 7.68)],
)
@pytest.mark.filterwarnings("ignore::vsini_core.VsiniWarning")
def test_compilations_pass_with_no_flag(catalogs, name, median):
    """The medians are those of fits in which noise of 20% of the median hid the heaps."""
    catalog = vc.read_catalog(catalogs / name)
    result = vc.deconvolve(catalog.vsini, errors=catalog.errors, method="likelihood")
    assert result.diagnostics["fit_pvalue"] > 0.01
    assert result.quantile(0.5) == pytest.approx(median, rel=0.07)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::vsini_core.VsiniWarning")
def test_a_fitted_width_reconciles_two_pipelines(catalogs):
    """Brewer et al. (2016) removed the macroturbulence that Luck (2017) left in."""
    table = np.genfromtxt(catalogs / "luck2017.csv", delimiter=",", names=True)
    cure = {row.flaw: row for row in vc.diagnose(table["vsini"])}["broadening"]
    assert cure.result.diagnostics["fit_pvalue"] > 0.01
    assert cure.options["broadening"] == pytest.approx(4.6, rel=0.15)
    common = table[np.isfinite(table["brewer"])]
    low, high = vc.deconvolve(common["vsini"], **cure.options).quantile_interval(0.5)
    assert low < vc.deconvolve(common["brewer"], method="likelihood").quantile(0.5) < high
