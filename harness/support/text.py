"""From a file's bytes to its text, however it was saved; and the limits on size."""

import codecs
import gzip
import re
import unicodedata
import warnings
import zlib
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from harness.errors import InputError, InputWarning

# A day of upper airspace over a country is some 140,000 rows, 1,200 aircraft, 90,000 cells.
MOST_BYTES = 512 * 2**20  # unpacked
MOST_JSON_BYTES = 150 * 2**20  # which take ten times that in memory
MOST_LINE_BYTES = 2**20
MOST_ROWS = 3_000_000
MOST_AIRCRAFT = 20_000
MOST_CELLS = 2_000_000
MOST_DAYS = 31
MOST_DEPTH = 32  # of brackets in JSON and TOML, and of a dotted key

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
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
    text = (
        (_decode_as(path, data, encoding) if encoding else _decode(path, data))
        .lstrip("\ufeff")
        .rstrip("\x1a")
    )
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return unicodedata.normalize(
        "NFC", text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def require_at_most(source: object, count: float, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"{source}: {count:,.0f} {what}, and the limit is {most:,}; "
            "split the traffic by time or by area"
        )


def require_shallow_json(source: object, text: str, first_line: int = 1) -> None:
    # Down to brackets and quotation marks first, which is far quicker than a search of it all.
    others = bytes(set(range(256)) - set(b'"[]{}\n'))
    marks = re.sub(r"\\.", "", text).encode().translate(None, others).replace(b'""', b"")
    require_shallow(source, re.sub(r'"[^"\n]*"', "", marks.decode()), first_line)


def require_shallow(source: object, text: str, first_line: int = 1) -> None:
    """Of text without strings and comments. Parsers recurse, and would crash or crawl."""
    marks = np.frombuffer(text.encode(), np.uint8)
    opens, closes = (np.isin(marks, list(pair)) for pair in (b"[{", b"]}"))
    too_deep = np.cumsum(opens.astype(np.int8) - closes, dtype=np.int32) > MOST_DEPTH
    if too_deep.any():
        line = first_line + (marks[: too_deep.argmax()] == ord("\n")).sum()
        raise InputError(
            f"{source}, line {line}: this is nested more than {MOST_DEPTH} levels deep, "
            "which is the limit"
        )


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


def _decode_as(path: Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try cp1251, gbk, cp932 or such") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not {encoding}") from None


def _decode(path: Path, data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 3:  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{path}: this is not a text file, or its {encoding} is damaged"
            ) from None
        line = data.count(b"\n", 0, error.start) + 1
    # Digits are the same in all legacy code pages, so a wrong guess can only misspell a name.
    if b"\0" not in data:
        warnings.warn(
            f"{path}, line {line}: not UTF-8, so read as Windows-1252; if a name looks wrong, "
            "give --encoding or save the file as UTF-8",
            InputWarning,
            stacklevel=2,
        )
    return data.decode("cp1252", "replace")
