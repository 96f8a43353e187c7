import json
import logging
import re
import signal
import subprocess
import sys

import pytest
from cases import REFERENCE, head_on, started

import harness

SMALL = REFERENCE / "small2-0.csv"


def test_from_generate_to_verify(minsep, tmp_path):
    traffic, out = tmp_path / "traffic.csv", tmp_path / "new" / "result"
    assert minsep("generate", "--aircraft", 10, "--seed", 5, "--out", traffic).status == 0
    assert minsep("generate", "--aircraft", 10, "--seed", 5).out == traffic.read_text()
    listed = minsep("conflicts", traffic, "--json")
    assert listed.status == 1 and len(json.loads(listed.out)) == 2 and "paper rules" in listed.err

    solved = minsep("solve", traffic, "--out", out, "--keep-data")
    assert solved.status == 0 and "optimal" in solved.out and "paper rules" in solved.out
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["format"], summary["status"], summary["conflicts"]) == (1, "optimal", [])
    assert (out / "plan.csv").read_text() == traffic.read_text()
    assert len(list(out.glob("data/*/trajectory.dat"))) == summary["solves"] > 0
    assert minsep("verify", out).status == minsep("conflicts", out / "trajectories.csv").status == 0


def test_no_answer_is_status_1_and_still_written(minsep, tmp_path):
    ran = minsep("solve", SMALL, "--out", tmp_path, "--strategy", "detection-radius", "--radius", 3)
    assert ran.status == 1 and "p1 and p2 from" in ran.out
    assert json.loads((tmp_path / "summary.json").read_text())["objective_nm"] is None
    assert minsep("verify", tmp_path).status == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "gone.csv"], "gone.csv: cannot read"),
        (["solve", REFERENCE], "cannot read"),
        (["solve", SMALL, "--strategy", "best"], "choose from centralized, combined"),
        (["solve", SMALL, "--strategy", "mine.py"], "no such strategy file"),
        (["solve", SMALL, "--time-limit", "nan"], "time_limit_s must be a number"),
        (["solve", SMALL, "--jobs", 0], "jobs must be a whole number"),
        (["solve", SMALL, "--window", "wide"], "window must be a whole number"),
        (["solve", SMALL, "--window", "auto", "--strict-window"], "--strict-window forbids"),
        (["solve", SMALL, "--turn-rate", 2], "belongs to the real rules"),
        (["solve", SMALL, "--objective", "money"], "choose from deviation"),
        (["solve", SMALL, "--solver-option", "fast"], "is not KEY=VALUE"),
        (["solve", SMALL, "--solver-option", "fast=1"], "does not take fast=1"),
        (["solve", SMALL, "--from", "soon"], "is not a time"),
        (["study", "gone.toml"], "gone.toml: cannot read"),
        (["study", "table1"], "run it with `minsep reproduce`"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(minsep, tmp_path, arguments, message):
    ran = minsep(*arguments, "--out", tmp_path / "out")
    assert (ran.status, ran.out) == (2, "") and message in ran.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["verify", "report", "export", "fly"])
def test_a_folder_that_is_no_result(minsep, tmp_path, name):
    ran = minsep(name, tmp_path)
    assert ran.status == 2 and "summary.json" in ran.err


def test_an_out_that_is_a_file_is_refused_and_kept(minsep, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert minsep("solve", SMALL, "--out", tmp_path / "notes").status == 2
    assert (tmp_path / "notes").read_text() == "mine"


def test_doctor(minsep):
    ran = minsep("doctor")
    assert ran.status == 0
    assert [line.split()[2] for line in ran.out.splitlines()[:3]] == ["ok"] * 3


def test_doctor_fails_on_a_wrong_optimum(minsep, monkeypatch):
    monkeypatch.setattr("harness.cli.doctor.OPTIMUM_NM", 2.0)
    ran = minsep("doctor")
    assert ran.status == 2 and "FAILED" in ran.out


def interrupted(process, when):
    for line in process.stderr:
        if when in line:
            break
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=60)
    assert "Traceback" not in err
    return process.returncode, out


def test_ctrl_c_returns_the_best_answer_so_far(tmp_path):
    status, out = interrupted(
        started("solve", REFERENCE / "circle8.csv", "--out", tmp_path), "best answer"
    )
    assert status == 0 and "feasible" in out and harness.verify(tmp_path).ok


def test_the_public_api():
    assert all(getattr(harness, name) for name in harness.__all__)
    result = harness.solve(head_on())
    assert list(result.trajectories) == list(result.plan)
    assert list(result.plan) == ["aircraft", "t_s", "x_nm", "y_nm", "rules"]
    with pytest.raises(harness.InputError, match="did you mean 'time_limit_s'"):
        harness.solve(head_on(), time_limit=5)


def test_the_log_is_silent_unless_asked_for_and_then_tells_where_time_goes(
    minsep, tmp_path, monkeypatch
):
    solve = "solve", REFERENCE / "box10-5.csv", "--out", tmp_path
    assert "round 1" not in minsep(*solve).err
    monkeypatch.setattr("harness.engines.session.SLOW_S", 0.0001)
    log = minsep(*solve, "-v").err
    assert "810 rows give 10 aircraft over 80 steps" in log
    assert re.search(r"round 1: worked on \d of \d subproblems.*the bound is \d", log)
    assert re.search(r"solve 1 \(p\d+, p\d+ over steps \d+ to \d+, within 300 nodes\) took", log)
    assert not logging.getLogger("harness").handlers


@pytest.mark.parametrize("command", ["generate", "conflicts"])
def test_a_command_loads_no_library_that_it_does_not_use(command):
    words = [command, *[str(REFERENCE / "small2-0.csv")] * (command == "conflicts")]
    script = f"import sys, harness.cli.main as m; m.main({words}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "pandas" in loaded.split()
    assert not {"scipy.spatial", "scipy.ndimage", "matplotlib", "pyproj"} & set(loaded.split())
