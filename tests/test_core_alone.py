"""The paper's core, in a copy without harness/extensions. CI reproduces the tables in one."""

import re
import shutil
import subprocess
import sys

from cases import REFERENCE

from harness.support import assets


def test_it_solves_the_papers_traffic_and_says_what_it_lacks(tmp_path):
    shutil.copytree(assets.PACKAGE, tmp_path / "harness", ignore=lambda *_: ["extensions"])
    shutil.copytree(assets.TEMPLATES, tmp_path / "templates")
    shutil.copy(assets.MODEL, tmp_path)

    def minsep(*words):
        line = [sys.executable, "-m", "harness", *words]
        return subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)

    assert minsep("solve", REFERENCE / "small2-0.csv", "--out", "out").returncode == 0
    refused = minsep("conflicts", REFERENCE / "small2-0.csv", "--rules", "real")
    assert refused.returncode == 2 and "no harness/extensions" in refused.stderr


def test_few_of_its_files_name_clearances_or_drones():
    core = [path for path in assets.PACKAGE.rglob("*.py") if "extensions" not in path.parts]
    assert sum(bool(re.search("(?i)clearances|drone", path.read_text())) for path in core) <= 8
