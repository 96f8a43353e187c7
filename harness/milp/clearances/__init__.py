"""Answers that a controller could say. The steps are those of "Clearances" in docs/real-rules.md."""

from harness.milp.clearances.search import solve_clearances

__all__ = ["solve_clearances"]
