"""The base class that keeps a result immutable, even after it has been pickled and loaded."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

_SCALARS = frozenset({type(None), bool, int, float, str})


class Frozen:
    """A base for frozen dataclasses that also makes their arrays, bands and mappings read-only."""

    def __post_init__(self) -> None:
        state = vars(self)
        for name, value in state.items():
            if type(value) in _SCALARS:  # Most fields are scalars, so this test comes first.
                continue
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
            elif isinstance(value, (dict, MappingProxyType)):
                state[name] = MappingProxyType(dict(value))
            elif isinstance(value, tuple):
                for part in value:
                    if isinstance(part, np.ndarray):
                        part.setflags(write=False)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: dict(value) if isinstance(value, Mapping) else value
            for name, value in vars(self).items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
