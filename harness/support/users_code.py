"""A strategy in a file of the user's own, which may import the modules beside it."""

import contextlib
import os
import runpy
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from harness.errors import InputError
from harness.support import assets

_LIBRARIES = sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()
_OURS = str(assets.PACKAGE), str(assets.TEMPLATES)
_FOLDERS = (os.path.realpath(place) + os.sep for place in (*_LIBRARIES, *_OURS))
_INSTALLED = (*_FOLDERS, str(assets.MODEL))


def load(path: Path) -> Callable[[Any], None]:
    if not path.is_file():
        raise InputError(f"{path}: no such strategy file")
    places, own = [str(path.resolve().parent)], dict[str, ModuleType]()
    try:
        with _importing_from(places, own):
            resolve = runpy.run_path(str(path)).get("resolve")
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}, line {error.lineno}: {error.msg}") from None
    if not callable(resolve):
        raise InputError(f"{path}: a strategy file must define resolve(sky)")

    def resolve_there(sky: Any) -> None:
        with _importing_from(places, own):
            resolve(sky)

    return resolve_there


def is_users(file: str | None) -> bool:
    """Whether it lies outside Python, the installed libraries and minsep."""
    return file is not None and not os.path.realpath(file).startswith(_INSTALLED)


@contextlib.contextmanager
def _importing_from(places: list[str], own: dict[str, ModuleType]) -> Iterator[None]:
    """Its modules are put away afterwards: they may be edited, or share a name with another's.

    Its places come last, so that a file in them cannot take the place of a library that we use.
    """
    before, path, kept_bytecode = set(sys.modules), sys.path.copy(), sys.dont_write_bytecode
    sys.path += places
    sys.modules.update(own)
    sys.dont_write_bytecode = True  # it would hide an edit made within the same second
    try:
        yield
    finally:
        places[:] = [place for place in sys.path if place not in path]  # it may have added some
        sys.path[:], sys.dont_write_bytecode = path, kept_bytecode
        for name in set(sys.modules) - before:
            about = vars(sys.modules[name])
            file = about.get("__file__") or next(iter(about.get("__path__", ())), None)
            if is_users(file) and name.partition(".")[0] not in before:
                own[name] = sys.modules[name]
        for name in own:
            sys.modules.pop(name, None)
