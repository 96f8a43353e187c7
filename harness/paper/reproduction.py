"""What `reproduce` writes, read back."""

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.options import SOLVERS
from harness.paper import published
from harness.paper.causes import Diagnosis, diagnose
from harness.study.aggregates import of_papers_model, of_printed_formulation, stopped
from harness.study.folder import Study, csv_text, load_study
from harness.support import assets
from harness.support.markdown import first_few, in_words
from harness.support.outputs import json_text
from harness.support.stored import read_csv, read_record

COST_STUDIES, CAUSE_STUDIES = ("claims", "readings", "altitude"), ("causes", "straight-line")
STUDIES = (*COST_STUDIES, *CAUSE_STUDIES, "statements", "filters", "sensitivity", "stability")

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
            raise InputError(f"{folder / name}.csv: {len(table)} rows, but runs.csv has {count}")
    return found


# ---- The runs that can speak to the paper's claims: a folder's own, and minsep's


@dataclass(frozen=True, eq=False)
class Timings:
    """Runs of the printed formulation: the only ones whose runtimes say anything of the paper."""

    source: str
    runs: pd.DataFrame

    @property
    def solver(self) -> str:
        return in_words([SOLVERS[name] for name in sorted(set(self.runs["solver"].dropna()))])


@dataclass(frozen=True, eq=False)
class Evidence:
    studies: dict[str, Study]  # on cost and route changes, under the tight formulation
    timings: list[Timings]  # the verdicts on time rest on the first

    @property
    def on_cost(self) -> list[Study]:
        return [self.studies[name] for name in COST_STUDIES]

    @property
    def diagnosis(self) -> Diagnosis:
        return _diagnosis(*(self.studies[name] for name in CAUSE_STUDIES))


@lru_cache(1)
def _diagnosis(*studies: Study) -> Diagnosis:
    return diagnose(pd.concat([study.runs for study in studies], ignore_index=True))


@cache
def shipped(name: str) -> Study:
    return load_study(assets.STUDIES / name)


def evidence_for(out: Path, found: Reproduction) -> Evidence:
    """A study in the folder's studies/ takes the place of ours, unless its model was edited."""
    studies = {name: _own(out, name) or shipped(name) for name in STUDIES}
    timings = [_printed("this folder's rows", found.runs)]
    if own := _own(out, "printed"):
        timings.insert(0, _printed("this folder's study", own.runs))
    timings = [one for one in timings if len(one.runs)]
    timings.sort(key=lambda one: one.solver != "Gurobi")
    return Evidence(studies, [*timings, _printed("minsep's own study", shipped("printed").runs)])


def _own(out: Path, name: str) -> Study | None:
    folder = out / "studies" / name
    study = load_study(folder) if (folder / "runs.csv").is_file() else None
    is_ours = study and study.runs.equals(shipped(name).runs)
    return None if is_ours or (study and any(m["edits"] for m in study.record["models"])) else study


def _printed(source: str, runs: pd.DataFrame) -> Timings:
    return Timings(source, of_printed_formulation(of_papers_model(runs)))
