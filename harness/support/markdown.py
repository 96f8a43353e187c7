"""Numbers, lists and Markdown tables, written so that they read well in a terminal too."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def number(value: object, digits: int = 3) -> str:
    """Three significant figures, no exponent, and a dash for nothing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return "inf"
    if value.is_integer() or abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return f"{value:.{min(digits - 1 - math.floor(math.log10(abs(value))), 4)}f}"


def ranged(middle: float, low: float, high: float) -> str:
    """A figure, and its interval if it has one."""
    text, *ends = (number(float(value), 2 if value > 10 else 3) for value in (middle, low, high))
    return text if math.isnan(low) else f"{text} ({ends[0]} to {ends[1]})"


def in_words(items: list[str]) -> str:
    """Such as `a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def first_few(names: Sequence[str], most: int = 10) -> str:
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most} more"


def counted(count: int, noun: str) -> str:
    plural = f"{noun}es" if noun.endswith("ss") else f"{noun}s"
    return f"1 {noun}" if count == 1 else f"{count:,} {plural}"


def heading(column: object) -> str:
    """A column's name in words: `median_runtime_s` is `median runtime (s)`."""
    words = str(column).replace("objective_nm", "objective value_nm")
    words = words.replace("p90", "90th-percentile")
    return re.sub(r"_s$", " (s)", re.sub(r"_nm$", " (n.m.)", words)).replace("_", " ")


def variant_in_words(variant: str) -> str:
    """`distributed max_speed_kt=850` is `distributed (max speed 850 kt)`."""
    strategy, *settings = re.split(r" (?=\w+=)", variant)
    words = []
    for key, _, value in (setting.partition("=") for setting in settings):
        name, unit = re.sub(r"_(nm|kt|ft|s|deg)$", r" \1", key).partition(" ")[::2]
        unit = unit.replace("nm", "n.m.") * value[-1:].isdigit()  # or it has a unit of its own
        text = {"true": name, "false": f"no {name}"}.get(value, f"{name} {value} {unit}")
        words.append(text.replace("_", " ").strip())
    return strategy + f" ({', '.join(words)})" * bool(words)


def table(frame: pd.DataFrame) -> str:
    rows = [[heading(name) for name in frame.columns]]
    rows += [[number(cell) for cell in row] for row in frame.itertuples(index=False)]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)
