"""A table of positions as people save one: CSV in any dialect, JSON, or a pandas frame."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.formats.text import MOST_ROWS, require_at_most

# Each role's column names, best first, and what one unit of each is in n.m., ft or s.
NAME = ("aircraft", "flight_id", "callsign", "icao24", "name", "id")
TIME = {"t_s": 1.0, "time_s": 1.0, "t_min": 60.0, "time_min": 60.0}
CLOCK = ("time_utc", "timestamp", "time", "utc", "datetime", "t")
X = {"x_nm": 1.0, "x_km": 1 / 1.852, "x_m": 1 / 1852}
Y = {name.replace("x", "y"): scale for name, scale in X.items()}
ALTITUDE = {
    **dict.fromkeys(("altitude_ft", "alt_ft", "z_ft"), 1.0),
    **dict.fromkeys(("altitude_m", "alt_m", "z_m", "baroaltitude"), 1 / 0.3048),
    **dict.fromkeys(("flight_level", "fl"), 100.0),
}
LATITUDE = ("latitude", "lat", "latitude_deg", "lat_deg")
LONGITUDE = ("longitude", "lon", "lng", "long", "longitude_deg", "lon_deg")
UNITLESS = ("x", "y", "altitude", "alt", "z")
_KNOWN = {
    *NAME, *TIME, *CLOCK, *X, *Y, *ALTITUDE, *LATITUDE, *LONGITUDE, *UNITLESS,
    "onground", "lastposupdate",
}  # fmt: skip
_SQUEEZED = {name.replace("_", ""): name for name in _KNOWN}
_HEADER_WITHIN = 50  # lines


@dataclass(frozen=True, eq=False)
class Table:
    """The known columns, as found. The frame's index is each row's place in the source."""

    source: str
    frame: pd.DataFrame
    place: str = "line"
    header: str = ""  # where the column names are, and all of them, for messages

    def find(self, names: Iterable[str]) -> str | None:
        return next((name for name in names if name in self.frame), None)

    def require(self, names: Iterable[str], what: str) -> str:
        names = list(names)
        if found := self.find(names):
            return found
        if (bare := names[0].split("_")[0]) in UNITLESS and bare in self.frame:
            self.refuse_unitless(bare, names)
        raise InputError(
            f"{self.source}{self.header}: no column gives {what}; name it {' or '.join(names[:3])}"
        )

    def refuse_unitless(self, column: str, names: Iterable[str]) -> NoReturn:
        raise InputError(
            f"{self.source}{self.header}: the column {column!r} has no unit; name it "
            + " or ".join(names)
        )

    def refuse(self, wrong: Any, column: str, cause: str) -> None:
        """Fail on the first row that `wrong` marks, if there is one."""
        if np.any(wrong):
            row = int(np.argmax(np.asarray(wrong)))
            value = self.frame[column].iloc[row]
            shown = f" {str(value)[:60]!r}" if pd.notna(value) and str(value).strip() else ""
            raise InputError(f"{self.at(self.frame.index[row])}: {column}{shown} {cause}")

    def at(self, index: object) -> str:
        return f"{self.source}, {self.place} {index}"

    def where(self, keep: Any) -> Table:
        return replace(self, frame=self.frame[np.asarray(keep)])


def column_name(header: object) -> str:
    """`X (nm)` and ` x_NM ` are both x_nm."""
    return _SQUEEZED.get(re.sub(r"[\W_]+", "", str(header).lower()), "")


def from_csv(source: str, text: str) -> Table:
    require_at_most(source, text.count("\n"), MOST_ROWS, "lines")
    skipped, delimiter = _find_header(source, text)
    lines = io.StringIO(text)
    for _ in range(skipped):
        next(lines)
    body = (re.sub(r"[ \t]+", " ", line.strip()) for line in lines) if delimiter == " " else lines
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    header = next(reader)
    names = [column_name(cell) for cell in header]
    wanted = [n for n, name in enumerate(names) if name]
    width = max(n for n, cell in enumerate(header) if cell.strip()) + 1
    rows, places = [], []
    try:
        for row in reader:
            line = skipped + reader.line_num
            filled = (
                len(row) if row and row[-1] else len("\0".join(row).rstrip("\0 \t").split("\0"))
            )
            if (
                not "".join(row).strip()
                or row == header
                or (filled == 1 and row[0].startswith("#"))
            ):
                continue
            if filled > max(width, len(header)) or len(row) <= wanted[0] + 1 < width:
                cause = f"{len(row)} values under {width} column names"
                if filled > width:
                    cause += "; with decimal commas, separate the columns by semicolons"
                raise InputError(f"{source}, line {line}: {cause}")
            row += [""] * (width - len(row))
            rows.append([row[n] for n in wanted])
            places.append(line)
    except csv.Error as error:
        raise InputError(f"{source}, line {skipped + reader.line_num}: {error}") from None
    frame = pd.DataFrame(rows, index=places, columns=[header[n] for n in wanted], dtype=object)
    return _table(source, frame, "line", f", line {skipped + 1}")


def from_json(source: str, text: str) -> Table:
    """An array of records, a record on each line, or an object of columns."""
    require_at_most(source, text.count("{"), MOST_ROWS, "records")
    decoder, values, at = json.JSONDecoder(), [], 0
    gap = re.compile(r"\s*")
    try:
        while (at := gap.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: this JSON is not a table of positions") from None
    data = values[0] if len(values) == 1 else values
    if isinstance(data, list) and not all(isinstance(record, dict) for record in data):
        raise InputError(f"{source}: expected a JSON array of records, one for each position")
    try:
        frame = pd.DataFrame(data, dtype=object)
    except (ValueError, TypeError):
        raise InputError(f"{source}: this JSON is not a table of positions") from None
    return _table(source, frame.set_axis(range(1, len(frame) + 1)), "record")


def from_frame(frame: pd.DataFrame) -> Table:
    require_at_most("the frame", len(frame), MOST_ROWS, "rows")
    indexed = any(column_name(name) and name not in frame for name in frame.index.names)
    return _table("the frame", frame.reset_index(drop=not indexed), "row")


def _table(source: str, frame: pd.DataFrame, place: str, header: str = "") -> Table:
    names = pd.Index([column_name(name) for name in frame.columns])
    frame = frame.set_axis(names, axis=1).loc[:, names != ""]
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise InputError(f"{source}{header}: two columns are named {twice[0]}")
    if not len(frame):
        raise InputError(f"{source}: there are no positions in it")
    return Table(source, frame, place, header)


def _find_header(source: str, text: str) -> tuple[int, str]:
    """The first line, and its delimiter, with enough known names to be a header."""
    lines = text[:200_000].split("\n")[:_HEADER_WITHIN]
    for delimiters in (",;\t|", " "):  # a title is more likely to have spaces
        for number, line in enumerate(lines):
            for delimiter in delimiters:
                cells = re.split(r"\s+" if delimiter == " " else re.escape(delimiter), line)
                if len({column_name(cell) for cell in cells} - {""}) >= 3:
                    return number, delimiter
    raise InputError(
        f"{source}, line 1: no header such as aircraft,t_s,x_nm,y_nm here or in the next "
        f"{_HEADER_WITHIN} lines, nor is this JSON, a scenario, an acrp-lib or a TD file"
    )
