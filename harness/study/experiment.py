"""An experiment file, expanded into the runs that it asks for."""

import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from harness import __version__, strategies
from harness.engines.model import Model
from harness.errors import InputError, require_choice, require_number
from harness.formats import toml_file
from harness.formats.model_file import read_model
from harness.formats.text import read_text
from harness.options import Options
from harness.rules import find_conflicts
from harness.runner import OPTIONS, model_for, options_for
from harness.support import assets
from harness.support.units import in_own_unit
from harness.traffic.generator import PATTERNS, SIDE_NM, STEPS
from harness.traffic.scenario import SETTINGS, Scenario, require_keys
from harness.traffic.settings import foreseen

MOST_RUNS = 200_000
_SEEDS_TRIED = 100_000
_OPTION_KEYS = [key for key in OPTIONS if key not in ("jobs", "keep_data")]
_SETTING_KEYS = [key for key in SETTINGS if key not in ("aircraft", "weather")]
READING_KEYS = ("speeds", "starts")  # of the generator
RUN_KEYS = ("strategy", *_OPTION_KEYS, *_SETTING_KEYS, *READING_KEYS, "disturb_nm")


@dataclass(frozen=True)
class Task:
    aircraft: int
    seed: int
    strategy: str  # a built-in's name, or the path of a Python file
    choices: Mapping[str, Any] = field(default_factory=dict)  # those that its [[run]] makes
    shared: Mapping[str, Any] = field(default_factory=dict)  # those of the whole experiment
    shape: Mapping[str, Any] = field(default_factory=dict)  # the generator's keywords
    folder: Path = Path()  # of the experiment's file, from which `model` is found
    solver: str | None = None  # what `auto` came to, so that all runs get the same

    @property
    def variant(self) -> str:
        """Such as `time-window window=10`: what tells it from the others on one instance."""
        choices = (f"{key}={str(value).lower()}" for key, value in sorted(self.choices.items()))
        return " ".join([Path(self.strategy).stem, *choices])

    @property
    def key(self) -> str:
        return f"{self.aircraft} {self.seed} {self.variant}"

    @property
    def given(self) -> dict[str, Any]:
        return {**self.shared, **self.choices}

    def describe(self) -> str:
        return f"{self.aircraft} aircraft, seed {self.seed}, {self.variant}"

    def scenario(self) -> Scenario:
        settings = {key: value for key, value in self.given.items() if key in _SETTING_KEYS}
        reading = {key: value for key, value in self.given.items() if key in READING_KEYS}
        if reading and "pattern" in self.shape:
            raise InputError(f"{min(reading)} is for the paper's pattern, box", key=min(reading))
        return _generate(self.aircraft, self.seed, **self.shape, **reading).replace(**settings)

    def options(self, jobs: int = 1) -> Options:
        given = {key: value for key, value in self.given.items() if key in _OPTION_KEYS}
        if given.get("solver") == "auto" and self.solver:
            given["solver"] = self.solver
        if isinstance(given.get("model"), str):
            given["model"] = Path(os.path.normpath(self.folder / given["model"]))
        rules = {"rules": "drone"} if self.shape.get("pattern") == "drones" else {}
        return options_for(
            foreseen(rules | self.given).scale, {"order_seed": self.seed, "jobs": jobs, **given}
        )


def _generate(aircraft: int, seed: int = 0, pattern: str = "box", **shape: Any) -> Scenario:
    return PATTERNS[pattern](aircraft, seed, **shape)


@dataclass(frozen=True)
class Experiment:
    name: str
    tasks: list[Task]

    def models(self) -> list[Model]:
        tasks = {task.given.get("model"): task for task in self.tasks}.values()
        return [read_model(task.options().model) for task in tasks]

    def fingerprint(self) -> str:
        """Changes with anything that a run depends on, and not with comments or paths."""
        files = {task.strategy for task in self.tasks if task.strategy.endswith(".py")}
        runs: list[dict[str, Any]] = [
            asdict(task) | {"strategy": task.variant} for task in self.tasks
        ]
        for run in runs:
            del run["folder"], run["solver"]
            run["shared"].pop("model", None)
        described = [__version__, sorted(read_text(Path(file)) for file in files), runs]
        described += [model.sha256 for model in self.models() if model.is_own]
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:16]


def conflicting_pairs(scenario: Scenario) -> int:
    return len({c.pair for c in find_conflicts(scenario, scenario.plan.points)})


def experiment_at(path: Path) -> Path:
    """A bare name that is no file here, such as `quick`, is one of the packaged experiments."""
    packaged = assets.EXPERIMENTS / path.with_suffix(".toml").name if path.name else path
    if not path.is_file() and path.parent.name in ("", "experiments") and packaged.is_file():
        return packaged
    return path


