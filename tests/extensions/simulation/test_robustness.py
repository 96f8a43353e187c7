"""Studies of simulations, and the sentences that are made of their rows."""

from itertools import product

import pandas as pd
import pytest

import harness
from harness.extensions.simulation import robustness
from harness.study.experiment import read_experiment
from harness.support import assets

HEAD = "format = 1\nsimulate = true\naircraft = [10]\nseeds = [5]\n"


@pytest.mark.rest
def test_a_study_flies_what_simulate_does_and_grows(minsep, tmp_path):
    path, out = tmp_path / "e.toml", tmp_path / "s"
    run = '[[run]]\nstrategy = ["centralized", "distributed"]\nwind_error_kt = 10\n'
    path.write_text(f'{HEAD}{run}margin_nm = ["926m"]\n')
    first = harness.run_study(path, out, jobs=1).iloc[0]
    alone = harness.simulate(harness.generate(10, 5), seed=5, wind_error_kt=10, margin_nm=0.5)
    assert first["commanded_nm"] == pytest.approx(alone.commanded_nm, abs=1e-3)
    assert (first["status"], first["margin_nm"], first["message_loss"]) == ("separated", 0.5, 0)

    path.write_text(f'{HEAD}{run}margin_nm = ["926m", 0]\n')
    printed = minsep("study", path, "--out", out, "--jobs", 1).out
    assert "4 runs" in printed and "2 of them new" in printed and "least margin" in printed
    assert len(pd.read_csv(out / "aggregates.csv")) == 4
    assert list(harness.figures(out)) == ["cost-against-losses"]


@pytest.mark.parametrize(
    ("head", "run", "message"),
    [
        (HEAD.replace("true", "false"), "margin_nm = 1", "margin_nm needs simulate = true"),
        (HEAD, "disturb_nm = 1", "disturb_nm cannot go with simulate"),
        (HEAD, "message_loss = [0, 2]", "message_loss must be a number from 0 to 1"),
        (HEAD, "at_once = true", "the ground plans for all"),
        (HEAD, 'rules = "real"\nclearances = true', "clearances cannot be simulated"),
        (HEAD, 'pattern = "ring"', "unknown pattern"),
        (f"{HEAD}steps = 40\n", 'pattern = "drones"', "steps cannot go with a pattern"),
    ],
)
def test_a_mistake_is_found_before_the_first_run(tmp_path, head, run, message):
    (path := tmp_path / "e.toml").write_text(f'{head}[[run]]\nstrategy = "centralized"\n{run}\n')
    with pytest.raises(harness.InputError, match=rf"e\.toml, line \d+.*{message}"):
        read_experiment(path, {})


def test_a_run_may_have_a_pattern_of_its_own():
    tasks = read_experiment(assets.EXPERIMENTS / "robustness.toml", {}).tasks
    kinds = {(task.aircraft, task.scenario().rules.name) for task in tasks if not task.seed}
    assert kinds == {(20, "paper"), (10, "drone")}


def invented(needs, dearer, sufferer, conflicts=10):
    """Ten seeds, with losses under the margin that a strategy needs, or from lost messages."""
    rows = []
    for seed, strategy, margin, loss in product(range(10), needs, (0, 0.5, 1), (0, 0.3)):
        losses = 4 * (margin < needs[strategy]) + 2 * (loss > 0 and strategy == sufferer)
        cost = (100 + seed) * (dearer if strategy == "distributed" else 1)
        rows += [[seed, strategy, margin, loss, losses, cost]] * (not loss or margin == 1)
    columns = ["seed", "strategy", "margin_nm", "message_loss", "losses", "commanded_nm"]
    fixed = {"aircraft": 20, "rules": "paper", "units": "nautical", "wind_error_kt": 10}
    runs = pd.DataFrame(rows, columns=columns).assign(**fixed)
    runs = runs.assign(status="separated", planned_conflicts=conflicts)
    return [answer for (answer,) in robustness.findings(runs).values()]


def test_other_rows_give_other_answers():
    margin, cost, lost = invented({"centralized": 0.5, "distributed": 1}, 2, "centralized")
    assert "0.5 n.m. for centralized control and 1 n.m. for distributed" in margin
    assert "yes: distributed control commands 2 (2 to 2) times" in cost
    assert "centralized control does" in lost and "from 0% to 20% of the planned" in lost

    margin, cost, lost = invented({"centralized": 1, "distributed": 1}, 0.5, "distributed")
    assert "1 n.m. for centralized control and 1 n.m. for distributed" in margin
    assert ", no:" in cost and "distributed control does" in lost

    margin, cost, lost = invented({"centralized": 2, "distributed": 0}, 1, None)
    assert "none that we tried for centralized" in margin and "no margin that was tried" in cost
    assert "cannot tell" in lost


def test_too_few_conflicts_show_no_margin_to_be_safe():
    """No loss in 30 conflicts leaves a share of up to 12% open."""
    margin, cost, _ = invented({"centralized": 0, "distributed": 0}, 2, None, conflicts=3)
    assert margin.count("none that we tried") == 2 and "yes" not in cost


def test_the_interval_of_no_loss_is_the_known_one():
    runs = pd.DataFrame({"losses": [0, 0], "planned_conflicts": [60, 40]})
    assert robustness.loss_share(runs) == pytest.approx((0, 0, 0.03689), abs=1e-5)
