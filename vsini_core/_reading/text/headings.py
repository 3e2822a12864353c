"""This module infers what a column holds from its heading, type, UCD and description."""

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

from ..table import Field
from .markup import plain
from .quantities import PREFERRED, PROJECTED, VSINI, Quantity
from .units import is_unit

_ERROR = r"(?:e|err(?:or)?s?|unc(?:ert(?:ainty)?)?|sig(?:ma)?|sd|std(?:dev|err)?|rms|d|delta)"
_UP = r"(?:1|u|up|upp|upr|upper|sup|hi|high|p|plus|pos|max|\+)"
_DOWN = r"(?:2|l|lo|low|lwr|lower|inf|down|dn|m|minus|neg|min|-)"
_ROLES = {
    "error": _ERROR,
    "upper error": f"{_ERROR}{_UP}|{_UP}{_ERROR}",
    "lower error": f"{_ERROR}{_DOWN}|{_DOWN}{_ERROR}|elc",
    "limit": r"l|(?:is|flag)?(?:ul|(?:u|up|upper|lower)?lim(?:it)?|censored)(?:flag)?",
    "flag": r"f|n|u|q|fl|flg|flags?|note|qual(?:ity)?|isupper",
    # A "side" may hold errors, the ends of an interval or limit flags. Its cells decide which.
    "upper side": r"up|upp|upr|upper|hi|high|plus|pos|\+|[pq]?84",
    "lower side": r"lo|low|lwr|lower|down|dn|minus|neg|-|[pq]?16",
    "bound": r"min(?:imum)?|max(?:imum)?|(?:upper|lower)?bound",
}
# These markers mean an error even without the name of the quantity. Others do not: a bare delta
# may be a declination, and a bare sigma a velocity dispersion.
_SURE_ERROR = re.compile(r"err|unc|std ?dev")
# These words name a kind of error or a remark on it, so they do not mark an upper or a lower error.
_NOT_A_SIDE = re.compile(
    r"sys|stat|rand|^int|^ext|^tot|rel|frac|pct|perc|raw|cal|corr|log|flag|ref|src|source|lim|note"
    r"|method|type|origin|qual|count"
)
_SHORT_ERROR_AND_SIDE = re.compile(r"e[a-z]|sig(?:ma)?[a-z]{1,2}")
_CONFIDENCE_LEVEL = re.compile(r"\b(?:68|9[059]|[1-5](?= sig))\b")
_MOST_WORDS_OF_A_SIDE = 4  # The longest form that is expected is err_plus_1sig.
_MOST_WORDS_OF_A_ROLE = 3  # The longest form that is expected is flag_upper_limit.
_MOST_WORDS_OF_A_UNIT = 4  # A unit such as km s^-1 is split into several words.
# Only this many characters of a heading or description are searched, which bounds the time.
_LONGEST_TEXT = 200
_NOT_A_VALUE = re.compile(
    r"err|unc|sigma|flag|lim|qual|chi2|^(?:r|o|x|w|str|blend|lower|ratio|weight)$|mask$"
    r"|ref|source$|src$|method|prov|bibcode|transits|count|crit"
)
_LOGARITHM = r"(?:log|lg|ln)(?:10)?"
_BRACKETS = re.compile(r"(?<=.)[(\[]([^()\[\]]+(?:\(-1\))?)[)\]]")
# A dash is a minus sign in d-vsini, e-_vsini and err-. Elsewhere it only joins words.
_WORD = re.compile(r"[^\W\d_]+|\d+|\+|(?<=^d)-|^-|-$|-(?=_)")
_DESCRIBED_ROLE = re.compile(
    r"(?:\[\S*\])?\W*(?:[\w-]+ ){0,2}?(?:(upper|lower) )?"
    r"(error|uncertainty|standard deviation|limit flag|flag) (?:on|in|of|for) (?:the )?(.+)",
    re.I,
)
_NO_UNIT = re.compile(r"-*|none|null|unknown|n/a", re.I)
_OTHER_UCD = re.compile(r"stat\.error|meta\.(?:code|bib|ref|note|number|id)")


class Rank(IntEnum):
    """A rank says how certain it is that a column holds a quantity. The lowest is the best."""

    NAMED, QUALIFIED, DESCRIBED, SIMILAR, SIMILAR_QUALIFIED, BY_UCD, LOGARITHM = range(1, 8)


class Heading(NamedTuple):
    """This tuple holds the parts of a heading.

    In st_Prot_days_err the name is "prot", the unit "days", the role "error" and the qualifier
    "st".
    """

    name: str  # The name of the quantity is blank if the heading does not contain it.
    unit: str
    role: str  # The role is blank for the column of the values themselves.
    qualifier: str
    words: tuple[str, ...]  # The words exclude the unit. The name counts as one word.
    is_sure: bool  # This is true if the name cannot mean another quantity.

    @property
    def is_logarithm(self) -> bool:
        if self.name:
            return re.fullmatch(_LOGARITHM, self.qualifier) is not None
        return re.match(r"log|lg|ln$", "".join(self.words[:1])) is not None


