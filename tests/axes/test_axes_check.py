"""The check of the fit, the rival accounts, and what must not pass for alignment."""

import numpy as np
import plain
import pytest
from plain_axes import SPEED, fisher_angles, observe, rows_of
from scipy import special, stats

import vsini_core as vc
from vsini_core._axes import check, fitting


def observed(law, size, seed=0, **settings):
    rng = np.random.default_rng(seed)
    return observe(np.radians(law.sample(size, rng=rng)), rng, **settings)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::vsini_core.VsiniWarning")
def test_the_check_is_uniform_with_aliases_limits_and_rounding(monkeypatch):
    monkeypatch.setattr(fitting, "prediction", lambda *_: None)  # Only figures need it.
    pvalues = []
    for seed in range(24):
        stars = observed(vc.Isotropic(), 150, seed, of_period=0)
        stars["period"][:4] *= [0.5, 0.5, 2, 2]
        vsini = 4 * np.round(stars["vsini"] / 4)
        stars |= {"vsini": vsini.clip(6, 42), "upper_limits": vsini < 6, "lower_limits": vsini > 42}
        fit = vc.fit_axes(**stars, law="isotropic", method=vc.Likelihood(rounding=4))
        pvalues.append(fit.fit_pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.02
    assert min(pvalues) > 0.002


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::vsini_core.VsiniWarning")
def test_the_check_against_the_smooth_test_of_exact_stars(monkeypatch):
    """Without errors or outliers, the level of an isotropic star is 1 - cos i."""
    monkeypatch.setattr(check, "MOST_OUTLIERS", 1e-9)
    cosines = ((np.arange(400) + 0.5) / 400) ** 1.25
    vsini = SPEED * np.sqrt(1 - cosines**2) * np.linspace(1, 2, 400)
    fit = vc.fit_axes(vsini, period=1, radius=np.linspace(1, 2, 400), law="isotropic")
    terms = np.array(
        [np.sqrt(2 * k + 1) * special.eval_legendre(k, 1 - 2 * cosines) for k in range(1, 7)]
    )
    sums = terms.sum(axis=1)
    variance = (terms @ terms.T + 8 * np.eye(6)) * 400 / 408
    expected = sums @ np.linalg.solve(variance, sums)
    assert stats.chi2.isf(fit.fit_pvalue, 6) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("true", "size", "seed", "advice", "options"),
    [
        (vc.Cone(45, 20), 100, 0, 'law="cone"', {"law": "cone"}),
        plain.slow(vc.PowerLaw(-0.35), 400, 1, 'law="power"', {"law": "power"}),
    ],
)
def test_an_unseen_alignment_fails_and_the_advice_holds(true, size, seed, advice, options):
    stars = observed(true, size, seed, of_period=0)  # One in which the true law passes, as most do.
    with pytest.warns(vc.VsiniWarning) as caught:
        fit = vc.fit_axes(**stars)
    assert fit.isotropy_pvalue > 0.5
    assert fit.fit_pvalue < 1e-3
    assert "The test of isotropy sees only edge-on alignment." in fit.assumptions
    advised = vc.fit_axes(**stars, **options)
    assert advised.isotropy_pvalue < 1e-3
    assert f"{advice} (p = {advised.fit_pvalue:.2g})" in str(caught[-1].message)


@pytest.mark.slow
@plain.may_warn("only as outliers", "show no period")
def test_no_law_is_advised_where_none_passes():
    stars = observed(vc.Isotropic(), 300, of_period=0)
    stars["period"][:100] *= 4
    with pytest.warns(vc.VsiniWarning, match="no other law passes"):
        vc.fit_axes(**stars)


@pytest.mark.slow
@plain.may_warn("does not describe")
def test_missing_pole_on_periods_are_tried():
    stars = observed(vc.Isotropic(), 500, of_period=0)
    angles = vc.Isotropic().sample(500, rng=np.random.default_rng(0))
    stars = rows_of(stars, angles > 30)
    with pytest.warns(vc.VsiniWarning) as caught:
        assert vc.fit_axes(**stars).isotropy_pvalue < 0.01
    (message,) = (each for each in map(str, (w.message for w in caught)) if "no period" in each)
    angle = int(message.split("min_inclination=")[1].split()[0])
    assert angle == pytest.approx(30, abs=2)
    advised = vc.fit_axes(**stars, min_inclination=angle)
    assert message.endswith(f"p = {advised.isotropy_pvalue:.2g}")
    aligned = vc.fit_axes(**observed(vc.Fisher(5), 600, of_period=0))
    assert not any("no period" in message for message in aligned.warnings)


@pytest.mark.parametrize("name", ["radius", plain.slow("period")])
@pytest.mark.parametrize(
    ("listed", "of_true"),
    [(lambda e: 1 + e, True), (lambda e: 1 + e, False), (lambda e: 1 / (1 + e), False)],
)
def test_errors_of_ten_percent_are_no_alignment(name, listed, of_true):
    """The stars lie on a lattice of angles and errors, which leaves the bias and no chance."""
    size = 6765
    levels = (np.arange(size) + 0.5) / size
    columns = {"radius": np.ones(size), "period": np.ones(size)}
    columns[name] = listed(0.1 * special.ndtri(levels[4181 * np.arange(size) % size]))
    columns[f"{name}_errors"] = 0.1 if of_true else 0.1 * columns[name]
    fit = vc.fit_axes(SPEED * np.sqrt(1 - levels**2), **columns, law="power")
    assert fit.isotropy_pvalue > 0.25
    assert fit.fit_pvalue > 0.1
    assert any("count 2.5 stars as one" in text for text in fit.assumptions)


@pytest.mark.slow
@pytest.mark.parametrize("vsini", [9.0, 14.0, 20.0])
def test_a_scattered_width_against_a_dense_integral(vsini):
    star = {"errors": 0.5, "period": SPEED / 18, "radius": 1, "radius_errors": 0.05}
    found = vc.inclinations(vsini, **star, broadening=12, broadening_errors=3.6)
    cosines = (np.arange(400) + 0.5) / 400
    deviates = special.ndtri((np.arange(1000) + 0.5) / 1000)
    projected = 18 * np.sqrt(1 - cosines**2)[:, None, None] * (1 + 0.05 * deviates[20::40, None])
    chances = np.exp(-2 * (np.hypot(projected, 12 + 3.6 * deviates) - vsini) ** 2).sum(axis=(1, 2))
    below = (np.cumsum(chances) - chances / 2) / chances.sum()
    expected = np.degrees(np.arccos(np.interp([0.5, 0.975, 0.025], below, cosines)))
    np.testing.assert_allclose([found.inclination, *found.inclination_interval], expected, atol=2.5)


@pytest.mark.slow
def test_a_scattered_width_under_a_cut_is_no_alignment():
    rng = np.random.default_rng(0)
    stars = observe(fisher_angles(0, 2500, rng), rng, error=0, of_period=0)
    vsini = rng.normal(np.hypot(stars["vsini"], rng.normal(10, 3, 2500)), 0.5)
    stars = rows_of(stars | {"vsini": vsini, "errors": stars["errors"] + 0.5}, vsini > 12)
    stated = {"broadening": 10, "broadening_errors": 3, "selection": (12, None)}
    fit = vc.fit_axes(**stars, **stated, law="power")
    assert min(fit.isotropy_pvalue, fit.fit_pvalue) > 0.05
    assert fit.outlier_share < 0.02
