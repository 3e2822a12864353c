from .._util.types import Floats, Singles
from .tails import Tails

TABLE_SIZE: int
NODES_BELOW: int

class Resampler:
    nodes: int
    def __init__(
        self,
        places: Floats,
        spread: Floats,
        counts: Floats | None = None,
        tables: Singles | None = None,
    ) -> None: ...
    def draw(self, key: int, panel: int, width: int) -> Singles: ...
    def deviations(self, effects: Singles, node_mass: Singles) -> Floats: ...
    def feed(
        self,
        tails: Tails,
        key: int,
        first: int,
        end: int,
        rows: Singles,
        node_mass: Singles,
        middles: Floats | None,
    ) -> None: ...

def band_effects(response: Floats, estimate: Floats) -> tuple[Singles, Singles]: ...
def band_quantities(estimate: Floats) -> Floats: ...
