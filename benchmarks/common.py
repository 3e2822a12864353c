"""Simulated stars for the benchmarks."""

import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import vsini_core as vc

warnings.simplefilter("ignore", vc.VsiniWarning)

GRID = {"step": 2.0, "v_max": 800.0}


def stars(n: int, seed: int = 0, dtype: Any = np.float64) -> np.ndarray:
    """v sin i like that of hot stars, made in pieces so that peak memory stays near the array's."""
    rng, vsini = np.random.default_rng(seed), np.empty(n, dtype)
    for start in range(0, n, 100_000):
        size = min(100_000, n - start)
        vsini[start : start + size] = (
            700 * rng.beta(1.8, 4.5, size) * np.sqrt(1 - rng.random(size) ** 2)
        )
    return vsini


def observed(vsini: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Errors of 5-25% of the median, and upper limits for the slowest fifth."""
    errors = np.median(vsini) * rng.uniform(0.05, 0.25, len(vsini))
    measured, floor = rng.normal(vsini, errors), np.quantile(vsini, 0.2)
    return {
        "vsini": np.maximum(measured, floor),
        "errors": errors,
        "upper_limits": measured < floor,
    }


def ratio_of_times(first: Callable[[], object], second: Callable[[], object], rounds: int) -> float:
    """Timed in turn after a warm-up, so that a busy machine slows both alike."""
    ratios = []
    for _ in range(rounds + 1):
        ticks = [time.perf_counter()]
        for job in (first, second):
            job()
            ticks.append(time.perf_counter())
        ratios.append((ticks[1] - ticks[0]) / (ticks[2] - ticks[1]))
    return statistics.median(ratios[1:])
