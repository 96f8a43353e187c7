"""Traffic small enough to reason about by hand."""

import subprocess
import sys

import numpy as np
import pandas as pd

import harness
from harness import assets
from harness.scenario import Scenario
from harness.tracks import Tracks

REFERENCE = assets.EXPERIMENTS / "reference"
OPTIMA = pd.read_csv(REFERENCE / "optima.csv").set_index("file")
STRATEGIES = ["centralized", "distributed", "time-window", "detection-radius", "combined"]


def reference(name):
    return harness.read(REFERENCE / f"{name}.csv")


def optimum(name):
    return OPTIMA.loc[f"{name}.csv", "optimum_nm"]


def line(start, move, steps):
    return np.array(start, dtype=float) + np.outer(np.arange(steps + 1), move)


def scenario(routes, first_steps=None, **settings):
    plan = Tracks.of(list(routes), list(routes.values()), first_steps)
    return Scenario(plan).replace(**settings)


def head_on(aside=4.0, steps=6, **settings):
    """At 2 n.m. a step, abreast at the middle step."""
    routes = {"a": line((-steps, 0), (2, 0), steps), "b": line((steps, aside), (-2, 0), steps)}
    return scenario(routes, **settings)


def in_trail(**settings):
    """The follower gains 0.2 n.m. a step on a fixed leader, and ends 1 n.m. too close."""
    routes = {"follower": line((0, 0), (2, 0), 10), "leader": line((6, 0), (1.8, 0), 10)}
    return scenario(routes, aircraft={"leader": {"fixed": True}}, **settings)


def crossing(seed, aircraft=2, steps=8, spread=2.0, **settings):
    """Random straight flights that all pass near the origin at about the middle step."""
    rng, routes = np.random.default_rng(seed), {}
    for p in range(aircraft):
        angle = 2 * np.pi * (p + rng.uniform(-0.2, 0.2)) / aircraft + seed
        move = np.array([np.cos(angle), np.sin(angle)])
        move *= rng.uniform(1.8, 2.45) / np.abs(move).sum()
        routes[f"p{p + 1}"] = line(rng.normal(0, spread, 2) - move * (steps // 2 + 1), move, steps)
    return scenario(routes, **settings)


def command(*arguments):
    return [sys.executable, "-m", "harness", *map(str, arguments)]


def started(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command(*arguments), text=True, **pipes)
