"""From a file's bytes to its text, however it was saved; and the limits on size."""

import codecs
import contextlib
import gzip
import io
import re
import unicodedata
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import charset_normalizer

from harness.errors import InputError, InputWarning

# A day of upper airspace over a country is some 140,000 rows, 1,200 aircraft, 90,000 cells.
MOST_BYTES = 512 * 2**20  # unpacked
MOST_JSON_BYTES = 150 * 2**20  # which take ten times that in memory
MOST_LINE_BYTES = 2**20
MOST_ROWS = 3_000_000
MOST_AIRCRAFT = 20_000
MOST_CELLS = 2_000_000
MOST_DAYS = 31

# Any other code page would be guessed, and garble names.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"ARROW1": "a Feather file",
    b"\x89HDF": "an HDF5 file",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"SQLite format": "an SQLite database",
    b"%PDF": "a PDF",
}


def read_text(path: Path) -> str:
    return decoded(path, read_bytes(path), None)


def decoded(path: Path, data: bytes, encoding: str | None) -> str:
    for mark, kind in _NOT_TEXT.items():
        if data.startswith(mark):
            raise InputError(f"{path}: this is {kind}; save the table as CSV")
    if re.match(rb"[\s\0\xbb-\xff]*[{[]", data):
        require_at_most(path, len(data), MOST_JSON_BYTES, "bytes of JSON")
    else:
        for start in range(0, len(data) - MOST_LINE_BYTES, MOST_LINE_BYTES):
            if not re.search(rb"[\r\n]", data[start : start + MOST_LINE_BYTES]):
                line = data.count(b"\n", 0, start) + 1
                raise InputError(f"{path}, line {line}: it is over 1 MB long, which is the limit")
    try:
        tried = [codecs.lookup(encoding).name] if encoding else _ENCODINGS
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try cp1251, gbk, cp932 or such") from None
    found = charset_normalizer.from_bytes(data, cp_isolation=tried, threshold=1.0).best()
    if found is None or "\0" in (text := str(found).lstrip("\ufeff").rstrip("\x1a")):
        raise InputError(f"{path}: this is not text in {encoding or 'UTF-8'}; give its --encoding")
    if found.encoding == "cp1252" and not encoding and not text.isascii():
        cause = "not UTF-8, so read as Windows-1252; if a name looks wrong, give --encoding"
        warnings.warn(f"{path}: {cause}", InputWarning, stacklevel=2)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return unicodedata.normalize("NFC", io.StringIO(text.replace("\r\r\n", "\n"), None).read())


@contextlib.contextmanager
def not_too_deep(source: object) -> Iterator[None]:
    """Parsers recurse."""
    try:
        yield
    except RecursionError:
        raise InputError(f"{source}: its brackets are nested too deeply") from None


def require_at_most(source: object, count: float, most: int, what: str) -> None:
    if count > most:
        advice = "split the traffic by time or by area"
        raise InputError(f"{source}: {count:,.0f} {what}, and the limit is {most:,}; {advice}")


def read_bytes(path: Path) -> bytes:
    try:
        require_at_most(path, path.stat().st_size, MOST_BYTES, "bytes")
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            parts = iter(partial(stream.read, 2**20), b"")  # one read would reserve the limit
            data = b"".join(islice(parts, MOST_BYTES // 2**20 + 1))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip archive is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    require_at_most(path, len(data), MOST_BYTES, "bytes or more when unpacked")
    return data
