"""A study on disk, and running one into it. Each finished run is journalled, to resume from."""

import contextlib
import hashlib
import json
import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from harness.errors import InputError
from harness.formats.result_folder import read_json
from harness.study import executors
from harness.study.aggregates import aggregates
from harness.study.experiment import RUN_KEYS, Experiment
from harness.study.runs import MEASURES, Row
from harness.support import machine
from harness.support.files import json_text, locked, require_writable, write_files

log = logging.getLogger(__name__)
FORMAT = 1
_NEEDED = (
    "aircraft", "seed", "strategy", "variant", "conflicting_pairs", "status", "objective_nm",
    "objective_value", "route_changes", "widenings", "runtime_s",
)  # fmt: skip
_COUNTS = (
    "route_changes", "replans", "unproven_replans", "widenings", "solves", "conflicts_left",
    "spread", "spread_beyond_partners", "spread_with_ties", "moved_1_nm", "moved_2_nm",
    "stretches", "changes", "off_route", "first_conflict_step", "steps_between_conflicts",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    runs: pd.DataFrame
    record: dict[str, Any]


def load_study(folder: Path) -> Study:
    record, path = read_json(folder / "study.json"), folder / "runs.csv"
    if not path.is_file():
        raise InputError(f"{folder}: the study is not finished; run `minsep study` again to resume")
    runs = read_csv(path, _NEEDED, dtype={"window": "str"})
    return Study(str(record.get("experiment", folder.name)), runs, record)


def read_csv(path: Path, needed: Iterable[str], dtype: Any = None) -> pd.DataFrame:
    try:
        frame = pd.read_csv(path, dtype=dtype)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    for column in needed:
        if column not in frame:
            raise InputError(f"{path}, line 1: the column {column} is missing")
    return frame


def run_study(
    experiment: Experiment,
    folder: Path,
    jobs: int,
    scheduler: str | None = None,
    restart: bool = False,
    progress: Callable[[str], None] = lambda text: None,
) -> Study:
    require_writable(folder)
    fingerprint = experiment.fingerprint()
    _require_same(folder, fingerprint, restart)
    folder.mkdir(parents=True, exist_ok=True)
    busy = f"{folder}: another study is running in this folder"
    with locked(folder / "journal.jsonl", busy) as journal:
        if restart:
            journal.truncate(0)
            for name in ("runs.csv", "aggregates.csv"):
                (folder / name).unlink(missing_ok=True)
        record = {"format": FORMAT, "experiment": experiment.name, "fingerprint": fingerprint}
        if own := [model.record() for model in experiment.models() if model.is_own]:
            # By name alone, so that the record is the same wherever the experiment lies.
            record["models"] = [m | {"file": m["file"] and Path(m["file"]).name} for m in own]
        if restart or not (folder / "study.json").exists():
            write_files({folder / "study.json": json_text(record)})
        done = _finished(journal, fingerprint)
        due = [task for task in experiment.tasks if task.key not in done]
        progress(f"{len(done)} of {len(experiment.tasks)} runs done")
        rows = (
            executors.on_dask(due, scheduler) if scheduler and due else executors.locally(due, jobs)
        )
        with contextlib.closing(rows):  # type: ignore[type-var]
            for task, row in rows:
                log.info("%s ended %s", task.describe(), row["status"])
                done[task.key] = row
                journal.write(json.dumps([fingerprint, task.key, row]).encode() + b"\n")
                journal.flush()
                os.fsync(journal.fileno())
                progress(f"{len(done)} of {len(experiment.tasks)} runs done")
        runs = runs_frame([done[task.key] for task in experiment.tasks])
        record |= {
            "runs": len(runs),
            "runs_sha256": hashlib.sha256(csv_text(runs).encode()).hexdigest(),
            "jobs": "dask" if scheduler else jobs,
            "machine": machine.describe(),
        }
        write_files(
            {
                folder / "runs.csv": csv_text(runs),
                folder / "aggregates.csv": csv_text(aggregates(runs)),
                folder / "study.json": json_text(record),
            }
        )
    return load_study(folder)


def runs_frame(rows: list[Row]) -> pd.DataFrame:
    given = [k for k in RUN_KEYS[1:] if k not in MEASURES and any(k in row for row in rows)]
    first = ["aircraft", "seed", "strategy", "variant", *given, "conflicting_pairs", *MEASURES]
    columns = list(dict.fromkeys([*first, *(key for row in rows for key in row)]))
    frame = pd.DataFrame(rows, columns=columns, dtype=object)
    numeric = [name for name in columns if name not in given]
    frame[numeric] = frame[numeric].infer_objects()
    for name in numeric:
        if name.endswith(("_nm", "_s", "_value", "_bound", "_gap")):
            frame[name] = frame[name].astype(float)
    return frame.astype({name: "Int64" for name in _COUNTS if name in frame})


def csv_text(frame: pd.DataFrame) -> str:
    return frame.round(4).to_csv(index=False, lineterminator="\n")


def _require_same(folder: Path, fingerprint: str, restart: bool) -> None:
    if not (folder / "study.json").exists():
        if (folder / "runs.csv").exists():
            raise InputError(f"{folder}: its runs.csv is not a study's; choose another --out")
    elif not restart and read_json(folder / "study.json").get("fingerprint") != fingerprint:
        raise InputError(
            f"{folder}: it holds the runs of another experiment, or of another version of this "
            "one; choose another --out, or add --restart to discard them"
        )


def _finished(journal: IO[bytes], fingerprint: str) -> dict[str, Row]:
    """Runs that failed are tried again. A kill may have cut the last line short."""
    journal.seek(0)
    text = journal.read()
    journal.truncate(text.rfind(b"\n") + 1)
    done = {}
    for line in text.split(b"\n")[:-1]:
        with contextlib.suppress(ValueError, TypeError, KeyError):
            stamp, key, row = json.loads(line)
            if stamp == fingerprint and row["status"] != "failed":
                done[key] = row
    return done