@lru_cache(maxsize=1 << 14)
def parse_heading(heading: str, quantity: Quantity) -> Heading:
    """Split a heading into its parts, which may come in any order."""
    words, unit = _without_unit(plain(heading[:_LONGEST_TEXT]), quantity)
    before, name, after, is_sure = _around_name(" ".join(words), quantity)
    rest = [*before, *after]
    markers = [word for word in rest if not re.fullmatch(PREFERRED, word)]
    role = _role(markers)
    # In CDS tables a prefix such as e_ or r_ always marks a column about another column.
    if not role and re.match(r"[eElfnuqros]_", heading) and (before or not name):
        role = "note"
    qualifier = "".join([word for word in rest if word not in markers] if role else rest)
    words = [*before, name, *after] if name else rest
    return Heading(name, unit, role, qualifier, tuple(words), is_sure)


def _without_unit(text: str, quantity: Quantity) -> tuple[list[str], str]:
    """Return the words of a heading without its unit, and the unit."""
    for match in reversed(list(_BRACKETS.finditer(text))):
        inside = "".join(_words(match[1]))
        is_remark = inside.isdecimal() or quantity.allows(inside) or _role([inside]) != ""
        if quantity.size_of(match[1]) or is_unit(match[1]) or not is_remark:
            return _words(f"{text[: match.start()]} {text[match.end() :]}"), match[1].strip()
    words = _words(text)
    for start in [*range(1, len(words)), 0]:
        for end in range(min(start + _MOST_WORDS_OF_A_UNIT, len(words)), start, -1):
            unit, rest = " ".join(words[start:end]), words[:start] + words[end:]
            # Some words only look like units, as in Prot_min, R_s, rad_m and d_Prot.
            is_other = unit in ("min", "s", "m") or (start == 0 and len(unit) < 3)
            if rest and unit[0].isalpha() and not is_other and quantity.size_of(unit):
                return [word for word in rest if word != "in"], unit
    return words, ""


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\*(?!\*|-| ?sin)|[★⋆]", " star ", text))
    return _WORD.findall(text.strip().lower())


def _around_name(text: str, quantity: Quantity) -> tuple[list[str], str, list[str], bool]:
    """Return the words before the quantity's name, the name, the words after, and `is_sure`."""
    for names in (quantity.named, quantity.similar):
        glued = rf"(?:{quantity.qualifier})*?"
        if match := re.search(rf"\b{glued}({names.replace(' ', ' ?')}){glued}\b", text):
            before, after = text[: match.start(1)].split(), text[match.end(1) :].split()
            return before, match[1].replace(" ", ""), after, names is quantity.named
    return [], "", text.split(), False


def _role(words: list[str]) -> str:
    """Return the role that the words spell in any order, or "" if they spell none."""
    spellings = map("".join, permutations(words)) if len(words) <= _MOST_WORDS_OF_A_ROLE else ()
    found = (role for x in spellings for role, marks in _ROLES.items() if re.fullmatch(marks, x))
    return next(found, "")


def rank(field: Field, quantity: Quantity) -> Rank | None:
    """Return how certain it is that a column holds a quantity, or None if it does not."""
    heading = parse_heading(field.name, quantity)
    qualifier, unit = heading.qualifier, unit_of(field, quantity)
    ucd, description = field.ucd.lower(), field.description[:_LONGEST_TEXT].lower()
    if heading.role or field.kind == "nested" or re.search(quantity.foreign, unit.lower()):
        return None
    # The declared type, UCD and description overrule any name but the exact one.
    is_plain = heading.is_sure and not qualifier
    is_described_otherwise = any([_OTHER_UCD.match(ucd), _DESCRIBED_ROLE.match(description)])
    if not is_plain and (field.kind == "mark" or is_described_otherwise):
        return None
    # The Exoplanet Archive starts every stellar column with st_.
    if heading.name and _NOT_A_VALUE.search(qualifier.removeprefix("st")):
        return None
    has_name = heading.name != "" and quantity.allows(qualifier)
    if has_name and heading.is_logarithm:
        return Rank.LOGARITHM
    if has_name and heading.is_sure:
        return Rank.NAMED if re.fullmatch(f"(?:{PREFERRED})*", qualifier) else Rank.QUALIFIED
    # A column with an uncertain name is rejected if it mentions planets, orbits or the like, or has
    # a wrong unit.
    if is_foreign(field, quantity) or (quantity is not VSINI and not may_hold(field, quantity)):
        return None
    if any(re.match(quantity.described, text) for text in (description, ucd)):
        return Rank.DESCRIBED
    # A lowercase r or p may be a magnitude, a distance or a probability. The same is true of a
    # single letter with a qualifier.
    is_small_letter = field.name in ("r", "p") and not unit
    is_qualified_letter = len(heading.name) == 1 and qualifier != ""
    if has_name and not is_small_letter and not is_qualified_letter:
        return Rank.SIMILAR_QUALIFIED if qualifier else Rank.SIMILAR
    return Rank.BY_UCD if quantity is VSINI and ucd.startswith("phys.veloc.rotat") else None


