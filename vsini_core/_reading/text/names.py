"""What a column's name, type, UCD and description say about its content."""

import re

from ..table import Field
from .units import km_per_second, split_unit

_VSINI = re.compile(r"v(?:rot|eq?|r|star)?sini?|projectedrotation(?:al)?(?:velocity|speed)")
_NEAR_VSINI = re.compile(r"rotvel|vrot|vbroad|rotation(?:al)?(?:velocity|speed)")
_PREFERRED = re.compile(r"|st|star|stellar|adopt(?:ed)?|mean|avg?|average|median|best|final|value")

_ERROR = r"(?:e|err(?:or)?s?|unc(?:ert(?:ainty)?)?|sig(?:ma)?|sd|std(?:dev|err)?|rms|d|delta)"
_UP = r"(?:1|u|up|upp|upper|hi|high|p|plus|pos|max|\+)"
_DOWN = r"(?:2|l|lo|low|lower|down|dn|m|minus|neg|min|-)"
_ROLES = {
    "error": re.compile(_ERROR),
    "upper error": re.compile(f"{_ERROR}{_UP}|{_UP}{_ERROR}"),
    "lower error": re.compile(f"{_ERROR}{_DOWN}|{_DOWN}{_ERROR}|elc"),
    "limit": re.compile(r"l|(?:is|flag)?(?:ul|(?:u|up|upper|lower)?lim(?:it)?|censored)(?:flag)?"),
    "flag": re.compile(r"f|n|u|q|fl|flg|flags?|note|qual(?:ity)?|isupper"),
    # Errors, the ends of an interval or limit flags: only their cells can tell.
    "upper side": re.compile(r"up|upp|upper|hi|high|plus|pos|\+|[pq]?84"),
    "lower side": re.compile(r"lo|low|lower|down|dn|minus|neg|-|[pq]?16"),
}
_NOT_A_VALUE = re.compile(
    r"err|unc|sigma|flag|lim|qual|chi2|^(?:r|o|x|w|str|blend|lower|ratio|weight)$|mask$"
    r"|ref|source$|src$|method|prov|bibcode|transits|count"
)
_LOGARITHM = re.compile(r"(?:log|lg|ln)(?:10)?")
_PROJECTED = r"(?:v ?\*?sin ?\(?i|projected (?:\w+ )?rotation)"
_DESCRIBED = re.compile(
    rf"(?:\[\S*\])?\W*(?:(?:mean|adopted|stellar|the|rotational velocity\W*) ?)*{_PROJECTED}"
    r"(?![^,;(]*(?:error|uncertainty|flag|limit|reference|source|quality)\W*$)",
    re.I,
)
_DESCRIBED_ROLE = re.compile(
    r"(?:\[\S*\])?\W*(?:[\w-]+ ){0,2}?(?:(upper|lower) )?"
    r"(error|uncertainty|standard deviation|limit flag|flag) (?:on|in|of|for) (?:the )?(.+)",
    re.I,
)
# Columns that identify stars, from the surest: a name may be that of a system, and an ID a row's.
_IDENTIFIERS = (
    re.compile(r"(?:pl)?host(?:star)?(?:id|name)?|(?:main|simbad|apogee)(?:id|name)"),
    re.compile(
        r"(?:gaia)?(?:e?dr\d)?sourceid|(?:gaia(?:e?dr\d)?|kic|kep|tic|epic|2mass|hd|hip|hr|tyc)"
        r"(?:id|name|number)?|oid(?:ref)?"
    ),
    re.compile(r"(?:star|obj|object|targ|target|source)(?:id|name)?|c?name|designation|identifier"),
    re.compile(r"ids?"),
)
HOST, CATALOG_NUMBER, STAR_NAME, BARE_ID = range(4)
_OTHER_UCD = re.compile(r"stat\.error|meta\.(?:code|bib|ref|note|number|id)")
# How surely a column is v sin i, from the best.
NAMED, QUALIFIED, DESCRIBED, SIMILAR, SIMILAR_QUALIFIED, BY_UCD, LOGARITHM = range(7)


def spelling(name: str) -> str:
    """A name without its unit, markup, punctuation or capitals."""
    bare = split_unit(name)[0].lower()
    # Only the sign of d+vsini or err- has a meaning; other dashes join words.
    bare = re.sub(r"(?<!^d)(?<=.)-(?!$)", "", bare)
    return re.sub(r"[^\w+-]|_", "", bare)


def is_logarithm(name: str) -> bool:
    return _LOGARITHM.fullmatch(_qualifier(spelling(name))[1]) is not None


def is_bare_limit(name: str) -> bool:
    return len(spelling(name)) > 1 and _role(spelling(name)) == "limit"


