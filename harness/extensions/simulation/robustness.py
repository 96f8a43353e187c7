"""A study of simulations: its table, and what it shows of centralized and distributed control."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
import scipy

from harness.study.aggregates import scale_of
from harness.study.intervals import median_between, with_ends
from harness.study.task import RUN_KEYS
from harness.support.markdown import heading, ranged
from harness.traffic.scale import Scale
from harness.traffic.settings import rules_named

SAFE = 0.05  # losses for each planned conflict, under which we call control safe
BOTH = ("centralized", "distributed")
ERRORS = ("wind_error_kt", "message_loss", "margin_nm")  # that the questions are about
EXPLAINED = (
    "Losses are counted on the true positions, over all of a variant's finished runs. Their 95% "
    "interval takes them to be independent (Poisson). The deviation is as commanded, without the "
    "wind's share. It and the routes sent are medians, with 95% intervals from the runs' order."
)


def finished(runs: pd.DataFrame) -> pd.DataFrame:
    own = runs[runs["status"].isin(("separated", "lost_separation", "broke_limits"))]
    return own.assign(**own.reindex(columns=ERRORS).astype(float))


def aggregates(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each fleet size and variant. Each `_low` and `_high` ends a 95% interval."""
    rows = []
    for (aircraft, variant), group in runs.groupby(["aircraft", "variant"], sort=False):
        own = finished(group)
        row = {"aircraft": aircraft, "variant": variant, "runs": len(group), "finished": len(own)}
        if len(own):
            row |= {k: int(own[k].sum()) for k in ("planned_conflicts", "losses", "failed_replans")}
            found = {"loss_share": loss_share(own)}
            medians = "commanded_nm", "routes_sent"
            found |= {f"median_{key}": median_between(own[key]) for key in medians}
            row |= with_ends(found) | {"median_runtime_s": own["runtime_s"].median()}
            row |= {"slowest_replan_s": own["slowest_replan_s"].max()}
        rows.append(row)
    return pd.DataFrame(rows)


def loss_share(runs: pd.DataFrame) -> tuple[float, float, float]:
    """Losses for each planned conflict, and an exact interval."""
    losses, planned = runs["losses"].sum(), runs["planned_conflicts"].sum() or np.nan
    low = scipy.stats.gamma.ppf(0.025, losses) if losses else 0.0
    return losses / planned, low / planned, scipy.stats.gamma.ppf(0.975, losses + 1) / planned


