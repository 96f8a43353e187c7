"""An experiment file, expanded into the runs that it asks for."""

import glob
import itertools
import json
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from harness import seams, strategies
from harness.errors import InputError, InputWarning, require_choice, require_number
from harness.formats import toml_file
from harness.formats.model_file import read_model
from harness.options import Options
from harness.rules import conflicting_pairs
from harness.study.aggregates import on_any_traffic
from harness.study.task import KIND_KEYS, PARAMETER, RUN_KEYS, Task, TrafficFile, models_of
from harness.support import assets
from harness.support.markdown import first_few
from harness.support.text import read_text
from harness.support.units import in_own_units
from harness.traffic.generator import SIDE_NM, STEPS
from harness.traffic.scenario import Scenario, require_keys

MOST_RUNS = 200_000
PAPERS_TRAFFIC = {"steps": STEPS, "side_nm": SIDE_NM}
_AIRCRAFT_TRIED = 30_000
_GENERATOR_KEYS = ("aircraft", "seeds", "min_conflicts", "pattern", "steps", "side_nm")
_TOP_KEYS = ("files", *_GENERATOR_KEYS, "run", "baseline")


@dataclass(frozen=True)
class Experiment:
    name: str
    tasks: list[Task]
    traffic: dict[str, Any]  # its `files`, or the generator's keywords
    baseline: str | None = None  # the variant that every ratio is taken against


def experiment_at(path: Path) -> Path:
    """A bare name that is no file here, such as `quick`, is one of the packaged experiments."""
    packaged = assets.EXPERIMENTS / path.with_suffix(".toml").name if path.name else path
    if not path.is_file() and path.parent.name in ("", "experiments") and packaged.is_file():
        return packaged
    return path


def read_experiment(
    path: Path, overrides: Mapping[str, Any], begun: Mapping[str, Any] | None = None
) -> Experiment:
    """A study that has `begun`, with this record, keeps its rules for tracks that name none."""
    path, overrides = experiment_at(path), _flat(overrides)
    folder, text = path.parent.resolve(), read_text(path)
    require_keys({key: 0 for key in overrides if not key.startswith(PARAMETER)}, RUN_KEYS[1:])
    if files := Options(model=overrides.pop("model", ())).model:  # from here, not from `folder`
        names = [os.path.relpath(file, folder) for file in files]
        overrides["model"] = names[0] if len(names) == 1 else names
    contents = toml_file.parse(path, text)
    with toml_file.located(path, text):
        if "columns" in contents:
            raise InputError("this is one of the paper's tables; run it with `minsep reproduce`")
        require_keys(contents, (*_TOP_KEYS, *KIND_KEYS, *RUN_KEYS[1:]))
        shared = _flat({key: contents[key] for key in RUN_KEYS if key in contents})
        for name in KIND_KEYS:
            if not isinstance(is_asked := contents.get(name, False), bool):
                raise InputError(f"{name} must be true or false", key=name)
            shared |= {name: True} if is_asked else {}
        for key in shared:
            if key.startswith(PARAMETER) and isinstance(shared[key], list):
                raise InputError(f"a list of values for {key} belongs in a [[run]]", "parameters")
        rules, hashes = _usual_rules(contents.get("run"), shared | overrides), {}
        if begun:
            rules = begun["usual_rules"] if "files" in begun["traffic"] else rules
            hashes = {m["statements"]: m["sha256"] for m in begun["models"] if not m["edits"]}
        common = Task(0, 0, "", {}, shared | overrides, folder=folder)
        common = replace(common, usual_rules=rules, model_hashes=hashes)
        traffic, instances = (_files if "files" in contents else _generated)(contents, common)
        tasks = _stamped(_tasks(contents.get("run"), instances, overrides))
        if any("pattern" in task.choices for task in tasks):
            for key in contents.keys() & {"files", *_GENERATOR_KEYS[2:]}:
                raise InputError(f"{key} cannot go with a pattern in a [[run]]", key=key)
        if (baseline := contents.get("baseline")) is not None:
            for name in shared.keys() & KIND_KEYS:
                raise InputError(f"{name} = true gives no ratios, so no baseline", "baseline")
            require_choice("baseline", baseline, {on_any_traffic(t.variant): 0 for t in tasks})
    if edits := models_of(tasks)[0].edits:
        text = f"trajectory.mod has been edited ({first_few(edits)}), so these runs are of a "
        warnings.warn(f"{text}model of your own", InputWarning, stacklevel=3)
    return Experiment(path.stem, tasks, traffic, baseline)


def _usual_rules(runs: Any, shared: Mapping[str, Any]) -> str:
    """If any run needs the paper's rules, all get them, so that they compare."""
    runs = runs if isinstance(runs, list) else []  # `_tasks` says what is wrong with them
    tables = [one for one in (shared, *runs) if isinstance(one, Mapping)]
    formulations = [name for one in tables for name in np.ravel(one.get("formulation", ""))]
    is_papers = "paper" in formulations or any(one.get("model") for one in tables)
    return "paper" if is_papers or read_model().is_own else "real"


