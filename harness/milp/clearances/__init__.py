"""Answers that a controller could say. The steps are those of docs/clearances.md."""

from harness.milp.clearances.search import solve_clearances

__all__ = ["solve_clearances"]
