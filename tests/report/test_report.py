"""What each kind of page says."""

import numpy as np
import pandas as pd
import pytest
from cases import DATA, head_on, line, made_up, scenario
from matplotlib.figure import Figure

import harness
from harness.extensions.scoring import page as score_page
from harness.report import encounters
from harness.report.result_page import of_result
from harness.report.study_page import of_study
from harness.study.experiment import PAPERS_TRAFFIC
from harness.study.folder import Study

FAULTS = DATA / "faults"
RECORD = {"traffic": PAPERS_TRAFFIC}


def rows_of(result):
    return encounters.table(result, encounters.meetings(result)).to_numpy().tolist()


def test_figures_from_the_api():
    figures = harness.figures(harness.solve(head_on(level_changes=True, level_cost_nm=0.1)))
    assert list(figures) == ["tracks", "encounters-1", "separation", "deviation"]
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert "1,000 ft of level change" in figures["encounters-1"].axes[0].get_title()
    bars = harness.figures(harness.solve(head_on()))["deviation"].axes[0].patches
    assert [bar.get_height() for bar in bars] == pytest.approx([0.5, 0.5])


@pytest.mark.every(2)
@pytest.mark.parametrize(
    "traffic",
    [head_on(50), head_on(0, 1), scenario({"alone": line((0, 0), (2, 0), 1)})],
    ids=["clear", "failed", "alone"],
)
def test_any_result_has_a_report(tmp_path, minsep, traffic):
    harness.solve(traffic).save(tmp_path)
    assert minsep("report", tmp_path)[::2] == (0, "")
    assert (tmp_path / "figures" / "tracks.png").read_bytes().startswith(b"\x89PNG")
    assert "<text" in (tmp_path / "figures" / "tracks.svg").read_text()


def test_the_table_says_who_when_how_close_and_what_each_does():
    """a flies east, and b passes 4 n.m. to its left."""
    result = harness.solve(head_on(4, 20, rules="real", aircraft={"b": {"fixed": True}}), gap=0.5)
    [(who, when, planned, flown, does)] = rows_of(result)
    assert (who, when, planned, flown) == ("a and b", "150 s", "4.00 n.m.", "5.00 n.m.")
    assert does.startswith("a moves 1.0") and "to its right" in does
    assert does.endswith("\nb keeps to its plan.")
    assert "resolves it. It moves 1 of the 2 aircraft" in of_result(result).blocks[0]


def test_a_move_is_told_along_and_across_the_planned_heading():
    def hurry(sky):  # b flies west, so it gets ahead, and north is to its right
        sky.fly(1, sky.route(1) + np.outer(np.arange(21).clip(max=8), [-0.05, 0.25]))

    [(*_, does)] = rows_of(harness.solve(head_on(4, 20), hurry))
    assert does.endswith("b moves 2.00 n.m. to its right and gets 0.40 n.m. ahead.")


def test_a_level_change_and_a_drones_move_are_in_their_own_units():
    fixed = {"aircraft": {"b": {"fixed": True}}}
    result = harness.solve(head_on(4, 12, level_changes=True, level_cost_nm=0.1, **fixed))
    [(*_, flown, does)] = rows_of(result)
    way = "higher" if result.tracks.points[6, 2] > 0 else "lower"
    assert flown == "1,000 ft apart vertically" and does.startswith(f"a flies 1,000 ft {way}.")
    assert (
        "1 of them to another level, for a horizontal deviation of 0.0 n.m."
        in of_result(result).blocks[0]
    )
    plan = FAULTS / "scoring" / "delayed" / "plan.csv"
    [(*_, flown, does)] = rows_of(harness.solve(harness.read(plan, rules="drone"), gap=0.5))
    assert flown == "50.0 m" and " m to its " in does and "n.m." not in does


def test_a_conflict_free_pair_that_is_closer_than_the_separation_is_explained():
    routes = {"a": line((0, 0), (2, 0), 4), "b": line((2.5, 2.5), (2, 0), 4)}
    facts = harness.solve(scenario(routes)).facts()
    assert facts["closest approach"].startswith("3.54 n.m. in a straight line; the paper's rules")


@pytest.mark.filterwarnings("ignore:the plan of B is outside")
def test_a_pair_that_meets_twice_is_resolved_once():
    result = harness.solve(harness.read(FAULTS / "pages" / "twice.csv"))
    first, second = rows_of(result)
    assert first[1] == "0 s" and first[3].startswith("2.00 n.m., not resolved")
    assert second[1] == "930 s" and second[3].startswith("5.00 n.m.\n")
    assert "resolves 1 of them. The routes are not conflict-free" in of_result(result).blocks[0]


def test_a_conflict_that_a_strategy_makes_has_a_row_of_its_own():
    def swerve(sky):
        sky.fly(0, sky.route(0) + np.outer(np.arange(21).clip(max=8), [0, 0.5]))

    result = harness.solve(head_on(6, 20, rules="real"), swerve)
    [(_, _, planned, flown, _)] = rows_of(result)
    assert planned == "6.00 n.m." and flown.startswith("2.00 n.m., a new conflict")
    assert "makes 1 new conflict" in of_result(result).blocks[0]


def test_a_scores_page_begins_with_what_the_flown_tracks_break(tmp_path):
    folder = FAULTS / "scoring" / "delayed"
    plan = harness.read(folder / "plan.csv", rules="drone")
    harness.score(plan, folder / "flown.csv", gap=0.5).save(tmp_path)
    flown, ours = score_page.of_folder(tmp_path)
    assert flown.blocks[0].startswith("The flown tracks have 1 conflict")
    assert flown.blocks[1].items[0].endswith("down to 8.0 m and 0 m vertically")
    assert "Closest on our routes" in ours.blocks[4].rows
    assert "our own answer" in ours.title and "Our centralized strategy" in ours.blocks[1]


def titled(blocks, title):
    [block] = [block for block in blocks if getattr(block, "title", None) == title]
    return block


def test_a_studys_page_opens_with_its_finding_and_counts_the_runs_that_a_limit_stopped():
    runs = made_up([1.5, 2, 2, np.inf]).assign(rules="drone", time_limit_s=15)
    runs.loc[runs["strategy"] == "centralized", ["status", "runtime_s"]] = "feasible", 15.0
    finding, main, *rest = of_study(Study("own", runs, RECORD)).blocks
    endings, costs = (titled(rest, title) for title in ("How the runs ended", "Costs and times"))
    assert main.name == "cost-ratio"
    assert "2.00 times as much under distributed" in finding
    assert "7 ended conflict-free. A limit stopped 4 of these" in finding
    assert endings.rows["answer, stopped at its limit"].tolist() == [4, 0]
    assert costs.rows["median deviation (m)"][0] == pytest.approx(11.5 * 1852)


def test_a_study_of_four_fleet_sizes_shows_the_trend():
    sizes = [10, 20, 30, 40]
    runs = [made_up([size / 10] * 7 + [np.inf]).assign(aircraft=size) for size in sizes]
    blocks = of_study(Study("own", pd.concat(runs, ignore_index=True), RECORD)).blocks
    picture = blocks[blocks.index(trends := titled(blocks, "With 95% intervals")) + 1]
    assert trends.rows["share_resolved"].tolist()[-1] == "0.875 (0.529 to 0.978)"  # by Wilson
    [costs] = [n for n in picture.draw().axes[0].lines if n.get_label() == "distributed"]
    assert costs.get_xydata() == pytest.approx(np.array([[size, size / 10] for size in sizes]))
