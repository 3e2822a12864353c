"""One sample, refitted under each flaw that catalogs commonly hide."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.diagnostics import fails_check
from .._likelihood.cures import CURES, CureSearch
from .._likelihood.method import estimate_from, fit_smooth
from .._measurement.selection import admitted_range
from .._results.result import Result
from .._sample.columns import StarColumns, split_columns
from .._sample.sample import Sample
from .._util import checks
from .._util.errors import VsiniError
from .keywords import DeconvolveKeywords
from .plan import likelihood_plan

# A cure changes nothing if it moves none of these quantiles by this fraction. That is about the
# error of the median of a hundred thousand stars.
_LEVELS, _NO_CHANGE = (0.1, 0.5, 0.9), 0.003
_PAIRS = sorted(combinations(CURES, 2), key=lambda pair: "floor" in pair)
# Among more stars than this a wrong cure seldom passes, and each pair takes up to seconds.
_SURVEY = 100_000


class Diagnosis(NamedTuple):
    """A row of `diagnose`.

    Attributes
    ----------
    flaw : str
        "none", "cut", "floor", "broadening", "error_scale", or a pair such as "cut+floor".
    options : dict
        The keywords that repeat this fit, as in ``deconvolve(vsini, **row.options)``.
    result : Result
        The fit. It passes its check if ``diagnostics["fit_pvalue"]`` is at least 0.01.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> flaw, options, result = vc.diagnose(vsini[vsini > 30], rng=0)[1]
    >>> flaw, options["selection"]
    ('cut', (30.0, None))
    """

    flaw: str
    options: dict[str, Any]
    result: Result


def diagnose(vsini: ArrayLike, **options: Unpack[DeconvolveKeywords]) -> list[Diagnosis]:
    """Refit a catalog under each flaw that it may hide, to see which would explain it.

    The cures are a cut at the slowest star, or at an abrupt fast end; the lowest floor that passes
    the check; the broadening with the best evidence, with a free scale; and a free scale on the
    errors. Where no errors are quoted, the last two fit one common error. Pairs are tried too,
    unless the fit as asked or a cure other than a floor passes. For over 100000 stars, they end
    with the first such pair that passes. Several cures can pass and disagree: without noise, a cut
    and a broadening give the very same catalog. Only the catalog's paper can then choose.

    Parameters
    ----------
    vsini : array_like
        As in `deconvolve`.
    **options
        As in `deconvolve`. `method` can only be a `Likelihood`. What they state is kept, so its
        cure is not tried.

    Returns
    -------
    list of Diagnosis
        The fit as asked, then one for each cure that applies and changes something. No warning is
        issued; each result keeps its own.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> rng = np.random.default_rng(0)
    >>> vsini = rng.normal(np.hypot(rng.rayleigh(10, 2000), 8), 1)  # simulated
    >>> rows = {row.flaw: row for row in vc.diagnose(vsini, errors=1, rng=0)}
    >>> [rows[flaw].result.diagnostics["fit_pvalue"] > 0.01 for flaw in ("none", "broadening")]
    [False, True]
    >>> round(rows["broadening"].options["broadening"])
    8
    """
    asked = {**options, "rng": checks.seed_from(options.get("rng"))}
    columns, fit_options = split_columns(asked)
    plan = likelihood_plan("diagnose", **fit_options)
    sample = plan.sample(StarColumns(vsini, **columns))
    scaled = fit_smooth(plan.settings, sample, plan.options)
    as_asked = plan.result(sample, estimate_from(scaled))
    rows = [Diagnosis("none", asked | {"method": plan.settings}, as_asked)]
    search = CureSearch(sample, scaled.setup.inspection, plan.options)

    def add_row(flaws: tuple[str, ...]) -> None:
        with suppress(VsiniError):  # A cure can leave nothing to fit, as a floor does of few stars.
            if (statement := search.cure(flaws)) is not None:
                cured = asked | statement.keywords(search.stated)
                rows.append(Diagnosis("+".join(flaws), cured, _refit(vsini, cured, sample)))

    for flaw in CURES:
        add_row((flaw,))
    if not any(map(_explains, rows)):
        for pair in _PAIRS:
            add_row(pair)
            if sample.n_stars > _SURVEY and _explains(rows[-1]):
                break
    return [row for row in rows if not any(_adds_nothing(row, other) for other in rows)]


def passes(row: Diagnosis) -> bool:
    """Tell whether a row's fit passes its check."""
    return not fails_check(row.result)


def _explains(row: Diagnosis) -> bool:
    """Tell whether a row explains the catalog. A floor does not, since it nearly always passes."""
    return passes(row) and "floor" not in row.flaw


def _refit(vsini: ArrayLike, options: Mapping[str, Any], as_asked: Sample) -> Result:
    columns, fit_options = split_columns(options)
    plan = likelihood_plan("diagnose", **fit_options)
    admitted = admitted_range(plan.options.selection)
    return plan.fit_sample(as_asked.restated(StarColumns(vsini, **columns), admitted))


def _adds_nothing(row: Diagnosis, simpler: Diagnosis) -> bool:
    """Tell whether a row with only some of this row's cures has the same verdict and speeds."""
    if not _cures_in(simpler) < _cures_in(row) or passes(row) != passes(simpler):
        return False
    shifts = row.result.quantile(_LEVELS) / simpler.result.quantile(_LEVELS) - 1
    return bool(np.abs(shifts).max() < _NO_CHANGE)


def _cures_in(row: Diagnosis) -> set[str]:
    """Return the cures that a row applies. A broadening can bring a common error with it."""
    cures = set(row.flaw.split("+")) - {"none"}
    if cures and row.options["method"].error_scale == "free":
        cures.add("error_scale")
    return cures
