"""Run the paper's three experiments, and write results/."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from harness import assets, machine
from harness.engines.session import Session
from harness.errors import InputError
from harness.files import require_writable, write_files
from harness.formats import result_folder, toml_file
from harness.formats.text import read_text
from harness.formats.tracks_file import tracks_csv
from harness.generator import generate
from harness.options import Options
from harness.paper.comparison import TABLES, comparison
from harness.result import Result
from harness.runner import run
from harness.scenario import require_keys
from harness.study.experiment import RUN_KEYS, Task, conflicting_pairs
from harness.study.folder import csv_text, runs_frame
from harness.study.rows import Row, row_of

_KEYS = ("aircraft", "min_conflicts", "first_seed", "instances", "columns", "run")
_SEEDS_TRIED = 10_000


@dataclass
class Reproduction:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    runs: list[Row] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)
    results: dict[str, Result] = field(default_factory=dict)  # of the tables' rows

    @property
    def complete(self) -> bool:
        return all(result.conflict_free for result in self.results.values())


def reproduce(
    out: Path, options: Mapping[str, Any], progress: Callable[[str], None]
) -> Reproduction:
    """Nothing is written until every run has ended, so Ctrl-C leaves earlier results whole."""
    require_writable(out)
    shared = {key: value for key, value in options.items() if key != "jobs"}
    jobs = Options(**options).jobs
    # Start the solver's processes, so that the first row's runtime is not mostly that.
    Session(Options(**options))
    found = Reproduction()
    for name in TABLES:
        _table(found, name, shared, jobs, progress)
    runs = runs_frame(found.runs)
    runs = runs[["table", "row", *(name for name in runs if name not in ("table", "row"))]]
    skipped = pd.DataFrame(found.skipped, columns=["table", "aircraft", "seed", "why"])
    record = _record(found, runs)
    files: dict[Path, str | bytes] = {}
    for name, result in found.results.items():
        files |= result_folder.contents(result, out / "runs" / name)
    for aircraft, seed in runs[["aircraft", "seed"]].drop_duplicates().itertuples(index=False):
        files[out / "instances" / f"aircraft{aircraft}-seed{seed}.csv"] = tracks_csv(
            generate(aircraft, seed).plan
        )
    for name, table in found.tables.items():
        files[out / f"{name}.csv"] = csv_text(table)
        if (out / "published").resolve() != assets.PUBLISHED:
            files[out / "published" / f"{name}.csv"] = (
                assets.PUBLISHED / f"{name}.csv"
            ).read_text()
    files[out / "runs.csv"] = csv_text(runs)
    files[out / "skipped.csv"] = csv_text(skipped)
    files[out / "record.json"] = result_folder.json_text(record)
    files[out / "comparison.md"] = comparison(out, found.tables, runs, skipped, record)
    write_files(files)
    return found


def _table(
    found: Reproduction,
    name: str,
    shared: dict[str, Any],
    jobs: int,
    progress: Callable[[str], None],
) -> None:
    spec, rows = _read(assets.EXPERIMENTS / f"{name}.toml"), []
    for aircraft, least in zip(spec["aircraft"], spec["min_conflicts"], strict=True):
        seeds = iter(range(spec["first_seed"], spec["first_seed"] + _SEEDS_TRIED))
        for instance in range(1, spec["instances"] + 1):
            for seed in seeds:
                progress(f"{name}: {aircraft} aircraft, seed {seed}")
                runs = _try_seed(spec["run"], aircraft, seed, least, shared, jobs)
                if not isinstance(runs, str):
                    break
                found.skipped.append(
                    {"table": name, "aircraft": aircraft, "seed": seed, "why": runs}
                )
            else:
                raise InputError(
                    f"{name}.toml: no seed gives {aircraft} aircraft {least} conflicts"
                )
            for label, task, result in runs:
                found.runs.append(row_of(task, result) | {"table": name, "row": label})
                if label:
                    found.results[f"{name}-{label}" + f"-{instance}" * (spec["instances"] > 1)] = (
                        result
                    )
                    rows.append({spec["columns"][0]: label} | _cells(result))
    found.tables[name] = pd.DataFrame(rows, columns=spec["columns"])


def _try_seed(
    specs: list[dict[str, Any]],
    aircraft: int,
    seed: int,
    least: int,
    shared: dict[str, Any],
    jobs: int,
) -> list[tuple[str, Task, Result]] | str:
    """The runs, or why the seed is skipped."""
    if (pairs := conflicting_pairs(generate(aircraft, seed))) < least:
        return f"{pairs} conflicting pairs; the rule asks for {least}"
    runs = []
    for spec in specs:
        label = spec.get("label", "").format(aircraft=aircraft)
        choices = {key: value for key, value in spec.items() if key not in ("label", "strategy")}
        task = Task(aircraft, seed, spec["strategy"], choices, shared)
        result = run(task.scenario(), task.strategy, task.options(jobs))
        if label and result.status in ("deadlock", "infeasible"):
            return (
                f"{task.strategy}: {result.status}, {result.conflicts[0].describe(result.tracks)}"
            )
        runs.append((label, task, result))
    return runs


def _cells(result: Result) -> dict[str, str]:
    """To the paper's precision. A run without an answer leaves its cells empty."""
    cells = {"route_changes": "", "objective_nm": "", "runtime_s": f"{result.runtime_s:.2f}"}
    if result.conflict_free:
        cells |= {
            "route_changes": str(result.route_changes),
            "objective_nm": f"{result.objective_nm:.1f}",
        }
    return cells


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path)
    spec = toml_file.parse(path, text)
    with toml_file.located(path, text):
        require_keys(spec, _KEYS)
        for key in (key for key in _KEYS if key not in spec):
            raise InputError(f"{key} is missing")
        if len(spec["aircraft"]) != len(spec["min_conflicts"]):
            raise InputError(
                "min_conflicts needs a number for each fleet size", key="min_conflicts"
            )
        for keys in spec["run"]:
            require_keys(keys, ("label", *RUN_KEYS))
    return spec


def _record(found: Reproduction, runs: pd.DataFrame) -> dict[str, Any]:
    first = next(iter(found.results.values()))
    instances = runs[["table", "aircraft", "seed"]].drop_duplicates()
    return {
        "format": 1,
        "seeds": instances.to_dict("records"),
        **{key: getattr(first, key) for key in ("engine", "solver", "formulation", "versions")},
        **{key: first.options[key] for key in ("time_limit_s", "gap", "jobs")},
        "machine": machine.describe(),
    }
