"""Is a recording whose columns have no units in feet and knots, or in metres?

Its speeds tell, when held against its positions. Failing that, the source's convention does.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from harness.extensions.recordings.globe import legs_nm, points_of
from harness.extensions.tables.columns import UNITS, squeezed
from harness.extensions.tables.reading import RowReading
from harness.extensions.tables.table import Table
from harness.traffic.tracks import FT_PER_LEVEL

HIGHEST_M, FASTEST_M_S = 16_000, 350  # few aircraft exceed these, so more is in feet or knots
AGREEMENT = 0.15  # between a speed and its positions, as a share
_COLUMN = {"altitude": "z", "speed": "speed", "vertical_rate": "vertical_rate"}


def with_units_told(
    tables: list[Table], rows: pd.DataFrame, reading: RowReading
) -> tuple[list[Table], pd.DataFrame]:
    """A column is still `assumed` afterwards only where nothing tells."""
    if not any(column.assumed for table in tables for column in table.layout.columns.values()):
        return tables, rows
    shown = _speed_units(tables, rows)
    measures = [name for name in ("z", "speed") if name in rows]
    highs = rows.groupby("file")[measures].quantile(0.95).to_dict("index")
    scales = {role: np.ones(len(tables)) for role in _COLUMN}
    tables = list(tables)
    for n, table in enumerate(tables):
        columns = dict(table.layout.columns)
        for role, unit in _units(table, shown.get(n), highs.get(n, {})).items():
            if role in columns and columns[role].assumed:
                columns[role] = replace(columns[role], unit=unit, assumed=False)
                scales[role][n] = UNITS[role][unit]
        if scales["altitude"][n] != 1:
            why = "the positions show" if n in shown else "OpenSky has it"
            speed, altitude = columns["speed"], columns["altitude"].header
            note = f"{speed.header} is in {speed.unit}, as {why}, so {altitude} is taken as metres"
            reading.notes += [note] * (note not in reading.notes)
        tables[n] = replace(table, layout=replace(table.layout, columns=columns))
    return tables, _scaled(rows, scales)


def _units(table: Table, shown: str | None, highs: dict) -> dict[str, str]:
    """Those that something tells. `shown` is the speed's unit, if the positions show it."""
    columns, units = table.layout.columns, {}
    names = {squeezed(column.header) for column in columns.values()}
    if shown:
        units["speed"] = shown
    elif highs.get("speed", 0) > FASTEST_M_S:
        units["speed"] = "kt"
    elif {"icao24", "velocity"} <= names and columns["speed"].assumed:
        units["speed"] = "m/s"
    if "altitude" in columns and not columns["altitude"].assumed:
        units["altitude"] = str(columns["altitude"].unit)
    elif highs.get("z", 0) * FT_PER_LEVEL > HIGHEST_M:
        units["altitude"] = "ft"
    elif "speed" in units and columns["speed"].assumed:
        units["altitude"] = "ft" if units["speed"] == "kt" else "m"
    if "altitude" in units:
        units["vertical_rate"] = "m/s" if units["altitude"] in ("m", "km") else "ft/min"
    return units


def _speed_units(tables: list[Table], rows: pd.DataFrame) -> dict[int, str]:
    """By file. One without legs of its own, such as a log's first, follows those like it."""
    if "speed" not in rows:
        return {}
    rows = rows.sort_values(["name", "t"])
    leg_s, speed = np.diff(rows["t"]), rows["speed"].to_numpy()[1:]
    usable = (rows["name"] == rows["name"].shift()).to_numpy()[1:] & (speed > 2)
    usable &= (leg_s >= 0.5) & (leg_s <= 1000)
    knots = 3600 * legs_nm(points_of(rows))[usable] / leg_s[usable]
    ratios, files = pd.Series(knots / speed[usable]), rows["file"].to_numpy()[1:][usable]
    kinds = pd.factorize(np.array([repr(table.layout) for table in tables]))[0]
    by_file, by_kind = (ratios.groupby(key).median().to_dict() for key in (files, kinds[files]))
    ratio = {n: by_kind.get(kind, 0) for n, kind in enumerate(kinds)} | by_file
    return {
        n: unit
        for n in range(len(tables))
        for unit, kt in UNITS["speed"].items()
        if abs(ratio[n] / kt - 1) < AGREEMENT
    }


def _scaled(rows: pd.DataFrame, scales: dict[str, np.ndarray]) -> pd.DataFrame:
    """By role, and then by file."""
    present = {_COLUMN[role]: scale for role, scale in scales.items() if _COLUMN[role] in rows}
    return rows.assign(**{c: rows[c] * scale[rows["file"]] for c, scale in present.items()})


def in_doubt(
    tables: list[Table], rows: pd.DataFrame, is_snapshot: bool, reading: RowReading
) -> dict[str, pd.DataFrame]:
    """Warn of the units that nothing tells, and give the rows as they would be in the others."""
    metric = {"altitude": "m", "speed": "m/s", "vertical_rate": "m/s"}
    flags, scales = {}, {role: np.ones(len(tables)) for role in metric}
    for n, table in enumerate(tables):
        for role, column in table.layout.columns.items():
            if role not in metric or not column.assumed or _COLUMN[role] not in rows:
                continue
            scales[role][n], flag = UNITS[role][metric[role]], f"--column {role}={column.header}"
            if role in flags or role == "vertical_rate" or (role == "speed" and not is_snapshot):
                continue
            flags[role] = f"{flag}:{metric[role]}"
            taken, others = "knots", "metres a second, or :kt"
            if role == "altitude":
                taken, others = "feet", "metres, :fl for flight levels, or :ft"
            reading.warn(
                f"{table.file}: {column.header} has no unit, and is taken as {taken}; "
                f"give {flags[role]} for {others}"
            )
    choices = [["speed"], ["altitude"], ["speed", "altitude"]]
    readings = {}
    for roles in (roles for roles in choices if set(roles) <= flags.keys()):
        changed = roles + ["vertical_rate"] * ("altitude" in roles)
        supposing = " and ".join(flags[role] for role in roles)
        readings[f"this is so with {supposing}"] = _scaled(rows, {r: scales[r] for r in changed})
    return readings
