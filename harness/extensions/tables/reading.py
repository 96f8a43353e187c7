"""The rows that a plan was made of, kept beside it for a second opinion."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.extensions.tables.area import Area
from harness.traffic.flight import Flight
from harness.traffic.reading import Reading
from harness.traffic.scale import Scale
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Floats, Ints, Mask

# Why rows are set aside.
ON_GROUND, ON_PAD, UNMEASURED = "on the ground", "on a pad", "without a position"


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

    def on_level(self, feet: float) -> "Rows":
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
class RowReading(Reading):
    flights: Mapping[str, Flight] = field(default_factory=dict, repr=False)  # before sampling
    rows: Rows | None = field(default=None, repr=False)
    aircraft: dict[str, int] = field(default_factory=dict, repr=False)  # of `rows`, by flight
    other_units: dict[str, Rows] = field(default_factory=dict, repr=False)  # by what is supposed
    rivals: dict[str, Rows] = field(default_factory=dict, repr=False)  # by the refusal to choose
    unmeasured_s: dict[str, Floats] = field(default_factory=dict, repr=False)  # a feed's, by name
    scale: Scale = field(default_factory=Scale)  # of the separation that it is read for
    is_wide: bool = False  # so its plane understates some distances by over 0.15%
    too_wide: str | None = None  # why no one plane holds the traffic
    # From when to when each flight's rows run. Its plan goes on to the whole steps around that.
    spans_s: dict[str, tuple[float, float]] = field(default_factory=dict, repr=False)

    def count(self, reason: str, rows: Any) -> None:
        if rows:
            self.set_aside[reason] = self.set_aside.get(reason, 0) + int(rows)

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


def reading_of(scenario: Scenario) -> RowReading:
    """It is empty for traffic that was generated, or stored with a result."""
    return scenario.reading if isinstance(scenario.reading, RowReading) else RowReading()
