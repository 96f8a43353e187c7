"""One run of a study: its traffic, its strategy and its options."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from harness import seams
from harness.engines.model import Model
from harness.errors import InputError, require_number
from harness.formats.model_file import read_model
from harness.formats.reader import read
from harness.options import Options
from harness.runner import OPTIONS, options_for
from harness.support.text import read_bytes, read_text
from harness.support.units import in_own_units
from harness.traffic.scale import Scale
from harness.traffic.scenario import SETTINGS, Scenario
from harness.traffic.settings import Aircraft, step_and_scale_of

_OPTION_KEYS = [key for key in OPTIONS if key not in ("jobs", "keep_data")]
_SETTING_KEYS = [key for key in SETTINGS if key not in ("aircraft", "weather")]
READING_KEYS = ("speeds", "starts")  # of the generator
# Those that only another kind of run has, by its name.
_KINDS = seams.table("RUNS").items()
KIND_KEYS = {name: seams.load(kind.study_keys) for name, kind in _KINDS if kind.study_keys}
_OWN_KEYS = (*READING_KEYS, "disturb_nm", "fixed_share", *chain(*KIND_KEYS.values()))
RUN_KEYS = ("strategy", *_OPTION_KEYS, *_SETTING_KEYS, *_OWN_KEYS)
PARAMETER = "parameters."  # before each one's name, which may be an option's too


@dataclass(frozen=True)
class TrafficFile:
    name: str  # from the experiment's folder
    paths: tuple[Path, ...] = ()  # its own, and those that it names
    scale: Scale | None = None


@dataclass(frozen=True)
class Task:
    aircraft: int
    seed: int
    strategy: str  # a built-in's name, or the path of a Python file
    choices: Mapping[str, Any] = field(default_factory=dict)  # those that its [[run]] makes
    shared: Mapping[str, Any] = field(default_factory=dict)  # those of the whole experiment
    shape: Mapping[str, Any] = field(default_factory=dict)  # the generator's keywords
    folder: Path = Path()  # of the experiment's file, from which other files are found
    file: TrafficFile | None = None  # in place of generated traffic
    texts: str = ""  # `hash_of_texts`, as it was when the study began
    stamp: str = ""  # by which the journal knows it
    solver: str | None = None  # what `auto` came to, so that all runs get the same
    keep: Path | None = None  # a folder for its result
    usual_rules: str = "real"  # of planar tracks that name none
    model_hashes: Mapping[str, str] = field(default_factory=dict)  # as its folder has them, by text

    @property
    def variant(self) -> str:
        """Such as `time-window window=10`: what tells it from the others on one instance."""
        choices = (f"{key}={str(shown(v)).lower()}" for key, v in sorted(self.choices.items()))
        return " ".join([Path(self.strategy).stem, *choices]).replace(f" {PARAMETER}", " ")

    @property
    def key(self) -> str:
        traffic = self.file.name if self.file else f"{self.aircraft} {self.seed}"
        return f"{traffic} {self.variant}"

    @property
    def given(self) -> dict[str, Any]:
        return {**self.shared, **self.choices}

    @property
    def settings(self) -> dict[str, Any]:
        return self._given(_SETTING_KEYS)

    @property
    def model_files(self) -> tuple[Path, ...]:
        return Options(model=self.given.get("model", ())).model

    def model(self, with_parameters: bool = True) -> Model:
        options = self.options()
        model, plain = read_model(options.model, options.parameters), read_model(options.model)
        if with_parameters and model != plain:
            return model
        known_as = "" if plain.edits else self.model_hashes.get(str(plain.text), "")
        return replace(plain, known_as=known_as)

    @property
    def is_own_strategy(self) -> bool:
        return self.strategy.endswith(".py")

    @property
    def pattern(self) -> str:
        return str({**self.shape, **self.choices}.get("pattern", "box"))

    @property
    def kind(self) -> Any:
        """A module like study/solving.py."""
        return seams.load(seams.study_kind(self.shared).study)

    def describe(self) -> str:
        traffic = self.file.name if self.file else f"{self.aircraft} aircraft, seed {self.seed}"
        return f"{traffic}, {self.variant}"

    def scenario(self) -> Scenario:
        """The aircraft of a smaller `fixed_share` are among those of a larger."""
        scenario, share = self._traffic(), self.given.get("fixed_share", 0)
        require_number("fixed_share", share, 0, 1)
        names, own = scenario.plan.names, dict(scenario.aircraft)
        drawn = np.random.default_rng([self.seed, 2]).permutation(names)
        for name in drawn[: round(share * len(names))].tolist():
            own[name] = replace(own.get(name, Aircraft()), fixed=True)
        return replace(scenario, aircraft=own)

    def _traffic(self) -> Scenario:
        reading = self._given(READING_KEYS)
        if reading and (self.file or self.pattern != "box"):
            raise InputError(f"{min(reading)} is for the paper's pattern, box", key=min(reading))
        if self.file:
            scenario = read(self.folder / self.file.name, **self.settings)
            return scenario.for_papers_model() if self.usual_rules == "paper" else scenario
        shape = {**self.shape, **in_own_units(self._given(["side_nm"])), **reading}
        shape = reading if "pattern" in self.choices else shape
        shape.pop("pattern", None)
        return _generator(self.pattern)(self.aircraft, self.seed, **shape).replace(**self.settings)

    def options(self, jobs: int = 1) -> Options:
        given = self._given(_OPTION_KEYS)
        given["parameters"] = {
            key.removeprefix(PARAMETER): value
            for key, value in self.given.items()
            if key.startswith(PARAMETER)
        }
        if given.get("solver") == "auto" and self.solver:
            given["solver"] = self.solver
        given["model"] = [os.path.normpath(self.folder / file) for file in self.model_files]
        rules = {"rules": _rules_of_pattern(self.pattern)}
        scale = (self.file and self.file.scale) or step_and_scale_of(rules | self.given).scale
        return options_for(scale, {"order_seed": self.seed, "jobs": jobs, **given})

    def hash_of_texts(self) -> str:
        """Of the traffic's files, the strategy and the model, wherever they lie."""
        paths = list(self.file.paths if self.file else ())
        paths += [Path(self.strategy)] * self.is_own_strategy
        texts = [hashlib.sha256(read_bytes(path)).hexdigest() for path in paths]
        built_in = "" if self.is_own_strategy else self.strategy
        model = self.model(with_parameters=False)
        return _hash([texts, built_in, model.sha256 if model.is_own else ""])

    def identity(self) -> str:
        """The same for two runs of the same inputs, in whichever experiment they stand."""
        inputs = {**self.shape, **in_own_units(self._given(["side_nm"]))}
        inputs |= {key: self.given[key] for key in self.given if key not in ("model", "side_nm")}
        inputs = {key: float(n) if type(n) is int else n for key, n in inputs.items()}
        return _hash([self.aircraft, self.seed, inputs, self.texts])

    def _given(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: value for key, value in self.given.items() if key in keys}


