"""A result's encounters: who meets whom, how close they come, and what each does about it."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from harness import verifier
from harness.result import FlownTraffic
from harness.support.markdown import in_words
from harness.support.status import Cause
from harness.traffic.geometry import as_complex
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Tracks
from harness.verifier import Loss

AROUND_STEPS = 10  # a manoeuvre may move an encounter so far in time, and it is still the same
LEAST_SAID = 0.005  # of an airliner's n.m. or level: a smaller move would read as zero
WHY_LEFT = {
    Cause.INSEPARABLE: "it is proven that no routes resolve both it and the others",
    Cause.DEADLOCK: "this strategy found no way",
    Cause.STOPPED: "time ran out",
    Cause.OWN_MODEL: "no flights meet your model",
}


@dataclass(frozen=True, eq=False)
class Meeting:
    loss: Loss  # as planned; or as left, if the plan had none there
    left: Loss | None  # the worst that remains of it
    aircraft: tuple[int, ...]  # one only, if it meets weather
    step: float  # of the closest approach
    span_s: tuple[float, float]  # the time around it, short of the pair's other encounters
    deviation_nm: float  # of those aircraft, in that time

    @property
    def resolved(self) -> bool:
        return self.left is None

    @property
    def is_planned(self) -> bool:
        return self.left is not self.loss

    @property
    def title(self) -> str:
        return " and ".join(self.loss.aircraft)

    @property
    def caveat(self) -> str:
        return "" if self.resolved else ", not resolved" if self.is_planned else ", a new conflict"

    def cells(self, tracks: Tracks, p: int, around: int) -> Ints:
        first, last = map(tracks.step_at, (self.loss.start_s, self.loss.end_s))
        return tracks.cells(p, int(first) - around, int(np.ceil(last)) + around)

    def centre(self, tracks: Tracks) -> Floats:
        return np.mean([position(tracks, p, self.step) for p in self.aircraft], axis=0)


def position(tracks: Tracks, p: int, step: float) -> Floats:
    cells = tracks.cells(p)
    axes = tracks.points[cells, :2].T
    return np.array([np.interp(step, tracks.step[cells], axis) for axis in axes])


def meetings(result: FlownTraffic) -> list[Meeting]:
    """Those left come first, then by time. A pair may meet twice, and be resolved only once."""
    plan, numbers = result.scenario.plan, {n: p for p, n in enumerate(result.scenario.plan.names)}
    around_s, offset, found = AROUND_STEPS * plan.step_s, plan.offsets(result.tracks.points), []
    by_pair, left = defaultdict(list), defaultdict(list)
    for loss in verifier.conflicts_of(result.scenario, plan):
        by_pair[loss.aircraft].append(loss)
    for loss in result.conflicts:
        if not loss.is_of_reading:  # which is on no track that could be drawn
            left[loss.aircraft].append(loss)
            if not any(loss.overlaps(one, around_s) for one in by_pair[loss.aircraft]):
                by_pair[loss.aircraft].append(loss)
    for pair, own in by_pair.items():
        own.sort(key=lambda loss: loss.start_s)
        edges_s = [-np.inf, *((a.end_s + b.start_s) / 2 for a, b in pairwise(own)), np.inf]
        for loss, (from_s, to_s) in zip(own, pairwise(edges_s), strict=True):
            span_s = max(from_s, loss.start_s - around_s), min(to_s, loss.end_s + around_s)
            within = [a for a in left[pair] if a.start_s <= span_s[1] and span_s[0] <= a.end_s]
            nearest = min(within, key=lambda one: one.closest_nm, default=None)
            worst = loss if loss in within else nearest
            aircraft = tuple(numbers[name] for name in loss.flights)
            at_s = (loss.start_s + loss.end_s) / 2 if loss.is_weather else loss.closest_at_s
            first, last = (int(plan.step_at(time_s)) for time_s in span_s)
            paid_nm = float(sum(offset[plan.cells(p, first, last)].sum() for p in aircraft))
            found.append(Meeting(loss, worst, aircraft, plan.step_at(at_s), span_s, paid_nm))
    return sorted(found, key=lambda meeting: (meeting.resolved, meeting.step))


def table(result: FlownTraffic, found: list[Meeting], how: str = "as resolved") -> pd.DataFrame:
    scenario, plan = result.scenario, result.scenario.plan
    commanded = result.commanded  # the wind is no manoeuvre, and shifts an encounter in time
    around = 0 if commanded is result.tracks else AROUND_STEPS // 2
    planned, flown = (verifier.closest_of(scenario, one) for one in (plan, result.tracks))
    rows = []
    for m in found:
        as_planned = _as_lost(scenario, m.loss)
        if not m.is_planned:
            as_planned = _as_kept(scenario, plan, m, planned)
        as_flown = _as_kept(scenario, result.tracks, m, flown)
        if m.left:
            as_flown, step = _as_lost(scenario, m.left), plan.step_at(m.left.closest_at_s)
            if abs(step - m.step) > 1 and not m.loss.is_weather:
                as_flown += f", which came at {time_of(plan, step)}"
            as_flown += m.caveat
            if why := _why_left(plan, m.aircraft, m.left):
                as_flown += f": {why}"
        does = (_what_it_does(plan, commanded, m.cells(plan, p, around), p) for p in m.aircraft)
        rows.append((m.title, time_of(plan, m.step), as_planned, as_flown, "\n".join(does)))
    norm = ", in L1" * (not scenario.rules.swept)
    closest = f"Closest as planned{norm}", f"Closest {how}{norm}"
    return pd.DataFrame(rows, columns=["Who", "When, as planned", *closest, "What each does"])


def time_of(plan: Tracks, step: float) -> str:
    """Without the date."""
    return plan.clock(round(plan.time_s(step))).split(" ", plan.has_dates)[-1]


def _why_left(plan: Tracks, aircraft: tuple[int, ...], left: Loss) -> str:
    """A simulation's losses have no cause."""
    if left.start_s <= plan.time_s(plan.first_step[list(aircraft)].max()) + 0.01:
        return "it has begun by the time that they enter"
    return "; ".join(filter(None, [left.cause and WHY_LEFT[left.cause], left.note]))


