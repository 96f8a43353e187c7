import json
import math
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
from cases import command

import harness
from harness import runner
from harness.errors import Interrupted
from harness.paper import comparison, reproduce, reproduction, schedule
from harness.support import assets

RESULTS = assets.ROOT / "results"


@pytest.fixture
def solved(monkeypatch):
    """Small tables, and the (aircraft, strategy) of each run. The fourth ends in Ctrl-C."""
    specs, run, runs = schedule.read_specs(), runner.run, []
    for spec in specs.values():
        spec |= {"aircraft": [6], "min_conflicts": [1], "instances": 1}

    def counting(scenario, strategy, *rest):
        runs.append(strategy)
        result = run(scenario, strategy, *rest)
        if len(runs) == 4:
            raise Interrupted(result)
        return result

    monkeypatch.setattr(reproduce, "read_specs", lambda: specs)
    monkeypatch.setattr(runner, "run", counting)
    monkeypatch.setattr(comparison, "comparison", lambda out, found: {})
    monkeypatch.setattr("harness.report.write_report", lambda out, **_: out)
    return runs


def copy_of_results(to):
    to.mkdir(exist_ok=True)
    for path in (*RESULTS.glob("*.csv"), RESULTS / "record.json"):
        shutil.copy(path, to)
    return to


def test_it_writes_what_it_has_and_resumes_without_repeating(minsep, tmp_path, solved):
    ran = minsep("reproduce", "--out", tmp_path)
    assert ran.status == 130 and "same command resumes" in ran.err
    assert solved == ["distributed", "detection-radius", "time-window", "centralized"]
    so_far = reproduction.load(tmp_path)
    assert not so_far.finished
    assert so_far.tables["time_window"]["objective_nm"].isna().tolist() == [True, False]
    assert minsep("diff", tmp_path).out.count("not run yet") == 1

    refused = minsep("reproduce", "--out", tmp_path, "--gap", 0.01)
    assert refused.status == 2 and "another gap (1e-06)" in refused.err
    assert minsep("reproduce", "--out", tmp_path, "--jobs", 1).status == 0
    found = reproduction.load(tmp_path)
    assert len(solved) == len(found.runs) + 1  # the interrupted one alone is repeated
    assert found.finished and not (tmp_path / "unfinished").exists()


@pytest.mark.rest
def test_a_checkouts_published_tables_are_never_taken_for_copies(
    minsep, tmp_path, solved, monkeypatch
):
    """Its list may name them, as that of any other folder does."""
    assert [minsep("reproduce", "--out", tmp_path).status for _ in "12"] == [130, 0]
    monkeypatch.setattr(assets, "PUBLISHED", tmp_path.resolve() / "published")
    assert minsep("reproduce", "--out", tmp_path).status == 0
    assert len(list(tmp_path.glob("published/*.csv"))) == 3


def test_earlier_results_stay_whole_until_a_restarted_run_ends(minsep, tmp_path, solved):
    before = {path: path.read_text() for path in copy_of_results(tmp_path).iterdir()}
    assert minsep("reproduce", "--out", tmp_path).status == 130
    assert {path: path.read_text() for path in before} == before
    assert "A later run has not ended" in minsep("diff", tmp_path).out
    assert "unfinished" in minsep("diff", tmp_path / "unfinished").out
    assert minsep("reproduce", "--out", tmp_path, "--gap", 0.01, "--restart").status == 0
    assert len(solved) == 4 + len(reproduction.load(tmp_path).runs)


@pytest.mark.rest
def test_a_row_has_no_time_limit_and_the_record_no_secret(minsep, tmp_path, small):
    flags = "--engine", "embedded", "--solver", "gurobi", "--solver-option", "ServerPassword=s3cr3t"
    ran = minsep("reproduce", "--out", tmp_path, *flags)
    assert ran.status == 0 and "Solving with the embedded engine and Gurobi" in ran.err
    assert set(small) == {math.inf} and reproduction.load(tmp_path).record["time_limit_s"] is None
    assert not [path for path in tmp_path.rglob("*.*") if "s3cr3t" in path.read_text()]


def test_stopped_rows_are_marked_and_bound_the_claims_on_time(minsep, tmp_path, small):
    ran = minsep("reproduce", "--out", tmp_path, "--formulation", "paper", "--time-limit", 0.01)
    assert ran.status == 1 and "A limit stopped 5 rows" in ran.out
    assert reproduction.load(tmp_path).tables["table1"]["runtime_s"].str.startswith(">").all()
    shown = " ".join(minsep("diff", tmp_path).out.split())
    assert "rest on this folder's rows" in shown and "A limit stopped 8 of the 8 runs" in shown
    assert "Here: unknown, as the runs were stopped" in shown and "minsep's own study: " in shown


@pytest.mark.rest
def test_a_stopped_row_is_solved_again_with_more_time(minsep, tmp_path, small, monkeypatch):
    with monkeypatch.context() as cut_short:
        cut_short.setattr(reproduce, "_all_files", Mock(side_effect=KeyboardInterrupt))
        assert minsep("reproduce", "--out", tmp_path, "--time-limit", 0.001).status == 130
    assert reproduction.load(tmp_path).rows["stopped"].any()
    assert minsep("reproduce", "--out", tmp_path).status == 0
    assert not reproduction.load(tmp_path).rows["stopped"].any()


