"""What a study's page says and shows."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from harness import seams
from harness.paper import findings
from harness.paper.reproduction import COST_STUDIES, shipped
from harness.report import study_figures
from harness.report.page import Picture, Section, TableBlock
from harness.study import intervals, ratios
from harness.study.aggregates import (
    aggregates,
    cost_ratios,
    on_any_traffic,
    scale_of,
    solved,
    stopped,
)
from harness.study.folder import Study, load_study
from harness.support.markdown import counted, in_words, ranged, variant_in_words

MOST_NAMED = 4  # variants, in the finding
OF_MEDIANS = (
    "The cost and the runtime are medians. Their 95% interval lies between two of the runs' own "
    "values, so it assumes nothing of how they are distributed. The share resolved has Wilson's "
    "95% interval for a proportion. Both say how well these seeds fix the figure, and not how "
    "widely single runs vary, which the boxes in the pictures show."
)


def of_folder(folder: Path) -> list[Section]:
    study = load_study(folder)
    return [seams.load(seams.study_kind(study.runs.columns).study_page)(study)]


def of_study(study: Study) -> Section:
    runs, main = study.runs, of_costs(study, "", f"The {study.name} study")
    blocks = list(main.blocks)
    if study.record.get("fingerprint") == shipped("claims").record["fingerprint"]:
        found = findings.on_cost(study, *map(shipped, COST_STUDIES[1:]))
        blocks.insert(2, TableBlock("The paper's claims", findings.table(found[:-1])))
    blocks.append(TableBlock("How the runs ended", _endings(runs)))
    blocks.append(TableBlock("Costs and times", *_costs(runs)))
    trends = intervals.intervals(runs)
    blocks.append(TableBlock("With 95% intervals", _trends(trends), [OF_MEDIANS]))
    if runs["aircraft"].nunique() >= intervals.FEWEST_SIZES:
        caption, draw = "As the fleet grows, with those intervals.", study_figures.against_fleet
        blocks.append(Picture("against-fleet", caption, partial(draw, trends)))
    blocks += [_spread(study, name, "") for name in ("runtime_s", "spread") if name in runs]
    caption = "Cost against time. A run without an answer counts as infinitely costly in the ratio."
    draw = partial(study_figures.cost_against_time, runs)
    return Section(main.title, [*blocks, Picture("cost-against-time", caption, draw)])


def of_costs(study: Study, prefix: str, title: str) -> Section:
    """A study's finding, and its main figures."""
    runs, measures = study.runs, ["objective_nm", "route_changes"]
    measures = ["cost_ratio", *measures] if cost_ratios(runs).notna().any() else measures
    main, *others = (_spread(study, measure, prefix) for measure in measures)
    table = TableBlock("Beside the baseline", *ratios.for_people(runs))
    return Section(title, [f"{_finding(runs)} {_shortfalls(runs)}", main, table, *others])


def _finding(runs: pd.DataFrame) -> str:
    """Over all fleet sizes. Of many variants, those with the fewest settings of their own."""
    beside = ratios.beside_baseline(runs, by=["variant"]).dropna(subset="median_deviation_ratio")
    beside = beside[beside["variant"].map(on_any_traffic) != beside["against"]]
    if beside.empty:
        return f"This study has {counted(runs['variant'].nunique(), 'variant')}, and no ratio."
    beside = beside.sort_values("variant", key=lambda own: own.str.count("="), kind="stable")
    beside = beside[beside["against"] == beside["against"].iloc[0]][:MOST_NAMED]
    named = beside[["variant", "median_deviation_ratio"]].to_numpy()
    figures = in_words([f"{x:.2f} times as much under {variant_in_words(v)}" for v, x in named])
    return (
        f"Compared with {variant_in_words(beside['against'].iloc[0])}, aircraft deviate {figures}. "
        "Each figure is a median, over the instances that both resolved."
    )


def _shortfalls(runs: pd.DataFrame) -> str:
    text = f"Of {counted(len(runs), 'run')}, {solved(runs).sum():,} ended conflict-free"
    is_papers = "rules" in runs and (runs["rules"] == "paper").any()
    text += ", by the paper's rule where that applies." if is_papers else "."
    if late := int((solved(runs) & stopped(runs)).sum()):
        text += f" A limit stopped {late:,} of these, so cheaper answers may exist."
    if "code" in runs and runs.loc[runs["status"] != "failed", "code"].nunique(dropna=False) > 1:
        text += " They come from different versions of minsep, as code in runs.csv shows."
    return text


def _endings(runs: pd.DataFrame) -> pd.DataFrame:
    status, is_late = runs["status"], stopped(runs)
    ways = {
        "proven optimal": status == "optimal",
        "answer, with no proof": (status == "feasible") & ~is_late,
        "answer, stopped at its limit": (status == "feasible") & is_late,
        "no answer by its time limit": status == "time_limit",
        "deadlock": status == "deadlock",
        "proven infeasible": status == "infeasible",
        "crashed": status == "failed",
    }
    counts = pd.DataFrame({"runs": 1} | {way: own for way, own in ways.items() if own.any()})
    return counts.groupby([runs["aircraft"], runs["variant"]], sort=False).sum().reset_index()


def _costs(runs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    table, scale = aggregates(runs), scale_of(runs)
    table["median_objective_nm"] *= scale.per_nm
    table = table.drop(columns=table.loc[:, "runs":"failure_rate"].columns)
    table = table.loc[:, table.replace(0, np.nan).notna().any()]
    note = (
        "Unlike the ratios above, the cost ratio counts a run without an answer as infinitely "
        "costly (inf). Deviation and route changes are of the resolved runs."
    )
    return table.rename(columns={"median_objective_nm": f"median deviation ({scale.unit})"}), [note]


def _trends(trends: pd.DataFrame) -> pd.DataFrame:
    columns = {
        name: [ranged(*row) for row in trends[[name, f"{name}_low", f"{name}_high"]].to_numpy()]
        for name in intervals.MEASURES
    }
    return trends[["aircraft", "variant"]].assign(**columns)


def _spread(study: Study, measure: str, prefix: str) -> Picture:
    label = study_figures.label_of(measure, scale_of(study.runs))
    caption = f"The {label}: a dot for each run, and a box round the middle half."
    draw = partial(study_figures.distribution, study.runs, measure, study.of_papers_problem())
    return Picture(prefix + measure.replace("_", "-"), caption, draw)
