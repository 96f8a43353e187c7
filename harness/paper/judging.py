"""Judge a claim on paired runs, by the 95% bootstrap interval of its statistic.

A run that was cut short gives a range in place of a number, and the interval takes in the whole
of it. So such a run can speak for a claim or against it only as far as its bound does.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from harness.options import Options
from harness.paper.claims import MODEST_COST, UNCHANGED, Claim, Finding, Verdict
from harness.study.aggregates import solved, stopped
from harness.support.markdown import number
from harness.traffic.tracks import Floats, Ints, Mask

RESAMPLES = 4000
FEWEST = 5  # instances; a bootstrap of fewer says nothing
NARROW = 0.08  # an interval's width, as a share of its lower end, that more seeds would not mend
PAPERS_CHOICES = {
    f"window={Options.window}", f"filter={Options.filter}", "radius_nm=25", "radius_nm=25.0",
    "rules=paper", "objective=deviation", "level_changes=false", "speeds=uniform", "starts=edge",
}  # fmt: skip
Instance = tuple[int, int]  # aircraft and seed
Range = tuple[float, float]
Pair = tuple[Range, Range]  # a claim's top and bottom, on one instance


@dataclass(frozen=True)
class Judgement:
    instances: int
    estimate: Range  # the two differ if runs were cut short
    interval: Range | None
    verdict: Verdict

    @property
    def median(self) -> float:
        return self.estimate[0]

    @property
    def times(self) -> str:
        """To two decimals, as the paper's own ratios are, and with its interval."""
        text = " to ".join(dict.fromkeys(f"{n:.2f}" for n in self.estimate)) + " times"
        return text + (" ({:.2f} to {:.2f})".format(*self.interval) if self.interval else "")

    def finding(self, claim: Claim, why: str, *beside: str) -> Finding:
        ours = f"{self.times}, on {self.instances} instances"
        return Finding(claim.text, self.verdict, claim.published, ours, why, beside)

    def row(self) -> dict[str, object]:
        interval = "-" if self.interval is None else span(*self.interval)
        return {"instances": self.instances, "ours": span(*self.estimate), "95% interval": interval}


def span(least: float, most: float, digits: int = 3) -> str:
    low, high = number(least, digits), number(most, digits)
    if low == high:
        return low
    if least == 0:
        return "unknown" if most == np.inf else f"at most {high}"
    return f"at least {low}" if most == np.inf else f"{low} to {high}"


def as_in_paper(runs: pd.DataFrame, strategy: str) -> pd.DataFrame:
    """The runs of a strategy's variant that departs least from the paper; the first of equals."""
    return runs[_is_as_in_paper(runs, strategy)]


def _is_as_in_paper(runs: pd.DataFrame, strategy: str) -> Mask:
    is_own = runs["strategy"].to_numpy(object) == strategy
    variants = runs["variant"].to_numpy(object)
    order = "most-conflicts" if strategy == "distributed" else "listed"
    papers = PAPERS_CHOICES | {f"order={order}"}
    nearest = min(pd.unique(variants[is_own]), key=lambda v: len({*v.split()} - papers), default="")
    return np.asarray(is_own & (variants == nearest))


def _ranges(runs: pd.DataFrame, measure: str) -> Floats:
    """[run, (least, most)]: what the measure would be, had the run finished; NaN if unknown."""
    least = most = runs[measure].to_numpy(float, na_value=np.nan)
    cut_short, is_solved = stopped(runs).to_numpy(), solved(runs).to_numpy()
    if measure == "runtime_s":  # the time to a deadlock is no time to an answer
        least = np.where(is_solved | cut_short, least, np.nan)
        most = np.where(cut_short, np.inf, most)
    elif measure == "objective_value":
        least = np.nan_to_num(np.where(cut_short, runs.get("lower_bound", np.nan), least))
        least = np.where(is_solved | cut_short, least, np.inf)  # a deadlock
        most = np.where(np.isnan(most), np.inf, most)
    else:
        least = most = np.where(is_solved & ~cut_short, least, np.nan)
    return np.column_stack([np.where(runs["status"] == "failed", np.nan, least), most])


def _paired(runs: pd.DataFrame, claim: Claim) -> dict[Instance, Pair]:
    """The top and the bottom, on each instance that has a conflict."""
    ranges, instances = _ranges(runs, claim.measure), np.array([runs["aircraft"], runs["seed"]]).T
    counts = (runs["conflicting_pairs"].to_numpy(float, na_value=0) > 0) & ~np.isnan(ranges[:, 0])

    def of(strategy: str) -> dict[Instance, Range]:
        own = counts & _is_as_in_paper(runs, strategy)
        rows = zip(instances[own].tolist(), ranges[own].tolist(), strict=True)
        return {(aircraft, seed): (low, high) for (aircraft, seed), (low, high) in rows}

    top = of(claim.top)
    bottom = of(claim.bottom) if claim.bottom else dict.fromkeys(top, (1.0, 1.0))
    # Nobody can resolve those on which even the bottom's least is infinite.
    return {key: (top[key], bottom[key]) for key in top if bottom.get(key, [np.inf])[0] < np.inf}


