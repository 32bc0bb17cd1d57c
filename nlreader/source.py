"""The bytes of a file, however it was saved: compressed, with a byte-order mark, or in UTF-16."""

import codecs
import zlib
from pathlib import Path
from typing import BinaryIO
lazy import gzip

from raposa.core.errors import RaposaError

MAX_BYTES = 2**31 - 1  # positions in the file and on the expression tape are 32-bit integers
GZIP_MAGIC = b"\x1f\x8b"
CHUNK = 1 << 22
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """Return the content, unpacked. Text comes back as UTF-8 without a byte-order mark."""
    try:
        with path.open("rb") as file:
            check_size(path.stat().st_size)
            data = (
                unpack(file) if file.peek(2)[:2] == GZIP_MAGIC else file.read(MAX_BYTES if not path.is_file() else -1)
            )
    except (EOFError, zlib.error) as error:
        raise RaposaError(f"the compressed data is damaged or cut short ({error})") from None
    except OSError as error:
        raise RaposaError(error.strerror or f"the compressed data is damaged ({error})") from None
    encoding = wide_encoding(data)
    try:
        return data.decode(encoding).encode() if encoding else data.removeprefix(codecs.BOM_UTF8)
    except UnicodeError:
        raise RaposaError(f"the {encoding} text is damaged or cut short") from None


def unpack(file: BinaryIO) -> bytes:
    """Measure the content before holding it: the size that a gzip file states can be false."""
    file.seek(-4, 2)
    declared_size = int.from_bytes(file.read(), "little")
    if declared_size > MAX_BYTES:
        raise RaposaError(f"the compressed file is cut short, or holds more than the limit of {MAX_BYTES} bytes")
    file.seek(0)
    with gzip.open(file) as stream:
        size = 0
        while chunk := stream.read(CHUNK):
            size += len(chunk)
            check_size(size)
        stream.seek(0)
        return stream.read()


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise RaposaError(f"the content is larger than the limit of {MAX_BYTES} bytes")


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    pattern = bytes(map(bool, data[:4]))  # without a mark, every other byte of the first letters is zero
    return {b"\1\0\1\0": "utf-16-le", b"\0\1\0\1": "utf-16-be"}.get(pattern)
