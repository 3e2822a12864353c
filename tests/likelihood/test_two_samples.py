import numpy as np
import plain
import pytest
from scipy import stats

import vsini_core as vc

pytestmark = plain.may_warn("does not reproduce", "are upper limits", "no like in", "clipped")


def measured(rng, size=400, scale=10.0, error=1.0, unit=0, limit=0, cut=0, width=0):
    values = rng.normal(np.hypot(rng.rayleigh(scale, size), width), error)
    sample = {"vsini": values, "errors": error}
    if unit:
        sample["vsini"] = unit * np.round(values / unit)
    if limit:
        sample |= {"vsini": np.maximum(values, limit), "upper_limits": values < limit}
    if cut:
        sample |= {"vsini": values[values > cut], "selection": (cut, None)}
    return sample | ({"broadening": width} if width else {})


FLAWS = [{"error": 5}, {"unit": 4}, {"limit": 7}, {"cut": 6}, {"width": 7}]


def test_exact_maxwellians_give_the_closed_form():
    """The scale of a Rayleigh sample is its rms, and its log has a variance of 1 / 4 n."""
    first, second = plain.rayleigh_sample(3000, 1, 10), plain.rayleigh_sample(1500, 2, 13)
    ratio = vc.compare_samples(first, second).speed_ratio
    error = np.sqrt(1 / (4 * 3000) + 1 / (4 * 1500))
    expected = np.sqrt(np.mean(second**2) / np.mean(first**2))
    assert np.log(ratio.value / expected) == pytest.approx(0, abs=error / 2)
    assert np.log(ratio.high / ratio.low) == pytest.approx(2 * 1.96 * error, rel=0.1)


@plain.may_warn("was taken as exact")
@pytest.mark.parametrize("flaw", FLAWS, ids=str)
def test_a_flaw_of_one_sample_is_no_difference(flaw):
    rng = np.random.default_rng(0)
    first, second = measured(rng, 20000), measured(rng, 20000, **flaw)
    assert stats.ks_2samp(first["vsini"], second["vsini"]).pvalue < 1e-6
    test = vc.compare_samples(first, second)
    assert test.pvalue > 0.01
    assert test.speed_ratio.value == pytest.approx(1, abs=0.02)


@pytest.mark.slow
@plain.may_warn("differ in shape")
def test_pvalues_are_uniform_and_intervals_cover():
    rng = np.random.default_rng(1)
    tests = [vc.compare_samples(measured(rng, 150), measured(rng, 150, **f)) for f in FLAWS * 10]
    assert stats.kstest([test.pvalue for test in tests], "uniform").pvalue > 0.01
    assert np.mean([test.speed_ratio.low < 1 < test.speed_ratio.high for test in tests]) >= 0.88


@pytest.mark.parametrize("ratio", [0.1, 1.3, 5])
def test_the_ratio_is_found_and_turns_with_the_order(ratio):
    rng = np.random.default_rng(2)
    first, second = measured(rng, 2000, cut=4), measured(rng, 2000, 10 * ratio, ratio)
    forward, backward = vc.compare_samples(first, second), vc.compare_samples(second, first)
    assert forward.pvalue < 1e-6
    assert forward.speed_ratio.value == pytest.approx(ratio, rel=0.05)
    assert forward.speed_ratio.value * backward.speed_ratio.value == pytest.approx(1, abs=0.01)


def test_a_difference_that_one_sample_cannot_see_is_none():
    rng = np.random.default_rng(3)
    first = measured(rng, 3000, error=0.2)
    first["vsini"] = np.append(first["vsini"], rng.normal(rng.rayleigh(1, 1000), 0.2))
    assert vc.compare_samples(first, measured(rng, 3000, error=0.2, cut=6)).pvalue > 0.01


def test_shapes_that_differ_are_found_and_said():
    rng = np.random.default_rng(4)
    mixed = rng.rayleigh(rng.choice([3, 14], 1000))
    with pytest.warns(vc.VsiniWarning, match="differ in shape"):
        test = vc.compare_samples(rng.rayleigh(10, 1000), mixed)
    assert max(test.pvalue, test.shape_pvalue) < 1e-6


@pytest.mark.parametrize("ratio", [1, 0.8])
def test_a_covariate_compares_like_with_like(ratio):
    rng = np.random.default_rng(5)
    first, second = (
        {"vsini": rng.rayleigh(scale * 10**x), "covariate": x}
        for scale, x in ((3, rng.beta(2, 3, 1500)), (3 * ratio, rng.beta(3, 2, 1500)))
    )
    # The speeds go as 10^x, so an offset of 0.03 in x moves them by 7.2%.
    with pytest.warns(vc.VsiniWarning, match=r"offset of 0.03 .* by about 7\.\d%"):
        test = vc.compare_samples(first, second)
    assert (test.pvalue < 0.01) == (ratio != 1)
    assert test.speed_ratio.value == pytest.approx(ratio, rel=0.05)


def test_uneven_weights_widen_the_interval_as_kish_says():
    rng = np.random.default_rng(6)
    first, second = rng.rayleigh(10, (2, 2000))
    weights = rng.choice([1.0, 5.0], (2, 2000))
    even = vc.compare_samples(first, second).speed_ratio
    uneven = vc.compare_samples(
        {"vsini": first, "weights": weights[0]}, {"vsini": second, "weights": weights[1]}
    ).speed_ratio
    widening = np.log(uneven.high / uneven.low) / np.log(even.high / even.low)
    assert widening == pytest.approx(np.sqrt(13 / 9), rel=0.08)


@pytest.mark.slow
@plain.may_warn("differ in shape")
def test_weights_that_follow_the_speed_keep_the_intervals_honest():
    """Fast stars are seldom kept, and weigh the more for it."""
    rng, scores = np.random.default_rng(7), []

    def thinned():
        values = rng.rayleigh(10, 2000)
        chances = 1 / (1 + (values / 12) ** 3)
        kept = rng.random(2000) < chances
        return {"vsini": values[kept], "weights": 1 / chances[kept]}

    for _ in range(40):
        value, _, high = vc.compare_samples(thinned(), thinned()).speed_ratio
        scores.append(1.96 * np.log(value) / np.log(high / value))
    assert 0.6 < np.std(scores) < 1.25


VALUES, PLACES = plain.rayleigh_sample(200), np.linspace(0, 1, 200)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({"covariate": PLACES}, {"covariate": PLACES + 0.99}, "hardly overlap"),
        ({"covariate": PLACES}, {}, "only one sample has a covariate"),
        ({}, {"errors": -1}, "the second sample: .*errors"),
        ({"method": "lucy"}, {}, "the first sample: compare_samples needs"),
        (
            {"vsini": VALUES[VALUES < 9], "selection": (None, 9)},
            {"vsini": VALUES[VALUES > 9], "selection": (9, None)},
            "share no speeds",
        ),
    ],
)
def test_refusals(first, second, words):
    with pytest.raises(ValueError, match=words):
        vc.compare_samples({"vsini": VALUES} | first, {"vsini": VALUES} | second)
