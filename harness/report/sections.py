"""What a report says and shows, for each kind of folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from harness import scoring
from harness.errors import InputError
from harness.formats import result_folder
from harness.paper import claims, findings, published, reproduction, runtimes, statements
from harness.paper.causes import Diagnosis
from harness.paper.comparison import by_fleet
from harness.paper.evidence import evidence_for
from harness.report import encounters, playback, result_figures, study_figures
from harness.result import Result
from harness.rules import rulebook_of
from harness.simulation.flight import Simulation
from harness.study import intervals, ratios, robustness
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
    text: list[str] = field(default_factory=list)  # paragraphs, at its head
    notes: list[str] = field(default_factory=list)  # under its first table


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
    tables = {}
    if rulebook_of(result.scenario).clearances and shown:
        tables["Clearances, by encounter"] = encounters.clearances(result, meetings)
    plan = result.scenario.plan
    if lost := [loss.describe(plan) for loss in result.conflicts if loss.is_of_reading]:
        tables["Conflicts that the plan does not have"] = pd.DataFrame({"Encounter": lost})
    return Section(title, result.facts(), pictures, tables, playback.data(result, meetings))


def of_simulation(found: Simulation) -> Section:
    meetings, plan = encounters.meetings(found), found.scenario.plan
    caption = "The true distance of each pair that has a conflict, while it is on one level."
    picture = Picture("separation", caption, result_figures.separation(found, meetings, "flown"))
    lists = {
        "Losses of separation": {"Encounter": [loss.describe(plan) for loss in found.conflicts]},
        "What the strategy's own routes break": {"Limit": list(found.violations)},
    }
    tables = {name: pd.DataFrame(rows) for name, rows in lists.items() if any(rows.values())}
    title = f"A simulation of {len(plan.names):,} aircraft, {found.strategy}"
    return Section(title, found.facts(), [picture], tables, playback.data(found, meetings))


def of_score(folder: Path, result: Result) -> Section:
    plan, path = result.scenario.plan, folder / "score.json"
    summary = result_folder.read_json(path)
    flown = result_folder.read_steps(folder / "flown.csv", plan.step_s, plan.scale)
    try:
        figure = result_figures.side_by_side(result, flown, summary["conflicts"])
        tables = {"The figures": scoring.side_by_side(summary, result.scenario)}
        if summary["violations"]:
            tables["What the flown tracks break"] = pd.DataFrame({"Limit": summary["violations"]})
        text = [summary["verdict"], *(f"Note: {note}." for note in summary["notes"])]
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"{path}: it is damaged, at {error}") from None
    pictures = [Picture("side-by-side", "The flown tracks, and our answer.", figure)]
    return Section("The flown tracks beside ours", {}, pictures, tables, text=text)


def of_study(study: Study, prefix: str = "", title: str = "") -> Section:
    if robustness.is_simulated(study.runs):
        return _of_simulations(study)
    runs, papers, pictures = study.runs, study.of_papers_problem(), []
    measures = ["objective_nm", "route_changes", "runtime_s"]
    if cost_ratios(runs).notna().any():
        measures.append("cost_ratio")
    if "spread" in runs:
        measures.append("spread")
    for measure in measures:
        label = study_figures.LABELS[measure]
        caption = f"{label[0].upper()}{label[1:]}: a dot for each run, a box for the quartiles."
        pictures.append(
            Picture(
                prefix + measure.replace("_", "-"),
                caption,
                study_figures.distribution(runs, measure, papers),
            )
        )
    caption = "Cost against time. A run without an answer counts as infinitely costly in the ratio."
    pictures.append(
        Picture(prefix + "cost-against-time", caption, study_figures.cost_against_time(runs))
    )
    beside_ours, notes = ratios.for_people(runs)
    tables = {"Beside our answer": beside_ours, "Aggregates": aggregates(runs)}
    if runs["aircraft"].nunique() >= intervals.FEWEST_SIZES:
        tables["With 95% intervals"] = trends = intervals.intervals(runs)
        caption = "As the fleet grows, with 95% intervals."
        pictures.append(
            Picture(prefix + "against-fleet", caption, study_figures.against_fleet(trends))
        )
    if len(judged := _claims_judged(papers)):
        tables["The paper's claims, judged on these runs"] = judged
    counts = runs["status"].value_counts()
    facts = {"runs": f"{len(runs)}: " + ", ".join(f"{n} {status}" for status, n in counts.items())}
    if "code" in runs and runs.loc[runs["status"] != "failed", "code"].nunique(dropna=False) > 1:
        facts["code"] = "these runs come from different versions of minsep; see code in runs.csv"
    return Section(title or f"The {study.name} study", facts, pictures, tables, notes=notes)


def _of_simulations(study: Study) -> Section:
    table, notes = robustness.for_people(study.runs)
    answered = robustness.findings(study.runs)
    text = [f"{question} {' '.join(answers)}" for question, answers in answered.items()]
    pictures = []
    if settings := robustness.settings(study.runs):
        caption = "Cost against losses, with no message lost. Each point is named by its margin."
        figure = study_figures.cost_against_losses(settings)
        pictures.append(
            Picture("cost-against-losses", f"{caption} Bars are 95% intervals.", figure)
        )
    tables = {"Each variant": table}
    return Section(f"The {study.name} study", {}, pictures, tables, text=text, notes=notes)


def _claims_judged(runs: pd.DataFrame) -> pd.DataFrame:
    """At the paper's own fleet sizes. The claims about time belong to the printed formulation."""
    runs = runs[runs["aircraft"].isin(claims.MODEST_COST.fleets)]
    printed = runs[runs.reindex(columns=["formulation"])["formulation"] == "paper"]
    rows = [
        {"claim": claim.text, "rule": claim.rule} | row
        for claim in (*claims.ON_COST, *claims.ON_TIME)
        for row in by_fleet(printed if claim.is_about_time else runs, claim).to_dict("records")
    ]
    return pd.DataFrame(rows).fillna("-")


