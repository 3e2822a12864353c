"""The chance of entering a catalog matches simulated stars and closed forms."""

import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc
from vsini_core._measurement.noise import Noise
from vsini_core._measurement.selection import Selection

EDGES = np.array([0.0, 6, 14, 30])
BOUNDS = np.array([4.0, 10, 12, 25, np.inf])


@pytest.mark.parametrize(
    ("selection", "chance"),
    [
        (Selection(5, 20), lambda x: (x > 5) & (x < 20)),
        (
            Selection(steps=(5, 12), chances=(0.1, 1, 0.4)),
            lambda x: np.select([x < 5, x < 12], [0.1, 1], 0.4),
        ),
    ],
    ids=["range", "function"],
)
def test_the_chance_of_entering_below_a_bound(selection, chance):
    rng, sigmas = np.random.default_rng(0), np.array([0.5, 4])
    found = selection.cdf(BOUNDS, sigmas, Noise(), EDGES)
    for sigma, of_class in zip(sigmas, found, strict=True):
        measured = rng.normal(rng.uniform(EDGES[:-1], EDGES[1:], (50_000, 3)), sigma)
        expected = [(chance(measured) * (measured < bound)).mean(axis=0) for bound in BOUNDS]
        np.testing.assert_allclose(of_class, expected, atol=0.008)


def test_a_cut_before_rounding_halves_the_interval_of_its_value():
    law, values = stats.rayleigh(scale=30), np.arange(20, 140, 4.0)
    chances = (law.cdf(values + 2) - law.cdf((values - 2).clip(20))) / law.sf(20)
    counts = np.rint(5000 * chances).astype(int)
    stated = {"method": vc.Likelihood(rounding=4), "selection": (20, None)}
    found = vc.LogLikelihood(values.repeat(counts), "maxwell", **stated)
    densities = chances / np.where(values == 20, 2, 4)
    assert found([30]) == pytest.approx(counts @ np.log(densities), abs=1)


@plain.may_warn("are upper limits")
@pytest.mark.parametrize(
    "selection", [(15, 80), lambda x: np.clip(x / 60, 0, 1)], ids=["range", "function"]
)
def test_the_chance_of_a_limit_counts_only_the_stars_that_enter(selection):
    law, x = stats.rayleigh(scale=30), np.arange(0.005, 300, 0.01)
    chances = selection(x) if callable(selection) else (x > 15) & (x < 80)
    below = np.cumsum(law.pdf(x) * chances) * 0.01
    vsini = np.interp((np.arange(200) + 0.5) / 200, below / below[-1], x)
    upper, lower = vsini < 25, vsini > 60
    of_limits = np.interp([25, 60], x, below) * [1, -1] + [0, below[-1]]
    # The chance that a detection enters is no function of the population, and is left out.
    expected = np.select([upper, lower], of_limits, law.pdf(vsini)) / below[-1]
    limits = {"upper_limits": upper, "lower_limits": lower}
    found = vc.LogLikelihood(vsini.clip(25, 60), "maxwell", selection=selection, **limits)
    assert found([30]) == pytest.approx(np.log(expected).sum(), abs=0.3)
