"""A table of positions as people save one: CSV in any dialect, Parquet, or a pandas frame."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError, SetupError
from harness.extensions.tables import columns, daidalus
from harness.extensions.tables.columns import Layout
from harness.support.text import MOST_ROWS, require_at_most

_HEADER_WITHIN = 300  # lines: a DAIDALUS file may open with a whole configuration


class NoPositions(InputError):
    """A table without rows. Among several downloads, that is no reason to stop."""


@dataclass(frozen=True, eq=False)
class Table:
    """A column for each role, as found. The frame's index is each row's place in the file."""

    file: str
    layout: Layout
    frame: pd.DataFrame
    place: str = "line"
    flight: str = ""  # the name of its one aircraft, if it has no column of names
    is_lenient: bool = False  # what cannot be read is then missing

    def has(self, role: str) -> bool:
        return role in self.frame

    def scale(self, role: str) -> float:
        return columns.UNITS[role][str(self.layout.columns[role].unit)]

    def refuse(self, wrong: Any, role: str, cause: str) -> None:
        """Fail on the first row that `wrong` marks, if there is one."""
        if self.is_lenient or not np.any(wrong):
            return
        row = int(np.argmax(np.asarray(wrong)))
        value = self.frame[role].iloc[row : row + 1].dropna()
        text = str(value.iloc[0]).strip() if len(value) else ""
        shown = f" {text[:60]!r}" if text else ""
        header = self.layout.columns[role].header
        raise InputError(f"{self.at(self.frame.index[row])}: {header}{shown} {cause}")

    def at(self, index: object) -> str:
        return f"{self.file}, {self.place} {index}"

    def where(self, keep: Any) -> "Table":
        return replace(self, frame=self.frame[np.asarray(keep)])

    def taking(self, key: str, role: str) -> "Table":
        """With another of its columns in this role."""
        found = self.layout.columns
        layout = replace(self.layout, columns=found | {role: found[key]})
        return replace(self, frame=self.frame.assign(**{role: self.frame[key]}), layout=layout)


def from_csv(file: str, text: str, given: Mapping[str, str]) -> Table:
    require_at_most(file, text.count("\n"), MOST_ROWS, "lines")
    text = daidalus.as_csv(text)
    skipped, delimiter = _find_header(file, text, given)
    reader = _rows(text, skipped, delimiter)
    cells: list[str] = []  # a list for each row would keep the garbage collector busy
    places = []
    try:
        top = _rows(text[:400_000], skipped, delimiter)
        header = next(top)
        second: list[str] = next(filter(_filled, top), [])
        units = second if columns.are_units(second) else []
        names = _uncommented(header, len(second))
        stated = daidalus.with_usual_units(names, units)
        layout = columns.layout_of(f"{file}, line {skipped + 1}", names, given, stated)
        wanted = [column.number for column in layout.columns.values()]
        width, recorded = _filled(names), layout.source.recorded
        # A recording's short row was cut off, perhaps in the middle of a number.
        fewest = min(max(wanted) + 2, width) if recorded else min(min(wanted) + 2, width)
        line = skipped + reader.line_num
        for row in reader:
            first_line, line, filled = line + 1, skipped + reader.line_num, _filled(row)
            if not filled or row in (header, units) or (filled == 1 and row[0].startswith("#")):
                continue
            if recorded and line > first_line and "".join(row).count(delimiter) >= width:
                raise InputError(f"{file}, line {first_line}: a quotation mark is not closed")
            if filled > len(names) or len(row) < fewest:
                cause = f"{file}, line {line}: {len(row)} values under {width} column names"
                if filled > width:
                    cause += "; with decimal commas, separate the columns by semicolons"
                raise InputError(cause)
            row += [""] * (width - len(row))
            cells += [row[n] for n in wanted]
            places.append(line)
    except csv.Error as error:
        raise InputError(f"{file}, line {skipped + reader.line_num}: {error}") from None
    rows = np.array(cells, dtype=object).reshape(len(places), len(wanted))
    frame = pd.DataFrame(rows, index=places, columns=list(layout.columns), dtype=object)
    return _checked(Table(file, layout, frame))


def _rows(text: str, skipped: int, delimiter: str) -> Any:
    lines = islice(io.StringIO(text), skipped, None)
    body = (re.sub(r"[ \t]+", " ", line.strip()) for line in lines) if delimiter == " " else lines
    return csv.reader(body, delimiter=delimiter, skipinitialspace=True)


def _uncommented(header: list[str], width: int) -> list[str]:
    """A comment's mark is no column, unless the rows, of `width` cells, have one for it."""
    first = re.sub(r"^\s*(#+|%+|//)\s*", "", header[0])
    if first != header[0] and not first and _filled(header) > width:
        return header[1:]
    return [first or header[0], *header[1:]]


