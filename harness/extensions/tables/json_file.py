"""JSON as a table: records, columns, or a download of OpenSky, readsb or Flightradar24."""

import json
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.extensions.tables.columns import count_known
from harness.extensions.tables.table import Table, from_records
from harness.support.text import MOST_ROWS, require_at_most

_HALF_A_CHARACTER = r"(?i)\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)\\ud[c-f].."  # a surrogate

_EXPECTED = (
    'give an array of records such as {"aircraft": "a", "t_s": 0, "x_nm": 0, "y_nm": 0}, or a '
    "download of OpenSky, readsb, dump1090 or Flightradar24"
)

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


def is_json(text: str) -> bool:
    return re.match(r"\s*(\{|\[\s*[\[{\]\d\"])", text) is not None


def from_json(file: str, text: str, given: Mapping[str, str]) -> Table:
    """One value, or one on each line."""
    require_at_most(file, max(text.count("{"), text.count("[")), MOST_ROWS, "records")
    if "\\u" in text and (half := re.search(_HALF_A_CHARACTER, text)):
        line = text.count("\n", 0, half.start()) + 1
        raise InputError(f"{file}, line {line}: {half[0]} is half of a character")
    values = _values(file, text)
    data = values[0] if len(values) == 1 else values
    not_a_table = InputError(f"{file}: this JSON is not a table of positions; {_EXPECTED}")
    answers = data if isinstance(data, list) else [data]
    if not all(isinstance(answer, dict) for answer in answers):
        raise not_a_table
    try:
        if any(reader_of(answer) for answer in answers[:100]):
            data = records(answers, Path(file).stem)
        elif isinstance(data, dict) and count_known(data, given) < 3:
            raise not_a_table
        frame = pd.DataFrame(data, dtype=object)
    except (ValueError, TypeError, OverflowError):
        raise not_a_table from None
    return from_records(file, frame.set_axis(range(1, len(frame) + 1)), given, "record")


def _values(file: str, text: str) -> list[Any]:
    decoder, gap = json.JSONDecoder(), re.compile(r"\s*")
    values, at = [], 0
    while (at := gap.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InputError(f"{file}, line {error.lineno}: not valid JSON: {error.msg}") from None
        except ValueError:
            raise InputError(f"{file}: this JSON has a number with too many digits") from None
        values.append(value)
    return values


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
    return [one | {"fr24_id": name, "callsign": one["callsign"] or callsign} for one in points]
