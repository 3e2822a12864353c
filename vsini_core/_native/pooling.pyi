import numpy as np
from numpy.typing import NDArray

from .._types import Floats

class Pools:
    def __init__(self, edges: Floats) -> None: ...
    def add(
        self,
        values: Floats,
        errors: Floats,
        units: Floats,
        limits: NDArray[np.uint8],
        weights: Floats,
    ) -> None: ...
    def totals(self) -> tuple[Floats, Floats]: ...

def report_rows(
    edges: Floats, values: Floats, errors: Floats, units: Floats, limits: NDArray[np.uint8]
) -> Floats: ...
