"""Comparisons of two results or two samples."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.options import MAX_RESAMPLES
from .._results.result import Result
from .._sample.columns import StarColumns
from .._sample.sample import Sample
from .._util import checks
from .._util.arrays import as_floats
from .._util.errors import InputTypeError, InputValueError
from .._util.types import Floats

_CLASSES = 128  # The two CDFs are compared at up to this many quantiles of the pooled sample.
_PERMUTATIONS_AT_ONCE = 2000


class Quantiles(NamedTuple):
    """The data of a quantile-quantile plot.

    Attributes
    ----------
    levels : numpy.ndarray
        The levels of the quantiles, as fractions of the stars.
    first, second : numpy.ndarray
        Each distribution's quantiles, in km/s.

    Examples
    --------
    >>> from scipy import stats
    >>> import vsini_core as vc
    >>> levels, first, second = vc.qq(stats.uniform(0, 100), stats.uniform(0, 200), levels=[0.5])
    >>> print(levels, first, second)
    [0.5] [50.] [100.]
    """

    levels: Floats
    first: Floats
    second: Floats


class PermutationTest(NamedTuple):
    """The outcome of `permutation_test`.

    Attributes
    ----------
    statistic : float
        The largest difference between the two samples' CDFs of v sin i.
    pvalue : float
        The probability of a difference at least as large, if both come from one distribution.

    Examples
    --------
    >>> import vsini_core as vc
    >>> statistic, pvalue = vc.permutation_test(range(10, 30), range(20, 40), rng=0)
    >>> statistic, pvalue < 0.05
    (0.5, True)
    """

    statistic: float
    pvalue: float


def qq(first: Any, second: Any, *, levels: ArrayLike | None = None) -> Quantiles:
    """Quantile-quantile data for two distributions of true speed.

    Parameters
    ----------
    first, second : Result or SciPy distribution
        The two distributions to compare.
    levels : array_like, optional
        Fractions strictly between 0 and 1. By default 0.01, 0.02, ... 0.99.

    Returns
    -------
    Quantiles
        The levels and both sets of quantiles.

    Examples
    --------
    >>> from scipy import stats
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, n_resamples=0)
    >>> quantiles = vc.qq(result, stats.maxwell(scale=50), levels=[0.25, 0.75])
    >>> print(quantiles.first.round(), quantiles.second.round())
    [ 58. 102.] [ 55. 101.]
    """
    fractions = np.arange(1, 100) / 100 if levels is None else np.ravel(as_floats(levels, "levels"))
    if ((fractions <= 0) | (fractions >= 1)).any():
        raise InputValueError("levels must lie strictly between 0 and 1")
    if isinstance(first, Result) and isinstance(second, Result) and first.unit != second.unit:
        raise InputValueError("one result is in km/s, and the other is a ratio")
    return Quantiles(fractions, _quantiles(first, fractions), _quantiles(second, fractions))


def _quantiles(distribution: Any, levels: Floats) -> Floats:
    if isinstance(distribution, Result):
        return distribution.quantile(levels)
    for name in ("ppf", "icdf"):
        if hasattr(distribution, name):
            return as_floats(getattr(distribution, name)(levels), "the distribution's quantiles")
    raise InputTypeError(
        f"qq takes results and SciPy distributions, not {type(distribution).__name__}"
    )


def permutation_test(
    first: ArrayLike, second: ArrayLike, *, n_resamples: int = 9999, rng: Any = None
) -> PermutationTest:
    """Test whether two samples share one distribution of true speed.

    If both samples have the same distribution of inclinations, their distributions of v are equal
    exactly when those of v sin i are. So the test needs no deconvolution: it permutes the stars
    between the samples. It assumes that both samples have the same errors, limits and rounding.

    Parameters
    ----------
    first, second : array_like
        Samples of v sin i. NaN and masked entries are left out.
    n_resamples : int
        The number of random permutations.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    PermutationTest
        The Kolmogorov-Smirnov distance, taken at up to 128 pooled quantiles, and its p-value.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> vc.permutation_test(vsini[:500], 1.3 * vsini[500:], rng=0).pvalue < 0.001
    True
    """
    count = checks.integer(n_resamples, "n_resamples", 1, MAX_RESAMPLES)
    generator = np.random.default_rng(checks.seed_from(rng))
    one, other = (
        np.concatenate([stars.values for stars in Sample(StarColumns(given))])
        for given in (first, second)
    )
    pooled = np.sort(np.concatenate([one, other]))
    cuts = np.unique(pooled[np.linspace(0, len(pooled) - 1, _CLASSES).astype(int)])
    pooled_below = np.searchsorted(pooled, cuts, side="right")

    def gap(below: Any) -> Any:
        """Return the Kolmogorov-Smirnov distance, given the first sample's counts below the cuts.

        The distance is multiplied by both sample sizes. It is then an integer, so ties are exact.
        """
        return np.abs(below * len(pooled) - pooled_below * len(one)).max(axis=-1)

    observed = gap(np.searchsorted(np.sort(one), cuts, side="right"))
    as_large = 0
    for done in range(0, count, _PERMUTATIONS_AT_ONCE):
        # A permutation matters only through the number of stars between each two cuts that go to
        # the first sample, and those numbers are multivariate hypergeometric.
        dealt = generator.multivariate_hypergeometric(
            np.diff(pooled_below, prepend=0), len(one), min(_PERMUTATIONS_AT_ONCE, count - done)
        )
        as_large += int((gap(dealt.cumsum(axis=1)) >= observed).sum())
    return PermutationTest(float(observed / (len(one) * len(other))), (as_large + 1) / (count + 1))