def _flat(table: Mapping[str, Any]) -> dict[str, Any]:
    """With each parameter as a key of its own."""
    flat = dict(table)
    if not isinstance(own := flat.pop("parameters", {}), Mapping):
        raise InputError("parameters must be a table, such as {gain = 2}", key="parameters")
    return flat | {f"{PARAMETER}{key}": value for key, value in own.items()}


# ---- The instances: tasks that have their traffic, and no strategy yet


def _files(contents: dict[str, Any], common: Task) -> tuple[dict[str, Any], list[Task]]:
    for key in _GENERATOR_KEYS:
        if key in contents:
            raise InputError(f"{key} is for generated traffic, and cannot go with files", key=key)
    names: list[str] = []
    for pattern in map(str, _distinct("files", contents["files"])):
        found = [pattern] if (common.folder / pattern).is_file() else []
        found = found or sorted(glob.glob(pattern, root_dir=common.folder, recursive=True))
        if not found:
            raise InputError(f"no file matches {pattern}, from {common.folder}", key="files")
        names += map(os.path.normpath, found)
    files = [replace(common, file=TrafficFile(name)) for name in dict.fromkeys(names)]
    return {"files": contents["files"]}, files


def _generated(contents: dict[str, Any], common: Task) -> tuple[dict[str, Any], list[Task]]:
    for key in ("aircraft", "seeds"):
        if key not in contents:
            raise InputError(f"{key} is missing; a study needs aircraft and seeds, or files")
    require_choice("pattern", pattern := contents.get("pattern", "box"), seams.table("PATTERNS"))
    given = in_own_units({key: contents[key] for key in PAPERS_TRAFFIC if key in contents})
    if given and pattern == "field":
        raise InputError(f"a field has its own {min(given)}, by its fleet", key=min(given))
    traffic = (PAPERS_TRAFFIC if pattern == "box" else {"pattern": pattern}) | given
    shape, sides = dict(traffic), [dict[str, Any]()]
    if isinstance(shape.get("side_nm"), list):  # then it is part of each variant
        del shape["side_nm"]
        sides = [{"side_nm": side} for side in _distinct("side_nm", contents["side_nm"])]
    kinds = [
        replace(common, aircraft=size, shape=shape, choices=side)
        for size, side in itertools.product(_distinct("aircraft", contents["aircraft"]), sides)
    ]
    most = MOST_RUNS // len(kinds)
    found = [replace(kind, seed=seed) for kind in kinds for seed in _seeds(contents, kind, most)]
    return traffic, found


