from .._types import Floats
from .jobs import Job

REACH: float

class StarSmoothing(Job):
    def __init__(
        self,
        values: Floats,
        weights: Floats | None,
        scale: float,
        step: float,
        bandwidth: float,
        mirrored: bool,
        density: Floats,
    ) -> None: ...

class BinSmoothing(Job):
    def __init__(
        self,
        sums: Floats,
        start: float,
        width: float,
        scale: float,
        step: float,
        bandwidth: float,
        mirrored: bool,
        density: Floats,
    ) -> None: ...

def kernels(
    centres: Floats, cells: int, step: float, bandwidth: float, mirrored: bool
) -> Floats: ...
