"""The commands that make, read, solve or judge one scenario."""

import json
import sys
from argparse import Namespace
from typing import Any

import harness
from harness import strategies
from harness.cli import display
from harness.cli.commands import given
from harness.errors import Interrupted, NothingFlies
from harness.options import Options
from harness.support import outputs
from harness.support.markdown import counted, in_words

# The flags that only some of the built-in strategies heed. A user's own may heed any.
_HEEDED_BY = {
    "window": ("time-window", "combined"),
    "strict_window": ("time-window", "combined"),
    "filter": ("time-window",),
    "radius_nm": ("detection-radius", "combined"),
    "order": ("distributed", "detection-radius", "combined"),
}


def generate(arguments: Namespace) -> int:
    from harness.traffic import generator
    from harness.traffic.tracks_csv import tracks_csv

    traffic = generator.PATTERNS[arguments.pattern](arguments.aircraft, arguments.seed)
    text = tracks_csv(traffic.plan, traffic.rules)
    if arguments.out is None:
        sys.stdout.write(text)
    else:
        outputs.write_file(arguments.out, text)
        print(f"wrote {arguments.aircraft} aircraft to {arguments.out}")
    return 0


def conflicts(arguments: Namespace) -> int:
    from harness.rules import rulebook_of
    from harness.verifier import as_planned

    try:
        scenario = given.scenario(arguments)
    except NothingFlies as empty_sky:
        print(empty_sky.reading, file=sys.stderr)
        print(
            "[]" if arguments.json else "0 aircraft in the air, 0 conflicting pairs, 0 encounters"
        )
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


def solve(arguments: Namespace) -> int:
    from harness.engines.session import start_workers
    from harness.result import FILES, STATEMENTS

    options, out = given.options(arguments), arguments.out
    _warn_of_idle_flags(arguments.strategy, options)
    chosen = start_workers(Options(**options))  # they load while the file is read
    if "auto" in (options.get("engine"), options.get("solver")):
        print(chosen.describe(), file=sys.stderr)
    scenario = given.scenario(arguments)
    names = [*FILES, *[STATEMENTS] * ("model" in options)]
    outputs.require_room(out, "result", names, scenario.paths)
    options["keep_data"] = out / "data" if arguments.keep_data else None
    try:
        with display.progress(arguments.strategy) as progress:
            result = harness.solve(scenario, arguments.strategy, progress=progress, **options)
    except Interrupted as interrupted:
        if not (result := interrupted.result).conflict_free:
            raise
        print("interrupted: this is the best answer so far", file=sys.stderr)
    if not arguments.keep_data:
        outputs.remove(out / "data", "solves")
    result.save(out)
    print(display.summary(result))
    print(f"{'written to':<17}{out}")
    return int(not result.conflict_free)


def data(arguments: Namespace) -> int:
    from harness.formats import two_files

    scenario, out = given.scenario(arguments).for_papers_model(), arguments.out
    files = two_files.files(scenario, Options(**given.options(arguments)))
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


def score(arguments: Namespace) -> int:
    from harness.extensions import scoring
    from harness.result import FILES
    from harness.rules import rulebook_of

    options, out = given.options(arguments), arguments.out
    _warn_of_idle_flags(arguments.strategy, options)
    scenario = given.scenario(arguments)
    if out:
        names, inputs = [*FILES, "flown.csv", "score.json"], [*scenario.paths, *arguments.flown]
        outputs.require_room(out, "result", names, inputs)
    # --level would flatten the level changes that were flown.
    keys = ["encoding", *["level"] * (not scenario.rules.level_changes)]
    reading = {"columns": dict(arguments.flown_column), **given.flags(arguments, keys)}
    with display.progress("our own answer") as progress:
        found = scoring.score(
            scenario,
            arguments.flown,
            arguments.strategy,
            reading=reading,
            progress=progress,
            **options,
        )
    print(found.reading, file=sys.stderr)
    if out:
        outputs.remove(out / "data", "solves")
        found.save(out)
        print(f"written to {out}; next: minsep report {out}", file=sys.stderr)
    rules = rulebook_of(found.ours.scenario).describe()
    print(rules, file=sys.stderr if arguments.json else sys.stdout)
    print(json.dumps(found.summary(), indent=2) if arguments.json else display.score(found))
    return int(not found.ok)


def simulate(arguments: Namespace) -> int:
    from harness.extensions.simulation import conditions, flight

    out, asked = arguments.out, given.flags(arguments, conditions.CONDITIONS)
    conditions.Conditions(**asked)  # fails now, not after reading the traffic
    options, interrupted = given.options(arguments), False
    _warn_of_idle_flags(arguments.strategy, options)
    scenario = given.scenario(arguments)
    outputs.require_room(out, "simulation", flight.FILES, scenario.paths)
    try:
        with display.progress(arguments.strategy) as progress:
            found = harness.simulate(
                scenario, arguments.strategy, progress=progress, **asked, **options
            )
    except Interrupted as stopped:
        found, interrupted = stopped.result, True
    found.save(out)
    print(display.simulation(found))
    print(f"{'written to':<17}{out}")
    return 130 if interrupted else int(not found.ok)


def _warn_of_idle_flags(strategy: str, options: dict[str, Any]) -> None:
    for name, heeded_by in _HEEDED_BY.items():
        if name in options and strategy not in heeded_by and strategy in strategies.names():
            flag = "--" + name.removesuffix("_nm").replace("_", "-")
            text = f"{flag} is for {' and '.join(heeded_by)}, and has no effect here"
            print(f"warning: {text}", file=sys.stderr)


def verify(arguments: Namespace) -> int:
    from harness.rules import rulebook_of

    result = harness.load(arguments.folder)
    verdict = harness.verify(result)
    print(rulebook_of(result.scenario).describe())
    if verdict.ok:
        deviation = result.scenario.plan.scale.length(verdict.objective_nm, 4)
        print(
            f"verified: conflict-free{result.scenario.rules.proviso}, {deviation} of deviation, "
            f"{verdict.route_changes} route changes"
        )
        if result.clearances is not None:
            print("verified: so are the clearances of manoeuvres.csv, flown as printed")
        elif rulebook_of(result.scenario).clearances:
            print("not checked: this older result's clearances may not be safe as printed")
        if result.own_model:
            said = "; ".join(result.violations) or "they meet it"
            print(f"not checked again: {result.own_model}. The run found that {said}.")
    else:
        print(f"rejected:\n{display.listed(verdict.violations)}")
    return int(not verdict.ok)
