from .._types import Floats
from .jobs import Job

def gains(singular: Floats, penalty: Floats, factor: float) -> Floats: ...

class Recipe(Job):
    value: float
    solution: Floats
    def __init__(
        self,
        left: Floats,
        singular: Floats,
        basis: Floats,
        data: Floats,
        start: float,
        factor: float,
        tolerance: float,
        lowest: float,
    ) -> None: ...
