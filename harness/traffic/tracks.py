"""Where each aircraft is at each time step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harness.traffic.projection import Origin
from harness.traffic.scale import Scale

FORMULA_STARTS = ("=", "+", "-", "@")

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

USUAL_STEP_S = 15  # the paper's
FT_PER_LEVEL = 1000
FIRST_DATE_S = 1e8  # in 1973: an earlier time counts from some start, and is no date
DECIMALS = 7  # of a point, in memory as in a file, so that both are the same instance
FARTHEST_NM = 1e5  # of any position from the origin
AIRLINERS = Scale()


@dataclass(frozen=True, eq=False)
class Tracks:
    """One row per *cell*, an aircraft at a step, ordered by aircraft and then by step.

    An aircraft's steps are consecutive, so the cell after `c` is `c + 1`. A point is
    (x, y, z): n.m. east, n.m. north, and altitude in levels of 1,000 ft.
    """

    names: tuple[str, ...]
    aircraft: Ints
    step: Ints
    points: Floats
    start_s: float = 0.0  # the time of step 0
    has_altitude: bool = False
    origin: Origin | None = None  # set for geographic tracks
    step_s: float = USUAL_STEP_S
    scale: Scale = AIRLINERS
    stands_for: Scale = AIRLINERS  # in the copy that the model solves: the scale of the original

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        routes: Sequence[Floats],
        first_steps: Sequence[int] | None = None,
        start_s: float = 0.0,
        origin: Origin | None = None,
        step_s: float = USUAL_STEP_S,
        scale: Scale = AIRLINERS,
    ) -> "Tracks":
        """Join one array of (x, y) or (x, y, z) rows per aircraft."""
        lengths = [len(route) for route in routes]
        firsts = [0] * len(routes) if first_steps is None else first_steps
        stacked = np.concatenate(routes)
        points = np.zeros((len(stacked), 3))
        points[:, : stacked.shape[1]] = stacked.round(DECIMALS + scale.more_decimals)
        steps = [np.arange(first, first + n) for first, n in zip(firsts, lengths, strict=True)]
        aircraft = np.repeat(np.arange(len(routes)), lengths)
        spatial = stacked.shape[1] == 3
        step = np.concatenate(steps)
        return cls(tuple(names), aircraft, step, points, start_s, spatial, origin, step_s, scale)

    @property
    def decimals(self) -> int:
        return DECIMALS + self.scale.more_decimals

    @property
    def has_dates(self) -> bool:
        """Whether its times are shown in UTC, and not as seconds."""
        return self.origin is not None and self.start_s > FIRST_DATE_S

    @property
    def nm_per_kt(self) -> float:
        """How far one knot goes in a step."""
        return self.step_s / 3600

    @cached_property
    def bounds(self) -> Ints:
        """Aircraft p has the cells from bounds[p] up to bounds[p + 1]."""
        return np.searchsorted(self.aircraft, np.arange(len(self.names) + 1))

    @cached_property
    def first_step(self) -> Ints:
        return self.step[self.bounds[:-1]]

    @cached_property
    def last_step(self) -> Ints:
        return self.step[self.bounds[1:] - 1]

    @cached_property
    def flies_on(self) -> Mask:
        """Cells that start a move: all but each aircraft's last."""
        return np.append(self.aircraft[1:] == self.aircraft[:-1], False)

    def cells(self, p: int, first: int | None = None, last: int | None = None) -> Ints:
        """The cells of aircraft p, from step `first` to step `last` as far as it flies."""
        start, end = self.first_step[p], self.last_step[p]
        first = start if first is None else max(first, start)
        last = end if last is None else min(last, end)
        return np.arange(first, last + 1) + (self.bounds[p] - start)

    def cell(self, p: int, step: int) -> int:
        return int(self.bounds[p] + step - self.first_step[p])

    def moves(self, points: Floats | None = None) -> Floats:
        """The move out of each cell; zero out of an aircraft's last."""
        points = self.points if points is None else points
        return np.diff(points, axis=0, append=points[-1:]) * self.flies_on[:, None]

    def time_s(self, step: float) -> float:
        return float(self.start_s + self.step_s * step)

    @property
    def times_s(self) -> Floats:
        return self.start_s + self.step_s * self.step.astype(float)

    def times_of(self, p: int) -> Floats:
        """Of that aircraft's steps."""
        return self.start_s + self.step_s * self.step[self.cells(p)].astype(float)

    def step_at(self, time_s: float) -> float:
        return (time_s - self.start_s) / self.step_s

    def offsets(self, points: Floats) -> Floats:
        """How far each of these points is from the tracks' own, at an airliner's scale."""
        return np.asarray((np.abs(points - self.points) / self.scale.xyz).sum(axis=1))

    def deviation_nm(self, points: Floats) -> float:
        """Of these points from the tracks' own: the paper's objective, without altitudes."""
        return float(np.abs(points - self.points)[:, :2].sum())

    def at(self, points: Floats) -> "Tracks":
        """The same aircraft and steps, at other points."""
        climbs = bool(points[:, 2].any())
        return replace(self, points=points, has_altitude=self.has_altitude or climbs)

    def only(self, aircraft: Sequence[int]) -> "Tracks":
        """These aircraft, given in ascending order, numbered anew."""
        return self.part(np.flatnonzero(np.isin(self.aircraft, aircraft)))

    def part(self, cells: Ints) -> "Tracks":
        """These cells, given in ascending order, with their aircraft numbered anew."""
        numbers, aircraft = np.unique(self.aircraft[cells], return_inverse=True)
        names = tuple(self.names[p] for p in numbers)
        step, points = self.step[cells], self.points[cells]
        return replace(self, names=names, aircraft=aircraft, step=step, points=points)

    def axes(self, points: Floats) -> Floats:
        """[(east, north), ..., xy]: where 1 n.m. towards each takes an aircraft at these points."""
        if self.origin:
            on_plane = points * self.stands_for.across
            return self.origin.axes(on_plane[..., 0], on_plane[..., 1])
        return np.stack([np.broadcast_to(axis, (*points.shape[:-1], 2)) for axis in np.eye(2)])

    def clock(self, time_s: float) -> str:
        """A time as a user would write it."""
        if not self.has_dates:
            return f"{time_s:.10g} s"
        return str(np.datetime64(round(time_s), "s")).replace("T", " ") + " UTC"

    def frame(self, cells: list[int] | slice = slice(None)) -> pd.DataFrame:
        """The columns of a tracks file."""
        x, y, z = self.points[cells].T
        names = np.array(self.names, dtype=object)[self.aircraft[cells]]
        times = self.start_s + self.step_s * self.step[cells]
        columns: dict[str, Any] = {"aircraft": names, "t_s": times, "x_nm": x, "y_nm": y}
        if self.has_altitude:
            columns["altitude_ft"] = z * FT_PER_LEVEL
        if self.origin:
            columns["latitude"], columns["longitude"] = self.origin.to_globe(x, y)
        if self.has_dates:
            columns["time_utc"] = pd.to_datetime(times, unit="s", utc=True)
        return pd.DataFrame(columns)


def escaped(name: str) -> str:
    """A spreadsheet takes a cell that starts with an apostrophe as text, never as a formula."""
    return "'" + name if name.startswith((*FORMULA_STARTS, "'")) else name


def unescaped(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and escaped(cell[1:]) == cell else cell


def tracks_csv(tracks: Tracks, rules: str) -> str:
    """It names its rules, so that it is read back under them."""
    frame = tracks.frame().assign(rules=rules)
    frame["aircraft"] = frame["aircraft"].map({name: escaped(name) for name in tracks.names})
    trimmed = {"t_s": 6, "altitude_ft": tracks.decimals - 3}
    for column in frame.select_dtypes("number").columns:  # far faster than to_csv's float_format
        form = f"%.{trimmed.get(column, tracks.decimals)}f"
        texts = [form % value for value in frame[column].tolist()]
        frame[column] = [t.rstrip("0").rstrip(".") for t in texts] if column in trimmed else texts
    dates = "%Y-%m-%dT%H:%M:%S" + (".%fZ" if tracks.step_s % 1 else "Z")
    return frame.to_csv(index=False, date_format=dates, lineterminator="\n")
