"""`minsep score`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from harness.cli import arguments as flags
from harness.cli import display
from harness.cli.arguments import SOLVING, TRAFFIC, add_flags, given_options, given_scenario
from harness.extensions.scoring import score as scoring
from harness.result import FILES
from harness.rules import rulebook_of
from harness.support import markdown, outputs


def score_flags(c: ArgumentParser) -> None:
    add = c.add_argument
    add("--flown", type=Path, nargs="+", action="extend", required=True, metavar="FILE")
    column = flags.key_and_value
    add("--flown-column", type=column, action="append", default=[], metavar="ROLE=NAME")
    add("--json", action="store_true", default=False, help="instead of the table")
    add("--out", type=Path, default=None, metavar="DIR", help="keep both, for a report")
    add_flags(c, *TRAFFIC, *SOLVING)


def score(arguments: Namespace) -> int:
    options, scenario, out = given_options(arguments), given_scenario(arguments), arguments.out
    if out:
        names, inputs = [*FILES, "flown.csv", "score.json"], [*scenario.paths, *arguments.flown]
        outputs.require_room(out, "result", names, inputs)
    # --level would flatten the level changes that were flown.
    keys = ["encoding", *["level"] * (not scenario.rules.level_changes)]
    options["reading"] = {"columns": dict(arguments.flown_column), **flags.given(arguments, keys)}
    with display.progress("our own answer") as progress:
        found = scoring.score(
            scenario, arguments.flown, arguments.strategy, progress=progress, **options
        )
    print(found.reading, file=sys.stderr)
    if out:
        outputs.remove(out / "data", "solves")
        found.save(out)
        print(f"written to {out}; next: minsep report {out}", file=sys.stderr)
    scenario = found.ours.scenario
    print(rulebook_of(scenario).describe(), file=sys.stderr if arguments.json else sys.stdout)
    if arguments.json:
        print(json.dumps(found.summary(), indent=2))
    else:
        losses = [loss.describe(scenario.plan) for loss in found.conflicts]
        faults = {"conflicts": losses, "broken limits": found.violations}
        lists = display.facts_and_lists({}, faults)
        table = markdown.table(scoring.side_by_side(found.summary(), scenario))
        print("", table, "", *filter(None, [lists]), found.verdict(), sep="\n")
    return int(not found.ok)
