"""The verdicts on time. The paper timed Gurobi on the printed formulation, and only that counts.

Another solver's ratios can be far from Gurobi's either way, so they count for nothing. It is
slower, so it cannot show that a strategy is too slow; it can only show that one is fast enough.
"""

from collections.abc import Sequence

import pandas as pd

from harness.paper import judging
from harness.paper.claims import Claim, Finding, Verdict
from harness.paper.judging import Judgement
from harness.paper.reproduction import Timings
from harness.study.aggregates import stopped
from harness.support.markdown import counted, in_words


def finding(timings: Sequence[Timings], claim: Claim) -> Finding:
    own, *others = timings
    verdict, why = _verdict(own, claim)
    beside = tuple(f"Under {t.solver} in {t.source}: {_figures(t, claim)}." for t in others)
    return Finding(claim.text, verdict, claim.published, _figures(own, claim), why, beside)


def basis(timings: Timings) -> str:
    """A sentence on where the figures come from."""
    instances = len(timings.runs[["aircraft", "seed"]].drop_duplicates())
    text = (
        f"The claims on time rest on {timings.source}: Figure 1 as printed, under "
        f"{timings.solver}, on only {counted(instances, 'instance')}."
    )
    if cut_short := int(stopped(timings.runs).sum()):
        text += f" A limit stopped {cut_short} of the {len(timings.runs)} runs, which give bounds."
    return text


def judged(timings: Timings, claim: Claim) -> dict[int, Judgement]:
    """Ratios of runtime grow with the fleet, so sizes are never pooled."""
    return judging.by_fleet(at_papers_sizes(timings, claim), claim)


def at_papers_sizes(timings: Timings, claim: Claim) -> pd.DataFrame:
    return timings.runs[timings.runs["aircraft"].isin(claim.fleets)]


def _figures(timings: Timings, claim: Claim) -> str:
    unit = "times" if claim.bottom else "s"
    spans = {size: judging.span(*j.estimate, 2) for size, j in judged(timings, claim).items()}
    known = [f"{text} {unit} with {size}" for size, text in spans.items() if text != "unknown"]
    if not known:
        return "unknown, as the runs " + ("were stopped" if spans else "have not been made")
    known[0] += " aircraft"
    return in_words(known)


def _verdict(timings: Timings, claim: Claim) -> tuple[Verdict, str]:
    fleets = judged(timings, claim)
    holding, failing = (
        {size: j.instances for size, j in fleets.items() if j.verdict == verdict}
        for verdict in (Verdict.HOLDS, Verdict.FAILS)
    )
    if timings.solver != "Gurobi" and claim.bottom:
        why = f"Ratios under {timings.solver} are too erratic to stand for those under Gurobi."
        return Verdict.NEEDS_GUROBI, why
    if timings.solver != "Gurobi":
        holding = {}
        if not failing:
            why = f"{timings.solver} is slower than Gurobi, so its being slow proves nothing."
            return Verdict.NEEDS_GUROBI, why
    figure = f"The {'ratio' if claim.bottom else 'runtime'}"
    edge = f"{claim.low:g}" if claim.bottom else f"{claim.low:g} s"
    if holding and failing:
        why = f"{figure} reaches {edge} with {_on(holding)}, but not with {_on(failing)}."
        return Verdict.MIXED, why
    if holding:
        return Verdict.HOLDS, f"{figure} reaches {edge} with {_on(holding)}."
    if failing:
        return Verdict.FAILS, f"{figure} stays under {edge} with {_on(failing)}."
    why = f"The runs are too few, or were stopped too soon, to tell which side of {edge} it is."
    return Verdict.INCONCLUSIVE, why


def _on(instances: dict[int, int]) -> str:
    sizes = in_words([str(size) for size in instances])
    return f"{sizes} aircraft, on {counted(sum(instances.values()), 'instance')}"
