"""Type aliases and the warning class shared by every layer."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Flags: TypeAlias = NDArray[np.bool_]


class VsiniWarning(UserWarning):
    """Something about the data or the options limits how far a result can be trusted."""

    __module__ = "vsini_core"
