"""Run the paper's three experiments, and write results/.

Each run is journalled in unfinished/ as it ends, so the same command resumes. Earlier results
are replaced only when the last run has ended. A run has no time limit unless the user gives one, so
a slow machine takes longer and writes the same tables.
"""

import logging
import math
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from harness import __version__
from harness.engines.session import Session
from harness.errors import InputError, Interrupted
from harness.formats import result_folder
from harness.formats.model_file import read_model
from harness.formats.result_folder import read_json
from harness.options import Options
from harness.paper.comparison import comparison
from harness.paper.reproduction import UNFINISHED, Reproduction
from harness.paper.schedule import Run, Spec, read_specs, schedule
from harness.result import FILES
from harness.study import executors
from harness.study.aggregates import stopped
from harness.study.folder import runs_frame
from harness.study.journal import Journal
from harness.study.runs import Row, heading, row_of
from harness.study.task import Task
from harness.support import assets, machine
from harness.support.credentials import without_secrets
from harness.support.files import json_text, locked, require_writable, write_files
from harness.support.status import Status
from harness.traffic.generator import generate
from harness.traffic.tracks_csv import tracks_csv

log = logging.getLogger(__name__)
_ROWS_AT_FIRST = {"replan_nodes": 0, "break_ties": True}  # before the experiments gave them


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

    def add(self, ended: Run, row: Row, saved: Path) -> None:
        """An edited model may fail on every seed, so its failures stay in the tables."""
        self.rows[ended.key] = {key: row[key] for key in row if key != "result"}
        if row["status"] in (Status.DEADLOCK, Status.INFEASIBLE) and "model_sha256" not in row:
            result = result_folder.load(saved)
            first = result.conflicts[0].describe(result.tracks)
            self.failures[ended.key] = f"{ended.task.strategy}: {result.status}, {first}"


def reproduce(
    out: Path, options: Mapping[str, Any], progress: Callable[[str], None], restart: bool = False
) -> Reproduction:
    require_writable(out)
    options = {"time_limit_s": math.inf, **options}
    chosen, work = Options(**options), out / UNFINISHED
    session = Session(chosen, model=read_model())  # starts the workers before the first row
    given = {key: value for key, value in options.items() if key != "jobs"}
    state = _State(read_specs(), given, _record(session))
    executors.require_licences([run.task for run in state.runs()])
    work.mkdir(parents=True, exist_ok=True)
    busy = f"{out}: another reproduce is running in this folder"
    with locked(work / "journal.jsonl", busy) as file:
        _claim(work, state, replace(chosen, engine=session.engine, solver=session.solver), restart)
        journal = Journal(file, restart)
        meanwhile = work if _has_finished_results(out) else out
        while due := state.due():
            run, saved = due[0], work / "saved" / due[0].key
            task = replace(run.task, stamp=run.key, keep=saved)
            if not _is_done(task, saved, journal):
                write_files(_so_far(state).files(meanwhile))
                log.info(title := f"{len(due)} to go; {run.table}, {task.describe()}")
                progress(title)
                try:
                    tell = partial(_tell, progress, title)
                    journal.carry_out(executors.here([task], chosen.jobs, tell))
                except Interrupted as interrupted:  # shown for now, and solved again on resuming
                    interrupted.result.save(work / "interrupted")
                    state.add(run, row_of(task, interrupted.result), work / "interrupted")
                    write_files(_so_far(state).files(meanwhile))
                    raise
            state.add(run, journal.rows[task.stamp][task.key], saved)
        found = _so_far(state, finished=True)
        write_files(_all_files(out, state, found))
        shutil.rmtree(work)
    return found


def _tell(progress: Callable[[str], None], title: str, news: object) -> None:
    progress(f"{title}: {news}")


def _is_done(task: Task, saved: Path, journal: Journal) -> bool:
    """One that its time limit stopped is solved again if it may now take longer."""
    if not (saved / "summary.json").exists():
        return False
    result = result_folder.load(saved)  # which refuses one that is damaged
    if not (row := journal.latest(task)):  # earlier releases saved only the result
        row = row_of(task, result) | {"time_limit_s": result.options["time_limit_s"] or math.inf}
        journal.add(task, row)
    has_more_time = task.options().time_limit_s > row["time_limit_s"]
    return not (has_more_time and stopped(pd.DataFrame([row])).all())


def _claim(work: Path, state: _State, options: Options, restart: bool) -> None:
    """Saved runs count only towards a run with the same options, its cores and time aside."""
    wanted = options.stored() | {"experiments": state.specs}
    wanted["edit to trajectory.mod"] = state.record.get("edits")
    wanted["break_ties"] = state.options.get("break_ties")
    compared = [key for key in wanted if key not in ("jobs", "time_limit_s", "model")]
    path, saved = work / "options.json", work / "saved"
    if restart and saved.exists():
        shutil.rmtree(saved)
    if saved.exists():
        # An option that did not exist then had its default.
        earlier = Options().stored() | without_secrets(read_json(path))
        specs = earlier.get("experiments", {})
        earlier["experiments"] = {name: {"rows": _ROWS_AT_FIRST} | specs[name] for name in specs}
        if changed := [key for key in compared if earlier.get(key) != wanted[key]]:
            was = f" ({earlier.get(changed[0])})" if changed[0] in Options().stored() else ""
            raise InputError(
                f"{work}: it holds an unfinished run with another {changed[0]}{was}; resume it "
                "with its own options, choose another --out, or add --restart to discard it"
            )
    write_files({path: json_text(wanted | {"format": 1, "minsep": __version__})})


def _has_finished_results(out: Path) -> bool:
    if (out / "record.json").exists():
        return bool(read_json(out / "record.json").get("finished", True))
    return any(out.glob("*.csv"))


def _record(session: Session) -> dict[str, Any]:
    options = session.options.stored()
    return {
        "engine": session.engine,
        "solver": session.solver,
        "formulation": options["formulation"],
        "versions": assets.versions() | session.versions,
        **{key: options[key] for key in ("time_limit_s", "gap", "solver_options", "jobs")},
        "machine": machine.describe(),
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
    if engines := sorted({row["engine"] for row in state.rows.values()}):
        record["engine"] = " and ".join(engines)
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


def _all_files(out: Path, state: _State, found: Reproduction) -> dict[Path, str]:
    files: dict[Path, str] = {}
    for ended, name in product([run for run in state.runs() if run.label], FILES):
        saved = out / UNFINISHED / "saved" / ended.key / name
        files[out / "runs" / ended.name / name] = saved.read_text()
    for aircraft, seed in {(run.task.aircraft, run.task.seed) for run in state.runs()}:
        path = out / "instances" / f"aircraft{aircraft}-seed{seed}.csv"
        traffic = generate(aircraft, seed)
        files[path] = tracks_csv(traffic.plan, traffic.rules)
    if (out / "published").resolve() != assets.PUBLISHED:
        for name in found.tables:
            files[out / "published" / f"{name}.csv"] = (
                assets.PUBLISHED / f"{name}.csv"
            ).read_text()
    return files | comparison(out, found) | found.files(out)
