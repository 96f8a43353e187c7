"""JSON as a table: records, columns, or a download that `downloads` knows."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.extensions.tables import downloads
from harness.extensions.tables.columns import count_known
from harness.extensions.tables.table import Table, from_records
from harness.support.text import MOST_ROWS, require_at_most

_HALF_A_CHARACTER = (
    r"(?i)\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)\\ud[c-f].."  # a lone surrogate
)

_EXPECTED = (
    'give an array of records such as {"aircraft": "a", "t_s": 0, "x_nm": 0, "y_nm": 0}, or a '
    "download of OpenSky, readsb, dump1090 or Flightradar24"
)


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
        if any(downloads.reader_of(answer) for answer in answers[:100]):
            data = downloads.records(answers, Path(file).stem)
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