def _sample(pairs: Iterable[Pair]) -> Floats:
    """[instance, (top, bottom), (least, most)]"""
    return np.array(list(pairs), dtype=float).reshape(-1, 2, 2)


def _quotient(top: Floats, bottom: Floats) -> Floats:
    """Of two ranges."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(top / bottom[..., ::-1], nan=np.inf, posinf=np.inf)


def ratios(runs: pd.DataFrame, claim: Claim) -> Floats:
    """[instance, (least, most)]"""
    return _ratios(_sample(_paired(runs, claim).values()))


def _ratios(sample: Floats) -> Floats:
    return _quotient(sample[:, 0], sample[:, 1])


def _statistic(claim: Claim, sample: Floats, picks: Ints) -> Floats:
    """[resample, (least, most)], where `picks` has the instances of each resample."""
    if claim.measure in ("objective_value", "runtime_s"):
        return _medians(_ratios(sample), picks)
    return _ratios(sample[picks].sum(axis=1))


def _medians(ranges: Floats, picks: Ints) -> Floats:
    """Sorting short rows is several times as fast as `np.median`."""
    middle = [(picks.shape[1] - 1) // 2, picks.shape[1] // 2]
    return np.column_stack([np.sort(end[picks])[:, middle].mean(axis=1) for end in ranges.T])


def judge(runs: pd.DataFrame, claim: Claim) -> Judgement:
    return _judged(tuple(_paired(runs, claim).values()), claim)


@lru_cache(maxsize=256)  # comparison.md and the report each ask the same several times
def _judged(pairs: tuple[Pair, ...], claim: Claim) -> Judgement:
    sample, wanted = _sample(pairs), (claim.low, claim.high)
    found = bootstrap(len(sample), partial(_statistic, claim, sample), wanted)
    if not (claim.is_about_time and 0 < found.instances < FEWEST):
        return found
    # The paper times one instance of each size. As few settle a claim if they all agree.
    each = _ratios(sample)
    return replace(found, verdict=_verdict((each[:, 0].min(), each[:, 1].max()), wanted))


def by_fleet(runs: pd.DataFrame, claim: Claim) -> dict[int, Judgement]:
    """For each fleet size that has the claim's strategies."""
    sizes = sorted(set(runs["aircraft"].tolist()))
    judged = {size: judge(runs[runs["aircraft"] == size], claim) for size in sizes}
    return {size: judgement for size, judgement in judged.items() if judgement.instances}


def level_changes(runs: pd.DataFrame) -> Judgement:
    """What they multiply the price of distributed control by, on the same instances."""
    level, free = (_paired(runs[runs["level_changes"] == on], MODEST_COST) for on in (False, True))
    both = [key for key in level if key in free]
    samples = [_sample(pairs[key] for key in both) for pairs in (level, free)]

    def factor(picks: Ints) -> Floats:
        without, with_them = (_statistic(MODEST_COST, sample, picks) for sample in samples)
        return _quotient(with_them, without)

    return bootstrap(len(both), factor, UNCHANGED)


def median_of(values: Floats, wanted: Range) -> Judgement:
    """Of one figure for each instance."""
    each = values[:, None]
    return bootstrap(len(each), lambda picks: _medians(each, picks) * [1, 1], wanted)


def bootstrap(count: int, statistic: Callable[[Ints], Floats], wanted: Range) -> Judgement:
    """Resample whole instances, which keeps the runs of each paired."""
    if not count:
        return Judgement(0, (0.0, np.inf), None, Verdict.INCONCLUSIVE)
    low, high = statistic(np.arange(count)[None])[0].tolist()
    if count < FEWEST:
        return Judgement(count, (low, high), None, Verdict.INCONCLUSIVE)
    resampled = statistic(np.random.default_rng(0).integers(count, size=(RESAMPLES, count)))
    least = float(np.quantile(resampled[:, 0], 0.025, method="nearest"))
    most = float(np.quantile(resampled[:, 1], 0.975, method="nearest"))
    return Judgement(count, (low, high), (least, most), _verdict((least, most), wanted))


def _verdict(found: Range, wanted: Range) -> Verdict:
    (least, most), (low, high) = found, wanted
    if low <= least and most <= high:
        return Verdict.HOLDS
    if most < low or least > high:
        return Verdict.FAILS
    return Verdict.BORDERLINE if most - least <= NARROW * least else Verdict.INCONCLUSIVE
