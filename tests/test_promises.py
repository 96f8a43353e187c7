"""What each release offered still works, and the files that it wrote still open.

data/released/ holds those files under the release's commit, exactly as they were written.
"""

import inspect
import json
import re
import shutil

import pandas as pd
import pytest
from cases import DATA, head_on

import harness
from harness import runner
from harness.cli.arguments import parser

SOLVER_FLAGS = "--engine auto --solver highs --formulation tight --time-limit 9 --gap 0.1 --jobs 1"
TRAFFIC_FLAGS = (
    "--from 0 --to 9 --level 350 --encoding cp1251 --rules real --separation 3 --cone 9 "
    "--min-speed-factor 0.9 --max-speed-factor 1.1 --turn-rate 2"
)
STRATEGY_FLAGS = (
    "--strategy combined --window 3 --filter closing --strict-window --radius 9 --order random "
    "--order-seed 1 --replan-nodes 0"
)


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(DATA / "released", tmp_path / "released")


@pytest.mark.every(3)
@pytest.mark.parametrize(
    ("name", "status"),
    [
        ("303cbdd/result-paper", 0),
        ("303cbdd/result-real", 0),
        ("303cbdd/result-failed", 1),
        ("3d2d149/result-clearances", 0),
        ("3d2d149/result-partial", 1),
        ("92ad849/result-drones", 0),
        ("92ad849/scored", 0),
        ("e75ac4f/result-model", 0),
    ],
)
def test_a_result_opens_whole(minsep, released, name, status):
    folder = released / name
    stored = {path: path.read_text() for path in folder.iterdir()}
    result, summary = harness.load(folder), json.loads(stored[folder / "summary.json"])
    again = json.loads(json.dumps(result.summary()))
    again["scenario"] = {key: again["scenario"][key] for key in summary["scenario"]}
    for name, own in summary["scenario"]["aircraft"].items():
        again["scenario"]["aircraft"][name] = {
            k: again["scenario"]["aircraft"][name][k] for k in own
        }
    again["conflicts"] = [
        {key: conflict[key] for key in old}
        for conflict, old in zip(again["conflicts"], summary["conflicts"], strict=True)
    ]
    assert {key: again[key] for key in summary} == summary
    assert len(result.trajectories) == len(pd.read_csv(folder / "trajectories.csv"))
    assert minsep("verify", folder).status == status
    assert minsep("report", folder).status == minsep("export", folder).status == 0
    assert {path: path.read_text() for path in stored} == stored


def test_a_score_opens(released):
    assert "side-by-side" in harness.figures(released / "92ad849" / "scored")


@pytest.mark.every(2)
@pytest.mark.parametrize(
    ("experiment", "name"),
    [
        ("303cbdd/experiment.toml", "study"),
        ("92ad849/experiment.toml", "study"),
        ("e75ac4f/experiment.toml", "study"),
        ("e75ac4f/simulated.toml", "study-simulated"),
        ("e75ac4f/no-rules.toml", "study-no-rules"),
    ],
)
def test_a_study_resumes_without_running_again(minsep, released, experiment, name):
    folder = (released / experiment).with_name(name)
    journal, runs = (folder / "journal.jsonl").read_text(), pd.read_csv(folder / "runs.csv")
    assert minsep("study", released / experiment, "--out", folder).status == 0
    assert (folder / "journal.jsonl").read_text() == journal
    pd.testing.assert_frame_equal(pd.read_csv(folder / "runs.csv"), runs)
    assert minsep("report", folder).status == 0


def test_a_study_of_tracks_that_name_no_rules_grows_under_those_that_it_began_with(released):
    experiment, out = (released / "e75ac4f" / name for name in ("no-rules.toml", "study-no-rules"))
    text = experiment.read_text()
    for more in ('"distributed"', '"distributed", "pairwise"'):
        experiment.write_text(text.replace('"centralized"', f'["centralized", {more}]'))
        with pytest.warns(harness.InputWarning, match="other code"):
            assert set(harness.run_study(experiment, out, jobs=1)["rules"]) == {"paper"}
    experiment.write_text(text.replace("centralized", "distributed"))
    assert set(harness.run_study(experiment, out, jobs=1, restart=True)["rules"]) == {"real"}


def test_a_simulation_gets_its_report(minsep, released):
    assert minsep("report", released / "e75ac4f" / "simulation").status == 0


