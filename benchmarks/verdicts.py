"""Whether the likelihood's verdicts and intervals hold on awkward catalogs of simulated stars.

python -m benchmarks.verdicts prints the same figures that asv tracks.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import vsini_core as vc

from . import common  # noqa: F401 (It silences the warnings.)

SMOOTH = (stats.gamma(3, scale=3), stats.lognorm(0.8, scale=12), stats.weibull_min(3, scale=150))
# A young cluster has a narrow sequence of slow stars, beside a broad range of fast ones.
CLUSTERS = (
    [(0.5, stats.lognorm(0.15, scale=6)), (0.5, stats.lognorm(0.9, scale=22))],
    [(0.7, stats.lognorm(0.25, scale=4.5)), (0.3, stats.loguniform(6, 120))],
    [(0.3, stats.norm(40, 5)), (0.7, stats.gamma(2.5, scale=30))],
)
Scores = dict[str, float]


def _mean_scores(rows: list[Scores]) -> Scores:
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


def _holds(result: vc.Result, truth: Any, level: float) -> bool:
    low, high = result.quantile_interval(level)
    return bool(low <= truth.ppf(level) <= high)


def _verdicts(result: vc.Result, truth: Any) -> Scores:
    return {
        "failed checks": result.diagnostics["fit_pvalue"] < 0.01,
        "false peaks": len(result.peaks()) > 1,
        "median held": _holds(result, truth, 0.5),
    }


def _heaped(kind: str, vsini: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the values as a compilation lists them, if a source of this kind gave some."""
    median, is_from_source = np.median(vsini), rng.random(len(vsini)) < 0.4
    if kind == "coarse source":
        unit = median * rng.uniform(0.15, 0.4)
        return np.where(is_from_source, unit * np.round(vsini / unit), vsini)
    if kind == "unflagged limit":
        return np.where(is_from_source, np.maximum(vsini, 0.4 * median), vsini)
    if kind == "grid of a pipeline":
        return np.where(is_from_source, np.exp(np.round(np.log(vsini) / 0.25) * 0.25), vsini)
    return vsini


def heaps(kind: str) -> Scores:
    """Fit heaped catalogs of 400 and 4000 stars with no option."""
    rng, rows = np.random.default_rng(0), []
    for truth in SMOOTH * 20:
        for size in (400, 4000):
            vsini = _heaped(kind, vc.simulate(truth, size, rng=rng).vsini, rng)
            result = vc.deconvolve(vsini, method="likelihood", rng=0)
            is_smoothed = result.diagnostics["resolution"] is not None
            rows.append(_verdicts(result, truth) | {"smoothed": is_smoothed})
    return _mean_scores(rows)


def free_width(stated_over_true: float) -> Scores:
    """Fit 1000 stars with a width of 0.7 and errors of 0.2 of the median, and a free scale."""
    rng, rows = np.random.default_rng(0), []
    method = vc.Likelihood(broadening_scale="free")
    for truth in SMOOTH * 30:
        width, error = 0.7 * truth.median(), 0.2 * truth.median()
        vsini = vc.simulate(truth, 1000, errors=error, broadening=width, rng=rng).vsini
        stated = {"errors": error, "broadening": stated_over_true * width}
        rows.append(_verdicts(vc.deconvolve(vsini, **stated, method=method, rng=0), truth))
    return _mean_scores(rows)


def common_error(size: int) -> Scores:
    """Fit stars whose errors of 0.25 of the median are not quoted, and clipped at zero."""
    rng, rows = np.random.default_rng(0), []
    for truth in SMOOTH * 30:
        error = 0.25 * truth.median()
        vsini = vc.simulate(truth, size, errors=error, rng=rng).vsini.clip(0)
        result = vc.deconvolve(vsini, method=vc.Likelihood(error_scale="free"), rng=0)
        low, high = result.diagnostics["error_scale_interval"]
        rows.append(_verdicts(result, truth) | {"error held": low <= error <= high})
    return _mean_scores(rows)


def clusters(size: int) -> Scores:
    """Measure the coverage of the density's band, where the density is over 5% of its peak."""
    rng, rows = np.random.default_rng(0), []
    for parts in CLUSTERS * 30:
        result = vc.deconvolve(vc.simulate(parts, size, rng=rng).vsini, method="likelihood")
        truth = sum(weight * part.pdf(result.velocity) for weight, part in parts)
        is_held = (result.pdf_band.low <= truth) & (truth <= result.pdf_band.high)
        rows.append({"density held": is_held[truth > 0.05 * truth.max()].mean()})
    return _mean_scores(rows)


def few_stars(size: int) -> Scores:
    rng, rows = np.random.default_rng(0), []
    for truth in SMOOTH * 100:
        result = vc.deconvolve(vc.simulate(truth, size, rng=rng).vsini, method="likelihood")
        rows.append(
            {f"{level:.0%} held": _holds(result, truth, level) for level in (0.1, 0.5, 0.9)}
        )
    return _mean_scores(rows)


TRIALS: dict[Callable[[Any], Scores], tuple] = {
    heaps: ("clean", "coarse source", "unflagged limit", "grid of a pipeline"),
    free_width: (0.8, 1.0, 1.2),
    common_error: (300, 3000),
    clusters: (100, 1000),
    few_stars: (10, 20),
}


def all_scores() -> dict[str, Scores]:
    return {
        f"{trial.__name__}, {case}": trial(case)
        for trial, cases in TRIALS.items()
        for case in cases
    }


class Verdicts:
    params = ([f"{trial.__name__}, {case}" for trial, cases in TRIALS.items() for case in cases],)
    param_names = ("trial",)
    timeout = 1200

    def setup_cache(self) -> dict[str, Scores]:
        return all_scores()

    def track_least_coverage(self, scores: dict[str, Scores], trial: str) -> float:
        return min(share for name, share in scores[trial].items() if name.endswith("held"))

    def track_false_alarms(self, scores: dict[str, Scores], trial: str) -> float:
        return max(scores[trial].get(name, np.nan) for name in ("failed checks", "false peaks"))

    track_least_coverage.unit = track_false_alarms.unit = "fraction"


if __name__ == "__main__":
    for trial, scores in all_scores().items():
        shares = ", ".join(f"{name} {share:.2f}" for name, share in scores.items())
        sys.stdout.write(f"{trial}: {shares}\n")
