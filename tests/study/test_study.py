import os
import signal
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import head_on, made_up, started

import harness
from harness.cli.main import main
from harness.engines.choice import Choice
from harness.options import Options
from harness.runner import run
from harness.study import stability
from harness.study.aggregates import aggregates, cost_ratios
from harness.study.task import Task

EXPERIMENT = """aircraft = [8, 12]
seeds = 2
[[run]]
strategy = ["centralized", "gated.py"]
[[run]]
strategy = "time-window"
window = [4, "auto"]
"""
# Distributed control that, on 12 aircraft, first does what the file `gate` says.
GATED = """import os, time
from pathlib import Path
from harness.strategies import distributed
gate = Path(__file__).with_name("gate")

def resolve(sky):
    while len(sky.aircraft) == 12 and gate.exists():
        order = gate.read_text()
        gate.with_name("reached").touch()
        if order == "crash once":
            gate.unlink(missing_ok=True)
        if order.startswith("crash"):
            os.kill(os.getpid(), 9)
        time.sleep(0.05)
    distributed.resolve(sky)
"""
TIMES = ["runtime_s", "slowest_replan_s"]


def prepared(folder):
    (folder / "gated.py").write_text(GATED)
    (folder / "e.toml").write_text(EXPERIMENT)
    return "study", folder / "e.toml", "--out", folder / "out"


def runs_in(folder):
    return pd.read_csv(folder / "out" / "runs.csv").drop(columns=TIMES)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    assert main([*map(str, prepared(folder)), "--jobs", "1"]) == 0
    runs = runs_in(folder)
    assert len(runs) == 16 and runs["objective_nm"].max() > 1
    assert list(runs)[:5] == ["aircraft", "seed", "strategy", "variant", "window"]
    return runs


def test_killed_halfway_and_resumed_on_two_processes(tmp_path, minsep, expected):
    arguments = (*prepared(tmp_path), "--jobs", 2)
    (tmp_path / "gate").write_text("wait")
    process = started(*arguments)
    while not (tmp_path / "reached").exists():
        assert process.poll() is None
        time.sleep(0.05)
    assert "another run is going on" in minsep(*arguments).err
    process.send_signal(signal.SIGKILL)
    process.wait()
    journal = tmp_path / "out" / "journal.jsonl"
    before = journal.read_text()
    journal.write_text(before + '["cut sho')
    (tmp_path / "gate").unlink()
    assert minsep(*arguments).status == 0
    pd.testing.assert_frame_equal(runs_in(tmp_path), expected)
    assert 5 < before.count("\n") < 16 + 1 == journal.read_text().count("\n")

    (tmp_path / "e.toml").write_text("# only a comment\n" + EXPERIMENT)
    assert minsep(*arguments).status == 0
    (tmp_path / "e.toml").write_text(EXPERIMENT.replace("seeds = 2", "seeds = 1"))
    assert "8 runs in" in minsep(*arguments).out and journal.read_text().count("\n") == 17
    (tmp_path / "other.toml").write_text(EXPERIMENT.replace("[8, 12]", "3"))
    other = "study", tmp_path / "other.toml", *arguments[2:]
    refused = minsep(*other)
    assert refused.status == 2 and "--restart" in refused.err and len(runs_in(tmp_path)) == 8
    assert minsep(*other, "--restart").status == 0 and journal.read_text().count("\n") == 8


@pytest.mark.rest
def test_a_crash_costs_a_retry_or_a_row(tmp_path, minsep, expected):
    arguments = prepared(tmp_path)
    (tmp_path / "e.toml").write_text(EXPERIMENT.replace("[8, 12]", "12").replace("= 2", "= 1"))
    (tmp_path / "gate").write_text("crash always")
    assert minsep(*arguments).status == 1
    assert runs_in(tmp_path)["status"].eq("failed").tolist() == [False, True, False, False]
    assert pd.read_csv(tmp_path / "out" / "aggregates.csv")["failure_rate"].tolist() == [0, 1, 0, 0]
    assert minsep("report", tmp_path / "out").status == 0
    (tmp_path / "gate").write_text("crash once")
    assert minsep(*arguments).status == 0
    assert runs_in(tmp_path)["objective_nm"].tolist() == expected["objective_nm"][8:12].tolist()


def test_on_dask_with_a_worker_killed(tmp_path, minsep, expected):
    from distributed import LocalCluster

    (tmp_path / "gate").write_text("crash once")
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert minsep(*prepared(tmp_path), "--scheduler", cluster.scheduler_address).status == 0
    assert not (tmp_path / "gate").exists()
    pd.testing.assert_frame_equal(runs_in(tmp_path), expected)


