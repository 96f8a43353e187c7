"""comparison.md: our numbers beside the published ones, and each claim with its evidence."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from harness import assets, markdown
from harness.study import claims
from harness.study.aggregates import aggregates, cost_ratios, solved
from harness.study.folder import Study, load_study
from harness.templating import template

TABLES = ("table1", "table2", "time_window")
STUDIES = ("claims", "printed", "sensitivity", "stability", "altitude")


def studies_for(out: Path) -> dict[str, Study]:
    """Those in the folder's studies/, and otherwise those that came with minsep."""
    found = {}
    for name in STUDIES:
        for folder in (assets.STUDIES / name, out / "studies" / name):
            if (folder / "runs.csv").is_file():
                found[name] = load_study(folder)
    return found


def side_by_side(name: str, ours: pd.DataFrame) -> pd.DataFrame:
    theirs = pd.read_csv(assets.PUBLISHED / f"{name}.csv", dtype="str")
    ours = ours.replace("", None).fillna("-")
    columns = {str(ours.columns[0]): ours.iloc[:, 0]}
    for measure in ours.columns[1:]:
        columns |= {measure: ours[measure], f"(paper's {measure})": theirs[measure]}
    frame = pd.DataFrame(columns)
    return frame.set_axis(["paper" if name[0] == "(" else name for name in frame.columns], axis=1)


def comparison(
    out: Path,
    tables: dict[str, pd.DataFrame],
    runs: pd.DataFrame,
    skipped: pd.DataFrame,
    record: dict[str, Any],
) -> str:
    studies = studies_for(out)
    central = runs[runs["strategy"] == "centralized"]
    return template("comparison.md.j2").render(
        tables={name: side_by_side(name, table) for name, table in tables.items()},
        runs=runs,
        solved=int(solved(runs).sum()),
        central=central,
        proven=int((central["status"] == "optimal").sum()),
        skipped=skipped,
        record=record,
        studies=studies,
        aggregates={name: aggregates(study.runs) for name, study in studies.items()},
        claims=claims,
        in_tables={claim: _in_tables(runs, claim) for claim in claims.CLAIMS},
        beaten=_times_optimum_beaten(
            pd.concat([runs, *(s.runs for n, s in studies.items() if n == "claims")])
        ),
    )


def _in_tables(runs: pd.DataFrame, claim: claims.Claim) -> str:
    """The claim's ratio on each of the tables' instances that has both runs."""
    ratios = [markdown.number(float(top / bottom)) for top, bottom in claims.pairs(runs, claim)]
    return ", ".join(ratios) or "no pair of runs"


def _times_optimum_beaten(runs: pd.DataFrame) -> tuple[int, int]:
    runs = runs.reset_index(drop=True)
    ratios = cost_ratios(runs)[runs["strategy"] != "centralized"].dropna()
    return int((ratios < 1 - 1e-4).sum()), len(ratios)
