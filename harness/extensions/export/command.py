"""The commands that put a result on the globe, for a map or for BlueSky."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

import harness
from harness.cli import display
from harness.cli.arguments import given, number
from harness.errors import InputError, require_number
from harness.extensions.clearances import verifier as words
from harness.extensions.export import bluesky, geojson, mvp, replay
from harness.formats.result_folder import load_whole
from harness.support import outputs
from harness.support.markdown import counted
from harness.traffic.projection import Origin

_NO_DRONES = "minsep flies airliners in BlueSky, and this result is under the drone rules"


def export_flags(c: ArgumentParser) -> None:
    c.add_argument("folder", type=Path, metavar="DIR")
    text = "where x = y = 0 lies, for tracks that have no latitude (0 0)"
    c.add_argument("--origin", type=float, nargs=2, default=None, metavar=("LAT", "LON"), help=text)
    text = "that BlueSky is to check (the result's own)"
    c.add_argument("--separation", dest="separation_nm", type=number, metavar="NM", help=text)


def export(arguments: Namespace) -> int:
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


def fly_flags(c: ArgumentParser) -> None:
    export_flags(c)
    text = "fly the plan under BlueSky's own resolver instead, for `minsep score`"
    c.add_argument("--resolve", choices=["mvp"], default=None, help=text)
    c.add_argument("--out", type=Path, default=None, metavar="FILE", help="for those tracks")


def fly(arguments: Namespace) -> int:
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
    scenario = harness.load(arguments.folder).scenario
    scenario = scenario.replace(**given(arguments, ["separation_nm"]))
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
    result = load_whole(arguments.folder)
    if as_spoken and result.spoken is not None:
        result = replace(result, tracks=words.as_spoken(result.scenario, result.spoken)[0])
    scenario = result.scenario.replace(**given(arguments, ["separation_nm"]))
    result = replace(result, scenario=scenario)
    if result.tracks.origin:
        if arguments.origin:
            raise InputError(f"{arguments.folder}: --origin is for tracks without latitudes")
        return result
    origin = Origin(*(arguments.origin or (0.0, 0.0)))
    require_number("the origin's latitude", origin.latitude, -90, 90)
    require_number("the origin's longitude", origin.longitude, -180, 180)
    scenario = replace(result.scenario, plan=replace(result.scenario.plan, origin=origin))
    return replace(result, scenario=scenario, tracks=replace(result.tracks, origin=origin))
