"""Run the published benchmarks, and write the rows to measured/. `make figures` calls this."""

import json
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

import harness
from harness.extensions.export.mvp import fly_under_mvp

MEASURED = Path(__file__).parent / "measured"
BESIDE_MVP = ["[CFG]P_[48]", "RCP_?0_1"]
STUDIES = {  # the files of acrp/ and td/, and the run on them
    "centralized": (["*"], 'strategy = "centralized"\ntime_limit_s = 15'),
    "distributed": (BESIDE_MVP, 'strategy = "distributed"\ntime_limit_s = 60'),
    "centralized_as_long": (BESIDE_MVP, 'strategy = "centralized"\ntime_limit_s = 60'),
    "negotiation": (BESIDE_MVP, 'strategy = "negotiation"\ntime_limit_s = 60'),
    "clearances": (
        ["CP_[4-8]", "[FG]P_4", "RCP_[12]0_?"],
        'strategy = "centralized"\nclearances = true\ntime_limit_s = 30',
    ),
}
COLUMNS = [
    "name", "run", "status", "objective_nm", "lower_bound_nm", "extra_distance_nm",
    "closest_approach_nm", "route_changes", "changes", "off_route", "runtime_s", "rounds",
    "offers", "code",
]  # fmt: skip


def files(patterns: list[str]) -> list[Path]:
    traffic = Path(os.environ["MINSEP_TRAFFIC"]).resolve()
    return sorted(path for pattern in patterns for path in traffic.glob(f"*/{pattern}.dat"))


def ours(run: str, folder: Path) -> pd.DataFrame:
    patterns, options = STUDIES[run]
    listed, experiment = json.dumps([str(path) for path in files(patterns)]), folder / f"{run}.toml"
    experiment.write_text(f"format = 1\nfiles = {listed}\n[[run]]\n{options}\n")
    rows = harness.run_study(experiment, folder / run, progress=print)
    return rows.assign(name=[Path(file).stem for file in rows["file"]], run=run)


def mvp(path: Path, folder: Path) -> dict[str, object]:
    scenario, tracks = harness.read(path), folder / f"{path.stem}.csv"
    flown = fly_under_mvp(scenario, lambda news: None)
    tracks.write_text(flown.text)
    score = harness.score(scenario, tracks, time_limit_s=2)  # our own answers are the studies'
    status = "conflicts" if score.conflicts else "legal" if score.ok else "breaks limits"
    row = {"name": path.stem, "run": "mvp", "status": status, "runtime_s": flown.runtime_s}
    return score.summary() | row | {"code": score.ours.versions["code"]}


if __name__ == "__main__":
    # BlueSky starts only once in a process.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(max_tasks_per_child=1) as pool:
        folder = Path(name)
        theirs = pd.DataFrame(pool.map(partial(mvp, folder=folder), files(BESIDE_MVP)))
        rows = pd.concat([*(ours(run, folder) for run in STUDIES), theirs])
    rows[COLUMNS].round(4).to_csv(MEASURED / "published.csv", index=False)
