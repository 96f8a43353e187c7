"""One aircraft's rows, joined by straight lines: what the judge is given."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harness.traffic.tracks import FT_PER_LEVEL, Floats, Ints, Mask, Tracks


@dataclass(frozen=True, eq=False)
class Track:
    name: str
    t: Floats
    points: Floats  # in n.m.: x, y and 0 on a plane, or from the centre of the globe
    feet: Floats
    off_level: Mask  # where it is not at its planned altitude
    aircraft: int = 0  # its number among the rows
    gaps: tuple[Any, ...] = ()  # for a reader, the times at which its rows lack something

    def only(self, rows: Ints | slice) -> "Track":
        keys = "t", "points", "feet", "off_level"
        return replace(self, **{key: getattr(self, key)[rows] for key in keys})

    def at(self, t: Floats) -> "Track":
        """With rows at these times instead."""
        *xyz, feet, off = (
            np.interp(t, self.t, own) for own in (*self.points.T, self.feet, self.off_level)
        )
        return replace(self, t=t, points=np.column_stack(xyz), feet=feet, off_level=off > 0)


def at_steps(flown: Tracks, off_level: Mask) -> list[Track]:
    feet, ends = FT_PER_LEVEL * flown.points[:, 2], flown.bounds.tolist()
    everyone = Track("", flown.times_s, flown.points * [1, 1, 0], feet, off_level)
    return [
        replace(everyone.only(slice(*ends[p : p + 2])), name=name, aircraft=p)
        for p, name in enumerate(flown.names)
    ]


def between(track: Track, start_s: float, end_s: float) -> Iterator[Track]:
    """What it flies in that time, if anything."""
    start_s, end_s = max(start_s, track.t[0]), min(end_s, track.t[-1])
    if (start_s, end_s) == (track.t[0], track.t[-1]):
        yield track
    elif start_s <= end_s:
        yield track.at(np.unique(track.t.clip(start_s, end_s)))
