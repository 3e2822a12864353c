from .._types import Floats, Singles

class Posterior:
    def __init__(self, chance: Floats, weights: Floats, basis: Floats, offset: Floats) -> None: ...
    def fit(self, precision: Floats) -> tuple[float, bool, Floats, Singles]: ...

def draw_masses(
    spread: Singles,
    mode: Floats,
    normal: Singles,
    first: int,
    end: int,
    masses: Singles,
    linear: Singles,
) -> None: ...
