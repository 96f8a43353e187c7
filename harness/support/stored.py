"""The door through which every stored JSON record is read."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.support.earlier_releases import upgrade
from harness.support.outputs import finish_writing
from harness.support.text import not_too_deep, read_text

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
