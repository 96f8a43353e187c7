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
GREATEST_SPEED = "loosening (3), the greatest speed"
# The kinds of published figure. The first five are Table 1's, and come from the same instances.
RATIO, PER_CHANGE = "ratio", "Table 2's cost per route change"
KINDS = (
    RATIO, "centralized deviation", "distributed deviation", "centralized route changes",
    "distributed route changes", PER_CHANGE,
)  # fmt: skip
TOGETHER = "all together"
_MEASURES = {"deviation": "objective_nm", "route changes": "route_changes"}
# For each key of the experiment: what it changes, and the name of a variant that has it.
_CHANGES = {
    "model": (GREATEST_SPEED, "(3) read as in {}"),
    "max_speed_kt": (GREATEST_SPEED, "a greatest speed of {} kt"),
    "min_speed_kt": ("loosening (2), the least speed", "a least speed of {} kt"),
    "cone_deg": ("widening the cone", "a cone of {}°"),
    "speeds": ("changing the plans' speeds", "the plans' speeds {}"),
}


@dataclass(frozen=True, eq=False)
class Variant:
    name: str
    change: str  # empty for the model as printed
    max_speed_kt: float | None  # if nothing else differs from the model as printed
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
        printed, *others = self.at_all_sizes
        limit, paper = MODEST_COST.high, published.rows()["cost_ratio"].median()
        if _middle(printed.ratio) <= limit:
            return (
                f"The model as printed gives a median ratio of {_two(printed)}, as the paper does."
            )
        if not (reaching := [v for v in others if _middle(v.ratio) <= limit]):
            return f"Nothing that we changed brings the median ratio down to {limit}."
        changes = list(dict.fromkeys(variant.change for variant in reaching))
        plain = [variant for variant in reaching if variant.max_speed_kt] or reaching
        nearest = min(plain, key=lambda variant: abs(_middle(variant.ratio) - paper))
        text = (
            f"Of the changes that we tried, only {in_words(changes)}, can bring the median ratio "
            f"of deviation down to the paper's: it is {_two(printed)} as printed, and "
            f"{_two(nearest)} with {nearest.name}."
        )
        if rest := [_middle(v.ratio) for v in others if v.change not in changes]:
            text += f" The other changes leave it at {span(min(rest), max(rest))}."
        return text

    def giving_way_alone(self) -> str:
        alone, together = _middle(self.variants[0].ratio), _middle(self.pairwise)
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
            overall = f"{_two(variant)} ({interval})" if variant in self.at_all_sizes else "-"
            rows.append({"variant": variant.name, **cells, "all": overall})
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
    variants = [_variant(str(key), _figures(own), paper) for key, own in runs.groupby(choices)]
    variants.sort(key=lambda v: (bool(v.change), v.change, v.max_speed_kt or np.inf))
    cost = runs[choices == ""].pivot(index=["aircraft", "seed"], columns="strategy")["objective_nm"]
    pairwise = _median(cost["pairwise"] / cost["centralized"])
    return Diagnosis(variants, pairwise, int(is_stopped.sum()))


def percent(chance: float) -> str:
    return "under 0.1%" if chance < 0.001 else f"{chance:.1%}" if chance < 0.1 else f"{chance:.0%}"


def _instances(rows: pd.DataFrame) -> pd.Series:
    """Table 1's two rows of a size are one instance, and each row of Table 2 is another."""
    return (rows.groupby(["aircraft", "strategy"]).cumcount() + 1).where(
        rows["strategy"] == "detection-radius", 0
    )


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


def _variant(choices: str, ours: pd.DataFrame, paper: pd.DataFrame) -> Variant:
    given = dict(choice.split("=") for choice in choices.split())
    key = next((key for key in _CHANGES if key in given), None)
    change, name = (choices, choices or "the model as printed")
    if key:
        change, name = _CHANGES[key][0], _CHANGES[key][1].format(Path(given[key]).name)
    is_speed_alone = set(given) <= {"max_speed_kt"}
    max_speed_kt = (
        float(given.get("max_speed_kt", PaperRules.max_speed_kt)) if is_speed_alone else None
    )
    by_size = {int(str(n)): _median(own) for n, own in ours[RATIO].groupby(level="aircraft")}
    return Variant(name, change, max_speed_kt, _median(ours[RATIO]), by_size, *_placed(ours, paper))


def _placed(ours: pd.DataFrame, paper: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, float]]:
    """A permutation test. Each of the paper's instances joins our seeds of its size, and each of
    their figures gets the normal score of its rank. A draw puts any of them in the paper's place.

    The scores of one kind are added, so that figures which are all low count as more unusual than
    some low and some high. A draw takes whole instances, as their figures go together.
    """
    rng, places = np.random.default_rng(0), []
    sums = np.zeros((1 + DRAWS, len(KINDS)))  # the first is the paper's own
    sizes = ours.index.get_level_values("aircraft")
    for size, theirs in zip(
        paper.index.get_level_values("aircraft"), paper.to_numpy(), strict=True
    ):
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
        places += [(KINDS[k], size, *rest) for k, *rest in zip(*columns, strict=True)]
    distance = sums**2 / paper.count().to_numpy()
    distance = np.column_stack([distance, distance.sum(axis=1)])
    chances = (distance >= distance[0] - 1e-9).mean(axis=0).tolist()
    frame = pd.DataFrame(
        places, columns=["figure", "aircraft", "paper", "our_median", "share_below"]
    )
    return frame, dict(zip((*KINDS, TOGETHER), chances, strict=True))


def _share_below(values: Floats, among: Floats) -> Floats:
    """Column by column, with ties counting half."""
    return np.asarray((np.sign(values[:, None] - among).mean(axis=1) + 1) / 2)


def _median(ratios: pd.Series) -> Judgement:
    return median_of(ratios.dropna().to_numpy(float), (MODEST_COST.low, MODEST_COST.high))


def _middle(judgement: Judgement) -> float:
    return judgement.estimate[0]


def _two(variant: Variant) -> str:
    return f"{_middle(variant.ratio):.2f}"
