"""The runs that can speak to the paper's claims: a folder's own, and minsep's."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from harness.options import SOLVERS
from harness.paper.causes import Diagnosis, diagnose
from harness.paper.reproduction import Reproduction
from harness.study.aggregates import of_papers_model, of_printed_formulation
from harness.study.folder import Study, load_study
from harness.support import assets
from harness.support.markdown import in_words

STUDIES = (
    "claims", "causes", "statements", "filters", "readings", "sensitivity", "stability", "altitude",
)  # fmt: skip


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

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose(self.studies["causes"].runs)


def evidence_for(out: Path, found: Reproduction) -> Evidence:
    """A study in the folder's studies/ takes the place of ours, unless its model was edited."""
    studies = {name: _own(out, name) or load_study(assets.STUDIES / name) for name in STUDIES}
    shipped, own = load_study(assets.STUDIES / "printed").runs, _own(out, "printed")
    timings = [_printed("this folder's rows", found.runs)]
    if own and not own.runs.equals(shipped):
        timings.insert(0, _printed("this folder's study", own.runs))
    timings = [one for one in timings if len(one.runs)]
    timings.sort(key=lambda one: one.solver != "Gurobi")
    return Evidence(studies, [*timings, _printed("minsep's own study", shipped)])


def _own(out: Path, name: str) -> Study | None:
    folder = out / "studies" / name
    study = load_study(folder) if (folder / "runs.csv").is_file() else None
    return None if study and any(m["edits"] for m in study.record["models"]) else study


def _printed(source: str, runs: pd.DataFrame) -> Timings:
    return Timings(source, of_printed_formulation(of_papers_model(runs)))
