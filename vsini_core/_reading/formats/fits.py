"""This module reads FITS tables. astropy parses the header, and the rows are read in blocks.

``hdu.data`` is avoided because it maps every column into memory, refuses repeated column names and
reads the blank integers of an ASCII table as zeros.
"""

import io
import re
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._util.errors import InputValueError
from ..._util.extras import require
from ..table import Cells, Field, Kind, Table, Text, Use, Wanted, kind_of
from ..text.cells import measure
from .ecsv import with_mask_columns
from .external_parsers import astropy_parsing
from .name_codes import cells_for
from .source import BLOCK_BYTES

_REAL_FORM = re.compile(r"[FED]\d+\.(\d{1,3})")
_REAL = re.compile(r"([-+]?[\d.]+)(?:(?:[ED]|(?=[-+]))([-+]?\d{1,3}))?", re.I)


@dataclass(frozen=True)
class _Storage:
    """This class says where a column lies in a row, and how its bytes are converted to values."""

    offset: int
    dtype: np.dtype[Any]
    form: str
    null: Any
    scale: float
    zero: float


def read_fits(file: IO[bytes]) -> list[Table]:
    fits = require("astropy.io.fits", "Reading FITS")
    with (
        astropy_parsing("FITS"),
        fits.open(_ReadOnly(file), memmap=False, disable_image_compression=True) as hdus,
    ):
        tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        # A compressed image is stored as a table of tiles.
        return [_table(hdu, file) for hdu in tables if not hdu.header.get("ZIMAGE")]


class _ReadOnly(io.RawIOBase):
    """This view of a file lets astropy close the view while the file stays open."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int = -1) -> bytes:
        return self._file.read(size)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)


def _table(hdu: Any, file: IO[bytes]) -> Table:
    header, start = hdu.header, hdu.fileinfo()["datLoc"]
    row_bytes, n_rows = int(header["NAXIS1"]), int(header["NAXIS2"])
    if header.get("ZTABLE"):
        raise InputValueError("the FITS table is tile-compressed: unpack it with funpack")
    if min(row_bytes, n_rows) < 0 or start + row_bytes * n_rows > file.seek(0, io.SEEK_END):
        raise ValueError("it ends before its table does")
    numbers = range(1, header["TFIELDS"] + 1)
    fields = [_field(header, n) for n in numbers]
    for n in numbers:
        header[f"TTYPE{n}"] = f"column{n}"
    storage = [_storage(hdu, n) for n in numbers]
    fields = [replace(f, kind=_kind(s)) for f, s in zip(fields, storage, strict=True)]
    if any(not 0 <= s.offset <= row_bytes - s.dtype.itemsize for s in storage):
        raise ValueError("its columns do not fit its rows")

    def load(wanted: Wanted) -> list[Cells]:
        arrays = [np.empty(n_rows, storage[i].dtype.base) for i in wanted]
        step = max(1, BLOCK_BYTES // row_bytes)
        file.seek(start)
        for first in range(0, n_rows, step):
            count = min(step, n_rows - first)
            block = file.read(count * row_bytes)
            for i, array in zip(wanted, arrays, strict=True):
                array[first : first + count] = np.ndarray(
                    count, array.dtype, block, storage[i].offset, (row_bytes,)
                )
        return [
            cells_for(array, use)
            if fields[i].kind == "text" and use is Use.REPEATS and storage[i].null is None
            else _cells(array, storage[i], fields[i].name)
            for (i, use), array in zip(wanted.items(), arrays, strict=True)
        ]

    return with_mask_columns(Table(fields, load, name=hdu.name))


def _field(header: Any, n: int) -> Field:
    key = f"TTYPE{n}"
    return Field(
        str(header.get(key, "")).strip() or f"column {n}",
        str(header.get(f"TUNIT{n}") or ""),
        str(header.get(f"TCOMM{n}") or (header.comments[key] if key in header else "")),
        str(header.get(f"TUCD{n}") or header.get(f"TBUCD{n}") or ""),
    )


def _storage(hdu: Any, n: int) -> _Storage:
    header, columns = hdu.header, hdu.columns
    if header["XTENSION"] == "TABLE":
        dtype, offset = np.dtype(f"S{columns.spans[n - 1]}"), columns.starts[n - 1] - 1
    else:
        dtype, offset = columns.dtype.fields[f"column{n}"][:2]
    return _Storage(
        offset=offset,
        dtype=dtype.newbyteorder(">"),
        form=str(header[f"TFORM{n}"]).strip().upper(),
        null=header.get(f"TNULL{n}"),
        scale=float(header.get(f"TSCAL{n}", 1)),
        zero=float(header.get(f"TZERO{n}", 0)),
    )


def _kind(storage: _Storage) -> Kind:
    if re.fullmatch(r"1?[LX]", storage.form):
        return "mark"
    if not storage.dtype.itemsize or re.match(r"\d*[XPQ]", storage.form):
        return "nested"
    # An ASCII table writes its numbers as text.
    return "number" if re.match(r"[IFED]\d", storage.form) else kind_of(storage.dtype)


def _cells(array: NDArray[Any], storage: _Storage, name: str) -> Cells:
    if storage.form in ("X", "1X"):
        return Text(["False", "True"], (array >> 7).astype(np.intp))
    if storage.form in ("L", "1L"):
        codes = np.select([array == ord("F"), array == ord("T")], [1, 2])
        return Text(["", "False", "True"], codes.astype(np.intp))
    cells = cells_for(array, Use.EVERYTHING)
    if isinstance(cells, Text):
        null = "" if storage.null is None else str(storage.null).strip()
        # A string ends at its first NUL, whatever follows.
        labels = [label.partition("\0")[0].strip() for label in cells.labels]
        labels = ["" if label == null else label for label in labels]
        if real := _REAL_FORM.fullmatch(storage.form):
            labels = [_with_point(label, int(real[1])) for label in labels]
        cells = Text(labels, cells.codes)
    elif array.dtype.kind in "iu" and isinstance(storage.null, int):
        cells = np.ma.MaskedArray(cells.data, _nulls(cells.data, storage))
    if (storage.scale, storage.zero) == (1, 0):
        return cells
    if not isinstance(cells, Text) and array.dtype.kind in "iu" and storage.scale == 1:
        # An offset is how FITS stores unsigned integers, which must stay exact.
        if storage.zero == 2**63:
            return np.ma.MaskedArray(cells.data.astype(np.uint64) + np.uint64(2**63), cells.mask)
        if storage.zero.is_integer() and abs(storage.zero) <= 2**31:
            return np.ma.MaskedArray(cells.data.astype(np.int64) + int(storage.zero), cells.mask)
    with np.errstate(all="ignore"):
        return np.ma.MaskedArray(measure(cells, name).values * storage.scale + storage.zero)


def _with_point(label: str, decimals: int) -> str:
    """Apply the implied decimal point of a number that has none (FITS 4.0, section 7.2.5)."""
    match = _REAL.fullmatch(label)
    if not match:
        return label
    exponent = int(match[2] or 0)
    if "." not in match[1]:
        exponent -= decimals
    return f"{match[1]}e{exponent}" if exponent else match[1]


def _nulls(stored: NDArray[Any], storage: _Storage) -> NDArray[np.bool_]:
    """Mark the null cells of an integer column.

    In the FITS standard, TNULL is a stored value. For unsigned integers, astropy writes the value
    after the offset TZERO instead.
    """
    nulls = stored == storage.null
    unsigned = storage.scale == 1 and storage.zero == 2 ** (8 * stored.itemsize - 1)
    return stored == storage.null - int(storage.zero) if unsigned and not nulls.any() else nulls
