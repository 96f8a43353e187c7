"""From the rows of a recording to flights, saying what is set aside on the way."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from harness.errors import InputError
from harness.extensions.recordings import cleaning
from harness.extensions.recordings.globe import in_degrees, in_space, legs_nm, on_great_circles
from harness.extensions.recordings.smoothing import DENSE_S
from harness.extensions.tables.reading import RowReading
from harness.extensions.tables.rows import mostly_lost
from harness.extensions.tables.sampling import utc
from harness.support.markdown import counted, first_few
from harness.traffic.flight import Flight
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Mask

SILENCE_S = 300  # a shorter one never ends a flight


@dataclass(frozen=True, eq=False)
class Stretch:
    """One flight's rows, in order of time."""

    name: str
    aircraft: int
    rows: Ints  # their numbers in the traffic's frame
    t: Floats
    degrees: Floats  # latitude and longitude
    z: Floats | None
    recorded: bool

    def only(self, keep: Ints | Mask | slice) -> "Stretch":
        z = None if self.z is None else self.z[keep]
        return replace(self, rows=self.rows[keep], t=self.t[keep], degrees=self.degrees[keep], z=z)

    def cut_after(self, rows: Ints) -> "list[Stretch]":
        return [self.only(piece) for piece in np.split(np.arange(len(self.t)), rows + 1)]

    def during(self, start_s: float, end_s: float) -> "Stretch":
        """With a row put in at either end."""
        inner = self.t[(start_s < self.t) & (self.t < end_s)]
        t = np.unique([start_s, *inner, end_s])
        near = self.only(np.searchsorted(self.t, t))
        if self.z is not None and (known := ~np.isnan(self.z)).any():
            near = replace(near, z=np.interp(t, self.t[known], self.z[known]))
        return replace(near, t=t, degrees=on_great_circles(self.t, self.degrees, t))


@dataclass(frozen=True)
class _Case:
    size: float
    text: str  # who, when and how much


_Findings = dict[str, list[_Case]]


def between_silences(part: Stretch, on_runway: Mask) -> list[Stretch]:
    """A silence ends a flight if it is long for this track, and the aircraft did not fly on.

    The leg from or to a row `on_runway` is slow, and is flown all the same.
    """
    if len(part.t) < 3:
        return [part]
    leg_s = np.diff(part.t)
    silences = np.flatnonzero((leg_s > max(SILENCE_S, 5 * np.median(leg_s))) & ~np.diff(on_runway))
    if not len(silences):
        return [part]
    kt = 3600 * legs_nm(in_space(part.degrees)) / leg_s
    ends = []
    for n in silences:
        sides = kt[max(n - 5, 0) : n], kt[n + 1 : n + 6]
        slower_kt = min(float(np.median(side)) for side in sides if len(side))
        if kt[n] < max(slower_kt / 2, 1):
            ends.append(n)
    return part.cut_after(np.array(ends, dtype=int))


def cleaned(files: str, parts: list[Stretch], reading: RowReading, step_s: float) -> list[Stretch]:
    """A jump ends a flight, since nobody can tell on which side of it the truth lies."""
    found: _Findings = defaultdict(list)
    flights = []
    for part in parts:
        if not part.recorded:
            flights.append(part)
            continue
        frozen = cleaning.frozen(part.t, in_space(part.degrees), step_s)
        reading.count("frozen", frozen.sum())
        part = part.only(~frozen)
        pieces = _flyable_positions(part, reading, found)
        _require_most_rows(files, part, pieces, frozen)
        pieces[0] = _flown_on(pieces[0], part.t[0])
        pieces[-1] = _flown_on(pieces[-1], part.t[-1])
        flights += [_flyable_altitudes(piece, reading, found) for piece in pieces]
    for finding, cases in found.items():
        worst_first = [case.text for case in sorted(cases, key=lambda case: -case.size)]
        reading.warn(f"{finding}: {first_few(worst_first, 3)}")
    return flights


def _require_most_rows(files: str, part: Stretch, pieces: list[Stretch], frozen: Mask) -> None:
    """The `frozen` rows are no longer in the part. Each shares the fate of the row it repeats."""
    strays = ~np.isin(part.rows, np.concatenate([piece.rows for piece in pieces]))
    strays = strays[(~frozen).cumsum() - 1]
    if strays.any() and (lost := mostly_lost(np.full(len(strays), part.name), strays)):
        raise InputError(
            f"{files}: {lost[1]} are too far from the others to have been flown; check their "
            "positions, times and units, or give --no-clean to fly them as they are"
        )


