import numpy as np
import pandas as pd
import pytest
from cases import reference

import harness
from harness.paper import causes, comparison, published, reproduction, statements
from harness.paper.claims import Verdict
from harness.paper.reproduction import evidence_for
from harness.support import assets

RESULTS = assets.STUDIES.parent


def study(ratios, pairwise=1.35):
    """`ratios` has the median of distributed over centralized deviation, for each variant."""
    rows = []
    for choices, ratio in ratios.items():
        for aircraft in (10, 20, 30):
            for seed, scatter in enumerate(np.linspace(-0.1, 0.1, 21)):
                costs = {"centralized": 1, "distributed": ratio + scatter, "detection-radius": 2}
                if not choices:
                    costs["pairwise"] = pairwise
                rows += [
                    {"aircraft": aircraft, "seed": seed, "strategy": name}
                    | {"variant": f"{name} {choices}".strip(), "objective_nm": aircraft * cost}
                    | {"status": "optimal" if name == "centralized" else "feasible"}
                    for name, cost in costs.items()
                ]
    common = {"conflicting_pairs": 3, "route_changes": 4, "unproven_replans": 0, "rules": "paper"}
    return pd.DataFrame(rows).assign(
        **common, time_limit_s=60, runtime_s=1.0, closest_approach_nm=3
    )


@pytest.mark.parametrize(("ratio", "explains"), [(1.25, True), (1.6, False)])
def test_the_straight_line_is_the_explanation_only_if_its_runs_come_near_the_paper(ratio, explains):
    runs = study({"": 1.7, "model=models/straight-line.mod": ratio, "max_speed_kt=850": 1.2})
    cause = causes.diagnose(runs).cause()
    assert cause.startswith("Our best explanation is a hypothesis") == explains
    assert f"then {ratio:.2f}, {ratio:.2f} and {ratio:.2f}" in cause and "than 3.0 n.m." in cause


def test_the_share_of_giving_way_alone():
    assert "So 50% of" in causes.diagnose(study({"": 1.7}, 1.35)).giving_way_alone()
    assert "explains none" in causes.diagnose(study({"": 1.7}, 1.9)).giving_way_alone()


def test_the_papers_ratios_are_unlikely_only_among_seeds_far_from_them():
    far, near = causes.diagnose(study({"": 1.7, "max_speed_kt=850": 1.23})).variants
    assert far.places.query("figure == 'ratio'")["share_below"].tolist() == [0, 0, 0]
    assert far.chances["ratio"] < 0.01 and near.chances["ratio"] > 0.5


def test_a_variant_without_the_largest_fleet_is_shown_but_not_compared():
    runs = study({"": 1.7, "cone_deg=89": 1.2})
    found = causes.diagnose(runs[(runs["aircraft"] < 30) | ~runs["variant"].str.contains("cone")])
    assert [variant.name for variant in found.at_all_sizes] == [causes.AS_PRINTED]
    assert found.ratios().iloc[1].tolist()[-2:] == ["-", "-"]


def test_a_window_that_never_fails_does_not_bear_the_paper_out():
    runs = evidence_for(RESULTS, reproduction.load(RESULTS)).studies["sensitivity"].runs
    assert statements._narrow_windows(runs).verdict == Verdict.HOLDS
    assert statements._narrow_windows(runs.replace("deadlock", "feasible")).verdict == Verdict.FAILS


def test_the_article_is_short_and_the_readme_gives_its_cause():
    found = reproduction.load(RESULTS)
    article = comparison.comparison(RESULTS, found)["comparison.md"]
    assert article == (RESULTS / "comparison.md").read_text() and len(article.encode()) < 20_000
    readme = " ".join((assets.ROOT / "README.md").read_text().split())
    assert evidence_for(RESULTS, found).diagnosis.cause() in readme


def test_a_name_stays_text_in_latex():
    found = reproduction.load(RESULTS)
    table = published.side_by_side("table1", found.tables["table1"])
    table.iloc[0, 0] = "my_own 5%"
    assert "\nmy\\_own 5\\% & " in comparison.latex("table1", table, found)


def test_a_pair_that_gives_way_together_costs_between_the_optimum_and_one_alone():
    scenario = reference("box20-0")
    central, pairwise, alone = (
        harness.solve(scenario, name).summary()["objective_nm"]
        for name in ("centralized", "pairwise", "distributed")
    )
    assert central - 1e-6 <= pairwise < alone
