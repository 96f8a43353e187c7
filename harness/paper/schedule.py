"""The runs behind the paper's tables: which seeds, and in which order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.formats import toml_file
from harness.paper.published import TITLES
from harness.rules import conflicting_pairs
from harness.study.runs import Row
from harness.study.task import RUN_KEYS, Task
from harness.support import assets
from harness.support.markdown import counted
from harness.support.text import read_text
from harness.traffic.generator import generate
from harness.traffic.scenario import require_keys

Spec = dict[str, Any]
_KEYS = ("aircraft", "min_conflicts", "first_seed", "instances", "columns", "rows", "run")
_SEEDS_TRIED = 2000


@dataclass(frozen=True)
class Run:
    table: str
    label: str  # of its row; empty if it is only for comparison
    name: str  # of a row's result folder
    task: Task

    @property
    def key(self) -> str:
        return f"{self.table} {self.task.key}".replace(" ", "-")

    @property
    def turn(self) -> tuple[bool, bool, int]:
        """Rows first, and the quick ones first: they also decide which seeds are skipped."""
        return not self.label, self.task.strategy == "centralized", self.task.aircraft


def read_specs() -> dict[str, Spec]:
    return {name: _read(assets.EXPERIMENTS / f"{name}.toml") for name in TITLES}


def schedule(
    specs: Mapping[str, Spec], options: Mapping[str, Any], failures: Mapping[str, str]
) -> tuple[list[Run], list[Row]]:
    """The runs, and the seeds skipped, as far as the failed runs so far decide them."""
    runs: list[Run] = []
    skipped: list[Row] = []
    for table, spec in specs.items():
        for aircraft, least in zip(spec["aircraft"], spec["min_conflicts"], strict=True):
            instance = 1
            for seed in range(spec["first_seed"], spec["first_seed"] + _SEEDS_TRIED):
                own = list(_runs(table, spec, aircraft, seed, instance, options))
                if why := _why_skipped(own, least, failures):
                    skipped.append({"table": table, "aircraft": aircraft, "seed": seed, "why": why})
                    continue
                runs += own
                instance += 1
                if instance > spec["instances"]:
                    break
            else:
                raise InputError(
                    f"{table}.toml: no seed of {aircraft} aircraft has {least} conflicts"
                )
    return runs, skipped


def _runs(
    table: str, spec: Spec, aircraft: int, seed: int, instance: int, options: Mapping[str, Any]
) -> Iterator[Run]:
    for keys in spec["run"]:
        label = keys.get("label", "").format(aircraft=aircraft)
        name = f"{table}-{label}-{instance}" if spec["instances"] > 1 else f"{table}-{label}"
        choices = {key: value for key, value in keys.items() if key not in ("label", "strategy")}
        shared = dict(options)
        if label and options.get("formulation") != "paper":
            shared = spec["rows"] | shared
        yield Run(table, label, name, Task(aircraft, seed, keys["strategy"], choices, shared))


def _why_skipped(runs: list[Run], least: int, failures: Mapping[str, str]) -> str | None:
    if (pairs := pairs_of(runs[0].task.aircraft, runs[0].task.seed)) < least:
        return f"{counted(pairs, 'conflicting pair')}; the rule asks for {least}"
    return next((failures[run.key] for run in runs if run.label and run.key in failures), None)


@cache
def pairs_of(aircraft: int, seed: int) -> int:
    return conflicting_pairs(generate(aircraft, seed))


def _read(path: Path) -> Spec:
    text = read_text(path)
    spec = toml_file.parse(path, text)
    with toml_file.located(path, text):
        require_keys(spec, _KEYS)
        if missing := [key for key in _KEYS if key not in spec]:
            raise InputError(f"{missing[0]} is missing")
        if len(spec["aircraft"]) != len(spec["min_conflicts"]):
            raise InputError("min_conflicts needs a number for each fleet size", "min_conflicts")
        require_keys(spec["rows"], RUN_KEYS[1:])
        for keys in spec["run"]:
            require_keys(keys, ("label", *RUN_KEYS))
    return spec