def of_reproduction(path: Path) -> list[Section]:
    """The findings, tables and causes, the claims study, and Table 1's largest centralized run."""
    found = reproduction.load(path)
    evidence = evidence_for(path, found)
    verdicts = {
        "The claims on deviation and route changes": findings.table(findings.on_cost(evidence)),
        "The claims on time": findings.table(findings.on_time(evidence)),
        "What the paper says in passing": findings.table(statements.on_the_rest(evidence)),
    }
    opening = Section(
        "Findings",
        tables=verdicts,
        text=[*filter(None, [found.caveat, runtimes.basis(evidence.timings[0])])],
    )

    def stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
        labelled = (
            frame.assign(label=published.SHORT_TITLES[name] + ": " + frame.iloc[:, 0])
            for name, frame in frames.items()
        )
        return pd.concat(labelled, ignore_index=True)

    ours, theirs = stacked(found.tables), stacked({n: published.table(n) for n in found.tables})
    rows = min(len(ours), len(theirs))
    caption = "The paper's instances are unpublished, so rows cannot match to the digit."
    if found.rows["stopped"].any():
        caption += " A row with > before its runtime below was stopped, and would take longer."
    tables = Section(
        "The paper's tables" + (", but for an edited model" if found.caveat else ""),
        {"solved by": found.solved_by, "the paper": "AMPL and Gurobi, on the printed formulation"},
        [Picture("tables", caption, study_figures.tables(ours[:rows], theirs[:rows]))],
        {published.TITLES[n]: published.side_by_side(n, t) for n, t in found.tables.items()},
    )
    title = "All strategies, over many instances of the tight formulation"
    parts = [
        opening,
        tables,
        _of_causes(evidence.diagnosis),
        of_study(evidence.studies["claims"], "claims-", title),
    ]
    if found.finished and (example := path / "runs" / "table1-30-C").exists():
        parts.append(of_result(result_folder.load_whole(example), "Table 1, row 30-C"))
    return parts


def _of_causes(found: Diagnosis) -> Section:
    text = [
        "This is a diagnosis. We do not know what the authors ran, so any cause is a hypothesis.",
        f"{found.cause()} {found.giving_way_alone()}",
        f"{found.likelihood()} {found.unexplained()}",
    ]
    caption = "The same plans under ever higher limits, as medians with 95% intervals."
    picture = Picture("causes", caption, study_figures.ratio_against_speed(found))
    tables = {"The chance of figures as unusual as the paper's": found.chances()}
    return Section("Why the paper's figures differ from ours", {}, [picture], tables, text=text)
