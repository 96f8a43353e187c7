"""How the core asks for what is beyond the paper, without importing it.

There are three seams: a set of rules (`Rules`, in traffic/settings.py), a `Reader` and a `RunKind`.
The paper's own are listed here, and the others in extensions/__init__.py. Each is named as
"module:name", and loaded only when it is asked for.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from harness.errors import InputError, require_choice

if TYPE_CHECKING:
    from harness.formats.reader import File
    from harness.options import ReadOptions
    from harness.traffic.scenario import Scenario


class Reader(Protocol):
    """A module. The first one that takes the files for its own reads them."""

    def is_its_own(self, files: list[File]) -> bool: ...

    def read(self, files: list[File], how: ReadOptions, settings: Mapping[str, Any]) -> Scenario:
        """At the step and scale of the settings, which the caller then applies."""


@dataclass(frozen=True)
class RunKind:
    help: str
    command: str  # a function of the arguments; its namesake with `_flags` declares them
    record: str = ""  # the JSON file by which its folder is known,
    page: str = ""  # and the function from that folder to the sections of its page
    study: str = ""  # a module like study/solving.py, if a study can be made of such runs,
    study_page: str = ""
    study_keys: str = ""  # and the keys that such a study adds


_ONE, _MANY = "cli.one_scenario", "cli.experiments"
_OWN: dict[str, dict[str, Any]] = {
    "RULES": {"paper": "traffic.settings:PaperRules"},
    "READERS": {"our own tracks": "formats.tracks_file"},
    "OBJECTIVES": {"deviation": "milp.objective:Objective"},
    "PATTERNS": {"box": "traffic.generator:generate"},
    "NAMES": {},
    "RUNS": {
        "reproduce": RunKind(
            "run the paper's experiments, and compare; run it again to resume",
            f"{_MANY}:reproduce",
            "record.json",
            "report.reproduction_page:of_reproduction",
        ),
        "diff": RunKind("the tables beside the paper's, or beside another run's", f"{_MANY}:diff"),
        "generate": RunKind("write random traffic", f"{_ONE}:generate"),
        "conflicts": RunKind("list a plan's conflicts: who, when, how close", f"{_ONE}:conflicts"),
        "solve": RunKind(
            "resolve a plan's conflicts, and write a result folder",
            f"{_ONE}:solve",
            "summary.json",
            "report.result_page:of_folder",
            "study.solving",
            "report.study_page:of_study",
        ),
        "data": RunKind("write Figure 1 and its data, to run without minsep", f"{_ONE}:data"),
        "verify": RunKind("check a result again, from its files alone", f"{_ONE}:verify"),
        "study": RunKind(
            "run a grid of instances and strategies; run it again to resume",
            f"{_MANY}:study",
            "study.json",
            "report.study_page:of_folder",
        ),
        "report": RunKind("write a page and figures for any folder of ours", f"{_MANY}:report"),
        "doctor": RunKind("solve a known case on each engine and solver", "cli.doctor:doctor"),
    },
}
_HAS_EXTENSIONS = importlib.util.find_spec("harness.extensions") is not None


def table(name: str) -> dict[str, Any]:
    """The core's entries, and then the extensions'."""
    return _OWN[name] | (load(f"extensions:{name}") if _HAS_EXTENSIONS else {})


def find(name: str, what: str, key: str) -> Any:
    """What a table has under this key. `what` it is, is for the error."""
    known = table(name)
    if key not in list(known) and not _HAS_EXTENSIONS:
        cause = f"{what} {key!r}: this minsep has no harness/extensions, and knows only"
        raise InputError(f"{cause} {', '.join(known)}", key=what)
    require_choice(what, key, known)
    return load(known[key])


def load(where: str) -> Any:
    module, _, name = where.partition(":")
    found = importlib.import_module(f"harness.{module}")
    return getattr(found, name) if name else found


def study_kind(keys: Iterable[str]) -> RunKind:
    """An experiment asks for another kind than `solve` by its name, as in `simulate = true`."""
    runs = table("RUNS")
    return next((runs[key] for key in keys if key in runs and runs[key].study), runs["solve"])


class Lazy:
    """A class attribute that is loaded on first use."""

    def __init__(self, where: str) -> None:
        self.where = where

    def __get__(self, instance: object, owner: type) -> Any:
        return load(self.where)
