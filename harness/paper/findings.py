"""One verdict on each of the paper's claims, from the study that can speak to it.

Costs and route changes come from the tight formulation, whose optima are those of the printed
one. Runtimes come from the printed formulation alone.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from harness.paper import claims, readings
from harness.paper.claims import FAILS, HOLDS, UNTOLD, Claim
from harness.study.aggregates import cost_ratios
from harness.study.folder import Study, load_study
from harness.support import assets
from harness.support.markdown import in_words, number

STUDIES = ("claims", "readings", "printed", "sensitivity", "stability", "altitude")
SOLVERS = {"highs": "HiGHS", "cbc": "CBC", "gurobi": "Gurobi"}
DEPENDS = "depends on the reading"


@dataclass(frozen=True)
class Finding:
    claim: str
    verdict: str
    evidence: str


def studies_for(out: Path) -> dict[str, Study]:
    """Those in the folder's studies/, and otherwise those that came with minsep."""
    found = {}
    for name in STUDIES:
        for folder in (out / "studies" / name, assets.STUDIES / name):
            if (folder / "runs.csv").is_file():
                found[name] = load_study(folder)
                break
    return found


def findings(studies: Mapping[str, Study]) -> list[Finding]:
    runs = {name: study.runs for name, study in studies.items()}
    found = [_least_deviation(runs["claims"])]
    for claim in claims.CLAIMS:
        if claim.is_about_time:
            found.append(of_runtime(runs["printed"], claim))
        else:
            found.append(of_cost(runs["claims"], runs["readings"], claim))
    return [*found, _third_dimension(runs["altitude"])]


def sentences(found: list[Finding]) -> list[str]:
    """The verdicts alone, those that agree with the paper first."""
    openings = {
        HOLDS: "What reproduces",
        DEPENDS: "What depends on how the paper is read",
        FAILS: "What does not reproduce",
        UNTOLD: "What our runs cannot tell",
    }
    told = []
    for verdict, opening in openings.items():
        parts = [
            f.claim[0].lower() + f.claim[1:] + f.verdict.removeprefix(verdict)
            for f in found
            if f.verdict.startswith(verdict)
        ]
        if parts:
            told.append(f"{opening}: {'; '.join(parts)}.")
    return told


def of_cost(runs: pd.DataFrame, other_readings: pd.DataFrame, claim: Claim) -> Finding:
    ours, others = claims.judge(runs, claim), readings.judged(other_readings, claim)
    estimates = [value for reading in others for value in reading.judgement.estimate]
    evidence = (
        f"{claim.top} over {claim.bottom} is {ours.ours}, and "
        f"{claims.span(min(estimates), max(estimates))} on {len(others)} readings; "
        f"the paper has {claim.published}"
    )
    if questions := readings.deciding(others, claim):
        return Finding(claim.text, f"{DEPENDS} ({in_words(questions)})", evidence)
    return Finding(claim.text, ours.verdict, evidence)


def runtime_verdicts(runs: pd.DataFrame, claim: Claim) -> dict[int, claims.Judgement]:
    """By fleet size, on the printed formulation and the paper's sizes alone."""
    printed = runs[(runs["formulation"] == "paper") & runs["aircraft"].isin((10, 20, 30))]
    return claims.by_fleet(printed, claim)


def of_runtime(runs: pd.DataFrame, claim: Claim) -> Finding:
    """The paper used Gurobi. Another solver can bear its ratios out, but cannot refute them."""
    fleets = runtime_verdicts(runs, claim)
    if not fleets:
        return Finding(claim.text, UNTOLD, "no run of the printed formulation at the paper's sizes")
    solvers = sorted(set(runs["solver"].dropna()))
    ratios = ", ".join(f"{judgement.ours} with {size}" for size, judgement in fleets.items())
    evidence = (
        f"{in_words([SOLVERS[s] for s in solvers])}, as printed: {ratios} aircraft; "
        f"the paper has {claim.published}"
    )
    holding, failing = (
        [str(size) for size, judgement in fleets.items() if judgement.verdict == verdict]
        for verdict in (HOLDS, FAILS)
    )
    for verdict, sizes in ((HOLDS, holding), (FAILS, failing if solvers == ["gurobi"] else [])):
        if len(sizes) == len(fleets):
            return Finding(claim.text, verdict, evidence)
        if sizes:
            return Finding(claim.text, f"{verdict} with {in_words(sizes)} aircraft", evidence)
    if failing:
        short = f"our solver falls short with {in_words(failing)} aircraft"
        return Finding(claim.text, f"{UNTOLD} ({short})", evidence)
    return Finding(claim.text, UNTOLD, evidence)


def _least_deviation(runs: pd.DataFrame) -> Finding:
    ratios = cost_ratios(runs)[runs["strategy"] != "centralized"].dropna()
    cheaper = int((ratios < 1 - 1e-4).sum())
    evidence = f"{cheaper} of {len(ratios)} runs of other strategies beat the proven optimum"
    verdict = FAILS if cheaper else HOLDS
    return Finding("Centralized control gives the least deviation", verdict, evidence)


def _third_dimension(runs: pd.DataFrame) -> Finding:
    judgement = claims.level_changes(runs)
    evidence = (
        f"level changes multiply the price of distributed control by "
        f"{number(judgement.estimate[0])}; the paper only guesses"
    )
    return Finding("A third dimension would not change the comparison", judgement.verdict, evidence)
