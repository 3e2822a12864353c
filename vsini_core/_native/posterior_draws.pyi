import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Singles
from .tails import Tails

def feed(
    tails: Tails,
    key: int,
    first: int,
    end: int,
    spreads: Singles,
    modes: Floats,
    starts: NDArray[np.intp],
    normal_table: Singles,
    middles: Floats,
) -> None: ...
