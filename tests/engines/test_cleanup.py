"""However a process ends, its workers and their folders go too."""

import subprocess
import sys

import pytest
from cases import REFERENCE, eventually, started

FORKING = """
import os, sys, harness
traffic = harness.generate(10, 5)
harness.solve(traffic)
if os.fork() == 0:
    harness.solve(traffic)
    {leave}(0)
assert os.wait()[1] == 0
print(harness.solve(traffic).status)
"""


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def test_sigterm_leaves_nothing(tmp_path, scratch):
    process = started("solve", REFERENCE / "circle8.csv", "--keep-data", "--out", tmp_path / "out")
    eventually(lambda: list(scratch.glob("*/trajectory.dat")))
    process.terminate()
    assert "Traceback" not in process.communicate(timeout=60)[1] and process.returncode == 143
    eventually(lambda: not list(scratch.iterdir()))
    assert not (tmp_path / "out").exists()


@pytest.mark.every(2)
@pytest.mark.parametrize("leave", ["sys.exit", "os._exit"])
def test_a_forked_child_leaves_nothing(scratch, leave):
    script = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", FORKING.format(leave=leave)]
    ran = subprocess.run(script, capture_output=True, text=True, timeout=60)
    assert (ran.stdout, ran.stderr) == ("optimal\n", "")
    eventually(lambda: not list(scratch.iterdir()))
