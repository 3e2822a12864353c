"""A search on merged rows ends where one on all the rows does. All stars are simulated."""

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc
from vsini_core._fitting.options import check_options
from vsini_core._likelihood import averaging
from vsini_core._likelihood.fit_setup import FitSetup
from vsini_core._likelihood.merging import classes_of_rows, merged_at
from vsini_core._sample.columns import StarColumns
from vsini_core._sample.sample import Sample

POPULATIONS = {
    "long tail": [(1, stats.lognorm(0.7, scale=14))],
    "two peaks": [(0.4, stats.lognorm(0.3, scale=8)), (0.6, stats.gamma(20, scale=1.5))],
}


def survey(name, size=100_000):
    """Return stars that each have their own error and width, and so give thousands of rows."""
    rng = np.random.default_rng(0)
    errors, widths = 2 * rng.lognormal(0, 0.4, size), 5 * rng.lognormal(0, 0.2, size)
    projected = vc.simulate(POPULATIONS[name], size, rng=rng).vsini
    vsini = rng.normal(np.hypot(projected, widths), errors)
    return {"vsini": vsini, "errors": errors, "broadening": widths}


def test_the_stand_in_has_the_value_and_the_gradient_of_the_likelihood():
    sample = Sample(StarColumns(**survey("long tail")))
    likelihood = FitSetup.of(sample, vc.Likelihood(), check_options("deconvolve")).log_likelihood()
    masses = likelihood.pilot()
    stand_in = merged_at(likelihood, classes_of_rows(likelihood), masses)
    assert len(stand_in.weights) < averaging.MOST_ROWS < len(likelihood.weights)
    assert stand_in(masses) == pytest.approx(likelihood(masses), rel=1e-12)
    found, expected = (
        (each.weights / (each.response @ masses)) @ each.response for each in (stand_in, likelihood)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@plain.may_warn("broadening was taken as exact")
@pytest.mark.parametrize("name", POPULATIONS)
def test_the_estimate_and_its_band_are_those_of_all_the_rows(name, monkeypatch):
    stars = survey(name)
    merged = vc.deconvolve(**stars, method="likelihood")
    monkeypatch.setattr(averaging, "MOST_ROWS", 10**9)
    full = vc.deconvolve(**stars, method="likelihood")
    speeds = full.quantile(np.linspace(0.02, 0.98, 49))
    widths, full_widths = (
        np.diff(each.fraction_above_interval(speeds), axis=0)[0] for each in (merged, full)
    )
    shifts = np.abs(merged.fraction_above(speeds) - full.fraction_above(speeds))
    assert 0 < (shifts / full_widths).max() < 0.1
    assert np.median(widths / full_widths) == pytest.approx(1, abs=0.1)
    assert merged.diagnostics["fit_pvalue"] == pytest.approx(
        full.diagnostics["fit_pvalue"], abs=0.05
    )
