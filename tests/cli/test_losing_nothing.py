"""No command replaces what is not its own, leaves what is out of date, or trips on damage."""

import json
import shutil

import pytest
from cases import DATA, REFERENCE, head_on

import harness

SMALL = REFERENCE / "small2-0.csv"
EXPERIMENT = DATA / "released" / "303cbdd" / "experiment.toml"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATA / "released" / "303cbdd" / "result-failed", tmp_path / "result")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_input_is_never_replaced(minsep, folder, tmp_path):
    before = contents(folder)
    (tmp_path / "link.csv").symlink_to(folder / "plan.csv")
    (tmp_path / "s.toml").write_text('traffic = "result/../result/plan.csv"')
    for source in (folder / "trajectories.csv", tmp_path / "link.csv", tmp_path / "s.toml"):
        ran = minsep("solve", source, "--out", folder, "--jobs", 1)
        assert ran.status == 2 and "it is an input" in ran.err
    with pytest.raises(harness.InputError, match="it is an input"):
        harness.solve(harness.read(folder / "plan.csv"), "distributed", jobs=1).save(folder)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["solve", SMALL, "--jobs", 1], "plan.csv"),
        (["solve", SMALL, "--jobs", 1], "summary.json"),
        (["solve", SMALL, "--jobs", 1, "--keep-data"], "data/00001/trajectory.dat"),
        (["study", EXPERIMENT], "aggregates.csv"),
        (["study", EXPERIMENT, "--restart"], "study.json"),
        (["reproduce"], "table1.csv"),
        (["reproduce"], "report.html"),
        (["reproduce"], "unfinished/thesis.txt"),
        (["bench"], "runs.csv"),
    ],
)
def test_a_users_file_in_the_way_is_kept(minsep, tmp_path, arguments, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text('{"format": 1}')
    ran = minsep(*arguments, "--out", tmp_path)
    assert ran.status == 2 and name in ran.err
    assert contents(tmp_path) == {tmp_path / name: b'{"format": 1}'}


def test_generate_replaces_only_generated_traffic(minsep, tmp_path):
    path = tmp_path / "traffic.csv"
    for pattern in ("box", "field", "box"):
        assert minsep("generate", "--aircraft", 4, "--pattern", pattern, "--out", path).status == 0
    path.write_text(typed := "aircraft,t_s,x_nm,y_nm\np1,0,0,0\np1,450,60,0\n")
    assert minsep("generate", "--out", path).status == 2 and path.read_text() == typed


@pytest.mark.rest
def test_a_new_result_takes_the_old_ones_report_and_exports_with_it(minsep, tmp_path):
    assert minsep("solve", SMALL, "--out", tmp_path, "--keep-data", "--jobs", 1).status == 0
    assert minsep("report", tmp_path).status == 0
    assert minsep("export", tmp_path).status == minsep("export", tmp_path).status == 0
    mine = {"plan.scn", "figures/tracks.svg", "figures/tracks.png", "figures/copy.svg"}
    shutil.copy(tmp_path / "figures/tracks.svg", tmp_path / "figures/copy.svg")
    for name in ("plan.scn", "figures/tracks.svg"):
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    assert minsep("report", tmp_path).status == minsep("export", tmp_path).status == 2
    assert contents(tmp_path) == before

    ran = minsep("solve", SMALL, "--out", tmp_path, "--jobs", 1)
    assert "earlier result: data, figures, report.html, trajectories.geojson" in ran.err
    left = {str(path.relative_to(tmp_path)) for path in contents(tmp_path)}
    assert left == mine | {path.name for path in harness.load(tmp_path).files(tmp_path)}

    (tmp_path / "plan.scn").unlink()
    assert minsep("export", tmp_path).status == 0
    harness.solve(head_on(), jobs=1).save(tmp_path)
    assert not (tmp_path / "trajectories.geojson").exists()


def test_a_studys_report_stays_only_while_its_runs_do(minsep, tmp_path):
    folder = shutil.copytree(DATA / "released" / "303cbdd" / "study", tmp_path / "study")
    (folder / "report.html").write_text("<!doctype html><title>minsep: study</title>")
    (folder / "runs.csv").write_text("as an earlier run left it")
    assert minsep("study", EXPERIMENT, "--out", folder).status == 0
    assert not (folder / "report.html").exists()
    (folder / "report.html").write_text("<!doctype html><title>minsep: study</title>")
    assert minsep("study", EXPERIMENT, "--out", folder).status == 0
    assert (folder / "report.html").exists()


def edited(**changes):
    return lambda text: json.dumps(json.loads(text) | changes)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("trajectories.csv", lambda text: text[: text.rindex("\n", 0, -1)]),
        ("trajectories.csv", lambda text: text[:90]),
        ("plan.csv", lambda text: text.replace(text.splitlines()[1].split(",")[0], "other")),
        ("plan.csv", lambda text: ""),
        ("summary.json", lambda text: text[:200]),
        ("summary.json", edited(status="fine")),
        ("summary.json", edited(runtime_s=None)),
        ("summary.json", edited(conflicts=[{"aircraft": ["who", "else"]}])),
        ("summary.json", edited(origin={"latitude": 200, "longitude": 0})),
        ("summary.json", edited(scenario=[])),
        ("summary.json", edited(resolved={"pairs": "all"})),
        ("summary.json", edited(reading=3)),
    ],
)
def test_a_damaged_result_gets_a_message(minsep, folder, name, damage):
    (folder / name).write_text(damage((folder / name).read_text()))
    before = contents(folder)
    for command in ("report", "export"):
        ran = minsep(command, folder)
        assert ran.status == 2 and name in ran.err
    assert contents(folder) == before
