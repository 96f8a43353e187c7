"""The paper's claims, each as a statistic of paired runs and a range that it must lie in.

A claim holds if the statistic's 95% bootstrap interval lies inside the range, does not hold
if the interval lies outside it, and otherwise cannot be told. A run that was cut short gives
a range in place of a number, and the interval takes in the whole of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.options import Options
from harness.study.aggregates import INSTANCE, cost_ratios, solved
from harness.support.markdown import number
from harness.traffic.tracks import STEP_S, Floats

HOLDS, FAILS, UNTOLD = "holds", "does not hold", "cannot be told"
RESAMPLES = 4000
FEWEST = 5  # instances; a bootstrap of fewer says nothing
PAPERS_CHOICES = {
    f"window={Options.window}", f"filter={Options.filter}", "radius_nm=25", "radius_nm=25.0",
    "rules=paper", "objective=deviation", "level_changes=false", "speeds=uniform", "starts=edge",
}  # fmt: skip


@dataclass(frozen=True)
class Claim:
    text: str
    top: str  # the strategy whose measure is divided,
    bottom: str | None  # and the one that it is divided by; None for one time step
    measure: str
    low: float
    high: float
    published: str

    @property
    def is_about_time(self) -> bool:
        return self.measure == "runtime_s"

    @property
    def ratio(self) -> str:
        what = {"objective_value": "median cost", "runtime_s": "median runtime"}
        bottom = self.bottom or f"a step of {STEP_S} s"
        return f"{what.get(self.measure, 'total route changes')}, {self.top} over {bottom}"

    @property
    def rule(self) -> str:
        if self.low == 0:
            return f"{self.ratio}: at most {self.high:g}"
        if self.high == np.inf:
            return f"{self.ratio}: at least {self.low:g}"
        return f"{self.ratio}: from {number(self.low)} to {number(self.high)}"


SIMILAR_CHANGES = Claim(
    "Both make a similar number of route changes",
    "distributed", "centralized", "route_changes", 2 / 3, 1.5, "1.25",
)  # fmt: skip
MODEST_COST = Claim(
    "Distributed control costs only modestly more",
    "distributed", "centralized", "objective_value", 0, 1.3, "1.19 to 1.28",
)  # fmt: skip
CLAIMS = (
    Claim("Time windows lose little",
          "time-window", "centralized", "objective_value", 0, 1.05, "1.04"),
    SIMILAR_CHANGES,
    MODEST_COST,
    Claim("Distributed control is 50 to 100 times faster",
          "centralized", "distributed", "runtime_s", 50, np.inf, "98 to 220"),
    Claim("Time windows are much faster",
          "centralized", "time-window", "runtime_s", 10, np.inf, "over 170"),
    Claim("A detection radius saves nearly an order of magnitude in time",
          "distributed", "detection-radius", "runtime_s", 5, np.inf, "3 to 17"),
    Claim("Even distributed control is too slow for real time",
          "distributed", None, "runtime_s", 1, np.inf, "0.5, 3.8 and 5.0"),
)  # fmt: skip


@dataclass(frozen=True)
class Judgement:
    instances: int
    estimate: tuple[float, float]  # the two differ if runs were cut short
    interval: tuple[float, float] | None
    verdict: str

    @property
    def ours(self) -> str:
        return span(*self.estimate)

    def row(self) -> dict[str, object]:
        interval = "-" if self.interval is None else span(*self.interval)
        return {
            "instances": self.instances,
            "ours": self.ours,
            "95% interval": interval,
            "verdict": self.verdict,
        }


def span(least: float, most: float) -> str:
    if number(least) == number(most):
        return number(least)
    if least == 0:
        return "unknown" if most == np.inf else f"at most {number(most)}"
    return f"at least {number(least)}" if most == np.inf else f"{number(least)} to {number(most)}"


def as_in_paper(runs: pd.DataFrame, strategy: str) -> pd.DataFrame:
    """The runs of a strategy's variant that departs least from the paper; the first of equals."""
    own = runs[runs["strategy"] == strategy]
    order = "most-conflicts" if strategy == "distributed" else "listed"
    papers = PAPERS_CHOICES | {f"order={order}"}
    nearest = min(own["variant"].unique(), key=lambda v: len({*v.split()} - papers), default="")
    return own[own["variant"] == nearest]


def is_capped(runs: pd.DataFrame) -> pd.Series:
    limit_s = runs.get("time_limit_s", Options.time_limit_s)
    return (runs["status"] == "time_limit") | (runs["runtime_s"] >= 0.99 * limit_s)