def _as_lost(scenario: Scenario, loss: Loss) -> str:
    if loss.is_weather:
        return f"inside for {loss.end_s - loss.start_s:.3g} s"
    return scenario.plan.scale.length_under(loss.closest_nm, scenario.rules.separation_nm)


def _as_kept(scenario: Scenario, tracks: Tracks, m: Meeting, closest: verifier.Closest) -> str:
    if m.loss.is_weather:
        return "outside it"
    rules, scale, (p, q) = scenario.rules, scenario.plan.scale, m.aircraft
    (by_rules_nm, straight_nm), at_s = closest(p, q, m.span_s), tracks.time_s(m.step)
    if by_rules_nm is None or closest(p, q, (at_s, at_s))[1] is None:
        own, other = (np.interp(m.step, *_levels(tracks, r)) for r in (p, q))
        return f"{scale.height(FT_PER_LEVEL * abs(own - other))} apart vertically"
    if rules.swept or straight_nm is None:
        return scale.length(by_rules_nm, 2)
    return f"{scale.length(by_rules_nm, 2)}\n({scale.length(straight_nm, 2)} in a straight line)"


def _levels(tracks: Tracks, p: int) -> tuple[Ints, Floats]:
    return tracks.step[tracks.cells(p)], tracks.points[tracks.cells(p), 2]


def _what_it_does(plan: Tracks, tracks: Tracks, cells: Ints, p: int) -> str:
    """Where it is farthest from its plan in these cells, seen along its planned heading."""
    scale, offsets = plan.scale, tracks.points[cells] - plan.points[cells]
    farthest, highest = np.hypot(*offsets[:, :2].T).argmax(), np.abs(offsets[:, 2]).argmax()
    start = cells[farthest] - (not plan.flies_on[cells[farthest]])
    move = complex(as_complex(plan.points[start + 1] - plan.points[start]))
    off, up = complex(as_complex(offsets[farthest])), offsets[highest, 2]
    lengths_nm = {"moves {} from where it was to hover": abs(off)}
    if abs(move) > LEAST_SAID * scale.across:
        off *= abs(move) / move
        lengths_nm = {"moves {} to its left": off.imag, "moves {} to its right": -off.imag}
        lengths_nm |= {"gets {} ahead": off.real, "falls {} behind": -off.real}
    words = [
        text.format(scale.length(nm, 2))
        for text, nm in lengths_nm.items()
        if nm >= LEAST_SAID * scale.across
    ]
    if abs(up) >= LEAST_SAID * scale.up:
        height = scale.height(FT_PER_LEVEL * abs(up))
        words.append(f"flies {height} {'higher' if up > 0 else 'lower'}")
    return f"{plan.names[p]} {in_words(words) or 'keeps to its plan'}."
