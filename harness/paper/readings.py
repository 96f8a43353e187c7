"""The claims about cost and route changes, under each reading of what the paper leaves open."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from harness.paper.claims import MODEST_COST, Claim
from harness.paper.judging import Judgement, judge
from harness.study.aggregates import solved
from harness.traffic.settings import PaperRules

# What may count as a route change, and its column in runs.csv.
COUNTS = {
    "an aircraft off plan at all": "route_changes",
    "an aircraft over 1 n.m. off plan": "moved_1_nm",
    "an aircraft over 2 n.m. off plan": "moved_2_nm",
    "each stretch off plan": "stretches",
}
QUESTIONS = ("the plans' speeds", "the starts", "what counts as a route change")


@dataclass(frozen=True)
class Interpretation:
    answers: tuple[str, ...]  # to QUESTIONS, as far as they bear on the claim
    judgement: Judgement


def judged(runs: pd.DataFrame, claim: Claim) -> list[Interpretation]:
    """Ours comes first. Runs with other speed limits are no reading of the paper."""
    runs = runs[_room_kt(runs) == PaperRules.max_speed_kt - PaperRules.min_speed_kt]
    readings = []
    for (speeds, starts), own in runs.groupby(["speeds", "starts"], sort=False):
        traffic = str(speeds), str(starts)
        if claim.measure != "route_changes":
            readings.append(Interpretation(traffic, judge(own, claim)))
            continue
        for count, column in COUNTS.items():
            judgement = judge(own, replace(claim, measure=column))
            readings.append(Interpretation((*traffic, count), judgement))
    return readings


def deciding(readings: list[Interpretation], claim: Claim) -> list[str]:
    """The questions whose answer, changed alone, can flip the verdict.

    A flip takes the estimate across the edge of the claim's range. An interval that is merely
    too wide is none.
    """

    def inside(reading: Interpretation) -> bool:
        least, most = reading.judgement.estimate
        return least <= claim.high and most >= claim.low

    found = set()
    for one, other in combinations(readings, 2):
        changed = [n for n, answer in enumerate(one.answers) if answer != other.answers[n]]
        flips = inside(one) != inside(other) and one.judgement.verdict != other.judgement.verdict
        if len(changed) == 1 and flips:
            found.add(changed[0])
    return [QUESTIONS[n] for n in sorted(found)]


def table(readings: list[Interpretation]) -> pd.DataFrame:
    columns = "speeds", "starts", "a route change is"
    rows = (dict(zip(columns, r.answers, strict=False)) | r.judgement.row() for r in readings)
    return pd.DataFrame(rows).assign(under_this_reading=[r.judgement.verdict for r in readings])


def price_by_room(runs: pd.DataFrame) -> pd.DataFrame:
    """The same plans, midway between speed limits that are ever farther apart."""
    runs = runs[(runs["speeds"] == "midway") & (runs["starts"] == "edge")]
    columns = "room between the limits (kt)", "distributed over centralized", "95% interval"
    rows = []
    for room_kt, own in runs.groupby(_room_kt(runs)):
        judgement = judge(own, MODEST_COST).row()
        alone = own[(own["strategy"] == "distributed") & solved(own)]
        per_change_nm = np.divide(alone["objective_nm"].sum(), alone["route_changes"].sum())
        rows.append((room_kt, judgement["ours"], judgement["95% interval"], per_change_nm))
    return pd.DataFrame(rows, columns=[*columns, "n.m. for each distributed route change"])


def _room_kt(runs: pd.DataFrame) -> pd.Series:
    limits = runs.reindex(columns=["min_speed_kt", "max_speed_kt"])
    fastest = limits["max_speed_kt"].fillna(PaperRules.max_speed_kt)
    return fastest - limits["min_speed_kt"].fillna(PaperRules.min_speed_kt)
