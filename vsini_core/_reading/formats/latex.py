"""This module reads LaTeX tables. astropy's readers fail on stacked or spanning headings."""

import re

from ..._util.errors import InputValueError
from ..table import Table, Text, Wanted, columns_of_rows, named_fields
from ..text.cells import has_number
from ..text.markup import plain

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\})*+\}"
_DELUXE = re.compile(r"\\startdata(.*?)(?:\\enddata|\Z)", re.S)
_TABULAR = re.compile(
    rf"\\begin\{{(tabular[*x]?|longtable\*?)\}}(?:\s*(?:\[\w*\]|{_GROUP})){{1,2}}(.*?)\\end\{{\1\}}",
    re.S,
)
_DECORATION = re.compile(
    r"\\(?:hline|tableline|(?:top|mid|bottom)rule|addlinespace)\b"
    rf"|\\(?:cline|cmidrule|noalign|cutinhead|sidehead|caption|label|vspace)(?:\(\w*\))?\s*{_GROUP}"
)
_ROW_END = re.compile(r"\\\\\*?(?:\[-?[\d.]+ ?\w\w\])?|\\tabularnewline|\\nl\b|\\cr\b")
_SPAN = re.compile(rf"\\multicolumn\s*\{{?(\d{{1,2}})\}}?\s*{_GROUP}(.*)", re.S)


def read_latex(text: str) -> list[Table]:
    text = re.sub(r"(?<!\\)%.*", "", text)
    tables = []
    for match in _DELUXE.finditer(text):
        preamble = text[: match.start()].rpartition("\\enddata")[2]
        head = re.search(rf"\\tablehead\s*({_GROUP})", preamble)
        tables.append(_table(_rows(head[1][1:-1]) if head else [], _rows(match[1])))
    for match in _TABULAR.finditer(text):
        rows = _rows(_as_one_page(match[2]))
        first = next((i for i, row in enumerate(rows) if has_number(row)), len(rows))
        tables.append(_table(rows[:first], rows[first:]))
    return [table for table in tables if table.fields]


def _as_one_page(body: str) -> str:
    """Return a longtable without its footers and the headings that it repeats on later pages."""
    *parts, rows = re.split(r"\\end(firsthead|head|foot|lastfoot)\b", body)
    closed_by = dict(zip(parts[1::2], parts[::2], strict=True))
    return closed_by.get("firsthead", closed_by.get("head", "")) + r" \\ " + rows


def _rows(body: str) -> list[list[str]]:
    body = _DECORATION.sub("", body).replace("\\&", "and")
    lines = [" ".join(line.split()) for line in _ROW_END.split(body)]
    # A row that is one spanning cell is a subheading or a footnote.
    rows = [x.split("&") for x in lines if x and ("&" in x or "\\multicolumn" not in x)]
    return [[text for cell in row for text in _spanned(cell)] for row in rows]


def _spanned(cell: str) -> list[str]:
    span = _SPAN.search(cell)
    return [plain(span[2])] * int(span[1]) if span else [plain(cell)]


def _table(head: list[list[str]], rows: list[list[str]]) -> Table:
    head = [row for row in head if not all(re.fullmatch(r"\(\d+\)|", cell) for cell in row)]
    width = max(map(len, head or rows), default=0)
    names = [" ".join(row[i] for row in head if i < len(row)) for i in range(width)]

    def load(wanted: Wanted) -> list[Text]:
        for row in rows:
            if any(row[width:]):
                raise InputValueError(
                    f"the row that starts with {row[0][:30]!r} has {len(row)} cells under "
                    f"{width} headings: check its & and \\\\"
                )
        return columns_of_rows((row + [""] * (width - len(row)) for row in rows), wanted)

    return Table(named_fields(names), load)
