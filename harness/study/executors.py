"""Run tasks here, on local processes or on a Dask cluster, where a crash costs a retry or a row."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

from harness.engines import pool
from harness.engines.choice import choose, try_out, versions
from harness.engines.session import Session
from harness.errors import LicenceInUse, SetupError
from harness.milp import whole
from harness.milp.data.figure1 import render
from harness.milp.printed import printed_tables
from harness.milp.problem import Problem
from harness.study.runs import Row, failed_row, run_task
from harness.study.task import Task
from harness.support import assets
from harness.support.stop import Stop

log = logging.getLogger(__name__)
RETRIES = 1
CONNECT_S = 10
Ended = Generator[tuple[Task, Row], None, None]


def require_licences(tasks: list[Task]) -> None:
    """One clear error now, and not one for each run, or after hours."""
    largest: dict[tuple[str, str], Task] = {}
    for task in sorted(tasks, key=lambda task: task.aircraft):
        options = task.options()
        chosen = choose(options)
        versions(chosen.engine, chosen.solver)
        is_licensed = chosen.engine == "ampl" or chosen.solver == "gurobi"
        if is_licensed and options.formulation == "paper" and task.strategy == "centralized":
            largest[chosen.engine, chosen.solver] = task
    for task in largest.values():
        problem = Problem.whole(task.scenario())
        try_out(task.options(), render(problem, printed_tables(problem, Stop())))


def prepared(tasks: list[Task]) -> list[Task]:
    """With one solver for all, once licences and the user's own models are known to do."""
    tasks = [replace(task, solver=choose(task.options()).solver) for task in tasks]
    require_licences(tasks)
    smallest = {task.variant: task for task in sorted(tasks, key=lambda task: -task.aircraft)}
    for task in smallest.values():
        if (model := task.model()).is_own:
            whole.require_translation(task.scenario(), Session(task.options(), model=model))
    pool.shut_down()  # this process's own workers would hold on to the licence
    return tasks


def here(task: Task, jobs: int, progress: Callable[[str], None], title: str) -> Ended:
    """On all the cores. An error or Ctrl-C ends it."""
    yield task, run_task(task, jobs, lambda news: progress(f"{title}: {news}"))


def locally(tasks: list[Task], jobs: int) -> Ended:
    """A process that the solver's licence refuses is not replaced, so fewer go on."""
    waiting = deque((task, RETRIES) for task in prepared(tasks))
    # A pool for each process: when one dies, its own task is the only one lost.
    others = set(multiprocessing.active_children())
    idle = [new_process() for _ in range(min(jobs, len(tasks)))]
    running: dict[Future[Row], tuple[ProcessPoolExecutor, Task, int]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                process, (task, retries) = idle.pop(), waiting.popleft()
                log.info("starting %s", task.describe())
                try:
                    running[process.submit(run_task, task)] = process, task, retries
                except BrokenProcessPool:  # it died between tasks
                    idle.append(new_process())
                    waiting.appendleft((task, retries))
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                process, task, retries = running.pop(future)
                error = future.exception()
                if isinstance(error, LicenceInUse) and (idle or running):
                    process.shutdown()
                    waiting.appendleft((task, retries))
                    continue
                idle.append(new_process() if isinstance(error, BrokenProcessPool) else process)
                if error and retries:
                    waiting.appendleft((task, retries - 1))
                elif isinstance(error, LicenceInUse):
                    raise error
                else:
                    yield task, failed_row(task, error) if error else future.result()
    finally:
        for process in idle:
            process.shutdown()
        for child in set(multiprocessing.active_children()) - others:
            child.kill()


def new_process() -> ProcessPoolExecutor:
    context = multiprocessing.get_context("spawn")
    process = ProcessPoolExecutor(1, context, initializer=_obey_parent, initargs=(os.getpid(),))
    # A new process would import the user's script, and so begin its study again.
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        process.submit(int)  # which starts it
    finally:
        sys.modules["__main__"] = script
    return process


def _obey_parent(parent: int) -> None:
    """Ctrl-C is the parent's to handle; and if the parent is killed, stop."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_dask(tasks: list[Task], scheduler: str, progress: Callable[[str], None]) -> Ended:
    """Dask itself runs a task again if its worker dies."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        advice = "`make dask`, or `pip install '.[dask]'`"
        raise SetupError(f"--scheduler needs Dask: {advice}") from None
    try:
        client = Client(scheduler, timeout=CONNECT_S)
    except (OSError, ValueError) as error:
        raise SetupError(f"no Dask scheduler answers at {scheduler}: {error}") from None

    def as_they_end(futures: list[Any]) -> Iterator[Any]:
        waiting = as_completed(futures)
        for _ in futures:
            while not waiting.has_ready():
                if not client.nthreads():
                    progress(f"waiting for workers to join {scheduler}")
                time.sleep(0.1)
            if (future := next(waiting)).status == "cancelled":
                raise SetupError(f"the scheduler at {scheduler} has gone; run again to resume")
            yield future

    with client:
        # On a worker, whose licences are the ones that count.
        tasks = next(as_they_end([client.submit(partial(prepared, tasks), pure=False)])).result()
        futures = client.map(run_task, tasks, code=assets.code(), pure=False, retries=RETRIES)
        by_future = dict(zip(futures, tasks, strict=True))
        for future in as_they_end(futures):
            try:
                row = future.result()
            except Exception as error:
                row = failed_row(by_future[future], error)
            future.release()  # or the death of its worker would have it computed again
            yield by_future[future], row
