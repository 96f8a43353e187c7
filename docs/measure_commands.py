"""Time whole commands, as a user waits for them, and write measured/commands.csv.

Given the folder of another checkout, it alternates between the two, and prints both.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import harness

ROOT = Path(__file__).resolve().parents[1]
OWN_SEARCH = "`reproduce`, with HiGHS's own search"
CASES = {  # the words of each, and how often it is run
    "`solve`, 30 aircraft": ("solve {}/box.csv --rules paper", 21),
    "`solve --time-limit 5`, 200 aircraft on one track": (
        "solve {}/crowd.csv --rules paper --time-limit 5",
        3,
    ),
    "`reproduce`": ("reproduce", 5),
    OWN_SEARCH: ("reproduce", 1),
}


def without_our_search(checkout: Path, copy: Path) -> Path:
    """A copy in which HiGHS searches each subproblem itself, as it does under AMPL."""
    shutil.copytree(checkout, copy, ignore=shutil.ignore_patterns(".*", "tests", "out"))
    text = (path := copy / "harness/engines/highs.py").read_text()
    assert "Choices.of(matrix)" in text
    path.write_text(text.replace("Choices.of(matrix)", "None"))
    path = copy / "harness/engines/session.py"
    path.write_text(path.read_text().replace("has_our_search = ", "has_our_search = False and "))
    return copy


def timed(checkout: Path, words: list[str], out: Path) -> dict[str, object]:
    shutil.rmtree(out, ignore_errors=True)
    started, command = time.perf_counter(), [sys.executable, "-m", "harness", *words, "--out", out]
    ran = subprocess.run(command, cwd=checkout, capture_output=True, text=True)
    row: dict[str, object] = {"seconds": round(time.perf_counter() - started, 2)}
    assert ran.returncode < 2, ran.stderr
    if words == ["reproduce"]:
        runs = pd.read_csv(out / "runs.csv").dropna(subset="row")
        row["objectives_nm"] = " ".join(f"{nm:.1f}" for nm in runs["objective_nm"])
    return row


def measured(checkouts: list[Path], folder: Path) -> pd.DataFrame:
    harness.generate(30).frame().to_csv(folder / "box.csv", index=False)
    track = harness.generate(1).frame()
    crowd = pd.concat(track.assign(aircraft=f"p{n}") for n in range(200))
    crowd.to_csv(folder / "crowd.csv", index=False)
    rows = []
    for name, (words, count) in CASES.items():
        for _ in range(count):
            for n, checkout in enumerate(checkouts):
                if name == OWN_SEARCH:
                    checkout = without_our_search(checkout, folder / f"copy{n}")
                row = timed(checkout, words.format(folder).split(), folder / "out")
                rows.append({"checkout": n, "command": name} | row)
    return pd.DataFrame(rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        runs = measured([ROOT, *map(Path, sys.argv[1:])], Path(name))
    print(runs.pivot_table("seconds", "command", "checkout", "median"))
    print(runs.dropna().drop_duplicates(["checkout", "objectives_nm"]).to_string())
    own = runs[runs.pop("checkout") == 0]
    own.to_csv(ROOT / "docs" / "measured" / "commands.csv", index=False)
