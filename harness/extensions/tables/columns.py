"""Which column plays which role, and in what unit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from harness.errors import InputError, require_choice
from harness.extensions.tables import sources
from harness.extensions.tables.sources import Source
from harness.support.markdown import first_few

STATE = ("speed", "track", "vertical_rate")  # only a snapshot is flown by these
ROLES = ("name", "time", "latitude", "longitude", "x", "y", "altitude", *STATE)  # for --column
_LENGTHS = {"nm": 1.0, "km": 1 / 1.852, "m": 1 / 1852, "ft": 0.3048 / 1852}
_HEIGHTS = {"ft": 1.0, "m": 1 / 0.3048, "km": 1000 / 0.3048, "fl": 100.0}
# What one of each unit is in s, n.m., ft, kt or ft/min.
UNITS = {
    "time": {"s": 1.0, "min": 60.0, "h": 3600.0, "ms": 1e-3, "us": 1e-6},
    "x": _LENGTHS,
    "y": _LENGTHS,
    "altitude": _HEIGHTS,
    "above_take_off": _HEIGHTS,
    "speed": {"kt": 1.0, "m/s": 3600 / 1852, "km/h": 1 / 1.852},
    "vertical_rate": {"ft/min": 1.0, "m/s": 60 / 0.3048},
}


def squeezed(header: object) -> str:
    """`X (nm)` and ` x_NM ` are the same name."""
    return re.sub(r"[\W_]+", "", str(header).lower())


def _plain(names: str, unit: str | None = None) -> dict[str, str | None]:
    return {squeezed(name): unit for name in names.split()}


def _with_units(stems: str, **spellings: str) -> dict[str, str | None]:
    return {
        squeezed(stem + spelling): unit
        for stem in stems.split()
        for unit, words in spellings.items()
        for spelling in words.split()
    }


_IDENTIFIERS = "flight_id icao24 callsign"  # any of them marks a recording
_BAROMETRIC = "altitude alt baro_altitude baro_alt altitude_baro pressure_altitude z"
_GEOMETRIC = "geo_altitude gps_altitude height"
_HEIGHT_UNITS = {"ft": "ft feet", "m": "m metres meters", "km": "km", "fl": "fl"}
_ABOVE_TAKE_OFF = "height_above_takeoff altitude_above_takeoff relative_alt rel_alt"
_OTHER_NAMES = "name id hex agent agent_id drone drone_id"
# How a row of units may spell ours, and that it has none.
_SPELLINGS = (
    _plain("nmi", "nm")
    | _plain("feet", "ft")
    | _plain("metres meters", "m")
    | _plain("sec seconds", "s")
    | _plain("µs usec", "us")
    | _plain("kn kts knot knots", "kt")
    | _plain("fpm", "ft/min")
    | _plain("deg degrees", "deg")
    | _plain("none unitless -")
)
# Each role's names, best first, with the unit that a name states.
_NAMES = {
    "name": _plain(f"{_IDENTIFIERS} aircraft {_OTHER_NAMES}"),
    "aircraft": _plain("aircraft"),  # beside a recording's identifier, it may be the type
    "time": _with_units("t time", s="s", min="min")
    | _plain("time_utc timestamp time utc datetime datetime_utc t last_contact time_position")
    | _with_units("t time timestamp", ms="ms", us="us usec")
    | _plain("clock tm st date"),
    "date": _plain("date day date_utc utc_date flight_date"),  # beside a time of day
    "rules": _plain("rules"),
    "elapsed": {},  # the milliseconds since a log began, where its clock has whole seconds
    "latitude": _plain("latitude lat latitude_deg lat_deg"),
    "longitude": _plain("longitude lon lng long longitude_deg lon_deg"),
    "x": _with_units("x", nm="nm", km="km", m="m") | _plain("x sx"),
    "y": _with_units("y", nm="nm", km="km", m="m") | _plain("y sy"),
    "altitude": _with_units(f"{_BAROMETRIC} alt_baro altitude_above_sea_level", **_HEIGHT_UNITS)
    | _plain("baroaltitude", "m")
    | _plain("alt_baro", "ft")
    | _plain("flight_level fl", "fl")
    | {name: None for name in _plain(_BAROMETRIC) if name != "baroaltitude"}
    | _with_units(f"{_GEOMETRIC} alt_geom", **_HEIGHT_UNITS)
    | _plain("alt_geom", "ft")
    | _plain("sz"),
    "above_take_off": _with_units(_ABOVE_TAKE_OFF, **_HEIGHT_UNITS),  # beside an altitude
    "callsign": _plain("callsign"),
    "position": _plain("position"),  # latitude and longitude in one cell
    "position_time": _plain("lastposupdate time_position last_position"),
    "on_ground": _plain("on_ground"),
    "speed": _plain("groundspeed_kt speed_kt", "kt") | _plain("groundspeed gs speed velocity"),
    "track": _plain("track true_track track_deg heading"),
    "vertical_rate": _plain("baro_rate vert_rate vertical_rate_ft_min vertical_rate_fpm", "ft/min")
    | _plain("vertrate vertical_rate_m_s", "m/s")
    | _plain("vertical_rate vertical_speed vspeed"),
}
_TYPED_NAME = _plain(f"aircraft flight_id callsign icao24 {_OTHER_NAMES}")
_KNOWN = {name for names in _NAMES.values() for name in names}
_NEVER_SHARED = _plain("flight_id icao24 hex")  # by two aircraft
_LIKE_NAME = _NAMES["name"] | _plain("flight flight_number registration tail")
_LIKE_TIME = _NAMES["time"].keys() - _NAMES["position_time"].keys() - {"lastcontact"}
_LIKE_TIME |= _NAMES["date"].keys()
# Separation is judged by pressure altitude, so these do not vie with a column that may be it.
_OTHER_HEIGHTS = r"geo|gps|gnss|terrain|ground|elev|agl|takeoff|^rel"
_ASSUMED = {"altitude": "ft", "speed": "kt", "vertical_rate": "ft/min"}  # until `units` knows more
_LIKE_ALTITUDE = r"alt(?!ern)|height|elev|level|baro|h(ö|oe)he|\b(z|fl|hgt|ft|feet|a?msl|mode ?c)\b"
_USUAL = {"time": "t_s or time", "x": "x_nm", "y": "y_nm"}


@dataclass(frozen=True)
class Column:
    number: int
    header: str
    unit: str | None = None
    assumed: bool = False  # neither the name, the source nor the user gave the unit


@dataclass(frozen=True)
class Layout:
    source: Source
    columns: dict[str, Column]  # by role; and the rivals, each under a key of its own
    rivals: dict[str, str]  # by key, the role that another column might have

    @property
    def labels(self) -> set[str]:
        """The columns that are not measurements, or may not be."""
        return {"name", "callsign", "aircraft", "rules", "date", *self.rivals}


def count_known(cells: Iterable[object], given: Mapping[str, str]) -> int:
    headers = [str(cell) for cell in cells]
    keys, source = set(map(squeezed, headers)), _recognised(headers) or sources.TRACKS
    named = {squeezed(t.rsplit(":", 1)[0]) for t in (*given.values(), *source.columns.values())}
    return len(keys & (_KNOWN | named))


def are_units(cells: Sequence[str]) -> bool:
    """Whether this is a row of units, such as `[none], [deg], [deg], [ft], [s]`."""
    known = {"deg"}.union(*UNITS.values())
    has_numbers = any(re.match(r"\s*[-+.]?\d", cell) for cell in cells)
    return not has_numbers and sum(_unit(cell) in known for cell in cells) >= 2


def _unit(cell: str) -> str | None:
    return _SPELLINGS.get(squeezed(cell), cell.strip(" []()").lower())


def is_above_take_off(header: str) -> bool:
    return squeezed(header).startswith(tuple(_plain(_ABOVE_TAKE_OFF)))


def layout_of(
    where: str, names: Iterable[object], given: Mapping[str, str], units: Sequence[str] = ()
) -> Layout:
    """The user's word counts first, then a row of `units`, the source's, and the columns' names."""
    headers = [str(name).strip() for name in names]
    keys = [squeezed(header) for header in headers]
    chosen = {
        role: _given(where, headers, role, text)
        for role, text in given.items()
        if (role, text) != ("altitude", "none")
    }
    taken = {column.number for column in chosen.values()}
    free = {key: n for n, key in enumerate(keys) if n not in taken}
    found = {role: _first(headers, free, known) for role, known in _NAMES.items()}
    columns = {role: column for role, column in found.items() if column} | chosen
    stated = {n: unit for n, cell in enumerate(units) if (unit := _unit(cell))}
    if "altitude" not in columns and "above_take_off" in columns:
        columns["altitude"] = columns["above_take_off"]

    source = _source(headers, columns, given, stated)
    for role, text in source.columns.items():
        name, _, unit = text.partition(":")
        if role not in given and (own := _first(headers, free, {squeezed(name): unit or None})):
            columns[role] = own
        elif role in chosen and not chosen[role].unit and squeezed(chosen[role].header) == name:
            columns[role] = replace(chosen[role], unit=unit or None)
    if not source.recorded and "name" not in given and "name" in columns:
        columns["name"] = _first(headers, free, _TYPED_NAME) or columns["name"]
    columns = {role: columns[role] for role in _roles(source, columns, given) if role in columns}
    _require_positions(where, source, columns)
    columns = _in_stated_units(where, columns, given, stated)
    for role, column in columns.items():
        if role not in given and keys.count(keys[column.number]) > 1:
            raise InputError(f"{where}: two columns are named {column.header}")
        if role in UNITS and role != "time" and column.unit is None:
            columns[role] = _assumed(where, role, column, source)

    rivals = {}
    for role, column in _rivals(headers, source, columns):
        if role not in given:
            key = f"{role} in {column.header}"
            rivals[key], columns[key] = role, column
    return Layout(source, columns, rivals)


