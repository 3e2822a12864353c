"""Each entry of a catalog stands for the interval of measured speeds that would give it."""

import numpy as np

from vsini_core._measurement.censoring import Censoring
from vsini_core._measurement.measurement import Measurement
from vsini_core._measurement.noise import Noise
from vsini_core._sample.columns import Stars
from vsini_core._sample.tally import NO_STARS, Tally


def test_a_rounded_value_stands_for_the_speeds_that_are_nearest_to_it():
    listed = np.array([*range(2, 30, 2), *range(30, 90, 10)], dtype=float)
    low, high, _ = Measurement(rounding=((0, 2), (30, 10))).intervals(Stars(listed))
    halfway = (listed[1:] + listed[:-1]) / 2
    np.testing.assert_allclose([low[1:], high[:-1]], [halfway, halfway])


def test_flags_piles_and_zeros_are_open_on_one_side():
    values = np.array([0.0, 10, 20, 30, 90])
    stars = Stars(values, upper_limits=values == 10, lower_limits=values == 30)
    low, high, _ = Measurement(zero_limit=3, ceiling=(90, 88)).intervals(stars)
    np.testing.assert_array_equal(
        [low, high], [[-np.inf, -np.inf, 20, 30, 88], [3, 10, 20, np.inf, np.inf]]
    )
    low, high, _ = Measurement(floor=(20, 21)).intervals(Stars(values[2:4]))
    np.testing.assert_array_equal([low, high], [[-np.inf, 30], [21, 30]])


def test_a_zero_with_an_error_is_a_limit_only_if_the_noise_is_clipped():
    zero = Stars(np.zeros(1), errors=np.full(1, 2.0))
    np.testing.assert_array_equal(Measurement().intervals(zero), [[0], [0], [2]])
    clipped = Measurement(noise=Noise("clipped"))
    np.testing.assert_array_equal(clipped.intervals(zero), [[-np.inf], [0], [2]])


def test_a_missing_error_is_that_of_stars_of_like_speed_and_all_are_scaled():
    stars = Stars(np.array([5.0, 30, 30, 99]), errors=np.array([np.nan, np.nan, 7, np.nan]))
    measurement = Measurement(typical_errors=((10, 1), (50, 5)), error_scale=2)
    np.testing.assert_allclose(measurement.intervals(stars)[2], [2, 6, 14, 10])


def test_only_limits_that_replace_detections_set_the_detection_limit():
    limits = Tally.of(np.repeat([10.0, 400], [20, 40]))
    censoring = Censoring.of(limits, NO_STARS, Tally.of(np.linspace(10, 500, 400)))
    assert (censoring.detection_limit, censoring.upper.size) == (10, 20)
