"""The narrow boundary between the model and whatever solves it."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

ENGINES = ("ampl", "embedded")
SOLVERS = ("highs", "cbc", "gurobi")

# `feasible` and `stopped`: a limit was reached, with and without a solution.
Stop = Literal["optimal", "feasible", "stopped", "infeasible"]
Values = dict[str, dict[tuple[int, ...], float]]

# The variables of trajectory.mod that an answer carries.
POSITIONS = ("x", "y", "up", "down")
# A node limit counts the nodes of `branching`. A general MILP solver needs this many for each.
MILP_NODES = 30


@dataclass(frozen=True)
class Job:
    """One solve of trajectory.mod."""

    data: str  # the text of trajectory.dat
    gap: float
    node_limit: int | None = None  # unlike seconds, it stops at the same place every time
    time_limit_s: float = field(default=1e6, compare=False)


@dataclass(frozen=True)
class Answer:
    stop: Stop
    objective: float | None = None
    bound: float | None = None
    values: Values = field(default_factory=dict)
    translate_s: float = 0.0
    solver_s: float = 0.0

    def __post_init__(self) -> None:
        if self.stop == "optimal" and self.bound is None:
            object.__setattr__(self, "bound", self.objective)


class Solution(NamedTuple):
    """What a solver makes of a matrix."""

    stop: Stop
    columns: Any = None  # a value for each column, if a solution was found
    bound: float | None = None
