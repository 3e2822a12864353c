"""The truncated and the selective singular value decomposition (Hansen 2010)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._fitting.method import Method, MethodSettings
from .._fitting.options import Options
from .._fitting.settings import DEFAULT_RULE, Rule
from .._forward.grid import MAX_CELLS
from .._util import checks
from .._util.errors import InputValueError
from .._util.messages import Message, Option
from .._util.types import Floats
from .invert import Inversion, invert_kde
from .kde import DensityEstimate
from .regularization import Choice, Spectrum, at_bound, interior_minimum

# A narrow law of axes gives singular values below this one, and they are only rounding error.
_SMALLEST_SINGULAR_VALUE = 1e-9
_ATOMS_AT_ONCE = 1024


@dataclass(frozen=True, kw_only=True)
class TSVD(MethodSettings):
    """Settings of the truncated singular value decomposition, for the `method` option.

    Components are dropped whole where the singular value is below a cut, which the
    `regularization` option gives or chooses (Hansen 2010).

    Parameters
    ----------
    rank : int, optional
        Keep this many components instead.
    selective : bool
        Also drop each component in which the data are indistinguishable from noise.
    threshold : float
        With `selective`, a component is kept if it exceeds this many standard errors.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> vc.deconvolve(vsini, method=vc.TSVD(rank=40), rng=0).diagnostics["rank"]
    40
    """

    rank: int | None = None
    selective: bool = False
    threshold: float = 1.0

    def __post_init__(self) -> None:
        checks.replace_fields(
            self,
            rank=None if self.rank is None else checks.integer(self.rank, "rank", 1, MAX_CELLS),
            selective=checks.flag(self.selective, "selective"),
            threshold=checks.positive(self.threshold, "threshold"),
        )
        if self.threshold != 1 and not self.selective:
            raise InputValueError(
                Message("threshold has no effect without {flag}", flag=Option("selective", True))
            )

    def _check(self, options: Options) -> None:
        if self.rank is not None and options.rule != DEFAULT_RULE:
            raise InputValueError(
                Message("give TSVD {option.rank} or {option.regularization}, not both")
            )


def _invert(settings: TSVD, kde: DensityEstimate, options: Options) -> Inversion:
    if settings.rank is not None and settings.rank > kde.grid.cells:
        template = "{option.rank} is {rank}, but the grid has {cells} cells"
        raise InputValueError(Message(template, rank=settings.rank, cells=kde.grid.cells))
    spectrum = Spectrum(kde.density, options.law)
    factors = spectrum.factors
    if settings.rank is None:
        choice = _choose_cut(spectrum, options.rule, kde.noise)
    else:
        choice = Choice(float(factors.singular[settings.rank - 1]))
    kept = factors.singular >= max(choice.value, _SMALLEST_SINGULAR_VALUE)
    if settings.selective:
        errors = _standard_errors(spectrum, kde)
        kept &= np.abs(spectrum.components) > settings.threshold * errors
    if not kept.any():
        raise InputValueError(
            Message("TSVD kept no component; lower {option.regularization} or threshold")
        )
    gains = np.divide(1, factors.singular, out=np.zeros(len(kept)), where=kept)
    solve = partial(factors.solve, gains=gains)
    return Inversion(spectrum.solution(gains), solve, choice, diagnostics={"rank": int(kept.sum())})


def _choose_cut(spectrum: Spectrum, rule: Rule, noise: float) -> Choice:
    """Choose the singular value below which components are dropped.

    GCV and the discrepancy principle use the residuals of the TSVD itself. Any other rule gives
    Tikhonov's lambda, which is then used as the cut.
    """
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


def _standard_errors(spectrum: Spectrum, kde: DensityEstimate) -> Floats:
    """Return the standard error of each component b of the KDE.

    The variance is the sum over the stars of w^2 (b_star - b)^2, where b_star is the component of
    the star's own kernel, and the weights w sum to one.
    """
    atoms, mean = kde.atoms(), spectrum.components
    variance = np.zeros(kde.grid.cells)
    for start in range(0, len(atoms.positions), _ATOMS_AT_ONCE):
        part = slice(start, start + _ATOMS_AT_ONCE)
        each = spectrum.factors.components(kde.kernels(atoms.positions[part]))
        variance += ((atoms.spreads[part, None] * (each - mean)) ** 2).sum(axis=0)
    return np.sqrt(variance)


METHOD = Method(
    name="tsvd",
    settings=TSVD,
    estimate=partial(invert_kde, _invert),
    honors=frozenset({"bandwidth", "regularization"}),
    regularization_name="lambda",
)
