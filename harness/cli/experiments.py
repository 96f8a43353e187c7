"""The commands that make many runs, and those that compare and draw them."""

import sys
import textwrap
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from harness import seams
from harness.cli import display
from harness.cli.arguments import add_flags, given_options
from harness.engines.choice import choose
from harness.options import Options
from harness.paper import published, reproduction
from harness.paper.comparison import comparison
from harness.paper.diff import with_other, with_paper
from harness.paper.reproduce import reproduce as run_tables
from harness.paper.reproduction import STUDIES
from harness.study.aggregates import solved
from harness.study.folder import load_study
from harness.study.grid import experiment_for, run_grid
from harness.study.task import models_of
from harness.support import markdown, outputs


def _write_report(folder: Path, **how: Any) -> Path:
    from harness.report import write_report  # matplotlib is slow to load

    return write_report(folder, **how)


def reproduce_flags(c: ArgumentParser) -> None:
    c.add_argument("--out", type=Path, default=Path("results"), metavar="DIR", help="(results)")
    c.add_argument("--restart", action="store_true", default=False, help="drop an unfinished run")
    add_flags(c, "solver")


def reproduce(arguments: Namespace) -> int:
    out, options = arguments.out, given_options(arguments)
    outputs.require_room(out, "report", ["report.html"])
    print(choose(Options(**options)).describe(), file=sys.stderr)
    with display.progress("reproduce") as progress:
        try:
            found = run_tables(out, options, progress, arguments.restart)
        except KeyboardInterrupt:
            print(f"The same command resumes; `minsep diff {out}` shows the rows.", file=sys.stderr)
            raise
        progress("drawing the report")
        page = _write_report(out, kinds=["svg"])
    if found.caveat:
        print(f"{found.caveat}\n")
    for name, table in found.tables.items():
        print(f"{published.TITLES[name]}\n{markdown.table(published.side_by_side(name, table))}\n")
    rows = found.rows
    if cut_short := int(rows["stopped"].sum()):
        print(
            f"A limit stopped {markdown.counted(cut_short, 'row')}, marked with > before the "
            "runtime. Without --time-limit, each row runs to its end."
        )
    central = rows.loc[rows["strategy"] == "centralized", "status"] == "optimal"
    print(
        f"{solved(rows).sum()} of {len(rows)} rows verified conflict-free by the paper's rule, "
        f"{central.sum()} of {len(central)} centralized rows proven optimal ({found.solved_by}).\n"
        "The paper's instances are unpublished, so rows cannot match to the digit.\n"
        f"`minsep diff {out}` weighs its claims; pictures are in {page}."
    )
    return int(not solved(rows).all())


def diff_flags(c: ArgumentParser) -> None:
    c.add_argument("folder", type=Path, metavar="DIR")
    c.add_argument("other", type=Path, nargs="?", default=None, metavar="OTHER")


def diff(arguments: Namespace) -> int:
    if arguments.other is None:
        print(with_paper(arguments.folder))
        return 0
    text, agree = with_other(arguments.folder, arguments.other)
    print(text)
    return int(not agree)


def study_flags(c: ArgumentParser) -> None:
    c.add_argument("experiment", type=Path, metavar="EXPERIMENT.toml")
    c.add_argument("--out", type=Path, required=True, metavar="DIR")
    c.add_argument("--scheduler", default=None, metavar="ADDRESS", help="of a Dask cluster")
    c.add_argument("--restart", action="store_true", default=False, help="discard the runs in DIR")
    c.add_argument("--keep-results", action="store_true", default=False, help="in DIR/results")
    add_flags(c, "model", "parameters", "solver")


def study(arguments: Namespace) -> int:
    out, options = arguments.out, given_options(arguments)
    jobs = options.pop("jobs", Options().jobs)
    scheduler, restart, keep = arguments.scheduler, arguments.restart, arguments.keep_results
    experiment = experiment_for(out, arguments.experiment, options, restart)
    if not scheduler:  # a cluster's workers choose for themselves
        print(choose(experiment.tasks[0].options()).describe(), file=sys.stderr)
    with display.progress(experiment.name) as progress:
        new = run_grid(experiment, out, jobs, scheduler, restart, keep, progress)
    runs = load_study(out).runs
    table, notes = seams.load(seams.study_kind(runs.columns).study).for_people(runs)
    print(markdown.table(table), "", *(textwrap.fill(note, 100) for note in notes), sep="\n")
    print(f"\n{len(runs)} runs in {out / 'runs.csv'}, {new} of them new; next: minsep report {out}")
    if not models_of(experiment.tasks)[0].edits:
        _judge_again(out)
    failed = runs[runs["status"] == "failed"]
    if len(failed):
        first = failed["error"].iloc[0]
        print(f"{len(failed)} failed; run this again to retry. The first: {first}", file=sys.stderr)
    return int(bool(len(failed)))


def _judge_again(study: Path) -> None:
    """If the verdicts of a folder from `reproduce` rest on this study."""

    home, is_read = study.parent.parent, study.name in (*STUDIES, "printed")
    if not (is_read and study.parent.name == "studies" and outputs.listed(home, "reproduce")):
        return
    if (found := reproduction.load(home)).finished:
        outputs.write(home, "reproduce", comparison(home, found), adds=True)
        _write_report(home)
    print(f"The verdicts of `minsep diff {home}` now rest on this study.")


def report_flags(c: ArgumentParser) -> None:
    c.add_argument("folder", type=Path, metavar="DIR")


def report(arguments: Namespace) -> int:
    with display.progress("report"):
        page = _write_report(arguments.folder)
    print(f"wrote {page}, and its figures as SVG, PNG and PDF in {arguments.folder / 'figures'}")
    return 0
