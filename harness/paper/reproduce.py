"""Run the paper's three experiments, and write results/.

Each run is journalled in unfinished/ as it ends, so the same command resumes. Earlier results
are replaced only when the last run has ended. A run has no time limit unless the user gives one, so
a slow machine takes longer and writes the same tables.
"""

import contextlib
import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from harness.engines.session import Session
from harness.errors import InputError, Interrupted
from harness.formats import result_folder
from harness.formats.model_file import read_model
from harness.options import Options
from harness.paper import comparison
from harness.paper.published import TITLES
from harness.paper.reproduction import UNFINISHED, Reproduction
from harness.paper.schedule import Run, Spec, read_specs, schedule
from harness.result import FILES, Result
from harness.study import executors
from harness.study.aggregates import stopped
from harness.study.folder import Journal, journal_in, runs_frame
from harness.study.runs import Row, heading
from harness.study.solving import row_of
from harness.study.task import Task
from harness.support import assets, outputs
from harness.support.status import Status
from harness.support.stored import read_record
from harness.traffic.generator import generate
from harness.traffic.tracks import tracks_csv

log = logging.getLogger(__name__)


@dataclass
class _State:
    specs: dict[str, Spec]
    options: dict[str, Any]  # those given, but for `jobs`
    record: dict[str, Any]
    rows: dict[str, Row] = field(default_factory=dict)  # by the run's key
    failures: dict[str, str] = field(default_factory=dict)  # likewise, in words

    def runs(self) -> list[Run]:
        return schedule(self.specs, self.options, self.failures)[0]

    def due(self) -> list[Run]:
        due = [run for run in self.runs() if run.key not in self.rows]
        return sorted(due, key=lambda run: run.turn)

    def add(self, ended: Run, row: Row, result: Result | Path) -> None:
        """An edited model may fail on every seed, so its failures stay in the tables."""
        self.rows[ended.key] = {key: row[key] for key in row if key != "result"}
        if row["status"] in (Status.DEADLOCK, Status.INFEASIBLE) and "model_sha256" not in row:
            result = result if isinstance(result, Result) else result_folder.load(result)
            first = result.conflicts[0].describe(result.tracks)
            self.failures[ended.key] = f"{ended.task.strategy}: {result.status}, {first}"


def reproduce(
    out: Path, options: Mapping[str, Any], progress: Callable[[str], None], restart: bool = False
) -> Reproduction:
    options = {"time_limit_s": math.inf, **options}
    chosen, work = Options(**options), out / UNFINISHED
    session = Session(chosen, model=read_model())  # starts the workers before the first row
    given = {key: value for key, value in options.items() if key != "jobs"}
    state = _State(read_specs(), given, _record(session))
    _require_room(out, state)
    executors.require_licences([run.task for run in state.runs()])
    record = out / "record.json"
    has_results = record.exists() and read_record(record, "reproduce")["finished"]

    def show() -> None:
        outputs.write(work if has_results else out, "reproduce", _so_far(state).files())

    with journal_in(work, restart) as journal:
        for saved in work.glob("saved/*") if restart else ():
            outputs.remove(saved, "result")
        while due := state.due():
            run, saved = due[0], work / "saved" / due[0].key
            task = replace(run.task, stamp=run.key, keep=saved)
            if not _is_done(task, saved, journal, session):
                show()
                log.info(title := f"{len(due)} to go; {run.table}, {task.describe()}")
                progress(title)
                try:
                    journal.carry_out(executors.here(task, chosen.jobs, progress, title))
                except Interrupted as interrupted:  # shown for now, and solved again on resuming
                    state.add(run, row_of(task, interrupted.result), interrupted.result)
                    show()
                    raise
            state.add(run, journal.rows[task.stamp][task.key], saved)
        found = _so_far(state, finished=True)
        outputs.write(out, "reproduce", _all_files(out, state, found), outdates=["report"])
        for saved in work.glob("saved/*"):
            outputs.remove(saved, "result")
        for name in ("journal.jsonl", "options.json"):
            (work / name).unlink(missing_ok=True)
        outputs.remove(work, "reproduce")
        for folder in (work / "saved", work):
            with contextlib.suppress(OSError):
                folder.rmdir()
    return found


