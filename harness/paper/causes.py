"""Why the paper's figures differ from ours: a diagnosis, from runs that each change one thing.

We do not know what the authors ran, so nothing here is a verdict on the paper.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from harness.paper import published
from harness.paper.claims import MODEST_COST
from harness.paper.judging import Judgement, median_of, span
from harness.study.aggregates import solved, stopped
from harness.support.markdown import in_words
from harness.traffic.settings import PaperRules
from harness.traffic.tracks import Floats

DRAWS = 10_000
UNLIKELY = 0.05
AS_PRINTED, STRAIGHT_LINE = "the model as printed", "(3) read as in straight-line.mod"
# The kinds of published figure. The first five are Table 1's, and come from the same instances.
RATIO, PER_CHANGE = "ratio", "Table 2's cost per route change"
KINDS = (
    RATIO, "centralized deviation", "distributed deviation", "centralized route changes",
    "distributed route changes", PER_CHANGE,
)  # fmt: skip
TOGETHER = "all together"
_MEASURES = {"deviation": "objective_nm", "route changes": "route_changes"}
# For each key of the experiment, the name of a variant that has it.
_NAMES = {
    "model": "(3) read as in {}",
    "max_speed_kt": "a greatest speed of {} kt",
    "min_speed_kt": "a least speed of {} kt",
    "cone_deg": "a cone of {}°",
    "speeds": "the plans' speeds {}",
}


@dataclass(frozen=True, eq=False)
class Variant:
    name: str
    loosens_3: bool
    max_speed_kt: float | None  # if nothing else differs from the model as printed
    closest_nm: float  # of any pair, in a straight line
    ratio: Judgement  # of distributed to centralized deviation, over all sizes
    by_size: dict[int, Judgement]
    places: pd.DataFrame  # a row for each published figure
    chances: dict[str, float]  # of figures as unusual as the paper's, by kind and all together


@dataclass(frozen=True, eq=False)
class Diagnosis:
    variants: list[Variant]  # the model as printed comes first
    pairwise: Judgement  # its deviation over the centralized one, as printed
    stopped: int  # runs that are left out, as a limit or a failure ended them

    @property
    def at_all_sizes(self) -> list[Variant]:
        """Only these can be compared: fewer sizes give another median, and less to be unusual."""
        return [v for v in self.variants if v.by_size.keys() == self.variants[0].by_size.keys()]

    def cause(self) -> str:
        printed, paper = self.variants[0], published.rows().dropna(subset="cost_ratio")
        straight = next(v for v in self.variants if v.name == STRAIGHT_LINE)
        own, plain = ([f"{j.median:.2f}" for j in v.by_size.values()] for v in (straight, printed))
        lead = "Our best explanation is a hypothesis: that"
        if straight.ratio.median > (printed.ratio.median + paper["cost_ratio"].median()) / 2:
            lead = "It would explain little if"
        return (
            f"{lead} the authors' limit of 600 kt in (3) held in a straight line, and not in L1. "
            f"With {in_words([str(size) for size in straight.by_size])} aircraft, the median ratio "
            f"of deviation is then {in_words(own)}, where the paper has "
            f"{in_words([f'{ratio:.2f}' for ratio in paper['cost_ratio']])}, and the model as "
            f"printed {in_words(plain)}. Aircraft then pass no closer than "
            f"{straight.closest_nm:.1f} n.m., against {printed.closest_nm:.1f} n.m. as printed."
        )

    def other_causes(self) -> str:
        loosest = max(self.at_all_sizes, key=lambda variant: variant.max_speed_kt or 0)
        rest = [v.ratio.median for v in self.at_all_sizes[1:] if not v.loosens_3]
        return (
            f"A higher limit in L1 lowers the ratio too, to {loosest.ratio.median:.2f} with "
            f"{loosest.name}. But aircraft then hop through each other between steps, and pass at "
            f"{loosest.closest_nm:.2f} n.m. Changes that leave (3) alone give "
            f"{span(min(rest), max(rest))}."
        )

    def giving_way_alone(self) -> str:
        alone, together = self.variants[0].ratio.median, self.pairwise.median
        text = f"When the two aircraft of a conflict replan together, the ratio is {together:.2f}."
        if not together < alone:
            return f"{text} So giving way alone explains none of the price."
        return (
            f"{text} So {(alone - together) / (alone - 1):.0%} of what distributed control costs "
            "beyond the optimum comes from one aircraft giving way alone."
        )

    def likelihood(self) -> str:
        def under(kind: str) -> str:
            best = max(self.at_all_sizes, key=lambda variant: variant.chances[kind])
            return (
                f"a chance of {percent(self.variants[0].chances[kind])} as printed, and at best "
                f"{percent(best.chances[kind])}, with {best.name}"
            )

        return (
            f"Three ratios as unusual as the paper's have {under(RATIO)}. All its "
            f"{len(self.variants[0].places)} figures together have {under(TOGETHER)}."
        )

    def unexplained(self) -> str:
        sentences = []
        for kind in KINDS:
            best = max(self.at_all_sizes, key=lambda variant: variant.chances[kind])
            if best.chances[kind] < UNLIKELY:
                own = best.places[best.places["figure"] == kind]
                paper, ours = ([f"{v:.3g}" for v in own[key]] for key in ("paper", "our_median"))
                sentences.append(
                    f"No variant explains the paper's {kind}: it has {in_words(paper)}, where the "
                    f"nearest variant has medians of {in_words(ours)}, and gives such figures a "
                    f"chance of {percent(best.chances[kind])}."
                )
        return " ".join(sentences) or (
            f"Each kind of figure has a chance of at least {UNLIKELY:.0%} under some variant."
        )

    def ratios(self) -> pd.DataFrame:
        """Each cell has our median, and the place of the paper's ratio among our seeds."""
        rows = []
        for variant in self.variants:
            own = variant.places[variant.places["figure"] == RATIO].to_dict("records")
            cells = {
                f"{row['aircraft']} aircraft": f"{row['our_median']:.2f} ({row['share_below']:.0%})"
                for row in own
            }
            interval = variant.ratio.row()["95% interval"]
            overall = f"{variant.ratio.median:.2f} ({interval})"
            cells["all"] = overall if variant in self.at_all_sizes else "-"
            rows.append({"variant": variant.name, **cells})
        return pd.DataFrame(rows).fillna("-")

    def chances(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"variant": v.name} | {kind: percent(chance) for kind, chance in v.chances.items()}
            for v in self.at_all_sizes
        )

    def places(self) -> pd.DataFrame:
        frames = {variant.name: variant.places for variant in self.variants}
        return pd.concat(frames, names=["variant"]).reset_index("variant")


