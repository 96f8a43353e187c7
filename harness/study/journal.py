"""The one driver of many runs: each is written down as it ends, so that none is repeated."""

import contextlib
import json
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Generator
from typing import IO

from harness.study.runs import Row
from harness.study.task import Task

log = logging.getLogger(__name__)


class Journal:
    """A line for each run: its stamp, its key and its row. The file is open and locked."""

    def __init__(self, file: IO[bytes], restart: bool = False) -> None:
        self._file = file
        file.seek(0)
        text = b"" if restart else file.read()
        file.truncate(text.rfind(b"\n") + 1)  # a kill may have cut the last line short
        self.rows: dict[str, dict[str, Row]] = defaultdict(dict)  # by stamp, then by key
        for line in text.split(b"\n")[:-1]:
            with contextlib.suppress(ValueError, TypeError, KeyError):
                stamp, key, row = json.loads(line)
                self.rows[stamp][key] = row | {"status": row["status"]}

    def finished(self, task: Task) -> Row | None:
        """One that failed is to be tried again."""
        row = self.latest(task)
        return row if row and row["status"] != "failed" else None

    def latest(self, task: Task) -> Row | None:
        rows = self.rows.get(task.stamp, {})
        return rows.get(task.key) or next(iter(rows.values()), None)

    def add(self, task: Task, row: Row) -> None:
        self.rows[task.stamp][task.key] = row
        line = json.dumps([task.stamp, task.key, row], default=lambda number: number.item())
        self._file.write(line.encode() + b"\n")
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