def read_experiment(path: Path, overrides: Mapping[str, Any]) -> Experiment:
    path = experiment_at(path)
    text = read_text(path)
    contents = toml_file.parse(path, text)
    with toml_file.located(path, text):
        if "columns" in contents:
            raise InputError("this is one of the paper's tables; run it with `minsep reproduce`")
        require_keys(
            contents,
            (
                "aircraft",
                "seeds",
                "min_conflicts",
                "pattern",
                "steps",
                "side_nm",
                "run",
                *RUN_KEYS[1:],
            ),
        )
        for key in ("aircraft", "seeds", "run"):
            if key not in contents:
                raise InputError(f"{'[[run]]' if key == 'run' else key} is missing")
        shape = _shape(contents)
        shared = {key: contents[key] for key in RUN_KEYS if key in contents} | dict(overrides)
        sizes = _distinct("aircraft", contents["aircraft"])
        variants = list(_variants(path, contents["run"], shared, shape, sizes, overrides))
        tasks = [
            Task(size, seed, strategy, choices, shared, shape, path.parent.resolve())
            for size in sizes
            for seed in _seeds(contents, size, shape, MOST_RUNS // len(variants) // len(sizes))
            for strategy, choices, own_sizes in variants
            if size in own_sizes
        ]
    return Experiment(path.stem, list({task.key: task for task in tasks}.values()))


def _shape(contents: dict[str, Any]) -> dict[str, Any]:
    """The generator's keywords."""
    require_choice("pattern", pattern := contents.get("pattern", "box"), ("box", "drones"))
    usual = {"steps": STEPS, "side_nm": SIDE_NM} if pattern == "box" else {"pattern": pattern}
    return usual | {k: in_own_unit(k, contents[k]) for k in ("steps", "side_nm") if k in contents}


def _variants(
    path: Path,
    runs: Any,
    shared: dict[str, Any],
    shape: dict[str, Any],
    sizes: list[Any],
    overrides: Mapping[str, Any],
) -> Iterator[tuple[str, dict[str, Any], list[int]]]:
    """Every combination of each [[run]]'s lists, and its fleet sizes; all checked at once."""
    if not (isinstance(runs, list) and runs and all(isinstance(run, dict) for run in runs)):
        raise InputError("run must be one or more [[run]] tables", key="run")
    for size in sizes:
        _generate(size, **shape)
    for number, run in enumerate(runs, 1):
        try:
            require_keys(run, ("aircraft", *RUN_KEYS))
            own_sizes = _distinct("aircraft", run.pop("aircraft", sizes))
            if not set(own_sizes) <= set(sizes):
                raise InputError(f"a run's aircraft must be among {sizes}", key="aircraft")
            if "strategy" not in run:
                raise InputError("strategy is missing")
            lists = {key: _distinct(key, run[key]) for key in run if key not in overrides}
            if math.prod(map(len, lists.values())) > MOST_RUNS:
                raise InputError(f"more than {MOST_RUNS:,} combinations")
            for combination in itertools.product(*lists.values()):
                choices = dict(zip(lists, combination, strict=True))
                strategy = str(choices.pop("strategy"))
                if strategy.endswith(".py"):
                    strategy = str((path.parent / strategy).resolve())
                strategies.find(strategy)
                trial = Task(max(own_sizes), 0, strategy, choices, shared, shape, path.parent)
                require_number("disturb_nm", trial.given.get("disturb_nm", 0), 0, 100)
                model = model_for(trial.scenario(), trial.options())
                if model.is_own and "disturb_nm" in trial.given:
                    raise InputError(f"disturb_nm cannot honour {model.describe()}", "disturb_nm")
                yield strategy, choices, own_sizes
        except InputError as error:
            section = None if error.key in shared and error.key not in run else ("run", number)
            raise InputError(str(error), error.key, section) from None


def _seeds(contents: dict[str, Any], size: int, shape: dict[str, Any], most: int) -> list[int]:
    seeds, least = contents["seeds"], contents.get("min_conflicts", 0)
    require_number("min_conflicts", least, 0, size * (size - 1) // 2, whole=True)
    if isinstance(seeds, list):
        candidates, count = _distinct("seeds", seeds), len(seeds)
        for seed in candidates:
            require_number("seeds", seed, 0, 2**63, whole=True)
    else:
        require_number("seeds", seeds, 1, max(most, 1), whole=True)
        candidates, count = list(range(max(seeds, _SEEDS_TRIED))), seeds
    usable = (
        s
        for s in candidates
        if not least or conflicting_pairs(_generate(size, s, **shape)) >= least
    )
    chosen = list(itertools.islice(usable, count))
    if not chosen:
        raise InputError(f"no seed gives {size} aircraft {least} conflicts", key="min_conflicts")
    return chosen


def _distinct(key: str, value: Any) -> list[Any]:
    values = value if isinstance(value, list) else [value]
    if not values or not all(isinstance(item, str | int | float) for item in values):
        raise InputError(f"{key} must be a value, or a list of one or more", key=key)
    return list(dict.fromkeys(values))
