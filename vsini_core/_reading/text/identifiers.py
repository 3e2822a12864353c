"""Which columns name the stars."""

import re
from collections.abc import Iterable

from ..table import Field

# From the surest: a name may be that of a system, and an ID a row's.
HOST, CATALOG_NUMBER, STAR_NAME, BARE_ID = range(4)
_NAMES = {
    HOST: r"(?:pl)?host(?:star)?|(?:main|simbad|apogee)(?=id|name)|(?<=id)(?:main|simbad|apogee)",
    CATALOG_NUMBER: r"(?:gaia)?(?:e?dr\d)?sourceid|gaia(?:e?dr\d)?|kic|kep|tic|epic|2mass|tmass"
    r"|hd|hip|hr|tyc|oid(?:ref)?",
    STAR_NAME: r"star|obj|object|targ|target|source|c?name|designation|identifier",
    BARE_ID: r"ids?",
}
# These may stand on either side, as in id_kic and star_name.
_LABELS = r"(?:id|name|number|num|no){0,2}"
_LINK = re.compile(r"://|^www\.|<a\s|\\href|^=HYPERLINK", re.I)
LINK_SAMPLE = 100  # So many cells at the top of a column show whether it holds links.


def holds_links(cells: Iterable[str]) -> bool:
    """Whether cells are links. Tables head those with the archive's name, such as Gaia."""
    return any(map(_LINK.search, cells))


def identifier_rank(field: Field) -> int | None:
    """How surely a column names stars: 0 at best, None if it does not."""
    if field.kind in ("mark", "nested"):
        return None
    # A query may put the name of its table in front, as in basic.main_id.
    letters = re.sub(r"^.*[.:](?=\w)|[\W_]", "", field.name[:200].lower())
    named = (k for k, x in _NAMES.items() if re.fullmatch(f"{_LABELS}(?:{x}){_LABELS}", letters))
    return next(named, {"meta.id;meta.main": STAR_NAME, "meta.id": BARE_ID}.get(field.ucd.lower()))
