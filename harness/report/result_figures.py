"""The figures of one result."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path

from harness.report import style
from harness.report.encounters import Meeting, position, time_of
from harness.result import FlownTraffic, Result
from harness.rules import rulebook_of
from harness.support.units import METRES_PER_FT
from harness.traffic.geometry import unit
from harness.traffic.settings import ROUTE_CHANGE_NM
from harness.traffic.tracks import FT_PER_LEVEL, Floats, Tracks

NAMED_UP_TO = 40  # aircraft; more names than this would cover the picture
DART = Path([(0, 1), (0.6, -0.8), (0, -0.35), (-0.6, -0.8), (0, 1)], closed=True)
PAIR = (style.BLUE, 12), (style.ORANGE, 8)  # in two sizes, so that neither hides the other


def _offsets(result: Result) -> Floats:
    return np.abs(result.tracks.points - result.scenario.plan.points)


def xy(tracks: Tracks, points: Floats) -> Floats:
    """In the unit that the user speaks."""
    return points[..., :2] * tracks.scale.per_nm


def routes_of(tracks: Tracks) -> list[Floats]:
    return np.split(xy(tracks, tracks.points), tracks.bounds[1:-1])


def draw_weather(
    axes: Axes, result: FlownTraffic, step: float, label: str, alpha: float = 0.35
) -> None:
    for front in result.scenario.weather:
        corners = np.array(front.polygon_nm) + front.shift(result.tracks, np.array([step]))[:, :2]
        axes.fill(*xy(result.tracks, corners).T, fc=style.SKY, alpha=alpha, label=label)


def draw_lines(
    axes: Axes, lines: Sequence[Floats], colours: Any, width: float, **more: Any
) -> None:
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=width, **more))


def draw_tracks(axes: Axes, result: Result, routes: Sequence[Floats], label: str) -> None:
    """These, over the plans and the weather."""
    plan, count = result.scenario.plan, len(result.tracks.names)
    width, starts = 1.0 if count <= 100 else 0.35, xy(plan, plan.points[plan.bounds[:-1]])
    draw_lines(axes, routes_of(plan), style.PALE, width, rasterized=count > 200, label="plan")
    draw_lines(axes, routes, style.BLUE, 1.7 * width, rasterized=count > 200, label=label)
    axes.plot(*starts.T, "o", color=style.GREY, markersize=2.5 * width, label="start")
    draw_weather(axes, result, plan.step.max(), "weather at the end", alpha=0.15)
    draw_weather(axes, result, 0, "weather at the start")
    axes.set(xlabel=f"x ({plan.scale.unit})", ylabel=f"y ({plan.scale.unit})")


def _name(figure: Figure, plan: Tracks) -> None:
    """Each beside its start, on the side of the middle. A name that has no room is left out."""
    axes, starts = figure.axes[0], xy(plan, plan.points[plan.bounds[:-1]])
    extent, middle = np.ptp(xy(plan, plan.points), axis=0), np.median(starts[:, 0])
    per_point = (extent / (figure.get_size_inches() - 0.8)).max() / 72 * 1.2
    taken: list[tuple[float, float, float]] = []
    for name, (x, y) in zip(map(style.short, plan.names), starts, strict=True):
        side = 1 if x <= middle else -1
        left, right = sorted([x, x + side * per_point * style.SMALL_PT * (0.7 * len(name) + 0.5)])
        height = per_point * 1.3 * style.SMALL_PT
        if not any(left < b and a < right and abs(y - at) < height for a, b, at in taken):
            taken.append((left, right, y))
            text = axes.annotate(name, (x, y), (2 * side, 2), textcoords="offset points")
            text.set(ha="left" if side > 0 else "right", size=style.SMALL_PT, color="#555")


def tracks(result: Result, meetings: list[Meeting]) -> Figure:
    plan = result.scenario.plan
    width, height = np.ptp(plan.points[:, :2], axis=0) + plan.scale.across
    figure = style.figure(float(np.clip(height / width, 0.4, 0.87)) * style.width_in() + 0.3)
    # Only the part of a route that is off plan is drawn over it, with the step to either side.
    off = plan.offsets(result.tracks.points) > ROUTE_CHANGE_NM
    moves = np.flatnonzero(plan.flies_on & (off | np.roll(off, -1)))
    changed = xy(plan, result.tracks.points[np.column_stack([moves, moves + 1])])
    draw_tracks(axes := figure.subplots(), result, list(changed), "route, where off plan")
    look: Any = {"color": style.RED, "mew": 0.6, "markersize": 9 if len(plan.names) <= 100 else 4}
    for is_resolved, marker, label in ((True, "o", "resolved"), (False, "X", "left")):
        if centres := [m.centre(plan) for m in meetings if m.resolved == is_resolved]:
            at, fill = xy(plan, np.array(centres)).T, "none" if is_resolved else "full"
            axes.plot(*at, marker, fillstyle=fill, label=f"conflict {label}", **look)
    if len(plan.names) <= NAMED_UP_TO:
        _name(figure, plan)
    axes.set_aspect("equal", adjustable="datalim")
    style.legend(figure, 3)
    return figure


def draw_close_up(axes: Axes, result: Result, meeting: Meeting) -> None:
    plan, flown, rules = result.scenario.plan, result.tracks, result.scenario.rules
    near = np.abs(plan.step - meeting.step) <= 5
    centre, shown = meeting.centre(plan), []
    for p, (colour, size) in zip(meeting.aircraft, PAIR, strict=False):
        cells = meeting.cells(plan, p, around=25)
        axes.plot(*xy(plan, plan.points[cells]).T, "--", color=colour, linewidth=0.6)
        axes.plot(*xy(plan, flown.points[cells]).T, ".-", color=colour, linewidth=1, markersize=2.5)
        here, ahead = position(flown, p, meeting.step), position(flown, p, meeting.step + 0.01)
        angle = np.degrees(np.arctan2(*(ahead - here)[::-1])) - 90
        dart = MarkerStyle(DART).rotated(deg=angle) if (ahead != here).any() else "o"
        axes.plot(*xy(plan, here), marker=dart, c=colour, ms=size, mec="white", mew=0.4, zorder=5)
        own = near & (plan.aircraft == p)
        shown += [plan.points[own, :2], flown.points[own, :2]]
    if not meeting.loss.is_weather:
        ring = unit(np.linspace(0, 2 * np.pi, 60, endpoint=False))
        ring /= rulebook_of(result.scenario).distance(ring)[:, None]
        zone = position(flown, meeting.aircraft[0], meeting.step) + rules.separation_nm * ring
        axes.fill(*xy(plan, zone).T, fc=style.BLUE, alpha=0.12, label="the first one's zone then")
        shown.append(zone)
    draw_weather(axes, result, meeting.step, "weather then")
    reach = 1.1 * np.abs(xy(plan, np.concatenate(shown) - centre)).max()
    square(axes, xy(plan, centre), reach or rules.separation_nm * plan.scale.per_nm)
    axes.locator_params(nbins=3)
    axes.tick_params(labelsize=style.SMALL_PT)
    title = style.wrapped(" and ".join(map(style.short, meeting.loss.aircraft)), 26)
    title += "\n" + time_of(plan, meeting.step).removesuffix(" UTC") + meeting.caveat
    heights = [_offsets(result)[meeting.cells(plan, p, 2), 2].max() for p in meeting.aircraft]
    if sum(heights) > ROUTE_CHANGE_NM * plan.scale.up:
        title += f"\n{plan.scale.height(FT_PER_LEVEL * sum(heights))} of level change"
    colour = "black" if meeting.resolved else style.RED
    axes.set_title(title, size=style.SMALL_PT, color=colour, linespacing=1.4)


def square(axes: Axes, centre: Floats, reach: float) -> None:
    xlim, ylim = centre[:, None] + [-reach, reach]
    axes.set(xlim=xlim, ylim=ylim, aspect="equal")


def close_ups(result: Result, meetings: list[Meeting]) -> Figure:
    columns = min(len(meetings), 2 if len(meetings) == 4 or style.is_narrow() else 4)
    rows = -(-len(meetings) // columns)
    figure = style.figure(rows * min(style.width_in() / columns + 0.3, 4) + 0.3)
    for n, meeting in enumerate(meetings):
        draw_close_up(figure.add_subplot(rows, columns, n + 1), result, meeting)
    key = partial(figure.axes[0].plot, [], [], color=style.GREY)
    key("--", linewidth=0.6, label="plan")
    key(".-", linewidth=1, label="route, with a dot at each step")
    key(" ", marker=MarkerStyle(DART), label="at the planned closest approach")
    style.legend(figure, 2)
    figure.supxlabel(f"x and y in {result.tracks.scale.unit}", fontsize=8)
    return figure


def _distance(result: FlownTraffic, tracks: Tracks, p: int, q: int) -> Floats:
    """Rows of (minutes, distance as the rules measure it); NaN while on different levels."""
    rules = result.scenario.rules
    first, last = tracks.first_step[[p, q]].max(), tracks.last_step[[p, q]].min()
    gap = tracks.points[tracks.cells(p, first, last)] - tracks.points[tracks.cells(q, first, last)]
    rulebook = rulebook_of(result.scenario)
    steps = np.linspace(first, last, (last - first) * (8 if rulebook.swept else 1) + 1)
    dx, dy, dz = (np.interp(steps, np.arange(first, last + 1), axis) for axis in gap.T)
    distance = rulebook.distance(np.column_stack([dx, dy]))
    hidden = np.abs(dz) * FT_PER_LEVEL >= rules.vertical_ft - rules.wobble_ft
    hidden |= distance > 8 * rules.separation_nm  # far above the axes
    shown = np.where(hidden, np.nan, distance * tracks.scale.per_nm)
    return np.column_stack([steps * tracks.step_s / 60, shown])


def separation(result: FlownTraffic, meetings: list[Meeting], how: str) -> Figure:
    plan, rules, figure = result.scenario.plan, result.scenario.rules, style.figure(4.0)
    limit = rules.separation_nm * plan.scale.per_nm
    left = {m.aircraft for m in meetings if not m.resolved}
    pairs = {m.aircraft: m.aircraft not in left for m in meetings if len(m.aircraft) == 2}
    upper, lower = figure.subplots(2, sharex=True, sharey=True)
    ours = [style.BLUE if is_resolved else style.RED for is_resolved in pairs.values()]
    is_dense, said = len(pairs) > 60, f"limit, {plan.scale.length(rules.separation_nm)}"
    for axes, tracks, colours in ((upper, plan, style.GREY), (lower, result.tracks, ours)):
        lines = [_distance(result, tracks, *pair) for pair in pairs]
        draw_lines(axes, lines, colours, 0.2 if is_dense else 0.8, rasterized=is_dense)
        axes.axhspan(0, limit, color=style.RED, alpha=0.08, linewidth=0)
        axes.axhline(limit, color=style.RED, linewidth=0.8, label=said)
        axes.set_title("as planned" if axes is upper else how, loc="left")
    upper.set(xlim=(0, plan.step.max() * plan.step_s / 60), ylim=(0, 4 * limit))
    figure.legend(*upper.get_legend_handles_labels(), loc="upper right")
    lower.set_xlabel(f"minutes after {plan.clock(plan.start_s) if plan.start_s else 'the start'}")
    measure = rulebook_of(result.scenario).distance_name
    figure.supylabel(f"{measure} ({plan.scale.unit})", fontsize=8)
    return figure


def deviation(result: Result) -> Figure:
    plan, offsets = result.scenario.plan, _offsets(result)
    climbs = bool(offsets[:, 2].max() > ROUTE_CHANGE_NM * plan.scale.up)
    figure = style.figure(2.8 + 1.4 * climbs)
    panels = figure.subplots(1 + climbs, sharex=True, squeeze=False)[:, 0]
    totals = np.bincount(plan.aircraft, xy(plan, offsets).sum(axis=1))
    per_ft, height_unit = (METRES_PER_FT, "m") if plan.scale.metric else (1, "ft")
    highest = np.maximum.reduceat(offsets[:, 2], plan.bounds[:-1]) * FT_PER_LEVEL * per_ft
    order = np.lexsort((-highest, -totals.round(4)))
    most = NAMED_UP_TO // (1 + style.is_narrow())
    labels = f"total L1 deviation ({plan.scale.unit})", f"most off level ({height_unit})"
    names = [style.short(plan.names[p]) for p in order]
    for axes, values, label in zip(panels, (totals, highest), labels, strict=False):
        if len(order) <= most:
            is_tight = max(len(order), 6) * max(map(len, names)) > 2 * most
            axes.bar(range(len(order)), values[order], color=style.BLUE)
            axes.set_xticks(range(len(order)), names, rotation=90 * is_tight)
        else:
            axes.stairs(values[order], fill=True, color=style.BLUE)
        axes.set(ylabel=label, xlim=(-1, max(len(order), 6)), ylim=(0, None))
    panels[-1].set_xlabel("aircraft, from most deviation to least")
    return figure
