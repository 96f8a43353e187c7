"""The user's own statements, and edits to trajectory.mod. The optima are another solver's."""

import json
import re
import shutil

import highspy
import pandas as pd
import pytest
import swiglpk as glpk
from cases import REFERENCE, STRATEGIES, crossing, head_on, line, optimum, reference, scenario

import harness
from harness.formats.model_file import read_model, seal_text
from harness.milp import whole
from harness.paper import reproduce
from harness.support import assets
from harness.support.templating import template

EXAMPLES = assets.EXPERIMENTS / "examples"
PAIR, WAYPOINT = EXAMPLES / "pair.csv", EXAMPLES / "waypoint.mod"
OWN_DEVIATION = "sum {(p,t) in CELLS} (east[p,t] + west[p,t] + north[p,t] + south[p,t])"


@pytest.fixture
def statements(tmp_path):
    def write(text, name="mine.mod"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def edit(monkeypatch, tmp_path):
    text = assets.MODEL.read_text()

    def replace(old, new):
        assert old in text
        (tmp_path / "edited").mkdir(exist_ok=True)
        monkeypatch.setattr(assets, "MODEL", tmp_path / "edited" / "trajectory.mod")
        assets.MODEL.write_text(text.replace(old, new))

    return replace


def borne(result):
    offsets = (result.trajectories[["x_nm", "y_nm"]] - result.plan[["x_nm", "y_nm"]]).abs()
    return offsets.sum(axis=1).groupby(result.plan["aircraft"]).sum()


def test_the_seal_is_that_of_the_shipped_model():
    assert assets.SEAL.read_text() == seal_text(), "run `make seal`"


@pytest.mark.every(2)
@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_waypoint_a_price_on_the_worst_off_and_a_cap(solver):
    waypoint = harness.solve(harness.read(PAIR), model=WAYPOINT, solver=solver)
    assert (waypoint.status, waypoint.lower_bound_nm) == ("optimal", pytest.approx(5.0, abs=1e-4))
    assert waypoint.objective_nm == pytest.approx(5.0)
    fair = harness.solve(reference("box10-5"), model=EXAMPLES / "fair.mod", solver=solver)
    assert (fair.status, fair.lower_bound_nm) == ("optimal", None)
    assert (fair.objective_value, fair.lower_bound) == pytest.approx((26.4164,) * 2, abs=1e-4)
    assert fair.objective_nm + borne(fair).max() == pytest.approx(26.4164, abs=1e-4)
    assert fair.objective_nm == pytest.approx(18.0981, abs=1e-3)  # the two terms can tie
    assert harness.verify(fair).ok
    cap = harness.solve(reference("box10-5"), model=EXAMPLES / "cap.mod", solver=solver)
    assert (cap.status, cap.objective_value) == ("infeasible", None)
    assert {loss.cause for loss in cap.conflicts} == {"own_model"}


@pytest.mark.every(3)
@pytest.mark.parametrize("name", ["box20-0", "small3-1", "box30-4"])
def test_no_statements_give_the_known_optimum_with_every_cell_in_each_solve(
    name, statements, tmp_path
):
    traffic = reference(name)
    result = harness.solve(traffic, model=statements(""), keep_data=tmp_path / "data")
    assert (result.status, result.objective_nm) == ("optimal", pytest.approx(optimum(name), 1e-4))
    cells = [
        re.search(r"CELLS: trajx trajy :=\n([^;]*)", path.read_text())[1].count("\n") + 1
        for path in tmp_path.glob("data/*/trajectory.dat")
    ]
    assert cells == [len(result.plan)] * result.solves


@pytest.mark.every(3)
@pytest.mark.parametrize("seed", range(6))
def test_the_blocks_agree_with_one_printed_solve(seed, statements):
    traffic = crossing(seed, 2, 6, spread=1.5)
    model = statements(
        f"subject to worst {{p in AIRCRAFT}}: own_cost >= {seed} * {OWN_DEVIATION};"
        "subject to meet: y[1,6] - trajy[1,6] + x[2,5] - trajx[2,5] >= 0.5;"
    )
    tight, printed = (
        harness.solve(traffic, model=model, formulation=f) for f in ("tight", "paper")
    )
    assert tight.status == printed.status == "optimal"
    assert tight.objective_value == pytest.approx(printed.objective_value, abs=1e-4)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_meets_a_constraint_on_an_aircraft_that_is_held_later(strategy, statements):
    """Two encounters. Aircraft 1 is off plan in the first, and must be seen so in the second."""
    routes = {"a": line((-6, 0), (2, 0), 30), "b": line((6, 4), (-2, 0), 30)}
    routes |= {"c": line((-50, 90), (2, 0), 30), "d": line((50, 94), (-2, 0), 30)}
    model = statements("subject to south_of_plan: y[1,3] <= trajy[1,3] - 1;")
    result = harness.solve(scenario(routes), strategy, model=model, window=3)
    assert result.conflict_free and result.trajectories["y_nm"][3] <= -1 + 1e-6
    assert result.objective_value == pytest.approx(result.objective_nm, abs=1e-4)


def test_traffic_without_a_conflict_is_solved_or_said_not_to_meet_them(statements):
    traffic, model = head_on(50), statements("\nsubject to up_there: y[1,3] >= 0.5;")
    assert harness.solve(traffic, model=model).objective_nm == pytest.approx(0.5)
    idle = harness.solve(traffic, "distributed", model=model)
    assert (idle.status, idle.objective_nm) == ("deadlock", None)
    assert idle.violations == ("mine.mod, line 2: the routes do not meet up_there",)
    movers_only = "subject to up_there {(p,t) in CELLS diff HELD: p = 1 and t = 3}: y[p,t] >= 0.5;"
    assert harness.solve(traffic, "distributed", model=statements(movers_only)).conflict_free
    never = harness.solve(traffic, model=statements("subject to never: y[1,3] >= 50;"))
    assert never.status == "infeasible" and not never.conflicts


def test_binaries_data_and_level_changes_of_ones_own(statements):
    model = statements(
        "param price {AIRCRAFT}; var moves {AIRCRAFT} binary;\n"
        f"s.t. cut_moved {{p in AIRCRAFT}}: {OWN_DEVIATION} <= 99 * moves[p];\n"
        "subject to paid: own_cost >= sum {p in AIRCRAFT} price[p] * moves[p];\n"
        "data; param price := 1 20 2 10; end;"
    )
    result = harness.solve(harness.read(PAIR), model=model)
    assert borne(result).tolist() == pytest.approx([0, 5], abs=1e-4)
    assert (result.status, result.objective_value) == ("optimal", pytest.approx(15))
    climbing = head_on(0, 12, level_changes=True)
    plain, own = (harness.solve(climbing, model=m) for m in (None, statements("")))
    assert own.objective_value == pytest.approx(plain.objective_value) != own.objective_nm


def test_a_crowd_gets_an_answer_before_any_long_search(statements, monkeypatch):
    monkeypatch.setattr(whole, "EXACT", type(whole.EXACT)(passes=1, first_nodes=1))
    result = harness.solve(reference("circle4"), model=statements(""))
    assert result.lower_bound <= optimum("circle4") <= result.objective_nm + 1e-4


def test_a_leak_through_a_big_m_is_mended_with_the_statements(monkeypatch):
    search = whole._search

    def leaking(problem, session, patience):
        found = search(problem, session, patience)
        if not problem.fixed_sides:
            found.points[10, 1] += 5e-4  # aircraft 1, towards the other
        return found

    monkeypatch.setattr(whole, "_search", leaking)
    result = harness.solve(harness.read(PAIR), model=WAYPOINT)
    assert (result.status, result.objective_nm) == ("optimal", pytest.approx(5.0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# a note\n\nparam minsep := 3;", "line 3: trajectory.mod has the name minsep already"),
        ("/* a;\nnote */ subject to c:\n  z >= 1;", "line 3: z not defined"),
        ("param n := 1;\nsubject to c: y[1,99] >= n;", r"line 2: y\[1,99\] out of domain"),
        ("param n;\ndata;\n\nparam m := 1;", "line 4: m not a parameter"),
        ("\nsubject to c: y[1,1] >= 1", "line 2: this statement has no ; at its end"),
        ("minimize mine: y[1,1];", "line 1: minsep cannot honour `minimize`.*own_cost"),
        ("solve;\nsubject to c: y[1,1] >= 1;", "line 1: minsep cannot honour `solve`"),
        ("end;\nsubject to c: y[1,1] >= 1;", "line 2: this follows `end;`"),
        ("s.t. c {(p,q,t) in PRINTED_PAIRS}: B3[p,q,t] = 1;", "only --formulation paper"),
    ],
)
def test_a_mistake_gets_its_file_and_line(text, message, statements):
    with pytest.raises(harness.InputError, match=rf"mine\.mod.*{message}"):
        harness.solve(head_on(), model=statements(text))


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"rules": "real"}, "the real rules"),
        ({"objective": "fuel"}, "the objective fuel"),
        ({"weather": [{"polygon_nm": [[-1, 49], [1, 49], [0, 51]]}]}, "weather"),
        ({"separation_nm": 0.5}, "a separation under 1 n.m."),
    ],
)
def test_what_cannot_honour_them_is_refused_by_name(settings, name):
    with pytest.raises(harness.InputError, match=f"waypoint.mod cannot be honoured with {name}"):
        harness.solve(head_on(**settings), model=WAYPOINT)
    with pytest.raises(harness.InputError, match="score judges by the rules alone"):
        harness.score(head_on(), PAIR, model=WAYPOINT)


