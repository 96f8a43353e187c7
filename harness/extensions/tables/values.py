"""Numbers, times and names, as people spell them. What could mean two things is refused."""

import contextlib
import re
import warnings

import numpy as np
import pandas as pd

from harness.extensions.tables.sampling import DAY_S
from harness.extensions.tables.table import Table
from harness.traffic.tracks import Floats, Mask, unescaped

_MISSING = ("", "na", "n/a", "nan", "null", "none", "-", "#n/a", "nat")
_CLEAN = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'\u2019"))
_GROUPED = {mark: rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+" for mark in ".,"}
_CLOCK = r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([AaPp][Mm])?\s*(?:Z|UTC)?"
_DAY_AND_MONTH = r"^(\d{1,2})([/.-])(\d{1,2})[/.-]\d{2,4}\b"
_DATE = rf"{_DAY_AND_MONTH}|\d:\d\d|^\d{{4}}[-/]\d|^\d{{8}}T"
_UNIX = {"Unix s": 1, "Unix ms": 1e3, "Unix us": 1e6, "Unix ns": 1e9}
_CONTROL = r"[\x00-\x1f\x7f-\x9f]"
LONGEST_NAME = 100


def texts(table: Table, role: str) -> pd.Series:
    cells = table.frame[role]
    return cells.astype("str").where(cells.notna(), "").str.strip()


def is_missing(table: Table, role: str) -> Mask:
    cells = table.frame[role]
    if cells.dtype.kind in "fiumM":
        return cells.isna().to_numpy()
    return texts(table, role).str.lower().isin(_MISSING).to_numpy()


def names(table: Table, role: str, optional: bool = False) -> pd.Series:
    """Always text: 007, NA and 3e4521 are names."""
    cells, distinct = table.frame[role], dict[str, int]()  # few, among many rows
    written = cells.astype("str").where(cells.notna(), "").tolist()
    of_row = np.array([distinct.setdefault(text, len(distinct)) for text in written], dtype=int)
    found = pd.Series(list(distinct), dtype="str").str.strip().map(unescaped).astype("str")
    if cells.dtype.kind == "f":  # pandas makes floats of numbers with a gap
        found = found.str.removesuffix(".0")
    if optional:  # it only labels the row, which is too precious to lose for it
        found = found.str.replace(_CONTROL, "?", regex=True).str[:LONGEST_NAME]
    else:
        for wrong, cause in (
            (found == "", "is missing"),
            (found.str.len() > LONGEST_NAME, f"is over {LONGEST_NAME} characters long"),
            (found.str.contains(_CONTROL), "has a control character"),
        ):
            table.refuse(wrong.to_numpy(dtype=bool)[of_row], role, cause)
    return found.iloc[of_row].set_axis(cells.index)


def tidied(name: str) -> str:
    """Names that look the same are the same, whatever spaces were pasted into them."""
    return re.sub(r"\s+", " ", re.sub("[\u200b\u2060\ufeff\u00ad]", "", name)).strip() or name


def numbers(table: Table, role: str, optional: bool = False) -> Floats:
    """What is missing is NaN."""
    decimal = _decimal_mark(table)
    with contextlib.suppress(ValueError, TypeError, OverflowError):  # the usual case, and quick
        plain = table.frame[role].to_numpy(dtype=float)
        if decimal != "," and not np.isinf(plain).any():
            table.refuse(np.isnan(plain) & (not optional), role, "is missing")
            return plain
    text = texts(table, role).str.translate(_CLEAN)
    missing = text.str.lower().isin(_MISSING)
    table.refuse(missing & (not optional), role, "is missing")
    if decimal is None:
        cause = "could have a decimal comma or a comma between thousands; write it without"
        table.refuse(text.str.fullmatch(_GROUPED[","]), role, cause)
    decimal, thousands = (",", ".") if decimal == "," else (".", ",")
    grouped = text.str.fullmatch(rf"{_GROUPED[thousands]}(?:\{decimal}\d*)?")
    mixed = text.str.contains(thousands, regex=False) & ~grouped
    table.refuse(mixed, role, f"is not a number with the decimal mark {decimal!r} of the rest")
    text = text.str.replace(thousands, "").str.replace(",", ".")
    values = np.asarray(pd.to_numeric(text, errors="coerce"), dtype=np.float64)
    table.refuse(~np.isfinite(values) & ~missing, role, "is not a number")
    return np.where(np.isfinite(values) & ~mixed, values, np.nan)


def looks_grouped(table: Table, role: str) -> Mask:
    """Numbers such as 35.000, if each of the column's points could be one between thousands."""
    text = texts(table, role)
    has_point = text.str.contains(".", regex=False).to_numpy(dtype=bool)
    return has_point & text[has_point].str.fullmatch(_GROUPED["."]).all()


def _has_decimal(mark: str, cell: str) -> bool:
    """Whether this can only be a number with that decimal mark."""
    if cell.count(mark) != 1 or re.fullmatch(_GROUPED[mark], cell):
        return False
    return re.fullmatch(rf"[-+]?[\d.,]*\{mark}\d+(?:[eE][-+]?\d+)?", cell) is not None


def _decimal_mark(table: Table) -> str | None:
    """The one that most of the table's numbers have, if any shows it."""
    measured = table.frame[[role for role in table.frame if role not in table.layout.labels]]
    for part in (measured.head(50), measured):
        written = map(str, part.to_numpy().ravel())
        cells = [cell.translate(_CLEAN) for cell in written if "." in cell or "," in cell]
        votes = {mark: sum(_has_decimal(mark, cell) for cell in cells) for mark in ".,"}
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
    return None


def time_unit(table: Table, role: str) -> str:
    """How a column without a unit gives its times, judged by a few of them."""
    if table.frame[role].dtype.kind == "m":
        return "durations"
    spread = table.where(np.arange(len(table.frame)) % max(len(table.frame) // 200, 1) == 0)
    some = texts(spread, role)
    some = some[~some.str.lower().isin(_MISSING)]
    if sum(re.fullmatch(_CLOCK, text) is not None for text in some) > len(some) / 2:
        return "time of day"
    if sum(re.search(_DATE, text) is not None for text in some) > len(some) / 2:
        return "date and time"
    # Unix time from 1973 to 2286 shows its unit by its size.
    digits = some.str.translate(_CLEAN).str.replace(r"[.,](\d{3})(?=[.,]|$)", r"\1", regex=True)
    for spelling in (some.str.replace(",", "."), digits):
        size = pd.to_numeric(spelling, errors="coerce").median()
        for unit, per_s in _UNIX.items():
            if 1e8 < size / per_s < 1e10:
                return unit
    return "no unit"


def seconds(table: Table, role: str) -> Floats:
    """Dates count from 1970. What is missing is NaN."""
    cells, unit, optional = table.frame[role], time_unit(table, role), role != "time"
    if cells.dtype.kind in "mM":
        table.refuse(cells.isna() & (not optional), role, "is missing")
        if cells.dtype.kind == "M":
            return _since_1970(pd.DatetimeIndex(pd.to_datetime(cells, utc=True)))
        return cells.dt.total_seconds().to_numpy(dtype=np.float64, na_value=np.nan)
    if unit in ("time of day", "date and time"):
        found, present = texts(table, role), ~is_missing(table, role)
        table.refuse(~present & (not optional), role, "is missing")
        parse = _clock_seconds if unit == "time of day" else _dates
        values = np.full(len(found), np.nan)
        values[present] = parse(table.where(present), role, found[present])
        return values
    values = numbers(table, role, optional)
    if table.layout.columns[role].unit:
        return values * table.scale(role)
    if unit in _UNIX:
        return values / _UNIX[unit]
    header = table.layout.columns[role].header
    cause = f"has no unit; name the column t_s or t_min, or give --column time={header}:s"
    table.refuse(~np.isnan(values) & (not optional), role, cause)
    return np.full(len(values), np.nan)


def _clock_seconds(table: Table, role: str, cells: pd.Series) -> Floats:
    parts = cells.str.extract(rf"^{_CLOCK}$")
    table.refuse(parts[0].isna(), role, "is not a time of day, as other rows' are")
    is_dated = role == "time" and table.has("date")
    if parts[2].isna().all() and parts[3].isna().all() and not is_dated:
        cause = "could be hours:minutes or minutes:seconds; write it as hh:mm:ss"
        table.refuse([True], role, cause)
    hours, half = parts[0].astype(float), parts[3].fillna("").str.lower()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "pm"))
    rest = parts[2].fillna("0").str.replace(",", ".").astype(float)
    values = (3600 * hours + 60 * parts[1].astype(float) + rest).to_numpy()
    if is_dated:
        return _dates(table, "date", texts(table, "date")) // DAY_S * DAY_S + values
    if (np.diff(np.sort(values)) > 12 * 3600).any():
        table.refuse(values == np.nanmin(values), role, "could be past midnight; give the date too")
    return values.astype(np.float64)


def _dates(table: Table, role: str, cells: pd.Series) -> Floats:
    """A time without a zone is UTC."""
    parts = cells.str.extract(_DAY_AND_MONTH)
    first, second = parts[0].astype(float), parts[2].astype(float)
    day_first = bool(table.layout.source.day_first or (first > 12).any() or (parts[1] == ".").any())
    if not day_first and not (second > 12).any():
        cause = "could have the day or the month first; write it as 2018-08-01 11:30:00"
        table.refuse(first.notna() & (first != second), role, cause)
    table.refuse((second > 12) & day_first, role, "has the month first, and other rows the day")
    cells = cells.str.replace(r"Z(\.\d+)$", r"\1Z", regex=True)  # Flightradar24's 12:00:00Z.515
    distinct = pd.Index(cells.unique())
    times = pd.to_datetime(distinct, utc=True, errors="coerce", format="ISO8601")
    if times.isna().any():
        # Only the others, since pandas would swap an ISO date's day and month too.
        others = distinct.where(times.isna(), "")
        with warnings.catch_warnings(record=True, action="always") as said:
            loose = pd.to_datetime(others, "coerce", day_first, utc=True, format="mixed")
        # pandas 2 drops a zone that it does not know, and only quotes that cell in a warning.
        quoted = [part for one in said for part in str(one.message).split('"')]
        loose = loose.where(~others.isin(quoted))
        times = pd.DatetimeIndex(times.as_unit("us").where(times.notna(), loose.as_unit("us")))
    values = _since_1970(times)[distinct.get_indexer(pd.Index(cells))]
    table.refuse(~(values > 0), role, "is not a date and time")
    return np.asarray(values, dtype=float)


def _since_1970(times: pd.DatetimeIndex) -> Floats:
    """In microseconds first, since a mistyped year overflows nanoseconds."""
    microseconds = times.as_unit("us").tz_convert(None).to_numpy()
    return (microseconds - np.datetime64(0, "us")) / np.timedelta64(1, "s")
