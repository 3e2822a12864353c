"""The results of `inclinations` and `fit_axes`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.parameter import Parameter
from .._forward.axis_laws import InclinationLaw
from .._results.frozen import Frozen
from .._results.result import Band
from .._util.arrays import as_floats
from .._util.errors import InputValueError
from .._util.types import Floats
from .check import Prediction
from .posteriors import cosine_densities
from .rotators import Rotators

_MAX_DENSITIES = 10**8


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inclinations(Frozen):
    """The result of `inclinations`, with an entry for each row, or plain numbers for one star.

    A star with a missing input has NaN. The result is immutable and picklable.

    Attributes
    ----------
    inclination, inclination_interval : numpy.ndarray, Band
        The posterior median and central interval of i in degrees, from 0 (pole-on) to 90.
    cos_inclination, cos_inclination_interval : numpy.ndarray, Band
        The posterior median and central interval of cos i.
    velocity : numpy.ndarray
        The equatorial speed 2 pi R / P in km/s, from the radius and period alone.
    too_fast : numpy.ndarray of bool
        True where v sin i exceeds that speed by over three sigma. An input is then likely wrong,
        and the star's narrow interval near 90 degrees means nothing.
    confidence_level : float
        The probability within each interval.
    assumptions, warnings : tuple of str
        What was assumed of the data, and the messages of any `VsiniWarning`.

    Examples
    --------
    >>> import vsini_core as vc
    >>> stars = vc.inclinations([5, 30], errors=1, period=5, radius=1, radius_errors=0.05)
    >>> stars.too_fast.tolist()
    [False, True]
    """

    inclination: Any
    inclination_interval: Band
    cos_inclination: Any
    cos_inclination_interval: Band
    velocity: Any
    too_fast: Any
    confidence_level: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    _stars: Rotators
    _prior: InclinationLaw

    def __repr__(self) -> str:
        if np.ndim(self.inclination):
            return (
                f"<Inclinations of {len(self.inclination)} stars: "
                f"{np.isnan(self.inclination).sum()} missing, {self.too_fast.sum()} too fast>"
            )
        low, high = self.inclination_interval
        return (
            f"<Inclination of {self.inclination:.1f} degrees, {low:.1f} to {high:.1f} at "
            f"{100 * self.confidence_level:g}%{', too fast' if self.too_fast else ''}>"
        )

    def pdf(self, inclination: ArrayLike) -> Floats:
        """The posterior density of i.

        Parameters
        ----------
        inclination : array_like
            Angles from 0 to 90 degrees.

        Returns
        -------
        numpy.ndarray
            The density per degree, with a leading axis for the stars of a table.
        """
        angles = np.radians(as_floats(inclination, "inclination", unit="deg"))
        if ((angles < 0) | (angles > np.pi / 2)).any():
            raise InputValueError("inclination must be 0 to 90 degrees")
        return self._densities(angles) * np.sin(angles) * np.pi / 180

    def cos_pdf(self, cos_inclination: ArrayLike) -> Floats:
        """The posterior density of cos i.

        Parameters
        ----------
        cos_inclination : array_like
            Cosines from 0 to 1.

        Returns
        -------
        numpy.ndarray
            The density per unit cos i, with a leading axis for the stars of a table.
        """
        cosines = as_floats(cos_inclination, "cos_inclination")
        if ((cosines < 0) | (cosines > 1)).any():
            raise InputValueError("cos_inclination must be 0 to 1")
        return self._densities(np.arccos(cosines))

    def _densities(self, angles: Floats) -> Floats:
        complete = self._stars.complete()
        if len(complete) * angles.size > _MAX_DENSITIES:
            raise InputValueError(
                f"{len(complete)} stars at {angles.size} angles are above the limit of 1e8 values"
            )
        rows = np.full((len(complete), angles.size), np.nan)
        rows[complete] = cosine_densities(self._stars.take(complete), self._prior, angles.ravel())
        return rows.reshape(np.shape(self.inclination) + angles.shape)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AxisFit(Frozen):
    """The result of `fit_axes`. It is immutable and picklable.

    Attributes
    ----------
    law : InclinationLaw
        The best law, for the ``inclination`` option of `deconvolve` and `inclinations`.
    parameters : mapping of str to Parameter
        The parameters of the law, under the names that its class takes. There is also
        "radius_scale", and "broadening_scale" if that was free. If an interval reaches an end of
        the parameter's allowed range, the data set no bound on that side.
    isotropy_pvalue : float
        The probability that stars with isotropic axes would favor the law as much as these stars
        do. The test detects only the alignment that this kind of law describes, which by default
        is towards edge-on.
    fit_pvalue : float
        The probability of so poor a fit, if this kind of law is right and no kind of outlier
        exceeds 5%. If it is small, neither the parameters nor a large `isotropy_pvalue` can be
        trusted.
    log_likelihood : float
        The log likelihood at the best fit, with densities in s/km.
    profile : mapping of str to numpy.ndarray
        The profile likelihood. It holds the nodes of the law's concentration and of
        "radius_scale", whichever are free, and "log_likelihood" on their grid. That is relative to
        its peak, and is maximized over all other parameters. If both are free, it shows how one
        can make up for the other.
    outlier_share : float
        The fitted fraction of stars whose v sin i, radius and period contradict each other.
    outlier_probability : numpy.ndarray
        Each row's posterior probability of being an outlier, or NaN if the row was left out.
    n_stars : int
        The number of stars that were fitted.
    confidence_level : float
        The level of the intervals.
    assumptions, warnings : tuple of str
        What was assumed of the data, and the messages of any `VsiniWarning`.

    Examples
    --------
    >>> import numpy as np
    >>> import vsini_core as vc
    >>> vsini = 10.12 * np.sin(np.radians(vc.Isotropic().sample(200, rng=0)))
    >>> vsini = np.random.default_rng(1).normal(vsini, 0.1)  # simulated
    >>> axes = vc.fit_axes(vsini, errors=0.1, period=5, radius=1, law="isotropic")
    >>> axes.law, axes.parameters["radius_scale"]
    (Isotropic(), Parameter(value=1.0, low=1.0, high=1.0))
    """

    law: InclinationLaw
    parameters: Mapping[str, Parameter]
    isotropy_pvalue: float
    fit_pvalue: float
    log_likelihood: float
    profile: Mapping[str, Floats]
    outlier_share: float
    outlier_probability: Floats
    n_stars: int
    confidence_level: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    _drop: float
    _test_sees: str
    _prediction: Prediction

    def __post_init__(self) -> None:
        super().__post_init__()
        for nodes in self.profile.values():
            nodes.setflags(write=False)

    def __repr__(self) -> str:
        return (
            f"<AxisFit of {self.n_stars} stars: {self.law!r}, radius scale "
            f"{self.parameters['radius_scale'].value:.3f}, "
            f"isotropy p = {self.isotropy_pvalue:.2g}, fit p = {self.fit_pvalue:.2g}>"
        )