def declared_unit(field: Field) -> str:
    return "" if _NO_UNIT.fullmatch(field.unit.strip()) else field.unit


def unit_of(field: Field, quantity: Quantity) -> str:
    """Return the unit that the file declares, or else the unit in the heading."""
    return declared_unit(field) or parse_heading(field.name, quantity).unit


def may_hold(field: Field, quantity: Quantity) -> bool:
    """Return whether a column has no unit or a unit that suits the quantity."""
    unit = unit_of(field, quantity)
    return not unit or quantity.size_of(unit) is not None


def is_foreign(field: Field, quantity: Quantity) -> bool:
    """Return whether a column holds something else, such as an orbital period."""
    texts = (field.name, field.unit, field.description[:_LONGEST_TEXT], field.ucd)
    return any(re.search(quantity.foreign, text.lower()) for text in texts)


def named_role(value: Field, other: Field, quantity: Quantity, *, adjacent: bool = False) -> str:
    """Return the role of `other`, if its heading is that of the values plus a marker."""
    ours, theirs = (parse_heading(field.name, quantity) for field in (value, other))
    text = " ".join(theirs.words)
    if role := _role(_remainder(text, ours.words)):
        return role
    # The marker may replace the name, as in adopted_err beside adopted_vsini. In a column next to
    # the values the marker may stand alone. In both cases it must be unambiguous.
    qualifiers = [word for word in ours.words if word != ours.name]
    markers = [_remainder(text, qualifiers)] if qualifiers else []
    if adjacent:
        if re.match(r"(?:±|\+/?-)(?!\s*\w)", other.name):
            return "error"
        markers.append(list(theirs.words))
    for words in markers:
        role, letters = _role(words), "".join(words)
        is_too_short = len(letters) <= 2 and words != ["ul"]
        is_ambiguous = "error" in role and not _SURE_ERROR.search(letters)
        if role and not is_too_short and not is_ambiguous:
            return role
    return ""


def may_be_one_side(value: Field, other: Field, quantity: Quantity) -> bool:
    """Return whether a heading is that of the values plus an error marker and further words."""
    ours, theirs = (parse_heading(field.name, quantity) for field in (value, other))
    words = _remainder(" ".join(theirs.words), ours.words)
    if not 0 < len(words) <= _MOST_WORDS_OF_A_SIDE or any(map(_NOT_A_SIDE.search, words)):
        return False
    if len(words) == 1:
        # The marker and the side may be written as one word, as in vsini_errtop or vsini_en.
        has_marker = _SURE_ERROR.search(words[0]) or _SHORT_ERROR_AND_SIDE.fullmatch(words[0])
        return bool(has_marker) and _role(words) != "error"
    return any(re.fullmatch(_ERROR, word) for word in words)


def have_same_confidence_level(first: Field, second: Field) -> bool:
    """Return False for headings such as err_68 and err_95, which are not two sides of an error."""
    texts = (" ".join(_words(field.name[:_LONGEST_TEXT])) for field in (first, second))
    first_level, second_level = map(_CONFIDENCE_LEVEL.findall, texts)
    return first_level == second_level


def _remainder(text: str, words: Sequence[str]) -> list[str]:
    """Return the words of a heading that remain without `words`, or [] if it lacks one of them."""
    for word in sorted(words, key=len, reverse=True):
        letters = " ?".join(map(re.escape, word))
        # A marker may be joined to either end of the name, as in dProt and raderr.
        places = (rf"\b{letters}\b", rf"\b{letters}", rf"{letters}\b", letters)
        match = next(filter(None, (re.search(place, text) for place in places)), None)
        if match is None:
            return []
        text = f"{text[: match.start()]} {text[match.end() :]}"
    return text.split()


def declared_role(value: Field, other: Field, *, adjacent: bool) -> str:
    """Return the role that the description or UCD of `other` gives it for the values."""
    if described := _DESCRIBED_ROLE.match(other.description[:_LONGEST_TEXT]):
        side, role, subject = (text.lower() for text in described.groups(""))
        by_name = re.match(rf"{re.escape(value.name)}(?![\w-])", described[3])
        by_words = adjacent and rank(value, VSINI) and re.match(PROJECTED, subject)
        if not (by_name or by_words):
            return ""
        return {"limit flag": "limit", "flag": "flag"}.get(role, f"{side} error".strip())
    first, *words = other.ucd.lower().replace(" ", "").split(";")
    about = set(words) - {"stat.max", "stat.min"}
    if not adjacent or not about <= {*value.ucd.lower().split(";"), "phys.veloc.rotat"}:
        return ""
    if first == "stat.error":
        if "stat.max" in words:
            return "upper error"
        return "lower error" if "stat.min" in words else "error"
    return "flag" if first == "meta.code.error" else ""