def test_a_result_keeps_the_statements_and_loses_nobodys_edit(minsep, tmp_path):
    out, copy = tmp_path / "out", tmp_path / "out" / "statements.mod"
    assert minsep("solve", PAIR, "--model", WAYPOINT, "--out", out).status == 0
    assert copy.read_text() == harness.load(out).model["statements"] == WAYPOINT.read_text()
    hashed = json.loads((out / "summary.json").read_text())["model"]["sha256"]
    assert hashed == read_model([WAYPOINT]).sha256 != read_model().sha256
    assert "not checked again" in minsep("verify", out).out
    assert minsep("solve", PAIR, "--out", out).status == 0 and not copy.exists()
    copy.write_text("# mine")
    assert minsep("solve", PAIR, "--model", WAYPOINT, "--out", out).status == 2
    assert copy.read_text() == "# mine"


@pytest.mark.rest
def test_a_study_compares_runs_of_one_model_only(minsep, statements, tmp_path):
    statements("subject to fee: own_cost >= 7;")
    text = 'format = 1\naircraft = [10]\nseeds = [5]\n[[run]]\nstrategy = "centralized"\n'
    experiment = statements(
        f'{text}[[run]]\nstrategy = "centralized"\nmodel = "mine.mod"', "e.toml"
    )
    study = "study", experiment, "--out", tmp_path / "s", "--jobs", 1
    assert minsep(*study).status == 0
    runs, means = (pd.read_csv(tmp_path / "s" / f"{name}.csv") for name in ("runs", "aggregates"))
    assert runs["objective_value"].tolist() == pytest.approx([11.7472, 18.7472])
    assert means["median_cost_ratio"].tolist() == [1, 1]
    statements("subject to fee: own_cost >= eight;")
    assert "mine.mod, line 1: eight not defined" in minsep(*study).err
    assert pd.read_csv(tmp_path / "s" / "runs.csv").equals(runs)


