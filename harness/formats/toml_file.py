"""TOML, with errors that name the line: for scenarios and experiments."""

import contextlib
import re
import tomllib
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.support.stored import FORMAT
from harness.support.text import not_too_deep


def parse(path: Path, text: str) -> dict[str, Any]:
    """The contents, without `format`."""
    try:
        with not_too_deep(path):
            contents = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    with located(path, text):
        if (version := contents.pop("format", FORMAT)) != FORMAT:
            raise InputError(
                f"format {version!r} is unknown; this minsep reads format {FORMAT}", "format"
            )
    return contents


@contextlib.contextmanager
def located(path: Path, text: str, keys: Container[str] | None = None) -> Iterator[None]:
    """Put the file's name, and the line of the offending key, before an error's message.

    With `keys`, only an error about one of them is the file's.
    """
    try:
        yield
    except InputError as error:
        if keys is not None and error.key not in keys:
            raise
        line = _line_of(text.split("\n"), error.key, error.section)
        raise InputError(f"{path}{f', line {line}' if line else ''}: {error}") from None


def _line_of(lines: list[str], key: str | None, section: Any) -> int | None:
    """A section is a table's last name, or (name, n) for the nth [[name]]."""

    def matching(name: str, after: int = 0) -> list[int]:
        pattern = rf"""(^|[\s\[.{{,])["']?{re.escape(name)}["']?\s*[=\].]"""
        return [
            n
            for n, line in enumerate(lines, 1)
            if n >= after and re.search(pattern, line.split("#")[0] if "#" not in name else line)
        ]

    start = 0
    if section is not None:
        name, count = section if isinstance(section, tuple) else (section, 1)
        start = next(iter(matching(name)[count - 1 :]), 0)
    return next(iter(matching(key, start) if key else []), start or None)
