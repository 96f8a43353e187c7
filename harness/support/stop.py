"""When to stop. Every loop asks one of these, and none reads the clock for itself."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from harness.support.work import Work

ROUNDING = 1e-4  # in the objective's unit: a bound this near an answer leaves no gap


class Stall:
    """Ends a search that has no hope of a proof, once its answer has stopped improving."""

    def __init__(self, quiet_s: float = math.inf, work: Work | None = None) -> None:
        self.quiet_s = quiet_s  # of work without a saving, or as much as the savings took
        self.work, self.has_ended_a_search = work or Work(), False
        self._is_hopeless: Callable[[], bool] = lambda: False
        self._started, self._due = 0.0, math.inf

    def is_set(self) -> bool:
        return self._due < math.inf and self._is_hopeless() and self.work.now() > self._due

    def note_a_saving(self) -> None:
        """It comes too late once the search has stalled."""
        if self.quiet_s < math.inf and not self.is_set():
            now = self.work.now()
            self._due = now + max(self.quiet_s, now - self._started)

    @contextlib.contextmanager
    def watching(self, is_hopeless: Callable[[], bool]) -> Iterator[None]:
        """One search. Another may run inside it, and then has its own turn."""
        outer, was_set = (self._is_hopeless, self._started), self.is_set()
        self._is_hopeless, self._started = is_hopeless, self.work.now()
        self._due = self._due if was_set else self._started + self.quiet_s
        try:
            yield
        finally:
            self.has_ended_a_search |= self.is_set()
            self._is_hopeless, self._started = outer
            self._due = self._due if was_set else math.inf
            self.note_a_saving()


@dataclass(frozen=True)
class Stop:
    """A step of a search gets an earlier one from `after` or `share`. All heed the same Ctrl-C."""

    gap: float = 0.0  # relative
    nodes: float = math.inf
    ctrl_c: threading.Event = field(default_factory=threading.Event)
    deadline: float = math.inf
    stall: Stall = field(default_factory=Stall)
    # If this is set, `after` counts work and not time, and shares are of at most so much of it.
    work_s: float | None = None
    work_deadline: float = math.inf

    def __call__(self, nodes: int = 0) -> bool:
        """Whether to stop now, with so many nodes searched."""
        return not self.remaining_s or nodes >= self.nodes

    def closes(self, cost: float, bound: float) -> bool:
        """Whether an answer is near enough to the bound."""
        return cost - bound <= self.gap * cost + ROUNDING

    @property
    def is_cancelled(self) -> bool:
        """Before the deadline, so that a solver that is running must be told."""
        return self.ctrl_c.is_set() or self.stall.is_set()

    @property
    def remaining_s(self) -> float:
        """By the clock; but none once the work is done."""
        is_done = self.work_deadline < math.inf and self.stall.work.now() >= self.work_deadline
        return 0.0 if is_done or self.is_cancelled else max(self.deadline - time.monotonic(), 0.0)

    def now(self) -> float:
        return time.monotonic() if self.work_s is None else self.stall.work.now()

    def after(self, seconds: float) -> Stop:
        if self.work_s is None:
            return replace(self, deadline=min(self.deadline, self.now() + seconds))
        return self.after_work(seconds)

    def after_work(self, seconds: float) -> Stop:
        return replace(self, work_deadline=min(self.work_deadline, self.stall.work.now() + seconds))

    def share(self, share: float) -> Stop:
        """After that share of what is left."""
        if self.work_s is None:
            return self.after(share * self.remaining_s)
        return self.after(share * min(self.work_deadline - self.now(), self.work_s))
