"""A verdict on each of the paper's claims, with its figure, ours, and a sentence of why.

Costs and route changes come from the tight formulation, whose optima are those of the printed
one. Runtimes come from the printed formulation alone.
"""

import pandas as pd

from harness.paper import claims, judging, readings, runtimes
from harness.paper.claims import Claim, Finding, Verdict
from harness.paper.judging import span
from harness.paper.reproduction import Evidence
from harness.study.aggregates import cost_ratios, solved
from harness.support.markdown import in_words

EQUAL = 1e-4  # two costs whose ratio is this near 1 are the same
# docs/interpretation.md gives the argument.
COUNTS_OTHERWISE = (
    "The paper must count otherwise: by our count, where centralized control changes 2 routes, "
    "distributed control changes at most 3, but its 20-aircraft row has 2 and 5."
)


def on_cost(evidence: Evidence) -> list[Finding]:
    runs, other_readings = evidence.studies["claims"].runs, evidence.studies["readings"].runs
    return [
        _least_deviation(runs),
        _windows(runs, other_readings),
        _route_changes(runs, other_readings),
        _modest_cost(runs, other_readings),
        _third_dimension(evidence.studies["altitude"].runs),
    ]


def on_time(evidence: Evidence) -> list[Finding]:
    return [runtimes.finding(evidence.timings, claim) for claim in claims.ON_TIME]


def table(found: list[Finding]) -> pd.DataFrame:
    rows = [(f.claim, str(f.verdict), f.paper, f.ours, " ".join([f.why, *f.beside])) for f in found]
    return pd.DataFrame(rows, columns=["claim", "verdict", "the paper", "here", "why"])


def across_readings(runs: pd.DataFrame, other_readings: pd.DataFrame, claim: Claim) -> Verdict:
    if readings.deciding(readings.judged(other_readings, claim), claim):
        return Verdict.DEPENDS
    return judging.judge(runs, claim).verdict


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
    why = f"Windows reach the centralized optimum itself on {share:.0%} of our instances."
    return _finding(runs, other_readings, claim, why)


def _route_changes(runs: pd.DataFrame, other_readings: pd.DataFrame) -> Finding:
    claim = claims.SIMILAR_CHANGES
    large = judging.judge(runs, readings.counting(claim, "moved_2_nm"))
    why = (
        "We count every aircraft that leaves its plan; counting only those that leave it by over "
        f"2 n.m. gives {_times(large)}."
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


def _finding(
    runs: pd.DataFrame, other_readings: pd.DataFrame, claim: Claim, why: str, *beside: str
) -> Finding:
    judgement = judging.judge(runs, claim)
    ours = f"{_times(judgement)}, on {judgement.instances} instances"
    verdict = across_readings(runs, other_readings, claim)
    return Finding(claim.text, verdict, claim.published, ours, why, beside)


def _third_dimension(runs: pd.DataFrame) -> Finding:
    judgement, (low, high) = judging.level_changes(runs), claims.UNCHANGED
    without, with_them = (
        _times(judging.judge(runs[runs["level_changes"] == on], claims.MODEST_COST))
        for on in (False, True)
    )
    ours = (
        f"distributed control costs {without} the centralized deviation on one level, and "
        f"{with_them} with level changes, on {judgement.instances} instances"
    )
    factor = span(*(judgement.interval or judgement.estimate), 2)
    why = (
        f"Level changes multiply that ratio by {factor}, and we call only {low} to {high} "
        "unchanged, though centralized control stays the cheaper."
    )
    return Finding(claims.THIRD_DIMENSION, judgement.verdict, "a guess", ours, why)


def _times(judgement: judging.Judgement) -> str:
    """To two decimals, as the paper's own ratios are."""
    least, most = (f"{value:.2f}" for value in judgement.estimate)
    return f"{least} times" if least == most else f"{span(*judgement.estimate)} times"
