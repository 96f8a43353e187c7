"""What a report says and shows, for each kind of folder."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from harness import assets
from harness.errors import InputError
from harness.formats import result_folder
from harness.paper.comparison import TABLES, side_by_side, studies_for
from harness.report import encounters, playback, result_figures, study_figures
from harness.result import Result
from harness.study import claims
from harness.study.aggregates import aggregates, cost_ratios
from harness.study.folder import Study

CLOSE_UPS_EACH, MOST_CLOSE_UPS = 12, 36


@dataclass(frozen=True, eq=False)
class Picture:
    name: str  # of its files
    caption: str
    figure: Figure


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    facts: dict[str, str] = field(default_factory=dict)
    pictures: list[Picture] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    playback: dict[str, Any] | None = None


def of_result(result: Result, title: str = "") -> Section:
    meetings = encounters.meetings(result)
    pictures = [
        Picture("tracks", "Planned and resolved tracks.", result_figures.tracks(result, meetings))
    ]
    worst = sorted(meetings, key=lambda m: (m.resolved, -m.deviation_nm))[:MOST_CLOSE_UPS]
    shown = [meeting for meeting in meetings if meeting in worst]
    caption = "Each encounter, close up."
    if len(shown) < len(meetings):
        caption = f"Of {len(meetings)} encounters, the {len(shown)} that cost most."
        caption += " The playback zooms to any."
    for n, first in enumerate(range(0, len(shown), CLOSE_UPS_EACH), 1):
        figure = result_figures.close_ups(result, shown[first : first + CLOSE_UPS_EACH])
        pictures.append(Picture(f"encounters-{n}", caption, figure))
    caption = "The distance of each pair that has a conflict, while it is on one level."
    pictures.append(Picture("separation", caption, result_figures.separation(result, meetings)))
    pictures.append(
        Picture("deviation", "Deviation by aircraft.", result_figures.deviation(result))
    )
    title = title or f"{len(result.tracks.names):,} aircraft, {result.strategy}"
    return Section(title, result.facts(), pictures, playback=playback.data(result, meetings))


def of_study(study: Study, prefix: str = "") -> Section:
    runs, pictures = study.runs, []
    measures = ["objective_nm", "route_changes", "runtime_s"]
    measures += ["cost_ratio"] * bool(cost_ratios(runs).notna().any()) + ["spread"] * (
        "spread" in runs
    )
    for measure in measures:
        label = study_figures.LABELS[measure]
        caption = f"{label[0].upper()}{label[1:]}: a dot for each run, a box for the quartiles."
        pictures.append(
            Picture(
                prefix + measure.replace("_", "-"),
                caption,
                study_figures.distribution(runs, measure),
            )
        )
    caption = "Cost against time. A run without an answer counts as infinitely costly in the ratio."
    pictures.append(
        Picture(prefix + "cost-against-time", caption, study_figures.cost_against_time(runs))
    )
    tables = {"Aggregates": aggregates(runs)}
    judged = [
        verdicts.assign(claim=claim.text, rule=claim.rule)[["claim", "rule", *verdicts]]
        for claim in claims.CLAIMS
        if len(verdicts := claims.verdicts(runs, claim))
    ]
    if judged:
        tables["The paper's claims, judged on these runs"] = pd.concat(judged)
    counts = runs["status"].value_counts()
    facts = {"runs": f"{len(runs)}: " + ", ".join(f"{n} {status}" for status, n in counts.items())}
    return Section(f"The {study.name} study", facts, pictures, tables)


def of_reproduction(folder: Path) -> list[Section]:
    """The tables, the claims study, and Table 1's largest centralized run."""
    record, ours, theirs = result_folder.read_json(folder / "record.json"), {}, {}
    for name in TABLES:
        theirs[name] = pd.read_csv(assets.PUBLISHED / f"{name}.csv", dtype="str")
        try:
            ours[name] = pd.read_csv(
                folder / f"{name}.csv", dtype="str", usecols=list(theirs[name])
            )
        except ValueError as error:
            raise InputError(f"{folder / name}.csv: {error}") from None

    def stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
        labelled = (
            frame.assign(label=name + ": " + frame.iloc[:, 0]) for name, frame in frames.items()
        )
        return pd.concat(labelled, ignore_index=True)

    both = stacked(ours), stacked(theirs)
    rows = min(map(len, both))
    caption = "The paper's instances are unpublished, so rows cannot match to the digit."
    facts = {
        "solved by": ", ".join(str(record.get(key)) for key in ("engine", "solver", "formulation"))
    }
    picture = Picture("tables", caption, study_figures.tables(both[0][:rows], both[1][:rows]))
    parts = [
        Section(
            "The paper's tables", facts, [picture], {n: side_by_side(n, t) for n, t in ours.items()}
        )
    ]
    if study := studies_for(folder).get("claims"):
        parts.append(of_study(study, prefix="claims-"))
    if (example := folder / "runs" / "table1-30-C").exists():
        parts.append(of_result(result_folder.load(example), "Table 1, row 30-C"))
    return parts
