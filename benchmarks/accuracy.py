"""Error and band coverage of each method, over populations whose truth is known."""

from itertools import product

import numpy as np
from scipy import stats

import vsini_core as vc

from .common import observed

REPLICATIONS = 25
POPULATIONS = (
    [(1, stats.maxwell(scale=60))],
    [(1, stats.gamma(1.5, scale=20))],
    [(1, stats.weibull_min(4, scale=220))],
    [(1, stats.beta(2.5, 1.4, scale=350))],
    [(0.7, stats.lognorm(0.35, scale=6)), (0.3, stats.gamma(3, scale=10))],
    [(0.3, stats.lognorm(0.4, scale=40)), (0.7, stats.gamma(16, scale=13))],
)


def _observe(vsini: np.ndarray, observation: str, rng: np.random.Generator) -> dict:
    if observation == "errors and limits":
        return observed(vsini, rng)
    unit = float(f"{np.median(vsini) / 5:.0g}")
    return {"vsini": np.round(vsini / unit) * unit if observation == "rounded" else vsini}


def _scores(observation: str, n: int, method: str) -> np.ndarray:
    """The relative squared error of the PDF and the coverage of both bands, averaged."""
    rng, scores = np.random.default_rng(n), []
    for parts in POPULATIONS:
        speeds = np.linspace(0, max(part.ppf(0.9999) for _, part in parts), 400)
        pdf, cdf = (
            sum(w * getattr(part, name)(speeds) for w, part in parts) for name in ("pdf", "cdf")
        )
        for _ in range(REPLICATIONS):
            sample = _observe(vc.simulate(parts, n, rng=rng).vsini, observation, rng)
            fit = vc.deconvolve(method=method, n_resamples=400, rng=rng, **sample)
            estimate, low, high = (
                np.interp(speeds, fit.velocity, curve, right=0)
                for curve in (fit.pdf, *fit.pdf_band)
            )
            fewest, most = fit.fraction_above_interval(speeds)
            scores.append(
                (
                    np.sum((estimate - pdf) ** 2) / np.sum(pdf**2),
                    ((low <= pdf) & (pdf <= high))[pdf > 0.05 * pdf.max()].mean(),
                    ((fewest <= 1 - cdf) & (1 - cdf <= most))[np.abs(cdf - 0.5) < 0.48].mean(),
                )
            )
    return np.mean(scores, axis=0)


class Methods:
    params = (
        ("exact", "rounded", "errors and limits"),
        (100, 3000),
        ("tikhonov", "tsvd", "cure", "lucy", "likelihood"),
    )
    param_names = ("observation", "stars", "method")

    def setup_cache(self) -> dict:
        return {case: _scores(*case) for case in product(*self.params)}

    def track_pdf_error(self, scores: dict, *case: object) -> float:
        return float(np.sqrt(scores[case][0]))

    def track_pdf_coverage(self, scores: dict, *case: object) -> float:
        return float(scores[case][1])

    def track_cdf_coverage(self, scores: dict, *case: object) -> float:
        return float(scores[case][2])

    track_pdf_error.unit = "relative"
    track_pdf_coverage.unit = track_cdf_coverage.unit = "fraction"


def track_star_interval_coverage() -> float:
    """How often a star's 90% interval holds its true speed, with errors and limits."""
    rng, held = np.random.default_rng(0), []
    for parts in POPULATIONS * 5:
        truth = vc.simulate(parts, 1000, rng=rng)
        sample = observed(truth.vsini, rng)
        fit = vc.deconvolve(method="likelihood", n_resamples=0, **sample)
        low, high = vc.star_posteriors(fit, **sample).velocity_interval
        held.append((low <= truth.velocity) & (truth.velocity <= high))
    return float(np.mean(held))


track_star_interval_coverage.unit = "fraction"
