"""The commands that make, read, solve or judge one scenario."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

import harness
from harness import seams
from harness.cli import display
from harness.cli.arguments import SOLVING, TRAFFIC, add_flags, given_options, given_scenario
from harness.engines.session import start_workers
from harness.errors import Interrupted, NothingFlies
from harness.options import Options
from harness.result import FILES, STATEMENTS, Result
from harness.rules import rulebook_of
from harness.support import outputs
from harness.support.markdown import counted, in_words
from harness.traffic.instructions import sentences
from harness.traffic.tracks import tracks_csv
from harness.verifier import as_planned


def generate_flags(c: ArgumentParser) -> None:
    c.add_argument("--aircraft", type=int, default=30, metavar="N", help="(30)")
    c.add_argument("--seed", type=int, default=0, help="(0)")
    c.add_argument("--pattern", choices=seams.table("PATTERNS"), default="box", help="(box)")
    c.add_argument("--out", type=Path, default=None, metavar="FILE", help="(standard output)")


def generate(arguments: Namespace) -> int:
    draw = seams.find("PATTERNS", "pattern", arguments.pattern)
    traffic = draw(arguments.aircraft, arguments.seed)
    text = tracks_csv(traffic.plan, traffic.rules.name)
    if arguments.out is None:
        sys.stdout.write(text)
    else:
        outputs.write_file(arguments.out, text)
        print(f"wrote {arguments.aircraft} aircraft to {arguments.out}")
    return 0


def conflicts_flags(c: ArgumentParser) -> None:
    c.add_argument("--json", action="store_true", default=False, help="a list of encounters")
    add_flags(c, *TRAFFIC)


def conflicts(arguments: Namespace) -> int:
    try:
        scenario = given_scenario(arguments)
    except NothingFlies as empty_sky:
        print(empty_sky.reading, file=sys.stderr)
        nothing = "0 aircraft in the air, 0 conflicting pairs, 0 encounters"
        print("[]" if arguments.json else nothing)
        return 0
    found, plan = as_planned(scenario), scenario.plan
    if arguments.json:
        print(rulebook_of(scenario).describe(), file=sys.stderr)
        print(json.dumps([loss.as_dict(plan) for loss in found], indent=2))
    else:
        pairs = counted(len({loss.aircraft for loss in found}), "conflicting pair")
        encounters = counted(len(found), "encounter")
        print(f"{len(plan.names)} aircraft, {pairs}, {encounters}{scenario.rules.proviso}")
        print(rulebook_of(scenario).describe())
        for loss in found:
            print(f"  {loss.describe(plan)}")
    return int(bool(found))


def solve_flags(c: ArgumentParser) -> None:
    c.add_argument("--out", type=Path, required=True, metavar="DIR")
    c.add_argument("--keep-data", dest="keeps", action="store_true", help="in DIR/data")
    add_flags(c, *TRAFFIC, "model", *SOLVING)


def solve(arguments: Namespace) -> int:
    options, out = given_options(arguments), arguments.out
    chosen = start_workers(Options(**options))  # they load while the file is read
    if "auto" in (options.get("engine"), options.get("solver")):
        print(chosen.describe(), file=sys.stderr)
    scenario = given_scenario(arguments)
    names = [*FILES, *[STATEMENTS] * ("model" in options)]
    outputs.require_room(out, "result", names, scenario.paths)
    options["keep_data"] = out / "data" if "keeps" in arguments else None
    try:
        with display.progress(arguments.strategy) as progress:
            result = harness.solve(scenario, arguments.strategy, progress=progress, **options)
    except Interrupted as interrupted:
        if not (result := interrupted.result).conflict_free:
            raise
        print("interrupted: this is the best answer so far", file=sys.stderr)
    if not options["keep_data"]:
        outputs.remove(out / "data", "solves")
    result.save(out)
    print(_summary(result))
    print(f"{'written to':<17}{out}")
    return int(not result.conflict_free)


def _summary(result: Result) -> str:
    lists = {
        "conflicts left": [f"{a.describe(result.tracks)} ({a.cause})" for a in result.conflicts],
        "not met" if result.own_model else "broken limits": list(result.violations),
        "clearances": sentences(result.manoeuvres) if result.scenario.rules.are_spoken else [],
    }
    return display.facts_and_lists(result.facts(), lists)


def data_flags(c: ArgumentParser) -> None:
    c.add_argument("--out", type=Path, required=True, metavar="DIR")
    add_flags(c, *TRAFFIC, "model", "parameters")


def data(arguments: Namespace) -> int:
    from harness.formats import two_files  # and with it the search, which few commands need

    scenario, out = given_scenario(arguments).for_papers_model(), arguments.out
    files = two_files.files(scenario, Options(**given_options(arguments)))
    outputs.write(out, "data", files, scenario.paths)
    print(f"wrote {in_words(list(files))} to {out}\n\nThe aircraft are:")
    print("\n".join(f"  {p}  {name}" for p, name in enumerate(scenario.plan.names, 1)))
    print(
        f"\nIn {out}, solve it with AMPL, with the AMPL that amplpy installs, or with GLPK:\n"
        "  ampl trajectory.run\n"
        "  python -m amplpy.modules run ampl trajectory.run\n"
        "  glpsol --cuts --model trajectory.mod --data trajectory.dat --output answer.txt\n"
        "glpsol is for a few aircraft. The paper's Gurobi took 17 minutes for ten.\n"
        f"To judge AMPL's answer: minsep score FILE --rules paper --flown {out / 'answer.csv'}"
    )
    return 0


def verify_flags(c: ArgumentParser) -> None:
    c.add_argument("folder", type=Path, metavar="DIR")


def verify(arguments: Namespace) -> int:
    result = harness.load(arguments.folder)
    verdict = harness.verify(result)
    print(rulebook_of(result.scenario).describe())
    if verdict.ok:
        deviation = result.scenario.plan.scale.length(verdict.objective_nm, 4)
        print(
            f"verified: conflict-free{result.scenario.rules.proviso}, {deviation} of deviation, "
            f"{verdict.route_changes} route changes"
        )
        if result.spoken is not None:
            print("verified: so are the clearances of manoeuvres.csv, flown as printed")
        elif result.scenario.rules.are_spoken:
            print("not checked: this older result's clearances may not be safe as printed")
        if result.own_model:
            said = "; ".join(result.violations) or "they meet it"
            print(f"not checked again: {result.own_model}. The run found that {said}.")
    else:
        print(f"rejected:\n{display.listed(verdict.violations)}")
    return int(not verdict.ok)