def diagnose(runs: pd.DataFrame) -> Diagnosis:
    runs = runs[runs["conflicting_pairs"] > 0]
    # A run that a limit stopped has no figure to place. A deadlock is infinitely costly.
    is_late = runs["runtime_s"] >= runs["time_limit_s"]  # optimal, perhaps, but with ties unbroken
    is_stopped = stopped(runs) | is_late | (runs["status"] == "failed")
    runs = runs[~is_stopped]
    runs = runs.assign(**{key: runs[key].where(solved(runs), np.inf) for key in _MEASURES.values()})
    paper = _figures(published.rows().assign(seed=lambda rows: _instances(rows)))
    choices = runs["variant"].str.partition(" ")[2]
    variants = [_variant(str(key), own, paper) for key, own in runs.groupby(choices)]
    variants.sort(key=lambda v: (v.name != AS_PRINTED, not v.loosens_3, v.max_speed_kt or np.inf))
    cost = runs[choices == ""].pivot(index=["aircraft", "seed"], columns="strategy")["objective_nm"]
    pairwise = _median(cost["pairwise"] / cost["centralized"])
    return Diagnosis(variants, pairwise, int(is_stopped.sum()))


def percent(chance: float) -> str:
    return "under 0.1%" if chance < 0.001 else f"{chance:.1%}" if chance < 0.1 else f"{chance:.0%}"


