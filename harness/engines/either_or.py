"""The either-or constraints in a translated matrix, and which of them to branch on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from harness.engines.mathprog import Matrix

TOLERANCE = 1e-6
FAR = 100.0  # an option that promises to add more is as good as none
PRIOR = 0.1  # the usual gain counts as so many trials of each option
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Choices:
    """Groups of binaries of which exactly one is 1, and the rows that each switches on."""

    options: NDArray[np.int32]  # (group, slot): a binary's column, or -1
    rows: NDArray[np.int32]  # the switched rows,
    switch: NDArray[np.int32]  # the binary of each,
    weight: Floats  # and its coefficient
    lower: Floats

    @classmethod
    def of(cls, matrix: Matrix) -> "Choices | None":
        """None unless each binary is free of cost and in one group, and only switches rows on."""
        column = matrix.column
        # Cuts hold for every legal flight, so a point need not be checked against them.
        entries = matrix.integer[column] & ~matrix.is_cut[matrix.index]
        row, column, weight = matrix.index[entries], column[entries], matrix.value[entries]
        picks = (matrix.row_lower[row] == 1) & (matrix.row_upper[row] == 1) & (weight == 1)
        switched = row[~picks]
        if (
            matrix.cost[matrix.integer].any()
            or not np.array_equal(column[picks], np.flatnonzero(matrix.integer))
            or len(np.unique(switched)) < len(switched)
            or np.isfinite(matrix.row_upper[switched]).any()
            or (weight[~picks] > 0).any()
        ):
            return None
        groups: dict[int, list[int]] = {}
        for group, option in zip(row[picks].tolist(), column[picks].tolist(), strict=True):
            groups.setdefault(group, []).append(option)
        options = np.full((len(groups), max(map(len, groups.values()), default=1)), -1, np.int32)
        for slots, members in zip(options, groups.values(), strict=True):
            slots[: len(members)] = members
        return cls(options, switched, column[~picks], weight[~picks], matrix.row_lower[switched])

    @cached_property
    def only_row(self) -> dict[int, int]:
        """For each binary that switches on a single row, that row's place in `rows`."""
        single = np.bincount(self.switch, minlength=1)[self.switch] == 1
        return dict(zip(self.switch[single].tolist(), np.flatnonzero(single).tolist(), strict=True))

    def misses(self, columns: Floats, rows: Floats) -> Floats:
        """(group, slot): by how much the point would miss its rows if that option were taken."""
        switched_on = rows[self.rows] + self.weight * (1 - columns[self.switch])
        miss = np.zeros(len(columns) + 1)
        np.maximum.at(miss, self.switch, self.lower - switched_on)
        miss[-1] = np.inf  # the empty slots
        return miss[self.options]


class PseudoCosts:
    """What taking each option has added to the cost, for each unit by which it was missed."""

    def __init__(self, choices: Choices) -> None:
        self.total, self.count = np.zeros((2, *choices.options.shape))

    def learn(self, option: tuple[int, int], gain: float) -> None:
        self.total[option] += gain
        self.count[option] += 1

    def pick(self, misses: Floats, least: Floats, room: float) -> tuple[int, list[int]]:
        """The broken choice whose best two options promise to add most; its slots, best first.

        Each option adds at least its `least`. One that adds `room` is cut off by the best answer,
        so adding still more counts for little.
        """
        usual = (self.total.sum() + 1) / (self.count.sum() + 1)
        promised = np.maximum(misses * (self.total + PRIOR * usual) / (self.count + PRIOR), least)
        best_two = np.sort(promised, axis=1)[:, :2].clip(max=FAR)
        score = (best_two / (best_two + min(room, FAR))).prod(axis=1)
        group = int(np.where(misses.min(axis=1) > TOLERANCE, score, -1).argmax())
        slots = promised[group].argsort(kind="stable")
        return group, slots[np.isfinite(misses[group, slots])].tolist()
