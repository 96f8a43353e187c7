"""The tables that others publish, as data; and the formats that we know and do not read."""

import re
from dataclasses import dataclass, field, replace

from harness.errors import InputError


@dataclass(frozen=True)
class Source:
    name: str
    signs: tuple[str, ...] = ()  # columns that no other has together, with or without (a unit)
    columns: dict[str, str] = field(default_factory=dict)  # as --column takes them
    recorded: bool = True  # measured, so it is cleaned; what is typed is flown as it stands
    is_feed: bool = True  # it lists an aircraft even when it has no position for it
    ground_at_zero: bool = False  # an altitude of 0 means on the ground
    says_ground: bool = False  # the altitude is the word "ground" there
    day_first: bool = False
    whole_flights: bool = False  # a name is one flight, however long its silences
    file_per_flight: bool = False  # named by a callsign, which other flights may have too
    of_drones: bool = False  # so the drone rules are the default
    from_take_off: bool = False  # its heights count from there, unless their header names the sea
    from_boot: bool = False  # each vehicle has a clock of its own
    holds_level: bool = False  # between rows, since a change of level makes a row


_OPENSKY = {"altitude": "baroaltitude:m", "speed": "velocity:m/s"}
_READSB = {"name": "hex", "callsign": "flight", "speed": "gs:kt"}
_TWO_CLOCKS = {"time": "datetime(utc)", "elapsed": "time(millisecond)"}
_DRONE_LOG = Source(
    "drone log",
    tuple(_TWO_CLOCKS.values()),
    _TWO_CLOCKS,
    whole_flights=True,
    file_per_flight=True,
    of_drones=True,
    from_take_off=True,
)
SOURCES = (
    Source(
        "Flightradar24",
        ("callsign", "position"),
        {"altitude": "altitude:ft", "speed": "speed:kt", "track": "direction"},
        ground_at_zero=True,
        file_per_flight=True,
    ),
    Source(
        "Flightradar24 JSON",
        ("fr24_id", "altitude"),
        {"name": "fr24_id", "altitude": "altitude:ft"},
        ground_at_zero=True,
    ),
    Source(
        "Eurocontrol R&D flight points",
        ("ectrl_id", "time_over"),
        {"name": "ectrl_id", "time": "time_over"},
        ground_at_zero=True,
        day_first=True,
        whole_flights=True,
    ),
    replace(
        _DRONE_LOG,
        name="Airdata drone log",
        signs=(*_DRONE_LOG.signs, "height_above_takeoff"),
        from_take_off=False,
    ),
    replace(
        _DRONE_LOG, name="Litchi drone log", signs=(*_DRONE_LOG.signs, "isflying", "istakingphoto")
    ),
    _DRONE_LOG,
    Source(
        "PX4 vehicle_global_position",
        ("timestamp", "lat", "lon", "alt", "lat_lon_reset_counter"),
        {"time": "timestamp:us", "altitude": "alt:m"},
        whole_flights=True,
        file_per_flight=True,
        of_drones=True,
        from_boot=True,
    ),
    Source(
        "BlueSky data log",
        ("simt", "id", "lat", "lon"),
        {"time": "simt:s", "altitude": "alt:m"},
        recorded=False,
        is_feed=False,
    ),
    Source("OpenSky REST states", ("icao24", "baro_altitude", "time_position"), _OPENSKY),
    Source(
        "OpenSky REST track", ("icao24", "baro_altitude", "true_track"), _OPENSKY, holds_level=True
    ),
    Source("OpenSky state vectors", ("icao24", "baroaltitude", "lat"), _OPENSKY),
    Source("readsb aircraft.json", ("hex", "alt_baro", "seen_pos"), _READSB, says_ground=True),
    Source("readsb trace", ("hex", "alt_baro"), _READSB, says_ground=True),
    # pyopensky saves these in metres, and the traffic library the same columns in feet.
    Source("pyopensky or traffic REST states", ("icao24", "origin_country", "last_position")),
    Source("traffic library", ("timestamp", "icao24", "groundspeed", "track", "vertical_rate")),
)
FEED = Source("recorded tracks")  # by transponders' addresses, which nobody types
RECORDING = replace(FEED, is_feed=False)
GEOGRAPHIC = Source("geographic tracks", recorded=False, is_feed=False)
TRACKS = replace(GEOGRAPHIC, name="tracks")

_NOT_READ = {
    "a Eurocontrol SO6 file": r"(?m)^\S+ \S+ \S+ \S+ \d{6} \d{6} \d+ \d+ \d \S+ \d{6} \d{6} ",
    "a BlueSky scenario (.scn)": r"(?m)^\d+:\d\d:\d\d(\.\d+)?\s*>",
    "a BaseStation (SBS) log": r"(?m)^MSG,[1-8],",
    "a log of raw Mode S messages": r"(?m)^[*@][0-9A-Fa-f]{14,40};",
    "an IGC flight log": r"(?m)^B\d{13}[NS]\d{8}[EW]",
    "a Tacview recording (.acmi)": r"\AFileType=text/acmi",
    "KML": r"<kml\b",
    "GPX": r"<gpx\b",
    "GeoJSON": r'"type"\s*:\s*"Feature(Collection)?"',
    "Eurocontrol's list of flights, not its flight points": r"\A\W*ECTRL ID\W+ADEP\b",
}


def refuse_if_known(file: str, text: str) -> None:
    for name, sign in _NOT_READ.items():
        if re.search(sign, text[:5000]):
            raise InputError(
                f"{file}: this is {name}, which minsep does not read; convert it to a table "
                "with the columns aircraft,time,latitude,longitude,altitude_ft"
            )
