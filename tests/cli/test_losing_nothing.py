"""No command replaces what is not its own, leaves what is out of date, or trips on damage."""

import contextlib
import json
import os
import re
import shutil
from itertools import count

import pytest
from cases import DATA, REFERENCE, head_on

import harness
from harness.support import assets, outputs

SMALL = REFERENCE / "small2-0.csv"
FAIR = assets.EXPERIMENTS / "examples" / "fair.mod"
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
        (["reproduce"], "unfinished/table1.csv"),
        (["reproduce"], "published/table1.csv"),
        (["reproduce"], "instances/aircraft10-seed5.csv"),
        (["reproduce"], "runs/table1-10-C/plan.csv"),
        (["study", EXPERIMENT], "journal.jsonl"),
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


@pytest.mark.every(4)
@pytest.mark.parametrize(
    "line",
    [
        "solve {small} --out {out} --keep-data --model {model}",
        "score {small} --flown {small} --out {out}",
        "data {small} --out {out}",
        "simulate {small} --out {out}",
        "study {experiment} --out {out} --keep-results --jobs 1",
        "generate --aircraft 2 --out {out}/traffic.csv",
        "export {out}",
        "report {out}",
        "reproduce --out {out}",
    ],
    ids=lambda line: line.split()[0],
)
def test_an_edit_to_any_file_and_a_strangers_file_are_kept(minsep, tmp_path, request, line):
    if line.startswith("reproduce"):
        request.getfixturevalue("small")
    out, experiment = tmp_path / "out", tmp_path / "e.toml"
    experiment.write_text(f"files = ['{SMALL}']\n[[run]]\nstrategy = 'distributed'")
    words = line.format(small=SMALL, out=out, model=FAIR, experiment=experiment).split()
    if "--out" not in words:
        harness.solve(head_on()).save(out)
    theirs = contents(out)
    status = minsep(*words).status
    written = [path for path in contents(out) if path not in theirs and path.name[0] != "."]
    (out / "notes.txt").write_text("mine")
    assert written and status < 2
    for path in {
        (p.parent.parent, p.name if p.parent == out else p.suffix): p for p in written
    }.values():
        original = path.read_bytes()
        path.write_bytes(original + b"\n")
        before, ran = contents(out), minsep(*words)
        assert contents(out)[path] == before[path], path
        assert ran.status == status or (path.name in ran.err and contents(out) == before)
        path.write_bytes(original)
    assert minsep(*words).status == status and (out / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("92ad849/scored/flown.csv", lambda text: text.replace("\n", ",note\n")),
        ("303cbdd/result-paper/plan.csv", lambda text: re.sub(r"\.\d+\n", ".5\n", text, count=1)),
        ("e75ac4f/result-model/statements.mod", lambda text: f"{text}# mine"),
        ("e75ac4f/study/runs.csv", lambda text: text.replace("optimal", "best")),
        ("303cbdd/study/runs.csv", lambda text: text.replace("\n", ",mine\n", 1)),
        ("e75ac4f/simulation/flown.csv", lambda text: re.sub(r"\.\d+\n", ".5\n", text, count=1)),
    ],
)
def test_a_folder_without_a_list_is_told_by_its_record(tmp_path, name, edit):
    folder = shutil.copytree((DATA / "released" / name).parent, tmp_path / "old")
    path = folder / name.split("/")[-1]
    kind = next((kind for kind in ("study", "simulation") if kind in name), "result")
    assert {*outputs.listed(folder, kind), "journal.jsonl"} >= {p.name for p in folder.iterdir()}
    path.write_text(edit(path.read_text()))
    with pytest.raises(harness.InputError, match=path.name):
        outputs.require_room(folder, kind, [path.name])


def test_the_committed_results_are_as_their_lists_say():
    for path in (assets.ROOT / "results").rglob(".minsep-*"):
        outputs.require_room(path.parent, path.name.removeprefix(".minsep-"), [])
    assert "table1.csv" in (assets.ROOT / "results" / ".minsep-reproduce").read_text()


def test_a_kill_at_any_point_leaves_the_old_folder_or_the_new_one(tmp_path, monkeypatch):
    old, new = {"a": "1", "b/c": "1", "gone": "1"}, {"a": "2", "b/c": "2", "d": "2"}
    for calls in count():
        folder, left = tmp_path / str(calls), iter(range(calls))
        outputs.write(folder, "result", old)

        def dying(call, left=left):
            def once_more(*arguments, **keywords):
                if next(left, None) is None:
                    raise SystemExit  # and so does whatever would tidy up
                return call(*arguments, **keywords)

            return once_more

        with monkeypatch.context() as killed, contextlib.suppress(SystemExit):
            for name in ("mkdir", "rename", "replace", "unlink", "rmdir"):
                killed.setattr(os, name, dying(getattr(os, name)))
            outputs.write(folder, "result", new)
        outputs.require_room(folder, "result", [*old, *new])
        found = {n: (folder / n).read_text() for n in old | new if (folder / n).exists()}
        assert found in (old, new)
        outputs.write(folder, "result", old)
        assert {path.name for path in folder.iterdir()} == {".minsep-result", "a", "b", "gone"}
        if next(left, None) is not None:
            break
    assert calls > 10


@pytest.mark.rest
def test_a_new_result_takes_the_old_ones_report_and_exports_with_it(minsep, tmp_path):
    assert minsep("solve", SMALL, "--out", tmp_path, "--keep-data", "--jobs", 1).status == 0
    assert minsep("report", tmp_path).status == minsep("export", tmp_path).status == 0
    (tmp_path / ".minsep-report").unlink()  # as an earlier release left it
    for name in (mine := {"plan.scn", "figures/tracks.svg"}):
        (tmp_path / name).write_text("mine")
    assert minsep("solve", SMALL, "--out", tmp_path, "--jobs", 1).status == 0
    left = {str(path.relative_to(tmp_path)) for path in contents(tmp_path)}
    mine |= {"figures/tracks.png", "figures/tracks.pdf"}
    assert left == {*mine, *harness.load(tmp_path).files(), ".minsep-result"}


def test_no_record_holds_an_absolute_path(minsep, tmp_path):
    for command, *more in (("solve", "--model", FAIR), ("simulate",), ("score", "--flown", SMALL)):
        minsep(command, SMALL, *more, "--out", tmp_path / command)
    records = [path.read_text() for path in tmp_path.glob("*/*.json")]
    assert len(records) == 4 and not [text for text in records if str(assets.ROOT) in text]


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


@pytest.mark.parametrize("name", ["runs.csv", "aggregates.csv"])
def test_an_edit_that_an_old_record_cannot_show_is_kept_aside(minsep, tmp_path, name):
    home = shutil.copytree(EXPERIMENT.parent, tmp_path / "old")
    edited = (home / "study" / name).read_text().replace("\n", ",mine\n")
    (home / "study" / name).write_text(edited)
    ran = minsep("study", home / "experiment.toml", "--out", home / "study")
    assert (home / "study" / ".minsep-kept" / name).read_text() == edited
    assert ran.status == 0 and ".minsep-kept" in ran.err
