"""The one driver of many runs: each is written down as it ends, so that none is repeated."""

import contextlib
import fcntl
import json
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import IO

from harness.errors import InputError
from harness.study.reads import are_unchanged
from harness.study.runs import Row
from harness.study.task import Task

log = logging.getLogger(__name__)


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
        is_valid = (
            row and row["status"] != "failed" and are_unchanged(row.get("reads", {}), task.folder)
        )
        return row if is_valid else None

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
