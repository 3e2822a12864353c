"""This module detects the format of a file from its content."""

import os
import re
from collections.abc import Callable
from typing import IO

from ..._util.errors import InputValueError
from ..table import Table
from . import arrow, cds, delimited, ecsv, fits, hdf5, ipac, json_tables, latex, votable, xlsx
from .decoding import decode
from .gathering import Irregular
from .regular import read_head, read_regular
from .source import read_whole

_BINARY: dict[bytes, Callable[[IO[bytes]], list[Table]]] = {
    rb"SIMPLE  =": fits.read_fits,
    rb"PAR1": arrow.read_parquet,
    rb"ARROW1|\xff{4}": arrow.read_feather,
    rb"(.{512})?\x89HDF\r\n": hdf5.read_hdf5,
    rb"PK(\x03\x04|\x05\x06)": xlsx.read_xlsx,
}
_EXPORT = "export the table as CSV, FITS or Parquet"
_UNPACK = "unpack it first"
_UNSUPPORTED = {
    rb"SQLite format 3": f"an SQLite database: {_EXPORT}",
    rb".{8}DUCK[^\w\s]": f"a DuckDB database: {_EXPORT}",
    rb"\xd0\xcf\x11\xe0": "an old Excel spreadsheet (xls): save the sheet as xlsx or CSV",
    rb"FEA1": f"in version 1 of Feather: {_EXPORT}",
    rb"\x93NUMPY": "a NumPy array (npy): load it, and give it to deconvolve",
    rb"\x80[\x02-\x05]": f"a Python pickle: {_EXPORT}",
    rb"CDF[\x01\x02\x05]": f"classic netCDF: {_EXPORT}",
    rb"#ASDF ": f"ASDF: {_EXPORT}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file: {_EXPORT}",
    rb"SR\x00[\x04\x06]": f"an IDL save file: {_EXPORT}",
    rb"RD[XA][23]\n|X\n\x00\x00\x00": f"an R data file: {_EXPORT}",
    rb"<stata_dta>": f"a Stata file: {_EXPORT}",
    rb"\$FL[23]@": f"an SPSS file: {_EXPORT}",
    rb"ORC[\x00-\x1f](?=.*\x00)": f"ORC: {_EXPORT}",
    rb"Obj\x01": f"Avro: {_EXPORT}",
    rb"%PDF": "a PDF: download the table in a machine-readable form",
    rb"\{\\rtf": f"an RTF document: {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image: download the table in a machine-readable form",
    rb"\x1f\x9d": "in the old .Z compression: unpack it with gunzip",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard: {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with LZ4: {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive: {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive: {_UNPACK}",
    rb".{257}ustar[\x00 ]": f"a tar archive: {_UNPACK}",
}
_VOTABLE = re.compile(r"<(\w+:)?VOTABLE\b")
_HTML = re.compile(r"<(!doctype html|html|head|body|table|div|pre|meta)[\s>]", re.I)
# JSON under a comment or in a code fence is not valid, and is refused as JSON.
_JSON = re.compile(
    r"((//|```).*\n\s*)*+"
    r'(\{\s*("[^\n]*"\s*:|\})|\[\s*(\{|\[\s*["\d-]|\]\s*$|(-?\d[\d.eE+-]*|null)\s*,))'
)
_LATEX = re.compile(r"^[^%#\n]*\\(begin\{(tabular|longtable|deluxetable)|startdata)", re.M)
# An IPAC table has keywords, then headings between bars, and then data without bars.
_IPAC = re.compile(r"(\\.*\n|[ \t]*\n)*+(\|.*\|[ \t]*\n){1,4}+\s*+[^|\n]+(\n|$)")


def read_tables(
    file: IO[bytes],
    path: str,
    encoding: str | None,
    readme: str | os.PathLike[str] | None,
    notes: list[str],
) -> list[Table]:
    """Return every table in an open file. Their columns can be loaded while it stays open."""
    if read_binary := _binary_reader(file):
        if readme is not None or encoding is not None:
            notes.append("The file describes itself, so the ReadMe or encoding given was not used.")
        return read_binary(file)
    text = decode(read_whole(file), encoding, notes)
    if not text or text.isspace():
        raise InputValueError("the file is empty: give a table with at least one star")
    if readme is not None:
        return [cds.read_with_given_readme(text, path, os.fspath(readme))]
    if read_text := _text_reader(text):
        return read_text(text)
    if table := cds.read_with_nearby_readme(text, path, notes):
        return [table]
    return delimited.read_delimited(text)


def regular_table(file: IO[bytes], path: str) -> Table:
    """Return the table of a file that starts as regular delimited text, or raise `Irregular`."""
    if _binary_reader(file):
        raise Irregular
    head = read_head(file)
    if _text_reader(head) or cds.read_with_nearby_readme("", path, []):
        raise Irregular
    return read_regular(file, head)


def _binary_reader(file: IO[bytes]) -> Callable[[IO[bytes]], list[Table]] | None:
    file.seek(0)
    start = file.read(1024)
    file.seek(0)
    for magic, problem in _UNSUPPORTED.items():
        if re.match(magic, start, re.S):
            raise InputValueError(f"the file is {problem}")
    return next((read for magic, read in _BINARY.items() if re.match(magic, start, re.S)), None)


def _text_reader(text: str) -> Callable[[str], list[Table]] | None:
    """Return the reader for a text format that has a signature, or None for other text."""
    opening = text[:100_000].lstrip()
    if opening.startswith("<"):
        if _VOTABLE.search(opening):
            return votable.read_votable
        if _HTML.search(opening):
            raise InputValueError(f"the file is HTML, a web page: {_EXPORT}")
        if opening.lower().startswith(("<?xml", "<!doctype")):
            raise InputValueError(f"the file is XML, but not a VOTable: {_EXPORT}")
    if _JSON.match(opening):
        return json_tables.read_json
    if opening.startswith("# %ECSV"):
        return lambda text: [ecsv.read_ecsv(text)]
    if cds.describes_itself(opening):
        return lambda text: [cds.read_machine_readable(text)]
    if ("\\begin" in text or "\\startdata" in text) and _LATEX.search(text):
        return latex.read_latex
    if opening.startswith(("\\", "|")) and _IPAC.match(opening):
        return lambda text: [ipac.read_ipac(text)]
    return None
