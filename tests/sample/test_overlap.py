"""Stars in two samples are told from values that are equal by chance, in simulated samples."""

import numpy as np
import plain
import pytest

import vsini_core as vc
from vsini_core._sample.overlap import share_stars
from vsini_core._sample.tally import Tally

SIZES = [(5, 5), (10, 300), (30, 30), (100, 100), (60, 3000), (1000, 1000)]
LISTINGS = {
    "exact": lambda x: x,
    "hundredths": lambda x: x.round(2),
    "tenths": lambda x: x.round(1),
    "units": lambda x: x.round(),
    "twenties": lambda x: 20 * (x / 20).round(),
    "floor": lambda x: x.clip(25).round(3),
    "heaps": lambda x: np.where(1000 * x % 1 < 0.3, 10 * (x / 10).round(), x.round(2)),
}


def share(first, second):
    return share_stars(Tally.of(first), Tally.of(second))


@pytest.mark.parametrize("tries", [30, plain.slow(600)])
@pytest.mark.parametrize("listing", LISTINGS)
def test_independent_samples_give_no_false_alarm(listing, tries):
    rng, listed = np.random.default_rng(tries), LISTINGS[listing]
    alarms = [
        sizes
        for sizes in SIZES * tries
        if share(*(listed(rng.rayleigh(40, size)) for size in sizes))
    ]
    assert alarms == []


@pytest.mark.parametrize(
    ("listing", "size", "part"),
    [
        ("exact", 30, 15),
        ("exact", 3000, 100),
        ("hundredths", 100, 40),
        ("hundredths", 3000, 1000),
        ("tenths", 600, 400),
        ("floor", 300, 100),
    ],
)
def test_a_subset_is_found(listing, size, part):
    samples = LISTINGS[listing](np.random.default_rng(0).rayleigh(40, (20, size)))
    assert all(share(whole, whole[:part]) and share(whole[:part], whole) for whole in samples)


def test_a_comparison_with_a_subset_warns():
    vsini = np.random.default_rng(0).rayleigh(40, 400)
    with pytest.warns(vc.VsiniWarning, match="some stars seem to be in both"):
        vc.compare_samples(vsini, vsini[::3])
    assert vc.compare_samples(vsini[:200], vsini[200:]).warnings == ()
