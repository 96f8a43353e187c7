from collections import Counter
from itertools import combinations, compress, product

import numpy as np
import pandas as pd
import pytest
from cases import made_up

from harness.paper import claims, findings, judging, published, readings, reproduction, runtimes
from harness.paper.claims import FASTER, TOO_SLOW, Verdict
from harness.paper.reproduction import Timings, evidence_for
from harness.report.reproduction_page import of_reproduction
from harness.report.study_page import of_folder
from harness.support import assets

RESULTS = assets.STUDIES.parent


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        (np.linspace(1.0, 1.25, 30), "holds"),
        (np.linspace(1.4, 2.0, 30), "does not hold"),
        (np.linspace(1.0, 1.6, 30), "is not settled"),
        (np.linspace(1.27, 1.33, 30), "is borderline"),
        ([1.1] * 3, "is not settled"),
        ([1.1] * 5 + [np.inf] * 25, "does not hold"),
    ],
)
def test_verdicts_come_from_the_runs(ratios, verdict):
    found = judging.judge(made_up(ratios), claims.MODEST_COST)
    assert (found.verdict, found.instances) == (verdict, len(ratios))
    assert found.estimate == pytest.approx([np.median(ratios)] * 2)


def timed(centralized_s, distributed_s, solver="highs", aircraft=10):
    """Five instances, with a cap of 100 s."""
    return made_up([1.0] * 5).assign(
        runtime_s=[centralized_s, distributed_s] * 5,
        status=["time_limit" if s >= 100 else "feasible" for s in (centralized_s, distributed_s)]
        * 5,
        time_limit_s=100,
        solver=solver,
        formulation="paper",
        aircraft=aircraft,
    )


@pytest.mark.parametrize(
    ("seconds", "ours", "verdict"),
    [
        ((100, 1), "at least 100", "holds"),
        ((100, 10), "at least 10", "is not settled"),
        ((90, 10), "9", "does not hold"),
        ((50, 100), "at most 0.500", "does not hold"),
        ((100, 100), "unknown", "is not settled"),
    ],
)
def test_a_capped_run_bounds_its_ratio_from_one_side(seconds, ours, verdict):
    found = judging.judge(timed(*seconds), FASTER)
    assert (found.row()["ours"], found.verdict) == (ours, verdict)


@pytest.mark.parametrize(
    ("claim", "runs", "verdict"),
    [
        (FASTER, [timed(90, 1)], Verdict.NEEDS_GUROBI),
        (FASTER, [timed(90, 10)], Verdict.NEEDS_GUROBI),
        (FASTER, [timed(90, 1, "gurobi")], Verdict.HOLDS),
        (FASTER, [timed(90, 10, "gurobi")], Verdict.FAILS),
        (FASTER, [timed(90, 1, "gurobi")[:2]], Verdict.HOLDS),
        (FASTER, [timed(90, 1, "gurobi")[:2], timed(9, 1, "gurobi")[2:4]], Verdict.INCONCLUSIVE),
        (FASTER, [timed(100, 10, "gurobi")], Verdict.INCONCLUSIVE),
        (FASTER, [timed(9, 1, "gurobi"), timed(90, 1, "gurobi", 20)], Verdict.MIXED),
        (FASTER, [timed(90, 1, "gurobi", 4)], Verdict.INCONCLUSIVE),
        (TOO_SLOW, [timed(90, 60, "highs", 30)], Verdict.NEEDS_GUROBI),
        (TOO_SLOW, [timed(90, 5, "highs", 30)], Verdict.FAILS),
        (TOO_SLOW, [timed(90, 5, "highs", 10)], Verdict.NEEDS_GUROBI),
        (TOO_SLOW, [timed(90, 60, "gurobi", 30)], Verdict.HOLDS),
        (TOO_SLOW, [timed(90, 60, "gurobi", 30).assign(status="deadlock")], Verdict.INCONCLUSIVE),
    ],
)
def test_evidence_on_time_points_only_the_way_that_it_can(claim, runs, verdict):
    timings = Timings("these runs", pd.concat(runs, ignore_index=True))
    assert runtimes.finding([timings], claim).verdict == verdict


@pytest.fixture
def evidence():
    return evidence_for(RESULTS, reproduction.load(RESULTS))


def test_no_finding_rests_on_the_tight_formulations_runtimes(evidence):
    assert [timings.source for timings in evidence.timings] == ["minsep's own study"]
    assert set(evidence.timings[0].runs["formulation"]) == {"paper"}


