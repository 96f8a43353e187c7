"""Verdicts on what the paper says in passing: of filters, windows, close starts and stability."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harness.options import Options
from harness.paper import judging, runtimes
from harness.paper.claims import Claim, Finding, Verdict
from harness.paper.reproduction import Evidence, Timings
from harness.study.aggregates import solved
from harness.support.markdown import counted, in_words, number
from harness.traffic.tracks import Floats, Ints

INSTANCE = ["aircraft", "seed"]
FEWER = Claim(
    "The closing filter takes in fewer aircraft than the distance filter",
    "closing", "distance", "mean_movers", 0, 0.99, "an argument",
)  # fmt: skip
FILTER_FASTER = Claim(
    "The closing filter is faster",
    "distance", "closing", "runtime_s", 1.01, math.inf, "an argument",
)  # fmt: skip
SPREADS_LESS = Claim(
    "A small change spreads less under centralized control",
    "centralized", "distributed", "spread", 0, 1, "the view of its proponents",
)  # fmt: skip
CLOSE_STEPS = 5  # a pair starts close if its conflict begins by then
CLOSE_STARTS = Claim(
    "Aircraft that start close cost unusually much",
    "close", "other", "objective_nm", 1.2, math.inf, "one row, at 2.1 times its size's others",
)  # fmt: skip


def on_the_rest(evidence: Evidence) -> list[Finding]:
    runs = evidence.studies["statements"].runs
    return [
        _fewer_aircraft(runs),
        _filter_is_faster(evidence),
        _narrow_windows(evidence.studies["sensitivity"].runs),
        _overlapping_windows(runs),
        _close_starts(runs),
        _spread(evidence.studies["stability"].runs),
    ]


def _by_filter(runs: pd.DataFrame) -> pd.DataFrame:
    """The time windows' runs, with each filter as a strategy of its own."""
    filters = runs.reindex(columns=["filter"])["filter"].astype("string").fillna(Options.filter)
    return runs.assign(strategy=filters)[runs["strategy"] == "time-window"]


def _fewer_aircraft(runs: pd.DataFrame) -> Finding:
    runs = _by_filter(runs)
    found, means = judging.judge(runs, FEWER), runs.groupby("strategy")["mean_movers"].mean()
    sizes = in_words([str(n) for n in runs["aircraft"].unique()])
    why = (
        f"A window takes in {means['closing']:.1f} aircraft on average, against "
        f"{means['distance']:.1f}, in fleets of {sizes}."
    )
    return found.finding(FEWER, why)


def _filter_is_faster(evidence: Evidence) -> Finding:
    timings = [*evidence.timings, Timings("the filters study", evidence.studies["filters"].runs)]
    timings = [Timings(one.source, _by_filter(one.runs)) for one in timings]
    timings = [one for one in timings if (one.runs["strategy"] == "closing").any()]
    return runtimes.finding(sorted(timings, key=lambda t: t.solver != "Gurobi"), FILTER_FASTER)


def _narrow_windows(runs: pd.DataFrame) -> Finding:
    feasible = runs.loc[(runs["strategy"] == "centralized") & solved(runs), INSTANCE]
    strict = runs[runs["strict_window"].notna()].merge(feasible)
    failed = (strict["status"] == "deadlock").groupby(strict["window"].astype(int)).sum()
    ours = (
        f"windows of {in_words([str(w) for w in failed.index])} steps to either side fail on "
        f"{in_words([str(n) for n in failed])} of {counted(len(feasible), 'instance')}"
    )
    why = "Centralized control resolves every one of these instances."
    verdict = Verdict.HOLDS if failed.any() else Verdict.FAILS
    text = "Too narrow a window makes a feasible problem infeasible"
    return Finding(text, verdict, "an argument", ours, why)


def _overlapping_windows(runs: pd.DataFrame) -> Finding:
    """Instances with more conflicts have more of both, so needless changes count per conflict."""
    runs = runs[solved(runs)]
    central, windows = (judging.as_in_paper(runs, name) for name in ("centralized", "time-window"))
    both = windows.merge(central, on=INSTANCE, suffixes=("", "_optimum"))
    needless = (both["route_changes"] - both["route_changes_optimum"]).clip(lower=0).to_numpy(float)
    pairs = both["conflicting_pairs"].to_numpy(float)
    overlaps = (both["steps_between_conflicts"] < 2 * int(Options.window)).to_numpy(bool)

    def rate(among: NDArray[np.bool_], picks: Ints) -> Floats:
        total = np.maximum((pairs * among)[picks].sum(axis=1), 1)
        return np.asarray(100 * (needless * among)[picks].sum(axis=1) / total)

    def excess(picks: Ints) -> Floats:
        more = np.subtract(rate(overlaps, picks), rate(~overlaps, picks))
        return np.column_stack([more, more])  # its least and its most, as no run was stopped

    found = judging.bootstrap(len(both), excess, (1e-9, np.inf))
    everyone = np.arange(len(both))[None]
    with_one, without = rate(overlaps, everyone)[0], rate(~overlaps, everyone)[0]
    ours = (
        f"windows change {with_one:.2f} more routes than the optimum for every 100 conflicting "
        f"pairs on the {overlaps.sum()} instances where they overlap, and {without:.2f} more on "
        f"the other {(~overlaps).sum()}"
    )
    low, high = found.interval or found.estimate
    why = f"The difference lies between {low:.2f} and {high:.2f}."
    text = "Overlapping windows cause needless route changes"
    return Finding(text, found.verdict, "an argument, in Figure 2", ours, why)


def _close_starts(runs: pd.DataFrame) -> Finding:
    """Under a detection radius, as in Table 2. An unresolved instance has no cost to compare."""
    runs = runs[(runs["strategy"] == "detection-radius") & (runs["conflicting_pairs"] > 0)]
    is_close = runs["first_conflict_step"] <= CLOSE_STEPS
    usual = runs["objective_nm"].where(~is_close).groupby(runs["aircraft"]).transform("median")
    ratios = (runs["objective_nm"] / usual)[is_close]
    found = judging.median_of(ratios.dropna().to_numpy(float), (CLOSE_STARTS.low, np.inf))
    why = (
        f"That is the median deviation under a detection radius, over that of the other instances "
        f"of the same size; {ratios.isna().sum()} more such instances were not resolved at all."
    )
    return found.finding(CLOSE_STARTS, why)


def _spread(runs: pd.DataFrame) -> Finding:
    found, means = judging.judge(runs, SPREADS_LESS), runs.groupby("strategy")["spread"].mean()
    why = (
        f"When one plan is shifted sideways, {number(means['centralized'], 2)} other routes change "
        f"on average under centralized control, and {number(means['distributed'], 2)} under "
        "distributed control."
    )
    return found.finding(SPREADS_LESS, why)
