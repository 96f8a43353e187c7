"""The page of a score."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from harness.extensions.scoring import score as scoring
from harness.formats import result_folder
from harness.formats.tracks_file import read_steps
from harness.report import style
from harness.report.encounters import position
from harness.report.page import Block, Items, Picture, Playback, Section, TableBlock
from harness.report.playback import route_of, span_of
from harness.report.result_figures import draw_tracks, routes_of, square, xy
from harness.report.result_page import of_result, separation_asked
from harness.result import Result
from harness.support import outputs
from harness.support.stored import naming, read_record
from harness.traffic.tracks import Tracks
from harness.verifier import Loss


def of_folder(folder: Path) -> list[Section]:
    if "score.json" not in outputs.listed(folder, "result"):  # it is somebody else's
        return []
    result = result_folder.load_whole(folder)
    scenario, plan, path = result.scenario, result.scenario.plan, folder / "score.json"
    summary = read_record(path, "score")
    flown = read_steps(folder / "flown.csv", plan.step_s, plan.scale)
    norm = ", in L1" * (not scenario.rules.swept)
    with naming(path):
        losses = [result_folder.loss_of(entry, scenario, False) for entry in summary["conflicts"]]
        notes = [f"Note that {note}." for note in summary["notes"]] + [separation_asked(scenario)]
        draw = partial(_side_by_side, result, flown, losses)
        blocks: list[Block] = [
            str(summary["verdict"]),
            Items(f"Their conflicts{norm}", [loss.describe(plan) for loss in losses]),
            Items("The limits that they break", [*map(str, summary["violations"])]),
            TableBlock("Beside our own answer", scoring.side_by_side(summary, scenario), notes),
            Picture("side-by-side", "The flown tracks, and our own answer.", draw),
        ]
    ours = of_result(result, "For comparison: our own answer for the same plans", whose="Our")
    [shown] = [block for block in ours.blocks if isinstance(block, Playback)]
    blocks.insert(3, Playback(shown.traffic | _scored(result, flown, losses)))
    about = "All that follows is about the routes that minsep found, and not the flown tracks."
    rest = [about, *(block for block in ours.blocks if block is not shown)]
    return [Section("The flown tracks", blocks), replace(ours, blocks=rest)]


def _scored(result: Result, flown: Tracks, losses: list[Loss]) -> dict[str, Any]:
    """For the playback. They have times and aircraft of their own."""
    plan, firsts = result.scenario.plan, flown.times_s[flown.bounds[:-1]]
    aircraft = [
        {"name": name, "first": plan.step_at(firsts[p]), "plan": route_of(plan, flown, p)}
        for p, name in enumerate(flown.names)
    ]
    conflicts = [span_of(result.scenario, flown.names, loss) for loss in losses]
    return {"scored": aircraft, "scoredConflicts": conflicts}


def _side_by_side(result: Result, flown: Tracks, losses: list[Loss]) -> Figure:
    """Somebody's flown tracks with their conflicts, and ours, each over the plan."""
    plan, ours = result.scenario.plan, (result.tracks, list(result.conflicts))
    answers = {"flown": (flown, losses), f"ours, {result.strategy}": ours}
    figure, panels = style.panels(2, 2, 3.3 if style.is_narrow() else 4, sharex=True, sharey=True)
    both = xy(plan, np.concatenate([plan.points, flown.points, result.tracks.points]))
    low, high = both.min(axis=0), both.max(axis=0)
    for axes, (title, (tracks, left)) in zip(panels, answers.items(), strict=True):
        draw_tracks(axes, result, routes_of(tracks), "track")
        places = [
            position(tracks, tracks.names.index(name), tracks.step_at(loss.closest_at_s))
            for loss in left
            if (name := loss.aircraft[0]) in tracks.names
        ]
        axes.plot(*xy(plan, np.reshape(places, (-1, 2))).T, "X", color=style.RED, label="conflict")
        axes.set_title(title)
        square(axes, (low + high) / 2, 0.53 * (high - low).max() or 1)
    style.legend(figure, 4)
    return figure
