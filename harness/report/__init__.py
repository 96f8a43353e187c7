"""Pictures, and the page that holds them: of a result, a study, or what `reproduce` wrote."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from harness import seams
from harness.errors import InputError
from harness.report import page, style
from harness.report.result_page import of_result
from harness.result import Result
from harness.study.executors import new_process
from harness.support import outputs
from harness.support.assets import cores
from harness.support.markdown import in_words

CAUSES = "figures/causes.svg"  # comparison.md shows it, so it is kept with that


def figures(source: Result | str | os.PathLike[str]) -> dict[str, Figure]:
    """The report's figures by name, for a result or for the folder of a result or a study."""
    parts = [of_result(source)] if isinstance(source, Result) else _sections(Path(source))
    with style.applied():
        return {picture.name: picture.draw() for part in parts for picture in part.pictures}


def write_report(folder: Path, kinds: Sequence[str] = ("svg", "png", "pdf")) -> Path:
    """With its figures in these formats. Those of an earlier report in any other are removed."""
    outputs.require_room(folder, "report", ["report.html"])
    # Only the page of `reproduce` has pictures enough to repay starting other processes.
    with _processes((min(cores(), 4) - 1) * (folder / "record.json").exists()) as helpers:
        parts = _sections(folder)
        pictures = [picture for part in parts for picture in part.pictures]
        forms = (kinds, style.WIDTH_IN), (["svg"], style.NARROW_IN)
        jobs = [
            partial(style.saved, one.draw, one.name, *form) for one in pictures for form in forms
        ]
        saved = _shared_out(jobs, helpers)
    files, drawings = dict[str, str | bytes](), {}
    for one, wide, narrow in zip(pictures, saved[::2], saved[1::2], strict=True):
        files |= {f"figures/{one.name}.{kind}": wide[kind] for kind in kinds}
        drawings[one.name] = [wide["svg"].decode(), narrow["svg"].decode()]
    files["report.html"] = page.html(folder.resolve().name, parts, drawings)
    if CAUSES in files:
        outputs.write(folder, "reproduce", {CAUSES: files.pop(CAUSES)}, adds=True)
    outputs.write(folder, "report", files)
    return folder / "report.html"


@contextlib.contextmanager
def _processes(count: int) -> Iterator[list[Executor]]:
    with contextlib.ExitStack() as stack:
        helpers: list[Executor] = [stack.enter_context(new_process()) for _ in range(count)]
        for helper in helpers:
            helper.submit(style.width_in)  # so that it loads the libraries meanwhile
        yield helpers


def _shared_out(jobs: Sequence[Callable[[], Any]], helpers: list[Executor]) -> list[Any]:
    """The helpers begin with the first job, and this process with the last."""
    futures = [helper.submit(job) for job, helper in zip(jobs, cycle(helpers))]
    own = {n: jobs[n]() for n in reversed(range(len(jobs))) if not futures or futures[n].cancel()}
    return [own[n] if n in own else futures[n].result() for n in range(len(jobs))]


def _sections(folder: Path) -> list[page.Section]:
    outputs.finish_writing(folder)
    kinds = [kind for kind in seams.table("RUNS").values() if kind.record]
    for kind in reversed(kinds):  # a score's folder has a result's record too
        if (folder / kind.record).exists() and (sections := seams.load(kind.page)(folder)):
            return list(sections)
    records = in_words([kind.record for kind in kinds])
    raise InputError(f"{folder}: nothing to report on; it has none of {records}")
