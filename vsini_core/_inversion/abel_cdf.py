"""The one-step CDF of Cure et al. (2014).

For isotropic axes the projection is an Abel integral, whose inverse integrates to

    1 - F(v) = (2 / pi) * integral from v up of [v / sqrt(y^2 - v^2) + arccos(v / y)] g(y) dy.
"""

from dataclasses import dataclass
from functools import partial

from .._fitting.method import Method, MethodSettings
from .._fitting.options import Options
from .._forward.axis_laws import ISOTROPIC
from .._util.errors import InputValueError
from .._util.messages import Message
from .factorization import invert_isotropic
from .invert import Inversion, invert_kde
from .kde import DensityEstimate


@dataclass(frozen=True)
class Cure(MethodSettings):
    def _check(self, options: Options) -> None:
        if options.law != ISOTROPIC:
            template = (
                "{option.method:cure} assumes isotropic axes, so it cannot be used with {law}; "
                "any other method can"
            )
            raise InputValueError(Message(template, law=repr(options.law)))


def _invert(settings: Cure, kde: DensityEstimate, options: Options) -> Inversion:
    return Inversion(invert_isotropic(kde.density), invert_isotropic)


METHOD = Method(
    name="cure",
    settings=Cure,
    estimate=partial(invert_kde, _invert),
    honors=frozenset({"bandwidth"}),
)
