"""What a run tells of itself as it goes. Each kind knows its own words."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Searched:
    cost: float | None  # of the best answer so far
    bound: float

    def __str__(self) -> str:
        answer = "no answer yet" if self.cost is None else f"best answer {self.cost:.2f}"
        return f"{answer}, bound {self.bound:.2f}"


@dataclass(frozen=True)
class Replanned:
    replans: int
    conflicts_left: int

    def __str__(self) -> str:
        return f"replan {self.replans}, conflicts left: {self.conflicts_left}"


Progress = Searched | Replanned
