"""The result of a deconvolution."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.diagnostics import selected_range
from .._fitting.parameter import Parameter
from .._forward.axis_laws import MAX_DRAWS, InclinationLaw
from .._forward.grid import Grid
from .._forward.model import FittedModel
from .._util import checks
from .._util.arrays import as_floats
from .._util.errors import InputValueError
from .._util.messages import Message, Option
from .._util.types import Floats
from .._util.units import unit_of
from .frozen import Frozen
from .peaks import PeakFinder, peaks_from_bands

# Beyond the fastest star, the fraction of faster stars is taken to fall as this power of 1 / v.
# That is slower than in any population of benchmarks/accuracy.py.
_UNSEEN_TAIL_POWER = 2


class Band(NamedTuple):
    """The two ends of a confidence band or interval.

    Attributes
    ----------
    low, high : numpy.ndarray or float
        Arrays for a curve, floats for one number.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> low, high = vc.deconvolve(vsini, rng=0).mean_interval()
    >>> low < 80 < high
    True
    """

    low: Any
    high: Any


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Frozen):
    """A distribution of true rotation speed, on equal cells from zero.

    Results come from `deconvolve` and `load`. They are immutable and picklable.

    Attributes
    ----------
    velocity : numpy.ndarray
        The middles of the cells, in km/s.
    pdf : numpy.ndarray
        The density in s/km. It is never negative, and ``pdf.sum() * step`` is one.
    cdf : numpy.ndarray
        The fraction of stars slower than each `velocity`.
    raw_pdf : numpy.ndarray
        The method's solution before it is made a proper density.
    pdf_band, cdf_band : Band or None
        Pointwise bands; None if `n_resamples` was 0.
    kde : numpy.ndarray or None
        The density of v sin i that was inverted; None for the likelihood.
    n_stars : int
        The stars that were not left out.
    bandwidth : float or None
        The KDE's bandwidth in km/s, at the median v sin i if it varies; None for the likelihood.
    regularization : float or None
        Lambda, the cut in singular value, Lucy's iterations, or the likelihood's weight on
        roughness; None for "cure".
    method : str
        The method's name.
    inclination : InclinationLaw
        The law of axes that was assumed.
    settings : mapping
        The options. ``settings["seed"]`` repeats the bands.
    diagnostics : mapping
        Measures of the fit's health, and what it assumed; see the notes.
    warnings : tuple of str
        The warnings of the fit.
    unit : str
        "km/s", or "" with `relative_to`: every speed here is then a plain ratio.
    log_likelihood : float or None
        log L at the estimate, with densities in s/km; None for the KDE methods.
    parameters : mapping
        The `Parameter` of each name in a `Parametric` fit; empty for other methods.
    covariance : numpy.ndarray or None
        That of the parameters, in their order, from the curvature of log L.

    Notes
    -----
    The `diagnostics` of any method, where they apply:

    raw_mass, negative_mass
        The integral of `raw_pdf`, and of its negative part.
    n_omitted
        Stars that were left out, as for a NaN, a mask or a weight of zero.
    n_outside, mass_outside
        Stars, and their share, beyond the grid.
    effective_size
        The number of equal stars that the weights are worth, ``sum(w)^2 / sum(w^2)``.
    converged
        Whether the rule for lambda, Lucy's iteration or the likelihood reached its goal.
    speed_range
        The range of v that the result is of, under a `selection`.
    constrained
        The speeds beyond which limits leave the shape open, with None for no such side.

    Those of the KDE methods:

    bandwidth_rule, bandwidth_reason
        The rule that set the bandwidth, and why "auto" became "adaptive".
    binned, rank
        Whether the KDE was binned, and the components that "tsvd" kept.

    Those of the likelihood:

    fit_pvalue, fit_distance
        The check of fit, and the largest gap between the observed and the predicted CDF of v sin i.
    rounding, typical_errors
        Pairs of a speed and the unit of rounding from there on, or the median error there.
    resolution
        If the values crowd on some speeds, the finest detail that was fitted: a width in km/s, and
        a share of the speed that adds to it in quadrature. Otherwise None.
    floor, ceiling, noise
        What was stated or found, as in `Likelihood`.
    error_scale, error_scale_interval
        The factor on the errors, and if it was free its interval.
    common_error
        The error in km/s that a free `error_scale` found where none was quoted, or None.
        `error_scale` and its interval are then in km/s too.
    broadening
        The mean width that is not rotation, and its mean scatter, after `broadening_scale`.
    broadening_scale, broadening_scale_interval
        The factor on the stated broadenings, and if it was free its interval.
    zero_limit
        The upper limit that a zero without an error stands for.
    limit_share, lower_limit_share
        The shares of the stars that are flagged as upper and as lower limits.
    n_parameters, aic, bic
        For a formula: its free parameters, and Akaike's and the Bayesian information criterion.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, method="likelihood", rng=0)
    >>> round(result.mean()), round(result.quantile(0.9)), round(result.fraction_above(100), 2)
    (81, 124, 0.27)
    """

    velocity: Floats
    pdf: Floats
    cdf: Floats
    raw_pdf: Floats
    pdf_band: Band | None
    cdf_band: Band | None
    kde: Floats | None
    n_stars: int
    bandwidth: float | None
    regularization: float | None
    method: str
    inclination: InclinationLaw
    settings: Mapping[str, Any]
    diagnostics: Mapping[str, Any]
    warnings: tuple[str, ...]
    _mean_band: Band | None
    unit: str = "km/s"
    log_likelihood: float | None = None
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    covariance: Floats | None = None
    _bandwidths: Floats | None = None  # This is None unless the bandwidths vary.
    _model: FittedModel | None = None  # The KDE methods have none.
    _peak_finder: PeakFinder | None = None  # Without one, the peaks are read from the bands.

    def __repr__(self) -> str:
        unit = f" {self.unit}".rstrip()
        bands = "no bands"
        if self.pdf_band is not None:
            bands = f"{100 * self.settings['confidence_level']:g}% bands"
        return (
            f"<Result of {self.method}: {self.n_stars} stars, mean {self.mean():.4g}{unit}, "
            f"median {self.quantile(0.5):.4g}{unit}, {len(self.velocity)} cells of "
            f"{self.step:.3g}{unit}, {bands}>"
        )

    @property
    def step(self) -> float:
        """The width of a cell in km/s."""
        return 2 * float(self.velocity[0])

    @property
    def bandwidths(self) -> Floats | None:
        """The KDE's bandwidth at each `velocity`, in km/s; None for the likelihood."""
        if self._bandwidths is None and self.bandwidth is not None:
            return np.full(len(self.velocity), self.bandwidth)
        return self._bandwidths

    def _as_speeds(self, speed: ArrayLike) -> Floats:
        if not self.unit and unit_of(speed) is not None:
            raise InputValueError("speed has a unit, but this result is a ratio")
        return as_floats(speed, "speed", speed=True)

    def _cdf_at_edges(self) -> tuple[Floats, Floats]:
        cumulative = np.append(0, np.cumsum(self.pdf))
        return Grid(len(self.pdf), self.step).edges, cumulative / cumulative[-1]

    def mean(self) -> float:
        """The mean true speed in km/s."""
        return float((self.velocity * self.pdf).sum() * self.step)

    def std(self) -> float:
        """The standard deviation of the true speed in km/s, smoothing included."""
        return math.sqrt(((self.velocity - self.mean()) ** 2 * self.pdf).sum() * self.step)

    def quantile(self, q: ArrayLike) -> Any:
        """The speeds below which given fractions of the stars lie.

        Parameters
        ----------
        q : float or array_like
            Fractions from 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            Speeds in km/s, in the shape of `q`.
        """
        speeds = invert_cdf(*self._cdf_at_edges(), as_levels(q))
        return self._within_range(speeds, speeds).low

    def fraction_above(self, speed: ArrayLike) -> Any:
        """The fraction of stars that rotate faster than a speed.

        Parameters
        ----------
        speed : float or array_like
            In km/s.

        Returns
        -------
        float or numpy.ndarray
            Fractions, in the shape of `speed`.
        """
        return plain(1 - np.interp(self._as_speeds(speed), *self._cdf_at_edges()))

    def sample(self, n: int, *, rng: Any = None) -> Floats:
        """Draw true speeds from the distribution.

        Parameters
        ----------
        n : int
            How many.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        numpy.ndarray
            Speeds in km/s.
        """
        levels = checks.generator(rng).random(checks.integer(n, "n", 0, MAX_DRAWS))
        return invert_cdf(*self._cdf_at_edges(), levels)

    def to_scipy(self) -> Any:
        """The distribution as a frozen one of SciPy, with ``pdf``, ``cdf``, ``ppf`` and ``rvs``.

        Its density is `pdf`, constant within each cell.
        """
        from scipy import stats

        edges, cdf = self._cdf_at_edges()
        return stats.rv_histogram((np.diff(cdf), edges), density=False)()

    def mean_interval(self) -> Band:
        """The confidence interval of `mean`, at the level of the bands."""
        return self._within_range(*present(self._mean_band))

    def quantile_interval(self, q: ArrayLike) -> Band:
        """The confidence interval of `quantile`, at the level of the bands.

        Few stars cannot bound a high quantile, since they may all have missed the fast tail. The
        likelihood then raises the upper end, by up to a factor of two, as if the share of faster
        stars fell as 1 / v^2.

        Parameters
        ----------
        q : float or array_like
            Fractions from 0 to 1.

        Returns
        -------
        Band
            Speeds in km/s.
        """
        speeds, low, high = self._cdf_band_at_edges()
        slowest = invert_cdf(speeds, high, as_levels(q))
        fastest = invert_cdf(speeds, low, as_levels(q))
        if self.method == "likelihood":
            missed = self._missed_fraction
            excess = missed / np.maximum(1 - as_levels(q), missed / 4)
            fastest = fastest * np.maximum(excess, 1) ** (1 / _UNSEEN_TAIL_POWER)
        return self._within_range(slowest, fastest)

    @property
    def _missed_fraction(self) -> float:
        """The largest fraction of the stars that a sample could miss (Clopper & Pearson 1934)."""
        tail = (1 - self.settings["confidence_level"]) / 2
        return 1 - tail ** (1 / self.diagnostics["effective_size"])

    def _within_range(self, low: Any, high: Any) -> Band:
        """Clip an interval to the selected range, since the result describes only those stars."""
        start, end = selected_range(self)
        return Band(plain(np.clip(low, start, end)), plain(np.clip(high, start, end)))

    def fraction_above_interval(self, speed: ArrayLike) -> Band:
        """The confidence interval of `fraction_above`, at the level of the bands.

        Beyond the fastest star it reaches the share that a sample of this size could have missed.

        Parameters
        ----------
        speed : float or array_like
            In km/s.

        Returns
        -------
        Band
            Fractions.
        """
        speeds, low, high = self._cdf_band_at_edges()
        at = self._as_speeds(speed)
        fewest = 1 - np.interp(at, speeds, high)
        most = 1 - np.interp(at, speeds, low)
        missed = self._missed_fraction
        end = selected_range(self)[1] or math.inf
        return Band(plain(fewest), plain(np.where(at < end, np.maximum(most, missed), most)))

    def peaks(self) -> tuple[Parameter, ...]:
        """The speeds of the density's significant peaks, slowest first.

        There is always one. Another needs a significant dip before it, and is not counted behind
        limits or on the edge of a selection. One peak is no proof that there are not two. If the
        fit fails its check, a peak may come from the catalog's flaw.

        Returns
        -------
        tuple of Parameter
            Speeds in km/s, with intervals at the level of the bands.

        Examples
        --------
        >>> import numpy as np, vsini_core as vc
        >>> rng = np.random.default_rng(0)
        >>> speeds = np.append(rng.normal(60, 15, 400), rng.normal(200, 30, 600))  # simulated
        >>> vsini = speeds * np.sqrt(1 - rng.random(1000) ** 2)
        >>> slow, fast = vc.deconvolve(vsini, method="likelihood", rng=0).peaks()
        >>> slow.low < 60 < slow.high, fast.low < 200 < fast.high
        (True, True)
        """
        present(self.pdf_band)
        return (self._peak_finder or peaks_from_bands)(self)

    def _cdf_band_at_edges(self) -> tuple[Floats, Floats, Floats]:
        """Return the band on the knots of the estimate's CDF, so that both interpolate alike."""
        edges, cdf = self._cdf_at_edges()
        below, above = (
            np.interp(edges, self.velocity, side - self.cdf) for side in present(self.cdf_band)
        )
        # Within a cell the true CDF bends away from the straight line by up to this much.
        bend = np.abs(np.diff(cdf, 2, prepend=0, append=1)) / 8
        low = np.minimum.accumulate(np.clip(cdf + below - bend, 0, cdf)[::-1])[::-1]
        high = np.maximum.accumulate(np.clip(cdf + above + bend, cdf, 1))
        start = selected_range(self)[0]
        high[edges <= start] = cdf[edges <= start]
        low[-1] = 1
        return edges, low, high


def invert_cdf(speeds: Floats, cdf: Floats, levels: Floats) -> Floats:
    """Return the first speed at which a piecewise linear CDF from 0 to 1 reaches each level."""
    upper = np.maximum(np.searchsorted(cdf, levels), np.searchsorted(cdf, 0, side="right"))
    share = (levels - cdf[upper - 1]) / (cdf[upper] - cdf[upper - 1])
    return speeds[upper - 1] + share * (speeds[upper] - speeds[upper - 1])


def as_levels(q: ArrayLike) -> Floats:
    levels = as_floats(q, "q")
    if ((levels < 0) | (levels > 1)).any():
        raise InputValueError("q must lie from 0 to 1")
    return levels


def plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)


def present(band: Band | None) -> Band:
    if band is None:
        template = "this result has no bands: it was made with {none}"
        raise InputValueError(Message(template, none=Option("n_resamples", 0)))
    return band
