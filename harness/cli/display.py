"""Progress, and summaries for people."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from harness.result import Result
from harness.scenario import OBJECTIVE_UNITS

EVERY_S = 2.0  # between lines of progress, where there is no terminal to redraw
MOST_LISTED = 30

_MEANING = {
    "optimal": "conflict-free, verified, and proven the cheapest",
    "feasible": "conflict-free and verified",
    "deadlock": "this strategy cannot resolve every conflict",
    "infeasible": "proven: not every conflict can be resolved",
    "time_limit": "no conflict-free answer in time; raise --time-limit",
}


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title)
            yield lambda text: bar.update(task, description=f"{title}: {text}")
        return
    started = shown_at = time.monotonic()
    shown = ""

    def show(text: str) -> None:
        nonlocal shown_at, shown
        if text != shown and time.monotonic() - shown_at >= EVERY_S:
            shown_at, shown = time.monotonic(), text
            print(f"[{shown_at - started:4.0f} s] {title}: {text}", file=sys.stderr, flush=True)

    yield show


def summary(result: Result) -> str:
    scenario, unit = result.scenario, OBJECTIVE_UNITS[result.scenario.objective]
    lines = {"status": f"{result.status}: {_MEANING[result.status]}"}
    if result.objective_nm is not None:
        lines["deviation"] = f"{result.objective_nm:.4f} n.m."
        if scenario.objective != "deviation" or abs((result.objective_value or 0) - result.objective_nm) > 1e-4:
            lines["objective"] = f"{result.objective_value:.4f} {unit} ({scenario.objective})"
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f", gap {result.gap:.2%}"
        lines["lower bound"] = f"{result.lower_bound:.4f} {unit}{gap}"
    lines["route changes"] = f"{result.route_changes} of {len(scenario.plan.names)} aircraft"
    lines["replans"] = f"{result.replans}" + f", {result.widenings} widenings" * bool(result.widenings)
    if result.closest_approach_nm is not None:
        lines["closest approach"] = f"{result.closest_approach_nm:.2f} n.m. in a straight line"
    lines["runtime"] = f"{result.runtime_s:.2f} s, {result.solves} solves"
    lines["solved by"] = (
        f"{result.strategy} strategy, {result.engine} engine, {result.solver}, "
        f"{result.formulation} formulation"
    )
    lines["under"] = scenario.rules.describe()
    text = [f"{name:<17}{value}" for name, value in lines.items()]
    left = [f"{loss.describe(scenario.plan)} ({loss.cause})" for loss in result.conflicts]
    return "\n".join(text + (["conflicts left", listed(left)] if left else []))


def listed(items: list[str] | tuple[str, ...]) -> str:
    more = [f"... and {len(items) - MOST_LISTED} more"] * (len(items) > MOST_LISTED)
    return "\n".join(f"  {item}" for item in [*items[:MOST_LISTED], *more])
