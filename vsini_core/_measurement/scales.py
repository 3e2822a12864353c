"""Common factors on a catalog's errors and widths, and their priors where they are free."""

import math
from typing import Any, NamedTuple


class FreeScale(NamedTuple):
    """A factor that is fitted. Its logarithm has a normal prior."""

    name: str  # The field of `Measurement` that it sets.
    median: float
    log_width: float  # The standard deviation of the prior.

    def log_prior(self, log_scale: Any) -> Any:
        return -(((log_scale - math.log(self.median)) / self.log_width) ** 2) / 2


# Quoted errors are seldom off by more than a factor of two, which is 1.7 of these widths.
FREE_ERRORS = FreeScale("error_scale", 1.0, 0.4)
# Calibrations of macroturbulence differ by 10 to 20% (Doyle et al. 2014).
FREE_WIDTHS = FreeScale("broadening_scale", 1.0, 0.2)


def free_common_error(typical_speed: float) -> FreeScale:
    """Return the prior of an error that all stars share: 1 to 100% of the speed, at 2 sigma."""
    return FreeScale("error_scale", 0.1 * typical_speed, 1.15)
