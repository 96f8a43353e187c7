"""One run's access to the solver: when it must stop, its cores, and where its time went."""

import contextlib
import copy
import logging
import math
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from harness.engines import choice, pool
from harness.engines.job import MOST_S, Answer, Job
from harness.engines.model import Model
from harness.engines.process import Worker
from harness.options import Options
from harness.support import outputs
from harness.support.status import Status
from harness.support.stop import Stall, Stop, Work

Item = TypeVar("Item")
Found = TypeVar("Found")
log = logging.getLogger(__name__)

LEAST_SHARE_S = 0.25
GAP_SHARE = 0.9  # of --gap, for the solver: the rest is room for rounding
OVERTIME_S = 5.0
OVERRUN_S = 0.5
# The work of a solve: for itself, for each character of its data, and for that at each node.
# Fitted to seven runs under the three rules; it gives their times within a factor of two.
SOLVE_S, CHARACTER_S, NODE_CHARACTER_S = 0.005, 1.4e-6, 1e-7
SLOW_S = 1.0  # a solve that takes longer is logged, and again each time that its time doubles


class Answered(str):
    """News of progress that comes with a conflict-free answer."""


class Session:
    def __init__(
        self,
        options: Options,
        progress: Callable[[str], None] | None = None,
        quiet_s: float = math.inf,
        model: Model | None = None,
    ) -> None:
        self.model = model or Model()
        self.options, self.progress = options, progress or (lambda news: None)
        started = time.monotonic()
        self.work = Work()
        self.stop = Stop(options.gap, stall=Stall(quiet_s, self.work)).after(options.time_limit_s)
        # A limit shorter than the usual one is meant to bind, so the clock must share it out.
        if options.time_limit_s >= Options.time_limit_s:
            self.stop = replace(self.stop, work_s=options.time_limit_s)
        self.usual_gap = GAP_SHARE * options.gap
        self._counts: Counter[str] = Counter()  # which the copies of a session share
        chosen = start_workers(options)
        self.engine, self.solver = chosen.engine, chosen.solver
        self.has_our_search = (self.engine, self.solver) == ("embedded", "highs")  # `branching`
        self.seconds: Counter[str] = Counter({"startup": time.monotonic() - started})
        self._versions: dict[str, str] = {}
        self._answers: dict[Job, Answer] = {}
        self._kept: dict[str, str] = {}
        self._cores = threading.Semaphore(options.jobs)
        self._lock = threading.Lock()

    @property
    def versions(self) -> dict[str, str]:
        """Waits for the engine to load, and raises SetupError if it cannot."""
        with self._lock:
            if not self._versions:
                started = time.monotonic()
                self._versions = choice.versions(self.engine, self.solver)
                self.seconds.update({"startup": time.monotonic() - started})
        return self._versions

    @property
    def solves(self) -> int:
        return self._counts["solves"]

    def clock_s(self) -> float:
        """It stands still while the engine loads, which the first replan would pay for."""
        return time.perf_counter() - self.seconds["startup"]

    def keep_back(self, seconds: float) -> None:
        """Of the time limit, for what follows the search. That may overrun the limit a little."""
        early_s = min(seconds - OVERRUN_S, 0.8 * self.stop.remaining_s)
        self.stop = replace(self.stop, deadline=self.stop.deadline - max(early_s, 0.0))

    def report(self, cost: float | None, bound: float) -> None:
        news = "no answer yet" if cost is None else f"best answer {cost:.2f}"
        self.progress((str if cost is None else Answered)(f"{news}, bound {bound:.2f}"))

    def map(self, work: Callable[[Item], Found], items: Sequence[Item]) -> list[Found]:
        if self.options.jobs == 1 or len(items) < 2:
            return self.work.map(map, work, items)
        # One thread more than cores: it prepares the next data while the others wait.
        with ThreadPoolExecutor(self.options.jobs + 1) as threads:
            try:
                return self.work.map(threads.map, work, items)
            except BaseException:
                self.stop.ctrl_c.set()  # so that the other threads end too
                raise

    def solve(
        self,
        write_data: Callable[[], str],
        about: str,
        nodes: int | None = None,
        time_share: float = 1.0,
        gap: float | None = None,
        watched: bool = False,
        is_tangled: bool = False,
    ) -> Answer:
        """Solve within `nodes`, if given, and a share of the time left. `about` is for the log.

        A watched solve is a long one: it has all the cores, and reports as it goes.
        """
        if self.stop():
            return Answer(Status.STOPPED)
        started = time.thread_time()
        data = write_data()
        rendering_s = time.thread_time() - started
        _ = self.versions  # only now, so that the first data are written while the engine loads
        with self._cores:
            job = Job(
                data,
                gap=self.usual_gap if gap is None else gap,
                node_limit=nodes,
                time_limit_s=min(max(self.stop.remaining_s * time_share, LEAST_SHARE_S), MOST_S),
                threads=self.options.jobs if watched else 1,
                cores=self.options.jobs,
                options=tuple(self.options.solver_options.items()),
                watched=watched,
                is_tangled=is_tangled,
                model=self.model if self.model.is_own else None,
            )
            if self.stop():
                return Answer(Status.STOPPED)
            if known := self._answers.get(job):
                self.work.add(_work_s(job, known))  # as if it had been the first to ask
                return known
            name = f"solve {self._keep(data)} ({about})"
            answer = pool.run(self.engine, self.solver, partial(self._watch, job, name))
        self.work.add(_work_s(job, answer))
        with self._lock:
            stages = {"translation": answer.translate_s, "solver": answer.solver_s}
            self.seconds.update({"rendering": rendering_s, **stages})
            if answer.status.is_proven and nodes is not None:
                if len(self._answers) > 2000:
                    self._answers.clear()
                self._answers[job] = answer
        return answer

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Around a whole run."""
        if folder := self.options.keep_data and Path(self.options.keep_data):
            outputs.require_room(folder, "solves", ["?????/trajectory.dat"])
        with self._cancelled_by_ctrl_c():
            yield
        if folder:
            outputs.write(folder, "solves", self._kept)

    @contextlib.contextmanager
    def _cancelled_by_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C acts as the time limit does; a second one interrupts at once."""

        def cancel(*_: object) -> None:
            self.stop.ctrl_c.set()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, cancel)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextlib.contextmanager
    def silenced(self) -> Iterator[None]:
        """For a question on the side, whose answers are not the run's."""
        progress, self.progress = self.progress, lambda news: None
        try:
            yield
        finally:
            self.progress = progress

    def in_overtime(self, seconds: float = OVERTIME_S) -> "Session":
        """For the small solves that make an answer legal, when time ran out as it was found."""
        return self.until(Stop(self.options.gap, stall=Stall(work=self.work)).after(seconds))

    def until(self, stop: Stop, model: Model | None = None) -> "Session":
        """A copy that ends by this stop, and may solve another model."""
        other = copy.copy(self)
        other.stop, other.model = stop, model or self.model
        return other

    def _watch(self, job: Job, name: str, worker: Worker) -> Answer:
        if self.stop():  # it may have waited for the licence
            return Answer(Status.STOPPED)
        started, slow_s = time.monotonic(), SLOW_S

        def cancelled() -> bool:
            nonlocal slow_s
            if time.monotonic() - started > 2 * slow_s:
                slow_s *= 2
                log.info("%s is still running after %.0f s", name, slow_s)
            return self.stop.is_cancelled

        in_time = replace(job, time_limit_s=min(job.time_limit_s, self.stop.remaining_s))
        answer = worker.solve(in_time, cancelled, self.report)
        took_s = time.monotonic() - started
        ending = "without an answer" if answer.status == Status.STOPPED else answer.status
        level = logging.INFO if took_s > SLOW_S else logging.DEBUG
        log.log(level, "%s took %.2f s, and ended %s", name, took_s, ending)
        return answer

    def _keep(self, data: str) -> int:
        """Returns the number of the solve, under which --keep-data keeps its data."""
        with self._lock:
            self._counts["solves"] += 1
            number = self.solves
        if self.options.keep_data is not None:
            self._kept[f"{number:05d}/trajectory.dat"] = data
        return number


def _work_s(job: Job, answer: Answer) -> float:
    """Only our own search tells its nodes. Another is taken to use all of them, or few."""
    nodes = answer.nodes or (job.node_limit or 0) * (0.1 if answer.status.is_proven else 1)
    return SOLVE_S + len(job.data) * (CHARACTER_S + NODE_CHARACTER_S * nodes)


def start_workers(options: Options) -> choice.Choice:
    """Have the first workers loading, without waiting for them."""
    chosen = choice.choose(options)
    pool.start(chosen.engine, chosen.solver, min(options.jobs, 2))
    return chosen
