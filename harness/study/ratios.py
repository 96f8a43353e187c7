"""Each variant beside our own answer: the centralized run on the same traffic and settings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from harness.study.aggregates import same_problem, solved
from harness.support.markdown import first_few, number

LEAST_NM = 1e-4  # a ratio to less than this says nothing
# Each ratio's heading, its figure, our figure that it is divided by, and why we may have none.
RATIOS = {
    "median_deviation_ratio": (
        "deviation / ours", "objective_nm", "objective_nm", "our answer does not deviate",
    ),
    "median_extra_distance_ratio": (
        "extra distance / ours", "extra_distance_nm", "extra_distance_nm",
        "our answer flies no extra distance, or its row does not say",
    ),
    "median_ratio_to_bound": (
        "deviation / our bound", "objective_nm", "lower_bound_nm",
        "we have no lower bound above zero on the deviation",
    ),
}  # fmt: skip
EXPLAINED = (
    "Ours is the study's centralized run on the same traffic and settings. Each ratio is a median "
    "over the instances that have a conflict and that both resolved. The column named "
    "compared counts those."
)


def beside_ours(runs: pd.DataFrame, by: Sequence[str] = ("aircraft", "variant")) -> pd.DataFrame:
    same, figures = same_problem(runs), ["objective_nm", "extra_distance_nm", "lower_bound_nm"]
    runs = runs.assign(resolved=solved(runs), **runs.reindex(columns=figures).astype(float))
    central = runs[runs["strategy"] == "centralized"].sort_values("objective_value", kind="stable")
    ours = central.drop_duplicates(same)[[*same, *figures, "resolved"]]
    both = runs.merge(ours, on=same, how="left", suffixes=("", "_ours"))
    hindrances = {
        "the plans have no conflict": both["conflicting_pairs"] == 0,
        "it resolved no instance": ~both["resolved"],
        "the study has no centralized run to compare with": both["resolved_ours"].isna(),
        "our centralized run has no answer": both["resolved_ours"].eq(False),
    }
    both["hindrance"] = np.select(list(hindrances.values()), range(len(hindrances)), -1)
    rows = []
    for key, group in both.groupby(list(by), sort=False):
        compared = group[group["hindrance"] < 0]
        # The last hindrance is that of the runs that came nearest to a ratio.
        whys = [] if len(compared) else [list(hindrances)[group["hindrance"].max()]]
        row = dict(zip(by, key, strict=True)) | {"compared": len(compared)}
        for name, (_, own, our, why) in RATIOS.items():
            divisor = compared[f"{our}_ours"]
            ratios = (compared[own] / divisor.where(divisor > LEAST_NM)).dropna()
            row[name] = ratios.median()
            whys += [why] if len(compared) and ratios.empty else []
        rows.append(row | {"why_no_ratio": "; ".join(whys)})
    return pd.DataFrame(rows)


def for_people(runs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the sentences that stand with it."""
    ratios = beside_ours(runs)
    groups = runs.assign(resolved=solved(runs)).groupby(["aircraft", "variant"], sort=False)
    table = ratios[["aircraft", "variant"]].assign(
        resolved=[f"{own.sum()} of {len(own)}" for _, own in groups["resolved"]],
        compared=ratios["compared"],
        **{RATIOS[name][0]: ratios[name].map(_ratio) for name in RATIOS},
        median_runtime_s=groups["runtime_s"].median().to_numpy(),
    )
    notes = [EXPLAINED]
    for why, own in ratios[ratios["why_no_ratio"] != ""].groupby("why_no_ratio", sort=False):
        names = own["variant"] + " with " + own["aircraft"].astype(str) + " aircraft"
        whose = "every row" if len(own) == len(ratios) else first_few(list(names), 3)
        notes.append(f"A ratio is missing for {whose}: {why}.")
    return table, notes


def _ratio(value: float) -> str:
    return f"{value:.2f}" if abs(value) < 10 else number(value)
