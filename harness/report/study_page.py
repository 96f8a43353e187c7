"""What a study's page says and shows."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from harness import seams
from harness.paper import claims
from harness.paper.comparison import by_fleet
from harness.report import study_figures
from harness.report.page import Block, Picture, Section, TableBlock
from harness.study import intervals, ratios
from harness.study.aggregates import (
    aggregates,
    cost_ratios,
    of_printed_formulation,
    scale_of,
    solved,
    stopped,
)
from harness.study.folder import Study, load_study
from harness.support.markdown import counted, in_words, ranged

MOST_NAMED = 4  # variants, in the finding
OF_MEDIANS = (
    "The cost and the runtime are medians. Their 95% interval lies between two of the runs' own "
    "values, so it assumes nothing of how they are distributed. The share resolved has Wilson's "
    "95% interval for a proportion. Both say how well these seeds fix the figure, and not how "
    "widely single runs vary, which the boxes in the pictures show."
)
OF_CLAIMS = (
    "These intervals are of another kind: they come from drawing the instances again at random, "
    "with replacement (a bootstrap). A run that a limit stopped counts with the whole range from "
    "its lower bound to its answer, which can make them far wider."
)


def of_folder(folder: Path) -> list[Section]:
    study = load_study(folder)
    return [seams.load(seams.study_kind(study.runs.columns).study_page)(study)]


def of_study(study: Study, prefix: str = "", title: str = "", verdicts: bool = True) -> Section:
    """Without `verdicts` where the page gives each claim one elsewhere."""
    runs, papers = study.runs, study.of_papers_problem()
    blocks: list[Block] = [
        f"{_finding(runs)} {_shortfalls(runs)}",
        TableBlock("Beside our answer", *ratios.for_people(runs)),
        TableBlock("How the runs ended", _endings(runs)),
        TableBlock("Costs and times", *_costs(runs)),
    ]
    if runs["aircraft"].nunique() >= intervals.FEWEST_SIZES:
        trends = intervals.intervals(runs)
        caption, draw = "As the fleet grows, with those intervals.", study_figures.against_fleet
        blocks.append(TableBlock("With 95% intervals", _trends(trends), [OF_MEDIANS]))
        blocks.append(Picture(prefix + "against-fleet", caption, partial(draw, trends)))
    if len(judged := _claims_judged(papers)):
        judged = judged if verdicts else judged.drop(columns="verdict")
        blocks.append(TableBlock("The paper's claims, by fleet size", judged, [OF_CLAIMS]))
    blocks += _pictures(runs, papers, prefix)
    return Section(title or f"The {study.name} study", blocks)


def _finding(runs: pd.DataFrame) -> str:
    """Over all fleet sizes. The tables go by size."""
    beside = ratios.beside_baseline(runs, by=["variant"]).set_index("variant")
    others = beside.drop(runs.loc[runs["strategy"] == "centralized", "variant"])
    ratio = others["median_deviation_ratio"].dropna().sort_values()
    if ratio.empty:
        variants = counted(runs["variant"].nunique(), "variant")
        return f"This study has {variants}, and none to compare with centralized control."
    named = ratio if len(ratio) <= MOST_NAMED else ratio.iloc[[0, -1]]
    figures = [f"{times:.2f} times as much under {variant}" for variant, times in named.items()]
    between = in_words(figures) if named is ratio else "from " + " to ".join(figures)
    return (
        f"Beside centralized control, aircraft deviate {between}. Each figure is a median, over "
        "the instances that both resolved."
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
        "The cost ratio is to the centralized optimum, or to the centralized answer where optima "
        "are seldom proven. Unlike the ratios above, it counts a run without an answer as "
        "infinitely costly (inf). Deviation and route changes are of the resolved runs."
    )
    return table.rename(columns={"median_objective_nm": f"median deviation ({scale.unit})"}), [note]


def _trends(trends: pd.DataFrame) -> pd.DataFrame:
    columns = {
        name: [ranged(*row) for row in trends[[name, f"{name}_low", f"{name}_high"]].to_numpy()]
        for name in intervals.MEASURES
    }
    return trends[["aircraft", "variant"]].assign(**columns)


def _claims_judged(runs: pd.DataFrame) -> pd.DataFrame:
    """At the paper's own fleet sizes. The claims about time belong to the printed formulation."""
    runs = runs[runs["aircraft"].isin(claims.MODEST_COST.fleets)]
    printed = of_printed_formulation(runs)
    rows = [
        {"claim": f"{claim.text}: it holds if {claim.rule}"} | row
        for claim in (*claims.ON_COST, *claims.ON_TIME)
        for row in by_fleet(printed if claim.is_about_time else runs, claim).to_dict("records")
    ]
    return pd.DataFrame(rows).fillna("-").rename(columns={"the claim": "verdict"})


def _pictures(runs: pd.DataFrame, papers: pd.DataFrame, prefix: str) -> list[Picture]:
    measures, pictures = ["objective_nm", "route_changes", "runtime_s"], []
    if cost_ratios(runs).notna().any():
        measures.append("cost_ratio")
    if "spread" in runs:
        measures.append("spread")
    for measure in measures:
        label = study_figures.label_of(measure, scale_of(runs))
        caption = f"{label[0].upper()}{label[1:]}: a dot for each run, and a box round the middle"
        draw = partial(study_figures.distribution, runs, measure, papers)
        pictures.append(Picture(prefix + measure.replace("_", "-"), f"{caption} half.", draw))
    caption = "Cost against time. A run without an answer counts as infinitely costly in the ratio."
    draw = partial(study_figures.cost_against_time, runs)
    return [*pictures, Picture(prefix + "cost-against-time", caption, draw)]