def _flown_on(part: Stretch, until_s: float) -> Stretch:
    """A first or last row that is set aside still shows that the aircraft was there."""
    end, inner = (0, 2) if until_s <= part.t[0] else (-1, -3)
    if len(part.t) < 3 or not 0 < abs(until_s - part.t[end]) <= DENSE_S:
        return part
    here, there = in_space(part.degrees[[end, inner]])
    point = here + (here - there) * (until_s - part.t[end]) / (part.t[end] - part.t[inner])
    longer = part.only(np.sort(np.append(np.arange(len(part.t)), end % len(part.t))))
    longer.t[end], longer.degrees[end] = until_s, in_degrees(point[None])[0]
    return longer


def _flyable_positions(part: Stretch, reading: RowReading, found: _Findings) -> list[Stretch]:
    points = in_space(part.degrees)
    kept, jolts = cleaning.flyable(part.t, points, cleaning.judge_positions)
    if len(strays := np.delete(np.arange(len(part.t)), kept)):
        reading.count("with a stray position", len(strays))
        off_nm = np.linalg.norm(_off(part.t, points, kept)[strays], axis=1)
        case = _case(part.name, part.t[strays], off_nm, partial(reading.scale.length, decimals=1))
        found["positions that jump off the track are set aside"].append(case)
    part, leg_nm = part.only(kept), np.linalg.norm(np.diff(points[kept], axis=0), axis=1)
    jumps = jolts[leg_nm[jolts] > cleaning.JUMP_NM]
    for n in jumps:
        size = f"{reading.scale.length(leg_nm[n], 0)} in {part.t[n + 1] - part.t[n]:.0f} s"
        case = _Case(leg_nm[n], f"{part.name} at {utc(part.t[n + 1])} ({size})")
        found["a jump ends a flight, and the rest is another"].append(case)
    return [_in_step(piece, reading) for piece in part.cut_after(jumps)]


def _in_step(part: Stretch, reading: RowReading) -> Stretch:
    kept = cleaning.in_step(part.t, in_space(part.degrees))
    reading.count("out of step with their neighbours", len(part.t) - len(kept))
    return part.only(kept)


def _flyable_altitudes(part: Stretch, reading: RowReading, found: _Findings) -> Stretch:
    """A row with a wild altitude, or none, keeps its position and gets its neighbours'."""
    if part.z is None:
        return part
    known = ~np.isnan(part.z)
    if not known.any():
        return part
    t, feet = part.t[known], part.z[known] * FT_PER_LEVEL
    kept, jumps = cleaning.flyable(t, feet[:, None], cleaning.judge_altitudes)
    if len(wild := np.delete(np.arange(len(t)), kept)):
        reading.count("with a wild altitude", len(wild))
        off_ft = np.abs(_off(t, feet[:, None], kept)[wild, 0])
        case = _case(part.name, t[wild], off_ft, reading.scale.height)
        found["wild altitudes are set aside"].append(case)
    t, feet = t[kept], feet[kept]
    for n in jumps:
        jump_ft = abs(feet[n + 1] - feet[n])
        size = f"{reading.scale.height(jump_ft)} in {t[n + 1] - t[n]:.0f} s"
        case = _Case(jump_ft, f"{part.name} at {utc(t[n + 1])} ({size})")
        found["a jump in altitude is flown as recorded"].append(case)
    return replace(part, z=np.interp(part.t, t, feet / FT_PER_LEVEL))


def _off(times: Floats, rows: Floats, kept: Ints) -> Floats:
    """Each row, less where the kept rows put the aircraft at its time."""
    return rows - Flight(times[kept], rows[kept]).at(times)


def _case(name: str, times: Floats, off: Floats, size: Callable[[float], str]) -> _Case:
    text = f"{counted(len(times), 'row')}, up to {size(off.max())} off"
    return _Case(off.max(), f"{name} from {utc(times[0])} ({text})")


def commonest(callsigns: np.ndarray) -> str | None:
    counts = Counter(callsign for callsign in callsigns if isinstance(callsign, str) and callsign)
    return counts.most_common(1)[0][0] if counts else None
