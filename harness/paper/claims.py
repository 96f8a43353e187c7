"""The paper's claims, each as a statistic of paired runs and a range that it must lie in."""

import math
from dataclasses import dataclass
from enum import StrEnum

from harness.support.markdown import number
from harness.traffic.tracks import USUAL_STEP_S


class Verdict(StrEnum):
    HOLDS = "holds"
    DEPENDS = "depends on how the paper is read"
    MIXED = "depends on the fleet size"
    BORDERLINE = "is borderline"  # a narrow interval lies across the range's edge
    FAILS = "does not hold"
    INCONCLUSIVE = "is not settled"  # a wide one does
    NEEDS_GUROBI = "cannot be told without Gurobi"


@dataclass(frozen=True)
class Claim:
    text: str
    top: str  # the strategy whose measure is divided,
    bottom: str | None  # and the one that it is divided by, if any
    measure: str
    low: float
    high: float
    published: str  # the paper's own figure
    fleets: tuple[int, ...] = (10, 20, 30)  # the sizes at which the paper shows it

    @property
    def is_about_time(self) -> bool:
        return self.measure == "runtime_s"

    @property
    def statistic(self) -> str:
        if self.bottom is None:
            return f"the median runtime of the {self.top} strategy, in seconds"
        medians = {"objective_value": "deviation", "runtime_s": "runtime"}
        what = "ratio of route changes"
        what = f"median ratio of {medians[self.measure]}" if self.measure in medians else what
        return f"the {what}, {self.top} to {self.bottom}"

    @property
    def rule(self) -> str:
        if self.low == 0:
            return f"{self.statistic}, is at most {self.high:g}"
        if self.high == math.inf:
            return f"{self.statistic}, is at least {self.low:g}"
        return f"{self.statistic}, is from {number(self.low, 2)} to {number(self.high, 2)}"


@dataclass(frozen=True)
class Finding:
    """What a reader is told of one claim."""

    claim: str
    verdict: Verdict
    paper: str
    ours: str
    why: str  # one whole sentence
    beside: tuple[str, ...] = ()  # sentences on other evidence

    @property
    def headline(self) -> str:
        return f"{self.claim}: {self.verdict}"

    @property
    def figures(self) -> str:
        return f"The paper: {self.paper}. Here: {self.ours}."


LEAST_DEVIATION = "Centralized control gives the least deviation"
WINDOWS_LOSE_LITTLE = Claim(
    "Time windows lose little",
    "time-window", "centralized", "objective_value", 0, 1.05,
    "1.04 times the centralized deviation",
)  # fmt: skip
SIMILAR_CHANGES = Claim(
    "Both make a similar number of route changes",
    "distributed", "centralized", "route_changes", 2 / 3, 1.5,
    "distributed control makes 1.25 times as many",
)  # fmt: skip
MODEST_COST = Claim(
    "Distributed control costs only modestly more",
    "distributed", "centralized", "objective_value", 0, 1.3,
    "1.19 to 1.28 times the centralized deviation",
)  # fmt: skip
ON_COST = (WINDOWS_LOSE_LITTLE, SIMILAR_CHANGES, MODEST_COST)

THIRD_DIMENSION = "A third dimension would not change the comparison"
UNCHANGED = 0.9, 1.1  # the range for what level changes multiply MODEST_COST's statistic by

FASTER = Claim(
    "Distributed control is 50 to 100 times faster",
    "centralized", "distributed", "runtime_s", 50, math.inf, "98 to 220 times",
)  # fmt: skip
WINDOWS_FASTER = Claim(
    "Time windows are much faster",
    "centralized", "time-window", "runtime_s", 10, math.inf, "over 170 times",
)  # fmt: skip
RADIUS_FASTER = Claim(
    "A detection radius saves nearly an order of magnitude in time",
    "distributed", "detection-radius", "runtime_s", 5, math.inf, "3 to 17 times", fleets=(20, 30),
)  # fmt: skip
# With 10 aircraft the paper's own 7.7 s is within a step, so that size cannot refute it.
TOO_SLOW = Claim(
    "Even distributed control is too slow for real time",
    "distributed", None, "runtime_s", USUAL_STEP_S, math.inf,
    f"57 s and 76 s, against a step of {USUAL_STEP_S} s", fleets=(20, 30),
)  # fmt: skip
ON_TIME = (FASTER, WINDOWS_FASTER, RADIUS_FASTER, TOO_SLOW)
