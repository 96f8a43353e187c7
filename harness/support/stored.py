"""The door through which every stored record and table is read."""

import contextlib
import io
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.support.earlier_releases import upgrade
from harness.support.outputs import finish_writing
from harness.support.text import decoded, not_too_deep, read_bytes, read_text

FORMAT = 1


def read_record(path: Path, command: str) -> dict[str, Any]:
    finish_writing(path.parent)
    if not path.is_file():
        raise InputError(f"{path.parent}: not a folder from `minsep {command}`: no {path.name}")
    try:
        with not_too_deep(path):
            record = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path}: not in format {FORMAT}, the one that this minsep reads")
    return upgrade(path.name, record)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Whatever is wrong with a file's contents becomes an InputError that names it."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{path}: the key {error} is missing") from None
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None


def read_csv(
    path: Path, needed: Iterable[str], encoding: str | None = None, **how: Any
) -> pd.DataFrame:
    """A table as we write them."""
    text = decoded(path, read_bytes(path), encoding)
    with naming(path):
        frame = pd.read_csv(io.StringIO(text), **how)
    if missing := [column for column in needed if column not in frame]:
        raise InputError(f"{path}, line 1: the column {missing[0]} is missing")
    return frame
