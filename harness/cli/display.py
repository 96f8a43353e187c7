"""Progress, and summaries for people."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence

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

        news = TextColumn("{task.description}", markup=False)
        columns = SpinnerColumn(), TimeElapsedColumn(), news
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


def facts_and_lists(facts: Mapping[str, str], lists: Mapping[str, Sequence[str]]) -> str:
    lines = [f"{name:<17}{value}" for name, value in facts.items()]
    return "\n".join(lines + [f"{title}\n{listed(own)}" for title, own in lists.items() if own])


def listed(items: Sequence[str]) -> str:
    more = [f"... and {len(items) - MOST_LISTED} more"] * (len(items) > MOST_LISTED)
    return "\n".join(f"  {item}" for item in (*items[:MOST_LISTED], *more))