def _seeds(contents: dict[str, Any], kind: Task, most: int) -> list[int]:
    def plain(seed: int) -> Scenario:
        return replace(kind, seed=seed, shared={}).scenario()

    seeds, least, size = contents["seeds"], contents.get("min_conflicts", 0), kind.aircraft
    plain(0)  # the generator checks its keywords
    require_number("min_conflicts", least, 0, size * (size - 1) // 2, whole=True)

    def is_usable(seed: int) -> bool:
        return not least or conflicting_pairs(plain(seed)) >= least

    if not isinstance(seeds, list):
        require_number("seeds", seeds, 1, max(most, 1), whole=True)
        return list(itertools.islice(_usable_seeds(is_usable, size, least), seeds))
    for seed in _distinct("seeds", seeds):
        require_number("seeds", seed, 0, 2**63, whole=True)
    if not (chosen := list(filter(is_usable, _distinct("seeds", seeds)))):
        raise InputError(f"no seed gives {size} aircraft {least} conflicts", key="min_conflicts")
    return chosen


def _usable_seeds(is_usable: Callable[[int], bool], aircraft: int, least: int) -> Iterator[int]:
    """It gives up after a few seconds without one."""
    tries, last = max(_AIRCRAFT_TRIED // max(aircraft, 15), 3), -1
    for seed in itertools.count():
        if is_usable(seed):
            yield (last := seed)
        elif seed - last >= tries:
            cause = f"none of {tries:,} seeds in a row gives {aircraft} aircraft {least} conflicts"
            raise InputError(f"{cause}; ask for fewer, or list the seeds", key="min_conflicts")


# ---- The runs on them


def _tasks(runs: Any, instances: list[Task], overrides: Mapping[str, Any]) -> list[Task]:
    """Every [[run]] on every instance, all checked before the first is run."""
    if runs is None:
        raise InputError("[[run]] is missing")
    if not (isinstance(runs, list) and runs and all(isinstance(run, dict) for run in runs)):
        raise InputError("run must be one or more [[run]] tables", key="run")
    by_instance, scenarios = [list[Task]() for _ in instances], dict[str, Scenario]()
    for number, run in enumerate(runs, 1):
        try:
            require_keys(run, ("aircraft", "pattern", *RUN_KEYS))
            sizes = _sizes(run, instances)
            for strategy, choices in _variants(run, instances[0].folder, overrides):
                shared = _shared_with(replace(instances[0], strategy=strategy, choices=choices))
                is_checked = False
                for one, tasks in zip(instances, by_instance, strict=True):
                    if one.aircraft in sizes:
                        own = {**one.choices, **choices}
                        task = replace(one, strategy=strategy, choices=own, shared=shared)
                        if task.file or not is_checked:
                            task, is_checked = _checked(task, scenarios), True
                        tasks.append(task)
                if sum(map(len, by_instance)) > MOST_RUNS:
                    raise InputError(f"a study may have at most {MOST_RUNS:,} runs")
        except InputError as error:
            is_shared = error.key in instances[0].shared and error.key not in run
            section = None if is_shared or error.key == "files" else ("run", number)
            raise InputError(str(error), error.key, section) from None
    found = [task for tasks in by_instance for task in tasks]
    for key in instances[0].shared.keys() - {key for task in found for key in task.shared}:
        cause = "no run has a strategy of your own, or a model that declares it"
        raise InputError(f"{key} would have no effect: {cause}", key="parameters")
    return found


def _shared_with(task: Task) -> dict[str, Any]:
    """The experiment's parameters go to the runs whose strategy or model can take them."""
    declared = {f"{PARAMETER}{name}" for name in read_model(task.options().model).params}
    return {
        key: value
        for key, value in task.shared.items()
        if not key.startswith(PARAMETER) or key in declared or task.is_own_strategy
    }


def _sizes(run: dict[str, Any], instances: list[Task]) -> list[int]:
    sizes = list(dict.fromkeys(one.aircraft for one in instances))
    if "aircraft" in run and instances[0].file:
        raise InputError("aircraft is for generated traffic, and cannot go with files", "aircraft")
    if not set(own := _distinct("aircraft", run.get("aircraft", sizes))) <= set(sizes):
        raise InputError(f"a run's aircraft must be among {sizes}", key="aircraft")
    return own


def _variants(
    run: dict[str, Any], folder: Path, overrides: Mapping[str, Any]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Every combination of its lists."""
    if "strategy" not in run:
        raise InputError("strategy is missing")
    lists = {
        key: _distinct(key, value)
        for key, value in _flat(run).items()
        if key not in ("aircraft", *overrides)
    }
    if math.prod(map(len, lists.values())) > MOST_RUNS:
        raise InputError(f"more than {MOST_RUNS:,} combinations")
    for combination in itertools.product(*lists.values()):
        choices = dict(zip(lists, combination, strict=True))
        strategy = str(choices.pop("strategy"))
        yield str((folder / strategy).resolve()) if strategy.endswith(".py") else strategy, choices


def _checked(task: Task, scenarios: dict[str, Scenario]) -> Task:
    """With what its file, if it has one, turns out to hold. Each is read once for its settings."""
    if task.file:
        key = json.dumps([task.file.name, task.settings], sort_keys=True, default=str)
        if key not in scenarios or task.given.keys() & {"speeds", "starts"}:
            scenarios[key] = _read(task, task.file.name)
        scenario = scenarios[key]
        paths = tuple(scenario.reading.paths if scenario.reading else ())
        file = TrafficFile(task.file.name, paths, scenario.plan.scale)
        task = replace(task, aircraft=len(scenario.plan.names), file=file)
    else:
        scenario = task.scenario()
    strategies.find(task.strategy, task.options().parameters.keys() - task.model().params)
    for name, keys in KIND_KEYS.items():
        for key in () if name in task.shared else task.given.keys() & keys:
            raise InputError(f"{key} needs {name} = true, at the top of the file", key=key)
    task.kind.check(task, scenario)
    return task


def _read(task: Task, name: str) -> Scenario:
    """Among many files, a warning must say which it is about."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            scenario = task.scenario()
        except InputError as error:
            key = error.key if error.key in task.given else "files"
            raise InputError(str(error), key) from None
    for warning in caught:
        text = str(warning.message)
        warnings.warn(text if name in text else f"{name}: {text}", warning.category, stacklevel=6)
    return scenario


def _stamped(tasks: list[Task]) -> list[Task]:
    """Each with its identity, and once only."""
    texts, stamped = dict[object, str](), dict[str, Task]()
    for task in tasks:
        if (sources := (task.file, task.strategy, task.model_files)) not in texts:
            texts[sources] = task.hash_of_texts()
        task = replace(task, texts=texts[sources])
        task = replace(task, stamp=task.identity())
        if stamped.setdefault(task.key, task).stamp != task.stamp:
            raise InputError(f"two different runs would both be called {task.variant}; rename one")
    return list(stamped.values())


def _distinct(key: str, value: Any) -> list[Any]:
    values = value if isinstance(value, list) else [value]
    if key == "model":  # one model may be several files
        values = [tuple(map(str, item)) if isinstance(item, list) else item for item in values]
    if not values or not all(isinstance(item, str | int | float | tuple) for item in values):
        raise InputError(f"{key} must be a value, or a list of one or more", key=key)
    return list(dict.fromkeys(values))
