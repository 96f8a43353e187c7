"""Run an experiment's grid into its folder, beside the runs that the folder already holds."""

import hashlib
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from harness import seams
from harness.errors import InputError, InputWarning
from harness.options import Options
from harness.study import executors
from harness.study.experiment import Experiment, read_experiment
from harness.study.folder import Journal, csv_text, journal_in, load_study, runs_frame
from harness.study.runs import Row, heading
from harness.study.task import Task, fingerprint, models_of
from harness.support import assets, outputs
from harness.support.markdown import counted, first_few, in_words
from harness.support.outputs import json_text
from harness.support.stored import FORMAT, read_record

_FILES = ("runs.csv", "aggregates.csv", "study.json")


def run_study(
    experiment: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    restart: bool = False,
    keep_results: bool = False,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Make those runs of an experiment's file that the folder `out` lacks; return its runs.csv.

    scheduler: the address of a Dask cluster that is to make them.
    restart: discard the folder's runs first.
    keep_results: keep each run's result folder, under `out`/results.
    progress: is called with a line of text as each run ends.
    options: those of `solve`, in place of the file's; but `jobs` is the number of runs at once.
    """
    overrides: dict[str, Any] = dict(options)
    jobs = Options(jobs=overrides.pop("jobs", Options().jobs)).jobs
    grid = experiment_for(Path(out), Path(experiment), overrides, restart)
    run_grid(grid, Path(out), jobs, scheduler, restart, keep_results, progress or (lambda _: None))
    return load_study(Path(out)).runs


def experiment_for(
    folder: Path, path: Path, overrides: dict[str, Any], restart: bool
) -> Experiment:
    """Once the folder is known to have room for it."""
    is_begun = "study.json" in outputs.listed(folder, "study")
    outputs.require_room(folder, "study", [*_FILES, *["journal.jsonl"] * (not is_begun)])
    begun = read_record(folder / "study.json", "study") if is_begun and not restart else None
    return read_experiment(path, overrides, begun)


def run_grid(
    experiment: Experiment,
    folder: Path,
    jobs: int,
    scheduler: str | None,
    restart: bool,
    keep_results: bool,
    progress: Callable[[str], None],
) -> int:
    """Returns how many runs it made."""
    tasks, record = experiment.tasks, _record(experiment)
    with journal_in(folder, restart) as journal:
        if restart or not (folder / "study.json").exists():
            outputs.write(folder, "study", {"study.json": json_text(record)}, outdates=["report"])
        earlier = _of_earlier_releases(journal, tasks, record["fingerprint"])
        done = {task.key: journal.finished(task) or earlier.get(task.key) for task in tasks}
        _require_nothing_lost(folder, record, journal, tasks, any(done.values()))
        due = [task for task in tasks if not _will_do(done[task.key], keep_results, folder)]
        if keep_results:
            due = [replace(task, keep=folder.absolute() / _result_folder(task)) for task in due]
        for task in due if keep_results else ():
            outputs.require_room(folder / _result_folder(task), "result", ["*.csv", "*.json"])
        for task in tasks if due else ():  # the study has changed, so its fingerprint will too
            if task.key in earlier and not journal.latest(task):
                journal.add(task, earlier[task.key])

        def tell(ended: int) -> None:
            progress(f"{len(tasks) - len(due) + ended} of {len(tasks)} runs done")

        tell(0)
        remote = scheduler and due and executors.on_dask(due, scheduler, progress)
        journal.carry_out(remote or executors.locally(due, jobs), tell)
        rows = [_as_named_now(task, journal.latest(task) or earlier[task.key]) for task in tasks]
        if experiment.baseline:
            rows = [row | {"baseline": experiment.baseline} for row in rows]
        _write(folder, rows, record | {"jobs": "dask" if scheduler else jobs})
    return len(due)


def _record(experiment: Experiment) -> dict[str, Any]:
    record: dict[str, Any] = {
        "format": FORMAT,
        "experiment": experiment.name,
        "fingerprint": fingerprint(experiment.tasks),
        "traffic": experiment.traffic,
        "versions": assets.versions(),
    }
    if "files" in experiment.traffic:
        record["usual_rules"] = experiment.tasks[0].usual_rules
    if own := [model.record() for model in models_of(experiment.tasks) if model.is_own]:
        record["models"] = own
    return record


def _of_earlier_releases(journal: Journal, tasks: list[Task], whole: str) -> dict[str, Row]:
    """They stamped each run with its study's fingerprint: this one's, or that of a part of it."""
    for stamp, rows in journal.rows.items():
        if _is_a_fingerprint(stamp):
            part = [task for task in tasks if task.key in rows]
            if stamp in (whole, fingerprint(part)):
                return {key: row for key, row in rows.items() if row["status"] != "failed"}
    return {}


def _is_a_fingerprint(stamp: str) -> bool:
    return len(str(stamp)) == 16


def _require_nothing_lost(
    folder: Path, record: dict[str, Any], journal: Journal, tasks: list[Task], shares_a_run: bool
) -> None:
    """runs.csv will be replaced, so the journal must keep its rows in a way that we can tell."""
    before = read_record(folder / "study.json", "study")
    is_empty = not journal.rows and not (folder / "runs.csv").exists()
    if before.get("fingerprint") == record["fingerprint"] or is_empty:
        return
    is_stamped = not all(map(_is_a_fingerprint, journal.rows))
    is_kept = is_stamped and before.get("experiment") == record["experiment"]
    if not (is_kept or shares_a_run):
        raise InputError(
            f"{folder}: it holds the runs of another experiment, or runs that its journal.jsonl "
            "cannot tell from these; choose another --out, or add --restart to discard them"
        )
    stamps = {task.stamp for task in tasks}
    others = {key for stamp, rows in journal.rows.items() if stamp not in stamps for key in rows}
    if unasked := others - {task.key for task in tasks}:
        _warn(
            f"runs.csv leaves out {counted(len(unasked), 'earlier run')} that the experiment no "
            "longer asks for; journal.jsonl keeps them, in case it does again"
        )


def _result_folder(task: Task) -> str:
    """With its stamp, so that a result is never taken for that of an edited strategy."""
    return "results/" + re.sub(r"[^\w.=]+", "-", f"{task.key[-200:]} {task.stamp[:6]}").strip(".-")


def _will_do(row: Row | None, keep_results: bool, folder: Path) -> bool:
    if row and keep_results:
        return "result" in row and (folder / row["result"] / "plan.csv").is_file()
    return row is not None


def _as_named_now(task: Task, row: Row) -> Row:
    """A file may have been renamed, or an option moved into a [[run]]."""
    return row | {k: value for k, value in heading(task).items() if k not in task.kind.MEASURES}


def _write(folder: Path, rows: list[Row], record: dict[str, Any]) -> None:
    runs = runs_frame(rows)
    text, path = csv_text(runs), folder / "runs.csv"
    sha256 = hashlib.sha256(text.encode()).hexdigest()
    record |= {"runs": len(runs), "runs_sha256": sha256, "machine": assets.machine()}
    summed = seams.load(seams.study_kind(runs.columns).study).aggregates(runs)
    files = {"runs.csv": text, "aggregates.csv": csv_text(summed), "study.json": json_text(record)}
    is_as_before = path.is_file() and path.read_bytes() == text.encode()
    outputs.write(folder, "study", files, outdates=[] if is_as_before else ["report"])
    _warn_of_what_does_not_compare(runs[runs["status"] != "failed"])


def _warn_of_what_does_not_compare(runs: pd.DataFrame) -> None:
    for key in ("engine", "solver"):  # as after resuming, or on a cluster whose workers differ
        if (runs.groupby("variant")[key].nunique() > 1).any():
            _warn(
                f"these runs mix {in_words(sorted(runs[key].dropna().unique()))}, as their column "
                f"{key} shows; give --{key} and --restart for runtimes that compare"
            )
    some = runs.reindex(columns=["variant", "code", "unread_parameters"])
    if older := int((some["code"] != assets.code()).sum()):
        _warn(
            f"{older} of the {counted(len(runs), 'run')} came from other code than this minsep "
            f"({assets.code()}), as the column code shows, or lacks; --restart makes all anew"
        )
    unread = some["unread_parameters"].astype("string").fillna("")
    for variant, own in unread.groupby(some["variant"], sort=False):
        if never := set.intersection(*(set(names.split()) for names in own)):
            _warn(f"no run of {variant} read its parameter {first_few(sorted(never))}")


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=5)
