"""When to stop. Every loop asks one of these, and none reads the clock for itself."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Found = TypeVar("Found")

# With neither --gap nor --time-limit, a search with no hope of a proof ends early.
QUIET_S = 8.0  # of work without a saving; later ones are seldom worth the wait
SAVING = 0.003  # of the answer's cost: polishing goes on finding smaller ones for long
LAG = 8  # a task does not see the work of so many before it, which may still be running

ROUNDING = 1e-4  # in the objective's unit: a bound this near an answer leaves no gap


class _Tally:
    def __init__(self, before: Callable[[], float]) -> None:
        self.before, self.own_s, self.done = before, 0.0, threading.Event()

    def now(self) -> float:
        return self.before() + self.own_s

    def in_the_end(self) -> float:
        self.done.wait()
        return self.own_s


class Work:
    """A clock that counts work, so that a search stops at the same place on every machine.

    Its seconds are about those of the benchmark's machine."""

    def __init__(self) -> None:
        self._main, self._threads = _Tally(lambda: 0.0), threading.local()

    @property
    def _tally(self) -> _Tally:
        return getattr(self._threads, "tally", self._main)

    def now(self) -> float:
        return self._tally.now()

    def add(self, seconds: float) -> None:
        self._tally.own_s += seconds

    def map(
        self,
        for_each: Callable[[Callable[[int], Found], range], Iterable[Found]],
        task: Callable[[Item], Found],
        items: Sequence[Item],
    ) -> list[Found]:
        """What each task reads does not depend on how `for_each` spreads them over threads."""
        outer, tallies = self._tally, list[_Tally]()

        def seen_by(n: int) -> Callable[[], float]:
            return cache(
                lambda: outer.now() + sum(t.in_the_end() for t in tallies[: max(n - LAG, 0)])
            )

        def counted(n: int) -> Found:
            earlier, self._threads.tally = self._tally, tallies[n]
            try:
                return task(items[n])
            finally:
                tallies[n].done.set()
                self._threads.tally = earlier

        tallies += [_Tally(seen_by(n)) for n in range(len(items))]
        found = list(for_each(counted, range(len(items))))
        outer.own_s += sum(tally.own_s for tally in tallies)
        return found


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

    def after(self, seconds: float) -> "Stop":
        if self.work_s is None:
            return replace(self, deadline=min(self.deadline, self.now() + seconds))
        return self.after_work(seconds)

    def after_work(self, seconds: float) -> "Stop":
        return replace(self, work_deadline=min(self.work_deadline, self.stall.work.now() + seconds))

    def share(self, share: float) -> "Stop":
        """After that share of what is left."""
        if self.work_s is None:
            return self.after(share * self.remaining_s)
        return self.after(share * min(self.work_deadline - self.now(), self.work_s))
