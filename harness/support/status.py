"""How a run, a search or a single solve ended. Files hold the words."""

from enum import StrEnum


class _Word(StrEnum):
    __repr__ = str.__repr__  # in a notebook it shows as its word


class Status(_Word):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"  # an answer, without a proof that it is the cheapest
    DEADLOCK = "deadlock"  # no answer, and no proof that there is none
    INFEASIBLE = "infeasible"
    STOPPED = "time_limit"  # a limit came before any answer

    @property
    def has_answer(self) -> bool:
        return self in (Status.OPTIMAL, Status.FEASIBLE)

    @property
    def is_proven(self) -> bool:
        return self in (Status.OPTIMAL, Status.INFEASIBLE)


class Cause(_Word):
    """Of a conflict that a run has left."""

    INSEPARABLE = "inseparable"
    DEADLOCK = "deadlock"
    STOPPED = "time_limit"
    OWN_MODEL = "own_model"  # no flights at all meet the user's own statements
    NOT_IN_PLAN = "not_in_plan"  # the file's rows have it, and the plan made from them has not
    OTHER_UNITS = "other_units"  # the rows have it if a column without a unit is metric
