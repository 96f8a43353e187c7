"""Tracks as the text of a tracks file."""

from __future__ import annotations

from typing import TYPE_CHECKING

from harness.traffic.settings import Rules
from harness.traffic.tracks import Tracks

if TYPE_CHECKING:
    import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@")


def escaped(name: str) -> str:
    """A spreadsheet takes a cell that starts with an apostrophe as text, never as a formula."""
    return "'" + name if name.startswith((*FORMULA_STARTS, "'")) else name


def unescaped(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and escaped(cell[1:]) == cell else cell


def tracks_frame(tracks: Tracks, rules: Rules) -> pd.DataFrame:
    """It names its rules, so that it is read back under them."""
    return tracks.frame().assign(rules=rules.name)


def tracks_csv(tracks: Tracks, rules: Rules) -> str:
    frame = tracks_frame(tracks, rules)
    frame["aircraft"] = frame["aircraft"].map({name: escaped(name) for name in tracks.names})
    trimmed = {"t_s": 6, "altitude_ft": tracks.decimals - 3}
    for column in frame.select_dtypes("number").columns:  # far faster than to_csv's float_format
        form = f"%.{trimmed.get(column, tracks.decimals)}f"
        texts = [form % value for value in frame[column].tolist()]
        frame[column] = [t.rstrip("0").rstrip(".") for t in texts] if column in trimmed else texts
    return frame.to_csv(
        index=False,
        date_format="%Y-%m-%dT%H:%M:%S" + (".%fZ" if tracks.step_s % 1 else "Z"),
        lineterminator="\n",
    )
