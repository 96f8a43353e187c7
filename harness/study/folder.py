"""A study as its folder holds it: the journal of its runs as they end, and then runs.csv."""

import contextlib
import fcntl
import json
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from harness.errors import InputError
from harness.study.aggregates import of_papers_model
from harness.study.experiment import PAPERS_TRAFFIC
from harness.study.reads import are_unchanged
from harness.study.runs import MEASURES, Row
from harness.study.task import PARAMETER, RUN_KEYS, Task
from harness.support.stored import read_csv, read_record
from harness.traffic.generator import generate

log = logging.getLogger(__name__)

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

    def of_papers_problem(self) -> pd.DataFrame:
        """The runs that have the paper's model, rules and kind of traffic."""
        runs = of_papers_model(self.runs)
        if self.record["traffic"] != PAPERS_TRAFFIC or "simulate" in runs:
            return runs[:0]
        for key, papers in (generate(1).settings() | {"cone_deg": 45, "pattern": "box"}).items():
            if key in runs and key != "aircraft":
                runs = runs[runs[key].isna() | (runs[key] == papers)]
        return runs


def load_study(folder: Path) -> Study:
    record, path = read_record(folder / "study.json", "study"), folder / "runs.csv"
    if not path.is_file():
        raise InputError(f"{folder}: the study is not finished; run `minsep study` again to resume")
    runs = read_csv(path, _NEEDED, dtype={"window": "str", "code": "str"})
    return Study(str(record.get("experiment", folder.name)), runs, record)


def runs_frame(rows: list[Row]) -> pd.DataFrame:
    keys = dict.fromkeys(key for row in rows for key in row if key != "reads")
    given = [key for key in ("file", "pattern", "side_nm", *RUN_KEYS[1:]) if key in keys]
    given = [key for key in given if key not in MEASURES]
    given += [key for key in keys if key.startswith(PARAMETER)]
    first = ["aircraft", "seed", "strategy", "variant", *given, "conflicting_pairs", *MEASURES]
    columns = list(dict.fromkeys([*first, *keys]))
    frame = pd.DataFrame(rows, columns=columns, dtype=object)
    numeric = [name for name in columns if name not in given]
    frame[numeric] = frame[numeric].infer_objects()
    for name in numeric:
        if name.endswith(("_nm", "_s", "_value", "_bound", "_gap")):
            frame[name] = frame[name].astype(float)
    return frame.astype({name: "Int64" for name in _COUNTS if name in frame})


def csv_text(frame: pd.DataFrame) -> str:
    return frame.round(4).to_csv(index=False, lineterminator="\n")


@contextlib.contextmanager
def journal_in(folder: Path, restart: bool) -> Iterator["Journal"]:
    """For this process alone."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "journal.jsonl").open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another run is going on in this folder") from None
        file.truncate(0 if restart else None)
        yield Journal(file)


class Journal:
    """A line for each run: its stamp, its key and its row."""

    def __init__(self, file: IO[bytes]) -> None:
        file.seek(0)
        self._file, text = file, file.read()
        self._line_break = b"\n" * (text[-1:] not in b"\n")  # a kill may have cut a line short
        self.rows: dict[str, dict[str, Row]] = defaultdict(dict)  # by stamp, then by key
        for line in text.split(b"\n"):
            with contextlib.suppress(ValueError, TypeError, KeyError):
                stamp, key, row = json.loads(line)
                self.rows[stamp][key] = row | {"status": row["status"]}

    def finished(self, task: Task) -> Row | None:
        """One that failed is to be tried again, and so is one whose strategy read other files."""
        row = self.latest(task)
        if not row or row["status"] == "failed":
            return None
        reads = row.get("reads", {})  # another file with the same text may read other files
        is_its_own = not reads or os.path.relpath(task.strategy, task.folder) in reads
        return row if is_its_own and are_unchanged(reads, task.folder) else None

    def latest(self, task: Task) -> Row | None:
        rows = self.rows.get(task.stamp, {})
        return rows.get(task.key) or next(iter(rows.values()), None)

    def add(self, task: Task, row: Row) -> None:
        self.rows[task.stamp][task.key] = row
        line = json.dumps([task.stamp, task.key, row], default=lambda number: number.item())
        self._file.write(self._line_break + line.encode() + b"\n")
        self._line_break = b""
        self._file.flush()
        os.fsync(self._file.fileno())

    def carry_out(
        self,
        runs: Generator[tuple[Task, Row], None, None],
        tell: Callable[[int], None] = lambda ended: None,
    ) -> None:
        """`runs` comes from one of the executors."""
        with contextlib.closing(runs):
            for ended, (task, row) in enumerate(runs, 1):
                log.info("%s ended %s", task.describe(), row["status"])
                self.add(task, row)
                tell(ended)