def _ranges(runs: pd.DataFrame, measure: str) -> dict[tuple[int, int], tuple[float, float]]:
    """By instance: the least and the most that the measure would be, had the run finished."""
    least = most = runs[measure].to_numpy(float, na_value=np.nan)
    capped, is_solved = is_capped(runs).to_numpy(), solved(runs).to_numpy()
    if measure == "runtime_s":
        most = np.where(capped, np.inf, most)
    elif measure == "objective_value":
        least = np.nan_to_num(np.where(capped, runs.get("lower_bound", np.nan), least))
        least = np.where(is_solved | capped, least, np.inf)  # a deadlock
        most = np.where(np.isnan(most), np.inf, most)
    else:
        least = most = np.where(is_solved & ~capped, least, np.nan)
    rows = zip(runs["aircraft"], runs["seed"], runs["status"], least, most, strict=True)
    return {
        (aircraft, seed): (low, high)
        for aircraft, seed, status, low, high in rows
        if status != "failed" and not np.isnan(low)
    }


def pairs(runs: pd.DataFrame, claim: Claim) -> Floats:
    """[instance, (top, bottom), (least, most)], over the instances that have a conflict."""
    runs = runs[runs["conflicting_pairs"] > 0]
    top = _ranges(as_in_paper(runs, claim.top), claim.measure)
    bottom = dict.fromkeys(top, (float(STEP_S), float(STEP_S)))
    if claim.bottom:
        bottom = _ranges(as_in_paper(runs, claim.bottom), claim.measure)
    # Nobody can resolve those on which even the bottom's least is infinite.
    both = [(top[key], bottom[key]) for key in top if key in bottom and bottom[key][0] < np.inf]
    return np.array(both, dtype=float).reshape(-1, 2, 2)


def statistic(claim: Claim, paired: Floats) -> Floats:
    """[..., (least, most)], over the instances."""
    top, bottom = paired[..., 0, :], paired[..., 1, ::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        if claim.measure in ("objective_value", "runtime_s"):
            ratios = np.median(np.nan_to_num(top / bottom, nan=np.inf, posinf=np.inf), axis=-2)
            return np.asarray(ratios)
        return np.nan_to_num(top.sum(axis=-2) / bottom.sum(axis=-2), nan=1.0, posinf=np.inf)


def judge(runs: pd.DataFrame, claim: Claim) -> Judgement:
    return _judge(pairs(runs, claim), lambda s: statistic(claim, s), claim.low, claim.high)


def _judge(
    sample: Floats, measure: Callable[[Floats], Floats], low: float, high: float
) -> Judgement:
    """Resample whole instances, which keeps the runs of each paired."""
    if not len(sample):
        return Judgement(0, (0.0, np.inf), None, UNTOLD)
    estimate = float(measure(sample)[0]), float(measure(sample)[1])
    if len(sample) < FEWEST:
        return Judgement(len(sample), estimate, None, UNTOLD)
    picks = np.random.default_rng(0).integers(len(sample), size=(RESAMPLES, len(sample)))
    resampled = measure(sample[picks])
    least = float(np.quantile(resampled[:, 0], 0.025, method="nearest"))
    most = float(np.quantile(resampled[:, 1], 0.975, method="nearest"))
    verdict = UNTOLD
    if low <= least and most <= high:
        verdict = HOLDS
    elif most < low or least > high:
        verdict = FAILS
    return Judgement(len(sample), estimate, (least, most), verdict)


def by_fleet(runs: pd.DataFrame, claim: Claim) -> dict[int, Judgement]:
    """For each fleet size that has the claim's strategies."""
    sizes = sorted(set(runs["aircraft"].tolist()))
    judged = {size: judge(runs[runs["aircraft"] == size], claim) for size in sizes}
    return {size: judgement for size, judgement in judged.items() if judgement.instances}


def level_changes(runs: pd.DataFrame) -> Judgement:
    """The median cost of distributed over centralized, with level changes over without."""
    runs = runs.assign(ratio=cost_ratios(runs)).query("strategy == 'distributed'")
    paired = runs.pivot(index=INSTANCE, columns="level_changes", values="ratio").dropna()

    def change(sample: Floats) -> Floats:
        medians = np.median(sample, axis=-2)
        return np.stack([medians[..., 1] / medians[..., 0]] * 2, axis=-1)

    return _judge(np.column_stack([paired[False], paired[True]]), change, 0.9, 1.1)
