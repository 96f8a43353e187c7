"""A verdict on each of the paper's claims, with its figure, ours, and a sentence of why.

Costs and route changes come from the tight formulation, whose optima are those of the printed
one. Runtimes come from the printed formulation alone.
"""

from dataclasses import replace
from functools import lru_cache

import pandas as pd

from harness.options import Options
from harness.paper import claims, judging, readings, runtimes
from harness.paper.claims import Claim, Finding, Verdict
from harness.paper.judging import span
from harness.paper.reproduction import Evidence
from harness.study.aggregates import cost_ratios, solved
from harness.study.folder import Study
from harness.support.markdown import in_words

EQUAL = 1e-4  # two costs whose ratio is this near 1 are the same
# docs/interpretation.md gives the argument.
COUNTS_OTHERWISE = (
    "The paper must count otherwise: by our count, where centralized control changes 2 routes, "
    "distributed control changes at most 3, but its 20-aircraft row has 2 and 5."
)


@lru_cache(1)  # comparison.md and the page both ask
def on_cost(main: Study, other_readings: Study, altitude: Study) -> list[Finding]:
    """From the studies `claims`, `readings` and `altitude`."""
    judged = (f(main.runs, other_readings.runs) for f in (_windows, _route_changes, _modest_cost))
    return [_least_deviation(main.runs), *judged, _third_dimension(altitude.runs)]


def on_time(evidence: Evidence) -> list[Finding]:
    return [runtimes.finding(evidence.timings, claim) for claim in claims.ON_TIME]


def table(found: list[Finding]) -> pd.DataFrame:
    rows = [(f.claim, f.verdict, f.paper, f.ours, " ".join([f.why, *f.beside])) for f in found]
    columns = ["claim", "verdict", "the paper", "here", "why"]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _least_deviation(runs: pd.DataFrame) -> Finding:
    ratios = cost_ratios(runs)[(runs["strategy"] != "centralized") & solved(runs)].dropna()
    verdict = Verdict.HOLDS
    why = "Every other strategy's routes are open to the centralized model too, so none costs less."
    if cheaper := int((ratios < 1 - EQUAL).sum()):
        verdict = Verdict.INCONCLUSIVE
        why = "Nothing can cost less than a true optimum, so a solver has erred in these runs."
    ours = f"in {len(ratios) - cheaper} of {len(ratios)} comparisons"
    return Finding(claims.LEAST_DEVIATION, verdict, "in all 4 comparisons", ours, why)


def _windows(runs: pd.DataFrame, other_readings: pd.DataFrame) -> Finding:
    claim = claims.WINDOWS_LOSE_LITTLE
    share = (judging.ratios(runs, claim)[:, 1] <= 1 + EQUAL).mean()
    windows = judging.as_in_paper(runs, claim.top).groupby("aircraft")["widenings"]
    widened = [f"{(own > 0).sum()} of {len(own)}" for _, own in windows]
    why = (
        f"Windows reach the optimum itself on {share:.0%} of our instances. But a window of "
        f"{Options.window} steps had to be widened on {in_words(widened)} instances of "
        f"{in_words([str(size) for size in windows.groups])} aircraft."
    )
    return _finding(runs, other_readings, claim, why)


def _route_changes(runs: pd.DataFrame, other_readings: pd.DataFrame) -> Finding:
    claim = claims.SIMILAR_CHANGES
    large = judging.judge(runs, replace(claim, measure="moved_2_nm"))
    why = (
        "We count every aircraft that leaves its plan; counting only those that leave it by over "
        f"2 n.m. gives {large.times}."
    )
    return _finding(runs, other_readings, claim, why, COUNTS_OTHERWISE)


def _modest_cost(runs: pd.DataFrame, other_readings: pd.DataFrame) -> Finding:
    claim = claims.MODEST_COST
    each = {str(size): judging.ratios(own, claim) for size, own in runs.groupby("aircraft")}
    shares = [f"{(ratios[:, 1] <= claim.high).mean():.0%}" for ratios in each.values()]
    why = (
        f"A ratio of {claim.high} or less occurs in {in_words(shares)} of our instances of "
        f"{in_words(list(each))} aircraft."
    )
    return _finding(runs, other_readings, claim, why)


def _finding(runs: pd.DataFrame, others: pd.DataFrame, claim: Claim, *why: str) -> Finding:
    found = judging.judge(runs, claim).finding(claim, *why)
    depends = readings.deciding(readings.judged(others, claim), claim)
    return replace(found, verdict=Verdict.DEPENDS) if depends else found


def _third_dimension(runs: pd.DataFrame) -> Finding:
    judgement, (low, high) = judging.level_changes(runs), claims.UNCHANGED
    without, with_them = (
        judging.judge(runs[runs["level_changes"] == on], claims.MODEST_COST).times
        for on in (False, True)
    )
    ours = (
        f"distributed control costs {without} as much on one level, and {with_them} with level "
        f"changes, on {judgement.instances} instances"
    )
    factor = span(*(judgement.interval or judgement.estimate), 2)
    why = f"Level changes multiply that by {factor}; only {low} to {high} would count as unchanged."
    return Finding(claims.THIRD_DIMENSION, judgement.verdict, "a guess", ours, why)
