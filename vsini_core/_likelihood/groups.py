"""Stars in groups that share a scale. Each group is fitted on the common cells times its scale."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._forward.model import ForwardModel, Response
from .._measurement.pooling import PooledStars
from .._sample.columns import Stars, split_chunks
from .._sample.sample import Sample
from .._util.types import Floats
from .equation import CatalogLikelihood

_SCALE_STEP = 0.03  # Bins of this width in log speed blur the ratios by under 1%.
_MOST_SCALES = 96  # The bins are widened until at most this many of them hold stars.


class Part(NamedTuple):
    """Stars that share a scale."""

    scale: float
    chunks: Iterable[Stars]  # These chunks can be iterated over more than once.
    place: float = 0.0  # This is the position along a trend's covariate, from 0 to 1.

    @property
    def size(self) -> int:
        return sum(len(stars.values) for stars in self.chunks)


class Group(NamedTuple):
    """A part's stars that the cells reach, and what a population on those cells predicts."""

    part: Part
    model: ForwardModel
    pools: list[PooledStars]
    response: Response
    log_likelihood: CatalogLikelihood


@dataclass(frozen=True)
class Below:
    """Chunks without the stars that are faster than a speed. Upper limits are always kept."""

    chunks: Iterable[Stars]
    speed: float

    def __iter__(self) -> Iterator[Stars]:
        for stars in self.chunks:
            yield stars.take((stars.values <= self.speed) | stars.limit_flags()[0])


def parts_by_scale(sample: Sample) -> list[Part]:
    """Split the stars into narrow bins of `relative_to`, or return one part with a scale of one."""
    if not sample.is_relative:
        return [Part(1.0, sample)]
    logs = np.unique(np.concatenate([_log_scales(stars) for stars in sample]))
    step = _SCALE_STEP
    while len(steps := np.unique(np.floor(logs / step))) > _MOST_SCALES:
        step *= 1.3
    split = split_chunks(
        sample, lambda stars: steps.searchsorted(np.floor(_log_scales(stars) / step))
    )
    return [Part(float(np.exp(_log_scales(own).mean())), [own]) for own in split]


def _log_scales(stars: Stars) -> Floats:
    return np.log(np.asarray(stars.relative_to))
