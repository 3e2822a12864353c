import numpy as np
from numpy.typing import NDArray

from .._types import Floats

TABLE_SIZE: int
NODES_BELOW: int

class Resampler:
    nodes: int
    def __init__(
        self,
        places: Floats,
        spread: Floats,
        counts: Floats | None = None,
        tables: NDArray[np.float32] | None = None,
    ) -> None: ...
    def draw(
        self, key: int, panel: int, width: int, node_mass: NDArray[np.float32]
    ) -> NDArray[np.float32]: ...

def band_rows(
    response: Floats, estimate: Floats
) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
def describe_panel(masses: Floats, middles: Floats) -> NDArray[np.float32]: ...
def describe(estimate: Floats) -> Floats: ...
