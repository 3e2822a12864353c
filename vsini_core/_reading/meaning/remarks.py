"""This module writes notes on values that were read correctly but may be misleading."""

import re

import numpy as np

from ..catalog import Catalog
from ..notes import advised
from ..table import Field, Text
from ..text.cells import parse_cell
from ..text.headings import parse_heading
from ..text.quantities import PROJECTED, VSINI

# A larger catalog is thinned to about this many stars for the rank test below.
_MOST_STARS_COMPARED = 20_000
# A column with more distinct cells than this holds measurements, not labels of groups.
_MOST_LABELS = 200
# Stars without an error count as the slowest if, on average, a smaller fraction of the other stars
# than this is slower than they are.
_SLOWER_FRACTION = 0.2
# That fraction must also be this many standard deviations below 1/2, a one-sided test at 1%.
_CRITICAL_Z = 2.3
# The rank test needs at least this many stars with an error, and as many without.
_SMALLEST_GROUP = 3


def on_speeds(catalog: Catalog, field: Field) -> list[str]:
    """Return notes on a doubtful column, on extreme values and on unmarked limits."""
    vsini, heading = catalog.vsini, parse_heading(field.name, VSINI)
    _, fastest = VSINI.plausible_median
    is_rotation = heading.name != "" or field.ucd.lower().startswith("phys.veloc.rotat")
    notes: list[str] = []
    if heading.name == "vbroad":
        fact = f"Column {field.name!r} is more than rotation"
        advice = "{option.broadening:=} allows for the macroturbulence and the instrument in it"
        notes.append(advised(fact, advice))
    elif is_rotation and not heading.is_sure and not re.search(PROJECTED, field.description, re.I):
        fact = f"Column {field.name!r} may be the true speed 2πR/P already, not v sin i"
        notes.append(f"{fact}; deconvolving that would inflate it by 4/π.")
    if count := np.count_nonzero(vsini < 0):
        notes.append(f"Negative values ({count}, down to {vsini.min():g} km/s) were kept as noise.")
    if count := np.count_nonzero(vsini > fastest):
        kept = f"Values above {fastest:g} km/s ({count}, up to {vsini.max():g}) were kept"
        notes.append(advised(kept, "check the column and {option.unit:=}"))
    if bare := _count_unmarked_limits(catalog):
        fact = f"The stars without an error ({bare}) are the slowest, so they may be upper limits"
        notes.append(advised(fact, "{option.limit_column:=} names a column that marks them"))
    return notes


def on_spellings(cells: Text, name: str) -> list[str]:
    """Return a note if two labels, such as 1.1 and 1.10, were read as the same number."""
    first_spelling: dict[float, str] = {}
    for label in cells.labels if len(cells.labels) <= _MOST_LABELS else ():
        if number := parse_cell(label):
            other = first_spelling.setdefault(number.value, label)
            if other != label:
                return [f"In column {name!r}, {other!r} and {label!r} were read as one number."]
    return []


def _count_unmarked_limits(catalog: Catalog) -> int:
    """Return the number of stars without an error if they are significantly slower, or else 0."""
    if catalog.errors is None or np.any(catalog.upper_limits):
        return 0
    lacking = ~(catalog.errors > 0)
    step = 1 + len(lacking) // _MOST_STARS_COMPARED
    speeds, sampled = catalog.vsini[::step], lacking[::step]
    without, others = speeds[sampled], np.sort(speeds[~sampled])
    if min(len(without), len(others)) < _SMALLEST_GROUP:
        return 0
    # The Mann-Whitney statistic is the fraction of pairs in which the star with an error is slower.
    fraction = np.searchsorted(others, without, side="right").mean() / len(others)
    standard_error = np.sqrt((len(speeds) + 1) / (12 * len(without) * len(others)))
    is_significant = fraction < 0.5 - _CRITICAL_Z * standard_error
    are_slowest = fraction < _SLOWER_FRACTION and is_significant
    return int(np.count_nonzero(lacking)) if are_slowest else 0