def _rivals(
    headers: Sequence[str], source: Source, columns: Mapping[str, Column]
) -> list[tuple[str, Column]]:
    """The other columns that look like the name, the time or the altitude.

    A known source has said which is which.
    """
    found, name = [], columns.get("name")
    for n, header in enumerate(headers):
        key, has_altitude = squeezed(header), "altitude" in columns
        is_open = {
            "name": key in _LIKE_NAME and not (name and squeezed(name.header) in _NEVER_SHARED),
            "time": key in _LIKE_TIME,
            "altitude": _looks_like_altitude(header)
            and not (has_altitude and re.search(_OTHER_HEIGHTS, key)),
        }
        for role in (role for role in is_open if is_open[role]):
            own = columns.get(role)
            if (own.number != n and not source.signs) if own else role == "altitude":
                found.append((role, Column(n, header, _NAMES[role].get(key))))
    return found


def _first(
    headers: Sequence[str], free: Mapping[str, int], known: Mapping[str, str | None]
) -> Column | None:
    for key, unit in known.items():
        if key in free:
            return Column(free[key], headers[free[key]], unit)
    return None


def _given(where: str, headers: list[str], role: str, text: str) -> Column:
    if role not in ROLES:
        raise InputError(f"unknown role {role!r}; choose from {', '.join(ROLES)}", key="columns")
    name, unit = text, None
    if ":" in text and text not in headers:
        name, _, unit = text.rpartition(":")
        unit = unit.strip().lower()
        if role not in UNITS:
            raise InputError(f"--column {role}={text}: the {role} takes no unit")
        require_choice(f"unit of {role}", unit, UNITS[role])
    numbers = [n for n, header in enumerate(headers) if header == name]
    numbers = numbers or [n for n, h in enumerate(headers) if squeezed(h) == squeezed(name)]
    if len(numbers) != 1:
        raise InputError(
            f"{where}: --column {role}={text} must name one of {first_few(headers, 30)}"
        )
    return Column(numbers[0], headers[numbers[0]], unit or _NAMES[role].get(squeezed(name)))


