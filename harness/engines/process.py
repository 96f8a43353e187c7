"""One worker process as its caller sees it: asked to stop at its limit, and then killed."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from harness.engines.job import GROUPS, Answer, Job
from harness.engines.logs import Log
from harness.errors import MinsepError, SetupError
from harness.support.status import Status

GRACE_S = 1.5  # for a solver to stop when asked, before it is killed
HANDOVER_S = 60.0  # likewise, for one whose log shows an answer that it has not sent
START_S = 120.0  # for a worker to load its engine
# Waits for this process to end, however it does. A thread of the worker could not: amplpy
# keeps Python's lock while it solves.
_WATCHDOG = (
    f'read _; for group in "$1" $(cat "$2/{GROUPS}"); do kill -s KILL -- "-$group"; done; '
    'rm -rf "$2"'
)

Show = Callable[[float | None, float], None]  # a solver's best answer so far, and its bound


class Worker:
    def __init__(self, engine: str, solver: str) -> None:
        self.solver = solver
        # AMPL's drivers for HiGHS and CBC go on whatever signal they get.
        self.heeds_ctrl_c = engine == "embedded" or solver == "gurobi"
        self.folder = tempfile.mkdtemp(prefix="minsep-")
        self._versions: dict[str, str] | None = None
        # The worker must import what this process would, wherever it runs.
        path = os.pathsep.join([*filter(None, sys.path), str(Path(__file__).parents[2])])
        module = "harness.engines.worker"
        self._pipe, its_end = Pipe()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", module, engine, solver, self.folder],
            stdin=its_end.fileno(),
            stdout=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the caller
        )
        its_end.close()
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, "watchdog", str(self.process.pid), self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": os.defpath},
            start_new_session=True,
        )
        _workers.add(self)

    def versions(self) -> dict[str, str]:
        """Wait until the engine is loaded."""
        if self._versions is None:
            self._versions = self._receive(START_S)
        if self._versions is None:
            raise SetupError(f"{self.solver} did not start within {START_S:g} s")
        return self._versions

    def solve(
        self,
        job: Job,
        cancelled: Callable[[], bool] = lambda: False,
        show: Show = lambda best, bound: None,
        grace_s: float = GRACE_S,
    ) -> Answer:
        """The best that the solver has when it ends, runs out of time, or is cancelled."""
        self.versions()
        log = Log(Path(self.folder), self.solver) if job.watched else None
        deadline = time.monotonic() + job.time_limit_s
        with contextlib.suppress(ConnectionError):  # reported by _receive
            self._pipe.send(job)
        answer, asked_to_stop = Answer(Status.STOPPED), False
        while not isinstance(reply := self._receive(0.05), Answer):
            if reply:  # one in a list is sent ahead, in case its solver has to be killed
                [answer] = reply
            if log and log.follow():
                show(log.best, log.bound)
            if cancelled():
                deadline = min(deadline, time.monotonic())
            overdue_s = time.monotonic() - deadline
            withheld = log is not None and log.best is not None and not answer.values
            will_hand_over = withheld and (self.heeds_ctrl_c or not cancelled())
            if overdue_s > (HANDOVER_S if will_hand_over else grace_s):
                answer = _with_logged_bound(answer, log)
                self.kill()
                return answer
            # Only once: a driver that gets several signals ends without its answer.
            if self.heeds_ctrl_c and not asked_to_stop and (cancelled() or overdue_s > grace_s / 3):
                self._signal(signal.SIGINT)
                asked_to_stop = True
        return _with_logged_bound(reply, log)

    def _receive(self, within_s: float) -> Any:
        if not self._pipe.poll(within_s):
            return None
        try:
            reply = self._pipe.recv()
        except (EOFError, OSError):
            self.kill()
            raise SetupError(
                f"the process that runs {self.solver} died (status {self.process.returncode}); "
                "if memory ran out, use --formulation tight or fewer --jobs"
            ) from None
        if isinstance(reply, MinsepError):
            raise reply
        return reply

    def _signal(self, number: int) -> None:
        """To the worker, and to AMPL and its driver, which may have outlived it."""
        groups = [self.process.pid] if self.process.returncode is None else []
        with contextlib.suppress(FileNotFoundError):
            groups += map(int, Path(self.folder, GROUPS).read_text().split())
        for group in groups:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(group, number)

    def kill(self) -> None:
        self._signal(signal.SIGKILL)
        shutil.rmtree(self.folder, ignore_errors=True)
        self._watchdog.kill()
        self._watchdog.wait()
        self.process.wait()
        self.let_go()
        _workers.discard(self)

    def let_go(self) -> None:
        assert self._watchdog.stdin
        self._watchdog.stdin.close()
        self._pipe.close()


def _with_logged_bound(answer: Answer, log: Log | None) -> Answer:
    """A killed solver leaves no bound but that, and nor does AMPL's driver for CBC."""
    if log is None or answer.status.is_proven:
        return answer
    log.follow()
    return replace(answer, bound=max(answer.bound or 0.0, log.safe_bound))


def _disown() -> None:
    """A forked child must not keep its parent's workers alive."""
    for worker in _workers:
        worker.let_go()
    _workers.clear()


_workers: set[Worker] = set()
os.register_at_fork(after_in_child=_disown)
