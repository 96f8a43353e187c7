"""The figures of a study."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness.paper import published
from harness.paper.causes import Diagnosis
from harness.paper.judging import as_in_paper
from harness.report import style
from harness.study import intervals
from harness.study.aggregates import aggregates, cost_ratios, scale_of, solved
from harness.support.markdown import variant_in_words
from harness.traffic.scale import Scale

LABELS = {
    "objective_nm": "objective value (n.m.)",
    "route_changes": "route changes",
    "runtime_s": "runtime (s)",
    "cost_ratio": "cost, as a multiple of the baseline's",
    "spread": "other aircraft whose routes change",
}
_STAR: Any = {"marker": "*", "ls": "", "color": "black", "ms": 8, "mec": "white", "mew": 0.4}
_BOX: Any = {"orientation": "horizontal", "widths": 0.62, "whis": 0, "sym": "", "showcaps": False}
_BOX |= {"boxprops": {"linewidth": 0.5}, "medianprops": {"color": "black"}}
_PUBLISHED = "published, on other instances"


def colour_of(strategy: str) -> str:
    return style.STRATEGY_COLOURS.get(strategy, style.GREY)


def label_of(measure: str, scale: Scale) -> str:
    return f"deviation ({scale.unit})" if measure == "objective_nm" else LABELS[measure]


def distribution(runs: pd.DataFrame, measure: str, papers: pd.DataFrame) -> Figure:
    """A dot for each run, and a box for the quartiles. Published numbers stand beside `papers`."""
    scale = scale_of(runs)
    deviations = runs["objective_nm"] * scale.per_nm
    runs = runs.assign(cost_ratio=cost_ratios(runs), objective_nm=deviations)
    variants, sizes = list(runs["variant"].unique()), sorted(runs["aircraft"].unique())
    labels = [style.wrapped(variant_in_words(v), 18 if style.is_narrow() else 32) for v in variants]
    each_in = 0.9 + len(labels) * (0.14 + 0.13 * max(text.count("\n") + 1 for text in labels))
    paper, rng = published.rows(), np.random.default_rng(0)
    logarithmic = measure in ("runtime_s", "cost_ratio")
    figure, panels = style.panels(len(sizes), 3, each_in, sharey=True, sharex=logarithmic)
    for axes, size in zip(panels, sizes, strict=True):
        of_size = runs[runs["aircraft"] == size]
        for row, variant in enumerate(variants):
            own = of_size[of_size["variant"] == variant]
            strategy = runs.loc[runs["variant"] == variant, "strategy"].iloc[0]
            values = own.loc[solved(own) | (measure == "runtime_s"), measure].dropna().astype(float)
            spread = row + rng.uniform(-0.22, 0.22, len(values))
            axes.plot(values, spread, ".", color=colour_of(strategy), alpha=0.55, ms=4, mew=0)
            axes.boxplot(values, positions=[row], manage_ticks=False, **_BOX)
            if failures := int((~solved(own)).sum()):
                note = axes.text(1, row - 0.36, f"{failures} unresolved", ha="right", va="center")
                note.set(transform=axes.get_yaxis_transform(), size=style.SMALL_PT, color="#666")
            theirs = paper[(paper["aircraft"] == size) & (paper["strategy"] == strategy)]
            is_papers = variant in set(as_in_paper(papers, strategy)["variant"])
            if is_papers and measure in paper and len(theirs):
                axes.plot(theirs[measure], [row] * len(theirs), zorder=5, label=_PUBLISHED, **_STAR)
        axes.set_title(f"{size} aircraft")
        axes.set_yticks(range(len(variants)), labels)
        axes.set_ylim(len(variants) - 0.5, -0.6)
        if not logarithmic:
            axes.locator_params(axis="x", integer=True, nbins=3)
    if logarithmic and np.isfinite(runs[measure].astype(float)).any():
        panels[0].set_xscale("log")
        panels[0].autoscale_view()
        style.log_axis(panels[0].xaxis)
    figure.supxlabel(label_of(measure, scale), fontsize=8)
    style.legend(figure, 1)
    return figure


def cost_against_time(runs: pd.DataFrame) -> Figure:
    """Each variant's medians; in hollow shapes, because variants that differ little lie close."""
    table, sizes = aggregates(runs), sorted(runs["aircraft"].unique())
    relative = np.isfinite(table["median_cost_ratio"]).any()
    cost = "median_cost_ratio" if relative else "median_objective_nm"
    variants = runs.drop_duplicates("variant").set_index("variant")["strategy"]
    table["median_objective_nm"] *= scale_of(runs).per_nm
    figure, panels = style.panels(len(sizes), 3, 2.4 if len(sizes) > 1 else 3.2, sharey=True)
    label = "cost ratio" if relative else label_of("objective_nm", scale_of(runs))
    for axes, size in zip(panels, sizes, strict=True):
        own = table[table["aircraft"] == size].set_index("variant")
        for (variant, strategy), shape in zip(variants.items(), cycle("osD^v<>phX*")):
            point = own["median_runtime_s"].get(variant, np.nan), own[cost].get(variant, np.nan)
            name, colour = variant_in_words(str(variant)), colour_of(strategy)
            axes.plot(*point, shape, ms=7, fillstyle="none", color=colour, label=name)
        axes.margins(0.12)
        axes.set(title=f"{size} aircraft", xlim=(0, None), xlabel="median runtime (s)")
        axes.locator_params(axis="x", nbins=4)
    figure.supylabel(f"median {label}", fontsize=8)
    style.legend(figure, 3 if variants.index.str.len().max() < 30 else 2, "lower")
    return figure


