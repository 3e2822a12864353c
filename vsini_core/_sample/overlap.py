"""Whether two samples hold some of the same stars, judged from the values that they share.

Say that m stars of the two samples have one value. If the samples are independent, the number a of
those in the first is binomial, where p is the first's fraction of all stars. Pearson's statistic

    X^2 = sum over the shared values of (a - m p)^2 / (m p (1 - p))

then has a mean of at least one for each value. A star that is listed in both samples adds one to
each, so X^2 comes out too small. Coarsely rounded values are too few to show this.
"""

import math

import numpy as np
import scipy

from .tally import Tally

# X^2 must be this many standard deviations too small. Chance does that once in a billion pairs.
_CERTAIN = 6.0


def share_stars(first: Tally, second: Tally) -> bool:
    """Whether the two samples have more values in common than chance allows."""
    both = first.joined(second)
    in_first = np.zeros(len(both.values))
    in_first[both.values.searchsorted(first.values)] = first.counts
    is_tied = both.counts > 1
    in_first, in_both = in_first[is_tied], both.counts[is_tied]

    # Each term is taken with the exact mean and variance that a binomial count gives it.
    fraction = first.size / both.size
    variances = in_both * fraction * (1 - fraction)
    excess = ((in_first - in_both * fraction) ** 2 / variances - 1).sum()
    spread = math.sqrt((2 + 1 / variances - 6 / in_both).sum())
    if excess < -_CERTAIN * spread:
        return True

    # A small sample has too few terms for that test. By chance, a value that just two stars have
    # is split between the samples no more often than any other pair of stars is.
    pairs = in_first[in_both == 2]
    split = 2 * first.size * second.size / (both.size * (both.size - 1))
    chance = scipy.special.bdtrc(np.count_nonzero(pairs == 1) - 1, len(pairs), split)
    return bool(len(pairs) and chance < 1e-5)
