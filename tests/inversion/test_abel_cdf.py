"""Curé's CDF matches a quadrature of its formula."""

import numpy as np
import plain
import pytest
from scipy import integrate

import vsini_core as vc


@pytest.mark.parametrize("speed", [5.0, 12.0, 20.0])
def test_cure_matches_quadrature_of_its_formula(speed):
    vsini = plain.rayleigh_sample(100)
    result = vc.deconvolve(vsini, method="cure", step=0.05, v_max=50, n_resamples=0)

    def integrand(t):  # y = speed cosh t removes the singularity.
        y = speed * np.cosh(t)
        weight = speed + np.arccos(speed / y) * speed * np.sinh(t)
        return weight * plain.kde(np.array([y]), vsini, result.bandwidth, mirrored=True)[0]

    exact = 1 - 2 / np.pi * integrate.quad(integrand, 0, 4, limit=200)[0]
    assert result.raw_pdf[: round(speed / 0.05)].sum() * 0.05 == pytest.approx(exact, abs=3e-4)
