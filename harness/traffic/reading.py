"""What was read to make a scenario, and what was set aside: for the user, and for the summary."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import InputError, InputWarning
from harness.extensions.tables.area import Area
from harness.support.markdown import counted, first_few
from harness.traffic.scale import Scale
from harness.traffic.tracks import Floats, Ints, Mask, Tracks

Curve = Callable[[Floats], Floats]  # from times to points
ON_STEP = 1e-5  # of a step: a time that is no farther from one is on it


@dataclass
class Input:
    """Files that were read in the same way."""

    files: list[str]
    format: str
    columns: dict[str, str]  # for each role, the column and its unit
    rows: int


@dataclass(frozen=True, eq=False)
class Flight:
    t: Floats  # of its good rows,
    points: Floats  # and their (x, y) or (x, y, z)
    curve: Curve | None = None  # unless it flies straight from row to row
    recorded: bool = False

    def at(self, times: Floats) -> Floats:
        if self.curve:
            return self.curve(times)
        return np.column_stack([np.interp(times, self.t, axis) for axis in self.points.T])

    def covering(self, steps_s: Floats) -> Floats:
        """At these steps. If the first or the last is beyond its rows, it flies straight on."""
        times, step_s = steps_s.clip(self.t[0], self.t[-1]), steps_s[1] - steps_s[0]
        points = self.at(times)
        for end, inward in ((0, 1), (-1, -1)):
            if abs(beyond_s := steps_s[end] - times[end]) > ON_STEP * step_s:
                # Its velocity since the step before, unless that is too near to show one.
                over_s = max(step_s - abs(beyond_s), step_s / 3)
                inner_s = np.clip(times[end] + inward * over_s, self.t[0], self.t[-1])
                pair_s = np.sort([inner_s, times[end]])
                points[end] += beyond_s * np.diff(self.at(pair_s), axis=0)[0] / np.ptp(pair_s)
        return points


def resampled(plan: Tracks, step_s: float) -> Tracks:
    """At other steps, from the same start. Each flight is covered whole, as on reading it."""
    if step_s == plan.step_s:
        return plan
    routes, firsts, longer = [], [], []
    for p, name in enumerate(plan.names):
        t = plan.step_s * plan.step[plan.cells(p)].astype(float)
        first, last = t[[0, -1]] / step_s
        if last - first < 1 - ON_STEP:
            raise InputError(f"{name} is not there for a whole step of {step_s:g} s", "step_s")
        steps = np.arange(math.floor(first + ON_STEP), math.ceil(last - ON_STEP) + 1)
        flight = Flight(t, plan.points[plan.cells(p), : 3 if plan.has_altitude else 2])
        routes.append(flight.covering(step_s * steps.astype(float)))
        firsts.append(steps[0])
        if np.ptp(steps) > last - first + ON_STEP:
            longer.append(name)
    if longer:
        text = f"flown straight on to a whole step of {step_s:g} s: {first_few(longer)}"
        warnings.warn(text, InputWarning, stacklevel=3)
    return Tracks.of(plan.names, routes, firsts, plan.start_s, plan.origin, step_s, plan.scale)


@dataclass(frozen=True, eq=False)
class Rows:
    """The positions as the files give them, uncleaned, in order of aircraft and then of time."""

    aircraft: Ints
    t: Floats
    position: Floats  # latitude and longitude, or x and y in n.m.
    feet: Floats  # NaN where a recording has none
    measured: Mask  # and not typed
    on_globe: bool
    names: Mapping[int, str]  # of each aircraft, should the plan have no flight of it
    start_s: float = -math.inf  # --from
    end_s: float = math.inf  # --to
    area: Area | None = None
    unmeasured_s: Mapping[int, Floats] = field(default_factory=dict)  # rows without a position
    is_snapshot: bool = False  # flown on from states; one that has no velocity stays a single row

    def on_level(self, feet: float) -> Rows:
        return replace(self, feet=np.full(len(self.t), feet))

    @cached_property
    def usual_leg_s(self) -> float:
        legs_s = np.diff(self.t)[np.diff(self.aircraft) == 0]
        return float(np.median(legs_s)) if len(legs_s) else 0.0

    def alone(self) -> set[int]:
        """The aircraft that have only one row."""
        numbers, counts = np.unique(self.aircraft, return_counts=True)
        return set(numbers[counts == 1].tolist())

    def without_altitude(self) -> set[int]:
        """The aircraft that have none in any row. No plan holds them."""
        unknown = np.isnan(self.feet)
        return set(np.setdiff1d(self.aircraft[unknown], self.aircraft[~unknown]).tolist())


@dataclass
class Reading:
    """The readers fill it in as they go."""

    inputs: list[Input] = field(default_factory=list)
    set_aside: dict[str, int] = field(default_factory=dict)  # rows, by reason
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    off_plan: list[dict[str, Any]] = field(default_factory=list)  # each flight's worst good row
    # The rest is not stored with a result.
    paths: list[Path] = field(default_factory=list)  # never to be overwritten
    flights: Mapping[str, Flight] = field(default_factory=dict, repr=False)  # before sampling
    rows: Rows | None = field(default=None, repr=False)  # for the second opinion
    aircraft: dict[str, int] = field(default_factory=dict, repr=False)  # of `rows`, by flight
    other_units: dict[str, Rows] = field(default_factory=dict, repr=False)  # by what is supposed
    rivals: dict[str, Rows] = field(default_factory=dict, repr=False)  # by the refusal to choose
    unmeasured_s: dict[str, Floats] = field(default_factory=dict, repr=False)  # a feed's, by name
    scale: Scale = field(default_factory=Scale)  # of the separation that it is read for
    is_wide: bool = False  # so its plane understates some distances by over 0.15%
    too_wide: str | None = None  # why no one plane holds the traffic
    no_common_datum: str | None = None  # why the heights that the files have are not used
    # From when to when each flight's rows run. Its plan goes on to the whole steps around that.
    spans_s: dict[str, tuple[float, float]] = field(default_factory=dict, repr=False)

    def add(self, file: str, format: str, columns: dict[str, str], rows: int) -> None:
        for known in self.inputs:
            if (known.format, known.columns) == (format, columns):
                known.files.append(file)
                known.rows += rows
                return
        self.inputs.append(Input([file], format, columns, rows))

    def count(self, reason: str, rows: Any) -> None:
        if rows:
            self.set_aside[reason] = self.set_aside.get(reason, 0) + int(rows)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        warnings.warn(text, InputWarning, stacklevel=2)

    def put_on_level(self, feet: float) -> None:
        self.notes.append(f"every aircraft is put at {feet:,.0f} ft")
        self.rows = self.rows and self.rows.on_level(feet)
        self.other_units, self.rivals = (
            {key: rows.on_level(feet) for key, rows in others.items()}
            for others in (self.other_units, self.rivals)
        )

    def require_one_answer(self, conflicts_in: Callable[[Rows], object]) -> None:
        """Whichever of two columns is taken for the time, or for the altitude."""
        if self.rivals and self.rows:
            answer = conflicts_in(self.rows)
            for refusal, rows in self.rivals.items():
                if conflicts_in(rows) != answer:
                    raise InputError(refusal)

    def __str__(self) -> str:
        """Without the warnings, which were given as they arose."""
        lines = []
        for one in self.inputs:
            lines.append(
                f"read {first_few(one.files, 3)}: {one.format}, {counted(one.rows, 'row')}"
            )
            lines.append("  " + ", ".join(f"{role}: {name}" for role, name in one.columns.items()))
        if self.set_aside:
            reasons = (f"{rows:,} {reason}" for reason, rows in self.set_aside.items())
            lines.append(f"  set aside: {'; '.join(reasons)}")
        return "\n".join(lines + [f"  {note}" for note in self.notes])

    def as_dict(self) -> dict[str, Any]:
        """A file that was given by its absolute path is stored by its name."""
        keys, inputs = ("set_aside", "notes", "warnings", "off_plan"), map(asdict, self.inputs)
        text = json.dumps({"inputs": [*inputs]} | {key: getattr(self, key) for key in keys})
        for path in self.paths:
            text = text.replace(json.dumps(str(path))[1:-1], json.dumps(path.name)[1:-1])
        return dict(json.loads(text))

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Reading:
        return cls(**{**stored, "inputs": [Input(**one) for one in stored["inputs"]]})
