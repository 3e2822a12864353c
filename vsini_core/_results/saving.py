"""Saving and loading results. ECSV and FITS can be loaded again, but CSV and JSON cannot."""

import json
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._util.errors import InputValueError
from .._util.extras import require
from .._util.files import write_files
from .bundle import CURVES, FITS_KEYWORDS, FORMAT, FORMAT_VERSION, Bundle, Outcome
from .writers import writer_for


def save(
    results: Outcome | Iterable[Outcome] | Mapping[Any, Outcome],
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> None:
    """Write results to a file. If writing fails, no partial file is left.

    Parameters
    ----------
    results : Result, Trend, Periods, list or mapping
        One result, or several in the same unit, as `deconvolve_many` returns them. Labels are
        text, numbers or tuples of them.
    path : str or path-like
        The suffix selects the format. ``.ecsv`` and ``.fits`` need astropy and can be read by
        `load`. ``.csv`` and ``.json`` are only for export to other programs.
    overwrite : bool
        Replace an existing file.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, rng=0)
    >>> vc.save(result, "curves.csv")
    >>> np.genfromtxt("curves.csv", delimiter=",", names=True).dtype.names[:2]
    ('velocity', 'pdf')
    """
    write, bundle = writer_for(Path(path)), Bundle.of(results)
    write_files({Path(path): partial(write, bundle)}, overwrite)


def load(path: str | os.PathLike[str]) -> Any:
    """Read an ECSV or FITS file that `save` wrote.

    Parameters
    ----------
    path : str or path-like
        A local file.

    Returns
    -------
    Result, Trend, Periods, list or dict
        The results, in the form in which they were saved.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, rng=0)
    >>> vc.save({"cluster": result}, "results.fits")
    >>> vc.load("results.fits")["cluster"].mean() == result.mean()
    True
    """
    with open(path, "rb") as stream:
        start = stream.read(9)
        stream.seek(0)
        if not start.startswith((b"SIMPLE  =", b"# %ECSV")):
            raise InputValueError(f"{path} is neither ECSV nor FITS; CSV and JSON cannot be loaded")
        try:
            read = _read_fits if start.startswith(b"SIMPLE") else _read_ecsv
            return read(stream).unpack()
        except (KeyError, IndexError, TypeError, ValueError, OSError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputValueError(f"cannot load {path}: {cause}") from error


def _check_header(header: Mapping[str, Any]) -> None:
    if header.get("format") != FORMAT:
        raise InputValueError("it is not a result file of vsini-core")
    if header["format_version"] > FORMAT_VERSION:
        raise InputValueError(
            f"it has format version {header['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade vsini-core"
        )


def _read_ecsv(stream: BinaryIO) -> Bundle:
    text = stream.read().decode()
    if not text.endswith("\n"):
        raise InputValueError("the file is incomplete")
    ascii_tables = require("astropy.io.ascii", "loading results")
    table = ascii_tables.read(text.splitlines(), format="ecsv", guess=False)
    _check_header(table.meta)
    records = [json.loads(row) for row in table.meta["records"]]
    columns = {name: np.ma.filled(table[name], np.nan) for name in CURVES if name in table.columns}
    return Bundle.read(table.meta["kind"], records, columns)


def _read_fits(stream: BinaryIO) -> Bundle:
    if os.fstat(stream.fileno()).st_size % 2880:  # A FITS file is made of blocks of 2880 bytes.
        raise InputValueError("the file is incomplete")
    with require("astropy.io.fits", "loading results").open(stream, memmap=False) as hdus:
        header = {name: hdus[0].header.get(keyword) for name, keyword in FITS_KEYWORDS.items()}
        _check_header(header)
        records = [json.loads(row) for row in hdus["RESULTS"].data["record"]]
        curves = hdus["CURVES"].data
        return Bundle.read(header["kind"], records, {name: curves[name] for name in curves.names})
