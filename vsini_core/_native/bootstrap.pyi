import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Singles

TABLE_SIZE: int
NODES_BELOW: int

class Resampler:
    nodes: int
    def __init__(
        self,
        places: Floats,
        spread: Floats,
        counts: Floats | None = None,
        tables: Singles | None = None,
    ) -> None: ...
    def draw(self, key: int, panel: int, width: int, node_mass: Singles) -> Singles: ...

def band_rows(
    response: Floats, estimate: Floats, chosen: NDArray[np.intp]
) -> tuple[Singles, Singles]: ...
def describe(estimate: Floats) -> Floats: ...
def variates(key: int, panel: int, rows: int, width: int, table: Singles) -> Singles: ...
