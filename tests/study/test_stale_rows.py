"""A row is run again when what its strategy read has changed, and only then."""

import ast
import os
import re
import shutil
import sys

import pytest
from cases import DATA

import harness
from harness.study import reads
from harness.support import assets, users_code


@pytest.mark.every(2)
@pytest.mark.parametrize(
    ("strategy", "file", "emptied"),
    [
        ("viapath.py", "lib/helper.py", "def movers(sky): return []"),
        ("viajson.py", "policy.json", "[]"),
    ],
)
def test_an_edit_to_what_a_strategy_reads(tmp_path, strategy, file, emptied):
    shutil.copytree(DATA / "faults" / "studies", tmp_path, dirs_exist_ok=True)
    (tmp_path / "e.toml").write_text(
        f'files = ["x.csv"]\nrules = "paper"\n[[run]]\nstrategy = "{strategy}"\ngap = [0, 0.001]'
    )

    def runs():
        return harness.run_study(tmp_path / "e.toml", tmp_path / "out", jobs=1)

    first = runs()
    assert first["objective_nm"].tolist() == [16, 16] and runs().equals(first)
    assert str(tmp_path) not in (tmp_path / "out" / "journal.jsonl").read_text()
    (tmp_path / file).write_text(emptied)
    assert runs()["status"].tolist() == ["deadlock"] * 2


def test_twins_that_read_different_files_do_not_share_a_row(tmp_path):
    source = DATA / "faults" / "studies"
    for name in "ab":
        shutil.copytree(source, tmp_path / name)
    (tmp_path / "b" / "policy.json").write_text("[]")
    text = 'files = ["a/x.csv"]\nrules = "paper"\n[[run]]\nstrategy = "{}/viajson.py"'
    statuses = []
    for name in "ab":
        (tmp_path / "e.toml").write_text(text.format(name))
        statuses += harness.run_study(tmp_path / "e.toml", tmp_path / "out")["status"].tolist()
    assert statuses == ["optimal", "deadlock"]


@pytest.mark.parametrize(
    ("reading", "edit"),
    [
        ("open('link').close()", "rm link; ln -s other link"),
        ("open('one', 'r+').close()", "echo 3 > one"),
        ("sqlite3.connect('one').close()", "echo 3 > one"),
        ("glob.glob('folder/*.json')", "touch folder/new.json"),
        ("os.listdir('folder')", "touch folder/new.json"),
    ],
)
def test_other_ways_to_read(tmp_path, monkeypatch, reading, edit):
    monkeypatch.chdir(tmp_path)
    os.system("echo 1 > one; echo 2 > other; ln -s one link; mkdir folder")
    (tmp_path / "s.py").write_text(f"import glob, os, sqlite3\ndef resolve(sky): {reading}")
    with reads.watched(tmp_path) as found:
        users_code.load(tmp_path / "s.py")(None)
    (tmp_path / "notes.txt").write_text("beside the strategy")
    assert reads.are_unchanged(found, tmp_path)
    os.system(edit)
    assert not reads.are_unchanged(found, tmp_path)


def test_an_installed_library_counts_and_a_file_that_is_only_written_does_not(tmp_path):
    (tmp_path / "s.py").write_text(
        f"import math, pytest\ndef resolve(sky): open({str(tmp_path / 'log')!r}, 'a').close()"
    )
    path = sys.path.copy()
    with reads.watched(tmp_path) as found:
        users_code.load(tmp_path / "s.py")(None)
    assert set(found) == {"s.py", "import pytest"} and sys.path == path
    assert reads.are_unchanged(found, tmp_path)
    assert not reads.are_unchanged(found | {"import pytest": "other"}, tmp_path)


def test_the_code_changes_only_with_what_can_change_an_answer(tmp_path, monkeypatch):
    package = shutil.copytree(assets.PACKAGE, tmp_path / "harness")
    monkeypatch.setattr(assets, "PACKAGE", package)

    def after(name, old, new):
        text = (package / name).read_text()
        assert old in text
        (package / name).write_text(text.replace(old, new))
        return assets.code.__wrapped__()

    code = assets.code.__wrapped__()
    assert after("report/style.py", "SMALL_PT = 7", "SMALL_PT = 8") == code
    assert after("airspace/ledger.py", "no routes were found", "we found no routes") == code
    assert after("milp/parameters.py", "# enough to prove", "# ample to prove") == code
    assert after("milp/parameters.py", "first_nodes: int = 300", "first_nodes: int = 30") != code


def test_no_function_is_taken_for_prose():
    for path in assets.PACKAGE.rglob("*.py"):
        kept = set(re.findall(r"\w+", assets.without_prose(source := path.read_text())))
        nodes = ast.walk(ast.parse(source))
        assert {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)} <= kept, (
            path
        )
