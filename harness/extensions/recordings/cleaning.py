"""Find the rows of one recorded flight that cannot have been flown.

A leg goes from one row to the next. Its *excess* is what it covers beyond the usual velocity
around it, and it is a *jolt* if no manoeuvre explains that much. Wild rows lie between a jolt
away and a jolt back. A jolt that nothing undoes is a jump.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy

from harness.traffic.tracks import Floats, Ints, Mask

TURN_RAD_S = np.radians(3)
JITTER_NM, JITTER_FT = 0.5, 150  # an excess that is always forgiven
FAST_KT, FASTEST_KT = 800, 2500
ACCELERATION_KT_S = 3
JUMP_NM = 3  # a shorter jump is an error of timing, and is smoothed over
CANNOT_STOP_KT = 150
ORBIT_S = 120  # the least in which an aircraft flies back to where it was
LONGEST_RUN_S = 300  # of wild rows
ROUNDS = 5

# From times and rows to each leg's excess, and its size as a multiple of what can be flown.
Judge = Callable[[Floats, Floats], tuple[Floats, Floats]]


def judge_positions(times: Floats, points_nm: Floats) -> tuple[Floats, Floats]:
    leg_s, moves = np.diff(times), np.diff(points_nm, axis=0)
    length = np.linalg.norm(moves, axis=1)
    too_fast = length / (JITTER_NM + FASTEST_KT / 3600 * leg_s)
    if len(leg_s) < 4:  # too few to tell what is usual
        return moves, too_fast
    excess = _excess(leg_s, moves)
    # Not the median, because the chords of a turn are slower than the aircraft.
    speed = scipy.ndimage.percentile_filter(length / leg_s, 75, size=9, mode="mirror")
    swerve = speed * leg_s * np.minimum((TURN_RAD_S * leg_s) ** 2, 2)
    faster = np.where(leg_s <= 90, 0.3 * speed, np.maximum(speed, FAST_KT / 3600 - speed))
    sideways = np.linalg.norm(excess, axis=1) / (JITTER_NM + np.maximum(swerve, faster * leg_s))
    onward = (length - speed * leg_s) / (JITTER_NM + faster * leg_s)
    return excess, np.maximum.reduce([sideways, onward, too_fast])


def judge_altitudes(times: Floats, feet: Floats) -> tuple[Floats, Floats]:
    """The rate may change by 0.1 g, and by 3,600 ft a minute from one leg to the next."""
    leg_s, climbs = np.diff(times), np.diff(feet, axis=0)
    excess = _excess(leg_s, climbs) if len(leg_s) >= 4 else climbs
    return excess, np.abs(excess[:, 0]) / (JITTER_FT + np.minimum(3 * leg_s, 60) * leg_s)


def _excess(leg_s: Floats, moves: Floats) -> Floats:
    usual = scipy.ndimage.median_filter(moves / leg_s[:, None], size=(5, 1), mode="mirror")
    return moves - usual * leg_s[:, None]


def flyable(times: Floats, rows: Floats, judge: Judge) -> tuple[Ints, Ints]:
    """The rows to keep; and which legs between those are still far from flyable."""
    kept = np.arange(len(times))
    for rounds_left in range(ROUNDS, -1, -1):
        if len(kept) < 2:
            break
        excess, jolt = judge(times[kept], rows[kept])
        wild = _wild(times[kept], excess, jolt) if rounds_left and jolt.max() > 1 else None
        if wild is None or not wild.any():
            return kept, np.flatnonzero(jolt > 2)
        kept = kept[~wild]
    return kept, kept[:0]


def _wild(times: Floats, excess: Floats, jolt: Floats) -> Mask:
    """Of two runs that share a jolt, only the shorter is blamed for it."""
    leg_s, last = np.diff(times), len(times) - 1
    jolts = set(np.flatnonzero(jolt > 1).tolist())
    gaps = np.flatnonzero(leg_s > 1.5 * np.median(leg_s)).tolist()  # a jolt can hide in these
    suspects = []
    for before, after in pairwise(sorted(jolts)):
        if excess[before] @ excess[after] < 0:
            longest_s = min(30 * min(jolt[before], jolt[after]), LONGEST_RUN_S)
            suspects.append((float(after - before), before, after, longest_s))
    for before, after in pairwise(sorted({-1, last, *jolts, *gaps})):
        ends = jolts & {before, after}
        if len(ends) == 1 and jolt[ends.pop()] > 2 and after - before <= len(times) / 2:
            suspects.append((1.5 * (after - before), before, after, 45))  # on half the evidence
    wild, explained = np.zeros(len(times), dtype=bool), set[int]()
    for _, before, after, longest_s in sorted(suspects):
        if times[after] - times[before + 1] <= longest_s and not explained & {before, after}:
            wild[before + 1 : after + 1] = True
            explained |= jolts & {before, after}
    return wild


def in_step(times: Floats, points_nm: Floats) -> Ints:
    """The rows to keep. The others are single rows, too little off to be wild."""
    kept = np.arange(len(times))
    for _ in range(ROUNDS):
        if len(kept) < 8:
            break
        leg_s, moves = np.diff(times[kept]), np.diff(points_nm[kept], axis=0)
        odd = _mistimed(leg_s, moves) | _spikes(leg_s, moves)
        if not odd.any():
            break
        kept = kept[~odd]
    return kept


def _mistimed(leg_s: Floats, moves: Floats) -> Mask:
    """Rows with a leg too long on one side and one too short on the other; at an end, either."""
    excess = _excess(leg_s, np.linalg.norm(moves, axis=1, keepdims=True))[:, 0]
    allowed = _noise_nm(excess) + ACCELERATION_KT_S / 3600 * leg_s * np.maximum(leg_s, 5)
    sign = np.sign(excess) * (np.abs(excess) > allowed)
    return np.concatenate([sign[:1] != 0, sign[:-1] * sign[1:] < 0, sign[-1:] != 0])


def _spikes(leg_s: Floats, moves: Floats) -> Mask:
    """Rows at which the velocity changes sharply, and against its change at both neighbours."""
    change = np.diff(moves / leg_s[:, None], axis=0)
    size = np.linalg.norm(change, axis=1)
    off_nm = size * leg_s[:-1] * leg_s[1:] / (leg_s[:-1] + leg_s[1:])  # from the neighbours' line
    turn_nm = np.median(np.linalg.norm(moves, axis=1) / leg_s) * TURN_RAD_S * leg_s[:-1] * leg_s[1:]
    sharp = off_nm > _noise_nm(off_nm) + turn_nm / 4
    along = (change[:-1] * change[1:]).sum(axis=1)
    undone = np.maximum(along[:-1], along[1:]) < -(size[1:-1] ** 2) / 6
    return np.pad(sharp[1:-1] & undone & (size[1:-1] > np.maximum(size[:-2], size[2:])), 2)


def _noise_nm(misses_nm: Floats) -> float:
    return float(0.05 + 5 * np.median(np.abs(misses_nm)))


def frozen(times: Floats, points_nm: Floats, step_s: float) -> Mask:
    """Rows that repeat a position, unless the aircraft stayed there.

    A hover outlasts a step, between slow legs. A hold outlasts an orbit, and then the aircraft
    flies on from there; after a freeze it seems to leap.
    """
    leg_kt = 3600 * np.linalg.norm(np.diff(points_nm, axis=0), axis=1) / np.diff(times)
    repeats = np.append(False, leg_kt == 0)
    for legs in runs_of(leg_kt == 0) if repeats.any() else ():
        lasts_s = times[legs.stop] - times[legs.start]
        beside_kt = leg_kt[max(legs.start - 1, 0) : legs.stop + 1].max()
        holds = lasts_s >= ORBIT_S and legs.stop < len(leg_kt) and leg_kt[legs.stop] < FAST_KT
        if holds or (lasts_s > step_s and beside_kt < CANNOT_STOP_KT):
            repeats[legs.start + 1 : legs.stop + 1] = False
    return repeats


def runs_of(chosen: Mask) -> list[slice]:
    return [run for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(chosen)[0])]
