"""The commands that put a result on the globe, for a map or for BlueSky."""

import sys
from argparse import Namespace

import harness
from harness.cli import display
from harness.cli.commands import given
from harness.errors import InputError
from harness.support import outputs
from harness.support.markdown import counted

_NO_DRONES = "minsep flies airliners in BlueSky, and this result is under the drone rules"


def export(arguments: Namespace) -> int:
    from harness.extensions.export import bluesky, geojson

    result, folder = _on_globe(arguments), arguments.folder
    flown = _on_globe(arguments, as_spoken=True).tracks
    files = {"trajectories.geojson": geojson.text(result)}
    if not result.scenario.rules.has_headings:
        print(f"no BlueSky scenarios are written: {_NO_DRONES}", file=sys.stderr)
    else:
        files["plan.scn"] = bluesky.scenario_text(result.scenario.plan, result.scenario)
        files["trajectories.scn"] = bluesky.scenario_text(flown, result.scenario)
    outputs.write(folder, "export", files)
    print("\n".join(f"wrote {folder / name}" for name in files))
    return 0


def fly(arguments: Namespace) -> int:
    from harness.extensions.export import replay

    result = _on_globe(arguments, as_spoken=True)
    if not result.scenario.rules.has_headings:
        raise InputError(f"{arguments.folder}: {_NO_DRONES}")
    if bool(arguments.resolve) != bool(arguments.out):
        raise InputError("--resolve mvp and --out FILE go together")
    if arguments.resolve:
        return _fly_under_its_resolver(arguments)
    with display.progress("BlueSky") as progress:
        flights = replay.fly(result, progress)
    for name, flight in flights.items():
        print(f"{name:<11}{flight.describe()}")
        if flight.losses and not flight.strays:
            print(display.listed([" and ".join(pair) for pair in flight.losses]))
    return int(bool(flights["resolution"].losses or any(one.strays for one in flights.values())))


def _fly_under_its_resolver(arguments: Namespace) -> int:
    from harness.extensions.export import mvp

    scenario = harness.load(arguments.folder).scenario
    scenario = scenario.replace(**given.flags(arguments, ["separation_nm"]))
    outputs.require_room(arguments.out.parent, arguments.out.name, [arguments.out.name])
    with display.progress("BlueSky") as progress:
        flown = mvp.fly_under_mvp(scenario, progress)
    outputs.write_file(arguments.out, flown.text)
    print(
        f"wrote {arguments.out}: BlueSky flew the plan under MVP in {flown.runtime_s:.1f} s, and "
        f"counts {counted(flown.losses, 'loss')} of separation.\n"
        f"Judge it with: minsep score FILE --flown {arguments.out}"
    )
    return int(bool(flown.losses))


def _on_globe(arguments: Namespace, as_spoken: bool = False) -> harness.Result:
    from dataclasses import replace

    from harness.errors import require_number
    from harness.extensions.clearances import verifier as spoken
    from harness.formats.result_folder import load_whole
    from harness.traffic.projection import Origin

    result = load_whole(arguments.folder)
    if as_spoken and result.clearances is not None:
        result = replace(result, tracks=spoken.as_spoken(result.scenario, result.clearances)[0])
    result = replace(
        result, scenario=result.scenario.replace(**given.flags(arguments, ["separation_nm"]))
    )
    if result.tracks.origin:
        if arguments.origin:
            raise InputError(
                f"{arguments.folder}: --origin is for tracks without latitudes; these have them"
            )
        return result
    origin = Origin(*(arguments.origin or (0.0, 0.0)))
    require_number("the origin's latitude", origin.latitude, -90, 90)
    require_number("the origin's longitude", origin.longitude, -180, 180)
    scenario = replace(result.scenario, plan=replace(result.scenario.plan, origin=origin))
    return replace(result, scenario=scenario, tracks=replace(result.tracks, origin=origin))