def test_a_folders_own_gurobi_runs_settle_the_claims_on_time(minsep, tmp_path):
    runs = pd.read_csv(copy_of_results(tmp_path) / "runs.csv")
    seconds = {"centralized": 6000, "distributed": 60, "detection-radius": 30, "time-window": 6}
    runs = runs.assign(runtime_s=runs["strategy"].map(seconds), unproven_replans=0)
    runs = runs.assign(solver="gurobi", formulation="paper", time_limit_s=86400)
    runs.to_csv(tmp_path / "runs.csv", index=False)
    shown = " ".join(minsep("diff", tmp_path).out.split())
    assert "under Gurobi, on only 10 instances" in shown and "100 times faster: holds" in shown
    assert "magnitude in time: does not hold" in shown and "real time: holds" in shown

    study = shutil.copytree(assets.STUDIES / "printed", tmp_path / "studies" / "printed")
    runs.assign(runtime_s=1.0).to_csv(study / "runs.csv", index=False)
    shown = " ".join(minsep("diff", tmp_path).out.split())
    assert "rest on this folder's study" in shown and "real time: does not hold" in shown


@pytest.mark.rest
def test_a_study_in_the_folder_brings_its_comparison_up_to_date(minsep, tmp_path, monkeypatch):
    monkeypatch.setattr("harness.report.write_report", lambda out, **_: out)
    experiment = copy_of_results(tmp_path) / "e.toml"
    experiment.write_text(
        'aircraft = 20\nseeds = 1\nformulation = "paper"\n[[run]]\nstrategy = "distributed"\n'
    )
    out = tmp_path / "studies" / "printed"
    assert minsep("study", experiment, "--out", out, "--time-limit", 0.01).status == 0
    assert "rest on this folder's study" in (tmp_path / "comparison.md").read_text()


def test_diff_is_one_screen(minsep):
    ran = minsep("diff", RESULTS)
    lines = ran.out.splitlines()
    assert ran.status == 0 and len(lines) <= 60 and max(map(len, lines)) <= 100 + len(str(RESULTS))
    [row] = [line.split() for line in lines if line.startswith("  10-C")]
    assert (row[5], row[7], row[-1]) == ("11.7", "13.3", "1011.5") and row[8].endswith("%)")


@pytest.mark.parametrize(
    ("column", "change", "verdict"),
    [
        ("runtime_s", 5, "equal in all 14 rows"),
        ("objective_nm", 0.01, "1 of 14 rows differ"),
        ("route_changes", 1, "1 of 14 rows differ"),
        ("seed", 1, "other traffic"),
        ("objective_nm", float("nan"), "1 of 14 rows differ"),
    ],
)
def test_diff_of_two_runs(minsep, tmp_path, column, change, verdict):
    runs = pd.read_csv(copy_of_results(tmp_path) / "runs.csv")
    runs.loc[0, column] += change
    runs.to_csv(tmp_path / "runs.csv", index=False)
    ran = minsep("diff", RESULTS, tmp_path)
    assert verdict in ran.out and ran.status == (column != "runtime_s")


@pytest.mark.parametrize("name", ["record.json", "runs.csv", "table2.csv"])
def test_diff_names_a_damaged_file(minsep, tmp_path, name):
    (copy_of_results(tmp_path) / name).write_text("a,b\n")
    ran = minsep("diff", tmp_path)
    assert ran.status == 2 and name in ran.err


@pytest.mark.rest
def test_the_wheel_reproduces_the_paper_outside_the_checkout(minsep, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=assets.ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    elsewhere = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        "text": True,
    }
    where = subprocess.check_output(
        [sys.executable, "-c", "from harness.support import assets; print(assets.ROOT)"],
        **elsewhere,
    )
    assert Path(where.strip()) == (tmp_path / "site" / "harness" / "data").resolve()
    # Only the first instance of each table: .ci/run sees to the others.
    for name in ("table1", "table2"):
        path = Path(where.strip(), "experiments", f"{name}.toml")
        text = re.sub(r"(?m)^((aircraft|min_conflicts) = \[\d+).*\]", r"\1]", path.read_text())
        path.write_text(text.replace("instances = 3", "instances = 1"))
    subprocess.run(
        command("reproduce", "--engine", "embedded"), check=True, capture_output=True, **elsewhere
    )

    results = tmp_path / "results"
    for name in ("table1.csv", "table2.csv", "time_window.csv"):
        ours, kept, theirs = (
            pd.read_csv(f / name) for f in (results, RESULTS, results / "published")
        )
        assert list(ours) == list(theirs) and ours.iloc[:, 0].equals(theirs.iloc[: len(ours), 0])
        assert ours.iloc[:, :-1].equals(kept.iloc[: len(ours), :-1])  # all but the runtimes
    found = reproduction.load(results)
    assert (found.runs.loc[found.runs["strategy"] == "centralized", "status"] == "optimal").all()
    assert not found.rows["unproven_replans"].any()
    assert [harness.verify(path).ok for path in (results / "runs").iterdir()] == [True] * 5
    assert len(list((results / "instances").iterdir())) == len(
        json.loads((results / "record.json").read_text())["seeds"]
    )
    assert "conflicting pairs; the rule asks for" in (results / "skipped.csv").read_text()
    page = (results / "report.html").read_text()
    article = (results / "comparison.md").read_text()
    assert article.index("gives the least deviation") < article.index("Objective Value (n.m.)")
    assert page.index("Kincaid") < page.index("Objective Value (n.m.)\npaper")
    assert page.count(">does not hold<") == article.count(": does not hold.**")
    assert 'href="#section-4"' in page and "table1:" not in page and "objective nm" not in page