@pytest.mark.rest
def test_on_dask_it_says_that_it_waits_and_checks_the_model_first(tmp_path):
    from distributed import LocalCluster

    (tmp_path / "own.mod").write_text("s.t. c {p in AIRCRAFT: p > 9}: y[p,1] >= 1;")
    text = 'aircraft = 2\nseeds = 1\n[[run]]\nstrategy = "centralized"\nmodel = "own.mod"'
    (tmp_path / "e.toml").write_text(text)
    local = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, dashboard_address=None, **local) as cluster:

        def progress(text):
            if "waiting for workers" in text:
                cluster.scale(1)

        with pytest.raises(harness.InputError, match="c has no rows"):
            address = cluster.scheduler_address
            harness.run_study(tmp_path / "e.toml", tmp_path, scheduler=address, progress=progress)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("window =", "windows =", "line 7: unknown key 'windows'"),
        ("[4,", "[0,", "line 7: window must be a whole number"),
        ('"time-window"', '"window"', "line 6: unknown strategy 'window'"),
        ("seeds = 2", "seeds = []", "line 2: seeds must be a value"),
        ("seeds = 2", "", "seeds is missing"),
        ("[8, 12]", "[8, -1]", "line 1: aircraft must be"),
        ("seeds = 2", 'seeds = 2\nsolver = "cplex"', "line 3: unknown solver 'cplex'"),
        ("window =", "aircraft = 9\nwindow =", "line 7: a run's aircraft must be among [8, 12]"),
        ("window =", 'speeds = "slow"\nwindow =', "line 7: unknown speeds 'slow'"),
    ],
)
def test_what_is_wrong_in_an_experiment_is_named(tmp_path, minsep, old, new, message):
    arguments = prepared(tmp_path)
    (tmp_path / "e.toml").write_text(EXPERIMENT.replace(old, new))
    ran = minsep(*arguments)
    assert ran.status == 2 and message in ran.err and not os.path.exists(tmp_path / "out")


def test_a_run_is_compared_with_the_optimum_of_its_own_settings():
    runs = made_up([1.5])
    dearer = runs.assign(level_cost_nm=5, objective_value=3 * runs["objective_value"])
    assert cost_ratios(pd.concat([runs, dearer], ignore_index=True)).tolist() == [1, 1.5, 1, 1.5]


def test_deadlocks_stay_in_the_denominators():
    runs = made_up([1.0, 1.5, 2.0, np.inf])
    row = aggregates(runs).iloc[1]
    assert (row["runs"], row["deadlock"], row["failure_rate"], row["median_cost_ratio"]) == (
        4,
        1,
        0.25,
        1.75,
    )


@pytest.mark.parametrize("strategy", ["centralized", "distributed", "time-window"])
def test_a_tie_is_no_cascade(strategy):
    """With nothing disturbed, another solver picks other optima; the count must not see that."""
    other = Options(solver="gurobi")
    for seed in range(10):  # until the two solvers do pick differently
        traffic, history = harness.generate(12, seed), []
        remembering = partial(stability.Remembering, history=history)
        before = run(traffic, strategy, Options(), new_ledger=remembering)
        if differ := stability.changed(before, run(traffic, strategy, other)):
            break
    assert differ
    after = run(
        traffic, strategy, other, new_ledger=lambda *a: stability.Conservative(*a, history, -1)
    )
    assert stability.changed(before, after) == set()


def test_a_real_knock_on_change_is_counted(monkeypatch):
    """Shifting the fixed aircraft forces the other to change, and not the other way round."""
    monkeypatch.setattr(Task, "scenario", lambda task: head_on(aircraft={"a": {"fixed": True}}))
    found = [
        stability.measure(Task(2, seed, "centralized", {"disturb_nm": 0.5}))[1] for seed in range(4)
    ]
    assert {(f["disturbed"], f["spread"], f["spread_beyond_partners"]) for f in found} == {
        ("a", 1, 0),
        ("b", 0, 0),
    }


@pytest.mark.rest
def test_auto_is_settled_once_and_a_mix_of_solvers_is_named(minsep, tmp_path, monkeypatch):
    experiment, out = tmp_path / "e.toml", tmp_path / "out"
    experiment.write_text('aircraft = 2\nseeds = 2\n[[run]]\nstrategy = "centralized"\n')
    study = "study", experiment, "--out", out, "--solver", "auto", "--jobs", 1
    with monkeypatch.context() as only_here:  # the runs' own processes would choose HiGHS
        only_here.setattr("harness.study.executors.choose", lambda _: Choice("embedded", "cbc"))
        assert "warning" not in minsep(*study).err
    assert set(pd.read_csv(out / "runs.csv")["solver"]) == {"cbc"}
    journal = out / "journal.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    assert "these runs mix cbc and highs" in minsep(*study).err
