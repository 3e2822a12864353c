import warnings

import numpy as np
import plain
import pytest

import vsini_core as vc


def passing(rows):
    return {row.flaw: row for row in rows if row.result.diagnostics["fit_pvalue"] >= 0.01}


def flawed(flaw, size=3000):
    """Maxwellian speeds with a median of 15.38 km/s, and errors quoted as 1 km/s."""
    rng = np.random.default_rng(0)
    projected = rng.rayleigh(10, size)
    if flaw == "broadening":
        projected = np.hypot(projected, 8)
    values = rng.normal(projected, 5 if flaw == "error_scale" else 1)
    if flaw == "floor":  # Scattered, so that no pile gives it away.
        values = np.where(values < 6, rng.uniform(5.2, 6, size), values)
    return values[values > 7] if flaw == "cut" else values


@pytest.mark.parametrize("flaw", ["cut", "floor", "broadening", "error_scale"])
def test_the_right_cure_passes_and_gives_the_truth(flaw):
    rows = vc.diagnose(flawed(flaw), errors=1, n_resamples=0)
    assert rows[0].flaw == "none"
    assert "none" not in passing(rows)
    result = passing(rows)[flaw].result
    assert result.fraction_above(15.38) / result.fraction_above(7) == pytest.approx(
        0.5 / 0.921, abs=0.04
    )


def test_the_size_of_each_flaw_is_found():
    found = {f: passing(vc.diagnose(flawed(f), errors=1))[f] for f in ("cut", "broadening")}
    assert found["cut"].options["selection"] == (7, None)
    assert found["broadening"].options["broadening"] == pytest.approx(8, abs=0.3)


def test_options_repeat_each_fit_and_nothing_warns():
    values = flawed("cut", 500)
    rows = vc.diagnose(values, errors=1, n_resamples=50)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vc.VsiniWarning)
        for row in rows:
            plain.assert_same_result(row.result, vc.deconvolve(values, **row.options))


def test_what_is_stated_is_kept_and_not_tried():
    values = flawed("cut", 500)
    method = vc.Likelihood(floor=False)
    rows = vc.diagnose(values, errors=2, selection=(7, None), broadening=1, method=method)
    assert [row.flaw for row in rows] == ["none", "error_scale"]
    assert rows[1].options["selection"] == (7, None)
    assert rows[1].options["method"].floor is None


@pytest.mark.slow
def test_pairs_are_tried_unless_more_than_a_floor_passes():
    rng = np.random.default_rng(1)
    values = rng.rayleigh(10, 2000)
    assert not any("+" in row.flaw for row in vc.diagnose(values, n_resamples=0))
    block = rng.uniform(30, 34, 900)  # No projection is as narrow, and no heap as wide.
    rows = vc.diagnose(np.append(values, block), n_resamples=0)
    assert [flaw for flaw in passing(rows) if "+" not in flaw] == ["floor"]
    assert "cut+broadening" in [row.flaw for row in rows]


def test_a_cure_that_changes_nothing_is_dropped():
    rows = vc.diagnose(flawed("cut"), errors=1, selection=(7, None), n_resamples=0)
    assert "error_scale" not in [row.flaw for row in rows]


def test_a_large_catalog_is_searched_in_part_and_fitted_whole():
    row = passing(vc.diagnose(flawed("cut", 60_000), errors=1, n_resamples=0))["cut"]
    assert row.result.n_stars == len(flawed("cut", 60_000))


def test_only_the_likelihood_can_diagnose():
    with pytest.raises(ValueError, match="diagnose needs"):
        vc.diagnose(flawed("cut", 100), method="tikhonov")


@plain.may_warn("floor", "limits")
def test_the_pile_of_the_o_stars_needs_no_cure(catalogs):
    """Their paper lists 40 km/s for the stars whose rotation it cannot measure."""
    stars = vc.read_catalog(catalogs / "vfts_schneider2018.txt", 15, where="23==(1)|(3,4)")
    as_asked = passing(vc.diagnose(stars.vsini, errors=stars.errors, n_resamples=0))["none"].result
    stated = vc.deconvolve(stars.vsini, errors=stars.errors, method=vc.Likelihood(floor=40))
    assert as_asked.diagnostics["constrained"][0] >= 40
    assert as_asked.quantile([0.5, 0.9]) == pytest.approx(stated.quantile([0.5, 0.9]), rel=0.04)


def test_ngc_1846_gets_a_cure(catalogs):
    stars = vc.read_catalog(catalogs / "ngc1846.txt")
    assert "floor" in passing(vc.diagnose(stars.vsini, errors=stars.errors, n_resamples=0))