def _in_stated_units(
    where: str, columns: Mapping[str, Column], given: Mapping[str, str], stated: Mapping[int, str]
) -> dict[str, Column]:
    found = dict(columns)
    for role, column in columns.items():
        known = ["deg"] if role in ("latitude", "longitude", "track") else UNITS.get(role)
        if not known or not (unit := stated.get(column.number)) or ":" in given.get(role, ""):
            continue
        if unit in known and column.unit in (None, unit):
            found[role] = replace(column, unit=unit if role in UNITS else None)
        elif role in STATE:  # a track is flown without them
            del found[role]
        elif role != "time" or column.unit:  # which may be a date, such as [UTC]
            expected = column.unit or " or ".join(known)
            cause = f"the row of units has {column.header} in {unit!r}, and not in {expected}"
            raise InputError(f"{where}: {cause}")
    return found


def _recognised(headers: Sequence[str]) -> Source | None:
    keys = {squeezed(text) for header in headers for text in (header, header.split("(")[0])}
    return next((s for s in sources.SOURCES if set(map(squeezed, s.signs)) <= keys), None)


def _source(
    headers: Sequence[str],
    columns: Mapping[str, Column],
    given: Mapping[str, str],
    stated: Mapping[int, str],
) -> Source:
    """Where a table has both kinds of position, as a result has, x and y count."""
    known, keys = _recognised(headers), [squeezed(header) for header in headers]
    on_globe = known is not None or "latitude" in columns or "longitude" in columns
    on_plane = "x" in columns and (columns["x"].unit or columns["x"].number in stated)
    if (on_plane and "latitude" not in given) or not on_globe or "x" in given:
        return sources.TRACKS
    if known:
        return known
    if {"icao24", "hex"} & set(keys):
        return sources.FEED
    if set(_plain(_IDENTIFIERS)) & set(keys) or "speed" in given:
        return sources.RECORDING
    return sources.GEOGRAPHIC


