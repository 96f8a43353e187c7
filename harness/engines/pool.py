"""Worker processes, kept between solves and killed when they overrun."""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from harness.engines.job import Answer, Job
from harness.errors import SetupError

GRACE_S = 1.5  # past its own time limit, before a solver is killed
START_S = 120.0  # for a worker to load its engine


class Worker:
    def __init__(self, engine: str, solver: str) -> None:
        self.solver = solver
        self.folder = tempfile.mkdtemp(prefix="minsep-")
        self._versions: dict[str, str] | None = None
        # The worker must import what this process would, wherever it runs.
        path = os.pathsep.join([*filter(None, sys.path), str(Path(__file__).parents[2])])
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "harness.engines.worker", engine, solver, self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the caller; a kill takes AMPL's children too
        )

    def versions(self) -> dict[str, str]:
        """Wait until the engine is loaded."""
        if self._versions is None:
            deadline = time.monotonic() + START_S
            self._versions = self._receive(lambda: time.monotonic() > deadline)
        if self._versions is None:
            raise SetupError(f"{self.solver} did not start within {START_S:g} s")
        return self._versions

    def solve(self, job: Job, cancelled: Callable[[], bool]) -> Answer:
        assert self.process.stdin
        self.versions()
        deadline = time.monotonic() + job.time_limit_s + GRACE_S
        with contextlib.suppress(BrokenPipeError):  # reported by _receive
            self.process.stdin.write(pickle.dumps(job))
            self.process.stdin.flush()
        return self._receive(lambda: cancelled() or time.monotonic() > deadline) or Answer(
            "stopped"
        )

    def _receive(self, give_up: Callable[[], bool]) -> Any:
        assert self.process.stdout
        while not select.select([self.process.stdout], [], [], 0.05)[0]:
            if give_up():
                self.kill()
                return None
        try:
            reply = pickle.load(self.process.stdout)
        except (EOFError, pickle.UnpicklingError):
            self.kill()
            raise SetupError(
                f"the process that runs {self.solver} died (status {self.process.returncode}); "
                "if memory ran out, use --formulation tight or fewer --jobs"
            ) from None
        if isinstance(reply, SetupError):
            raise reply
        return reply

    def kill(self) -> None:
        if self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(BrokenPipeError):
                assert pipe
                pipe.close()
        shutil.rmtree(self.folder, ignore_errors=True)


_idle: dict[tuple[str, str], list[Worker]] = defaultdict(list)
_lock = threading.Lock()


def start(engine: str, solver: str, count: int) -> None:
    """Have `count` workers loading, without waiting for them."""
    with _lock:
        idle = _idle[engine, solver]
        idle += [Worker(engine, solver) for _ in range(count - len(idle))]


@contextlib.contextmanager
def borrow(engine: str, solver: str) -> Iterator[Worker]:
    with _lock:
        idle = _idle[engine, solver]
        worker = idle.pop(0) if idle else Worker(engine, solver)
    if worker.process.poll() not in (None, 0):  # killed while it waited
        worker.kill()
        worker = Worker(engine, solver)
    try:
        yield worker
    except BaseException:
        worker.kill()
        raise
    if worker.process.poll() is None:
        with _lock:
            _idle[engine, solver].insert(0, worker)  # it is loaded, and its caches are warm


@atexit.register
def shut_down() -> None:
    with _lock:
        for idle in _idle.values():
            while idle:
                idle.pop().kill()


# A forked child must not talk to its parent's workers.
os.register_at_fork(after_in_child=_idle.clear)
