"""Fly plan and resolution in BlueSky: a check by software that we did not write."""

import contextlib
import io
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from harness.errors import SetupError
from harness.extensions.export.bluesky import base_ft, callsigns, scenario_text, step_s
from harness.result import Result
from harness.support.markdown import counted, first_few
from harness.support.units import METRES_PER_FT
from harness.traffic.scale import Scale
from harness.traffic.settings import Rules
from harness.traffic.tracks import FT_PER_LEVEL, Tracks

# The compiled geometry gives one bearing for both directions. Look for conflicts each second.
SETTINGS = "prefer_compiled = False\nenabled_plugins = []\nasas_dt = 1.0\n"
ASTRAY = 0.1, 0.5  # of the separation and the vertical one: farther off, it is another flight


@dataclass(frozen=True)
class Replay:
    losses: list[tuple[str, ...]]  # of separation, by BlueSky's own count
    closest_nm: float
    separation_nm: float
    astray_nm: float  # the farthest that an aircraft was from where the tracks put it
    strays: list[str]  # those that BlueSky did not fly as the tracks have them, and by how much

    def describe(self) -> str:
        if self.strays:
            return (
                f"no verdict: BlueSky's Boeing 747 did not keep to the tracks of "
                f"{first_few(self.strays)}. It may be unable to fly at that speed or height."
            )
        shown = Scale().length_under(self.closest_nm, self.separation_nm)
        closest = f"; closest {shown}" if np.isfinite(self.closest_nm) else ""
        return (
            f"{counted(len(self.losses), 'loss')} of separation{closest}; "
            f"flown within {self.astray_nm:.2f} n.m. of the tracks"
        )


@contextlib.contextmanager
def started(progress: Callable[[str], None], more_settings: str = "") -> Iterator[tuple[Any, Path]]:
    """BlueSky and its folder. It keeps its state in globals, so call this once in a process."""
    try:
        import bluesky
    except ImportError:
        raise SetupError(
            "this needs BlueSky: `make bluesky`, or `pip install '.[bluesky]'`"
        ) from None
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        defaults = Path(bluesky.__file__).parent / "resources" / "default.cfg"
        settings = f"{defaults.read_text()}\n{SETTINGS}{more_settings}"
        Path(folder, "settings.cfg").write_text(settings)
        progress("starting")
        bluesky.init(mode="sim", detached=True, workdir=folder)
        yield bluesky, Path(folder)


def fly(result: Result, progress: Callable[[str], None]) -> dict[str, Replay]:
    flights = {}
    with started(progress) as (bluesky, folder):
        for name, tracks in (("plan", result.scenario.plan), ("resolution", result.tracks)):
            progress(f"flying the {name}")
            path = folder / f"{name}.scn"
            path.write_text(scenario_text(tracks, result.scenario))
            bluesky.stack.stack(f"IC {path}")
            flights[name] = _watch(bluesky, tracks, result.scenario.rules)
    return flights


def _watch(bluesky: Any, tracks: Tracks, rules: Rules) -> Replay:
    assert tracks.origin
    numbers = {callsign: p for p, callsign in enumerate(callsigns(tracks))}
    seconds = step_s(tracks)
    traffic, seen, closest = bluesky.traf, set(), np.inf
    astray = np.zeros((len(numbers), 2))  # each aircraft's farthest, in n.m. and in ft
    bluesky.sim.step()  # loads the scenario, and turns the clock back
    for _ in range(seconds * 4 * (int(tracks.step.max()) + 1)):
        bluesky.sim.step()
        seen.update(traffic.id)
        if not traffic.ntraf or bluesky.sim.simt % 1:
            continue
        flown = np.column_stack(tracks.origin.to_plane(*np.array([traffic.lat, traffic.lon])))
        apart_ft = scipy.spatial.distance.pdist(traffic.alt[:, None]) / METRES_PER_FT
        level = apart_ft < rules.vertical_ft - rules.wobble_ft
        closest = min(closest, scipy.spatial.distance.pdist(flown)[level].min(initial=np.inf))
        step, between = divmod(int(bluesky.sim.simt), seconds)
        if not between:
            cells = [tracks.cell(numbers[callsign], step) for callsign in traffic.id]
            feet = traffic.alt / METRES_PER_FT - base_ft(tracks)
            off_ft = feet - FT_PER_LEVEL * tracks.points[cells, 2]
            off = np.column_stack([np.hypot(*(flown - tracks.points[cells, :2]).T), np.abs(off_ft)])
            np.maximum.at(astray, tracks.aircraft[cells], off)
    if missing := set(numbers) - seen:  # or an empty sky would pass for a safe one
        raise SetupError(f"BlueSky did not fly {', '.join(sorted(missing))}")
    pairs = {tuple(sorted(map(numbers.__getitem__, pair))) for pair in traffic.cd.lospairs_all}
    losses = [tuple(tracks.names[p] for p in pair) for pair in sorted(pairs)]
    strays = [
        f"{name} ({nm:.2f} n.m. and {ft:,.0f} ft off)"
        for name, (nm, ft) in zip(tracks.names, astray, strict=True)
        if nm > ASTRAY[0] * rules.separation_nm or ft > ASTRAY[1] * rules.vertical_ft
    ]
    return Replay(losses, closest, rules.separation_nm, astray[:, 0].max(), strays)
