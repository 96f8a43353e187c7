"""`make bench`: the figures of docs/performance.md, measured in one run."""

import multiprocessing
import os
import resource
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.cli import display
from harness.engines import pool
from harness.engines.session import Answered
from harness.errors import OverLicence, SetupError, require_number
from harness.extensions.real.patterns import generate_drones, generate_field
from harness.extensions.simulation.run import simulate
from harness.formats.reader import read
from harness.options import FORMULATIONS, SOLVERS
from harness.rules import conflicting_pairs
from harness.runner import solve
from harness.support import assets, markdown, outputs
from harness.support.units import METRES_PER_NM
from harness.traffic.generator import generate
from harness.traffic.geometry import unit
from harness.traffic.scenario import Scenario
from harness.traffic.settings import PaperRules
from harness.traffic.tracks import Tracks

TAIL_SEEDS = 100  # a few hard instances are most of what a user waits for
STRATEGIES: dict[str, dict[str, Any]] = {
    "centralized": {},
    "distributed": {"strategy": "distributed"},
    "time-window": {"strategy": "time-window"},
    "time-window auto": {"strategy": "time-window", "window": "auto"},
    "detection-radius": {"strategy": "detection-radius"},
    "combined": {"strategy": "combined"},
}
SCALE: dict[str, dict[str, Any]] = {"centralized, gap 5%": {"gap": 0.05}, **STRATEGIES}
STRATEGIES["negotiation"] = {"strategy": "negotiation"}
FIGURES = ("status", "objective_nm", "lower_bound_nm", "runtime_s", "slowest_replan_s", "solves")
STAGES = ("startup", "rendering", "translation", "solver")


@dataclass(frozen=True)
class Case:
    part: str
    instance: str
    make: Callable[[], Scenario]
    how: str
    options: dict[str, Any] = field(default_factory=dict)


def bench_flags(c: ArgumentParser) -> None:
    parts = list(dict.fromkeys(case.part for case in _cases(1)))
    c.add_argument("--out", type=Path, default=Path("out/bench"), metavar="DIR", help="(out/bench)")
    c.add_argument("--only", nargs="+", choices=parts, default=parts)
    c.add_argument("--cap", type=float, default=20.0, help="seconds, for each formulation (20)")


def bench(arguments: Namespace) -> int:
    require_number("--cap", arguments.cap, 0.1)
    outputs.require_room(out := arguments.out, "bench", ["runs.csv", "bench.md"])
    cases, rows = [case for case in _cases(arguments.cap) if case.part in arguments.only], []
    with display.progress("bench") as progress:
        for number, case in enumerate(cases, 1):
            progress(f"{number} of {len(cases)}: {case.instance}, {case.how}")
            # A new process for each: its start-up counts, and its peak memory is its own.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                rows.append(process.submit(_measure, case).result())
    runs = pd.DataFrame(rows)
    text = ", ".join(f"{key} {value}" for key, value in assets.machine().items()) + "\n"
    for name, own in runs.groupby("part", sort=False):
        text += f"\n## {name}\n\n{markdown.table(_summary(own))}\n"
    outputs.write(out, "bench", {"runs.csv": runs.round(4).to_csv(index=False), "bench.md": text})
    print(text)
    return 0


def _cases(cap_s: float) -> Iterator[Case]:
    def reference(name: str, rules: str = "paper") -> Callable[[], Scenario]:
        return partial(read, assets.EXPERIMENTS / "reference" / f"{name}.csv", rules=rules)

    small = "small2-0", "box10-2", "box20-0", "box30-0"
    for name, formulation, solver in product(small, FORMULATIONS, SOLVERS):
        options = {"formulation": formulation, "solver": solver, "time_limit_s": cap_s, "jobs": 1}
        yield Case("formulations", name, reference(name), f"{formulation} {solver}", options)
    for size, (how, options) in product((10, 20, 30), STRATEGIES.items()):
        for seed in range(20 if size == 30 else 5):
            make = partial(generate, size, seed)
            yield Case("strategies", f"{size} aircraft", make, how, options)
    for seed in range(TAIL_SEEDS):
        yield Case("tail", "30 aircraft", partial(generate, 30, seed), "centralized")
    for name in (*(f"box30-{n}" for n in (0, 1, 2, 3, 4, 9, 10)), "field100", "circle4"):
        yield Case("reference", name, reference(name), "centralized")
    both = "centralized", "distributed"
    for how in both:
        options = STRATEGIES[how] | {"time_limit_s": 20}
        yield Case("reference", "circle8", reference("circle8"), how, options)
    examples = assets.EXPERIMENTS / "examples"
    optima = pd.read_csv(assets.EXPERIMENTS / "reference" / "optima.csv").dropna()
    for name in optima["file"].str.removesuffix(".csv"):
        options = {"model": os.devnull, "time_limit_s": 60}
        yield Case("model", name, reference(name), "no statements", options)
    for name in ("box10-5", "box20-0", "box30-0"):
        options = {"model": examples / "fair.mod", "time_limit_s": 60}
        yield Case("model", name, reference(name), "fair.mod", options)
    for name, how in product(("box10-5", "box20-0", "circle4", "circle8"), both):
        options = STRATEGIES[how] | {"time_limit_s": 15}
        yield Case("real", name, reference(name, "real"), how, options)
    yield Case("real", "1000 aircraft", _real_field, "centralized", {"time_limit_s": 60})
    meeting = partial(_crowd, 20, "real", False, True)
    yield Case("real", "20 meet at a point", meeting, "centralized", {"time_limit_s": 15})
    alone = {"circle8": reference("circle8", "real")}
    if folder := os.environ.get("MINSEP_TRAFFIC"):  # other people's files
        for name in ("CP_8", "RCP_30_1", "RCP_30_2", "RCP_30_3"):
            alone[name] = partial(read, Path(folder, "acrp", f"{name}.dat"))
    for size, seed in (*product([30], range(10)), *product([60], range(3))):
        alone[f"{size} drones, seed {seed}"] = partial(generate_drones, size, seed)
    for name, traffic in alone.items():
        yield Case("replans", name, traffic, "distributed", STRATEGIES["distributed"])
    for how, options in SCALE.items():
        for size in (100, 200, 500, 1000) if how.startswith("centralized") else (1000,):
            make = partial(generate_field, size)
            yield Case("scale", f"{size} aircraft", make, how, options | {"time_limit_s": 60})
    for size, limit_s, seed in (*product([60], [5], range(5)), (500, 60, 0), (500, 60, 1)):
        make, name = partial(generate_drones, size, seed), f"{size} drones, seed {seed}"
        yield Case("drones", name, make, "centralized", {"time_limit_s": limit_s})
    crowds = [(200, rules, False) for rules in ("paper", "real", "drone")] + [(30, "real", True)]
    for (size, rules, clearances), ring, how in product(crowds, (True, False), both):
        name = f"{size} {'meet' if ring else 'start'} at a point, {rules} rules"
        make = partial(_crowd, size, rules, clearances, ring)
        options = STRATEGIES[how] | {"time_limit_s": 5}
        yield Case("crowds", name + ", clearances" * clearances, make, how, options)
    errors = {"wind_error_kt": 10, "position_error_nm": 0.05, "margin_nm": 0.5}
    for how, seed in product((*both, "negotiation"), range(5)):
        options = STRATEGIES[how] | errors | {"seed": seed}
        yield Case("simulation", "20 aircraft", partial(generate, 20, seed), how, options)


