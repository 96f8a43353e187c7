"""Pictures, and the page that holds them: of a result, a study, or what `reproduce` wrote."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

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


def write_report(folder: Path, with_pdf: bool = True) -> Path:
    """PDF takes the longest to write. Without it, those of an earlier report are removed."""
    kinds = ["svg", "png", "pdf"] if with_pdf else ["svg", "png"]
    outputs.require_room(folder, "report", ["report.html"])
    with _map_for(folder) as for_each:
        parts = _sections(folder)
        pictures = [picture for part in parts for picture in part.pictures]
        narrow = for_each(_for_a_phone, pictures)
        wide = {one.name: style.saved(one.draw, one.name, kinds) for one in pictures}
        drawings = {name: [wide[name]["svg"].decode(), next(narrow)] for name in wide}
    files: dict[str, str | bytes] = {
        f"figures/{name}.{kind}": wide[name][kind] for name in wide for kind in kinds
    }
    files["report.html"] = page.html(folder.resolve().name, parts, drawings)
    if CAUSES in files:
        outputs.write(folder, "reproduce", {CAUSES: files.pop(CAUSES)}, adds=True)
    outputs.write(folder, "report", files)
    return folder / "report.html"


def _for_a_phone(picture: page.Picture) -> str:
    return style.saved(picture.draw, picture.name, ["svg"], style.NARROW_IN)["svg"].decode()


@contextlib.contextmanager
def _map_for(folder: Path) -> Iterator[Callable[..., Iterator[str]]]:
    """Only the page of `reproduce` has pictures enough to repay starting a second process."""
    if cores() == 1 or not (folder / "record.json").exists():
        yield map
        return
    other = new_process()
    other.submit(style.width_in)  # so that it loads the libraries meanwhile
    try:
        yield other.map
    finally:
        other.shutdown(cancel_futures=True)


def _sections(folder: Path) -> list[page.Section]:
    outputs.finish_writing(folder)
    kinds = [kind for kind in seams.table("RUNS").values() if kind.record]
    for kind in reversed(kinds):  # a score's folder has a result's record too
        if (folder / kind.record).exists() and (sections := seams.load(kind.page)(folder)):
            return list(sections)
    records = in_words([kind.record for kind in kinds])
    raise InputError(f"{folder}: nothing to report on; it has none of {records}")
