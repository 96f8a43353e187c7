"""One run's access to the solver: its clock, its cores, and an account of where time went."""

from __future__ import annotations

import importlib.util
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

from harness.engines import pool
from harness.engines.job import Answer, Job
from harness.errors import SetupError
from harness.options import Options

Item = TypeVar("Item")
Found = TypeVar("Found")

LEAST_SHARE_S = 0.25


class Session:
    def __init__(self, options: Options, progress: Callable[[str], None] | None = None) -> None:
        self.options, self.progress = options, progress or (lambda text: None)
        started = time.monotonic()
        self.deadline = started + options.time_limit_s
        self.cancelled = False  # by Ctrl-C, or by an error in another thread
        self.solves = 0
        self.seconds: Counter[str] = Counter()
        self.engine = start_workers(options)
        self.versions = versions(self.engine, options.solver)
        self.seconds.update({"startup": time.monotonic() - started})
        self._answers: dict[Job, Answer] = {}
        self._cores = threading.Semaphore(options.jobs)
        self._lock = threading.Lock()

    @property
    def remaining_s(self) -> float:
        return 0.0 if self.cancelled else max(self.deadline - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining_s == 0

    def report(self, cost: float, bound: float) -> None:
        self.progress(f"best answer {cost:.2f}, bound {bound:.2f}")

    def map(self, work: Callable[[Item], Found], items: Sequence[Item]) -> list[Found]:
        if self.options.jobs == 1 or len(items) < 2:
            return [work(item) for item in items]
        # One thread more than cores: it prepares the next data while the others wait.
        with ThreadPoolExecutor(self.options.jobs + 1) as threads:
            try:
                return list(threads.map(work, items))
            except BaseException:
                self.cancelled = True
                raise

    def solve(
        self, write_data: Callable[[], str], nodes: int | None = None, time_share: float = 1.0
    ) -> Answer:
        """Solve within `nodes`, which only a tight piece has, and a share of the time left."""
        if self.expired:
            return Answer("stopped")
        started = time.thread_time()
        data = write_data()
        rendering_s = time.thread_time() - started
        with self._cores:
            left_s = self.remaining_s
            limit = min(left_s, max(left_s * time_share, LEAST_SHARE_S))
            job = Job(data, self.options.gap, nodes, limit)
            if job in self._answers or not limit:
                return self._answers.get(job, Answer("stopped"))
            self._keep(data)
            with pool.borrow(self.engine, self.options.solver) as worker:
                answer = worker.solve(job, lambda: self.cancelled)
        with self._lock:
            self.seconds.update(
                {
                    "rendering": rendering_s,
                    "translation": answer.translate_s,
                    "solver": answer.solver_s,
                }
            )
            if answer.stop in ("optimal", "infeasible") and nodes is not None:
                if len(self._answers) > 2000:
                    self._answers.clear()
                self._answers[job] = answer
        return answer

    def _keep(self, data: str) -> None:
        with self._lock:
            self.solves += 1
            number = self.solves
        if self.options.keep_data is not None:
            folder = Path(self.options.keep_data, f"{number:05d}")
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "trajectory.dat").write_text(data, encoding="ascii")


def start_workers(options: Options) -> str:
    """Have the first workers loading, without waiting for them; returns their engine."""
    engine = choose_engine(options.engine, options.solver)
    pool.start(engine, options.solver, min(options.jobs, 2))
    return engine


def choose_engine(engine: str, solver: str) -> str:
    """`auto` is AMPL if it starts and has the solver."""
    if engine != "auto":
        return engine
    # Looking first saves loading amplpy, which takes longer than most solves.
    if not (shutil.which("ampl") or importlib.util.find_spec("ampl_module_base")):
        return "embedded"
    try:
        versions("ampl", solver)
    except SetupError:
        return "embedded"
    return "ampl"


@cache
def versions(engine: str, solver: str) -> dict[str, str]:
    """Raises SetupError, saying what to do, if the engine or the solver is missing."""
    with pool.borrow(engine, solver) as worker:
        return worker.versions()
