"""The one judge of separation and weather: tracks' own rows, joined by straight lines.

A pair's time is halved until the two are plainly far apart in a part, or each flies one straight
leg in it. So the work follows the rows and the pairs that come near, whatever times and distances
the tracks span.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.traffic.scenario import Scenario
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Mask
from harness.verifier.loss import TOLERANCE, Loss
from harness.verifier.track import Track

BATCH = 20_000  # pairs, or parts of their time, that are looked at together
Counts = Callable[[Floats], Mask]  # whether a loss at these points counts


class Passes(NamedTuple):
    """Parts of time in each of which two tracks fly straight, from the rows i and j on."""

    i: Ints
    j: Ints
    start_s: Floats
    end_s: Floats

    def where(self, chosen: Mask | Ints | slice) -> "Passes":
        return Passes(*(column[chosen] for column in self))  # type: ignore[arg-type]


class Judge:
    """The scenario gives the rules, the weather, and the clock of the steps."""

    def __init__(self, scenario: Scenario, tracks: Sequence[Track]) -> None:
        self.scenario, self.rules, self.names = scenario, scenario.rules, [t.name for t in tracks]
        counts = [len(track.t) for track in tracks]
        self.track = np.repeat(np.arange(len(tracks)), counts)
        self.last = np.cumsum(counts, dtype=int) - 1
        self.first = self.last - np.array(counts, dtype=int) + 1
        self.t = np.concatenate([[], *(track.t for track in tracks)])
        # x, y and z in n.m.; the altitude in ft; and 1 where that is not the planned one.
        rows = [np.column_stack([track.points, track.feet, track.off_level]) for track in tracks]
        self.rows = np.concatenate([np.empty((0, 5)), *rows])
        self._closest_nm = np.full(len(tracks), np.inf)  # of each, among the passes looked at

    def losses(self) -> list[Loss]:
        """With aircraft and with weather, earliest first."""
        found = sorted((loss for *_, loss in self.conflicts()), key=lambda loss: loss.aircraft)
        found += sorted((loss for _, loss in self.incursions()), key=lambda loss: loss.aircraft)
        return sorted(found, key=lambda loss: loss.start_s)

    def conflicts(
        self, inside_nm: float = 0.0, inside_ft: float = 0.0, counts: Counts | None = None
    ) -> list[tuple[int, int, Loss]]:
        """With their tracks' numbers. A pair must come so far inside the separation to count."""
        rules, step_s = self.rules, self.scenario.plan.step_s
        limit_nm = rules.separation_nm - inside_nm - TOLERANCE * self.scenario.plan.scale.across
        found = [np.empty((0, 7))]
        for passes in self._passes(rules.separation_nm):
            start_s, end_s, nm, at_s, feet = self._closest(passes, inside_ft, swept=True)
            self._note_closest(passes, nm)
            if not rules.swept:
                passes = self._at_steps(passes)
                start_s, end_s, nm, at_s, feet = self._closest(passes, inside_ft, swept=False)
            is_loss = nm < limit_nm
            if counts:
                at = (
                    (self._at(passes.i, t), self._at(passes.j, t)) for t in (start_s, at_s, end_s)
                )
                is_loss &= np.any(
                    [counts(one[:, :3]) & counts(other[:, :3]) for one, other in at], 0
                )
            pair = self.track[passes.i], self.track[passes.j]
            found.append(np.column_stack([*pair, start_s, end_s, nm, at_s, feet])[is_loss])
        joined = _joined(np.concatenate(found), 0 if rules.swept else step_s)
        loss = partial(Loss, limit_nm=rules.separation_nm)
        return [
            (p, q, loss((self.names[p], self.names[q]), start_s, end_s, nm, at_s, vertical_ft=feet))
            for p, q, (start_s, end_s, nm, at_s, feet) in joined
        ]

    def incursions(
        self, inside_nm: float = 0.0, counts: Counts | None = None
    ) -> list[tuple[int, Loss]]:
        """Into weather, with the track's number. The tracks must be on the scenario's plane."""
        plan, found = self.scenario.plan, [np.empty((0, 7))]
        legs, tolerance_nm = np.flatnonzero(np.diff(self.track) == 0), TOLERANCE * plan.scale.across
        for number, front in enumerate(self.scenario.weather, 1):
            # Seen from the drifting polygon, a leg is still a straight line.
            drift = complex(*front.drift_kt) * (self.t - plan.start_s) / 3600
            position = self.rows[:, 0] + 1j * self.rows[:, 1] - drift
            enter, leave = np.zeros(len(legs)), np.ones(len(legs))
            corners = [complex(*corner) for corner in front.polygon_nm]  # anticlockwise
            for corner, following in zip(corners, corners[1:] + corners[:1], strict=True):
                edge = (following - corner) / abs(following - corner)
                depth = ((position - corner) / edge).imag - inside_nm - tolerance_nm
                first, gain = depth[legs], depth[legs + 1] - depth[legs]
                crossing = -first / np.where(gain == 0, 1e-18, gain)
                enter = np.where(gain >= 0, np.maximum(enter, crossing), enter)
                leave = np.where(gain < 0, np.minimum(leave, crossing), leave)
            i = legs[is_in := enter < leave]
            start_s, end_s = (self.t[i] + s[is_in] * np.diff(self.t)[i] for s in (enter, leave))
            stays = np.column_stack([self.track[i], 0 * i + number, start_s, end_s, 0 * i, i, i])
            if counts:
                stays = stays[np.any([counts(self._at(i, t)[:, :3]) for t in (start_s, end_s)], 0)]
            found.append(stays)
        inside = partial(Loss, closest_nm=0.0, is_weather=True)
        return [
            (p, inside((self.names[p], f"weather {n}"), start_s, end_s, closest_at_s=start_s))
            for p, n, (start_s, end_s, *_) in _joined(np.concatenate(found), 0)
        ]

    def closest_approach(self, among: Mask | None = None) -> float | None:
        """In a straight line, on one level, and of the pairs that have one of these tracks.

        Ask for the `conflicts` first: this goes on from the passes that they have looked at.
        """
        within_nm, chosen = self.rules.separation_nm, slice(None) if among is None else among
        extent_nm = np.ptp(self.rows[:, :3], axis=0).sum() if len(self.t) else 0
        while (closest := self._closest_nm[chosen].min(initial=np.inf)) > within_nm:
            if within_nm > 2 * extent_nm:
                break
            within_nm = min(2 * within_nm, closest)
            for passes in self._passes(within_nm):
                self._note_closest(passes, self._closest(passes, 0.0, swept=True)[2])
        return float(closest) if np.isfinite(closest) else None

    def _note_closest(self, passes: Passes, nm: Floats) -> None:
        for rows in (passes.i, passes.j):
            np.minimum.at(self._closest_nm, self.track[rows], nm)

    # ---- One pass

    def _closest(self, passes: Passes, inside_ft: float, swept: bool) -> tuple[Floats, ...]:
        """When each is inside the separation; and how near it comes on one level, when, and by how
        many feet. The distance is infinite for one that is never on one level."""
        rules, (i, j, start_s, end_s) = self.rules, passes
        one, other = self._at(i, start_s), self._at(j, start_s)
        gap, later = one - other, self._at(i, end_s) - self._at(j, end_s)
        (apart, above), (closing, climb) = ((v[:, :3], v[:, 3]) for v in (gap, later - gap))
        # Wobble is forgiven only while both keep their planned altitudes: for a leg, at both ends.
        is_off = one[:, 4] + other[:, 4] > 1e-6
        if swept:
            is_off = self.rows[[i, j, self._next(i), self._next(j)], 4].sum(axis=0) > 0
        needed = rules.vertical_ft - rules.wobble_ft * ~is_off - inside_ft
        needed -= FT_PER_LEVEL * TOLERANCE * self.scenario.plan.scale.up
        climb = np.where(climb == 0, 1e-15, climb)
        level = np.sort([(-needed - above) / climb, (needed - above) / climb], axis=0)
        first, last = level[0].clip(0, 1), level[1].clip(0, 1)

        # The pair is inside the circle for as long on either side of its line's nearest point.
        pace = np.maximum(_length(closing), 1e-9)
        middle = -(apart * closing).sum(axis=1) / pace**2
        miss_nm = _length(apart + middle[:, None] * closing)
        half = np.sqrt((rules.separation_nm**2 - miss_nm**2).clip(0)) / pace
        nearest = middle.clip(first, last)
        nm = np.linalg.norm(apart + nearest[:, None] * closing, 2 if swept else 1, axis=1)
        shares = (middle - half).clip(first, last), (middle + half).clip(first, last), nearest
        enter_s, leave_s, at_s = (start_s + share * (end_s - start_s) for share in shares)
        nm = np.where(first < last, nm, np.inf)
        return enter_s, leave_s, nm, at_s, np.abs(above + nearest * climb)

    def _at_steps(self, passes: Passes) -> Passes:
        """Those within the circle, which holds the paper's diamond."""
        plan, (start_s, end_s, nm, *_) = self.scenario.plan, self._closest(passes, -np.inf, True)
        first = np.ceil((start_s - plan.start_s) / plan.step_s - 1e-6)
        # A step at which one pass ends and the next begins is left to the next.
        goes_on = passes.end_s < self.t[self.last[self.track[[passes.i, passes.j]]]].min(axis=0)
        end_s = np.where(goes_on, np.minimum(end_s, passes.end_s - 1e-4 * plan.step_s), end_s)
        last = np.floor((end_s - plan.start_s) / plan.step_s + 1e-6)
        steps = (last - first + 1).clip(0).astype(int)
        number, n = _counted(steps * (nm < self.rules.separation_nm))
        t = plan.start_s + plan.step_s * (first[number] + n)
        return Passes(passes.i[number], passes.j[number], t, t)

    def _next(self, rows: Ints) -> Ints:
        return np.minimum(rows + 1, self.last[self.track[rows]])

    def _at(self, rows: Ints, t: Floats, values: Floats | None = None) -> Floats:
        """On the legs out of these rows."""
        values, following = self.rows if values is None else values, self._next(rows)
        share = (t - self.t[rows]) / np.maximum(self.t[following] - self.t[rows], 1e-12)
        here = values.take(rows, axis=0)
        return here + share.clip(0, 1)[:, None] * (values.take(following, axis=0) - here)

    # ---- Which pairs come near, and when

    def _passes(self, within_nm: float) -> Iterator[Passes]:
        """All in which two tracks could be so near, and within the vertical separation."""
        times, rank = np.unique(self.t, return_inverse=True)
        keys = self.track * len(times) + rank
        legs = np.diff(self.rows[:, :4], axis=0, prepend=self.rows[:1, :4])
        legs[self.first] = 0
        # Beside each place, how far its track has come: across, and up or down.
        gone = _length(legs[:, :3]).cumsum(), np.abs(legs[:, 3]).cumsum()
        values = np.column_stack([self.rows[:, :4], *gone])
        limits = np.array([within_nm, self.rules.vertical_ft]) * (1 + 1e-6)
        del legs, gone

        def leg_at(track: Ints, when: Ints, side: int) -> Ints:
            """The row that starts the leg after (0) or before (1) the time of that rank."""
            row = np.searchsorted(keys, track * len(times) + when - side, "right") - 1
            return np.asarray(row.clip(self.first[track], self.last[track]))

        for p, q in self._overlapping(within_nm):
            spans = np.maximum(*rank[self.first[[p, q]]]), np.minimum(*rank[self.last[[p, q]]])
            waiting = [np.array([p, q, *spans])]
            while waiting:
                if (parts := waiting.pop()).shape[1] > BATCH:
                    waiting += np.array_split(parts, 2, axis=1)
                    continue
                pair, start, end = parts[:2], parts[2], parts[3]
                first = leg_at(pair, start, 0)
                last = np.maximum(leg_at(pair, end, 1), first)
                a, b = (self._at(rows, times[start], values) for rows in first)
                c, d = (self._at(rows, times[end], values) for rows in last)
                # To come near, they must close the gap at one end and open that at the other.
                closable = (c - a + d - b)[:, 4:]
                is_near = (_sizes(a - b) + _sizes(c - d) - closable < 2 * limits).all(axis=1)
                is_straight = (first == last).all(axis=0)
                passes = Passes(first[0], first[1], times[start], times[end])
                yield passes.where(is_near & is_straight)
                if (halved := is_near & ~is_straight).any():
                    middles = (first + last + 1) // 2
                    middle = rank[np.where(np.less(*(last - first)), *middles[::-1])][halved]
                    earlier, later = parts[:, halved], parts[:, halved]
                    earlier[3] = later[2] = middle
                    waiting.append(np.hstack([earlier, later]))

    def _overlapping(self, within_nm: float) -> Iterator[tuple[Ints, Ints]]:
        """Pairs of tracks p < q whose boxes in time and space do, swept along the emptiest axis."""
        if len(self.names) < 2:
            return
        rows = np.column_stack([self.t, self.rows[:, :4]])
        low, high = np.minimum.reduceat(rows, self.first), np.maximum.reduceat(rows, self.first)
        high += [0, within_nm, within_nm, within_nm, self.rules.vertical_ft]
        sweeps = []
        for lows, highs in zip(low.T, high.T, strict=True):
            order = np.argsort(lows)
            reach = np.searchsorted(lows[order], highs[order], "right")
            sweeps.append((order, reach - np.arange(len(order)) - 1))
        order, counts = min(sweeps, key=lambda sweep: sweep[1].sum())
        batch = counts.cumsum() // BATCH
        for own in np.split(np.arange(len(order)), np.flatnonzero(np.diff(batch)) + 1):
            number, n = _counted(counts[own])
            p, q = np.sort(order[[own[number], own[number] + 1 + n]], axis=0)
            overlap = ((low[p] <= high[q]) & (low[q] <= high[p])).all(axis=1)
            yield p[overlap], q[overlap]


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))


