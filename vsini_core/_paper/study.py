"""The paper's Monte Carlo scenarios, run with its own recipe."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._api.monte_carlo import MonteCarlo, monte_carlo
from .._fitting.settings import KDE


class Maxwellians(NamedTuple):
    """A mixture of Maxwellians, and the end of the grid on which its estimates are scored.

    The paper does not say where its grids end, so `v_max` is this package's choice.
    """

    amplitudes: tuple[float, ...]
    scales: tuple[float, ...]
    v_max: float


# The paper's text and the caption of its Fig. 1 give the bimodal amplitudes in opposite order.
DISTRIBUTIONS = {
    "unimodal": Maxwellians((1.0,), (8,), 40),
    "bimodal": Maxwellians((0.3, 0.7), (5, 15), 70),
    "bimodal-caption": Maxwellians((0.7, 0.3), (5, 15), 70),
}
ERRORS = (0.5, 1.0, 2.0)
SIZES = (30, 100, 300, 1000, 10000)
CELLS = 200


class Scenario(NamedTuple):
    distribution: str
    error: float
    n: int
    regularization: str | float = "iterative"


SCENARIOS = [
    *(Scenario(*case) for case in product(DISTRIBUTIONS, ERRORS, SIZES)),
    *(
        Scenario(name, 0.5, 1000, k / 1000)
        for name in ("unimodal", "bimodal")
        for k in range(2, 11)
    ),
]


def mixture(name: str) -> list[tuple[float, Any]]:
    from scipy import stats

    amplitudes, scales, _ = DISTRIBUTIONS[name]
    return [(a, stats.maxwell(scale=scale)) for a, scale in zip(amplitudes, scales, strict=True)]


def recipe(name: str) -> dict[str, Any]:
    v_max = DISTRIBUTIONS[name].v_max
    return {"bandwidth": KDE(boundary="plain"), "step": v_max / CELLS, "v_max": v_max}


def run(replications: int, seed: int, **running: Any) -> dict[Scenario, MonteCarlo]:
    """Run every scenario with the same seed, so that all values of lambda see the same samples."""
    return {
        scenario: monte_carlo(
            mixture(scenario.distribution),
            scenario.n,
            replications=replications,
            errors=scenario.error,
            error_law="uniform",
            regularization=scenario.regularization,
            raw=True,
            n_resamples=0,
            rng=seed,
            **recipe(scenario.distribution),
            **running,
        )
        for scenario in SCENARIOS
    }


def table(outcomes: dict[Scenario, MonteCarlo]) -> str:
    lines = ["distribution,error,n,regularization,v_max,cells,mise,median_lambda,largest_bias"]
    for scenario, outcome in outcomes.items():
        figures = outcome.mise, np.median(outcome.regularization), np.abs(outcome.bias).max()
        grid = DISTRIBUTIONS[scenario.distribution].v_max, CELLS
        lines.append(",".join([*map(str, (*scenario, *grid)), *(f"{x:.6g}" for x in figures)]))
    return "\n".join(lines) + "\n"
