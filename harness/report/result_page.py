"""What the page of one flight says and shows: of a result, a simulation or a score."""

from functools import partial
from pathlib import Path

import pandas as pd

from harness.formats import result_folder
from harness.report import encounters, playback, result_figures
from harness.report.encounters import Meeting
from harness.report.page import Block, Items, Picture, Playback, Section, TableBlock
from harness.result import NO_GAP, FlownTraffic, Result
from harness.support.markdown import counted
from harness.support.status import Status
from harness.traffic.instructions import sentences
from harness.traffic.scenario import Scenario
from harness.traffic.settings import ROUTE_CHANGE_NM

CLOSE_UPS_EACH, MOST_CLOSE_UPS = 12, 36


def of_folder(folder: Path) -> list[Section]:
    return [of_result(result_folder.load_whole(folder))]


def of_result(result: Result, title: str = "", whose: str = "The") -> Section:
    meetings, plan = encounters.meetings(result), result.scenario.plan
    lost = [loss.describe(plan) for loss in result.conflicts if loss.is_of_reading]
    tracks = partial(result_figures.tracks, result, meetings)
    how = "on our routes" if whose == "Our" else "as resolved"
    blocks: list[Block] = [
        _outcome(result, meetings, whose),
        Items("Conflicts that the file has, or may have, and the plan has not", lost),
        Items("What these routes break", result.violations),
        *encounter_blocks(result, meetings, how),
        result.facts(),
        Picture("tracks", "The plans, and where the routes leave them.", tracks),
        *_close_ups(result, meetings),
        separation_picture(result, meetings, how),
        Picture("deviation", "Deviation by aircraft.", partial(result_figures.deviation, result)),
    ]
    return Section(title or f"{len(plan.names):,} aircraft, {result.strategy}", blocks)


def _outcome(result: Result, meetings: list[Meeting], whose: str) -> str:
    no_conflict = f"The plan has no conflict{result.scenario.rules.proviso}"
    text = _what_was_resolved(result, meetings, whose) if meetings else no_conflict
    if result.conflict_free and not result.route_changes:
        return f"{text}, and no aircraft leaves its plan."
    if result.conflict_free:
        return f"{text}. {_what_it_cost(result)}"
    text += f". {whose} routes are not {'conflict-free' if result.conflicts else 'legal'}."
    left = {m.loss.aircraft for m in meetings if m.is_planned and not m.resolved}
    if any(m.resolved and m.loss.aircraft in left for m in meetings):
        text += " Below, a pair counts as resolved only if all its encounters are."
    return text


def _what_was_resolved(result: Result, meetings: list[Meeting], whose: str) -> str:
    planned, resolved = sum(m.is_planned for m in meetings), sum(m.resolved for m in meetings)
    new, strategy = len(meetings) - planned, f"{whose} {result.strategy} strategy"
    if not planned:
        return f"The plan has no conflict. {strategy} makes {counted(new, 'new conflict')}"
    share = f"{resolved:,} of them" if resolved else "none"
    if resolved == planned:
        share = {1: "it", 2: "both"}.get(planned, "them all")
    text = f"{in_the_plans(meetings)} {strategy} resolves {share}"
    return f"{text}, and makes {counted(new, 'new conflict')}" if new else text


def in_the_plans(meetings: list[Meeting]) -> str:
    planned = [m.loss for m in meetings if m.is_planned]
    text = f"The plans have {counted(len(planned), 'encounter')} in which separation would be lost"
    return f"{text}, or weather entered." if any(a.is_weather for a in planned) else f"{text}."


def _what_it_cost(result: Result) -> str:
    plan = result.scenario.plan
    text = f"It moves {result.route_changes:,} of the {len(plan.names):,} aircraft"
    deviation = f"deviation of {plan.scale.length(result.objective_nm or 0, 1)} in all"
    is_off_level = abs(result.tracks.points - plan.points)[:, 2] > ROUTE_CHANGE_NM * plan.scale.up
    if climbers := len(set(plan.aircraft[is_off_level])):
        text += f", {climbers:,} of them to another level, for a horizontal {deviation}"
    else:
        text += f", for a {deviation}"
    text += ". An independent verifier has found these routes conflict-free"
    text += result.scenario.rules.proviso
    if result.status == Status.OPTIMAL and (result.gap or 0) < NO_GAP:
        text += ", and it is proven that none cost less"
    return f"{text}."


def encounter_blocks(result: FlownTraffic, meetings: list[Meeting], how: str) -> list[Block]:
    """Their table, and the playback that it leads to."""
    scenario, shown = result.scenario, Playback(playback.data(result, meetings))
    if not meetings:
        return [shown]
    moves = (
        "Choose a row to see it in the playback. A move is measured from the aircraft's plan, and "
        "one move may serve several encounters."
    )
    if result.commanded is not result.tracks:
        moves += " The moves are as commanded, without the wind."
    rows = encounters.table(result, meetings, how)
    if isinstance(result, Result) and scenario.rules.are_spoken:
        given = result.manoeuvres
        said = pd.Series(sentences(given), index=given["aircraft"], dtype=object)
        rows["Clearances"] = ["\n".join(said[said.index.isin(m.loss.aircraft)]) for m in meetings]
    title = f"The {len(rows):,} encounters" if len(rows) > 1 else "The encounter"
    return [TableBlock(title, rows, [moves, separation_asked(scenario)], is_linked=True), shown]


def separation_asked(scenario: Scenario) -> str:
    separation = scenario.plan.scale.length(scenario.rules.separation_nm)
    if scenario.rules.swept:
        return f"The rules ask for {separation} between aircraft on one level, at all times."
    return (
        f"The paper's rules ask for {separation} only at the steps, and only in L1 distance, "
        "which adds the east-west and north-south distances. So in a straight line, or between "
        "two steps, a conflict-free pair can be closer than that."
    )


def _close_ups(result: Result, meetings: list[Meeting]) -> list[Picture]:
    worst = sorted(meetings, key=lambda m: (m.resolved, -m.deviation_nm))[:MOST_CLOSE_UPS]
    shown, caption = [m for m in meetings if m in worst], "Each encounter, close up."
    if len(shown) < len(meetings):
        caption = f"Of {len(meetings):,} encounters, the {len(shown)} that cost most or are left."
    caption += " The first aircraft that a title names is blue."
    batches = [shown[n : n + CLOSE_UPS_EACH] for n in range(0, len(shown), CLOSE_UPS_EACH)]
    return [
        Picture(f"encounters-{n}", caption, partial(result_figures.close_ups, result, batch))
        for n, batch in enumerate(batches, 1)
    ]


def separation_picture(result: FlownTraffic, meetings: list[Meeting], how: str) -> Picture:
    caption = "The distance of each pair that has an encounter, while the two are on one level."
    if not all(m.resolved for m in meetings):
        caption += " Red is a pair that loses separation."
    return Picture("separation", caption, partial(result_figures.separation, result, meetings, how))
