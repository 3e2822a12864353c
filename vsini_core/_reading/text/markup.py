"""This module reduces LaTeX and typographic characters to plain text."""

import re
import unicodedata

_SYMBOLS = {
    **dict.fromkeys(["le", "leq", "leqslant", "lesssim", "la", "lt", "ll", "textless"], "<"),
    **dict.fromkeys(["ge", "geq", "geqslant", "gtrsim", "ga", "gt", "gg", "textgreater"], ">"),
    **dict.fromkeys(["sim", "approx", "simeq"], "~"),
    **dict.fromkeys(["nodata", "ldots", "dots", "cdots"], "..."),
    **dict.fromkeys(["dagger", "ddagger", "dag", "ddag", "ast", "star"], "*"),
    **dict.fromkeys(["pm", "textpm"], "±"),
    **dict.fromkeys(["textendash", "textemdash", "textminus"], "-"),
    **dict.fromkeys(["kms", "kmps"], "km/s"),
    "langle": "<",
    "rangle": ">",
}
_STYLE = re.compile(
    r"(math|text)(rm|it|bf|sf|tt|sc|normal)?|rm|it|bf|em|emph|sc|[mh]box|colhead|[dn]o?colhead"
    r"|ph[nds]|left|right|q?quad|small|footnotesize|ensuremath|operatorname|num|si"
)
_ASIDE = re.compile(
    r"\\(tablenotemark|tablefootmark|tnote|footnote(mark)?|textsuperscript|[hv]?phantom|phm"
    r"|hspace)\s*(\{[^{}]*\}|\[[^][]*\])"
)
_CHARACTERS = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("≤≦⩽≲≪", "<"),
        **dict.fromkeys("≥≧⩾≳≫", ">"),
        **dict.fromkeys("≈≃\u223c", "~"),
        **dict.fromkeys("†‡", "*"),
        **dict.fromkeys("\u200b\u200e\u200f\u2060", ""),
        "\u03c3": "sigma ",
        "\u03c5": "v",
        "Δ": "delta ",
        **dict.fromkeys("☉⊙", "sun"),
    }
)


def plain(text: str) -> str:
    """Return the text that a reader of the typeset table would see."""
    text = unicodedata.normalize("NFKC", text).translate(_CHARACTERS)
    if "\\" in text or "$" in text or "{" in text:
        text = _ASIDE.sub("", text)
        text = re.sub(r"\\[,;:! ]|~", " ", text)
        text = re.sub(r"\\([A-Za-z]+)", _command, text)
        text = re.sub(r"[${}\\]", "", text)
    return " ".join(text.split())


def _command(match: re.Match[str]) -> str:
    name = match[1]
    if _STYLE.fullmatch(name):
        return ""
    return _SYMBOLS.get(name) or {"upsilon": "v", "varv": "v"}.get(name, f" {name}")