def rank(field: Field) -> int | None:
    """How surely a column is v sin i: 0 at best, None if it is something else."""
    quantity, qualifier = _qualifier(spelling(field.name))
    ucd, description = field.ucd.lower(), field.description[:200]
    if re.match(r"[eElfnuqros]_", field.name) or field.kind == "nested":
        return None
    if qualifier and (field.kind == "mark" or _OTHER_UCD.match(ucd)):
        return None
    if qualifier and _DESCRIBED_ROLE.match(description):
        return None
    if not quantity:
        if field.kind == "mark" or _OTHER_UCD.match(ucd):
            return None
        if _DESCRIBED.match(description):
            return DESCRIBED
        return BY_UCD if ucd.startswith("phys.veloc.rotat") else None
    # The Exoplanet Archive starts every stellar column with st_.
    if any(_role(q) or _NOT_A_VALUE.search(q) for q in (qualifier, qualifier.removeprefix("st"))):
        return None
    if _LOGARITHM.fullmatch(qualifier):
        return LOGARITHM
    preferred = _PREFERRED.fullmatch(qualifier)
    if _VSINI.fullmatch(quantity):
        return NAMED if preferred else QUALIFIED
    if _DESCRIBED.match(description):
        return DESCRIBED
    return SIMILAR if preferred else SIMILAR_QUALIFIED


def may_hold_speeds(field: Field) -> bool:
    """Whether a column's declared type and unit allow it to hold speeds."""
    has_other_unit = field.unit.strip(" -") != "" and not km_per_second(field.unit)
    return field.kind in ("", "number") and not has_other_unit


def may_be_true_speed(field: Field) -> bool:
    """Whether a column is called a speed of rotation, and nothing says that it is projected."""
    quantity = _qualifier(spelling(field.name))[0]
    if _VSINI.fullmatch(quantity) or quantity == "vbroad":
        return False
    is_rotation = bool(quantity) or field.ucd.lower().startswith("phys.veloc.rotat")
    return is_rotation and not re.search(_PROJECTED, field.description, re.I)


def identifier_rank(field: Field) -> int | None:
    """How surely a column names stars: 0 at best, None if it does not."""
    if field.kind in ("mark", "nested"):
        return None
    # A query may put the name of its table in front, as in basic.main_id.
    spelled, ucd = spelling(re.split(r"[.:]", field.name)[-1]), field.ucd.lower()
    named = (i for i, pattern in enumerate(_IDENTIFIERS) if pattern.fullmatch(spelled))
    return next(named, {"meta.id;meta.main": STAR_NAME, "meta.id": BARE_ID}.get(ucd))


def is_catalog_number(field: Field) -> bool:
    return identifier_rank(field) in (HOST, CATALOG_NUMBER)


def declared_role(value: Field, other: Field, *, adjacent: bool) -> str | None:
    """Whether one column is, by its description or UCD, an error, a limit or a flag of another."""
    if described := _DESCRIBED_ROLE.match(other.description[:200]):
        side, role, subject = (described[i] or "" for i in (1, 2, 3))
        if re.match(rf"{re.escape(value.name)}(?![\w-])", subject) or (
            adjacent and rank(value) is not None and re.match(_PROJECTED, subject, re.I)
        ):
            if "flag" in role.lower():
                return "limit" if "limit" in role.lower() else "flag"
            return f"{side.lower()} error".strip()
        return None
    first, *words = other.ucd.lower().replace(" ", "").split(";")
    about = set(words) - {"stat.max", "stat.min"}
    if not adjacent or not about <= {*value.ucd.lower().split(";"), "phys.veloc.rotat"}:
        return None
    if first == "stat.error":
        if "stat.max" in words:
            return "upper error"
        return "lower error" if "stat.min" in words else "error"
    return "flag" if first == "meta.code.error" else None


def companion_role(value_name: str, other_name: str, *, adjacent: bool) -> str | None:
    """Whether one column is, by its name, an error, a limit or a flag of another."""
    value, other = spelling(value_name), spelling(other_name)
    # e_vsini, vsini_err and vsini_err_lasp each add a marker somewhere in the value's name.
    markers = [_between(other, value[:i], value[i:]) for i in range(len(value) + 1)]
    quantity, qualifier = _qualifier(value)
    if quantity and qualifier:
        # adopted_err has the marker in place of the quantity of adopted_vsini.
        before, _, after = value.partition(quantity)
        if len(marker := _between(other, before, after)) > 2:
            markers.append(marker)
    if adjacent and (len(other) > 2 or other == "ul"):
        markers.append(other)
    if adjacent and split_unit(other_name)[0] in ("±", "+/-", "+-"):
        return "error"
    return next(filter(None, map(_role, markers)), None)


def _between(text: str, start: str, end: str) -> str:
    fits = text.startswith(start) and text.endswith(end)
    return text[len(start) : max(len(text) - len(end), 0)] if fits else ""


def _role(marker: str) -> str | None:
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(marker)), None)


def _qualifier(spelled: str) -> tuple[str, str]:
    """Split a spelling into the part that names the quantity and the rest."""
    match = _VSINI.search(spelled) or _NEAR_VSINI.search(spelled)
    return (match[0], spelled[: match.start()] + spelled[match.end() :]) if match else ("", "")
