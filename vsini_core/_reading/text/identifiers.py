"""This module recognizes the columns that identify the stars."""

import re
from collections.abc import Iterable

from ..table import Field

# Identifiers are ranked from the most reliable. A name may belong to a whole system, and an ID may
# only number the rows.
HOST, CATALOG_NUMBER, STAR_NAME, BARE_ID = range(4)
_NAMES = {
    HOST: r"(?:pl)?host(?:star)?|(?:main|simbad|apogee)(?=id|name)|(?<=id)(?:main|simbad|apogee)",
    CATALOG_NUMBER: r"(?:gaia)?(?:e?dr\d)?sourceid|gaia(?:e?dr\d)?|kic|kep|tic|epic|2mass|tmass"
    r"|hd|hip|hr|tyc|oid(?:ref)?",
    STAR_NAME: r"star|obj|object|targ|target|source|c?name|designation|identifier",
    BARE_ID: r"ids?",
}
# These words may stand before or after the name, as in id_kic and star_name.
_LABELS = r"(?:id|name|number|num|no){0,2}"
_LINK = r"://|^www\.|^[\w.-]+\.[a-z]{2,}/|\?[\w.-]+=|<a\s|\\href|\\url|^=HYPERLINK"
_BIBCODE = r"^(?:19|20)\d\d[a-z][a-z&.]{4}[\w.]{9}[a-z.]$"
_CITATION = rf"{_BIBCODE}|^doi:|^10\.\d{{4,}}/|^arxiv:|\bet al\b|\\cite"
_REFERENCE = re.compile(f"{_LINK}|{_CITATION}", re.I)
# This many cells at the top of a column are searched for links and citations.
REFERENCE_SAMPLE = 100


def holds_references(cells: Iterable[str]) -> bool:
    """Return whether any cell is a link or a citation.

    Such a column may have a heading like that of an identifier, such as ``Gaia`` or ``source``,
    but equal cells in it do not mean equal stars.
    """
    return any(_REFERENCE.search(cell[:200].strip()) for cell in cells)


def identifier_rank(field: Field) -> int | None:
    """Return the rank of a column as an identifier (0 is the best), or None if it is not one."""
    if field.kind in ("mark", "nested"):
        return None
    # A query may put the name of its table in front, as in basic.main_id.
    letters = re.sub(r"^.*[.:](?=\w)|[\W_]", "", field.name[:200].lower())
    named = (k for k, x in _NAMES.items() if re.fullmatch(f"{_LABELS}(?:{x}){_LABELS}", letters))
    return next(named, {"meta.id;meta.main": STAR_NAME, "meta.id": BARE_ID}.get(field.ucd.lower()))
