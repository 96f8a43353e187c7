"""Write a folder without losing anybody's work.

Each kind of output keeps a list of the files that it wrote, with their hashes, in `.minsep-KIND`.
Only what is on the list, and unchanged, is ever replaced or deleted. New files are made ready in a
hidden folder and then moved in. If a kill interrupts that, whoever opens the folder next ends it.
"""

import contextlib
import hashlib
import json
import os
import shutil
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from harness.errors import InputError, InputWarning
from harness.support import assets, earlier_releases

DERIVED = ("report", "export")  # the kinds that are made of a folder's other files
_KEPT = ".minsep-kept"
_PLAN = ".plan"  # in the hidden folder: the hash of each file that may be replaced or deleted


def listed(folder: Path, kind: str) -> dict[str, str]:
    """By name. The list is in the form of `sha256sum`."""
    if (path := folder / f".minsep-{kind}").is_file():
        rows = (line.partition("  ") for line in path.read_text(errors="replace").splitlines())
        found = {name: own for own, _, name in rows if name[:1] not in "/" and "../" not in name}
    else:
        names = earlier_releases.files_of(folder, kind)
        found = {name: digest(folder / name) for name in names if (folder / name).is_file()}
    # In a checkout's results/, the published tables are the originals, and no copies.
    return {n: found[n] for n in found if (folder / n).parent.resolve() != assets.PUBLISHED}


def require_room(
    folder: Path, kind: str, patterns: Iterable[str], inputs: Sequence[Path] = ()
) -> None:
    """Fail before the work, and not after it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot write: {existing} is a file, not a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot write: permission denied")
    finish_writing(folder)
    ours = listed(folder, kind)
    names = [str(path.relative_to(folder)) for one in patterns for path in folder.glob(one)]
    _require_unchanged(folder, [*names, *([] if kind in DERIVED else ours)], ours, inputs)


def write(
    folder: Path,
    kind: str,
    files: Mapping[str, str | bytes],
    inputs: Sequence[Path] = (),
    adds: bool = False,
    outdates: Sequence[str] = (),
) -> None:
    """In place of the kind's earlier files, unless it `adds` to them.

    The files of the kinds that it `outdates` go too.
    """
    finish_writing(folder)
    data = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    old, new = listed(folder, kind), {n: hashlib.sha256(d).hexdigest() for n, d in data.items()}
    touched = [*new, *([] if adds or kind in DERIVED else old)]
    changing = [name for name in touched if digest(folder / name) != new.get(name)]
    _require_unchanged(folder, changing, old, inputs)

    going = {} if adds else dict(old)
    for other in outdates:
        going |= listed(folder, other) | {f".minsep-{other}": digest(folder / f".minsep-{other}")}
    # An earlier release kept no hashes, so some edits cannot be told.
    if old and not (folder / f".minsep-{kind}").exists():
        data |= {f"{_KEPT}/{name}": (folder / name).read_bytes() for name in old}
        text = f"{folder}: {_KEPT} has a copy of the earlier release's files, with any edits"
        warnings.warn(text, InputWarning, stacklevel=2)
    rows = sorted((old | new if adds else new).items())
    if rows:
        data[f".minsep-{kind}"] = "".join(f"{own}  {name}\n" for name, own in rows).encode()
    plan = going | {name: digest(folder / name) for name in data}
    deleted = [n for n in going if n not in data and digest(folder / n) == going[n] != ""]
    draft = folder / f".minsep-{kind}.draft"
    try:
        shutil.rmtree(draft, ignore_errors=True)
        for name, content in (data | {_PLAN: json.dumps([plan, deleted]).encode()}).items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        draft.rename(draft.with_suffix(".ready"))
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        finish_writing(folder)


def remove(folder: Path, kind: str) -> None:
    """Its unchanged files, and then the folder itself if nothing else is in it."""
    if listed(folder, kind):
        write(folder, "removal", {}, outdates=[kind])
        with contextlib.suppress(OSError):
            folder.rmdir()


def write_file(path: Path, text: str) -> None:
    if path.exists() and not (path.is_file() or path.is_dir()):  # such as /dev/stdout
        path.write_text(text)
    else:
        write(path.parent, path.name, {path.name: text})


def finish_writing(folder: Path) -> None:
    for ready in folder.glob(".minsep-*.ready"):
        with contextlib.suppress(FileNotFoundError):  # another process is ahead of us
            plan, deleted = json.loads((ready / _PLAN).read_text())
            for name in (name for name in plan if digest(folder / name) == plan[name]):
                if (ready / name).exists():
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    (ready / name).replace(folder / name)
                elif name in deleted and (folder / name).resolve().is_relative_to(folder.resolve()):
                    (folder / name).unlink()
                    with contextlib.suppress(OSError):
                        os.removedirs((folder / name).parent)  # as far as they are empty
        shutil.rmtree(ready, ignore_errors=True)


def digest(path: Path) -> str:
    """Empty if there is no such file, or nothing in it."""
    if not path.is_file() or not path.stat().st_size:
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def json_text(contents: object) -> str:
    return json.dumps(contents, indent=2, allow_nan=False, default=lambda n: n.item()) + "\n"


def _require_unchanged(
    folder: Path, names: Iterable[str], ours: Mapping[str, str], inputs: Sequence[Path]
) -> None:
    for name in names:
        path = folder / name
        cause = "it has been edited" if name in ours else "this command did not write it as it is"
        if path.exists() and any(one.exists() and path.samefile(one) for one in inputs):
            raise InputError(f"{path}: it is an input, and would be replaced; choose another --out")
        if path.is_dir() or any(parent.is_file() for parent in path.parents):
            cause = "a folder has that name, or a file has its folder's"
        elif digest(path) in ("", ours.get(name)):
            continue
        raise InputError(f"{path}: not replaced, since {cause}; move it, or choose another --out")
