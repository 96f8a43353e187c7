import numpy as np
import pandas as pd
import pytest
from cases import made_up

from harness.paper import claims, findings, published, readings
from harness.support import assets

FASTER = next(claim for claim in claims.CLAIMS if "50 to 100" in claim.text)


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        (np.linspace(1.0, 1.25, 30), "holds"),
        (np.linspace(1.4, 2.0, 30), "does not hold"),
        (np.linspace(1.0, 1.6, 30), "cannot be told"),
        ([1.1] * 3, "cannot be told"),
        ([1.1] * 5 + [np.inf] * 25, "does not hold"),
    ],
)
def test_verdicts_come_from_the_runs(ratios, verdict):
    found = claims.judge(made_up(ratios), claims.MODEST_COST)
    assert (found.verdict, found.instances) == (verdict, len(ratios))
    assert found.estimate == pytest.approx([np.median(ratios)] * 2)


def timed(centralized_s, distributed_s, solver="highs", formulation="paper", aircraft=10):
    """Five instances, with a cap of 100 s."""
    return made_up([1.0] * 5).assign(
        runtime_s=[centralized_s, distributed_s] * 5,
        time_limit_s=100,
        solver=solver,
        formulation=formulation,
        aircraft=aircraft,
    )


@pytest.mark.parametrize(
    ("seconds", "ours", "verdict"),
    [
        ((100, 1), "at least 100", "holds"),
        ((100, 10), "at least 10", "cannot be told"),
        ((90, 10), "9", "does not hold"),
        ((50, 100), "at most 0.500", "does not hold"),
        ((100, 100), "unknown", "cannot be told"),
    ],
)
def test_a_capped_run_bounds_its_ratio_from_one_side(seconds, ours, verdict):
    found = claims.judge(timed(*seconds), FASTER)
    assert (found.ours, found.verdict) == (ours, verdict)


@pytest.mark.parametrize(
    ("runs", "verdict"),
    [
        ([timed(90, 1)], "holds"),
        ([timed(90, 10)], "cannot be told (our solver falls short with 10 aircraft)"),
        ([timed(90, 10, solver="gurobi")], "does not hold"),
        ([timed(90, 1), timed(100, 50, aircraft=20)], "holds with 10 aircraft"),
        ([timed(90, 1, formulation="tight")], "cannot be told"),
        ([timed(90, 1, aircraft=4)], "cannot be told"),
    ],
)
def test_a_runtime_is_judged_on_the_papers_own_terms(runs, verdict):
    assert findings.of_runtime(pd.concat(runs, ignore_index=True), FASTER).verdict == verdict


def test_no_finding_rests_on_the_tight_formulations_runtimes():
    studies = findings.studies_for(assets.STUDIES.parent)
    before = findings.findings(studies)
    for name, study in studies.items():
        if name != "printed":
            study.runs["runtime_s"] /= np.where(study.runs["strategy"] == "centralized", 1, 1000)
    assert findings.findings(studies) == before


def test_the_readme_gives_the_verdicts_that_the_studies_do():
    readme = (assets.ROOT / "README.md").read_text()
    for finding in findings.findings(findings.studies_for(assets.STUDIES.parent)):
        [row] = [line for line in readme.splitlines() if line.startswith(f"| {finding.claim}")]
        assert f"| {finding.verdict.partition(' (')[0]}" in row.replace("**", "")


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
    verdict = findings.of_cost(made_up([1.7] * 5), runs, claims.MODEST_COST).verdict
    assert verdict == (f"depends on the reading ({questions[0]})" if questions else "does not hold")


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
    assert claims.as_in_paper(runs, strategy).index.tolist() == [chosen]