def _crowd(aircraft: int, rules: str, clearances: bool, ring: bool) -> Scenario:
    """All make for the middle of a ring, on which they start well apart; or all leave it."""
    own = PaperRules().changed(rules, {"clearances": True} if clearances else {})
    ways = unit(2 * np.pi * np.arange(aircraft) / aircraft)
    move_nm = 1.76 if own.has_headings else 20 / METRES_PER_NM  # legal on any heading
    steps = max(40, round(1.5 * aircraft * own.separation_nm / (2 * np.pi) / move_nm))
    flown_nm = move_nm * np.arange(-steps * ring, steps + 1.0)
    names = [f"p{p + 1}" for p in range(aircraft)]
    routes = [flown_nm[:, None] * way for way in ways]
    return Scenario(Tracks.of(names, routes, step_s=own.step_s, scale=own.scale), own)


def _real_field() -> Scenario:
    return generate_field(1000).replace(rules="real")


def _measure(case: Case) -> dict[str, Any]:
    scenario = case.make()
    row: dict[str, Any] = {"part": case.part, "instance": case.instance, "run": case.how}
    row["pairs"] = conflicting_pairs(scenario)
    if case.part == "simulation":
        flown = simulate(scenario, **case.options)
        row["status"] = "separated" if flown.ok else "lost separation"
        return row | {key: getattr(flown, key) for key in FIGURES[3:]}
    started, answered_s = time.perf_counter(), []

    def progress(news: str) -> None:
        answered_s.extend([time.perf_counter() - started] * isinstance(news, Answered))

    try:
        result = solve(scenario, progress=progress, **case.options)
    except SetupError as error:
        return row | {"status": "over the licence" if isinstance(error, OverLicence) else "missing"}
    pool.shut_down()
    own, worker = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    jobs = result.options["jobs"]
    stages = {f"{stage}_s": result.seconds.get(stage, 0.0) for stage in STAGES}
    row |= {key: getattr(result, key) for key in FIGURES}
    if result.own_model:
        row |= {"value": result.objective_value, "bound": result.lower_bound}
    if resolved := result.resolved:
        row["status"] = f"{resolved.pairs} of {resolved.of_pairs} resolved"
        row |= {"objective_nm": resolved.objective_nm, "lower_bound_nm": resolved.lower_bound}
    first_s = min([*answered_s, result.runtime_s]) if result.conflict_free or resolved else np.nan
    peak = own.ru_maxrss + jobs * worker.ru_maxrss  # as if all had the largest peak, at once
    return row | {
        "first_answer_s": first_s if result.strategy == "centralized" else np.nan,
        **stages,
        "rest_s": max(result.runtime_s - sum(stages.values()), 0.0) if jobs == 1 else np.nan,
        "peak_mb": round(peak / (2**20 if sys.platform == "darwin" else 2**10)),
    }


def _summary(runs: pd.DataFrame) -> pd.DataFrame:
    """The medians of the seeds of each instance and run."""
    measured = runs.drop(columns="part").dropna(axis=1, how="all")
    seeds = measured.groupby(["instance", "run"], sort=False)
    ended = seeds["status"].agg(lambda own: ", ".join(own.unique())).rename("ended")
    table: list[Any] = [seeds.size().rename("seeds"), ended, seeds.median(numeric_only=True)]
    return pd.concat(table, axis=1).reset_index()