@pytest.mark.parametrize(
    "pasted", ["{}\nsubject to offset_x", "subject to offset_x"], ids=["inside", "after end"]
)
def test_a_waypoint_pasted_into_the_model_counts(edit, minsep, tmp_path, pasted):
    edit("subject to offset_x", pasted.format(WAYPOINT.read_text()))
    if "{}" not in pasted:
        assets.MODEL.write_text(assets.MODEL.read_text() + WAYPOINT.read_text())
    ran = minsep("solve", PAIR, "--out", tmp_path / "out")
    assert "deviation        5.0000" in ran.out and "has been edited (waypoint)" in ran.err
    assert minsep("data", PAIR, "--out", tmp_path / "two").status == 0
    assert (tmp_path / "two" / "trajectory.mod").read_text().count("subject to waypoint") == 1


def test_comments_and_spacing_are_no_edit(edit):
    edit(
        "subject to eq1_start {(p,t) in HELD}:",
        "subject  to\teq1_start{ (p, t) in HELD } /*;*/: #;",
    )
    assert not read_model().is_own


@pytest.mark.filterwarnings("ignore:trajectory.mod has been edited")
@pytest.mark.parametrize(
    ("old", "new", "formulation", "message"),
    [
        ("y[p,t]) <= vmax[p,t];", "y[p,t]) <= 2 * vmax[p,t];", "tight", "maximum.*max_speed_kt"),
        (">= minsep;", ">= minsep - 1;", "paper", r"\(4\) separation.*--separation"),
        (">= minsep;", ">= minsep + 1;", "tight", "only --formulation paper solves"),
        ("minimize deviation", "maximize deviation", "tight", "cannot honour `maximize`"),
        ("own_cost + surcharge", "surcharge - own_cost", "tight", "may be negative.*own_cost"),
    ],
)
def test_an_edit_that_cannot_stand_says_why(edit, old, new, formulation, message):
    edit(old, new)
    with pytest.raises(harness.InputError, match=message):
        harness.solve(head_on(2.5), formulation=formulation)


