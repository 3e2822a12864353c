from .._util.types import Flags, Floats, Singles

class Data:
    def __init__(self, response: Floats, weights: Floats) -> None: ...

class Posterior:
    def __init__(
        self, data: Data, local: Floats, mixing: Floats, offset: Floats, start: Floats
    ) -> None: ...
    def scan(
        self, precisions: Floats, *, best: float, margin: float
    ) -> tuple[Floats, Flags, Floats, Singles, Floats]: ...
