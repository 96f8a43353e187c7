"""The JSON that OpenSky, readsb, dump1090 and Flightradar24 give, as a record for each position."""

import math
from collections.abc import Callable
from typing import Any

Record = dict[str, Any]

# These sources give a row as a bare array. Its first values are:
_OPENSKY_STATE = (
    "icao24", "callsign", "origin_country", "time_position", "last_contact", "longitude",
    "latitude", "baro_altitude", "on_ground", "velocity", "true_track", "vertical_rate",
)  # fmt: skip
_OPENSKY_WAYPOINT = ("time", "latitude", "longitude", "baro_altitude", "true_track", "on_ground")
_READSB_POINT = ("after_s", "lat", "lon", "alt_baro", "gs", "track", "flags", "rate", "details")
_READSB_GEOMETRIC = 8  # the flag of a point whose altitude is not barometric
# These give it as an object, whose keys have changed over the years. A dot leads into an object.
_READSB_AIRCRAFT = {
    "hex": "hex", "flight": "flight", "lat": "lat", "lon": "lon", "alt_baro": "alt_baro altitude",
    "gs": "gs speed", "track": "track", "baro_rate": "baro_rate vert_rate geom_rate",
    "seen_pos": "seen_pos",
}  # fmt: skip
_FR24_POINT = {
    "timestamp": "timestamp ts", "latitude": "latitude lat", "longitude": "longitude lng lon",
    "altitude": "altitude.feet alt", "callsign": "callsign",
}  # fmt: skip
_FR24_FLIGHT = "result.response.data.flight"
_FR24_NAME = "aircraft.identification.modes aircraft.hex fr24_id identification.id"


def records(answers: list[Record], file_stem: str) -> list[Record]:
    """What has no rows, such as a logged error, gives one record without a position."""
    found = []
    for answer in answers:
        reader = reader_of(answer)
        found += reader(answer) if reader else [{}]
    for record in found:
        if record.get("fr24_id") == "":  # a blocked flight is known only by its file
            record["fr24_id"] = file_stem
    return found


def reader_of(answer: Record) -> Callable[[Record], list[Record]] | None:
    if "states" in answer:
        return _opensky_states
    if {"icao24", "path"} <= answer.keys():
        return _opensky_track
    if {"icao", "trace"} <= answer.keys():
        return _readsb_trace
    if "now" in answer and isinstance(_pick(answer, "aircraft ac"), list):
        return _readsb_aircraft
    if _pick(answer, f"{_FR24_FLIGHT} trail") is not None or {"fr24_id", "tracks"} <= answer.keys():
        return _fr24_flight
    return None


def _pick(value: Any, paths: str) -> Any:
    """What the first of these paths leads to."""
    for path in paths.split():
        found = value
        for key in path.split("."):
            found = found.get(key) if isinstance(found, dict) else None
        if found is not None:
            return found
    return None


def _from_objects(rows: Any, paths: dict[str, str]) -> list[Record]:
    return [{name: _pick(row, path) for name, path in paths.items()} for row in rows or ()]


def _from_arrays(rows: Any, names: tuple[str, ...], **shared: Any) -> list[Record]:
    return [
        shared | dict(zip(names, row if isinstance(row, list) else (), strict=False))
        for row in rows or ()
    ]


def _seconds(value: Any) -> float:
    """Some servers give the file's time in ms, while its rows still count in s."""
    try:
        return float(value) / 1000 if float(value) > 1e11 else float(value)
    except (TypeError, ValueError):
        return math.nan


def _opensky_states(answer: Record) -> list[Record]:
    return _from_arrays(answer["states"], _OPENSKY_STATE, time=answer.get("time"))


def _opensky_track(answer: Record) -> list[Record]:
    names = {key: answer.get(key) for key in ("icao24", "callsign")}
    return _from_arrays(answer["path"], _OPENSKY_WAYPOINT, **names)


def _readsb_trace(answer: Record) -> list[Record]:
    points = _from_arrays(answer["trace"], _READSB_POINT, hex=answer.get("icao"))
    for point in points:
        flags = point.pop("flags", None)
        point["timestamp"] = _seconds(answer.get("timestamp")) + _seconds(point.get("after_s"))
        point["flight"] = _pick(point.pop("details", None), "flight")
        if isinstance(flags, int) and flags & _READSB_GEOMETRIC and point["alt_baro"] != "ground":
            point["alt_baro"] = None
    return points


def _readsb_aircraft(answer: Record) -> list[Record]:
    states = _from_objects(_pick(answer, "aircraft ac"), _READSB_AIRCRAFT)
    for state in states:
        state["timestamp"] = _seconds(answer["now"]) - _seconds(state["seen_pos"] or 0)
    return states if any(state["lat"] is not None for state in states) else []


def _fr24_flight(answer: Record) -> list[Record]:
    flight = _pick(answer, _FR24_FLIGHT) or answer
    callsign = _pick(flight, "identification.callsign")
    name = _pick(flight, _FR24_NAME) or callsign or ""
    points = _from_objects(_pick(flight, "track trail tracks"), _FR24_POINT)
    return [
        point | {"fr24_id": name, "callsign": point["callsign"] or callsign} for point in points
    ]
