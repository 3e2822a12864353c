"""This module chooses the table in a file, and the column of a quantity in that table."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..._util.errors import InputValueError
from ..._util.messages import joined
from ..notes import abridged, advised, refusal
from ..table import ColumnKey, Field, Table
from ..text.headings import Rank, may_hold, named_role, rank, unit_of
from ..text.quantities import RADIUS, VSINI, Quantity

# Only this many candidates are compared with all the others, which bounds the time.
_MOST_CANDIDATES_COMPARED = 30
_PLANET_HEADING = re.compile(
    r"^(?:pl|koi|tce|toi)(?:_|$)|^planet|(?:^|_|p)orb|transit(?!s)|^ecc"
    r"|^(?:r_?p|m_?p|m_?sini|t0|depth|sma)$",
    re.I,
)
_BAND = re.compile(r"[UBVGIJHKZY]|Ks|[RI]c|BP|W[1-4]|[FN]UV|[ugriz]'|[ugr]|[UBVGRIJHK]-[BVRIJHK]")


def choose_table(
    tables: Sequence[Table], key: ColumnKey | None, column: ColumnKey | None, notes: list[str]
) -> Table:
    """Return the requested table, or else the first with the given or the best v sin i column."""
    filled = [i for i, table in enumerate(tables) if table.fields]
    if not filled:
        raise InputValueError("the source holds no table: give a catalog with a v sin i column")
    if key is not None:
        return _table_called(tables, key)
    if len(filled) == 1:
        return tables[filled[0]]
    if isinstance(column, str) and not column.strip().isdecimal():
        ranks = {(i, j): Rank.NAMED for i in filled for j in tables[i].matches(column)}
    else:
        ranks = {(i, j): x for i in filled for j, x in _ranks(tables[i], VSINI).items()}
    # Visible sheets come first, because an author hides a sheet to set it aside.
    order = {(i, j): (tables[i].hidden, found) for (i, j), found in ranks.items()}
    best = [place for place in order if order[place] == min(order.values())]
    every = [(i, j) for i in filled for j in range(len(tables[i].fields))]
    rivals = {tables[i].fields[j].name: i for i, j in best or every}
    is_in_several_tables = len(set(rivals.values())) > 1
    if column is None and (not best or is_in_several_tables):
        listed = abridged((f"{name!r} in table {i + 1}" for name, i in rivals.items()), 30)
        cause = "several columns could be v sin i" if best else "no column is named like v sin i"
        raise refusal(f"{cause} ({listed})", "choose with {option.column:=} or {option.table:=}")
    chosen = best[0][0] if best else min(filled, key=lambda i: tables[i].hidden)
    fact = f"Table {chosen + 1} of {len(tables)} in the file was read"
    if tables[chosen].hidden:
        fact += ", though it is hidden"
    if others := sorted({i + 1 for i, _ in ranks if i != chosen}):
        fact += f", and not others that have such a column ({abridged(map(str, others), 10)})"
    notes.append(advised(fact, "{option.table:=} selects another"))
    return tables[chosen]


def _table_called(tables: Sequence[Table], key: ColumnKey) -> Table:
    # Tables are named and numbered as columns are.
    contents = replace(tables[0], fields=[Field(table.name.strip("/")) for table in tables])
    found = contents.matches(key.strip("/") if isinstance(key, str) else key)
    if len(found) != 1 or not tables[found[0]].fields:
        advice, listed = "give {option.table:=} one of {listed}", contents.listing()
        raise refusal(f"{key!r} does not name one table with rows", advice, listed=listed)
    return tables[found[0]]


def find_column(table: Table, quantity: Quantity, notes: list[str]) -> int:
    """Return the position of the one column that most certainly holds the quantity."""
    ranks = _ranks(table, quantity)
    best = [i for i in ranks if ranks[i] == min(ranks.values())]
    the, a = ("", "") if quantity is VSINI else ("the ", "a ")
    what, listed, options = the + quantity.meaning, table.listing(best), quantity.options
    if len(best) > 1:
        cause = f"several columns could be {what} ({listed})"
        raise refusal(cause, "choose with {column}", **options)
    if not best:
        if quantity is VSINI and len(table.fields) == 1:
            notes.append("The only column was taken as v sin i.")
            return 0
        # A note on how the file was read may tell why.
        choices = joined(". ", [listed, *table.notes])
        cause = f"no column is named like {a}{quantity.meaning}"
        raise refusal(cause, "choose with {column} from {choices}", choices=choices, **options)
    field = table.fields[best[0]]
    if ranks[best[0]] >= Rank.SIMILAR and (doubt := _why_ambiguous(table, field, quantity)):
        raise refusal(doubt, "if it is {what}, give it as {column}", what=what, **options)
    if ranks[best[0]] > Rank.QUALIFIED:
        notes.append(f"Column {field.name!r} was taken as {what}.")
    return best[0]


def _ranks(table: Table, quantity: Quantity) -> dict[int, Rank]:
    """Return the rank of each column that could hold the quantity, by its position."""
    fields = table.fields
    ranks = {i: found for i, field in enumerate(fields) if (found := rank(field, quantity))}
    # A column that is the error or flag of a candidate is not a candidate itself.
    for owner in sorted(ranks, key=ranks.__getitem__)[:_MOST_CANDIDATES_COMPARED]:
        if owner in ranks:
            owned = [i for i in ranks if named_role(fields[owner], fields[i], quantity)]
            ranks = {i: found for i, found in ranks.items() if i not in owned}
    # Within one rank, numeric columns with a suitable unit displace all the others.
    able = [i for i in ranks if fields[i].kind in ("", "number") and may_hold(fields[i], quantity)]
    taken = {ranks[i] for i in able}
    return {i: found for i, found in ranks.items() if i in able or found not in taken}


def _why_ambiguous(table: Table, field: Field, quantity: Quantity) -> str:
    """Return why the other columns make a name such as R or P ambiguous, or "" if they do not."""
    unit = unit_of(field, quantity)
    if quantity is VSINI or (quantity is RADIUS and quantity.size_of(unit) == 1):
        return ""
    for other in table.fields:
        if field.name == "R" and not unit and _BAND.fullmatch(other.name):
            return f"beside {other.name!r}, column 'R' could be a magnitude"
        if _PLANET_HEADING.search(other.name):
            return f"beside {other.name!r}, column {field.name!r} could be a planet's or an orbit's"
    return ""
