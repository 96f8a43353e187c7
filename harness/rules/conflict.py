"""Who is too close to whom, and when."""

from dataclasses import dataclass, replace

from harness.traffic.scenario import Scenario

FIRST_FRONT = 10**6  # beyond any aircraft's number


class Front(int):
    """One of the scenario's weather fronts, as a number that sorts after every aircraft's."""

    @property
    def index(self) -> int:
        return self - FIRST_FRONT


def fronts_of(scenario: Scenario) -> list[Front]:
    return [Front(FIRST_FRONT + n) for n in range(len(scenario.weather))]


def aircraft_among(*parties: int) -> tuple[int, ...]:
    return tuple(party for party in parties if not isinstance(party, Front))


@dataclass(frozen=True, order=True)
class Conflict:
    """Aircraft p is too close to q > p from step `first` to step `last`. Earlier ones sort first.

    Under the real rules, and for weather, a step stands for the move out of it as well.
    """

    first: int
    last: int
    p: int
    q: int

    @property
    def pair(self) -> tuple[int, int]:
        return self.p, self.q

    @property
    def aircraft(self) -> tuple[int, ...]:
        return aircraft_among(self.p, self.q)

    def names(self, scenario: Scenario) -> tuple[str, str]:
        names = scenario.plan.names
        if isinstance(self.q, Front):
            return names[self.p], f"weather {self.q.index + 1}"
        return names[self.p], names[self.q]

    def overlaps(self, other: "Conflict") -> bool:
        return self.pair == other.pair and self.first <= other.last and other.first <= self.last

    def without(self, other: "Conflict") -> "list[Conflict]":
        """The parts before and after the other, if that is of the same pair."""
        if self.pair != other.pair or other.first > other.last:
            return [self]
        before = replace(self, last=min(self.last, other.first - 1))
        after = replace(self, first=max(self.first, other.last + 1))
        return [part for part in (before, after) if part.first <= part.last]
