"""A strategy in a file of the user's own, which may import the modules beside it."""

import ast
import contextlib
import runpy
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from harness.errors import InputError


def load(path: Path) -> Callable[[Any], None]:
    if not path.is_file():
        raise InputError(f"{path}: no such strategy file")
    folder, own = path.resolve().parent, dict[str, ModuleType]()
    try:
        with _importing_from(folder, own):
            resolve = runpy.run_path(str(path)).get("resolve")
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}, line {error.lineno}: {error.msg}") from None
    if not callable(resolve):
        raise InputError(f"{path}: a strategy file must define resolve(sky)")

    def resolve_there(sky: Any) -> None:
        with _importing_from(folder, own):
            resolve(sky)

    return resolve_there


def with_imports(path: Path) -> list[Path]:
    found = [path]
    for file in found:
        for name in _imported_by(file):
            found += [beside for beside in _files(path.parent, name) if beside not in found]
    return found


@contextlib.contextmanager
def _importing_from(folder: Path, own: dict[str, ModuleType]) -> Iterator[None]:
    """Its modules are put away afterwards: they may be edited, or share a name with another's.

    The folder comes last, so that a file in it cannot take the place of a library that we use.
    """
    before, kept_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.append(str(folder))
    sys.modules.update(own)
    sys.dont_write_bytecode = True  # it would hide an edit made within the same second
    try:
        yield
    finally:
        sys.dont_write_bytecode = kept_bytecode
        sys.path.remove(str(folder))
        new = {name for name in set(sys.modules) - before if name.split(".")[0] not in before}
        own |= {name: sys.modules.pop(name) for name in new if _files(folder, name)}


def _imported_by(file: Path) -> Iterator[str]:
    with contextlib.suppress(SyntaxError, ValueError):  # importing it will say so
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module


def _files(folder: Path, module: str) -> list[Path]:
    """Those of the module, or of its whole package, if it lies in the folder and is not ours."""
    top = module.split(".")[0]
    files = [folder / f"{top}.py", *sorted((folder / top).rglob("*.py"))]
    return [file for file in files if file.is_file() and top != "harness"]
