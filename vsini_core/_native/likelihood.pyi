from .._types import Flags, Floats, Singles

class Posterior:
    def __init__(self, chance: Floats, weights: Floats, basis: Floats, offset: Floats) -> None: ...
    def scan(
        self, precisions: Floats, best: float, hopeless: float
    ) -> tuple[Floats, Flags, Floats, Singles]: ...
