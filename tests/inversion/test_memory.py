"""The stated rule for the memory of bands is a bound."""

import tracemalloc

import numpy as np
import plain
import pytest

import vsini_core as vc


def peak_bytes(vsini, **options):
    tracemalloc.start()
    try:
        vc.deconvolve(vsini, rng=0, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "cells", "bandwidth", "n_resamples", "workers"),
    [
        ("tikhonov", 1000, 0.03, 40, 1),
        ("tikhonov", 1000, "adaptive", 500, 1),
        ("tikhonov", 200, 0.5, 50_000, 2),
        ("tsvd", 400, 0.07, 1000, 2),
        ("cure", 1000, 0.03, 500, 1),
        (vc.Lucy(iterations=2), 600, 0.05, 1000, 2),
        (vc.Lucy(iterations=2), 600, 1.0, 1000, 1),
        (vc.Lucy(iterations=2), 600, "adaptive", 500, 1),
    ],
)
@plain.may_warn("beyond the grid", "ringing")
def test_bands_keep_to_their_rule(method, cells, bandwidth, n_resamples, workers):
    vsini = plain.rayleigh_sample(5000)
    options = {"method": method, "bandwidth": bandwidth, "step": 40 / cells, "v_max": 40}
    result = vc.deconvolve(vsini, n_resamples=40, **options)  # Fills the cache.
    used = peak_bytes(vsini, n_resamples=n_resamples, workers=workers, **options)
    nodes = 2 * np.ptp(vsini) / result.bandwidth
    each_worker = cells * (24 * 0.05 * n_resamples + 12_288) + 2048 * nodes
    rule = cells * (24 * nodes + 8192) + workers * each_worker
    assert used < rule + 2**20


def test_the_limit_counts_the_nodes():
    options = {"bandwidth": 0.006, "step": 0.01, "v_max": 40, "n_resamples": 5000, "workers": 12}
    with pytest.raises(ValueError, match="limit of 2 GiB"):
        vc.deconvolve(np.linspace(0, 40, 1000), **options)
