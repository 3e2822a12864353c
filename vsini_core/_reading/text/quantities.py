"""This module lists the quantities that are read from a catalog, and their usual names."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..._util.messages import Option
from .units import DAYS_IN, SOLAR_RADII_IN, km_per_second, size_among

_NOTHING = "(?!)"
PROJECTED = r"(?:v ?\*?sin ?\(?i|projected (?:\w+ )?rotation)"
_NOT_ABOUT_IT = r"(?!.*(?:error|uncert|flag|limit|reference|source|quality|\blog|ratio\b)).*"
# These qualifiers mark the value that a catalog recommends among several.
PREFERRED = r"st|star|stellar|adopt(?:ed)?|mean|avg?|average|median|best|final|value"
# These qualifiers name the source of a period or a radius. Any other word may mean that the column
# is an amplitude or a ratio.
_SOURCES = r"gaia|gspphot|flame|iso|sed|tic|tess|kepler|k2|ls|gls|acf|gp|phot|spec|lit|med|val|1"


@dataclass(frozen=True, eq=False)
class Quantity:
    """A quantity says how a kind of column is recognized and converted.

    The defaults describe a speed. All patterns match lowercase text. In `named` and `similar`,
    every space is optional.
    """

    name: str  # This is the name of the argument that takes the quantity in the fits.
    meaning: str
    dimension: str = "speed"
    unit: str = "km/s"
    # This function returns the size of a unit in `unit`, or None if the unit is not suitable.
    size_of: Callable[[str], float | None] = km_per_second
    known_units: str = "km/s, m/s or cm/s"
    # The median of any sample of stars lies in this range, in `unit`. Spectra resolve no less than
    # about 1 km/s, and stars break up below 1000 km/s.
    plausible_median: tuple[float, float] = (0.3, 1000.0)
    minimum: float = math.ulp(0)  # This is the smallest valid value. By default it is positive.
    column_option: str = ""  # This names the option for the column, if that is not NAME_column.
    has_errors: bool = True
    named: str = _NOTHING  # This pattern matches names that can only mean the quantity.
    similar: str = _NOTHING  # This pattern matches names that may also mean something else.
    qualifier: str = r"\S"  # This pattern matches other text that the heading may contain.
    described: str = _NOTHING  # This pattern matches the start of its description or UCD.
    # A match in the name, unit, description or UCD means that the column holds something else.
    foreign: str = _NOTHING

    def allows(self, qualifier: str) -> bool:
        """Return whether a column with this qualifier in its heading still holds the quantity."""
        return re.fullmatch(f"(?:{self.qualifier})*", qualifier) is not None

    @property
    def prefix(self) -> str:
        """The word with which the options for this quantity's errors and unit begin."""
        return self.column_option or self.name

    @property
    def options(self) -> dict[str, Option]:
        """Return the options that locate the quantity, such as column= or period_column=."""
        prefix = "" if self is VSINI else f"{self.prefix}_"
        names = {kind: prefix + kind for kind in ("column", "error_column", "limit_column", "unit")}
        names["column"] = self.column_option or names["column"]
        return {kind: Option(name, ...) for kind, name in names.items()}


VSINI = Quantity(
    "vsini",
    "v sin i",
    named=r"v (?:rot|eq?|r|star)? sin(?: i)?|projected rotation(?:al)? (?:velocity|speed)",
    similar=r"rot vel|v rot|v broad|rotation(?:al)? (?:velocity|speed)",
    described=rf"(?:\[\S*\])?\W*(?:(?:mean|adopted|stellar|the|rotational velocity\W*) ?)*"
    rf"{PROJECTED}(?![^,;(]*(?:error|uncertainty|flag|limit|reference|source|quality)\W*$)",
)
PERIOD = Quantity(
    "period",
    "rotation period",
    dimension="time",
    unit="d",
    size_of=partial(size_among, DAYS_IN),
    known_units="d, h, min, s or yr",
    plausible_median=(0.04, 5000.0),  # Brown dwarfs turn in about an hour, and giants in years.
    named=r"p(?:er|eriod)? rot(?:ation)?|rot(?:ation(?:al)?)? p(?:er|eriod)?",
    similar=r"period|per|p",
    qualifier=f"{PREFERRED}|{_SOURCES}|rot",
    described=_NOT_ABOUT_IT + r"(?:rotation(?:al)?\)? period|period of rotation|period\.rotation)",
    foreign=r"orb|planet|transit|eclips|pulsat|binary|cycle|revolution|^(?:pl|koi|tce|toi)_",
)
RADIUS = Quantity(
    "radius",
    "stellar radius",
    dimension="length",
    unit="solRad",
    size_of=partial(size_among, SOLAR_RADII_IN),
    known_units="solrad, km, m, cm or au",
    plausible_median=(0.005, 2000.0),  # The range runs from white dwarfs to supergiants.
    named=r"r(?:ad(?:ius)?)? star|(?:st|star|stellar|koi s|iso s?|s) rad(?:ius)?|r s",
    similar=r"radius|rad|r",
    qualifier=f"{PREFERRED}|{_SOURCES}",
    described=_NOT_ABOUT_IT + r"(?:(?:stellar|star'?s?) radius|radius of the (?:host )?star)",
    foreign=r"planet|earth|jup|companion|secondary|orbit|galact|cluster|aperture|angsize|angular"
    r"|^pl_|prad|^r_?p$|^r_?pl",
)

# These quantities are read only from a column that the user names.
BROADENING = Quantity("broadening", "broadening", minimum=0.0)
RELATIVE_TO = Quantity(
    "relative_to", "reference speed", column_option="relative_to", has_errors=False
)
COVARIATE = Quantity("covariate", "covariate", unit="", minimum=-math.inf, column_option="along")
