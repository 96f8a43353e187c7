"""The narrow boundary between the model and whatever solves it."""

import math
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from harness.engines.model import Model, Values
from harness.support.credentials import is_connection
from harness.support.status import Status
from harness.support.stop import Stop

# A node limit counts the nodes of `branching`. A general MILP solver needs this many for each.
MILP_NODES = 30
LEAST_S = 0.01  # that a solver is given, however late it starts
MOST_S = 1e7  # and where there is no time limit: not every solver takes infinity
# In a worker's folder: what the solver prints, and the process groups that the engine started.
LOG, GROUPS = "solver.log", "groups"
# The options that change only how, or for how long, a solver looks. Solvers take abbreviations and
# add options, so a list of the dangerous ones could never be complete.
_HARMLESS = (
    r"threads|parallel|(random_?)?(cbc)?seed|mipfocus|method|heuristics|outlev|log|outputflag"
    r"|output_flag|time_?lim(it)?|sec(onds)?|nodelim(it)?|maxnodes"
)

# Set in a worker when its solver is to stop, and hand over what it has.
interrupted = threading.Event()


@dataclass(frozen=True)
class Job:
    """One solve of trajectory.mod."""

    data: str  # the text of trajectory.dat
    gap: float
    node_limit: int | None = None  # unlike seconds, it stops at the same place every time
    time_limit_s: float = field(default=MOST_S, compare=False)
    threads: int = 1  # for the solver's own search
    cores: int = field(default=1, compare=False)  # for `branching`, where they change no answer
    options: tuple[tuple[str, str], ...] = field(default=(), repr=False)  # the user's override ours
    is_tangled: bool = False  # everybody binds everybody, so pivots are slow
    watched: bool = False  # the solver keeps a log, for the caller to follow
    model: Model | None = field(default=None, repr=False)  # if it is the user's own
    is_trial: bool = False  # of the whole problem, to see whether it is refused

    def stop(self) -> Stop:
        """From now, in the worker."""
        return Stop(self.gap, self.node_limit or math.inf, interrupted).after(self.time_limit_s)

    @property
    def is_subproblem(self) -> bool:
        """Of the tight formulation: so small that heuristics, restarts and cuts cost more than they
        save. A whole or a printed model needs them for a first answer, and so does one node."""
        return not self.watched and self.model is None and self.node_limit != 1

    @property
    def cbc_preprocess(self) -> str:
        """It cuts off optima of the printed model, but a long proof does not end without it."""
        return "sos" if self.is_subproblem and self.node_limit is None else "off"

    @property
    def harmless_options(self) -> tuple[tuple[str, str], ...]:
        """Under any other, such as a cutoff or a gap, a solver's word is no proof."""
        return tuple(
            (key, value)
            for key, value in self.options
            if is_connection(key) or re.fullmatch(_HARMLESS, key.lower().rpartition(":")[2])
        )

    @property
    def milp_nodes(self) -> int | None:
        return None if self.node_limit is None else min(self.node_limit * MILP_NODES, 2**31 - 1)


@dataclass(frozen=True)
class Answer:
    status: Status
    objective: float | None = None
    bound: float | None = None
    values: Values = field(default_factory=dict)
    translate_s: float = 0.0
    solver_s: float = 0.0
    nodes: int = 0

    def __post_init__(self) -> None:
        if self.status == Status.OPTIMAL and self.bound is None:
            object.__setattr__(self, "bound", self.objective)


class Solution(NamedTuple):
    """What a solver makes of a matrix."""

    status: Status
    columns: Any = None  # a value for each column, if a solution was found
    bound: float | None = None
    objective: float | None = None  # where the columns' costs do not add up to it
    nodes: int = 0  # that `branching` solved


SendAhead = Callable[[Any], None] | None  # None for a caller who will wait for the end