def for_people(runs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the sentences that stand with it."""
    rows = []
    for (aircraft, variant), own in finished(runs).groupby(["aircraft", "variant"], sort=False):
        scale = scale_of(own)
        deviation = ranged(*median_between(own["commanded_nm"] * scale.per_nm))
        rows.append(
            {
                "variant": variant,
                "losses, % of planned conflicts": ranged(*(100 * x for x in loss_share(own))),
                "deviation": f"{deviation} {scale.unit}",
                "aircraft": aircraft,
                "runs": len(own),
                "planned conflicts": int(own["planned_conflicts"].sum()),
                "losses": int(own["losses"].sum()),
                "routes sent": ranged(*median_between(own["routes_sent"])),
            }
        )
    left_out = len(runs) - len(finished(runs))
    unfinished = [f"Runs that did not finish are left out: {left_out}."] * bool(left_out)
    return pd.DataFrame(rows), [EXPLAINED, *unfinished]


@dataclass(frozen=True, eq=False)
class Setting:
    """Runs that differ only in ERRORS and strategy, under one wind, with both kinds of control."""

    runs: pd.DataFrame

    @property
    def scale(self) -> Scale:
        return scale_of(self.runs)

    @property
    def title(self) -> str:
        first = self.runs.iloc[0]
        kind = "aircraft" if rules_named(first["rules"]).has_headings else "drones"
        wind = self.scale.speed(first["wind_error_kt"])
        return f"{first['aircraft']} {kind} in a wind error of {wind}{first['besides']}"

    def by_margin(self, strategy: str) -> Iterator[tuple[float, pd.DataFrame]]:
        """With no message lost, from the least margin up."""
        own = self.runs[(self.runs["strategy"] == strategy) & (self.runs["message_loss"] == 0)]
        for _, runs in own.groupby("margin_nm"):
            yield runs["margin_nm"].iloc[0], runs

    def safe(self, strategy: str) -> tuple[float, pd.DataFrame] | None:
        """The least margin at which the whole interval of the losses lies under SAFE."""
        return next((one for one in self.by_margin(strategy) if loss_share(one[1])[2] < SAFE), None)


def settings(runs: pd.DataFrame) -> list[Setting]:
    runs = finished(runs)
    keys = ["aircraft", "rules", "wind_error_kt"]
    expected = (*keys, *ERRORS, "error_seed")
    others = [key for key in ("side_nm", *RUN_KEYS[1:]) if key in runs and key not in expected]
    found = []
    for _, group in runs.groupby(keys, sort=False):
        texts = group[others].astype("string").replace(r"\.0$", "", regex=True)
        besides = pd.Series("", group.index)
        for key in texts.columns[texts.nunique(dropna=False) > 1]:
            besides += (f", {heading(key)} " + texts[key]).fillna("")
        groups = (own for _, own in group.assign(besides=besides).groupby("besides", sort=False))
        found += [Setting(own) for own in groups if set(BOTH) <= set(own["strategy"])]
    return found


def findings(runs: pd.DataFrame) -> dict[str, list[str]]:
    """The answers to each question that these runs can answer."""
    found = settings(runs)
    swept = [one for one in found if len(list(one.by_margin(BOTH[0]))) > 1]
    least = f"What is the least margin that keeps losses under {SAFE:.0%} of the planned conflicts"
    answers = {
        f"{least}, with 95% confidence?": list(map(_margins, swept)),
        "Does centralized control stay cheaper once both are that safe?": list(map(_costs, swept)),
        "Which suffers more from lost messages?": list(chain(*map(_lost_messages, found))),
    }
    return {question: texts for question, texts in answers.items() if texts}


def _margins(setting: Setting) -> str:
    safe = map(setting.safe, BOTH)
    central, alone = (setting.scale.length(one[0]) if one else "none that we tried" for one in safe)
    return f"With {setting.title}, {central} for centralized control and {alone} for distributed."


def _costs(setting: Setting) -> str:
    central, alone = map(setting.safe, BOTH)
    if not (central and alone):
        return f"With {setting.title}, no margin that was tried shows both to be that safe."
    costs = [_by_instance(runs, "commanded_nm") for _, runs in (central, alone)]
    ratio, low, high = median_between(costs[1] / costs[0].where(costs[0] > 0))
    verdict = "yes" if low > 1 else "no" if high < 1 else "these runs cannot tell"
    times = f"distributed control commands {ranged(ratio, low, high)} times as much deviation"
    return f"With {setting.title}, {verdict}: {times}."


def _lost_messages(setting: Setting) -> Iterator[str]:
    """By a sign test, over the instances on which the two gain different numbers of losses."""
    for _, runs in setting.runs[setting.runs["strategy"].isin(BOTH)].groupby("margin_nm"):
        least, most = runs["message_loss"].agg(["min", "max"])
        cells = dict(list(runs.groupby(["strategy", "message_loss"])))
        if least == most or any((s, loss) not in cells for s in BOTH for loss in (least, most)):
            continue
        losses = {key: _by_instance(own, "losses") for key, own in cells.items()}
        central, alone = (losses[s, most] - losses[s, least] for s in BOTH)
        worse, better = int((central - alone > 0).sum()), int((central - alone < 0).sum())
        verdict = "these runs cannot tell"
        if worse != better and scipy.stats.binomtest(worse, worse + better).pvalue < 0.05:
            verdict = f"{BOTH[worse < better]} control does"
        shares = [f"{loss_share(cells[s, x])[0]:.0%}" for s in BOTH for x in (least, most)]
        margin = setting.scale.length(runs["margin_nm"].iloc[0])
        yield (
            f"With {setting.title} and a margin of {margin}, {verdict}. "
            f"From {least:.0%} to {most:.0%} of messages lost, losses go from "
            f"{shares[0]} to {shares[1]} of the planned conflicts under centralized control, and "
            f"from {shares[2]} to {shares[3]} under distributed control."
        )


def _by_instance(runs: pd.DataFrame, figure: str) -> pd.Series:
    instance = [key for key in ("seed", "file", "error_seed") if key in runs]
    return runs.groupby(instance, dropna=False)[figure].mean()
