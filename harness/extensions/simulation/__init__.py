"""Fly a strategy in a world with errors. docs/extensions/simulation.md explains it.

`world` holds the truth, `planner` only what has reached it, and `link` is all that joins the two.
"""
