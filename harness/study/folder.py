"""A study as its folder holds it."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.study.aggregates import of_papers_model
from harness.study.experiment import PAPERS_TRAFFIC
from harness.study.runs import MEASURES, Row
from harness.study.task import PARAMETER, RUN_KEYS
from harness.support.stored import naming, read_record
from harness.traffic.generator import generate

_NEEDED = (
    "aircraft", "seed", "strategy", "variant", "conflicting_pairs", "status", "objective_nm",
    "objective_value", "route_changes", "widenings", "runtime_s",
)  # fmt: skip
_COUNTS = (
    "route_changes", "replans", "unproven_replans", "widenings", "solves", "conflicts_left",
    "spread", "spread_beyond_partners", "spread_with_ties", "moved_1_nm", "moved_2_nm",
    "stretches", "changes", "off_route", "first_conflict_step", "steps_between_conflicts",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    runs: pd.DataFrame
    record: dict[str, Any]

    def of_papers_problem(self) -> pd.DataFrame:
        """The runs that have the paper's model, rules and kind of traffic."""
        runs = of_papers_model(self.runs)
        if self.record["traffic"] != PAPERS_TRAFFIC or "simulate" in runs:
            return runs[:0]
        for key, papers in (generate(1).settings() | {"cone_deg": 45, "pattern": "box"}).items():
            if key in runs and key != "aircraft":
                runs = runs[runs[key].isna() | (runs[key] == papers)]
        return runs


def load_study(folder: Path) -> Study:
    record, path = read_record(folder / "study.json", "study"), folder / "runs.csv"
    if not path.is_file():
        raise InputError(f"{folder}: the study is not finished; run `minsep study` again to resume")
    runs = read_csv(path, _NEEDED, dtype={"window": "str", "code": "str"})
    return Study(str(record.get("experiment", folder.name)), runs, record)


def read_csv(path: Path, needed: Iterable[str], dtype: Any = None) -> pd.DataFrame:
    with naming(path):
        frame = pd.read_csv(path, dtype=dtype)
    for column in needed:
        if column not in frame:
            raise InputError(f"{path}, line 1: the column {column} is missing")
    return frame


def runs_frame(rows: list[Row]) -> pd.DataFrame:
    keys = dict.fromkeys(key for row in rows for key in row if key != "reads")
    given = [key for key in ("file", "pattern", "side_nm", *RUN_KEYS[1:]) if key in keys]
    given = [key for key in given if key not in MEASURES]
    given += [key for key in keys if key.startswith(PARAMETER)]
    first = ["aircraft", "seed", "strategy", "variant", *given, "conflicting_pairs", *MEASURES]
    columns = list(dict.fromkeys([*first, *keys]))
    frame = pd.DataFrame(rows, columns=columns, dtype=object)
    numeric = [name for name in columns if name not in given]
    frame[numeric] = frame[numeric].infer_objects()
    for name in numeric:
        if name.endswith(("_nm", "_s", "_value", "_bound", "_gap")):
            frame[name] = frame[name].astype(float)
    return frame.astype({name: "Int64" for name in _COUNTS if name in frame})


def csv_text(frame: pd.DataFrame) -> str:
    return frame.round(4).to_csv(index=False, lineterminator="\n")