@pytest.mark.filterwarnings("ignore:trajectory.mod has been edited")
def test_an_edit_that_tightens_a_rule_reaches_pairs_without_a_conflict(edit):
    wider = "s.t. wider {(p,q,t) in APART: t = 3}: y[q,t] - y[p,t] >= 5.5;"
    edit("var side {SIDES}", f"{wider} var side {{SIDES}}")
    assert harness.solve(head_on(5.25)).objective_nm == pytest.approx(0.25)
    assert harness.solve(head_on(5.25), "distributed").status == "deadlock"


@pytest.mark.rest
def test_reproduce_does_not_pass_an_edited_model_off_as_the_papers(
    edit, minsep, monkeypatch, tmp_path
):
    edit("own_cost + surcharge", "1 + own_cost + surcharge")
    few = {"aircraft": [2], "min_conflicts": [0], "instances": 1}
    specs = {name: spec | few for name, spec in reproduce.read_specs().items()}
    monkeypatch.setattr(reproduce, "read_specs", lambda: specs)
    monkeypatch.setattr("harness.report.write_report", lambda out, **_: out)
    said = [minsep("reproduce", "--out", tmp_path / "r").out, minsep("diff", tmp_path / "r").out]
    for text in (*said, (tmp_path / "r" / "comparison.md").read_text()):
        assert "These tables are not the paper's: trajectory.mod was edited (deviation)" in text
    runs = pd.read_csv(tmp_path / "r" / "runs.csv")
    assert runs["objective_value"].tolist() == pytest.approx(runs["objective_nm"] + 1, abs=1e-3)


def test_the_two_files_give_the_optimum_with_none_of_our_code(minsep, tmp_path):
    ran = minsep("data", REFERENCE / "small2-0.csv", "--out", tmp_path)
    assert ran.status == 0 and "  2  p2\n" in ran.out
    model, data = tmp_path / "trajectory.mod", tmp_path / "trajectory.dat"
    assert model.read_text().count("\n") < 110 and ":= ;" not in data.read_text()
    workspace, problem = glpk.glp_mpl_alloc_wksp(), glpk.glp_create_prob()
    assert not glpk.glp_mpl_read_model(workspace, str(model), 1)
    assert not glpk.glp_mpl_read_data(workspace, str(data))
    assert not glpk.glp_mpl_generate(workspace, None)
    glpk.glp_mpl_build_prob(workspace, problem)
    glpk.glp_write_mps(problem, glpk.GLP_MPS_FILE, None, str(tmp_path / "figure1.mps"))
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "figure1.mps"))
    highs.resetGlobalScheduler(True)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum("small2-0"), rel=1e-4)


def test_the_two_files_replace_no_edit_and_hide_no_conflict(minsep, tmp_path):
    assert [minsep("data", PAIR, "--out", tmp_path).status for _ in range(2)] == [0, 0]
    shutil.copy(assets.MODEL, tmp_path)
    assert "trajectory.mod: not replaced" in minsep("data", PAIR, "--out", tmp_path).err
    out = "--out", tmp_path / "other"
    assert "too close at 0 s" in minsep("data", PAIR, "--separation", 50, *out).err
    assert "cannot express the real rules" in minsep("data", PAIR, "--rules", "real", *out).err


def test_the_template_refuses_a_table_that_it_does_not_know():
    with pytest.raises(harness.SetupError, match="no place for the table CELS"):
        template("trajectory.dat.j2").render(tables={"CELS": [(1, 0)]}, minsep=5, far=1)
