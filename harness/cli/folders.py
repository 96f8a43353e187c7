"""What a command may replace or must remove in the folder that it writes."""

import sys
from pathlib import Path

from harness.support import outputs
from harness.support.files import write_files


def old_data(out: Path, keep_data: bool) -> list[Path]:
    """What --keep-data kept of an earlier result."""
    found = sorted(out.glob("data/[0-9][0-9][0-9][0-9][0-9]/trajectory.dat"))
    if keep_data:
        outputs.require_earlier_output(found, out / "summary.json")
    return found if outputs.is_ours(out / "summary.json") else []


def remove(outdated: list[Path], out: Path) -> None:
    write_files({}, outdated)
    if names := sorted({path.relative_to(out).parts[0] for path in outdated}):
        print(f"removed what was made of the earlier result: {', '.join(names)}", file=sys.stderr)


def require_room_to_reproduce(out: Path) -> None:
    from harness.paper.comparison import FILES
    from harness.paper.published import TITLES
    from harness.paper.reproduction import UNFINISHED

    work = out / UNFINISHED
    names = [f"{name}.csv" for name in (*TITLES, "runs", "skipped")]
    paths = [out / name for name in (*names, *FILES, "record.json")]
    outputs.require_earlier_output(paths, out / "record.json", work / "options.json")
    outputs.require_earlier_output(work.rglob("*"), work / "options.json")  # it is removed at last
    outputs.require_ours([out / "report.html", *(path for path in paths if path.suffix == ".tex")])


def reproduction_around(study: Path) -> Path | None:
    """The folder from `reproduce` whose verdicts rest on this study, if there is one."""
    from harness.paper.evidence import STUDIES

    home = study.parent.parent
    is_read = study.parent.name == "studies" and study.name in (*STUDIES, "printed")
    return home if is_read and outputs.is_ours(home / "record.json") else None
