"""Whom may an aircraft have met, while the file's rows do not say where it was?"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from harness.extensions.recordings.joined_rows import Gap
from harness.support.status import Cause
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats
from harness.verifier.judge import Counts
from harness.verifier.loss import Loss
from harness.verifier.track import Track

AIRLINER_KT, DRONE_KT = 800, 80  # the fastest: the first is in a jet stream
TURN_NM_S2 = 0.5 * 9.81 / 1852  # a bank of 27°
CLIMB_FT_S, PULL_FT_S2 = 100, 0.05 * 32.2
_NOTES = {
    "velocity": "{} has no speed or no track, and could be this near by then; "
    "give both in the file, or remove its row",
    "position": "the file has no usable position of {} then, and it could have come this near",
    "altitude": "the file has no usable altitude of {} then, and it could have been on this level",
}


def within_reach(
    scenario: Scenario,
    tracks: Sequence[Track],
    known: Iterable[frozenset[int | str]],
    limits_s: tuple[float, float],
    counts: Counts | None = None,
) -> Iterator[tuple[int, int, Loss]]:
    """For each track with gaps, the first step at which it could be too near another.

    With the two tracks' numbers. Pairs of aircraft whose conflict is `known` are passed over.
    """
    if not any(track.gaps for track in tracks):
        return
    rules, told = scenario.rules, set(known)
    doubt: Any = {"cause": Cause.NOT_IN_PLAN, "is_a_doubt": True, "limit_nm": rules.separation_nm}
    samples = np.vstack([_at_steps(scenario, one, p, limits_s) for p, one in enumerate(tracks)])
    by_time, done = samples[np.argsort(samples[:, 1], kind="stable")], set()
    for p, t, *point, feet, off_nm, off_ft in by_time[by_time[:, -2:].any(axis=1)]:
        if (p := int(p)) in done:
            continue
        others = by_time[slice(*np.searchsorted(by_time[:, 1], [t, np.nextafter(t, np.inf)]))]
        nm = np.linalg.norm(others[:, 2:5] - point, axis=1) - others[:, 6] - off_nm
        apart_ft = np.abs(others[:, 5] - feet) - others[:, 7] - off_ft
        is_near = (nm < rules.separation_nm) & (apart_ft < rules.vertical_ft - rules.wobble_ft)
        for n in np.flatnonzero(is_near & counts(others[:, 2:5]) if counts else is_near):
            own, other = tracks[p], tracks[q := int(others[n, 0])]
            pair = frozenset[int | str]((own.aircraft, other.aircraft))
            if len(pair) == 2 and pair not in told:
                lacks = next(gap.lacks for gap in own.gaps if gap.start_s <= t <= gap.end_s)
                loss = Loss((other.name, own.name), t, t, max(0.0, float(nm[n])), t, **doubt)
                yield q, p, replace(loss, note=_NOTES[lacks].format(own.name))
                told.add(pair)
                done.add(p)
                break


def _at_steps(scenario: Scenario, track: Track, p: int, limits_s: tuple[float, float]) -> Floats:
    """Rows of p, the time, x, y, z, the altitude, and how far off it may be in n.m. and in ft."""
    plan = scenario.plan
    ends_s = [*track.t[[0, -1]], *(t for gap in track.gaps for t in gap[:2])]
    finite_s = np.nan_to_num(ends_s, neginf=plan.start_s, posinf=plan.time_s(plan.step.max()))
    first, last = (plan.step_at(t) for t in np.clip([min(finite_s), max(finite_s)], *limits_s))
    t = plan.start_s + plan.step_s * np.arange(math.ceil(first), math.floor(last) + 1.0)
    off_nm, off_ft = np.zeros((2, len(t)))
    fastest_nm_s = (AIRLINER_KT if plan.scale.across == 1 else DRONE_KT) / 3600
    for gap in track.gaps:
        during = slice(np.searchsorted(t, gap.start_s), np.searchsorted(t, gap.end_s, "right"))
        if gap.lacks == "altitude":
            off_ft[during] = _farthest(gap, t[during], CLIMB_FT_S, PULL_FT_S2)
        else:  # beyond its rows it is taken to stand still, so only its speed limits it
            turn_nm_s2 = TURN_NM_S2 if len(gap.known_s) == 2 else 1e9
            off_nm[during] = _farthest(gap, t[during], fastest_nm_s, turn_nm_s2)
    there = track.at(t)
    return np.column_stack([np.full(len(t), p), t, there.points, there.feet, off_nm, off_ft])


def _farthest(gap: Gap, t: Floats, speed: float, acceleration: float) -> Floats:
    """From the straight line between the good rows, or from the only one."""
    since_s, until_s = np.abs(t - gap.known_s[0]), np.abs(t - gap.known_s[-1])
    return np.minimum(speed * np.minimum(since_s, until_s), acceleration * since_s * until_s / 2)
