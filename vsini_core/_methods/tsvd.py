"""The truncated and the selective singular value decomposition (Hansen 2010)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import _checks
from .._grid import MAX_CELLS
from .._kernel import factorize
from .._regularization import DEFAULT_RULE, Choice, Rule, Spectrum, at_bound, interior_minimum
from .._sample import Sample
from .._smoothing import Smoothed
from .._types import Floats
from .base import Estimate, Method, Options
from .smoothed import estimate_from, linear_bounds, smooth

_SMALLEST_SINGULAR_VALUE = 1e-9
_ATOMS_AT_ONCE = 1024


@dataclass(frozen=True, kw_only=True)
class TSVD(Method):
    """Settings of the truncated SVD, for the `method` option.

    Components are dropped whole where the singular value is below a cut, which the
    `regularization` option gives or chooses.

    Parameters
    ----------
    rank : int, optional
        Keep this many components instead.
    selective : bool
        Also drop each component in which the data are indistinguishable from noise.
    threshold : float
        The standard errors that a component must exceed for `selective` to keep it.
    """

    rank: int | None = None
    selective: bool = False
    threshold: float = 1.0

    _name: ClassVar[str] = "tsvd"
    _honors: ClassVar[frozenset[str]] = frozenset({"bandwidth", "regularization"})

    def __post_init__(self) -> None:
        _checks.replace_fields(
            self,
            rank=None if self.rank is None else _checks.integer(self.rank, "rank", 1, MAX_CELLS),
            selective=_checks.flag(self.selective, "selective"),
            threshold=_checks.positive(self.threshold, "threshold"),
        )
        if self.threshold != 1 and not self.selective:
            raise ValueError("threshold has no effect without selective=True")

    def _check(self, options: Options) -> None:
        if self.rank is not None and options.rule != DEFAULT_RULE:
            raise ValueError("give TSVD a rank or a regularization, not both")

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        smoothed = smooth(sample, options)
        if self.rank is not None and self.rank > smoothed.grid.cells:
            raise ValueError(f"rank is {self.rank}, but the grid has {smoothed.grid.cells} cells")
        factors = factorize(smoothed.grid.cells, options.law, 0)
        spectrum = Spectrum(factors, 0, smoothed.density)
        if self.rank is None:
            choice = _choose_cut(spectrum, options.rule, smoothed.noise)
        else:
            choice = Choice(float(factors.singular[self.rank - 1]))
        kept = factors.singular >= max(choice.value, _SMALLEST_SINGULAR_VALUE)
        if self.selective:
            errors = _standard_errors(spectrum, smoothed)
            kept &= np.abs(spectrum.components) > self.threshold * errors
        if not kept.any():
            raise ValueError("TSVD kept no component; lower regularization or threshold")
        gains = np.divide(1, factors.singular, out=np.zeros(len(kept)), where=kept)
        raw_pdf = spectrum.solution(gains)
        bounds = linear_bounds(smoothed, raw_pdf, lambda rows: factors.solve(rows, gains), options)
        return estimate_from(smoothed, raw_pdf, bounds, choice, rank=int(kept.sum()))


def _choose_cut(spectrum: Spectrum, rule: Rule, noise: float) -> Choice:
    """GCV and the discrepancy go by TSVD's own residuals; other rules cut at Tikhonov's lambda."""
    if rule not in ("gcv", "discrepancy"):
        return spectrum.solve(rule, noise)[0]
    # Entry k drops the k + 1 smallest singular values.
    cuts = spectrum.factors.singular[-2::-1]
    residual = np.sqrt(np.cumsum(spectrum.components[:0:-1] ** 2))
    if rule == "gcv":
        return interior_minimum(cuts, (residual / np.arange(1, len(cuts) + 1)) ** 2)
    if residual[0] > noise:
        return at_bound("the residual never falls to the noise", cuts, 0)
    return Choice(float(cuts[residual <= noise][-1]))


def _standard_errors(spectrum: Spectrum, smoothed: Smoothed) -> Floats:
    atoms = smoothed.atoms()
    variance = np.zeros(smoothed.grid.cells)
    for start in range(0, len(atoms.positions), _ATOMS_AT_ONCE):
        part = slice(start, start + _ATOMS_AT_ONCE)
        each = spectrum.factors.components(smoothed.kernels(atoms.positions[part]))
        variance += ((atoms.spreads[part, None] * (each - spectrum.components)) ** 2).sum(axis=0)
    return np.sqrt(variance)
