"""This module is the entry point of the reader: it turns a file or a table into a catalog."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Literal, TypeVar

from .._util.errors import InputTypeError, InputValueError, VsiniWarning
from .catalog import Catalog
from .formats.detect import read_tables, regular_table
from .formats.frames import read_frame
from .formats.gathering import Irregular
from .formats.source import open_source
from .meaning.assembly import Reading, assemble
from .meaning.columns import Request, as_list
from .meaning.finding import choose_table
from .meaning.roles import assign_roles
from .notes import Caution, refusal
from .table import ColumnKey, Table
from .text.quantities import VSINI

_Read = TypeVar("_Read")


def read_catalog(
    source: Any = None,
    column: str | int | None = None,
    *,
    error_column: str | int | Sequence[str | int] | Literal[False] | None = None,
    limit_column: str | int | Literal[False] | None = None,
    weight_column: str | int | None = None,
    where: str | Iterable[str] = (),
    keep: str | int | Iterable[str | int] = (),
    unique: str | int | None = None,
    table: str | int | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    readme: str | os.PathLike[str] | None = None,
    keep_lower_limits: bool = False,
    path: str | os.PathLike[str] | None = None,
) -> Catalog:
    """Read v sin i, with its errors and upper limits, from a table.

    The content decides the format: CSV, TSV, plain columns, VizieR exports, CDS and AAS
    machine-readable tables, ECSV, IPAC, FITS, VOTable, Parquet, Feather, HDF5, xlsx, JSON or
    LaTeX, compressed or not. A column is given by its name or by its number, starting at 1.

    Parameters
    ----------
    source : str, path-like, astropy.table.Table or pandas.DataFrame
        A local file, ``"-"`` for standard input, or a table in memory, which is not changed.
    column : str or int, optional
        The v sin i column. By default it is found by its name.
    error_column : str, int, pair of these, or False, optional
        The errors, or the upper and lower errors. By default they are found by name, or in cells
        such as ``12 ± 3``. False reads no errors.
    limit_column : str, int or False, optional
        The limit flags. By default they are found by name and content. False uses no flag
        column. A cell such as ``<40`` is a limit in every case.
    weight_column : str or int, optional
        A weight for each star.
    where : str or iterable of str, optional
        Comparisons that a row must all pass, such as ``"Teff>6000"``, ``"SpT==B2V|B3V"`` or, for
        a bit mask, ``"flag_sp&4==0"``.
    keep : str, int or iterable of these, optional
        Further columns to return in `Catalog.extra`.
    unique : str or int, optional
        A column that names the stars. The rows of each are combined: identical measurements count
        once and the others are averaged, by inverse variance if all have errors. Only a star
        without a measurement takes a limit, its tightest. Its weight is the mean over its rows,
        and each `keep` column gives its first cell that is not blank.
    table : str or int, optional
        The table or sheet of a file that has several. By default, the first with the column.
    unit : str, optional
        The unit of the speeds in the file, in place of the one it states. The default is km/s.
    encoding : str, optional
        The encoding of a text file. By default it is detected.
    readme : str or path-like, optional
        The CDS ReadMe that describes a fixed-width file. By default, the one beside it.
    keep_lower_limits : bool
        Keep lower limits and mark them in `Catalog.lower_limits`. By default they are left out.
    path : str or path-like, optional
        Another name for `source`.

    Returns
    -------
    Catalog
        The rows that have a value, in km/s, with a count of those left out.

    Raises
    ------
    VsiniError
        If the table cannot be read, is ambiguous, or leaves no star. It is also a ``ValueError``.
    OSError
        If a file cannot be opened.
    ImportError
        If the format needs an extra that is not installed.

    Warns
    -----
    VsiniWarning
        If stars are listed more than once, or the file says that a server cut it short.

    Examples
    --------
    >>> import pandas as pd
    >>> import vsini_core as vc
    >>> rows = pd.DataFrame({"star": ["A", "A", "B"], "vsini": ["10", "14", "<3"]})
    >>> catalog = vc.read_catalog(rows, unique="star")
    >>> catalog.vsini.tolist(), catalog.upper_limits.tolist()
    ([12.0, 3.0], [False, True])
    """
    if (source is None) == (path is None):
        raise InputTypeError("read_catalog needs one source: a path, a Table or a DataFrame")
    # The table may be read twice, which would use up an iterator.
    error_column = list(error_column) if isinstance(error_column, Iterator) else error_column
    unit = None if unit is None else str(unit)
    reading = read_quantities(
        path if source is None else source,
        [Request(VSINI, column, error_column, limit_column, unit)],
        table=table,
        encoding=encoding,
        readme=readme,
        keep_lower_limits=keep_lower_limits,
        weight_column=weight_column,
        where=as_list(where),
        keep=as_list(keep),
        unique=unique,
    )
    return reading.catalog


def read_quantities(
    source: Any,
    requests: Sequence[Request],
    *,
    table: ColumnKey | None = None,
    encoding: str | None = None,
    readme: str | os.PathLike[str] | None = None,
    keep_lower_limits: bool = False,
    **options: Any,
) -> Reading:
    """Read several quantities for the same stars. The first request must be for v sin i."""

    def interpret(tables: list[Table], notes: list[str]) -> Reading:
        chosen = choose_table(tables, table, requests[0].column, notes)
        roles = assign_roles(chosen, requests, notes, **options)
        return assemble(chosen, roles, keep_lower_limits, notes)

    if isinstance(source, str | bytes | os.PathLike):
        reading = read_file(source, interpret, encoding, readme)
    elif readme is None and encoding is None:
        reading = interpret([read_frame(source)], [])
    else:
        raise refusal(
            "the source is no file", "leave out {option.readme:=} and {option.encoding:=}"
        )
    for note in reading.catalog.notes:
        if isinstance(note, Caution):
            warnings.warn(note, VsiniWarning, stacklevel=3)
    return reading


def read_file(
    name: Any,
    interpret: Callable[[list[Table], list[str]], _Read],
    encoding: str | None = None,
    readme: str | os.PathLike[str] | None = None,
) -> _Read:
    """Open a file, pass its tables and notes to `interpret`, and return what that returns."""
    path = os.path.expanduser(os.fsdecode(name))
    with open_source(path) as file:
        if encoding is None and readme is None:
            # If the fast reader fails, the general reader tries again. It sees the whole file, so
            # its error is the one to report.
            with suppress(Irregular, InputValueError):
                return interpret([regular_table(file, path)], [])
        notes: list[str] = []
        return interpret(read_tables(file, path, encoding, readme, notes), notes)
