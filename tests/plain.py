"""Slow, literal NumPy versions of the methods, and simulated samples, to test against."""

import dataclasses

import numpy as np
import pytest
from scipy import special

from vsini_core._api import methods

METHODS = list(methods.METHODS)
KDE_METHODS = [name for name in METHODS if "bandwidth" in methods.method_named(name).honors]


def may_warn(*words):
    """Mark a test whose input can rightly raise the warnings that hold these words."""
    return pytest.mark.filterwarnings(f"ignore:.*({'|'.join(words)}):vsini_core.VsiniWarning")


def slow(*values):
    """Give a case of a parametrized test that runs only with `-m slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def write(name, **columns):
    """Write columns, or constants, as a CSV table."""
    table = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(name, table, "%.6g", ",", header=",".join(columns), comments="")


def rayleigh_sample(n, seed=0, scale=8.0):
    """The projection of a Maxwellian of the same scale."""
    return np.random.default_rng(seed).rayleigh(scale, n)


def middles(cells, step):
    return (np.arange(cells) + 0.5) * step


def kernel(cells):
    matrix = np.zeros((cells, cells))
    for row in range(cells):
        y = row + 0.5
        edges = np.maximum(np.arange(cells + 1), y)
        matrix[row] = np.arccos(y / edges[1:]) - np.arccos(y / edges[:-1])
    return matrix


def star_kernels(velocity, vsini, bandwidth, mirrored):
    def gaussian(centres):
        z = (velocity[:, None] - centres) / bandwidth
        return np.exp(-z * z / 2) / (bandwidth * np.sqrt(2 * np.pi))

    if not mirrored:
        return gaussian(vsini)
    centres = np.maximum(vsini, 1e-5 * bandwidth)
    return (gaussian(centres) - gaussian(-centres)) / special.erf(centres / bandwidth / np.sqrt(2))


def kde(velocity, vsini, bandwidth, mirrored=False, weights=None):
    return np.average(star_kernels(velocity, vsini, bandwidth, mirrored), axis=1, weights=weights)


def tikhonov(matrix, data, factor, order=0, prior=None):
    prior = np.zeros_like(data) if prior is None else prior
    penalty = np.diff(np.eye(len(matrix)), order, axis=0)
    normal = matrix.T @ matrix + factor**2 * penalty.T @ penalty
    return prior + np.linalg.solve(normal, matrix.T @ (data - matrix @ prior))


def iterative_lambda(matrix, data, start=0.1, factor=0.99, tolerance=1e-7, order=0):
    value, previous = start, tikhonov(matrix, data, start, order)
    while True:
        value *= factor
        current = tikhonov(matrix, data, value, order)
        if np.linalg.norm(current - previous) < tolerance:
            return value
        previous = current


def assert_same_result(first, second):
    for field in dataclasses.fields(first):
        one, other = getattr(first, field.name), getattr(second, field.name)
        if isinstance(one, np.ndarray) or field.name.endswith("f_band"):
            np.testing.assert_array_equal(one, other, err_msg=field.name)
        elif field.name == "_peak_finder":
            assert first.pdf_band is None or first.peaks() == second.peaks()
        else:
            assert one == other, field.name


def assert_proper(result):
    assert np.isfinite(result.raw_pdf).all()
    assert (result.pdf >= 0).all()
    assert abs(result.pdf.sum() * result.step - 1) < 1e-9
    np.testing.assert_allclose(
        result.cdf, (np.cumsum(result.pdf) - result.pdf / 2) * result.step, atol=1e-9
    )
    if result.pdf_band is not None:
        for curve, (low, high) in ((result.pdf, result.pdf_band), (result.cdf, result.cdf_band)):
            assert np.isfinite(high).all()
            assert ((low >= 0) & (low <= curve) & (curve <= high)).all()
        assert result.cdf_band.high.max() <= 1
        assert (np.diff(result.cdf_band) >= 0).all()
        assert result.mean_interval().low <= result.mean() <= result.mean_interval().high
