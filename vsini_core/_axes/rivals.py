"""Alternative explanations of the same stars. Each one is fitted before a warning suggests it."""

import math

from .._util.messages import Message, Option, joined, pvalue_words
from .check import MOST_OUTLIERS, Check
from .equation import Equation
from .maximum import IsotropyTest, Maximum, maximum
from .rotators import Rotators
from .widths import equation_of

# The goodness-of-fit test warns at 5%, and so for one in twenty catalogs that follow the model. At
# 1% it would let a real cluster pass as isotropic, although a cone rejects isotropy at p = 0.002.
SIGNIFICANT = 0.05
REJECTED = 0.01  # Isotropy counts as rejected below this p-value.
# A fit is about as good as another if its log likelihood is lower by less than this. A larger
# difference is significant at the 5% level, for one degree of freedom.
_AS_GOOD = 2.0
# Stars may be missing only below this inclination in degrees. Without a bound, missing stars could
# explain any alignment.
_WIDTH_FACTORS = (0.8, 0.9, 1.1, 1.25)  # A stated broadening can easily be this far off.
_MOST_HIDDEN = 45.0


def other_laws(equation: Equation, check: Check, failed: Maximum, pvalue: float) -> Message:
    """Return the warning for a failed goodness-of-fit test, which names any models that pass."""
    setup = failed.setup
    free_axis = Option("mean_inclination", "free")
    candidates = {
        (Option("law", "power"),): setup.with_law("power"),
        (Option("law", "fisher"), free_axis): setup.with_law("fisher"),
        (Option("law", "cone"),): setup.with_law("cone"),
        (Option("radius_scale", "free"),): setup._replace(scale=None),
    }
    passing: list[str] = []
    for options, other in candidates.items():
        if other != setup and (p := check.pvalue(maximum(equation, other))) >= SIGNIFICANT:
            named = joined(" with ", [Message("{each}", each=each) for each in options])
            passing.append(Message("{named} ({p})", named=named, p=pvalue_words(p)))
    template = (
        "the law does not describe the stars ({p}), so its parameters may mislead, and its test "
        "of isotropy can miss an alignment; "
    )
    if passing:
        template += "the check passes for {passing}"
    else:
        template += (
            "no other law passes the check, and a free {option.radius_scale} does not help. The "
            "check also fails if the errors are wrong, or if more than {most:.0%} of the periods "
            "are halved or doubled"
        )
    words = pvalue_words(pvalue)
    return Message(template, p=words, passing=joined(", and for ", passing), most=MOST_OUTLIERS)


def other_radii(equation: Equation, test: IsotropyTest) -> list[str]:
    """Return a warning if a common error in the scale of the radii could mimic the alignment."""
    if test.isotropic.setup.scale is None:
        return []
    rescaled = maximum(equation, test.isotropic.setup._replace(scale=None))
    if rescaled.height < test.aligned.height - _AS_GOOD:
        return []
    template = (
        "isotropic axes with a {option.radius_scale} of {scale:.2f} fit about as well or better, "
        "so the evidence against isotropy rests on the radii; try a free {option.radius_scale}"
    )
    return [Message(template, scale=rescaled.scale)]


def other_widths(stars: Rotators, test: IsotropyTest) -> list[str]:
    """Warn if a broadening that is a little off could mimic the alignment."""
    if not stars.widths.any():
        return []
    isotropic = test.isotropic.setup
    heights = {
        factor: maximum(equation_of(stars, isotropic, math.log(factor)), isotropic).height
        for factor in _WIDTH_FACTORS
    }
    factor = max(heights, key=heights.__getitem__)
    if heights[factor] < test.aligned.height - _AS_GOOD:
        return []
    template = (
        "isotropic axes fit about as well or better if the broadening is {factor:g} times the "
        "stated one, so the evidence against isotropy rests on it; "
        "{option.broadening_scale:free} allows for that"
    )
    return [Message(template, factor=factor)]


def missing_periods(equation: Equation, test: IsotropyTest) -> list[str]:
    """Return a warning if a lack of pole-on stars could mimic the alignment.

    Spots hardly change the light of a pole-on star, so such a star often has no measured period.
    """
    from scipy import optimize

    def without(degrees: float, peak: Maximum) -> Maximum:
        return maximum(equation, peak.setup._replace(least=math.radians(degrees)))

    stated = math.degrees(test.isotropic.setup.least)
    if stated >= _MOST_HIDDEN:
        return []
    found = optimize.minimize_scalar(
        lambda degrees: -without(degrees, test.isotropic).height,
        bounds=(stated, _MOST_HIDDEN),
        options={"xatol": 1.0},
    )
    angle = float(round(found.x))
    isotropic = without(angle, test.isotropic)
    if isotropic.height < test.aligned.height - _AS_GOOD:
        return []
    pvalue = IsotropyTest(isotropic, without(angle, test.aligned)).pvalue
    if pvalue < REJECTED:
        return []
    template = (
        "isotropic axes fit about as well or better if stars with inclinations below {angle:g} "
        "degrees show no period; with {least} the test of isotropy gives {p}"
    )
    least = Option("min_inclination", angle)
    return [Message(template, angle=angle, least=least, p=pvalue_words(pvalue))]
