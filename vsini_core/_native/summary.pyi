from .._util.types import Floats

def moments(
    values: Floats, weights: Floats | None
) -> tuple[float, float, float, float, float, float]: ...
def bracket(
    values: Floats, weights: Floats | None, ends: Floats, outer: Floats
) -> list[tuple[Floats, Floats | None]]: ...
def add_to_bins(
    values: Floats, weights: Floats | None, start: float, width: float, sums: Floats
) -> None: ...
def tally(
    values: Floats, weights: Floats | None, table: Floats, *, factor: float, bits: int
) -> None: ...
def tally_pairs(
    values: Floats, errors: Floats, table: Floats, *, factor: float, bits: int
) -> None: ...
