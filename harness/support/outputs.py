"""Which files are ours to replace or remove. They are known by their content, not by their name."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from harness.errors import InputError

_HEAD_BYTES = 1_000_000
_SIGNS = {
    "summary.json": r'(?s)(?=.*"format": ?\d)(?=.*"route_changes")',
    "score.json": r'(?s)(?=.*"format": ?\d)(?=.*"verdict")',
    "simulation.json": r'(?s)(?=.*"format": ?\d)(?=.*"failed_replans")',
    "study.json": r'(?s)(?=.*"format": ?\d)(?=.*"fingerprint")',
    "record.json": r'(?s)(?=.*"format": ?\d)(?=.*"minsep")',
    "options.json": r'(?s)(?=.*"format": ?\d)(?=.*"minsep")',
    "bench.md": r"(?s)processor .*, minsep .*\n## [a-z]+\n\n\| ",
    ".html": r"(?s)<!doctype html>.{0,1000}<title>minsep: ",
    # Ours are matplotlib's, without the metadata that it writes for anyone else.
    ".svg": r'(?s)<\?xml [^>]*>\s*<!DOCTYPE [^>]*>\s*<svg [^>]*>\s*<defs>.{0,300}<g id="figure_1">',
    ".geojson": r'(?s)\{"type": "FeatureCollection", .*"properties": \{"kind": "plan", "aircraft"',
    ".dat": r"# Written by minsep",
    ".tex": r"% Written by minsep",
    ".pdf": r"(?s)%PDF.*/Creator \(minsep\)",
    ".scn": r"# Written by minsep",
}
STATEMENTS = "statements.mod"  # a result's copy of --model
GENERATED = r"aircraft,t_s,x_nm,y_nm(,rules)?\n(p\d+,\d+(,-?\d+\.\d{7,}){2}(,\w+)?\n)+[^\n]*\Z"
RESOLVED_BY_BLUESKY = r"aircraft,t_s,x_nm,y_nm,[^\n]*resolver\n[^\n]*,bluesky-"
_DERIVED = (
    "report.html", "trajectories.geojson", "plan.scn", "trajectories.scn", "flown.csv", "score.json"
)  # fmt: skip
_FIGURES = (
    r"tracks|encounters-\d+|separation|deviation|side-by-side"  # of a result, and of a study:
    r"|objective-nm|route-changes|runtime-s|cost-ratio|spread|cost-against-time|against-fleet"
    r"|cost-against-losses"
)


def is_ours(path: Path) -> bool:
    if path.suffix == ".png":
        return is_ours(path.with_suffix(".svg"))
    if path.name == "flown.csv":
        return is_ours(path.with_name("score.json"))
    if path.name == STATEMENTS:  # until the user edits it, the summary holds the same text
        text = path.read_bytes().decode(errors="replace") if path.is_file() else None
        kept = f'(?s).*"statements": {re.escape(json.dumps(text))}'
        return text is not None and _starts_with(path.with_name("summary.json"), kept)
    sign = _SIGNS.get(path.name) or _SIGNS.get(path.suffix)
    return sign is not None and _starts_with(path, sign)


def require_ours(paths: Iterable[Path]) -> None:
    """Each is absent, or shows that minsep wrote it."""
    for path in paths:
        if _holds_something(path) and not is_ours(path):
            raise InputError(f"{path}: minsep did not write it, so will not replace it; move it")


def require_earlier_output(paths: Iterable[Path], *witnesses: Path) -> None:
    """For files that cannot show who wrote them: one that is written with them must."""
    for witness in witnesses:
        killed_while_renaming = any(witness.parent.glob(f".{witness.name}.*.tmp"))
        if is_ours(witness) or killed_while_renaming:
            return
    for path in paths:
        if _holds_something(path):
            raise _in_the_way(path)


def require_tracks_like(path: Path, sign: str) -> None:
    if _holds_something(path) and not _starts_with(path, sign):
        raise _in_the_way(path)


def require_no_input(paths: Iterable[Path], inputs: Sequence[Path]) -> None:
    for path in paths:
        if path.exists() and any(one.exists() and path.samefile(one) for one in inputs):
            raise InputError(f"{path}: it is an input, and would be replaced; choose another --out")


def derived(folder: Path) -> list[Path]:
    """What `report`, `export` and `score` wrote, and a new result would make untrue."""
    figures = sorted(folder.glob("figures/*.*"))
    named = [path for path in figures if re.fullmatch(_FIGURES, path.stem)]
    paths = [*(folder / name for name in _DERIVED), *named]
    return [path for path in paths if path.is_file() and is_ours(path)]


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path}: it is not from an earlier run of this command, so will not be replaced; "
        "move it, or choose another --out"
    )


def _holds_something(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _starts_with(path: Path, sign: str) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    return re.match(sign, head.decode(errors="replace")) is not None
