"""Pictures, and the page that holds them: of a result, a study, or what `reproduce` wrote."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from harness.errors import InputError
from harness.formats import result_folder
from harness.report import page, sections, style
from harness.result import Result
from harness.simulation import flight
from harness.study.folder import load_study
from harness.support.files import write_files
from harness.support.outputs import is_ours, require_ours


def figures(source: Result | str | os.PathLike[str]) -> dict[str, Figure]:
    """The report's figures by name, for a result or for the folder of a result or a study."""
    parts = _sections(source if isinstance(source, Result) else Path(source))
    return {picture.name: picture.figure for part in parts for picture in part.pictures}


def write_report(folder: Path) -> Path:
    parts = _sections(folder)
    files: dict[Path, str | bytes] = {}
    drawings = {}
    pictures = [picture for part in parts for picture in part.pictures]
    for picture in pictures:
        saved = style.saved(picture.figure, picture.name)
        files |= {folder / "figures" / f"{picture.name}.{kind}": saved[kind] for kind in saved}
        drawings[picture.name] = saved["svg"].decode()
    files[folder / "report.html"] = page.html(folder.resolve().name, parts, drawings)
    require_ours(files)
    write_files(files)
    return folder / "report.html"


def _sections(source: Result | Path) -> list[sections.Section]:
    with style.applied():
        if isinstance(source, Result):
            return [sections.of_result(source)]
        if (source / "summary.json").exists():
            result = result_folder.load_whole(source)
            scored = [sections.of_score(source, result)] if is_ours(source / "score.json") else []
            return [*scored, sections.of_result(result)]
        if (source / "simulation.json").exists():
            return [sections.of_simulation(flight.load(source))]
        if (source / "study.json").exists():
            return [sections.of_study(load_study(source))]
        if (source / "record.json").exists():
            return sections.of_reproduction(source)
    raise InputError(
        f"{source}: nothing to report on; expected a folder from `minsep solve` (summary.json), "
        "`minsep simulate` (simulation.json), `minsep study` (study.json) or "
        "`minsep reproduce` (record.json)"
    )
