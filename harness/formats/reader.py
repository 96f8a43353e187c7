"""Read traffic, or a scenario file that names it. The reader is chosen by the content."""

import contextlib
import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from harness import seams
from harness.errors import InputError
from harness.formats import toml_file
from harness.options import ReadOptions
from harness.rules import rulebook_of
from harness.support.declared import declared, explained
from harness.support.text import decoded, read_bytes
from harness.traffic.scenario import SETTINGS, Scenario, require_keys
from harness.traffic.tracks import FT_PER_LEVEL

Traffic = str | os.PathLike[str] | pd.DataFrame

log = logging.getLogger(__name__)
_KEYS = {"from": "start", "to": "end"} | {k: k for k in ("area", "level", "columns", "clean")}


@dataclass(frozen=True, eq=False)
class File:
    """What a reader is given: a file's bytes, or a pandas frame."""

    name: str  # as it was given
    encoding: str | None = None
    frame: pd.DataFrame | None = None

    @cached_property
    def data(self) -> bytes:
        return b"" if self.frame is not None else read_bytes(Path(self.name))

    @cached_property
    def text(self) -> str:
        """Empty for a frame, and for Parquet."""
        has_none = self.frame is not None or self.data.startswith(b"PAR1")
        return "" if has_none else decoded(Path(self.name), self.data, self.encoding)

    @property
    def is_scenario(self) -> bool:
        keys = re.search(r"(?m)^\s*(traffic|format|rules)\s*=", self.text[:100_000])
        return keys is not None or self.name.lower().endswith(".toml")


class Opened(NamedTuple):
    files: list[File]
    how: ReadOptions
    paths: list[Path]
    contents: dict[str, Any]  # of a scenario file, if there is one,
    located: Callable[..., AbstractContextManager[None]]  # and what puts its line into an error


def read(source: Traffic | Sequence[Traffic], **given: Any) -> Scenario:
    """A scenario from a file or a frame, or from a list of them that make one traffic.

    Its `reading` says what was read. The keywords are a scenario file's settings, and these:
    """
    overrides = {key: given.pop(key) for key in list(given) if key not in declared(ReadOptions)}
    files, how, paths, contents, located = opened(source, given)
    settings = {key: value for key, value in contents.items() if key in SETTINGS}
    if "rules" in overrides:
        settings.setdefault("rules", overrides["rules"])
    readers = map(seams.load, reversed(seams.table("READERS").values()))
    reader: seams.Reader = next(one for one in readers if one.is_its_own(files))
    with located(contents.keys() - overrides.keys() - given.keys()):
        scenario = reader.read(files, how, settings | overrides)
    plan, reading, step = scenario.plan, scenario.reading, {"step_s": scenario.plan.step_s}
    assert reading
    reading.paths = paths
    if how.level_ft is not None:
        points = plan.points * [1, 1, 0] + [0, 0, how.level_ft / FT_PER_LEVEL]
        scenario = replace(scenario, plan=replace(plan, points=points, has_altitude=True))
    with located():
        scenario = scenario.replace(**(settings | step))
    scenario = scenario.replace(**(overrides | step))
    with located():
        rulebook_of(scenario).require_some_speed()
    rows = sum(one["rows"] for one in reading.inputs)
    log.info("%d rows give %d aircraft over %d steps", rows, len(plan.names), plan.step.max())
    return reading.finished(scenario)


read.__doc__ = f"{read.__doc__}{explained(ReadOptions)}"


def opened(source: Traffic | Sequence[Traffic], given: Mapping[str, Any]) -> Opened:
    """A scenario file gives way to its traffic. Its own choices count where none is `given`."""
    given = {key: value for key, value in given.items() if value is not None}
    how = ReadOptions(**given)
    listed = [source] if isinstance(source, str) or not isinstance(source, Sequence) else source
    files, paths = _files(listed, how)
    if not files[0].is_scenario:
        return Opened(files, how, paths, {}, contextlib.nullcontext)
    path, text = Path(files[0].name), files[0].text
    contents = toml_file.parse(path, text)
    with toml_file.located(path, text):
        require_keys(contents, ("traffic", *_KEYS, *SETTINGS))
        own = ReadOptions(**{_KEYS[key]: contents[key] for key in _KEYS if key in contents})
        how = replace(own, **{**given, "columns": {**own.columns, **how.columns}})
        names = value if isinstance(value := contents.get("traffic"), list) and value else [value]
        for name in names:
            if not (isinstance(name, str) and (path.parent / name).is_file()):
                cause = f"traffic must name a file of tracks, and there is no file {name!r}"
                raise InputError(cause, key="traffic")
    traffic, more = _files([path.parent / str(name) for name in names], how)
    if traffic[0].is_scenario:
        raise InputError(f"{traffic[0].name}: a scenario cannot be the traffic of another")
    return Opened(traffic, how, paths + more, contents, partial(toml_file.located, path, text))


def _files(traffic: Sequence[Traffic], how: ReadOptions) -> tuple[list[File], list[Path]]:
    if not traffic:
        raise InputError("there is nothing to read: the list of files is empty")
    files = [
        File(str(one), how.encoding)
        if isinstance(one, str | os.PathLike)
        else File(f"frame {n}" if len(traffic) > 1 else "the frame", frame=one)
        for n, one in enumerate(traffic, 1)
    ]
    for file in files:
        log.info("reading %s", file.name)
        if file.is_scenario and len(files) > 1:
            raise InputError(f"{file.name}: a scenario cannot be joined to other files")
    return files, [Path(file.name).absolute() for file in files if file.frame is None]
