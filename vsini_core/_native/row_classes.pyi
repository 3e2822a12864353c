import numpy as np
from numpy.typing import NDArray

from .._util.types import Floats

def edges_of(rows: Floats) -> Floats: ...
def summed(rows: Floats, factors: Floats, labels: NDArray[np.intp]) -> Floats: ...
