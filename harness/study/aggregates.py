"""A row for each fleet size and variant. Every run counts in the rates, however it ended."""

import numpy as np
import pandas as pd

from harness.options import Options
from harness.study.task import READING_KEYS
from harness.support.status import Status
from harness.traffic.scale import Scale
from harness.traffic.scenario import SETTINGS
from harness.traffic.settings import all_rules, step_and_scale_of
from harness.traffic.tracks import Floats

_TRAFFIC = ("aircraft", "seed", "file", "pattern", "side_nm", *READING_KEYS)
LEAST_NM = 1e-4  # a ratio to less than this says nothing
STATUSES = (*map(str, Status), "failed")  # the last for a run that crashed


def solved(runs: pd.DataFrame) -> pd.Series:
    return runs["status"].isin(("optimal", "feasible"))


def scale_of(runs: pd.DataFrame) -> Scale:
    """To speak in metres, if all the runs do."""
    given = runs.reindex(columns=["units", "rules"]).dropna(how="all").drop_duplicates()
    units = {step_and_scale_of(dict(own.dropna())).units for _, own in given.iterrows()}
    return Scale(metric=units == {"metric"})


def of_papers_model(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs without statements or edits of the user's own."""
    return runs[runs["model_sha256"].isna()] if "model_sha256" in runs else runs


def of_printed_formulation(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs.reindex(columns=["formulation"])["formulation"] == "paper"]


def stopped(runs: pd.DataFrame) -> pd.Series:
    """Whether a limit cut the run short, so that its figures are only bounds."""

    def numbers(name: str, default: float) -> Floats:
        if name not in runs:
            return np.full(len(runs), default)
        return runs[name].to_numpy(float, na_value=default)

    status = runs["status"].to_numpy(object, na_value="")
    is_late = numbers("runtime_s", 0) >= 0.99 * numbers("time_limit_s", Options.time_limit_s)
    found = (status == "time_limit") | (is_late & (status != "optimal"))
    # A printed solve has no limit on nodes: only the user's own limits leave it unproven.
    if "formulation" in runs:
        is_printed = runs["formulation"].to_numpy(object, na_value="") == "paper"
        found |= is_printed & (numbers("unproven_replans", 0) > 0)
    return pd.Series(found, runs.index)


def on_any_traffic(variant: str) -> str:
    return " ".join(word for word in variant.split() if word.split("=")[0] not in _TRAFFIC)


def baselines(runs: pd.DataFrame) -> pd.DataFrame:
    """For each run, the run that its ratios are taken against: the study's `baseline` on the same
    traffic, or else the cheapest centralized run with the same settings too."""
    same = [*_TRAFFIC, "model_sha256", "fixed_share", *SETTINGS]
    chosen = runs["strategy"] == "centralized"
    if "baseline" in runs:
        same, chosen = [*_TRAFFIC], runs["variant"].map(on_any_traffic) == runs["baseline"]
    same = [name for name in dict.fromkeys(same) if name in runs]
    best = runs[chosen].sort_values("objective_value", kind="stable").drop_duplicates(same)
    return runs[same].merge(best, how="left").set_axis(runs.index)


def cost_ratios(runs: pd.DataFrame) -> pd.Series:
    """Each run's cost over its baseline's; infinite if the run failed.

    NaN where there is nothing to compare with: no conflict, or no proven optimum. Where separation
    holds between the steps, optima are seldom proven, and the centralized answer stands in.
    """
    base, swept = baselines(runs), [kind.name for kind in all_rules() if kind.swept]
    is_usable = (base["status"] == "optimal") | base.reindex(columns=["rules"])["rules"].isin(swept)
    measure = "objective_nm" if "baseline" in runs else "objective_value"  # objectives may differ
    least = base[measure].where((is_usable | ("baseline" in runs)) & (base[measure] > LEAST_NM))
    return runs[measure].where(solved(runs), np.inf) / least


def aggregates(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    runs = runs.assign(cost_ratio=cost_ratios(runs))
    for (aircraft, variant), group in runs.groupby(["aircraft", "variant"], sort=False):
        good, ratios = group[solved(group)], group["cost_ratio"].dropna()
        row = {
            "aircraft": aircraft,
            "variant": variant,
            "runs": len(group),
            **{status: int((group["status"] == status).sum()) for status in STATUSES},
            "failure_rate": 1 - len(good) / len(group),
            "median_objective_nm": good["objective_nm"].median(),
            "median_cost_ratio": ratios.median(),
            "p90_cost_ratio": ratios.quantile(0.9, interpolation="higher"),
            "mean_route_changes": good["route_changes"].astype(float).mean(),
            "mean_widenings": group["widenings"].astype(float).mean(),
            "median_runtime_s": group["runtime_s"].dropna().median(),
            "max_runtime_s": group["runtime_s"].max(),
        }
        if "clearances" in group:
            row["changes_each"] = good["changes"].sum() / max(good["route_changes"].sum(), 1)
            row["mean_off_route"] = good["off_route"].astype(float).mean()
        if "spread" in group:
            spreads = group.filter(regex="^spread").astype(float)
            row |= {
                "spreads_measured": group["spread"].count(),
                "max_spread": group["spread"].max(),
            }
            row |= {f"mean_{name}": value for name, value in spreads.mean().items()}
        rows.append(row)
    return pd.DataFrame(rows)
