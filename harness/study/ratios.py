"""Each variant beside its baseline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from harness.study.aggregates import LEAST_NM, baselines, on_any_traffic, solved
from harness.support.markdown import first_few, number

# Each ratio's heading, its figure, and the baseline's figure that it is divided by.
RATIOS = {
    "median_deviation_ratio": ("deviation ratio", "objective_nm", "objective_nm"),
    "median_extra_distance_ratio": ("extra distance ratio", *["extra_distance_nm"] * 2),
    "median_ratio_to_bound": ("deviation over bound", "objective_nm", "lower_bound_nm"),
}
EXPLAINED = (
    "Each ratio is to {}, on the same traffic. It is a median over the instances that have a "
    "conflict and that both resolved, which the column named compared counts."
)


def beside_baseline(
    runs: pd.DataFrame, by: Sequence[str] = ("aircraft", "variant")
) -> pd.DataFrame:
    optional = runs.reindex(columns=["extra_distance_nm", "lower_bound_nm"])
    runs = runs.assign(**optional.astype(float))
    base, rows = baselines(runs), []
    pairs = base["conflicting_pairs"].fillna(runs["conflicting_pairs"])
    # A bound holds only for the same problem, whatever the study's baseline is.
    alike = baselines(runs.drop(columns="baseline", errors="ignore"))
    base["lower_bound_nm"] = alike["lower_bound_nm"]
    hindrances = {
        "the plans have no conflict": pairs == 0,
        "it resolved no instance": ~solved(runs),
        "the study has no centralized run to compare with": base["status"].isna(),
        "the baseline has no answer": ~solved(base),
    }
    runs["hindrance"] = np.select(list(hindrances.values()), range(len(hindrances)), -1)
    runs["against"] = base["variant"].dropna().map(on_any_traffic)
    for name, (_, own, other) in RATIOS.items():
        runs[name] = runs[own] / base[other].where(base[other] > LEAST_NM)
    for key, group in runs.groupby(list(by), sort=False):
        compared = group[group["hindrance"] < 0]
        row = dict(zip(by, key, strict=True)) | {"compared": len(compared)}
        row |= {name: compared[name].dropna().median() for name in RATIOS}
        missing = " and ".join(RATIOS[name][0] for name in RATIOS if pd.isna(row[name]))
        why = missing and f"for the {missing}, no figure above zero is there to divide by"
        # The last hindrance is that of the runs that came nearest to a ratio.
        row["why_no_ratio"] = why if len(compared) else list(hindrances)[group["hindrance"].max()]
        rows.append(row | {"against": " or ".join(group["against"].dropna().unique())})
    return pd.DataFrame(rows)


def for_people(runs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the sentences that stand with it."""
    ratios = beside_baseline(runs)
    groups = runs.assign(resolved=solved(runs)).groupby(["aircraft", "variant"], sort=False)
    table = ratios[["variant", "aircraft"]].assign(
        **{RATIOS[name][0]: ratios[name].map(_ratio) for name in RATIOS},
        resolved=[f"{own.sum()} of {len(own)}" for _, own in groups["resolved"]],
        compared=ratios["compared"],
        median_runtime_s=groups["runtime_s"].median().to_numpy(),
    )
    against = set(ratios["against"]) - {""}
    notes = [EXPLAINED.format(f"the run {min(against, default='centralized')}")]
    if len(against) > 1:
        table["against"] = ratios["against"]
        notes = [EXPLAINED.format("the run in the column named against")]
        notes.append("So one column holds ratios to different runs; `baseline` fixes one for all.")
    for why, own in ratios[ratios["why_no_ratio"] != ""].groupby("why_no_ratio", sort=False):
        names = own["variant"] + " with " + own["aircraft"].astype(str) + " aircraft"
        whose = "every row" if len(own) == len(ratios) else first_few(list(names), 3)
        notes.append(f"A ratio is missing for {whose}: {why}.")
    return table, notes


def _ratio(value: float) -> str:
    return f"{value:.2f}" if abs(value) < 10 else number(value)
