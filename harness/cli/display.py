"""Progress, and summaries for people."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # it loads scipy, which the solver's workers need not wait for
    from harness.extensions.scoring import Score
    from harness.extensions.simulation.flight import Simulation
    from harness.result import Result

EVERY_S = 2.0  # between lines of progress, where there is no terminal to redraw
MOST_LISTED = 30


@contextlib.contextmanager
def logged(verbosity: int) -> Iterator[None]:
    """Show the `harness` logger on standard error, with the seconds since the start."""
    logger, handler, started = logging.getLogger("harness"), logging.Handler(), time.time()
    # By print, which a spinner on the terminal makes room for.
    handler.emit = lambda record: print(  # type: ignore[method-assign]
        f"[{record.created - started:6.1f} s] {record.getMessage()}\n", end="", file=sys.stderr
    )
    before = logger.level
    logger.setLevel((logging.WARNING, logging.INFO, logging.DEBUG)[min(verbosity, 2)])
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = (
            SpinnerColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
        )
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
    from harness.rules import rulebook_of
    from harness.traffic.instructions import sentences

    text = [f"{name:<17}{value}" for name, value in result.facts().items()]
    if left := [f"{loss.describe(result.tracks)} ({loss.cause})" for loss in result.conflicts]:
        text += ["conflicts left", listed(left)]
    if result.violations:
        text += ["not met" if result.own_model else "broken limits", listed(result.violations)]
    if rulebook_of(result.scenario).clearances and (said := sentences(result.manoeuvres)):
        text += ["clearances", listed(said)]
    return "\n".join(text)


def simulation(found: Simulation) -> str:
    text = [f"{name:<17}{value}" for name, value in found.facts().items()]
    if found.conflicts:
        text += ["losses", listed([loss.describe(found.tracks) for loss in found.conflicts])]
    if found.violations:
        text += ["broken limits", listed(found.violations)]
    return "\n".join(text)


def score(found: Score) -> str:
    from harness.extensions.scoring import side_by_side
    from harness.support import markdown

    plan = found.ours.scenario.plan
    text = ["", markdown.table(side_by_side(found.summary(), found.ours.scenario)), ""]
    if found.conflicts:
        text += ["conflicts", listed([loss.describe(plan) for loss in found.conflicts])]
    if found.violations:
        text += ["broken limits", listed(found.violations)]
    return "\n".join([*text, found.verdict()])


def listed(items: Sequence[str]) -> str:
    shown = list(items[:MOST_LISTED])
    if len(items) > MOST_LISTED:
        shown.append(f"... and {len(items) - MOST_LISTED} more")
    return "\n".join(f"  {item}" for item in shown)