def against_fleet(table: pd.DataFrame) -> Figure:
    """Of `intervals`. An interval without an upper end runs off the top."""
    figure, panels = style.panels(3, 3, 2.4)
    labels = "median cost ratio", "share of runs resolved", "median runtime (s)"
    for axes, measure, label in zip(panels, intervals.MEASURES, labels, strict=True):
        values = table[[measure, f"{measure}_low", f"{measure}_high"]]
        top = 1.05 * values.where(np.isfinite(values), 0).to_numpy().max(initial=1)
        for variant, own in table.groupby("variant", sort=False):
            colour, sizes = colour_of(own["strategy"].iloc[0]), own["aircraft"]
            middle, low, high = values.loc[own.index].to_numpy().T
            axes.plot(sizes, middle, "o-", color=colour, ms=3, label=variant_in_words(str(variant)))
            band = np.minimum(low, top), np.minimum(high, top)
            axes.fill_between(sizes, *band, color=colour, alpha=0.15, linewidth=0)
        axes.set(xlabel="aircraft", ylabel=label, xticks=table["aircraft"].unique(), ylim=(0, top))
    style.legend(figure, 3)
    return figure


def ratio_against_speed(found: Diagnosis) -> Figure:
    """The paper's ratios stand at the limit that it states, with a line across to compare by."""
    figure = style.figure(3.2)
    axes, paper = figure.subplots(), published.rows().dropna(subset="cost_ratio")
    variants = [variant for variant in found.variants if variant.max_speed_kt]
    speeds = [variant.max_speed_kt or 0 for variant in variants]
    colours = style.BLUE, style.GREEN, style.RED
    for size, ratio, colour in zip(paper["aircraft"], paper["cost_ratio"], colours, strict=True):
        own = {v.max_speed_kt or 0: v.by_size[size] for v in variants if size in v.by_size}
        medians = [one.median for one in own.values()]
        axes.plot([*own], medians, "o-", color=colour, markersize=3, label=f"{size} aircraft")
        band = np.reshape([one.interval or one.estimate for one in own.values()], (-1, 2)).T
        axes.fill_between([*own], *band, color=colour, alpha=0.12, linewidth=0)
        axes.axhline(ratio, color=colour, linewidth=0.6, linestyle=":")
        axes.plot(speeds[0], ratio, "*", color=colour, markersize=10, zorder=5)
    axes.plot([], [], label="the paper's Table 1", **_STAR)
    # By the inverse of the speed, so that a limit which never binds still fits on the axis.
    axes.set_xscale("function", functions=(lambda kt: -1 / np.maximum(kt, 1), lambda x: -1 / x))
    axes.set_xlim(0.97 * speeds[0], 1.3 * speeds[-1])
    axes.set_xticks(speeds, [f"{kt:,.0f}" for kt in speeds], rotation=90 * style.is_narrow())
    axes.set(xlabel="greatest speed of constraint (3), in kt (L1)", ylim=(1, None))
    axes.set_ylabel("distributed over centralized deviation")
    axes.legend()
    return figure
