"""A free scale on the errors matches a dense integral over that scale, on simulated stars."""

import functools

import numpy as np
import pytest
from scipy import special, stats

import vsini_core as vc
from vsini_core._fitting.options import check_options
from vsini_core._likelihood.averaging import fit_spline
from vsini_core._likelihood.fit_setup import FitSetup
from vsini_core._sample.columns import StarColumns
from vsini_core._sample.sample import Sample

PRIOR = stats.norm(0, 0.4)  # The manual gives this prior for the logarithm of the scale.
LOGS = np.linspace(-0.5, 0.5, 81)


@functools.cache
def dense_posterior(size):
    """Return the stars, the posterior share of each of `LOGS`, and the CDF at some speeds."""
    vsini = vc.simulate(stats.gamma(5, scale=4), size, errors=5, rng=0).vsini
    sample = Sample(StarColumns(vsini, errors=5))
    setup = FitSetup.of(sample, vc.Likelihood(), check_options("deconvolve"))
    fits = [
        fit_spline(setup.with_scales({"error_scale": scale}).log_likelihood(), setup.cells)
        for scale in np.exp(LOGS)
    ]
    shares = special.softmax([fit.log_evidence for fit in fits] + PRIOR.logpdf(LOGS))
    return vsini, shares, setup.cells.edges[1:], np.cumsum(shares @ [fit.masses for fit in fits])


@pytest.mark.parametrize("level", [0.68, 0.9])
@pytest.mark.parametrize("size", [10_000, 50_000])
def test_the_scale_its_interval_and_the_population(size, level):
    vsini, shares, speeds, cdf = dense_posterior(size)
    method = vc.Likelihood(error_scale="free")
    result = vc.deconvolve(vsini, errors=5, method=method, confidence_level=level, n_resamples=0)
    mean = shares @ LOGS
    deviation = np.sqrt(shares @ (LOGS - mean) ** 2)
    ends = np.interp([(1 - level) / 2, (1 + level) / 2], shares.cumsum() - shares / 2, LOGS)
    assert np.log(result.diagnostics["error_scale"]) == pytest.approx(mean, abs=0.15 * deviation)
    np.testing.assert_allclose(1 - result.fraction_above(speeds), cdf, atol=0.2 / size**0.5)
    interval = np.log(result.diagnostics["error_scale_interval"])
    assert interval == pytest.approx(ends, abs=0.15 * deviation)
