"""The pages of a simulation, and of a study of them."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from harness.extensions.simulation import flight, robustness
from harness.report import encounters, style
from harness.report.page import Block, Items, Picture, Section, TableBlock
from harness.report.result_page import encounter_blocks, in_the_plans, separation_picture
from harness.report.study_figures import colour_of
from harness.study import intervals
from harness.study.folder import Study
from harness.support.markdown import counted, number


def of_folder(folder: Path) -> list[Section]:
    found = flight.load(folder)
    meetings, plan = encounters.meetings(found), found.scenario.plan
    losses = [loss.describe(plan) for loss in found.conflicts]
    outcome = (
        f"{in_the_plans(meetings)} Flown under the {found.strategy} strategy, the aircraft's true "
        f"positions have {counted(len(losses), 'loss') if losses else 'no loss'} of separation"
    )
    if not found.finished:
        outcome += f" in the first {counted(found.steps_flown, 'step')}; the rest was not flown"
    blocks: list[Block] = [
        f"{outcome}.",
        Items("Losses of separation", losses),
        Items("What the strategy's own routes break", found.violations),
        *encounter_blocks(found, meetings, "as flown"),
        found.facts(),
        separation_picture(found, meetings, "as flown"),
    ]
    return [Section(f"A simulation of {len(plan.names):,} aircraft, {found.strategy}", blocks)]


def of_study(study: Study) -> Section:
    runs, finished = study.runs, robustness.finished(study.runs)
    blocks: list[Block] = [Items(*answered) for answered in robustness.findings(runs).items()]
    if not blocks:
        losses, planned = finished.reindex(columns=["losses", "planned_conflicts"]).sum()
        blocks.append(
            f"In {counted(len(finished), 'finished simulation')}, separation was lost "
            f"{counted(int(losses), 'time')}. The plans have {number(float(planned))} conflicts."
        )
    if settings := robustness.settings(runs):
        caption = (
            "Cost against losses, with no message lost. Each point is named by its margin, and its "
            f"bars are 95% intervals. The dotted line is at {robustness.SAFE:.0%}."
        )
        draw = partial(_cost_against_losses, settings)
        blocks.append(Picture("cost-against-losses", caption, draw))
    blocks.append(TableBlock("Each variant", *robustness.for_people(runs)))
    return Section(f"The {study.name} study", blocks)


def _cost_against_losses(settings: list[robustness.Setting]) -> Figure:
    figure, panels = style.panels(len(settings), 2, 2.7)
    for axes, setting in zip(panels, settings, strict=True):
        scale = setting.scale
        for strategy in setting.runs["strategy"].unique():
            if not (by_margin := dict(setting.by_margin(strategy))):
                continue
            x = 100 * np.array([robustness.loss_share(runs) for runs in by_margin.values()])
            costs = (runs["commanded_nm"] * scale.per_nm for runs in by_margin.values())
            y = np.array([intervals.median_between(cost) for cost in costs])
            across, up = (np.abs(v[:, 1:] - v[:, :1]).T for v in (x, y))
            colour = colour_of(strategy)
            axes.errorbar(x[:, 0], y[:, 0], up, across, fmt="none", color=colour, alpha=0.3)
            axes.plot(x[:, 0], y[:, 0], "o-", color=colour, markersize=3, label=strategy)
            for margin_nm, *at in zip(by_margin, x[:, 0], y[:, 0], strict=True):
                name, where = f"{margin_nm * scale.per_nm:.3g}", (at[0], at[1])
                axes.annotate(name, where, (3, 3), textcoords="offset points", color=colour)
        axes.axvline(100 * robustness.SAFE, color="grey", linewidth=0.6, linestyle=":")
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)  # the safe points are all near 0
        axes.set_xticks(ticks := [0, 1, 2, 5, 10, 20, 50, 100], map(str, ticks))
        axes.set_xlim(-0.2, max(160, axes.get_xlim()[1]))
        axes.set(xlabel="losses of separation (% of planned conflicts)", ylim=(0, None))
        axes.set(ylabel=f"median deviation commanded ({scale.unit})")
        axes.set_title(style.wrapped(setting.title, 44))
    style.legend(figure, 2)
    return figure