def _require_room(out: Path, state: _State) -> None:
    tables = list(_so_far(state).files())
    names = [*tables, *comparison.FILES, "instances/aircraft*-seed*.csv"]
    names += [f"runs/{run.name}/{name}" for run in state.runs() if run.label for name in FILES]
    outputs.require_room(out, "reproduce", [*names, *_published(out)])
    outputs.require_room(out / UNFINISHED, "reproduce", tables)


def _is_done(task: Task, saved: Path, journal: Journal, session: Session) -> bool:
    """One that its time limit stopped is solved again if it may now take longer."""
    outputs.require_room(saved, "result", FILES)
    if not (saved / "summary.json").exists():
        return False
    edits = session.model.record()["edits"]
    result, wanted = result_folder.load(saved), task.options().stored()
    wanted |= {"engine": session.engine, "solver": session.solver, "model": edits}
    had = wanted | result.options | {key: getattr(result, key) for key in ("engine", "solver")}
    had["formulation"] = result.formulation
    had["model"] = result.model["edits"] if result.model else {}
    for key in wanted:
        if had[key] != wanted[key] and key not in ("jobs", "time_limit_s"):
            raise InputError(
                f"{saved.parents[1]}: it holds an unfinished run with another {key} ({had[key]}); "
                "resume it with its own options, choose another --out, or add --restart"
            )
    if not (row := journal.latest(task)):  # it was saved, and not yet journalled
        row = row_of(task, result) | {"time_limit_s": had["time_limit_s"] or math.inf}
        journal.add(task, row)
    has_more_time = task.options().time_limit_s > row["time_limit_s"]
    return not (has_more_time and stopped(pd.DataFrame([row])).all())


def _record(session: Session) -> dict[str, Any]:
    options = session.options.stored()
    return {
        "engine": session.engine,
        "solver": session.solver,
        "formulation": options["formulation"],
        "versions": assets.versions() | session.versions,
        **{key: options[key] for key in ("time_limit_s", "gap", "solver_options", "jobs")},
        "machine": assets.machine(),
        **({"edits": session.model.record()["edits"]} if session.model.edits else {}),
    }


def _so_far(state: _State, finished: bool = False) -> Reproduction:
    runs, skipped = schedule(state.specs, state.options, state.failures)
    frame = runs_frame([state.rows.get(run.key) or heading(run.task) for run in runs])
    tables = {}
    for name, spec in state.specs.items():
        cells = [
            {spec["columns"][0]: run.label} | _cells(state.rows.get(run.key), was_stopped)
            for run, was_stopped in zip(runs, stopped(frame), strict=True)
            if run.table == name and run.label
        ]
        tables[name] = pd.DataFrame(cells, columns=spec["columns"])
    frame.insert(0, "table", [run.table for run in runs])
    frame.insert(1, "row", [run.label for run in runs])
    seeds = frame[["table", "aircraft", "seed"]].drop_duplicates().to_dict("records")
    record = {"format": 1, "finished": finished, "seeds": seeds, **state.record}
    why = pd.DataFrame(skipped, columns=["table", "aircraft", "seed", "why"])
    return Reproduction(tables, frame, why, record)


def _cells(row: Row | None, was_stopped: bool) -> dict[str, str]:
    """To the paper's precision. A run without an answer leaves its cells empty."""
    cells = {"route_changes": "", "objective_nm": "", "runtime_s": ""}
    if row:
        cells["runtime_s"] = f"{'>' if was_stopped else ''}{row['runtime_s']:.2f}"
    if row and row["objective_nm"] is not None:
        cells["route_changes"] = str(row["route_changes"])
        cells["objective_nm"] = f"{row['objective_nm']:.1f}"
    return cells


def _all_files(out: Path, state: _State, found: Reproduction) -> dict[str, str]:
    files = {}
    for ended, name in product([run for run in state.runs() if run.label], FILES):
        saved = out / UNFINISHED / "saved" / ended.key / name
        files[f"runs/{ended.name}/{name}"] = saved.read_text()
    for aircraft, seed in {(run.task.aircraft, run.task.seed) for run in state.runs()}:
        text = tracks_csv(generate(aircraft, seed).plan, "paper")
        files[f"instances/aircraft{aircraft}-seed{seed}.csv"] = text
    return files | _published(out) | comparison.comparison(out, found) | found.files()


def _published(out: Path) -> dict[str, str]:
    """In a checkout's results/, they are the originals."""
    copies = () if (out / "published").resolve() == assets.PUBLISHED else TITLES
    return {f"published/{n}.csv": (assets.PUBLISHED / f"{n}.csv").read_text() for n in copies}
