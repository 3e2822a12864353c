"""This module opens a local file or standard input, and decompresses it within size limits."""

import bz2
import gzip
import io
import lzma
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from ..._util.errors import InputValueError

MAX_EXPANDED_BYTES = 2 << 30
MAX_TEXT_BYTES = 1 << 30
BLOCK_BYTES = 1 << 23

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


@contextmanager
def open_source(path: str) -> Iterator[IO[bytes]]:
    """Yield the uncompressed content as a seekable binary file."""
    if path.lower().startswith(("http://", "https://", "ftp://", "s3://")):
        raise FileNotFoundError(f"{path} is a URL: download the table and give the local file")
    with ExitStack() as stack:
        file = _standard_input() if path == "-" else stack.enter_context(open(path, "rb"))
        if path == "-" or not file.seekable():
            file = _spool(file, stack)
        start = file.read(8)
        file.seek(0)
        for magic, decompress in _DECOMPRESSORS.items():
            if start.startswith(magic):
                try:
                    file = _spool(stack.enter_context(decompress(file)), stack)
                except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                    raise InputValueError(
                        f"cannot decompress the file ({error}): download it again"
                    ) from error
        yield file


def read_whole(file: IO[bytes]) -> bytes:
    size = file.seek(0, io.SEEK_END)
    if size > MAX_TEXT_BYTES:
        raise InputValueError(
            f"a text table may hold {MAX_TEXT_BYTES:,} bytes and this one has {size:,}: "
            "save fewer columns, or save it as FITS or Parquet"
        )
    file.seek(0)
    return file.read()


def _standard_input() -> IO[bytes]:
    if sys.stdin is None:
        raise OSError("standard input is closed: give a file")
    # Notebooks and test runners replace standard input with a stream that has only text.
    return getattr(sys.stdin, "buffer", None) or io.BytesIO(sys.stdin.read().encode())


def _spool(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(4 * BLOCK_BYTES))  # noqa: SIM115
    while block := stream.read(BLOCK_BYTES):
        if copy.tell() + len(block) > MAX_EXPANDED_BYTES:
            raise InputValueError(
                f"compressed or piped input may hold {MAX_EXPANDED_BYTES:,} bytes and this "
                "holds more: save it as an uncompressed file"
            )
        copy.write(block)
    copy.seek(0)
    return copy
