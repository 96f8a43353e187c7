"""The figures of one result."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch, Polygon
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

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
PAIR = style.BLUE, style.ORANGE


def _offsets(result: Result) -> Floats:
    return np.abs(result.tracks.points - result.scenario.plan.points)


def xy(tracks: Tracks, points: Floats) -> Floats:
    """In the unit that the user speaks."""
    return points[..., :2] * tracks.scale.per_nm


def routes_of(tracks: Tracks) -> list[Floats]:
    return np.split(xy(tracks, tracks.points), tracks.bounds[1:-1])


def draw_weather(axes: Axes, result: FlownTraffic, step: float, alpha: float = 0.35) -> None:
    for front in result.scenario.weather:
        corners = np.array(front.polygon_nm) + front.shift(result.tracks, np.array([step]))[:, :2]
        axes.add_patch(
            Polygon(xy(result.tracks, corners), color=style.SKY, alpha=alpha, linewidth=0)
        )


def draw_tracks(axes: Axes, result: Result, meetings: list[Meeting]) -> list[Line2D | Patch]:
    """Returns the legend's entries."""
    plan, count = result.scenario.plan, len(result.tracks.names)
    width = 1.0 if count <= 100 else 0.35
    # Only the part of a route that is off plan is drawn over it, with the step to either side.
    off = plan.offsets(result.tracks.points) > ROUTE_CHANGE_NM
    moves = np.flatnonzero(plan.flies_on & (off | np.roll(off, -1)))
    changed = xy(plan, result.tracks.points[np.column_stack([moves, moves + 1])])
    many = count > 200
    axes.add_collection(
        LineCollection(routes_of(plan), colors=style.PALE, linewidths=width, rasterized=many)
    )
    axes.add_collection(
        LineCollection(
            list(changed),
            colors=style.BLUE,
            linewidths=1.7 * width,
            capstyle="round",
            zorder=3,
            rasterized=many,
        )
    )
    starts = xy(plan, plan.points[plan.bounds[:-1]])
    axes.plot(*starts.T, "o", color=style.GREY, markersize=2.5 * width)
    entries: list[Line2D | Patch] = [
        Line2D(
            [],
            [],
            color=style.PALE,
            marker="o",
            markersize=3,
            markerfacecolor=style.GREY,
            label="plan, and its start",
        ),
        Line2D([], [], color=style.BLUE, linewidth=1.7, label="route, where off plan"),
    ]
    for resolved, marker, label in (
        (True, "o", "conflict resolved"),
        (False, "X", "conflict left"),
    ):
        if centres := [m.centre(plan) for m in meetings if m.resolved == resolved]:
            size, face = 9 * width**0.8, "none" if resolved else style.RED
            entries += axes.plot(
                *xy(plan, np.array(centres)).T,
                marker,
                color=style.RED,
                markerfacecolor=face,
                markersize=size,
                markeredgewidth=0.7 * width,
                label=label,
            )
    if result.scenario.weather:
        draw_weather(axes, result, 0)
        draw_weather(axes, result, plan.step.max(), alpha=0.15)
        entries.append(Patch(color=style.SKY, alpha=0.35, label="weather (paler: at the end)"))
    if count <= NAMED_UP_TO:
        _name(axes, plan, starts)
    axes.set(xlabel=f"x ({plan.scale.unit})", ylabel=f"y ({plan.scale.unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    return entries


def _name(axes: Axes, plan: Tracks, starts: Floats) -> None:
    """Each beside its start, on the side of the middle. A name that has no room is left out."""
    figure = axes.get_figure(root=True)
    assert figure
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
    width, height = np.ptp(result.scenario.plan.points[:, :2], axis=0) + result.tracks.scale.across
    figure = style.figure(float(np.clip(height / width, 0.4, 0.87)) * style.width_in() + 0.3)
    entries = draw_tracks(figure.subplots(), result, meetings)
    style.legend(figure, entries, 3)
    return figure


def draw_close_up(axes: Axes, result: Result, meeting: Meeting) -> None:
    plan, flown, rules = result.scenario.plan, result.tracks, result.scenario.rules
    near = np.abs(plan.step - meeting.step) <= 5
    centre, shown = meeting.centre(plan), []
    for p, colour in zip(meeting.aircraft, PAIR, strict=False):
        cells = meeting.cells(plan, p, around=25)
        axes.plot(*xy(plan, plan.points[cells]).T, "--", color=colour, linewidth=0.6)
        axes.plot(*xy(plan, flown.points[cells]).T, ".-", color=colour, linewidth=1, markersize=2.5)
        here, ahead = position(flown, p, meeting.step), position(flown, p, meeting.step + 0.01)
        angle = np.degrees(np.arctan2(*(ahead - here)[::-1])) - 90
        axes.plot(
            *xy(plan, here),
            marker=MarkerStyle(DART).rotated(deg=angle) if (ahead != here).any() else "o",
            color=colour,
            markersize=9,
            markeredgecolor="white",
            markeredgewidth=0.4,
            zorder=5,
        )
        own = near & (plan.aircraft == p)
        shown += [plan.points[own, :2], flown.points[own, :2]]
    if not meeting.loss.is_weather:
        ring = unit(np.linspace(0, 2 * np.pi, 60, endpoint=False))
        ring /= rulebook_of(result.scenario).distance(ring)[:, None]
        zone = position(flown, meeting.aircraft[0], meeting.step) + rules.separation_nm * ring
        axes.add_patch(Polygon(xy(plan, zone), color=style.BLUE, alpha=0.12, linewidth=0))
        shown.append(zone)
    draw_weather(axes, result, meeting.step)
    reach = 1.1 * np.abs(xy(plan, np.concatenate(shown) - centre)).max()
    reach, centre = reach or rules.separation_nm * plan.scale.per_nm, xy(plan, centre)
    axes.set(
        xlim=centre[0] + np.array([-reach, reach]),
        ylim=centre[1] + np.array([-reach, reach]),
        aspect="equal",
    )
    axes.locator_params(nbins=3)
    axes.tick_params(labelsize=style.SMALL_PT)
    title = style.wrapped(" and ".join(map(style.short, meeting.loss.aircraft)), 26)
    title += "\n" + time_of(plan, meeting.step).removesuffix(" UTC") + meeting.caveat
    heights = [_offsets(result)[meeting.cells(plan, p, 2), 2].max() for p in meeting.aircraft]
    if sum(heights) > ROUTE_CHANGE_NM * plan.scale.up:
        title += f"\n{plan.scale.height(FT_PER_LEVEL * sum(heights))} of level change"
    colour = "black" if meeting.resolved else style.RED
    axes.set_title(title, size=style.SMALL_PT, color=colour, linespacing=1.4)


def close_ups(result: Result, meetings: list[Meeting]) -> Figure:
    columns = min(len(meetings), 2 if len(meetings) == 4 or style.is_narrow() else 4)
    rows = -(-len(meetings) // columns)
    figure = style.figure(rows * min(style.width_in() / columns + 0.3, 4) + 0.3)
    for n, meeting in enumerate(meetings):
        draw_close_up(figure.add_subplot(rows, columns, n + 1), result, meeting)
    entries = [
        Line2D([], [], color=style.GREY, linestyle="--", linewidth=0.6, label="plan"),
        Line2D([], [], color=style.GREY, marker=".", linewidth=1, label="flown, a dot each step"),
        Line2D(
            [],
            [],
            color=style.GREY,
            marker=MarkerStyle(DART),
            linestyle="none",
            label="at the planned closest approach",
        ),
        Patch(color=style.BLUE, alpha=0.12, label="the first aircraft's zone then"),
    ]
    if result.scenario.weather:
        entries.append(Patch(color=style.SKY, alpha=0.35, label="weather then"))
    style.legend(figure, entries, 2)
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


def separation(result: FlownTraffic, meetings: list[Meeting]) -> Figure:
    plan, rules, figure = result.scenario.plan, result.scenario.rules, style.figure(4.0)
    limit = rules.separation_nm * plan.scale.per_nm
    left = {m.aircraft for m in meetings if not m.resolved}
    pairs = {m.aircraft: m.aircraft not in left for m in meetings if len(m.aircraft) == 2}
    upper, lower = figure.subplots(2, sharex=True, sharey=True)
    for axes, tracks, title in (
        (upper, result.scenario.plan, "planned"),
        (lower, result.tracks, "flown"),
    ):
        colours = [
            style.GREY if axes is upper else style.BLUE if ok else style.RED
            for ok in pairs.values()
        ]
        lines = [_distance(result, tracks, *pair) for pair in pairs]
        many = len(pairs) > 60
        axes.add_collection(
            LineCollection(
                lines,
                colors=colours,
                linewidths=0.3 if many else 0.8,
                alpha=0.5 if many else 1,
                rasterized=many,
            )
        )
        axes.axhspan(0, limit, color=style.RED, alpha=0.08, linewidth=0)
        axes.axhline(
            limit,
            color=style.RED,
            linewidth=0.8,
            label=f"limit, {plan.scale.length(rules.separation_nm)}",
        )
        axes.set_title(title, loc="left")
    upper.set(xlim=(0, plan.step.max() * plan.step_s / 60), ylim=(0, 4 * limit))
    figure.legend(*upper.get_legend_handles_labels(), loc="upper right")
    lower.set_xlabel(f"minutes after {plan.clock(plan.start_s) if plan.start_s else 'the start'}")
    figure.supylabel(
        f"{rulebook_of(result.scenario).distance_name} ({plan.scale.unit})",
        fontsize=8,
    )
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
    named = len(order) <= most
    for axes, values, label in zip(
        panels,
        (totals, highest),
        (f"total L1 deviation ({plan.scale.unit})", f"most off level ({height_unit})"),
        strict=False,
    ):
        if named:
            axes.bar(np.arange(len(order)), values[order], color=style.BLUE)
            axes.set_xticks(
                np.arange(len(order)),
                [style.short(plan.names[p]) for p in order],
                rotation=90 * (max(len(order), 6) * max(map(len, plan.names)) > 2 * most),
            )
            axes.set_xlim(-1, max(len(order), 6))
        else:
            axes.stairs(values[order], fill=True, color=style.BLUE)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(ylabel=label, ylim=(0, None))
    panels[-1].set_xlabel("aircraft, from most deviation to least")
    return figure
