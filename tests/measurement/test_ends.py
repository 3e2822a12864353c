"""The quick look at a sample's ends hides nothing that the searches would find."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from vsini_core._measurement import catalog_warnings, ends
from vsini_core._sample.tally import Tally

FLAWS = {
    "none": lambda x, share: x,
    "low cut": lambda x, share: x[x >= np.quantile(x, share)],
    "high cut": lambda x, share: x[x <= np.quantile(x, 1 - share)],
    "floor": lambda x, share: np.append(x[:2], x[2:].clip(np.quantile(x, share), None)),
    "ceiling": lambda x, share: x.clip(None, np.quantile(x, 1 - share)),
    "placeholders": lambda x, share: np.append(x - 5, [-1, -1, -1]),
    "blanks": lambda x, share: np.append(x - 5, [0, 0, 0]),
}


@settings(max_examples=300)
@given(
    st.integers(0, 2**32),
    st.sampled_from([12, 30, 100, 400, 3000]),
    st.sampled_from(list(FLAWS)),
    st.floats(0, 0.3),
    st.sampled_from([0, 1, 9]),
)
def test_plain_ends_hold_no_flaw(seed, size, flaw, share, decimals):
    values = np.random.default_rng(seed).rayleigh(20, size)
    values = np.sort(FLAWS[flaw](values, share).round(decimals))
    stars = Tally.of(values)
    found = [
        ends.find_floor(stars),
        ends.find_ceiling(stars.where(stars.values > 0)),
        ends.abrupt_start(stars),
        ends.abrupt_end(stars),
        catalog_warnings.placeholder_warning(stars, len(values)),
        catalog_warnings.zeros_may_be_blanks(stars, len(values), 0),
    ]
    assert not (ends.ends_look_plain(values) and any(found))


def test_most_honest_samples_look_plain():
    samples = np.sort(np.random.default_rng(0).rayleigh(20, (100, 1000)))
    assert np.mean([ends.ends_look_plain(values) for values in samples]) > 0.9
