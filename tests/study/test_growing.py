"""A study as the benchmark of somebody's resolver: own files, parameters, and edits."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from cases import DATA, head_on, made_up

import harness
from harness.extensions.real.patterns import generate_field
from harness.report.study_page import of_study
from harness.study import executors
from harness.study.experiment import read_experiment
from harness.study.folder import Study, load_study
from harness.study.ratios import beside_baseline, for_people
from harness.study.runs import run_task
from harness.support import assets
from harness.support.earlier_releases import upgrade

EXPERIMENT = """files = ["traffic/*.csv"]
[[run]]
strategy = "centralized"
[[run]]
strategy = "own.py"
parameters = {mover = [0, 1]}
"""
OWN = """from helper import give_way

def resolve(sky):
    give_way(sky, sky.parameters["mover"])
"""
HELPER = "def give_way(sky, p):\n    sky.replan([p])\n"


@pytest.fixture
def made(monkeypatch):
    """The key of each run. They are made in this process, which is quicker."""
    keys = []

    def here(tasks, jobs):
        keys[:] = [task.key for task in tasks]
        return ((task, run_task(task)) for task in tasks)

    monkeypatch.setattr(executors, "locally", here)
    return keys


@pytest.fixture
def experiment(tmp_path):
    (tmp_path / "traffic").mkdir()
    for name, offset_nm in (("a", 2), ("b", 3)):
        head_on(offset_nm).frame().to_csv(tmp_path / "traffic" / f"{name}.csv", index=False)
    for name, text in (("own.py", OWN), ("helper.py", HELPER), ("e.toml", EXPERIMENT)):
        (tmp_path / name).write_text(text)
    return tmp_path / "e.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_each_change_makes_only_its_own_runs(experiment, tmp_path, made):
    out = tmp_path / "out"
    first = harness.run_study(experiment, out)
    assert len(made) == 6 and set(first["code"]) == {assets.code()}
    assert first["file"].tolist() == ["traffic/a.csv"] * 3 + ["traffic/b.csv"] * 3
    assert first["variant"][:3].tolist() == ["centralized", "own mover=0", "own mover=1"]
    assert first["objective_nm"][0] > first["objective_nm"][3] > 0

    head_on(4).frame().to_csv(tmp_path / "traffic" / "c.csv", index=False)
    grown = harness.run_study(experiment, out)
    assert len(made) == 3 and all(key.startswith("traffic/c.csv") for key in made)
    pd.testing.assert_frame_equal(grown[:6], first)

    edit(tmp_path / "helper.py", "[p]", "[ ]")  # as long as before, and within the same second
    runs = harness.run_study(experiment, out)
    assert len(made) == 6 and all("own" in key for key in made)
    assert runs["status"].tolist() == ["optimal", "deadlock", "deadlock"] * 3

    head_on(1).frame().to_csv(tmp_path / "traffic" / "a.csv", index=False)
    harness.run_study(experiment, out)
    assert len(made) == 3 and all(key.startswith("traffic/a.csv") for key in made)

    edit(experiment, "[0, 1]", "[0]")
    with pytest.warns(harness.InputWarning, match="leaves out 3 earlier runs"):
        assert len(harness.run_study(experiment, out)) == 6
    edit(experiment, "[0]", "[1, 0]")
    assert len(harness.run_study(experiment, out)) == 9 and not made


def test_a_list_of_sides_keeps_the_runs_of_one_and_compares_like_with_like(tmp_path, made):
    path, run = tmp_path / "e.toml", '[[run]]\nstrategy = "centralized"\n'
    path.write_text(f"aircraft = 6\nseeds = 1\nmin_conflicts = 1\nside_nm = 100\n{run}")
    harness.run_study(path, tmp_path / "out")
    edit(path, "side_nm = 100", "side_nm = [100, 150]")
    runs = harness.run_study(path, tmp_path / "out")
    assert len(made) == 1 and runs["side_nm"].tolist() == [100, 150]
    alone = harness.solve(harness.generate(6, int(runs["seed"][1]), side_nm=150))
    assert runs["objective_nm"][1] == pytest.approx(alone.objective_nm, abs=1e-3)
    assert beside_baseline(runs)["median_deviation_ratio"].tolist() == [1, 1]


def test_a_field(tmp_path):
    text = 'pattern = "field"\naircraft = 40\nseeds = [3]\n[[run]]\nstrategy = "centralized"\n'
    (tmp_path / "e.toml").write_text(text)
    (task,) = read_experiment(tmp_path / "e.toml", {}).tasks
    assert task.scenario().frame().equals(generate_field(40, 3).frame())


def test_a_study_of_an_earlier_release_grows(tmp_path, made):
    home = shutil.copytree(DATA / "released" / "303cbdd", tmp_path / "old")
    before = pd.read_csv(home / "study" / "runs.csv")
    for old, new in (("[0, 5]", "[0, 5, 1]"), ("[0, 5, 1]", "[0, 5, 1, 3]")):
        edit(home / "experiment.toml", old, new)
        with pytest.warns(harness.InputWarning, match="8 of the .* came from other code"):
            runs = harness.run_study(home / "experiment.toml", home / "study")
        assert len(made) == 4 and runs["runtime_s"][:8].equals(before["runtime_s"])
    assert "different versions of minsep" in of_study(load_study(home / "study")).blocks[0]


@pytest.mark.parametrize("gone", ["", "journal.jsonl"])
def test_runs_that_cannot_be_told_apart_are_not_replaced(tmp_path, minsep, gone):
    home = shutil.copytree(DATA / "released" / "303cbdd", tmp_path / "old")
    before = (home / "study" / "runs.csv").read_text()
    (home / "study" / (gone or "nothing")).unlink(missing_ok=True)
    edit(home / "experiment.toml", *(("[0, 5]", "[0]") if gone else ("= 60", "= 61")))
    ran = minsep("study", home / "experiment.toml", "--out", home / "study")
    assert ran.status == 2 and "--restart" in ran.err
    assert (home / "study" / "runs.csv").read_text() == before


def test_results_are_kept_when_asked_for(experiment, tmp_path, made, minsep):
    out = tmp_path / "out"
    assert minsep("study", experiment, "--out", out, "--parameter", "mover=1").status == 0
    assert not (out / "results").exists()
    runs = harness.run_study(experiment, out, keep_results=True, parameters={"mover": 1})
    assert len(made) == 4 and runs["result"].is_unique
    kept = harness.load(out / runs["result"][1])
    assert kept.options["parameters"] == {"mover": 1} and kept.versions["code"] == assets.code()
    assert kept.objective_nm == pytest.approx(runs["objective_nm"][1], abs=1e-3)


def test_a_misspelt_parameter_is_named(experiment, tmp_path, made):
    edit(experiment, "[0, 1]", "0, gian = 2")
    with pytest.warns(harness.InputWarning, match="no run of own .* read its parameter gian"):
        harness.run_study(experiment, tmp_path / "out")


def test_a_run_refuses_other_code_and_an_edit_under_way(experiment, tmp_path):
    task = read_experiment(experiment, {}).tasks[1]
    with pytest.raises(harness.SetupError, match="the study's 0123"):
        run_task(task, code="0123")
    edit(Path(task.strategy), "def resolve", "\ndef resolve")
    with pytest.raises(harness.SetupError, match="edited since the study began"):
        run_task(task)
    assert run_task(replace(task, texts=task.hash_of_texts()))["status"] == "feasible"


@pytest.mark.rest
def test_from_a_script_without_a_main_guard(experiment, tmp_path):
    script = "import harness\nprint(harness.run_study('e.toml', 'out', jobs=1).status.nunique())\n"
    (tmp_path / "script.py").write_text(script)
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path) == b"2\n"
    record = json.loads((tmp_path / "out" / "study.json").read_text())
    assert record["versions"] == {"minsep": harness.__version__, "code": assets.code()}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("*.csv", "*.dat", "line 1: no file matches traffic/*.dat"),
        ("files", "seeds = 3\nfiles", "line 1: seeds is for generated traffic"),
        ("files", "speeds = 'midway'\nfiles", "line 1: speeds is for the paper's pattern"),
        ("traffic/*.csv", "helper.py", "helper.py"),
        ('"own.py"', '"distributed"', "line 6: the distributed strategy has no parameter mover"),
        ("{mover = [0, 1]}", "3", "line 6: parameters must be a table"),
        ("files", "parameters = {mover = [0]}\nfiles", "line 1: a list of values"),
        ('"own.py"', '["own.py", "traffic/own.py"]', "would both be called own mover=0"),
    ],
)
def test_what_is_wrong_is_named(experiment, tmp_path, minsep, old, new, message):
    (tmp_path / "traffic" / "own.py").write_text("def resolve(sky): pass\n")
    edit(experiment, old, new)
    ran = minsep("study", experiment, "--out", tmp_path / "out")
    assert ran.status == 2 and message in ran.err and not (tmp_path / "out").exists()


def test_deviation_and_distance_have_their_own_ratios():
    runs = made_up([3.5, 3.5, float("inf")]).assign(extra_distance_nm=[2, 2.06] * 3)
    runs["lower_bound_nm"] = runs["objective_nm"].where(runs["strategy"] == "centralized") / 2
    table, notes = for_people(runs)
    assert table.iloc[1, 2:7].tolist() == ["3.50", "1.03", "7.00", "2 of 3", 2] and len(notes) == 1


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda runs: runs[1:], "the study has no centralized run"),
        (lambda runs: runs.assign(conflicting_pairs=0), "the plans have no conflict"),
        (lambda runs: runs.assign(status=["time_limit", "feasible"]), "baseline has no answer"),
        (lambda runs: runs.assign(status=["optimal", "deadlock"]), "it resolved no instance"),
        (lambda runs: runs.assign(lower_bound_nm=0), "for the deviation over bound, no figure"),
    ],
)
def test_a_missing_ratio_has_its_reason(change, why):
    runs = change(made_up([2]).assign(extra_distance_nm=1, lower_bound_nm=5))
    table, notes = for_people(runs)
    assert why in notes[-1] and table["deviation over bound"].iloc[-1] == "-"


def test_under_a_baseline_a_variant_without_conflicts_counts_and_has_its_own_bound():
    runs = made_up([2]).assign(strategy="centralized", status="optimal", baseline="wide")
    runs = runs.assign(variant=["wide", "narrow"], separation_nm=[5, 3], extra_distance_nm=1)
    runs = runs.assign(objective_nm=[10, 4], lower_bound_nm=[10, 4], conflicting_pairs=1)
    assert beside_baseline(runs)["median_ratio_to_bound"].tolist() == [1, 1]
    clear = beside_baseline(runs.assign(objective_nm=[10, 0], conflicting_pairs=[1, 0]))
    assert clear["median_deviation_ratio"].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("columns", "record", "is_judged"),
    [
        ({"rules": "paper"}, {}, True),
        ({"rules": "real"}, {}, False),
        ({"max_speed_kt": 850}, {}, False),
        ({}, {"traffic": {"files": "a.csv"}}, False),
    ],
)
def test_published_figures_stand_only_beside_the_papers_own_problem(columns, record, is_judged):
    study = Study("own", made_up([1.5] * 6).assign(**columns), upgrade("study.json", record))
    assert bool(len(study.of_papers_problem())) == is_judged
