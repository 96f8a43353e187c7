"""The paper's claims, each as a statistic of paired runs and a range that it must lie in.

A claim holds if the statistic's 95% bootstrap interval lies inside the range, does not hold
if the interval lies outside it, and otherwise cannot be told.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness import assets
from harness.markdown import number
from harness.study.aggregates import INSTANCE, cost_ratios, solved
from harness.tracks import Floats

RESAMPLES = 10_000
FEWEST = 5  # instances; a bootstrap of fewer says nothing
PAPERS_CHOICES = {
    "window=10", "filter=distance", "radius_nm=25", "radius_nm=25.0",
    "rules=paper", "objective=deviation", "level_changes=false",
}  # fmt: skip


@dataclass(frozen=True)
class Claim:
    text: str
    top: str  # the strategy whose measure is divided,
    bottom: str  # and the one that it is divided by
    measure: str
    low: float
    high: float
    published: str

    @property
    def rule(self) -> str:
        kind = "mean" if self.measure == "route_changes" else "median"
        what = {"route_changes": "route changes", "objective_value": "cost", "runtime_s": "runtime"}
        span = f"from {number(self.low)} to {number(self.high)}"
        if self.low == 0 or self.high == np.inf:
            span = f"at most {self.high:g}" if self.low == 0 else f"at least {self.low:g}"
        return f"{kind} {what[self.measure]}, {self.top} over {self.bottom}: {span}"


CLAIMS = (
    Claim("Both make a similar number of route changes", "distributed", "centralized",
          "route_changes", 2 / 3, 1.5, "1.25 over Table 1"),
    Claim("Centralized control is only modestly cheaper", "distributed", "centralized",
          "objective_value", 0, 1.3, "1.19, 1.28 and 1.21"),
    Claim("Distributed control is 50 to 100 times faster", "centralized", "distributed",
          "runtime_s", 50, np.inf, "131, 98 and 220"),
    Claim("Time windows lose little", "time-window", "centralized",
          "objective_value", 0, 1.05, "1.04"),
    Claim("Time windows are much faster", "centralized", "time-window",
          "runtime_s", 10, np.inf, "over 170"),
    Claim("A detection radius saves nearly an order of magnitude", "distributed",
          "detection-radius", "runtime_s", 5, np.inf, "3 to 17, on different instances"),
)  # fmt: skip


def as_in_paper(runs: pd.DataFrame, strategy: str) -> pd.DataFrame:
    """The runs of a strategy's variant that departs least from the paper; the first of equals."""
    own = runs[runs["strategy"] == strategy]
    order = "most-conflicts" if strategy == "distributed" else "listed"
    papers = PAPERS_CHOICES | {f"order={order}"}
    nearest = min(own["variant"].unique(), key=lambda v: len({*v.split()} - papers), default="")
    return own[own["variant"] == nearest]


def pairs(runs: pd.DataFrame, claim: Claim) -> Floats:
    """[instance, (top, bottom)], over the instances that have a conflict.

    A run without an answer has an infinite cost. Runtimes count however the run ended, and
    route changes only where both runs found an answer.
    """
    runs = runs[runs["conflicting_pairs"] > 0]
    values = runs[claim.measure].astype(float)
    if claim.measure != "runtime_s":
        failing = (claim.measure == "objective_value") & (runs["strategy"] == claim.top)
        values = values.where(solved(runs), failing.map({True: np.inf, False: np.nan}))
    runs = runs.assign(value=values)
    sides = [as_in_paper(runs, s).set_index(INSTANCE)["value"] for s in (claim.top, claim.bottom)]
    return pd.concat(sides, axis=1).dropna().to_numpy(dtype=float)


def statistic(claim: Claim, paired: Floats) -> Floats:
    """Over the last axis but one."""
    top, bottom = paired[..., 0], paired[..., 1]
    if claim.measure == "route_changes":
        return np.asarray(top.sum(axis=-1) / bottom.sum(axis=-1))
    return np.asarray(np.median(top / bottom, axis=-1))


