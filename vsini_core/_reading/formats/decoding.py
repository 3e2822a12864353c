"""This module decodes the bytes of a file as text."""

import codecs
import re

from ..notes import advised, refusal

# UTF-32 comes first, because its little-endian byte order mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode a file, with ``\\n`` for every kind of line ending."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        advice = "give one such as cp1252 with {option.encoding:=}"
        raise refusal(f"unknown encoding {encoding!r}", advice) from None
    except UnicodeError as error:
        advice = "name its encoding with {option.encoding:=}"
        if encoding:
            raise refusal(f"the file is not valid {encoding}", advice) from error
        # Digits are the same in every legacy code page, so a wrong guess can only garble labels.
        text = data.decode("cp1252", errors="replace")
        notes.append(advised("The file is not UTF-8 and was read as Windows-1252", advice))
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        advice = "save it as CSV or FITS, or name its encoding with {option.encoding:=}"
        raise refusal("the file holds NUL bytes and is no known binary table", advice)
    if "\x1b" in text:
        text = re.sub(r"\x1b\[[\d;]*[mK]", "", text)  # A terminal may have left color codes.
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a byte order mark still has a zero in every second byte of ASCII text.
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    one_side_has_many = max(even, odd) > len(start) / 4
    other_side_has_few = min(even, odd) < len(start) / 40
    if one_side_has_many and other_side_has_few:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _XML_DECLARATION.match(start)
    return declared[1].decode() if declared else None