def test_only_the_claims_on_time_are_left_open_and_the_readme_says_what_the_studies_do(evidence):
    on_cost, on_time = findings.on_cost(*evidence.on_cost), findings.on_time(evidence)
    assert not {Verdict.NEEDS_GUROBI, Verdict.INCONCLUSIVE} & {f.verdict for f in on_cost}
    readme = (assets.ROOT / "README.md").read_text().replace("**", "")
    for f in on_cost:
        assert f"| {f.claim} | {f.verdict} | {f.paper} | {f.ours} |" in readme
    assert [f.verdict for f in on_time] == [Verdict.NEEDS_GUROBI] * 4  # they share a row
    assert f"| {on_time[0].verdict} | distributed control is {on_time[0].paper} faster |" in readme
    assert on_cost[1].why.partition("But a")[2] in " ".join(readme.split())


def test_every_page_gives_a_claim_the_same_verdict(evidence, minsep):
    found = findings.on_cost(*evidence.on_cost) + findings.on_time(evidence)
    for text in ((RESULTS / "comparison.md").read_text(), minsep("diff", RESULTS).out):
        assert all(f"{f.headline}." in text and text.count(f"{f.claim}:") == 1 for f in found)
    pages = of_reproduction(RESULTS), of_folder(RESULTS / "studies" / "claims")
    for sections, count in zip(pages, (len(found), 4), strict=True):
        tables = [b.rows for s in sections for b in s.blocks if "verdict" in getattr(b, "rows", ())]
        said = [tuple(row) for table in tables for row in table[["claim", "verdict"]].to_numpy()]
        assert said[:count] == [(f.claim, f.verdict) for f in found[:count]]
        assert len(dict(said)) == len(said)


def test_level_changes_are_judged_on_the_same_instances():
    level, free = made_up([2.0] * 6 + [9.0] * 9), made_up([1.5] * 6)
    runs = pd.concat([level.assign(level_changes=False), free.assign(level_changes=True)])
    found = judging.level_changes(runs)
    assert (found.instances, found.median, found.verdict) == (6, 0.75, Verdict.FAILS)


def test_where_two_aircraft_can_resolve_all_most_conflicts_first_changes_at_most_three():
    """Every conflict then involves aircraft 0 or 1. Ties are broken in every way."""

    def most_changes(pairs):
        partners = Counter(p for pair in pairs for p in pair)
        busiest = [p for p in partners if partners[p] == max(partners.values())]
        left = ([pair for pair in pairs if p not in pair] for p in busiest)
        return max((1 + most_changes(rest) for rest in left), default=0)

    possible = [pair for pair in combinations(range(7), 2) if pair[0] < 2]
    choices = product([False, True], repeat=len(possible))
    assert max(most_changes(list(compress(possible, chosen))) for chosen in choices) == 3


@pytest.mark.parametrize(
    ("midway", "questions"),
    [(1.1, ["the plans' speeds"]), (1.6, []), ([1.0, 1.35, 1.4, 1.5, 1.9], [])],
)
def test_a_verdict_that_flips_names_its_reading(midway, questions):
    runs = pd.concat(
        made_up(np.broadcast_to(ratios, 5)).assign(speeds=speeds, starts=starts)
        for speeds, ratios in (("uniform", 1.7), ("midway", midway))
        for starts in ("edge", "anywhere")
    ).reset_index()
    judged = readings.judged(runs, claims.MODEST_COST)
    assert len(judged) == 4 and readings.deciding(judged, claims.MODEST_COST) == questions
    verdict = findings._modest_cost(made_up([1.7] * 5), runs).verdict
    assert verdict == (Verdict.DEPENDS if questions else Verdict.FAILS)


def test_a_numbers_place_among_our_seeds():
    """The distributed runs cost 10, 16.5 and 24, and one is a deadlock."""
    runs = made_up([1.0, 1.5, 2.0, np.inf])
    places = [published.place(runs, 10, "distributed", "objective_nm", n) for n in (15.8, 24, 99)]
    assert places == [0.25, 0.625, 0.75]


def test_the_published_cost_ratios_are_table_1s():
    ratios = published.rows().dropna(subset="cost_ratio")
    assert set(ratios["strategy"]) == {"distributed"}
    assert ratios["cost_ratio"].tolist() == pytest.approx([15.8 / 13.3, 56.4 / 44.1, 92.8 / 76.5])


@pytest.mark.parametrize(
    ("variants", "chosen"),
    [
        ([f"detection-radius radius_nm={r}" for r in (7, 25, 50)], 1),
        (["distributed order=listed", "distributed order=most-conflicts"], 1),
        (["centralized level_changes=true", "centralized level_changes=false"], 1),
        (["time-window window=auto", "time-window window=5"], 0),
    ],
)
def test_published_numbers_meet_the_variant_nearest_to_the_paper(variants, chosen):
    strategy = variants[0].split()[0]
    runs = pd.DataFrame({"strategy": strategy, "variant": variants})
    assert judging.as_in_paper(runs, strategy).index.tolist() == [chosen]
