"""Numbers, times and names, as people spell them. What could mean two things is refused."""

from __future__ import annotations

import contextlib
import re
import warnings

import numpy as np
import pandas as pd

from harness.formats.table import NAME, Table
from harness.traffic.tracks import Floats

_MISSING = ("", "na", "n/a", "nan", "null", "none", "-", "#n/a", "nat")
_CLEAN = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'\u2019"))
_GROUPED = {mark: rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+" for mark in ".,"}
_CLOCK = r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([AaPp][Mm])?\s*(?:Z|UTC)?"
_DAY_AND_MONTH = r"^(\d{1,2})([/.-])(\d{1,2})[/.-]\d{2,4}\b"
_DATE = rf"{_DAY_AND_MONTH}|\d:\d\d|^\d{{4}}[-/]\d|^\d{{8}}T"
LONGEST_NAME = 100


def _texts(table: Table, column: str) -> pd.Series:
    cells = table.frame[column]
    return cells.astype("str").where(cells.notna(), "").str.strip()


def names(table: Table, column: str, optional: bool = False) -> pd.Series:
    """Always text: 007, NA and 3e4521 are names."""
    texts = _texts(table, column).str.replace(r"^'(?=['=+\-@])", "", regex=True)  # see tracks_csv
    table.refuse((texts == "") & (not optional), column, "is missing")
    table.refuse(texts.str.len() > LONGEST_NAME, column, f"is over {LONGEST_NAME} characters long")
    table.refuse(texts.str.contains(r"[\x00-\x1f\x7f-\x9f]"), column, "has a control character")
    return texts


def natural_order(name: str) -> tuple[list[str | int], str]:
    """p2 before p10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], name


def numbers(table: Table, column: str, optional: bool = False) -> Floats:
    """Missing values are NaN if they are optional."""
    decimal = _decimal_mark(table)
    with contextlib.suppress(ValueError, TypeError, OverflowError):  # the usual case, and quick
        plain = table.frame[column].to_numpy(dtype=float)
        if decimal != "," and np.isfinite(plain).all():
            return plain
    text = _texts(table, column).str.translate(_CLEAN)
    missing = text.str.lower().isin(_MISSING)
    table.refuse(missing & (not optional), column, "is missing")
    if decimal is None:
        cause = "could have a decimal comma or a comma between thousands; write it without"
        table.refuse(text.str.fullmatch(_GROUPED[","]), column, cause)
    decimal, thousands = (",", ".") if decimal == "," else (".", ",")
    grouped = text.str.fullmatch(rf"{_GROUPED[thousands]}(?:\{decimal}\d*)?")
    mixed = text.str.contains(thousands, regex=False) & ~grouped
    table.refuse(mixed, column, f"is not a number with the decimal mark {decimal!r} of the rest")
    text = text.str.replace(thousands, "").str.replace(",", ".")
    values = np.asarray(pd.to_numeric(text, errors="coerce"), dtype=np.float64)
    table.refuse(~np.isfinite(values) & ~missing, column, "is not a number")
    return values


def _marks(texts: pd.Series) -> dict[str, int]:
    """How many of these can only be numbers with a decimal point, or with a decimal comma."""
    return {
        mark: int(
            (
                texts.str.fullmatch(rf"[-+]?[\d.,]*\{mark}\d+(?:[eE][-+]?\d+)?")
                & ~texts.str.fullmatch(_GROUPED[mark])
                & (texts.str.count(rf"\{mark}") == 1)
            ).sum()
        )
        for mark in ".,"
    }


def _decimal_mark(table: Table) -> str | None:
    """The one that most of the table's numbers have, if any shows it."""
    measured = table.frame.drop(columns=list(NAME), errors="ignore")
    for part in (measured.head(200), measured):
        cells = pd.Series(part.to_numpy().ravel()).astype("str").dropna().str.translate(_CLEAN)
        votes = _marks(cells)
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
    return None


def seconds(table: Table, column: str, unit_s: float | None) -> tuple[Floats, bool]:
    """Times in seconds, and whether they count from 1970. `unit_s` is what the name says."""
    if pd.api.types.is_timedelta64_dtype(table.frame[column]):
        table.refuse(table.frame[column].isna(), column, "is missing")
        return table.frame[column].dt.total_seconds().to_numpy(dtype=np.float64), False
    texts = _texts(table, column)
    table.refuse(texts.str.lower().isin(_MISSING), column, "is missing")
    if re.fullmatch(_CLOCK, texts.iloc[0]):
        return _clock_seconds(table, column, texts), False
    if re.search(_DATE, texts.iloc[0]):
        return _dates(table, column, texts), True
    values = numbers(table, column)
    if unit_s is not None:
        return values * unit_s, bool(np.median(values) > 1e8)
    # Unix time from 1973 to 2286 shows by its size whether it is in s, ms, us or ns.
    units = [n for n in (1, 1e3, 1e6, 1e9) if 1e8 < np.median(values) / n < 1e10]
    table.refuse([not units], column, "has no unit; name the column t_s or t_min")
    return values / units[0], True


def _clock_seconds(table: Table, column: str, texts: pd.Series) -> Floats:
    parts = texts.str.extract(rf"^{_CLOCK}$")
    table.refuse(parts[0].isna(), column, "is not a time of day, as the first row's is")
    if parts[2].isna().all() and parts[3].isna().all():
        cause = "could be hours:minutes or minutes:seconds; write it as hh:mm:ss"
        table.refuse([True], column, cause)
    hours, half = parts[0].astype(float), parts[3].str.lower()
    hours = hours.where(half.isna(), hours % 12 + 12 * (half == "pm"))
    rest = parts[2].fillna("0").str.replace(",", ".").astype(float)
    values = (3600 * hours + 60 * parts[1].astype(float) + rest).to_numpy()
    if np.diff(np.sort(values)).max(initial=0) > 12 * 3600:
        table.refuse(values == values.min(), column, "could be past midnight; give the date too")
    return values.astype(np.float64)


def _dates(table: Table, column: str, texts: pd.Series) -> Floats:
    """A time without a zone is UTC."""
    parts = texts.str.extract(_DAY_AND_MONTH)
    first, second = parts[0].astype(float), parts[2].astype(float)
    day_first = bool((first > 12).any() or (parts[1] == ".").any())
    if not day_first and not (second > 12).any():
        cause = "could have the day or the month first; write it as 2018-08-01 11:30:00"
        table.refuse(first.notna() & (first != second), column, cause)
    table.refuse((second > 12) & day_first, column, "has the month first, and other rows the day")
    distinct = pd.Index(texts.unique())
    times = pd.to_datetime(distinct, utc=True, errors="coerce", format="ISO8601")
    if times.isna().any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            times = pd.to_datetime(
                distinct, utc=True, errors="coerce", format="mixed", dayfirst=day_first
            )
    values = (
        (times - pd.Timestamp(0, tz="UTC"))
        .total_seconds()
        .to_numpy()[distinct.get_indexer(pd.Index(texts))]
    )
    table.refuse(~(values > 0), column, "is not a date and time")
    return np.asarray(values, dtype=float)