def _sizes(gaps: Floats) -> Floats:
    return np.column_stack([_length(gaps[:, :3]), np.abs(gaps[:, 3])])


def _counted(counts: Ints) -> tuple[Ints, Ints]:
    """Each place as often as its count says, and beside it 0, 1, 2 and so on."""
    number = np.repeat(np.arange(len(counts)), counts)
    return number, np.arange(len(number)) - (counts.cumsum() - counts)[number]


def _joined(parts: Floats, within_s: float) -> list[tuple[int, int, list[float]]]:
    """One for each encounter, out of rows of: the pair, start, end, distance, and more of then."""
    if not len(parts):
        return []
    parts = parts[np.lexsort(parts.T[3::-1])]
    is_new = np.abs(np.diff(parts[:, :2], axis=0, prepend=-1)).sum(axis=1) > 0
    is_new[1:] |= parts[1:, 2] > parts[:-1, 3] + within_s + 1e-3
    begins = np.flatnonzero(is_new)
    whole = parts[np.lexsort((parts[:, 4].round(12), is_new.cumsum()))[begins]]
    whole[:, 2], whole[:, 3] = parts[begins, 2], np.maximum.reduceat(parts[:, 3], begins)
    return [(int(p), int(q), rest) for p, q, *rest in whole.tolist()]