def _instances(rows: pd.DataFrame) -> pd.Series:
    """Table 1's two rows of a size are one instance, and each row of Table 2 is another."""
    number = rows.groupby(["aircraft", "strategy"]).cumcount() + 1
    return number.where(rows["strategy"] == "detection-radius", 0)


def _figures(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each instance, and a column for each of KINDS."""
    wide = runs.pivot(index=["aircraft", "seed"], columns="strategy", values=[*_MEASURES.values()])
    wide = wide.astype(float)
    figures = {
        f"{strategy} {name}": wide[measure, strategy]
        for strategy in ("centralized", "distributed", "detection-radius")
        for name, measure in _MEASURES.items()
    }
    figures[RATIO] = figures["distributed deviation"] / figures["centralized deviation"]
    cost, changes = (figures[f"detection-radius {name}"] for name in _MEASURES)
    return pd.DataFrame(figures | {PER_CHANGE: cost / changes})[list(KINDS)]


def _variant(choices: str, runs: pd.DataFrame, paper: pd.DataFrame) -> Variant:
    ours, closest_nm = _figures(runs), runs.loc[solved(runs), "closest_approach_nm"].min()
    given = dict(choice.split("=") for choice in choices.split())
    named = (_NAMES[key].format(Path(given[key]).name) for key in _NAMES if key in given)
    name = next(named, choices or AS_PRINTED)
    loosens_3 = not given.keys().isdisjoint({"model", "max_speed_kt"})
    kt = float(given.get("max_speed_kt", PaperRules.max_speed_kt))
    max_speed_kt = kt if set(given) <= {"max_speed_kt"} else None
    by_size = {int(str(n)): _median(own) for n, own in ours[RATIO].groupby(level="aircraft")}
    ratio, placed = _median(ours[RATIO]), _placed(ours, paper)
    return Variant(name, loosens_3, max_speed_kt, closest_nm, ratio, by_size, *placed)


def _placed(ours: pd.DataFrame, paper: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, float]]:
    """A permutation test. Each of the paper's instances joins our seeds of its size, and each of
    their figures gets the normal score of its rank. A draw puts any of them in the paper's place.

    The scores of one kind are added, so that figures which are all low count as more unusual than
    some low and some high. A draw takes whole instances, as their figures go together.
    """
    rng, places = np.random.default_rng(0), []
    sums = np.zeros((1 + DRAWS, len(KINDS)))  # the first is the paper's own
    sizes = ours.index.get_level_values("aircraft")
    for size, *figures in paper.reset_index("aircraft").to_numpy():
        theirs = np.array(figures)
        given = np.flatnonzero(~np.isnan(theirs))
        seeds = ours.to_numpy()[sizes == size][:, given]
        seeds = seeds[np.isfinite(seeds).all(axis=1)]  # the paper shows only runs with an answer
        if not len(seeds):
            continue
        everyone = np.vstack([theirs[given], seeds])
        scores = scipy.special.ndtri(_share_below(everyone, everyone))
        sums[:, given] += scores[np.append(0, rng.integers(len(everyone), size=DRAWS))]
        below = _share_below(theirs[None, given], seeds)[0]
        columns = given, theirs[given], np.median(seeds, axis=0), below
        places += [(KINDS[k], int(size), *rest) for k, *rest in zip(*columns, strict=True)]
    distance = sums**2 / paper.count().to_numpy()
    distance = np.column_stack([distance, distance.sum(axis=1)])
    chances = (distance >= distance[0] - 1e-9).mean(axis=0).tolist()
    names = ["figure", "aircraft", "paper", "our_median", "share_below"]
    return pd.DataFrame(places, columns=names), dict(zip((*KINDS, TOGETHER), chances, strict=True))


def _share_below(values: Floats, among: Floats) -> Floats:
    """Column by column, with ties counting half."""
    return np.asarray((np.sign(values[:, None] - among).mean(axis=1) + 1) / 2)


def _median(ratios: pd.Series) -> Judgement:
    return median_of(ratios.dropna().to_numpy(float), (MODEST_COST.low, MODEST_COST.high))
