"""The data of the bounces and counts in trajectory.mod. docs/model.md says why they hold."""

from collections import defaultdict

import numpy as np

from harness.milp.dat_rows import Tables, label
from harness.milp.data.encounter import Encounter
from harness.rules.conflict import aircraft_among
from harness.rules.paper import DIAMOND, NARROWEST
from harness.rules.rulebook import Rulebook
from harness.traffic.geometry import l1, unit
from harness.traffic.tracks import Floats, Ints, Mask

# Each row slows every node, so few are written.
LEAST_NM = 1e-3  # a smaller bounce is left out,
PLAUSIBLE_NM = 1.5  # and so is one off a side that is so much farther than the nearest
LEAST_RUN = 5  # in fewer moves, it is as quick to ask where the zigzags are
MOST_COUNTED = 8  # a cheap route has fewer zigzags in one run
SWING_NM = 0.002  # over the 0.001 from which the model has a row for a swing


def add(tables: Tables, e: Encounter, steps: Floats, sides: Mask) -> None:
    """For a pair that is kept apart at these steps, each by one of these sides of the diamond."""
    pair, sides = (label(e.p), label(e.q)), sides[:, :4]
    lacks = np.where(sides, e.shortfall(steps)[:, :4].clip(min=0), np.inf)
    nearest = lacks.min(axis=1, keepdims=True)
    is_plausible = lacks <= nearest + PLAUSIBLE_NM
    for r in aircraft_among(e.p, e.q):
        n, quadrant = _zigzags(tables, e, r, steps)
        runs = defaultdict(set)
        for end, need in zip((n, n + 1), _needs(e, r, steps[n], quadrant), strict=True):
            bounce = need - lacks[end]
            wanted = sides[n] & sides[n + 1] & is_plausible[end] & (bounce > LEAST_NM)
            for i, k in np.argwhere(wanted).tolist():
                t, j, u = steps[n[i]], quadrant[i], steps[end[i]]
                tables["BOUNCES"].append((*pair, label(r), t, j, k, u, bounce[i, k]))
                if 0 < lacks[end[i], k] == nearest[end[i], 0]:
                    runs[j, k].add(t)
        for (j, _), run in runs.items():
            _count(tables, [(label(r), t, j) for t in sorted(run)])


def _zigzags(tables: Tables, e: Encounter, r: int, steps: Floats) -> tuple[Ints, Ints]:
    """The moves of r between two of these steps that may swing: their places, and quadrants."""
    base, choices = e.problem.base, {row[:3] for row in tables["SLOW_FACES"]}
    found = []
    for n in np.flatnonzero(np.diff(steps) == 1).tolist():
        cell = e.problem.plan.cell(r, int(steps[n]))
        swings = (DIAMOND * (base[cell] - base[cell + 1])).max(axis=1) > SWING_NM
        found += [(n, j) for j in range(4) if swings[j] and (label(r), steps[n], j) in choices]
    places, quadrants = np.array(found, dtype=int).reshape(-1, 2).T
    return places, quadrants


def _needs(e: Encounter, r: int, steps: Floats, quadrants: Ints) -> tuple[Floats, Floats]:
    """[move, side]: the least offset at its start if it ends on that side, and the reverse."""
    rulebook, t = e.problem.rulebook, steps.astype(int) - e.first
    moves = e.problem.plan.cell(r, 0) + steps.astype(int)
    normals = e.normals[:4] * (1 if r == e.p else -1)
    least, most = rulebook.advance(moves, normals)
    advance = _corners(rulebook, moves, quadrants) @ normals[:, :2].T
    # What the pair's offset can gain and lose in the move, once r is held to that quadrant.
    gain = (e.rise[t + 1] - e.rise[t])[:, :4] - most + advance.max(axis=1)
    loss = (e.fall[t + 1] - e.fall[t])[:, :4] + least - advance.min(axis=1)
    return e.shortfall(steps + 1)[:, :4] - gain, e.shortfall(steps)[:, :4] - loss


def _corners(rulebook: Rulebook, moves: Ints, quadrants: Ints) -> Floats:
    """[move, corner, xy]: of the legal moves that point into that quadrant."""
    heading, cone = rulebook.heading[moves, None], rulebook.cone[moves, None].clip(min=NARROWEST)
    middle = np.pi / 4 + np.pi / 2 * quadrants[:, None]
    turn = (middle - heading + np.pi) % (2 * np.pi) - np.pi
    edges = unit(heading + (turn + np.array([-np.pi / 4, np.pi / 4])).clip(-cone, cone))
    edges /= l1(edges)[..., None]
    return np.hstack([edges * v[moves, None, None] for v in (rulebook.vmin, rulebook.vmax)])


def _count(tables: Tables, run: list[tuple[int, float, int]]) -> None:
    if len(run) >= LEAST_RUN:
        number = tables["COUNTS"][-1][0] + 1 if tables["COUNTS"] else 0
        tables["RUN_FACES"] += [(number, *face) for face in run]
        tables["COUNTS"] += [(number, n) for n in range(min(len(run), MOST_COUNTED))]
