"""A loss of separation, in numbers and in words."""

import math
from dataclasses import dataclass
from typing import Any

from harness.support.status import Cause
from harness.traffic.settings import TOLERANCE_NM
from harness.traffic.tracks import Tracks

# A little more than the model's own, for the rounding in files.
TOLERANCE = 2 * TOLERANCE_NM


@dataclass(frozen=True)
class Loss:
    """A loss of separation, between two aircraft or between one and weather."""

    aircraft: tuple[str, str]
    start_s: float
    end_s: float
    closest_nm: float  # as the rules measure it; 0 in weather
    closest_at_s: float
    is_weather: bool = False
    cause: Cause | None = None  # in a result
    vertical_ft: float | None = None  # between two aircraft, when they are closest
    note: str = ""  # where one that the plan lacks comes from, or who could resolve a deadlock
    is_a_doubt: bool = False  # the file does not say where, or on which level, one of them was
    limit_nm: float = math.inf  # the separation, which `closest_nm` must not be rounded up to

    @property
    def is_of_reading(self) -> bool:
        """The file has it, or may have, and the plan has not."""
        return self.cause in (Cause.NOT_IN_PLAN, Cause.OTHER_UNITS)

    @property
    def flights(self) -> tuple[str, ...]:
        """The names in `aircraft`, without that of the weather."""
        return self.aircraft[:1] if self.is_weather else self.aircraft

    def overlaps(self, other: "Loss", within_s: float) -> bool:
        """In time."""
        return self.start_s <= other.end_s + within_s and other.start_s <= self.end_s + within_s

    def _step(self, tracks: Tracks) -> int:
        return math.floor(tracks.step_at(self.start_s) + 1e-6)

    def describe(self, tracks: Tracks) -> str:
        first, second = self.aircraft
        when = f"from {tracks.clock(round(self.start_s, 1))} (step {self._step(tracks)})"
        when += f" to {tracks.clock(round(self.end_s, 1))}"
        closest = tracks.scale.length_under(self.closest_nm, self.limit_nm)
        text = f"{first} and {second} {when}, down to {closest}"
        if self.is_weather:
            text = f"{first} is inside {second} {when}"
        if tracks.has_altitude and self.vertical_ft is not None:
            text += f" and {tracks.scale.height(self.vertical_ft)} vertically"
        return f"{text}; {self.note}" if self.note else text

    def as_dict(self, tracks: Tracks) -> dict[str, Any]:
        closest_nm = round(self.closest_nm, 4 + tracks.scale.more_decimals)
        entry = {
            "aircraft": list(self.aircraft),
            "step": self._step(tracks),
            "start_s": round(self.start_s, 2),
            "end_s": round(self.end_s, 2),
            "duration_s": round(self.end_s - self.start_s, 2),
            "closest_nm": closest_nm if closest_nm < self.limit_nm else self.closest_nm,
            "closest_at_s": round(self.closest_at_s, 2),
        }
        if self.vertical_ft is not None:
            entry["vertical_ft"] = round(self.vertical_ft, 1)
        if tracks.has_dates:
            entry["start_utc"] = tracks.clock(self.start_s)
        remarks = {"cause": self.cause, "note": self.note}
        return entry | {key: text for key, text in remarks.items() if text}
