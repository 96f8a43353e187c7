"""What a strategy of the user's own really opens and imports, so that no row outlives an edit."""

import builtins
import contextlib
import hashlib
import importlib.util
import os
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from harness.support.outputs import digest
from harness.support.users_code import is_users

LIBRARY = "import "  # before the name of one that is installed
_READING = ("open", "os.listdir", "os.scandir", "sqlite3.connect")  # Python's audit events
_NO_INPUT = ("/proc/", "/sys/", "/dev/", os.path.join(tempfile.gettempdir(), "minsep-"))
_one_at_a_time = threading.Lock()
_watchers: list[dict[str, str | None]] = []  # at most one: the hash of each, or None if written


@contextlib.contextmanager
def watched(folder: Path) -> Iterator[dict[str, str]]:
    """At its end, this holds the hash of each file, by its path from the folder."""
    reads, seen = dict[str, str](), dict[str, str | None]()

    def noting(name: str, scope: Any = None, *rest: Any, **keywords: Any) -> Any:
        module = imported(name, scope, *rest, **keywords)
        if scope and is_users(scope.get("__file__")) and not is_users(vars(module).get("__file__")):
            top = module.__name__.partition(".")[0]
            if top not in (*sys.stdlib_module_names, "harness"):
                reads[LIBRARY + top] = _of_library(top)
        return module

    with _one_at_a_time:  # a cluster's worker may have several threads
        _listen()
        _watchers.append(seen)
        imported, builtins.__import__ = builtins.__import__, noting  # type: ignore[assignment]
        try:
            yield reads
        finally:
            builtins.__import__ = imported
            _watchers.clear()
    reads |= {os.path.relpath(path, folder): own for path, own in seen.items() if own is not None}


def are_unchanged(reads: Mapping[str, str], folder: Path) -> bool:
    def now(name: str) -> str:
        return _of_library(name[len(LIBRARY) :]) if name.startswith(LIBRARY) else _of(folder / name)

    return all(now(name) == own for name, own in reads.items())


@cache
def _listen() -> None:
    """Python tells its audit hooks of every file that it opens. A hook cannot be taken back."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _READING or not _watchers or isinstance(arguments[0], int):
            return
        if event == "os.listdir" and "importlib" in sys._getframe(1).f_code.co_filename:
            return  # Python looks for a module
        path, seen = os.path.abspath(os.fsdecode(arguments[0] or ".")), _watchers[0]
        if path.endswith(".pyc") and "__pycache__" in path:
            path = importlib.util.source_from_cache(path)
        if path not in seen and is_users(path) and not path.startswith(_NO_INPUT):
            seen[path] = None  # first, since hashing opens it again
            if event != "open" or not arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                seen[path] = _of(Path(path))

    sys.addaudithook(hook)


def _of(path: Path) -> str:
    if path.is_dir():
        return hashlib.sha256(ascii(sorted(os.listdir(path))).encode()).hexdigest()
    stat = path.stat() if path.is_file() else None
    return _as_it_was(path, stat and (stat.st_ino, stat.st_ctime_ns, stat.st_size))


@cache
def _as_it_was(path: Path, when: object) -> str:
    """Thousands of rows may ask about one large file."""
    return digest(path)


@cache
def _of_library(name: str) -> str:
    if not (spec := importlib.util.find_spec(name)):
        return ""
    places = spec.submodule_search_locations or ()
    files = sorted(file for place in places for file in Path(place).rglob("*.py"))
    digests = "".join(map(digest, files or [Path(spec.origin or "")]))
    return hashlib.sha256(digests.encode()).hexdigest()
