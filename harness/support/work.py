"""A clock that counts work, so that a search stops at the same place on every machine."""

import threading
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Found = TypeVar("Found")

LAG = 8  # a task does not see the work of so many before it, which may still be running


class _Tally:
    def __init__(self, before: Callable[[], float]) -> None:
        self.before, self.own_s, self.done = before, 0.0, threading.Event()

    def now(self) -> float:
        return self.before() + self.own_s

    def in_the_end(self) -> float:
        self.done.wait()
        return self.own_s


class Work:
    """Its seconds are about those of the benchmark's machine."""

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
