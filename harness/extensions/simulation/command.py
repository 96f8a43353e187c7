"""`minsep simulate`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import harness
from harness.cli import display
from harness.cli.arguments import SOLVING, TRAFFIC, add_flags, given, given_options, given_scenario
from harness.errors import Interrupted
from harness.extensions.simulation.conditions import CONDITIONS, Conditions
from harness.extensions.simulation.flight import FILES
from harness.support import outputs


def simulate_flags(c: ArgumentParser) -> None:
    c.add_argument("--out", type=Path, required=True, metavar="DIR")
    add_flags(c, *TRAFFIC, "errors", "model", *SOLVING, more=(Conditions,))


def simulate(arguments: Namespace) -> int:
    out, asked, is_interrupted = arguments.out, given(arguments, CONDITIONS), False
    Conditions(**asked)  # fails now, not after reading the traffic
    asked, scenario = asked | given_options(arguments), given_scenario(arguments)
    outputs.require_room(out, "simulation", FILES, scenario.paths)
    try:
        with display.progress(arguments.strategy) as progress:
            found = harness.simulate(scenario, arguments.strategy, progress=progress, **asked)
    except Interrupted as stopped:
        found, is_interrupted = stopped.result, True
    found.save(out)
    losses = [loss.describe(found.tracks) for loss in found.conflicts]
    faults = {"losses": losses, "broken limits": found.violations}
    print(display.facts_and_lists(found.facts(), faults))
    print(f"{'written to':<17}{out}")
    return 130 if is_interrupted else int(not found.ok)
