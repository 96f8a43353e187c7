"""Write the docs' tables of figures from the committed rows, so that no figure is typed twice.

A table stands under a line `<!-- table: NAME -->`, where NAME is a function here.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from harness.cli.arguments import declarations
from harness.extensions.simulation import robustness
from harness.extensions.simulation.conditions import Conditions
from harness.options import Options
from harness.study.aggregates import cost_ratios, solved
from harness.study.intervals import intervals, median_between
from harness.support.declared import declared
from harness.support.markdown import in_words, number, ranged
from harness.traffic.scenario import Scenario
from harness.traffic.settings import all_rules

DOCS = Path(__file__).parent
MARKED = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")
SOLVERS = {"highs": "HiGHS", "cbc": "CBC", "gurobi": "Gurobi"}
Rows = Iterable[list[object]]  # the first holds the headings


def bench(*parts: str) -> pd.DataFrame:
    runs = pd.read_csv(DOCS / "measured" / "bench.csv")
    return runs[runs["part"].isin(parts)]


def published(run: str) -> pd.DataFrame:
    runs = pd.read_csv(DOCS / "measured" / "published.csv", index_col="name")
    runs = runs[runs["run"] == run]
    return runs.loc[sorted(runs.index, key=lambda name: re.sub(r"\d+", _padded, name))]


def study(name: str) -> pd.DataFrame:
    return pd.read_csv(DOCS.parent / "results" / "studies" / name / "runs.csv")


def _padded(digits: re.Match[str]) -> str:
    return digits[0].zfill(3)


def seconds(value: float) -> str:
    return number(float(value), 2)


def span(values: pd.Series) -> str:
    low, high = (number(value, 2) for value in values.astype(float).agg(["min", "max"]))
    return low if low == high else f"{low} to {high}"


def _each_run(runs: pd.DataFrame, *more: str) -> Rows:
    columns = {"objective_nm": "deviation", "lower_bound_nm": "bound"}
    times = {"first_answer_s": "first answer", "runtime_s": "time"}
    yield ["instance", "pairs", "run", "status", *columns.values(), *times.values(), *more]
    for _, run in runs.iterrows():
        row = [*run[["instance", "pairs", "run", "status", *columns]], *map(seconds, run[[*times]])]
        yield row + [run["peak_mb"]] * len(more)


# ---- The options and settings, from their declarations


def _declared(*kinds: type) -> Rows:
    yield ["key", "flag", "default", "meaning"]
    for key, (about, usual) in declarations(*kinds).items():
        flag = about.flag and f"`{about.flag.split()[0]}`"
        owners = [rules.name for rules in all_rules() if key in declared(rules)]
        whose = f" ({in_words(owners)} rules)" if 0 < len(owners) < len(all_rules()) else ""
        yield [f"`{key}`", flag, usual, about.meaning + whose]


def options() -> Rows:
    return _declared(Options)


def settings() -> Rows:
    return _declared(*all_rules(), Scenario)


def conditions() -> Rows:
    return _declared(Conditions)


# ---- performance.md


def commands() -> Rows:
    yield ["command", "runs", "time"]
    runs = pd.read_csv(DOCS / "measured" / "commands.csv")
    for name, own in runs.groupby("command", sort=False):
        yield [name, len(own), seconds(own["seconds"].median())]


def formulations() -> Rows:
    yield ["instance", "tight: HiGHS", "CBC", "Gurobi", "printed: HiGHS", "CBC", "Gurobi"]
    words = {"over the licence": "licence", "feasible": "an answer", "time_limit": "no answer"}
    for name, runs in bench("formulations").groupby("instance", sort=False):
        runs = runs.set_index("run")
        own = (runs.loc[f"{form} {solver}"] for form in ("tight", "paper") for solver in SOLVERS)
        yield [name, *(words.get(run["status"]) or seconds(run["runtime_s"]) for run in own)]


def strategies() -> Rows:
    yield ["strategy", "10 aircraft", "20 aircraft", "30 aircraft", "slowest run", "slowest replan"]
    for name, runs in bench("strategies").groupby("run", sort=False):
        medians = runs.groupby("instance")["runtime_s"].median()
        yield [name, *map(seconds, [*medians, *runs[["runtime_s", "slowest_replan_s"]].max()])]


def tail() -> Rows:
    times = bench("tail")["runtime_s"]
    yield ["seeds", "median", "slowest", "in all"]
    yield [len(times), *map(seconds, times.agg(["median", "max", "sum"]))]


def reference() -> Rows:
    runs = bench("reference")
    return _each_run(runs[~runs["instance"].str.startswith(("box", "field"))])


def real() -> Rows:
    runs = bench("real")
    return _each_run(runs[runs["run"] == "centralized"])


def scale() -> Rows:
    runs = bench("scale")
    is_shown = (runs["run"] == "centralized") | (runs["instance"] == "1000 aircraft")
    is_shown &= (runs["instance"] != "200 aircraft") & (runs["run"] != "time-window auto")
    return _each_run(runs[is_shown], "peak MB")


def replans() -> Rows:
    yield ["traffic", "runs", "resolved", "pairs", "time", "slowest replan"]
    runs = bench("replans")
    for name, own in runs.groupby(runs["instance"].str.replace(", seed.*", "", regex=True)):
        figures = span(own["pairs"]), span(own["runtime_s"]), seconds(own["slowest_replan_s"].max())
        yield [name, len(own), solved(own).sum(), *figures]


def many_drones() -> Rows:
    yield ["drones", "runs", "resolved", "pairs", "first answer", "time", "peak MB"]
    runs = bench("drones")
    for size, own in runs.groupby(runs["instance"].str.split().str[0], sort=False):
        spans = (span(own[key]) for key in ("pairs", "first_answer_s", "runtime_s"))
        yield [size, len(own), solved(own).sum(), *spans, own["peak_mb"].max()]


def own_model() -> Rows:
    yield ["model", "traffic", "runs", "proven", "time"]
    runs = bench("model")
    kinds = runs["instance"].str.replace(r"-\d+$|(?<=small).*", "", regex=True)
    for (model, kind), own in runs.groupby(["run", kinds], sort=False):
        yield [model, kind, len(own), (own["status"] == "optimal").sum(), span(own["runtime_s"])]


def crowds() -> Rows:
    yield ["runs", "time"]
    yield [len(bench("crowds")), span(bench("crowds")["runtime_s"])]


def closed_loop() -> Rows:
    yield ["strategy", "seeds", "median", "slowest run", "slowest replan"]
    for name, runs in bench("simulation").groupby("run"):
        slowest = runs[["runtime_s", "slowest_replan_s"]].max()
        yield [name, len(runs), *map(seconds, [runs["runtime_s"].median(), *slowest])]


# ---- The published benchmarks


def benchmarks() -> Rows:
    yield ["files", "deviation (n.m.)", "gap (%)"]
    runs = published("centralized")
    gap = 100 * (1 - runs["lower_bound_nm"] / runs["objective_nm"])
    for family, own in runs.groupby(runs.index.str.replace(r"\d+$", "", regex=True), sort=False):
        ends = ", ".join(name.removeprefix(family) for name in own.index)
        gaps = ", ".join(f"{percent:.0f}" for percent in gap[own.index])
        yield [f"{family}{ends}", "; ".join(map(number, own["objective_nm"])), gaps]


def mvp() -> Rows:
    columns = {"objective_nm": "deviation (n.m.)", "extra_distance_nm": "extra distance (n.m.)"}
    columns |= {"closest_approach_nm": "closest approach (n.m.)"}
    yield ["file", *columns.values()]
    shown = dict(zip(columns, (number, number, "{:.2f}".format), strict=True))
    three = [published(run) for run in ("mvp", "distributed", "centralized")]
    for name in three[0].index:
        yield [name, *(" / ".join(shown[k](runs.loc[name, k]) for runs in three) for k in columns)]


def cleared_files() -> Rows:
    yield [
        "files", "moved aircraft, free", "with clearances", "changes for each, free",
        "with clearances", "deviation, over free", "end off their route",
    ]  # fmt: skip
    cleared, figures = published("clearances"), ["route_changes", "changes", "objective_nm"]
    for _, own in cleared.groupby(cleared.index.str.replace(r"_\d+$", "", regex=True)):
        free, said = published("centralized").loc[own.index, figures].sum(), own[figures].sum()
        each = (f"{sums['changes'] / sums['route_changes']:.1f}" for sums in (free, said))
        moved, ratio = (free.iloc[0], said.iloc[0]), f"{said.iloc[2] / free.iloc[2]:.1f}"
        name = own.index[0] + f" to {own.index[-1]}" * (len(own) > 1)
        yield [name, *moved, *each, ratio, own["off_route"].sum()]


# ---- Studies


def cleared_study() -> Rows:
    yield ["", "free: centralized", "distributed", "clearances: centralized", "distributed"]
    runs = study("clearances")
    runs, by = runs.assign(resolved=solved(runs)), ["clearances", "strategy"]
    yield [f"instances resolved, of {runs['seed'].nunique()}", *runs.groupby(by)["resolved"].sum()]
    common = runs[runs.groupby("seed")["resolved"].transform("all")]
    yield [
        f"median deviation on the {common['seed'].nunique()} that all resolve (n.m.)",
        *common.groupby(by)["objective_nm"].median(),
    ]
    words = {"route_changes": "aircraft moved", "changes": "changes"}
    for key, what in (words | {"off_route": "aircraft that end off their route"}).items():
        yield [f"mean {what}", *(f"{mean:.1f}" for mean in common.groupby(by)[key].mean())]


def drones_study() -> Rows:
    yield [
        "drones per km²", "conflicting pairs", "cost over centralized: distributed",
        "detection radius", "runtime (s): centralized", "distributed", "detection radius",
    ]  # fmt: skip
    runs = study("drones")
    for size, own in intervals(runs).groupby("aircraft"):
        costs = own.filter(like="cost_ratio").map(number).to_numpy()[1:]
        times = own.filter(like="runtime_s").map(seconds).to_numpy()
        pairs = runs.loc[runs["aircraft"] == size, "conflicting_pairs"].median()
        cells = (f"{median} ({low} to {high})" for median, low, high in (*costs, *times))
        yield [size, f"{pairs:g}", *cells]


def margins() -> Rows:
    yield ["traffic", "control", "no margin", "5% of the separation", "10%", "20%"]
    for setting in robustness.settings(study("robustness")):
        for strategy in robustness.BOTH:
            shares = (robustness.loss_share(runs)[0] for _, runs in setting.by_margin(strategy))
            yield [setting.title, strategy, *(f"{share:.0%}" for share in shares)]


def negotiation() -> Rows:
    yield ["aircraft", "deviation over the optimum", "worst", "within 0.1%", "rounds", "offers"]
    runs = study("negotiation")
    runs = runs.assign(ratio=cost_ratios(runs)).dropna(subset="ratio")
    for size, own in runs[runs["variant"] == "negotiation"].groupby("aircraft"):
        cost = "{:.3f} ({:.3f} to {:.3f})".format(*median_between(own["ratio"]))
        talk = (ranged(*median_between(own[key])) for key in ("rounds", "offers"))
        yield [size, cost, own["ratio"].max(), f"{(own['ratio'] < 1.001).mean():.0%}", *talk]


def negotiation_in_crowds() -> Rows:
    yield [
        "traffic",
        "over centralized: negotiation",
        "distributed",
        "time (s)",
        "rounds",
        "offers",
    ]
    rings = study("negotiation-rings")
    rings.index = rings["file"].str.extract(r"(circle\d)")[0] + ", " + rings["rules"] + " rules"
    names = "centralized", "negotiation", "distributed"
    talk = ["runtime_s", "rounds", "offers"]
    files = map(published, ("centralized_as_long", *names[1:]))
    for central, *others in ([rings[rings["strategy"] == n] for n in names], files):
        ratios = pd.concat([(o["objective_nm"] / central["objective_nm"]) for o in others], axis=1)
        ratios = ratios.join(others[0][talk]).dropna().round(2)
        for family, own in ratios.groupby(ratios.index.str.replace(r"_.*", " files", regex=True)):
            ends = ("{:.2f} to {:.2f}".format(*own.iloc[:, n].agg(["min", "max"])) for n in (0, 1))
            costs = (re.sub(r"^(.*) to \1$", r"\1", e) for e in ends)
            yield [family, *costs, *(span(own[key]) for key in talk)]


def negotiation_flown() -> Rows:
    yield ["messages", "control", "losses (%)", "deviation commanded (n.m.)"]
    runs = study("negotiation-flown")
    link = runs["message_loss"].map({0: "all arrive", 0.6: "60% lost"})
    link = link.mask(runs["delay_s"] > 0, "15 s late")
    for key, own in runs.groupby([link, "strategy"], sort=False):
        losses = "{:.0f} ({:.0f} to {:.0f})".format(*(100 * x for x in robustness.loss_share(own)))
        yield [*key, losses, ranged(*median_between(own["commanded_nm"]))]


def with_tables(text: str) -> str:
    def table(marked: re.Match[str]) -> str:
        headings, *rows = globals()[marked[2]]()
        lines = ["| " + " | ".join(map(number, row)) + " |\n" for row in (headings, *rows)]
        return "".join([marked[1], lines[0], "|---" * len(headings) + "|\n", *lines[1:]])

    return MARKED.sub(table, text)


if __name__ == "__main__":
    for page in DOCS.rglob("*.md"):
        page.write_text(with_tables(page.read_text()))
