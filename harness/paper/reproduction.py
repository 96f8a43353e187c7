"""What `reproduce` writes, read back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.paper import published
from harness.study.aggregates import stopped
from harness.study.folder import csv_text, read_csv
from harness.support.markdown import first_few
from harness.support.outputs import json_text
from harness.support.stored import read_record

UNFINISHED = "unfinished"  # the subfolder of a run that has not ended
_RUN_COLUMNS = (
    "table", "row", "aircraft", "seed", "strategy", "status", "route_changes", "objective_nm",
    "unproven_replans", "runtime_s",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Reproduction:
    tables: dict[str, pd.DataFrame]  # as text, to the paper's precision
    runs: pd.DataFrame  # one that has not ended has no status
    skipped: pd.DataFrame
    record: dict[str, Any]

    @property
    def rows(self) -> pd.DataFrame:
        """The runs that are rows of the tables, in their order."""
        runs = self.runs.assign(stopped=stopped(self.runs))
        return runs[runs["row"].fillna("") != ""].reset_index(drop=True)

    @property
    def finished(self) -> bool:
        return bool(self.record["finished"])

    @property
    def solved_by(self) -> str:
        engine, solver, formulation = map(self.record.get, ("engine", "solver", "formulation"))
        edited = ", an edited trajectory.mod" if self.caveat else ""
        return f"{engine} engine, {solver}, {formulation} formulation{edited}"

    @property
    def on_runtimes(self) -> str:
        """To stand under each table."""
        ours = "the printed" if self.record.get("formulation") == "paper" else "the tight"
        return (
            f"Our runtimes are for {ours} formulation; the paper's are for the printed one, under "
            "AMPL and Gurobi on other hardware."
        )

    @property
    def caveat(self) -> str:
        """Empty for the paper's own model."""
        if not (edits := self.record.get("edits")):
            return ""
        return (
            f"These tables are not the paper's: trajectory.mod was edited ({first_few([*edits])}). "
            "The verdicts on its claims rest on runs of the model as shipped."
        )

    def files(self) -> dict[str, str]:
        frames = self.tables | {"runs": self.runs, "skipped": self.skipped}
        files = {f"{name}.csv": csv_text(frame) for name, frame in frames.items()}
        return files | {"record.json": json_text(self.record)}


def load(folder: Path) -> Reproduction:
    record = read_record(folder / "record.json", "reproduce")
    tables = {}
    for name in published.TITLES:
        columns = published.table(name).columns.tolist()
        tables[name] = read_csv(folder / f"{name}.csv", columns, dtype="str")[columns]
    kinds = {"row": "str", "status": "str", "route_changes": float, "objective_nm": float}
    runs = read_csv(folder / "runs.csv", _RUN_COLUMNS, dtype=kinds)
    skipped = read_csv(folder / "skipped.csv", ("table", "aircraft", "seed", "why"))
    found = Reproduction(tables, runs, skipped, record)
    for name, table in tables.items():
        if (count := int((found.rows["table"] == name).sum())) != len(table):
            raise InputError(
                f"{folder / name}.csv: it has {len(table)} rows, but runs.csv has {count} for it"
            )
    return found