def _generator(pattern: str) -> Any:
    return seams.find("PATTERNS", "pattern", pattern)


@cache
def _rules_of_pattern(pattern: str) -> str:
    return str(_generator(pattern)(1).rules.name)


def shown(value: Any) -> Any:
    """In a name or a cell. Only a model can be several files."""
    return "+".join(map(str, value)) if isinstance(value, list | tuple) else value


def models_of(tasks: list[Task]) -> list[Model]:
    by_model = {task.model_files: task for task in tasks}.values()
    return [task.model(with_parameters=False) for task in by_model]


def fingerprint(tasks: list[Task]) -> str:
    """Of a whole study. Releases up to 0.1.0 stamped each run with it, so it must not change."""
    runs = [
        {
            "aircraft": task.aircraft,
            "seed": task.seed,
            "strategy": task.variant,
            "choices": task.choices,
            "shared": {key: task.shared[key] for key in task.shared if key != "model"},
            "shape": {"file": task.file.name, "texts": task.texts} if task.file else task.shape,
        }
        for task in tasks
    ]
    files = {task.strategy for task in tasks if task.is_own_strategy}
    described = ["0.1.0", sorted(read_text(Path(file)) for file in files), runs]
    return _hash(described + [model.sha256 for model in models_of(tasks) if model.is_own])[:16]


def _hash(contents: object) -> str:
    text = json.dumps(contents, sort_keys=True, default=lambda number: number.item())
    return hashlib.sha256(text.encode()).hexdigest()[:24]
