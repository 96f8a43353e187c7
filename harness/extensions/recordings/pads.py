"""A drone on its pad is not traffic. One that hovers is, so the rows must show the ground."""

import numpy as np

from harness.extensions.recordings.cleaning import runs_of
from harness.support.units import M_S_PER_KT, METRES_PER_FT, METRES_PER_NM
from harness.traffic.flight import Flight
from harness.traffic.tracks import Floats, Ints, Mask

PAD_NM, PAD_FT = 5 / METRES_PER_NM, 1 / METRES_PER_FT  # the fixes of one that sits stay so near
DRIFT_FT = 3 / METRES_PER_FT  # of a barometer, in the course of a flight
STILL_KT, FLYING_KT = 0.5 / M_S_PER_KT, 2 / M_S_PER_KT
STAY_S = 2  # over so long, jitter is no speed
AROUND_NM = 50 / METRES_PER_NM  # the ground is taken to be flat so far around a pad


def sitting(t: Floats, points: Floats, above_ft: Floats) -> Mask:
    """The rows of stays at the take-off's level, where the log starts or where it ends.

    The last row before it lifts off, and the first after it lands, belong to the flight.
    """
    stays = np.zeros(len(t) + 1, dtype=bool)  # by leg, with one before the log and one after it
    for end in (0, -1):
        if abs(above_ft[end]) < DRIFT_FT:
            for run in _stays(t, points, above_ft, end):
                stays[run.start + 1 : run.stop] = True
    stays[[0, -1]] = stays[[1, -2]]
    return stays[:-1] & stays[1:]


def level_of_pad(t: Floats, points: Floats, feet: Floats, flying: Floats) -> float:
    """For a log that does not say how high it took off; NaN if its rows do not show it either.

    It starts or ends at a height of zero. Or it starts with a stay from which it climbs, and none
    of the `flying` rows nearby is as low.
    """
    if min(abs(feet[0]), abs(feet[-1])) < PAD_FT:
        return 0.0
    runs = _stays(t, points, feet, 0)
    if not runs or runs[0].start or t[runs[0].stop - 1] < t[0] + STAY_S:
        return np.nan
    as_low = flying[flying[:, -1] < feet[0] + PAD_FT, :-1]
    is_in_the_air = (np.linalg.norm(as_low - points[0], axis=1) < AROUND_NM).any()
    return np.nan if is_in_the_air or feet.max() < feet[0] + DRIFT_FT else float(feet[0])


def flying_rows(t: Floats, points: Floats, feet: Floats, flights: list[Ints]) -> Floats:
    """The position and height of each row at which an aircraft is at flying speed."""
    is_flying = np.zeros(len(t), dtype=bool)
    for own in flights:
        before, after = (Flight(t[own], points[own]).at(t[own] + s) for s in (-STAY_S, STAY_S))
        legs_nm = [np.linalg.norm(points[own] - side, axis=1) for side in (before, after)]
        is_flying[own] = 3600 * np.minimum(*legs_nm) / STAY_S > FLYING_KT
    return np.column_stack([points, feet])[is_flying]


def _stays(t: Floats, points: Floats, feet: Floats, end: int) -> list[slice]:
    """The runs of rows in which it stands still at the place and height of this end."""
    there = np.linalg.norm(points - points[end], axis=1) < PAD_NM
    runs = runs_of(there & (np.abs(feet - feet[end]) < PAD_FT))
    ends = ((run, points[run.stop - 1] - points[run.start]) for run in runs)
    return [run for run, move in ends if 3600 * np.linalg.norm(move) < STILL_KT * np.ptp(t[run])]