def _roles(source: Source, columns: Mapping[str, Column], given: Mapping[str, str]) -> list[str]:
    """Those that are read from this kind of table."""
    unread = {"x", "y"} if source is not sources.TRACKS else set()
    if not source.recorded:
        unread |= {"position", "position_time", "callsign", "aircraft", *STATE}
    if "latitude" in columns:
        unread.add("position")
    if given.get("altitude") == "none":
        unread |= {"altitude", "above_take_off"}
    if "time" in columns and "date" in columns and columns["time"].number == columns["date"].number:
        unread.add("date")
    for role in ("callsign", "aircraft"):
        if "name" in given or columns.get("name") == columns.get(role):
            unread.add(role)
    return [role for role in _NAMES if role not in unread]


def _assumed(where: str, role: str, column: Column, source: Source) -> Column:
    if source.recorded:
        return Column(column.number, column.header, _ASSUMED[role], assumed=True)
    first, *_ = units = UNITS[role]
    raise InputError(
        f"{where}: the column {column.header!r} has no unit; name it {role}_{first} or {role}_m, "
        f"or give --column {role}={column.header}:UNIT, with {', '.join(units)}"
    )


def _require_positions(where: str, source: Source, columns: Mapping[str, Column]) -> None:
    needed = {"time": "the time"}
    if source is sources.TRACKS:
        needed |= {"x": "the position's x", "y": "the position's y"}
    elif "position" not in columns:
        needed |= {"latitude": "the latitude", "longitude": "the longitude"}
    for role, what in needed.items():
        if role not in columns:
            advice = f"name it {_USUAL.get(role, role)}, or give --column {role}=NAME"
            raise InputError(f"{where}: no column gives {what}; {advice}")


def _looks_like_altitude(header: str) -> bool:
    is_like = re.search(_LIKE_ALTITUDE, header.lower().replace("_", " "))
    return bool(is_like) and squeezed(header) not in _NAMES["vertical_rate"]
