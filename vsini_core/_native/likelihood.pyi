import numpy as np
from numpy.typing import NDArray

from .._types import Flags, Floats, Singles

class Posterior:
    def __init__(self, chance: Floats, weights: Floats, basis: Floats, offset: Floats) -> None: ...
    def scan(self, precisions: Floats, best: float, hopeless: float) -> tuple[Floats, Flags, Floats, Singles]: ...

def draw_masses(spreads: Singles, modes: Floats, cuts: NDArray[np.intp], normal: Singles) -> tuple[Singles, Singles]: ...