def judge(
    sample: Floats, measure: Callable[[Floats], Floats], low: float, high: float
) -> dict[str, object]:
    """Resample whole instances, which keeps the runs of each paired."""
    if len(sample) < FEWEST:
        return {
            "instances": len(sample),
            "ours": float(measure(sample)) if len(sample) else np.nan,
            "95% interval": "-",
            "verdict": "cannot be told",
        }
    picks = np.random.default_rng(0).integers(len(sample), size=(RESAMPLES, len(sample)))
    least, most = np.quantile(measure(sample[picks]), [0.025, 0.975], method="nearest").tolist()
    verdict = "cannot be told"
    if low <= least and most <= high:
        verdict = "holds"
    elif most < low or least > high:
        verdict = "does not hold"
    return {
        "instances": len(sample),
        "ours": float(measure(sample)),
        "95% interval": f"{number(least)} to {number(most)}",
        "verdict": verdict,
    }


def verdicts(runs: pd.DataFrame, claim: Claim) -> pd.DataFrame:
    """For each fleet size, and for all together; empty if the study lacks a strategy."""
    if not {claim.top, claim.bottom} <= set(runs["strategy"]):
        return pd.DataFrame()
    groups = [(str(size), group) for size, group in runs.groupby("aircraft")]
    return pd.DataFrame(
        {"aircraft": size}
        | judge(pairs(group, claim), lambda s: statistic(claim, s), claim.low, claim.high)
        for size, group in groups + [("all", runs)] * (len(groups) > 1)
    )


def level_change_verdict(runs: pd.DataFrame) -> pd.DataFrame:
    """Unchanged: the median cost of distributed over centralized moves by under 10%."""
    runs = runs.assign(ratio=cost_ratios(runs)).query("strategy == 'distributed'")
    paired = runs.pivot(index=INSTANCE, columns="level_changes", values="ratio").dropna()
    flat, spatial = paired[False].to_numpy(), paired[True].to_numpy()

    def change(sample: Floats) -> Floats:
        return np.asarray(np.median(sample[..., 1], axis=-1) / np.median(sample[..., 0], axis=-1))

    medians = {"on one level": np.median(flat), "with level changes": np.median(spatial)}
    return pd.DataFrame([medians | judge(np.column_stack([flat, spatial]), change, 0.9, 1.1)])


def published() -> pd.DataFrame:
    """The rows of Tables 1 and 2: aircraft, strategy, the three measures, and Table 1's ratio."""
    first, second = (pd.read_csv(assets.PUBLISHED / f"table{n}.csv") for n in (1, 2))
    size_and_model = first.pop("aircraft_model").str.split("-")
    first["aircraft"] = size_and_model.str[0].astype(int)
    first["strategy"] = size_and_model.str[1].map({"C": "centralized", "D": "distributed"})
    optimum = first[first["strategy"] == "centralized"].set_index("aircraft")["objective_nm"]
    ratio = first["objective_nm"] / first["aircraft"].map(optimum)
    first["cost_ratio"] = ratio.where(first["strategy"] == "distributed")
    return pd.concat([first, second.assign(strategy="detection-radius")], ignore_index=True)


def percentiles(runs: pd.DataFrame) -> pd.DataFrame:
    """The share of our runs below each published number. One that failed is not below."""
    rows = []
    for paper in published().to_dict("records"):
        ours = as_in_paper(runs[runs["aircraft"] == paper["aircraft"]], paper["strategy"])
        row = {"aircraft": paper["aircraft"], "strategy": paper["strategy"]}
        for measure in ("route_changes", "objective_nm", "runtime_s") if len(ours) else ():
            values = ours[measure].astype(float).where(solved(ours), np.inf)
            share = ((values < paper[measure]).mean() + (values <= paper[measure]).mean()) / 2
            row[measure] = f"{paper[measure]:g} ({share:.0%})"
        rows += [row] * bool(len(ours))
    return pd.DataFrame(rows)