def test_an_unfinished_reproduce_resumes_and_repeats_nothing(minsep, released, monkeypatch):
    folder, solved = released / "3d2d149" / "reproduce", []

    def until_the_saved_ones_are_past(scenario, strategy, *_):
        solved.append((len(scenario.plan.names), strategy))
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "run", until_the_saved_ones_are_past)
    assert minsep("reproduce", "--engine", "embedded", "--out", folder).status == 130
    assert solved == [(20, "distributed")]
    assert "21.3" in (folder / "table1.csv").read_text()


@pytest.mark.parametrize("name", ["303cbdd/scenario.toml", "3d2d149/clearances.toml"])
def test_a_scenario_is_solved(minsep, released, name):
    assert minsep("solve", released / name, "--out", released / "a").status == 0


def test_a_strategy_runs(minsep, released):
    folder = released / "303cbdd"
    own = "--strategy", folder / "pairwise.py"
    assert minsep("solve", folder / "crossing.csv", *own, "--out", folder / "b").status == 0


def test_a_strategy_sees_weather_as_a_number_beyond_the_aircraft():
    seen = []

    def look(sky):
        seen.extend((c.p, c.q, c.q in sky.aircraft) for c in sky.conflicts())
        for conflict in sky.conflicts():
            sky.give_up(conflict)
        seen.extend(sky.conflicts())

    weather = [{"polygon_nm": [[-1, 49], [1, 49], [0, 51]]}]
    result = harness.solve(head_on(50, weather=weather), look)
    assert [(p, is_aircraft) for p, _, is_aircraft in seen] == [(1, False)] and result.conflicts[
        0
    ].aircraft == ("b", "weather 1")


@pytest.mark.parametrize(
    "line",
    [
        f"reproduce --out d {SOLVER_FLAGS}",
        "generate --aircraft 3 --seed 1 --pattern field --out f",
        f"conflicts f --json {TRAFFIC_FLAGS}",
        f"solve f --out d --objective time --level-changes --no-level-changes --keep-data "
        f"--clearances {TRAFFIC_FLAGS} {STRATEGY_FLAGS} {SOLVER_FLAGS}",
        f"study e --out d --scheduler a --restart {SOLVER_FLAGS}",
        "verify d",
        "report d",
        "export d --origin 1 2 --separation 3",
        "fly d --origin 1 2 --separation 3",
        "bench --out d --only scale reference --cap 3",
        "doctor",
    ],
    ids=lambda line: line.split()[0],
)
def test_the_commands_take_their_flags(line):
    assert parser().parse_args(line.split()).command == line.split()[0]


@pytest.mark.parametrize(
    ("name", "arguments", "keywords"),
    [
        ("read", "source", ""),
        ("generate", "aircraft seed", "steps side_nm speeds starts"),
        ("conflicts", "scenario", ""),
        ("solve", "scenario strategy", "progress"),
        ("score", "scenario flown strategy", "reading progress"),
        ("run_study", "experiment out", "scheduler restart keep_results progress"),
        ("load", "folder", ""),
        ("verify", "result", ""),
        ("figures", "source", ""),
    ],
)
def test_the_functions_take_their_arguments(name, arguments, keywords):
    signature, arguments = inspect.signature(getattr(harness, name)), arguments.split()
    bound = signature.bind(*arguments, **dict.fromkeys(keywords.split()))
    assert set(bound.arguments) == {*arguments, *keywords.split()}  # none fell into **options
    assert list(bound.arguments)[: len(arguments)] == arguments


def test_every_option_is_explained():
    assert set(runner.OPTIONS) <= set(re.findall(r"(\w+)[,:]", harness.solve.__doc__))


def test_the_options_and_the_result(tmp_path):
    result = harness.solve(
        head_on(), "centralized", engine="embedded", solver="highs", formulation="tight",
        time_limit_s=60, gap=1e-6, jobs=1, keep_data=tmp_path, window=3, filter="closing",
        strict_window=True, radius_nm=9, order="random", order_seed=1, replan_nodes=9,
    )  # fmt: skip
    stored = json.loads((DATA / "released/303cbdd/result-paper" / "summary.json").read_text())
    attributes = list(stored)[list(stored).index("status") : list(stored).index("versions") + 1]
    assert all(getattr(result, name) == result.summary()[name] for name in attributes)
    assert set(stored) <= set(result.summary()) and result.conflict_free
    assert result.scenario.replace(**stored["scenario"]).frame().equals(result.plan)
    assert harness.verify(result).violations == ()
    for error in (harness.InputError, harness.SetupError):
        assert issubclass(error, harness.MinsepError)
