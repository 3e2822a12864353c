from .._types import Floats

REACH: float

def add_stars(
    values: Floats,
    weights: Floats | None,
    scale: float,
    step: float,
    bandwidth: float,
    mirrored: bool,
    density: Floats,
) -> None: ...
def add_bins(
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
