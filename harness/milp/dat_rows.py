"""Rows of trajectory.dat, in tables named for the sets of trajectory.mod."""

from typing import Any

import numpy as np

from harness.rules import Front
from harness.traffic.tracks import Ints, Tracks

Row = tuple[Any, ...]
Tables = dict[str, list[Row]]


def label(party: int) -> int:
    """The model counts aircraft from 1, and weather fronts from -1 downwards."""
    return -1 - party.index if isinstance(party, Front) else party + 1


def rows(plan: Tracks, cells: Ints, *columns: np.ndarray) -> list[Row]:
    """Rows that start with each cell's (p, t)."""
    index = plan.aircraft[cells] + 1, plan.step[cells]
    return list(zip(*(column.tolist() for column in (*index, *columns)), strict=True))


def numbered(*columns: np.ndarray) -> list[Row]:
    return [(n, *row) for n, row in enumerate(zip(*columns, strict=True))]
