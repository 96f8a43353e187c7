"""The studies in results/ are what this code gives: `make study` makes them again."""

import hashlib
from importlib.metadata import version

import pandas as pd
import pytest

from harness.study.aggregates import stopped
from harness.study.experiment import read_experiment
from harness.study.runs import run_task
from harness.study.task import fingerprint
from harness.support import assets
from harness.support.stored import read_record

STUDIES = sorted(path.name for path in assets.STUDIES.iterdir())
FAST = ["altitude", "causes", "claims", "readings", "sensitivity", "stability", "statements"]
FAST += ["negotiation"]
SAMPLE = 6  # rows of each, of different variants where it has as many


def stored(name):
    folder = assets.STUDIES / name
    return pd.read_csv(folder / "runs.csv"), read_record(folder / "study.json", "study")


def has_the_same_solver(record):
    is_pinned = f"highspy=={version('highspy')}\n" in (assets.ROOT / "constraints.txt").read_text()
    return is_pinned and record["machine"]["system"] == assets.machine()["system"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_of_todays_experiment_and_has_not_been_edited(name):
    text, record = (assets.STUDIES / name / "runs.csv").read_bytes(), stored(name)[1]
    assert record["runs_sha256"] == hashlib.sha256(text).hexdigest()
    experiment = read_experiment(assets.EXPERIMENTS / f"{name}.toml", {}, record)
    assert record["fingerprint"] == fingerprint(experiment.tasks)


@pytest.mark.every(4)
@pytest.mark.parametrize("name", FAST)
def test_a_sample_of_rows_comes_out_the_same(name):
    runs, record = stored(name)
    tasks = read_experiment(assets.EXPERIMENTS / f"{name}.toml", {}).tasks
    usable = runs[(runs["conflicting_pairs"] > 1) & (runs["runtime_s"] < 1) & ~stopped(runs)]
    # Another HiGHS may break a tie the other way, which changes all but an optimum.
    is_same_solver = has_the_same_solver(record)
    if not is_same_solver:
        usable = usable[usable["status"] == "optimal"]
    shuffled = usable.sample(frac=1, random_state=0)
    turn = shuffled.groupby("variant").cumcount().sort_values(kind="stable")
    sample = usable.loc[turn.index[:SAMPLE]]
    assert len(sample) == SAMPLE
    compared = ["status", "objective_nm", *["route_changes"] * is_same_solver]
    for number, row in sample.iterrows():
        again = run_task(tasks[number])
        for key in compared:
            expected = None if pd.isna(row[key]) else row[key]
            assert again[key] == pytest.approx(expected, abs=1e-3), f"{tasks[number].key}: {key}"


@pytest.mark.rest
def test_simulated_flights_come_out_the_same():
    runs, record = stored("robustness")
    if not has_the_same_solver(record):
        pytest.skip("another HiGHS may break a tie the other way, and then the flights part")
    tasks = read_experiment(assets.EXPERIMENTS / "robustness.toml", {}).tasks
    quickest_first = runs[runs["losses"] > 0].sort_values("runtime_s")
    sample = quickest_first.groupby(["rules", "strategy"]).head(1)
    assert len(sample) == 4
    for number, row in sample.iterrows():
        again = run_task(tasks[number])
        for key in ("losses", "routes_sent", "commanded_nm"):
            assert again[key] == pytest.approx(row[key], abs=1e-3), f"{tasks[number].key}: {key}"
