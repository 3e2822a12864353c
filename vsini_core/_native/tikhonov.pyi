from .._types import Floats

def gains(singular: Floats, penalty: Floats, factor: float) -> Floats: ...
def settle(
    singular: Floats,
    components: Floats,
    start: float,
    factor: float,
    tolerance: float,
    lowest: float,
) -> float: ...