def from_parquet(file: str, data: bytes, given: Mapping[str, str]) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        advice = "run `make parquet`, or `pip install '.[parquet]'`"
        raise SetupError(f"{file}: Parquet needs pyarrow: {advice}") from None
    try:
        parquet = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        require_at_most(file, parquet.metadata.num_rows, MOST_ROWS, "rows")
        # Without pandas' notes an index is a column like any other, and the types are plain.
        frame = parquet.read().replace_schema_metadata().to_pandas()
    except (pyarrow.ArrowException, OSError, UnicodeDecodeError):
        raise InputError(f"{file}: the Parquet file is damaged or cut short") from None
    return from_records(file, frame.set_axis(range(1, len(frame) + 1)), given, "row")


def from_frame(name: str, frame: pd.DataFrame, given: Mapping[str, str]) -> Table:
    require_at_most(name, len(frame), MOST_ROWS, "rows")
    indexed = columns.count_known([n for n in frame.index.names if n not in frame], given) > 0
    return from_records(name, frame.reset_index(drop=not indexed), given, "row")


def from_records(file: str, frame: pd.DataFrame, given: Mapping[str, str], place: str) -> Table:
    try:
        layout = columns.layout_of(file, frame.columns, given)
    except InputError:
        if len(frame):
            raise
        raise NoPositions(f"{file}: there are no positions in it") from None
    wanted = {role: _plain(frame.iloc[:, one.number]) for role, one in layout.columns.items()}
    return _checked(Table(file, layout, pd.DataFrame(wanted), place))


def _plain(cells: pd.Series) -> pd.Series:
    """pandas' nullable, categorical and Arrow types each have their own ways with gaps and text."""
    if isinstance(cells.dtype, np.dtype) or cells.dtype.kind in "mM":
        return cells
    if cells.dtype.kind == "f":
        return pd.Series(cells.to_numpy(dtype=float, na_value=np.nan), cells.index)
    return cells.astype(object).where(cells.notna(), None)


def _checked(table: Table) -> Table:
    if not len(table.frame) and not table.has("name"):
        raise InputError(f"{table.file}: it is one aircraft's log, and has no positions in it")
    if not len(table.frame):
        raise NoPositions(f"{table.file}: there are no positions in it")
    if not table.has("position"):
        return table
    # Flightradar24 has both coordinates in one cell.
    both = table.layout.columns["position"]
    texts = table.frame["position"].map(str).str.strip("()[] ")
    parts = texts.str.extract(r"^([^,;]*)[,;]([^,;]*)$")
    frame = table.frame.drop(columns="position")
    frame = frame.assign(latitude=parts[0].where(parts[0].notna(), texts), longitude=parts[1])
    found = table.layout.columns | {"latitude": both, "longitude": both}
    return replace(table, frame=frame, layout=replace(table.layout, columns=found))


def _filled(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    count = len(row)
    while count and not row[count - 1].strip():
        count -= 1
    return count


def _find_header(file: str, text: str, given: Mapping[str, str]) -> tuple[int, str]:
    """The first line, and its delimiter, with enough known names to be a header."""
    lines = text[:200_000].split("\n")[:_HEADER_WITHIN]
    for delimiters in (",;\t|", " "):  # a title is more likely to have spaces
        for number, line in enumerate(lines):
            for delimiter in delimiters:
                cells = re.split(r"\s+" if delimiter == " " else re.escape(delimiter), line)
                if columns.count_known(cells, given) >= 3:
                    return number, delimiter
    raise InputError(
        f"{file}, line 1: no header such as aircraft,t_s,x_nm,y_nm here or in the next "
        f"{_HEADER_WITHIN} lines, nor is this JSON, a scenario, an acrp-lib or a TD file; "
        "if the columns have other names, give --column ROLE=NAME"
    )
